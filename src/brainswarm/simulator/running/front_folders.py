"""The kept folders of a front: `knee`, `end-1`, `end-2` and so on, one end for each objective.

The knee moves as the front grows, and may move to an earlier design. So during a run the likeliest
designs all keep their folders, as `design-N`, and get their names when it ends.
"""

import contextlib
import itertools
import shutil
from pathlib import Path
from typing import Any

import numpy as np

from brainswarm import tradeoff
from brainswarm.arrays import Floats
from brainswarm.errors import InputError, tell_user
from brainswarm.optimizer.answer.front import Front
from brainswarm.optimizer.engine import Engine
from brainswarm.result import Evaluation, Result
from brainswarm.simulator.running.folders import Keeper, note_of
from brainswarm.simulator.running.moving import move, vacate

#: How many designs that may yet become the knee keep their folders: during a run, and after it.
CANDIDATES, SPARES = 30, 4


class FrontFolders:
    """It also hands the folders over when a run goes on with one objective, or with several."""

    def __init__(self, keeper: Keeper) -> None:
        self._keeper = keeper
        self._engine: Engine | None = None
        self._held: dict[tuple[float, ...], Path] = {}  # by point

    def open(self, engine: Engine, resumed: bool) -> None:
        """Take over the folders that an earlier call kept."""
        self._engine, root = engine, self._keeper.root
        patterns = ["design-*", "knee", "end-*"]
        patterns += ["best*"] * isinstance(engine.ledger.best, Front)
        for folder in [path for pattern in patterns for path in root.glob(pattern)]:
            note, spare = note_of(folder), folder.name.startswith("design-")
            with contextlib.suppress(OSError, InputError, KeyError, TypeError, ValueError):
                if resumed and (point := self._point(note["x"])) not in self._held:
                    self._held[point] = folder
                    if not spare:  # one that another program holds keeps its name
                        self._held[point] = folder.rename(self._place(note["number"]))
            if folder not in self._held.values():
                vacate(folder)

    def offer(self, evaluation: Evaluation) -> None:
        """Keep the folders of this evaluation if it has joined the front."""
        assert self._engine is not None
        if not (self._keeper.has_offer and isinstance(self._engine.ledger.best, Front)):
            return
        front, point = self._engine.ledger.best_so_far(), self._point(evaluation.x)
        assert isinstance(front, Front)
        if evaluation.status != "ok" or (members := front.members()) is None:
            return
        if (members.points == point).all(axis=1).any():
            if self._keeper.keep_as(target := self._place(evaluation.number), evaluation):
                self._held[point] = target
            self._thin(members.points, members.values, CANDIDATES)

    def close(self) -> None:
        """Name the folders of the knee and the ends, or that of the one best design."""
        if self._engine is None or not self._held:
            return
        result, root = self._engine.result(), self._keeper.root
        if isinstance(self._engine.ledger.best, Front):
            named = roles(result)
            if named:
                points = self._engine.ledger.space.read(result["x"], "x")
                self._thin(points, _signed(result), SPARES)
        else:
            found = result["x"] is not None and not self._keeper.holds(result["x"])
            named = {"best": result["x"]} if found else {}
        moved: dict[tuple[float, ...], Path] = {}
        for name, design in named.items():
            point, target = self._point(design), root / name
            if (source := moved.get(point) or self._held.get(point)) is None:
                continue
            if source != target and not vacate(target):
                tell_user(
                    f"Another program has {target} or a file in it open, so that folder still has "
                    f"an earlier design. The files that belong there are in {source}."
                )
                continue
            with contextlib.suppress(OSError):
                if point in moved:  # one design in two roles
                    shutil.copytree(source, target, symlinks=True)
                else:
                    moved[point] = target if source == target else move(source, target)

    def _point(self, design: Any) -> tuple[float, ...]:
        assert self._engine is not None
        return tuple(self._engine.ledger.space.read(design, "x")[0].tolist())

    def _place(self, number: int) -> Path:
        """A free name. Numbers can recur, since they close up when points are lost in flight."""
        paths = (self._keeper.root / f"design-{int(number)}{'+' * i}" for i in itertools.count())
        return next(path for path in paths if not path.exists())

    def _thin(self, points: Floats, values: Floats, spares: int) -> None:
        """Remove the folders of all but the ends, the knee and its nearest rivals."""
        order = [*tradeoff.ends(values), *tradeoff.by_balance(values).tolist()]
        wanted = points[list(dict.fromkeys(order))[: values.shape[1] + 1 + spares]]
        for point in self._held.keys() - set(map(tuple, wanted.tolist())):
            vacate(self._held.pop(point))


def roles(front: Result) -> dict[str, Any]:
    """The designs whose folders are kept, by the folders' names."""
    if front["knee"] is None:
        return {}
    ends = {f"end-{i}": row for i, row in enumerate(tradeoff.ends(_signed(front)), 1)}
    return {name: front["x"][row] for name, row in {"knee": front["knee"], **ends}.items()}


def whereabouts(keeper: Keeper, front: Result) -> list[str]:
    """Sentences on which of those folders there are."""
    named = roles(front)
    kept = [name for name, x in named.items() if note_of(keeper.root / name).get("x") == x]
    if not kept:
        return []
    lines = [f"The files of the knee and the ends are in {keeper.root}: {', '.join(kept)}."]
    if lacking := [name for name in named if name not in kept]:
        lines.append(
            f"Those of {', '.join(lacking)} were removed before they had that place. To get a "
            "design's files, run `check` with --keep and --at."
        )
    return lines


def _signed(front: Result) -> Floats:
    signed: Floats = front["fun"] * np.where(front["maximize"], -1, 1)
    return signed
