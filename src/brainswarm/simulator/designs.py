"""The designs of `brainswarm evaluate`: from a sheet, a sweep or a grid, or a sample."""

import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from brainswarm.arrays import Floats
from brainswarm.errors import InputError, tell_user, unknown
from brainswarm.optimizer.constraints import Constraints
from brainswarm.optimizer.lookup import keys_of
from brainswarm.run.designs import allowed_designs, check_count, kept_feasible, sample
from brainswarm.simulator.earlier import Earlier
from brainswarm.simulator.formulas.resolution import RoundedSpace
from brainswarm.simulator.judging import Judging
from brainswarm.simulator.outputs.sheets import read_sheet
from brainswarm.simulator.problem import Problem
from brainswarm.simulator.sheet_designs import design_in
from brainswarm.space import Choice, Space

#: The columns that `export` writes besides the variables, the outputs and the constraints.
_EXPORTED = "number", "value", "front", "knee", "feasible", "status", "cause", "duration", "phase"
_CONSTRAINT = re.compile(r"[<>=]=|^(constraint|equality) \d")


class DesignMaker:
    """Makes points for a problem. Variables that nothing sets stay as in the `base` design.

    Those that are `held` have been set by the user.
    """

    def __init__(
        self, problem: Problem, store: Path, base: Mapping[str, Any], held: Sequence[str]
    ) -> None:
        self._problem = problem
        self._base = base
        self._held = held
        self._stated = Space(problem.bounds)  # before the holes' formats round anything
        self._space = RoundedSpace(problem.bounds, {}, False)
        conditions = []
        if problem._goal is not None:
            judging = Judging(problem, problem._goal, Earlier(problem, store))
            self._space, conditions = judging.space, judging.constraints
        self._constraints = Constraints(conditions, self._space)
        point = self._stated.read(base, "--at")
        self._point = allowed_designs(point, self._stated, Constraints((), self._stated), _at)[0]

    def one(self) -> Floats:
        """The base design alone."""
        return self._rounded(self._checked(self._point[None], _at))

    def from_sheet(self, path: Path) -> Floats:
        variables = self._problem.bounds
        sheet = read_sheet(path, [*variables, *self._problem._output_names])
        known = {*variables, *self._problem._output_names}
        exported = set(_EXPORTED[-4:]) <= set(sheet.headings)
        for heading in sheet.headings:
            is_ours = heading in known or heading.casefold() in _EXPORTED or exported
            if not (is_ours or _CONSTRAINT.search(heading)):
                filled = (row for row in sheet.rows if not row.cells[heading].empty)
                place = next((row.place for row in filled), str(path))
                raise InputError(f"{place}: {unknown('column', heading, variables)}")
        if both := [name for name in self._held if name in sheet.headings]:
            raise InputError(f"{both[0]} is set by --at and by {path}. Leave out one of them.")
        if not sheet.rows or variables.keys().isdisjoint(sheet.headings):
            raise InputError(f"{path} has no designs: give a row for each, under variables' names.")
        if lacking := [n for n in variables if n not in sheet.headings and n not in self._held]:
            stay = ", ".join(f"{name} = {self._base[name]}" for name in lacking)
            tell_user(f"{path.name} has no column for some variables, so they stay at {stay}.")
        designs = [{**self._base, **design_in(row, variables)} for row in sheet.rows]
        points = self._stated.read(designs, str(path))
        return self._rounded(self._checked(points, lambda row: sheet.rows[row].place))

    def sweep(self, settings: Sequence[str]) -> Floats:
        """A grid, in which the last variable changes fastest."""
        counts: dict[str, int | None] = {}
        for setting in settings:
            name, _, text = map(str.strip, setting.partition("="))
            if name not in self._problem.bounds:
                raise unknown("variable in --sweep:", name, self._problem.bounds)
            if name in counts or name in self._held:
                raise InputError(f"{name} is set twice, by --sweep or --at. Leave out one of them.")
            if text and not (text.isdecimal() and len(text) < 10 and int(text) >= 2):
                raise InputError(
                    f"Expected --sweep {name}=N, with N of at least 2 values from bound to bound, "
                    f"not {text!r}. To try values of your own, use --designs."
                )
            counts[name] = int(text) if text else None
        check_count(math.prod(count or 1 for count in counts.values()), self._stated)
        axes = {name: self._values(name, count) for name, count in counts.items()}
        check_count(size := math.prod(map(len, axes.values())), self._stated)
        points = np.repeat(self._point[None], size, axis=0)
        for name, grid in zip(axes, np.meshgrid(*axes.values(), indexing="ij"), strict=True):
            points[:, list(self._problem.bounds).index(name)] = grid.ravel()
        return self._feasible(_distinct(self._space.nearest_written(points)))

    def sample(self, count: int, seed: int | None) -> Floats:
        points = sample(count, self._space, self._constraints, seed)
        held = [i for i, name in enumerate(self._problem.bounds) if name in self._held]
        points[:, held] = self._space.nearest_written(self._point[None])[0, held]
        return self._feasible(points)

    def _values(self, name: str, count: int | None) -> Floats:
        """Evenly from bound to bound, on the variable's scale. A choice has all its options."""
        variable = self._problem.bounds[name]
        line = Space({name: variable})
        if line.size == 1:
            raise InputError(f"{name} is fixed, so it cannot be swept. Give it a range.")
        if count is None and line.size == math.inf:
            raise InputError(f"Say how many values the sweep has, as in --sweep {name}=9.")
        if isinstance(variable, Choice) or (count or math.inf) >= line.size:
            check_count(int(line.size), line)
            return line.grid.values(np.arange(line.size)[:, None]).clip(line.low, line.high)[:, 0]
        assert count is not None
        first, last = line.encode(line.nearest(np.array([line.low, line.high])))[:, 0]
        shares = np.arange(count) / (count - 1)
        values = line.decode((first + shares * (last - first))[:, None])[:, 0]
        # Without the last bits of that arithmetic, a finer sweep has the points of a coarser one.
        tidy = np.array([float(f"{value:.13g}") for value in values.tolist()])
        tidy[abs(tidy) < 1e-13 * abs(values).max() * (not line.box.log[0])] = 0.0
        return np.unique(line.nearest(np.r_[line.low, tidy[1:-1], line.high][:, None]))

    def _checked(self, points: Floats, place: Any) -> Floats:
        return allowed_designs(points, self._stated, self._constraints, place)

    def _rounded(self, points: Floats) -> Floats:
        rounded = self._space.nearest_written(points)
        if changed := int((~np.isclose(rounded, points, rtol=1e-12, atol=0)).any(axis=1).sum()):
            tell_user(f"In {changed} of the designs, a value is rounded as its hole writes it.")
        return rounded

    def _feasible(self, points: Floats) -> Floats:
        feasible = kept_feasible(points, self._constraints)
        if not feasible.any():
            raise InputError("None of these designs meets the conditions on the variables alone.")
        if not feasible.all():
            tell_user(
                f"{int((~feasible).sum())} of the {len(points)} designs are left out, since they "
                "violate a condition on the variables alone."
            )
        chosen: Floats = points[feasible]
        return chosen


def _at(_: int) -> str:
    return "The design"


def _distinct(points: Floats) -> Floats:
    first = {key: row for row, key in reversed(list(enumerate(keys_of(points))))}
    return points[sorted(first.values())]
