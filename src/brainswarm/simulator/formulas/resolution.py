"""Searching only the values that a template's formats can write.

`{{ x : .3f }}` makes 0.1231 and 0.1234 the same deck. So the search proposes 0.123, never pays for
a smaller step, and reports the design that the simulator saw.
"""

import contextlib
import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from brainswarm.arrays import Floats
from brainswarm.simulator.formulas.expressions import UNDEFINED
from brainswarm.simulator.formulas.templates import Hole, Template, probes
from brainswarm.space import Real, Space, Variable
from brainswarm.space.grid import is_discrete
from brainswarm.space.variables import scatter_of

#: A variable with at most so many values is searched as a discrete one; else it is only rounded.
MOST_STEPS = 200
_PRECISION = re.compile(r"(?:\.(\d+))?([eEfFgG]?)$")


class Rounding(NamedTuple):
    """A hole writes `factor` times the variable in the format `form`."""

    factor: float
    form: str

    def __call__(self, value: float) -> float:
        return _tidy(float(format(self.factor * value, self.form)) / self.factor)

    def step(self, near: float) -> float:
        """The distance between two values that it can write."""
        digits = int(self.form[1:-1])
        if self.form[-1] == "e":
            digits -= math.floor(math.log10(abs(self.factor * near) or 1))
        return _tidy(10.0**-digits / self.factor)

    def inside(self, low: float, high: float) -> tuple[float, float]:
        """The least and the greatest value of a range that it can write."""
        first, last = self(low), self(high)
        return (
            first if first >= low else self(first + self.step(low)),
            last if last <= high else self(last - self.step(high)),
        )


def roundings(
    templates: Iterable[Template], variables: Mapping[str, Variable]
) -> dict[str, Rounding]:
    """For each continuous variable that all its holes round, the finest of them."""
    holes = {(h.expression.text, h.form): h for template in templates for h in template.holes}
    found: dict[str, list[Rounding | None]] = {}
    for hole in holes.values():
        for name in hole.expression.names:
            variable = variables[name]
            if not isinstance(variable, Real) or is_discrete(variable):
                continue
            if variable.low < variable.high:
                found.setdefault(name, []).append(_rounding(hole, name, variable, variables))
    finest = {}
    for name, each in found.items():
        variable = variables[name]
        assert isinstance(variable, Real)
        if None not in each:
            middle = (abs(variable.low) + abs(variable.high)) / 2
            finest[name] = min(filter(None, each), key=lambda rounding: rounding.step(middle))
    return finest


def hidden_scatter(templates: Iterable[Template], variables: Mapping[str, Variable]) -> list[str]:
    """The variables whose holes give the same text for values half their scatter apart."""
    holes = [hole for template in templates for hole in template.holes]
    scatters = {name: scatter_of(variable) for name, variable in variables.items()}
    hidden = []
    for name, scatter in scatters.items():
        own = [hole for hole in holes if name in hole.expression.names]
        if scatter is None or not own or not all(hole.form for hole in own):
            continue
        *_, design = probes(variables)
        size = scatter.size * (abs(design[name]) if scatter.relative else 1)
        values = (design[name] + size * np.linspace(-1, 1, 5)).tolist()
        with contextlib.suppress(TypeError, *UNDEFINED):
            texts = {tuple(hole.text(design | {name: x}) for hole in own) for x in values}
            hidden += [name] * (len(texts) < len(set(values)))
    return hidden


def _rounding(
    hole: Hole, name: str, variable: Real, variables: Mapping[str, Variable]
) -> Rounding | None:
    """None unless the hole has a format, and moves in proportion to the variable."""
    precision = _PRECISION.search(hole.form)
    if precision is None or not precision[0]:
        return None
    digits, kind = int(precision[1] or 6), precision[2].lower()
    form = f".{digits}{kind}" if kind in ("e", "f") else f".{max(digits - 1, 0)}e"
    at = variable.low + (variable.high - variable.low) * np.array([0, 0.31, 0.77, 1])
    others = {n: variables[n] for n in hole.expression.names if n != name}
    with contextlib.suppress(TypeError, *UNDEFINED):
        rows = [
            [hole.expression({**rest, name: x}) for x in at.tolist()] for rest in probes(others)
        ]
        written = np.array(rows, dtype=float)
        slopes = np.diff(written) / np.diff(at)
        factor = float(f"{slopes[0, 0]:.9g}")
        # With significant digits, an added term would change where the last digit falls.
        plain = kind == "f" or np.allclose(written, factor * at, rtol=1e-8, atol=0)
        if factor and plain and np.allclose(slopes, factor, rtol=1e-7, atol=0):
            return Rounding(abs(factor), form)
    return None


class RoundedSpace(Space):
    """Variables whose new points are rounded. Stored points stay as they are.

    With `steps`, a variable that has few values becomes discrete, so a search can exhaust them.
    """

    def __init__(
        self, variables: Mapping[str, Variable], rounded: Mapping[str, Rounding], steps: bool
    ) -> None:
        variables, self._rounded, self._ranges = dict(variables), {}, {}
        for i, (name, variable) in enumerate(variables.items()):
            if name not in rounded or not isinstance(variable, Real):
                continue
            low, high = rounded[name].inside(variable.low, variable.high)
            if low > high:
                continue
            self._ranges[name], step = (low, high), rounded[name].step(high)
            if steps and rounded[name].form[-1] == "f" and high - low <= MOST_STEPS * step:
                variables[name] = replace(variable, low=low, high=high, step=step)
            else:
                self._rounded[i] = rounded[name], low, high
        super().__init__(variables)
        self.plain = self.plain and not self._rounded

    def decode(self, coordinates: Floats) -> Floats:
        return self._round(super().decode(coordinates))

    def starts(self, x0: Any) -> Floats:
        if isinstance(x0, Mapping):
            x0 = {**x0, **{n: min(max(x0[n], a), b) for n, (a, b) in self._ranges.items()}}
        return self._round(super().starts(x0))

    def nearest_written(self, points: Floats) -> Floats:
        """The nearest allowed points that the holes can write."""
        return self._round(self.nearest(points))

    def _round(self, points: Floats) -> Floats:
        for i, (rounding, low, high) in self._rounded.items():
            points[:, i] = [min(max(rounding(x), low), high) for x in points[:, i].tolist()]
        return points


def _tidy(value: float) -> float:
    """Without the last bits that a division leaves, and never -0.0."""
    return float(f"{value:.15g}") + 0.0
