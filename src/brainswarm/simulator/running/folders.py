"""The simulations' folders in a stored run: the best design's and the first failures' stay."""

import contextlib
import json
import os
import tempfile
import uuid
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from brainswarm.errors import tell_user
from brainswarm.result import Evaluation
from brainswarm.simulator.running import input_files
from brainswarm.simulator.running.input_files import File
from brainswarm.simulator.running.moving import move, remove, vacate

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
        # A name of its own, since another run may hold the store, and is found out only later.
        self.work = (self.root / f"work-{uuid.uuid4().hex[:8]}").absolute()
        self._offered: tuple[Sequence[str], Mapping[int, Folder]] = (), {}
        self._failures = 0
        self._told_of_holder = False

    @property
    def best(self) -> Path:
        """The best design's folder: `best`, or `best-2` and so on while that is held open."""
        return self._bests()[-1]

    def open(self, resumed: bool) -> None:
        """Remove what earlier runs left, now that the store is ours."""
        for path in self.root.glob("work-*"):
            remove(path)
        for path in () if resumed else [*self.failures(), *self._bests()]:
            vacate(path)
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
            remove(folder)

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
        for path in self._bests():
            vacate(path)
        return False

    def failures(self) -> list[Path]:
        """The kept folders of failures."""
        return sorted(self.root.glob("failure-*"), key=lambda path: (len(path.name), path))

    def close(self) -> None:
        """Remove the folders of simulations that were cut short."""
        remove(self.work)
        with contextlib.suppress(OSError):
            *older, newest = self._bests()
            if older and all([vacate(path) for path in older]):  # noqa: C419 (each is tried)
                move(newest, older[0])
        with contextlib.suppress(OSError):
            self.root.rmdir()

    def _keep(
        self, target: Path, note: dict[str, Any], keys: Sequence[str], folders: Mapping[int, Folder]
    ) -> bool:
        """Return whether there was any folder. One that `best` has for the same deck will do."""
        names = [f"case-{i}" for i in range(1, len(keys) + 1)] if len(keys) > 1 else [""]
        is_best = target == self.best
        lacking = is_best and len(folders) < len(keys)
        held = note_of(self.best).get("decks", {}) if lacking else {}
        staged, decks = self.work / f"{target.name}-{uuid.uuid4().hex[:8]}", {}
        for case, (key, name) in enumerate(zip(keys, names, strict=False)):
            folder = folders.get(case, self.best / Path(held[key]).name if key in held else None)
            if isinstance(folder, dict):
                (staged / name).mkdir(parents=True)
                input_files.write(staged / name, folder)
            elif folder is not None and folder.is_dir():
                (staged / name).parent.mkdir(parents=True, exist_ok=True)
                move(folder, staged / name)
            else:
                continue
            decks[key] = name
        if decks:
            text = json.dumps({**note, "decks": decks}, indent=2, default=_listed)
            (staged / NOTE).unlink(missing_ok=True)
            (staged / NOTE).write_text(text + "\n")
            if is_best:
                target = self._vacate_best()
            else:
                vacate(target)
            move(staged, target)
        return bool(decks)

    def _bests(self) -> list[Path]:
        """`best`, whether or not it is there, and then those that stand in for it, in order."""
        others = [path for path in self.root.glob("best-*") if path.name[5:].isdecimal()]
        return [self.root / "best", *sorted(others, key=lambda path: int(path.name[5:]))]

    def _vacate_best(self) -> Path:
        """Remove the folders of earlier best designs, and return the place for the new one."""
        held = [path for path in self._bests() if not vacate(path)]
        if not held:
            return self.root / "best"
        place = self.root / f"best-{int(held[-1].name[5:] or 1) + 1}"
        if not self._told_of_holder:
            self._told_of_holder = True
            tell_user(
                f"Another program has {held[-1]} or a file in it open, so that folder still has an "
                f"earlier design. Until it is free, the best design's files go to {place.name}."
            )
        return place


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
        remove(folder)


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
    remove(folder)
    return packed
