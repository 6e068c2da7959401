"""All that the goal can name: variables, cases, data, outputs and derived outputs."""

import itertools
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from brainswarm.arrays import Floats, Ints
from brainswarm.errors import Failure
from brainswarm.simulator.formulas import entries
from brainswarm.simulator.formulas.conditions import compute
from brainswarm.simulator.formulas.entries import ByCase
from brainswarm.simulator.formulas.expressions import Expression, Values
from brainswarm.space import Choice

#: One line of [cases]: its alternatives, each of which sets the line's own name and perhaps others.
Factor = tuple[Mapping[str, Any], ...]


class Derived(NamedTuple):
    """An output that is computed from others. With `per_case`, each case sees only its own."""

    expression: Expression
    per_case: bool = False


class Origin(NamedTuple):
    """Where an entry of [data] was found: in sentences, and for a column entry by entry."""

    told: list[str]
    #: Words such as "line {} of measured.csv".
    file: str = ""
    lines: Ints | Sequence[int] = ()
    #: Whether the values are days, from dates.
    dated: bool = False

    def place(self, entry: int) -> str:
        """Where an entry, counted from 0, stands."""
        if not self.file:
            return f"entry [{entry}]"
        return self.file.replace("{}", str(self.lines[entry]), 1)


@dataclass(frozen=True)
class Quantities:
    """`derived` is in an order in which each needs only earlier ones."""

    factors: tuple[Factor, ...] = ()
    data: Mapping[str, float | Floats] = field(default_factory=dict)
    derived: Mapping[str, Derived] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    origins: Mapping[str, Origin] = field(default_factory=dict)

    @cached_property
    def cases(self) -> list[dict[str, Any]]:
        """All combinations, with the last name changing fastest. With no [cases], an empty one."""
        return [
            {name: value for settings in combination for name, value in settings.items()}
            for combination in itertools.product(*self.factors)
        ]

    @cached_property
    def choices(self) -> dict[str, Choice]:
        """The values of each name that the cases set."""
        return {
            name: Choice.of(dict.fromkeys(settings[name] for settings in factor))
            for factor in self.factors
            for name in factor[0]
        }

    @property
    def has_cases(self) -> bool:
        return bool(self.factors)

    def gather(self, each: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
        """The outputs of a design, from those of each of its cases."""
        if not self.has_cases:
            return dict(each[0])
        gathered = {}
        for name in [name for name in each[0] if all(name in outputs for outputs in each)]:
            parts = [outputs[name] for outputs in each]
            if any(isinstance(part, np.ndarray) for part in parts):
                parts = list(map(np.ravel, parts))
            gathered[name] = entries.stored(ByCase(parts))
        return gathered

    def values(self, design: Values, outputs: Values, arrays: Collection[str]) -> dict[str, Any]:
        """All but the derived outputs. Those named in `arrays` are so even with one entry."""
        values = dict(design)
        for name in [name for name in outputs if name not in self.derived]:
            output = outputs[name]
            if self.has_cases:
                values[name] = entries.by_case(output, len(self.cases), name in arrays)
            else:
                is_array = name in arrays or isinstance(output, np.ndarray)
                values[name] = np.ravel(output) if is_array else output
        values |= {name: ByCase([case[name] for case in self.cases]) for name in self.cases[0]}
        return values | dict(self.data)

    def derive(self, values: dict[str, Any], names: Collection[str]) -> dict[str, Failure]:
        """Add those of `names` that are derived to `values`. Return why any could not be."""
        failures: dict[str, Failure] = {}
        for name, (expression, per_case) in self.derived.items():
            if name not in names:
                continue
            if earlier := [failures[used] for used in expression.names if used in failures]:
                failures[name] = earlier[0]
                continue
            try:
                values[name] = (self._in_each_case if per_case else compute)(expression, values)
            except Failure as failure:
                failures[name] = Failure(f"No value for {name}. {failure}")
        return failures

    def needs(self, names: Iterable[str]) -> set[str]:
        """These names, and all from which the derived ones among them are computed."""
        needed = set(names)
        for name in reversed(list(self.derived)):
            if name in needed:
                needed.update(self.derived[name].expression.names)
        return needed

    def origin_of(self, names: Iterable[str], length: int) -> Origin:
        """That of the first of these names that is a column of data with `length` entries."""
        known = (self.origins[name] for name in names if name in self.origins)
        return next((origin for origin in known if len(origin.lines) == length), Origin([]))

    def title(self, case: int) -> str:
        """A case, counted from 0, in words."""
        own = [next(iter(factor[0])) for factor in self.factors]
        settings = ", ".join(f"{name} = {self.cases[case][name]!r}" for name in own)
        return f"case {case + 1} ({settings})"

    def label(self, case: int) -> str:
        """A case in few words, such as "slow, vdd=1.6"."""
        words = []
        for factor in self.factors:
            name, *others = factor[0]
            value = self.cases[case][name]
            plain = f"{value:.12g}" if isinstance(value, float) else str(value)
            words.append(plain if others else f"{name}={plain}")
        return ", ".join(words)

    def blame(self, case: int, error: BaseException) -> BaseException:
        """The error of one simulation, with its case named."""
        if not self.has_cases:
            return error
        if not isinstance(error, Failure):
            error.add_note(f"In {self.title(case)}.")
            return error
        first, _, rest = error.cause.partition("\n")
        cause = f"In {self.title(case)}: {first}\n{rest}".rstrip()
        return Failure(cause, error.status, error.retries)

    def _in_each_case(self, expression: Expression, values: Values) -> ByCase:
        used = [name for name in expression.names if name in values]
        return ByCase(
            [
                compute(expression, {name: entries.in_case(values[name], case) for name in used})
                for case in range(len(self.cases))
            ]
        )
