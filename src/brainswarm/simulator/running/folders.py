"""The evaluations' folders in a stored run: the best and the first failures stay, the rest go."""

import contextlib
import json
import math
import shutil
import tempfile
import uuid
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from brainswarm.errors import Failure, InputError
from brainswarm.outcome import Outcome
from brainswarm.result import Evaluation
from brainswarm.simulator.running import input_files
from brainswarm.simulator.running.input_files import File
from brainswarm.store.load import load

KEPT_FAILURES = 5
#: How much of a folder comes back from another machine. Larger files are cut to their end.
TRAVEL_BYTES = 8 << 20
NOTE = "evaluation.json"

Evaluate = Callable[[Path, Mapping[str, Any]], Outcome]


@dataclass(frozen=True)
class InFolder:
    """The objective on a worker. What it returns or raises has a `folder` attribute.

    That is the folder's name under `work`, or if the worker is `remote`, the folder's files.
    """

    evaluate: Evaluate
    work: Path
    remote: bool

    def __call__(self, design: Mapping[str, Any]) -> Outcome:
        if self.remote:
            folder = Path(tempfile.mkdtemp(prefix=f"brainswarm-{self.work.name}-"))
        else:
            self.work.mkdir(parents=True, exist_ok=True)
            folder = Path(tempfile.mkdtemp(prefix="", dir=self.work))
        try:
            try:
                answer: Outcome | Failure = self.evaluate(folder, design)
            except Failure as failure:
                answer = failure
            vars(answer)["folder"] = _packed(folder) if self.remote else folder.name
        finally:
            if self.remote:
                _remove(folder)
        if isinstance(answer, Failure):
            raise answer
        return answer


class Keeper:
    """Decides each folder's fate, in the process that owns the run file."""

    def __init__(self, store: Path, maximize: bool = False) -> None:
        self.root = Path(f"{str(store).removesuffix('.db')}.files")
        # A name of its own, since another run may hold the store, and is found out only later.
        self.work = (self.root / f"work-{uuid.uuid4().hex[:8]}").absolute()
        self._store = store
        self._sign = -1.0 if maximize else 1.0
        # Asking the run is dear, and needless for a value that a feasible design has beaten.
        self._to_beat = math.inf
        self._failures: int | None = None

    def settle(self, evaluation: Evaluation, answer: Any, is_best: Callable[[], bool]) -> None:
        """Keep or remove the folder of one evaluation. A folder is never worth the run."""
        folder = getattr(answer, "folder", None)
        with contextlib.suppress(OSError, InputError):
            if self._failures is None:
                self._failures = self._tidy()
            if folder is None:
                return
            if evaluation.status == "ok":
                if (cost := self._sign * evaluation.value) <= self._to_beat and is_best():
                    if max(evaluation.constraints, default=0) <= 0 and not evaluation.equalities:
                        self._to_beat = cost
                    self._keep(folder, "best", evaluation)
            elif evaluation.status != "retried" and self._failures < KEPT_FAILURES:
                self._failures += 1
                self._keep(folder, f"failure-{evaluation.number}", evaluation)
        if isinstance(folder, str):
            _remove(self.work / folder)

    def close(self) -> None:
        """Remove the folders of evaluations that were cut short."""
        _remove(self.work)
        with contextlib.suppress(OSError):
            self.root.rmdir()

    def best(self, design: Any) -> Path | None:
        """The kept folder of this design, if there is one."""
        with contextlib.suppress(OSError, ValueError, LookupError):
            if json.loads((self.root / "best" / NOTE).read_bytes())["x"] == design:
                return self.root / "best"
        return None

    def failures(self) -> list[Path]:
        """The kept folders of failures."""
        return sorted(self.root.glob("failure-*"), key=lambda path: (len(path.name), path))

    def _tidy(self) -> int:
        """Remove what earlier runs left, now that the store is ours. Count the kept failures."""
        stale = [*self.failures(), *self.root.glob("best")]
        if stale and load(self._store)["nfev"] > 1:  # the run was resumed, not begun anew
            stale = []
        for path in [*stale, *self.root.glob("work-*")]:
            if path.name != self.work.name:
                _remove(path)
        return len(self.failures())

    def _keep(self, folder: str | dict[str, File], name: str, evaluation: Evaluation) -> None:
        source = self.work / (folder if isinstance(folder, str) else name)
        if not isinstance(folder, str):
            source.mkdir(parents=True)
            input_files.write(source, folder)
        note = {key: getattr(evaluation, key) for key in ("number", "x", "outputs", "cause")}
        (source / NOTE).unlink(missing_ok=True)
        (source / NOTE).write_text(json.dumps(note, indent=2) + "\n")
        _remove(self.root / name)
        source.rename(self.root / name)


def sweep(work: str) -> None:
    """Remove, on a remote worker, the folders of a run's evaluations that were cut short."""
    for folder in Path(tempfile.gettempdir()).glob(f"brainswarm-{work}-*"):
        _remove(folder)


def _packed(folder: Path) -> dict[str, File]:
    """The files of a folder, smallest first, as far as `TRAVEL_BYTES` goes."""
    packed, room = {}, TRAVEL_BYTES
    with contextlib.suppress(OSError):
        paths = [path for path in folder.rglob("*") if path.is_file() and not path.is_symlink()]
        for size, path in sorted((path.stat().st_size, path) for path in paths)[:1000]:
            share = size if size <= room else min(room, 1 << 16)
            with path.open("rb") as file:
                file.seek(size - share)
                name = path.relative_to(folder).as_posix() + ".end" * (share < size)
                packed[name] = File(file.read(share))
            room -= share
    return packed


def _remove(folder: Path) -> None:
    shutil.rmtree(folder, ignore_errors=True)
