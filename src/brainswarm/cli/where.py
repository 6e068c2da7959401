"""`show --where`: the best of a run's feasible designs that meets some conditions."""

import contextlib
import math
from typing import Any

import numpy as np

from brainswarm import tradeoff
from brainswarm.arrays import Bools, Floats
from brainswarm.errors import Failure, InputError
from brainswarm.pages import Table, shown
from brainswarm.report import summary, tables
from brainswarm.report.evidence.assessment import Assessment
from brainswarm.report.evidence.formulas import values_at
from brainswarm.report.findings import Findings
from brainswarm.result import Evaluation, Result
from brainswarm.simulator.formulas import entries
from brainswarm.simulator.formulas.conditions import Condition, conditions
from brainswarm.simulator.formulas.expressions import UNDEFINED


class Selection:
    """All feasible designs compete: one off the front may be the best with a given variable.

    An objective on which a condition sets a limit is met, and the others decide. If several are
    left, the choice is the knee among those.
    """

    def __init__(self, found: Findings, texts: list[str]) -> None:
        self._found, front = found, found.front
        self._objectives = front.objectives if front else [found.goal]
        self._signs = front.signs if front else np.array([found.sign])
        self._designs = _feasible(found)
        self._words = " and ".join(texts)
        #: The chosen design, if any meets the conditions.
        self.best: Evaluation | None = None
        if not self._designs:
            return
        named = [self._values(design) for design in self._designs]
        known = dict.fromkeys(name for values in named for name in values)
        arrays = {name for values in named for name, v in values.items() if entries.is_array(v)}
        try:
            limits = [one for text in texts for one in conditions(text, known, arrays)]
        except InputError as error:
            raise InputError(f"--where: {error}") from None
        self._excess = np.array([_excesses(limit, named) for limit in limits])
        signed = np.reshape([d.value for d in self._designs], (len(named), -1)) * self._signs
        self._deciding = ~_limited(signed, self._excess)
        if not self._deciding.any():
            self._deciding[:] = True
        self._meeting = np.flatnonzero((self._excess <= 0).all(axis=0))
        if self._meeting.size:
            self.best = self._designs[self._meeting[_choose(signed[self._meeting], self._deciding)]]

    def why_none(self) -> str:
        if not self._designs:
            return "The run has no feasible design."
        words = f"None of the {len(self._designs):,} feasible designs meets {self._words}."
        if len(self._excess) == 1 and self._excess.min() < math.inf:
            words += f" The nearest misses it by {shown(float(self._excess.min()))}."
        return words + " Ease the condition, or search on with it under subject_to."

    def as_text(self) -> str:
        assert self.best is not None
        pairs = zip(self._objectives, self._signs, self._deciding, strict=True)
        left = [(text, sign) for text, sign, deciding in pairs if deciding]
        if len(left) == 1:
            reason = f"has the {'highest' if left[0][1] < 0 else 'lowest'} {left[0][0]}"
        else:
            reason = f"is the knee of their trade-off in {', '.join(text for text, _ in left)}"
        which = f"Evaluation {self.best.number:,}" if self.best.number else "A known design"
        count = f"{len(self._meeting):,} of {len(self._designs):,} feasible designs"
        found, values = self._at_best(), np.ravel(self.best.value).tolist()
        goals = list(zip(self._objectives, values, strict=True))
        parts = [Table(["Objective", "Value"], goals, digits=tables.DIGITS), tables.design(found)]
        parts += [tables.outputs(found), tables.limits(found, Assessment(found).limits)]
        title = f"{self._words} holds for {count}. {which} {reason}."
        return "\n\n".join([title, *(table.plain() for table in parts if table.rows)])

    def as_json(self) -> str:
        assert self.best is not None
        design, value = self.best, np.array(self.best.value)
        fields = {"x": design.x, "fun": value, "objectives": self._objectives}
        fields |= {"number": design.number, "meeting": len(self._meeting)}
        return summary.dumps({**fields, "outputs": dict(design.outputs)})

    def _at_best(self) -> Findings:
        found, best = self._found, self.best
        assert best is not None
        if found.front is not None:
            return Findings(found.front.at(best))
        return Findings(Result(found.run, x=best.x, fun=best.value, phase=best.phase))

    def _values(self, design: Evaluation) -> dict[str, Any]:
        """All that a condition may name, as the goal of a problem file sees it."""
        value = np.array(design.value) if self._found.front else design.value
        # An objective's text is a name too, since it may use data that the run file lacks.
        values: dict[str, Any] = dict(zip(self._objectives, np.ravel(value).tolist(), strict=True))
        return values | {"fun": value, "value": value} | values_at(self._found, design)


def _feasible(found: Findings) -> list[Evaluation]:
    """The evaluations, and any known designs that the result has."""
    run = found.run if found.front is None else found.front.run
    inside = found.feasible & found.space.contains(found.points)
    designs = [e for e, ok in zip(run["evaluations"], inside.tolist(), strict=True) if ok]
    if found.front is not None:
        return designs + [design for design in found.front.designs if not design.number]
    if found.best is None and found.point is not None and run["maxcv"] == 0:
        designs.append(Evaluation(0, run["x"], run["fun"], (), (), "ok", None, 0.0, "known", {}))
    return designs


def _excesses(limit: Condition, named: list[dict[str, Any]]) -> list[float]:
    """For each design, that of its worst entry. One for which it is undefined does not meet it."""
    excesses, failure = [], Failure(f"No design has all of {', '.join(limit.names)}.")
    for values in named:
        try:
            excesses.append(_excess(limit, values) if values.keys() >= {*limit.names} else math.nan)
        except Failure as error:
            excesses.append(math.nan)
            failure = error
    if all(map(math.isnan, excesses)):
        raise InputError(f"--where: {failure}")
    return [math.inf if math.isnan(excess) else excess for excess in excesses]


def _excess(limit: Condition, values: dict[str, Any]) -> float:
    if limit.sign != "==":
        return float(limit.excess(values).max())
    with contextlib.suppress(TypeError, *UNDEFINED):  # `excess` will tell of it
        if isinstance(left := limit.left(values), str):  # the option of a choice
            return 0.0 if left == limit.right(values) else math.inf
    return float(abs(limit.excess(values)).max())


def _limited(signed: Floats, excesses: Floats) -> Bools:
    """The objectives that a condition limits, however it is written: its excess rises with them."""
    limited = np.zeros(signed.shape[1], dtype=bool)
    for excess in excesses:
        finite = np.isfinite(excess)
        for i, column in enumerate(signed[finite].T):
            steps = np.diff(excess[finite][np.lexsort((excess[finite], column))])
            limited[i] |= steps.sum() > 0 and steps.min() >= -1e-9 * steps.sum()
    return limited


def _choose(signed: Floats, deciding: Bools) -> int:
    rows = (
        np.flatnonzero(tradeoff.undominated(signed))
        if signed.shape[1] > 1
        else np.arange(len(signed))
    )
    values = signed[rows][:, deciding]
    if values.shape[1] == 1:
        return int(rows[values.argmin()])
    kept = tradeoff.undominated(values)
    return int(rows[kept][tradeoff.knee(values[kept])])
