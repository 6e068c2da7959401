"""The designs of a loaded front, and the few that are worth a closer look."""

import math
from functools import cached_property

import numpy as np

from brainswarm import tradeoff
from brainswarm.arrays import Bools, Floats
from brainswarm.result import Evaluation, Result

#: About so many designs are listed.
HANDFUL = 7
_MOMENTS = 41


class Front:
    """`designs` has an evaluation for each row of the result. A known design has the number 0."""

    def __init__(self, run: Result) -> None:
        self.run = run
        self.maximize: list[bool] = list(run["maximize"])
        self.values: Floats = run["fun"]
        self.knee: int | None = run["knee"]
        self.signs: Floats = np.where(self.maximize, -1.0, 1.0)
        texts = run["about"].get("objectives", ())
        unnamed = [f"fun[{i}]" for i in range(len(self.maximize))]
        self.objectives: list[str] = list(texts) if len(texts) == len(unnamed) else unnamed
        self.units: dict[str, str] = run["about"].get("units", {})
        self.variables = run["space"].names or [f"x[{i}]" for i in range(len(run["space"]))]

    @cached_property
    def designs(self) -> list[Evaluation]:
        stored = {(e.number, e.value): e for e in self.run["evaluations"] if e.status == "ok"}
        rows = zip(self.run["numbers"].tolist(), self.run["x"], self.values.tolist(), strict=True)
        return [
            stored.get((number, tuple(values)))
            or Evaluation(number, x, tuple(values), (), (), "ok", None, 0.0, "known", {})
            for number, x, values in rows
        ]

    @cached_property
    def ends(self) -> list[int]:
        """For each objective, the row that is best in it."""
        return [] if self.knee is None else tradeoff.ends(self.values * self.signs)

    @cached_property
    def handful(self) -> list[int]:
        """The ends, the knee and some rows between, in the order of the front."""
        count = max(HANDFUL, len(self.objectives) + 3)
        return [] if self.knee is None else sorted(tradeoff.spread(self.values * self.signs, count))

    @property
    def goal(self) -> str:
        """In words, as "Minimize mass and maximize gain"."""
        parts = []
        for verb, wanted in ("minimize", False), ("maximize", True):
            pairs = zip(self.objectives, self.maximize, strict=True)
            if texts := [text for text, up in pairs if up == wanted]:
                parts.append(
                    f"{verb} {' and '.join(filter(None, [', '.join(texts[:-1]), texts[-1]]))}"
                )
        return "M" + ", and ".join(parts)[1:] if parts else "Several objectives"

    def labelled(self, name: str) -> str:
        """A name or an objective, with its unit if it has one."""
        return f"{name} ({self.units[name]})" if name in self.units else name

    def role(self, row: int) -> str:
        """Why a row stands out, if it does."""
        ends = zip(self.ends, self.maximize, self.objectives, strict=True)
        words = [f"{'highest' if up else 'lowest'} {text}" for end, up, text in ends if end == row]
        return ", ".join(["knee"] * (row == self.knee) + words)

    @cached_property
    def unlisted(self) -> list[str]:
        """The objectives that are not simply a variable, or an output with one number."""
        outputs = self.designs[0].outputs if self.designs else {}
        numbers = {name for name, output in outputs.items() if np.ndim(output) == 0}
        return [text for text in self.objectives if text not in {*numbers, *self.variables}]

    def unlisted_values(self, evaluation: Evaluation) -> list[float]:
        values = np.resize(evaluation.value, len(self.objectives)).tolist()
        return [v for text, v in zip(self.objectives, values, strict=True) if text in self.unlisted]

    def marks(self, evaluation: Evaluation) -> tuple[bool, bool]:
        """Whether it is on the front, and whether it is the knee."""
        row = self._rows.get(id(evaluation))
        return row is not None, row is not None and row == self.knee

    def growth(self, feasible: Bools) -> Floats | None:
        """The hypervolume, as a share of the last, at even moments of the run; None for too few.

        `feasible` has an entry for each evaluation.
        """
        chosen = [e for e, ok in zip(self.run["evaluations"], feasible, strict=True) if ok]
        if len(self.values) < 3 or not chosen:
            return None
        known = self.values[self.run["numbers"] == 0]
        numbers = np.append(np.zeros(len(known)), [e.number for e in chosen])
        values = np.concatenate([known, [e.value for e in chosen]])
        ideal, ranges = tradeoff.extent(self.values * self.signs)
        moments = np.searchsorted(np.linspace(0, self.run["nfev"], _MOMENTS), numbers)
        volumes = tradeoff.growth((values * self.signs - ideal) / ranges, moments, _MOMENTS)
        shares: Floats = volumes / volumes[-1]
        return shares

    def at_knee(self) -> Result:
        """The run as one of the first objective alone, in which the knee is the best design."""
        return self.at(None if self.knee is None else self.designs[self.knee])

    def at(self, design: Evaluation | None) -> Result:
        """The same for any design."""
        return Result(
            self.run,
            x=design and design.x,
            fun=math.nan if design is None else design.value[0],
            phase=design and design.phase,
            history=np.empty((0, 2)),
            maximize=any(self.maximize[:1]),
            evaluations=[e._replace(value=_first(e.value)) for e in self.run["evaluations"]],
            about={**self.run["about"], "goal": "".join(self.objectives[:1])},
        )

    @cached_property
    def _rows(self) -> dict[int, int]:
        return {id(design): row for row, design in enumerate(self.designs)}


def _first(value: float | tuple[float, ...]) -> float:
    """The first objective, unless another is not finite."""
    if not isinstance(value, tuple):
        return value
    return next((entry for entry in value if not math.isfinite(entry)), value[0])
