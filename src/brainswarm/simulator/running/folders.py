"""The simulations' folders in a stored run: the best design's and the first failures' stay."""

import contextlib
import json
import os
import shutil
import tempfile
import uuid
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from brainswarm.result import Evaluation
from brainswarm.simulator.running import input_files
from brainswarm.simulator.running.input_files import File

KEPT_FAILURES = 5
#: How much of a folder comes back from another machine. Larger files are cut to their end.
TRAVEL_BYTES = 8 << 20
NOTE = "evaluation.json"
_LONGEST_ARRAY = 100  # in that note

#: A folder on this machine, or the files of one on another.
Folder = Path | dict[str, File]


class Keeper:
    """Decides each folder's fate, in the process that owns the run file.

    A folder is never worth the run, so errors of the disk pass. With cases, a kept design has a
    folder `case-N` for each.
    """

    def __init__(self, store: Path) -> None:
        self.root = Path(f"{str(store).removesuffix('.db')}.files")
        self.best = self.root / "best"
        # A name of its own, since another run may hold the store, and is found out only later.
        self.work = (self.root / f"work-{uuid.uuid4().hex[:8]}").absolute()
        self._offered: tuple[Sequence[str], Mapping[int, Folder]] = (), {}
        self._failures = 0

    def open(self, resumed: bool) -> None:
        """Remove what earlier runs left, now that the store is ours."""
        for path in [
            *self.root.glob("work-*"),
            *(() if resumed else [*self.failures(), self.best]),
        ]:
            _remove(path)
        self._failures = len(self.failures())

    @contextlib.contextmanager
    def offering(self, keys: Sequence[str], folders: Mapping[int, Folder]) -> Iterator[None]:
        """While one design's result is dealt with, its folders, by case, can be kept."""
        self._offered = keys, folders
        try:
            yield
        finally:
            self._offered = (), {}
            for folder in folders.values():
                self.discard(folder)

    def keep(self, evaluation: Evaluation, is_best: bool) -> None:
        """Keep the folders on offer, if they are the best design's or an early failure's."""
        if is_best and evaluation.status == "ok":
            self.keep_as(self.best, evaluation)
        elif evaluation.status in ("failed", "timeout") and self._failures < KEPT_FAILURES:
            self._failures += self.keep_as(self.root / f"failure-{evaluation.number}", evaluation)

    @property
    def has_offer(self) -> bool:
        """Whether the design at hand has any folder."""
        return bool(self._offered[1])

    def keep_as(self, target: Path, evaluation: Evaluation) -> bool:
        """Keep the folders on offer under this name. Return whether there were any."""
        note = {key: getattr(evaluation, key) for key in ("number", "x", "outputs", "cause")}
        with contextlib.suppress(OSError):
            return self._keep(target, note, *self._offered)
        return False

    def discard(self, folder: Folder) -> None:
        if not isinstance(folder, Path):
            return
        try:  # in half the time of rmtree, if it has only files
            for name in os.listdir(folder):  # noqa: PTH208
                os.unlink(f"{folder}/{name}")  # noqa: PTH108
            folder.rmdir()
        except OSError:
            _remove(folder)

    def holds(self, design: Any) -> bool:
        """Whether `best` is this design's."""
        return design is not None and note_of(self.best).get("x") == design

    def confirm(self, design: Any, keys: Sequence[str]) -> bool:
        """Whether `best` has the files of this design, whose decks have `keys`. If not, it goes."""
        note = note_of(self.best)
        if self.holds(design):
            return True
        with contextlib.suppress(OSError):
            same_decks = set(keys) == set(note.get("decks", [None]))
            if same_decks and self._keep(self.best, {"x": design}, keys, {}):
                return True
        _remove(self.best)
        return False

    def failures(self) -> list[Path]:
        """The kept folders of failures."""
        return sorted(self.root.glob("failure-*"), key=lambda path: (len(path.name), path))

    def close(self) -> None:
        """Remove the folders of simulations that were cut short."""
        _remove(self.work)
        with contextlib.suppress(OSError):
            self.root.rmdir()

    def _keep(
        self, target: Path, note: dict[str, Any], keys: Sequence[str], folders: Mapping[int, Folder]
    ) -> bool:
        """Return whether there was any folder. One that `best` has for the same deck will do."""
        names = [f"case-{i}" for i in range(1, len(keys) + 1)] if len(keys) > 1 else [""]
        lacking = target == self.best and len(folders) < len(keys)
        held = note_of(self.best).get("decks", {}) if lacking else {}
        staged, decks = self.work / f"{target.name}-{uuid.uuid4().hex[:8]}", {}
        for case, (key, name) in enumerate(zip(keys, names, strict=False)):
            folder = folders.get(case, self.best / Path(held[key]).name if key in held else None)
            if isinstance(folder, dict):
                (staged / name).mkdir(parents=True)
                input_files.write(staged / name, folder)
            elif folder is not None and folder.is_dir():
                (staged / name).parent.mkdir(parents=True, exist_ok=True)
                folder.rename(staged / name)
            else:
                continue
            decks[key] = name
        if decks:
            text = json.dumps({**note, "decks": decks}, indent=2, default=_listed)
            (staged / NOTE).unlink(missing_ok=True)
            (staged / NOTE).write_text(text + "\n")
            _remove(target)
            staged.rename(target)
        return bool(decks)


def note_of(folder: Path) -> dict[str, Any]:
    """What a kept folder says of its evaluation; nothing if it cannot be read."""
    with contextlib.suppress(OSError, ValueError, TypeError):
        return dict(json.loads((folder / NOTE).read_bytes()))
    return {}


def _listed(array: np.ndarray[Any, Any]) -> Any:
    if array.size > _LONGEST_ARRAY:
        return f"{array.size} entries; the run file has them"
    return np.where(np.isfinite(array), array, None).tolist()  # type: ignore[call-overload]


def sweep(work: str) -> None:
    """Remove, on a remote worker, the folders of a run's simulations that were cut short."""
    for folder in Path(tempfile.gettempdir()).glob(f"brainswarm-{work}-*"):
        _remove(folder)


def pack(folder: Path) -> dict[str, File]:
    """The files of a folder, smallest first, as far as `TRAVEL_BYTES` goes. It is removed."""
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
    _remove(folder)
    return packed


def _remove(folder: Path) -> None:
    shutil.rmtree(folder, ignore_errors=True)
