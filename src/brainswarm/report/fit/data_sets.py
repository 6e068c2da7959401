"""The data sets of a stored fit, computed again at its best design."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from brainswarm.arrays import Floats, Ints
from brainswarm.errors import Failure, InputError
from brainswarm.report.evidence.formulas import values_at
from brainswarm.report.findings import Findings
from brainswarm.simulator.formulas import entries, gaps
from brainswarm.simulator.formulas.conditions import compute
from brainswarm.simulator.formulas.expressions import Expression
from brainswarm.simulator.formulas.quantities import Origin
from brainswarm.simulator.outputs import dates


def values_with_gaps(found: Findings, row: int) -> dict[str, Any]:
    """What expressions can name at an evaluation. A derived output has stored its gaps as NaN."""
    values = values_at(found, found.evaluations[row])
    for name in found.evaluations[row].outputs:
        value = values[name]
        if isinstance(value, entries.ByCase) and value.nested:
            values[name] = entries.ByCase([gaps.marked(part) for part in value.parts])
        else:
            values[name] = gaps.marked(value)
    return values


def evaluated(text: str | None, values: Mapping[str, Any]) -> Floats | None:
    """All entries of an expression, with NaN for a gap. None if it cannot be computed."""
    if text is None:
        return None
    try:
        value = compute(Expression(text, values, values), values)
    except (Failure, InputError):
        return None
    return np.asarray(np.ma.filled(entries.flat(value).astype(float), np.nan))


@dataclass(frozen=True)
class FittedSet:
    """Each array has an entry for each row of the data, with NaN where a row has a gap."""

    found: Findings
    #: Its expressions, by their roles in `description.comparison`; none for a fit from Python.
    texts: Mapping[str, str]
    #: What expressions can name at the best design.
    values: Mapping[str, Any]
    #: Divided by their errors, if those are known.
    residuals: Floats
    #: How many entries each case has, if each has its own array.
    lengths: tuple[int, ...]

    @cached_property
    def used(self) -> Ints:
        """The entries that are no gaps."""
        return np.flatnonzero(~np.isnan(self.residuals))

    def part(self, role: str, values: Mapping[str, Any] | None = None) -> Floats | None:
        """The "measured", "simulated", "against" or "sigma" of each entry, if that is known."""
        found = evaluated(self.texts.get(role), self.values if values is None else values)
        return self._for_each_entry(found)

    @cached_property
    def origin(self) -> Origin:
        """That of the data that the entries come from."""
        stored = self.found.about.get("origins", {})
        for role in ("measured", "residuals") if self.texts else ():
            for name in Expression(self.texts.get(role, "0"), None).names:
                if name in stored and self._fits(len(stored[name]["lines"])):
                    return Origin([], **stored[name])
        return Origin([])

    def place(self, entry: int) -> str:
        """Where the measurement of an entry stands."""
        if not self.origin.file:
            return f"entry [{entry}]" if self.texts else f"residual [{entry}]"
        place = self.origin.place(entry % len(self.origin.lines))
        if len(self.origin.lines) < len(self.residuals):
            place += f", in case {entry // len(self.origin.lines) + 1}"
        return place

    @cached_property
    def days(self) -> Floats | None:
        """The date of each entry, if its row has one."""
        for name, stored in self.found.about.get("origins", {}).items():
            same_rows = (stored["file"], stored["lines"]) == (self.origin.file, self.origin.lines)
            if stored["dated"] and same_rows:
                return self._for_each_entry(evaluated(name, self.values))
        return None

    def moment(self, entry: int) -> str:
        """The date of an entry in words, or nothing."""
        return (
            ""
            if self.days is None or np.isnan(self.days[entry])
            else dates.as_text(self.days[entry])
        )

    def _fits(self, length: int) -> bool:
        return length == len(self.residuals) or set(self.lengths) == {length}

    def _for_each_entry(self, array: Floats | None) -> Floats | None:
        if array is None or not (len(array) == 1 or self._fits(len(array))):
            return None
        return np.resize(array, len(self.residuals))


def fitted_sets(found: Findings, residuals: Floats) -> list[FittedSet]:
    """Those of the problem file, if they account for all `residuals`; else one with all."""
    assert found.best_row is not None
    values = values_with_gaps(found, found.best_row)
    sets = []
    for texts in found.about.get("fits", []):
        weighted = texts["residuals"]
        if "sigma" in texts:
            weighted = f"({weighted}) / ({texts['sigma']})"
        if (each := evaluated(weighted, values)) is not None:
            sets.append(FittedSet(found, texts, values, each, _lengths(weighted, values)))
    if sets and sum(len(each.used) for each in sets) == len(residuals):
        return sets
    return [FittedSet(found, {}, values, residuals, (len(residuals),))]


def _lengths(text: str, values: Mapping[str, Any]) -> tuple[int, ...]:
    value = Expression(text, values, values)(values)
    if isinstance(value, entries.ByCase) and value.nested:
        return tuple(map(len, value.parts))
    return (len(entries.flat(value)),)
