"""A problem file, read: an objective with its variables."""

import tempfile
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from brainswarm.errors import InputError, unknown
from brainswarm.outcome import Outcome
from brainswarm.simulator.formulas.goal import Goal
from brainswarm.simulator.running.function import Function
from brainswarm.simulator.running.program import Program
from brainswarm.space import Variable


@dataclass(frozen=True, eq=False)
class Problem:
    """Call it with a dict of the variables' values to get an `Outcome`. Any worker can take it."""

    #: The problem file's name, without its suffix.
    name: str
    #: The variables, as `minimize` takes them.
    bounds: Mapping[str, Variable]
    #: Whether the goal is to be made large.
    maximize: bool
    #: The start design, if any variable has a `start`.
    x0: Mapping[str, Any] | None
    #: The file's other settings, as arguments of `minimize`.
    search: Mapping[str, Any]
    #: A hash of each part that decides the values. A stored run with others is stale.
    identity: Mapping[str, str] = field(repr=False)
    _model: Program | Function = field(repr=False)
    _goal: Goal | None = field(repr=False)

    def __call__(self, design: Mapping[str, Any]) -> Outcome:
        """Evaluate one design. A simulator runs in a temporary folder, which is then removed."""
        self._check(design)
        if isinstance(self._model, Function):
            return self._judge(design, self._model.compute(design), self._model.name)
        with tempfile.TemporaryDirectory(prefix="brainswarm-", ignore_cleanup_errors=True) as name:
            return self._evaluate_in(Path(name), design)

    def _evaluate_in(self, folder: Path, design: Mapping[str, Any]) -> Outcome:
        assert isinstance(self._model, Program) and self._goal is not None
        return self._goal.judge(design, self._model.simulate(design, folder))

    @property
    def _stored_as(self) -> tuple[Mapping[str, str], dict[str, Any]]:
        """What a run file keeps: to know the problem again, and for its report."""
        return self.identity, {"title": self.name, **(self._goal.describe() if self._goal else {})}

    def _check(self, design: Any) -> None:
        if not isinstance(design, Mapping):
            raise InputError("A problem takes a dict of values. Search it in `problem.bounds`.")
        for name in design.keys() - self.bounds.keys():
            raise unknown("variable", name, self.bounds)
        for name in self.bounds.keys() - design.keys():
            raise InputError(f"The design has no value for {name!r}; give every variable one.")

    def _judge(
        self, design: Mapping[str, Any], returned: Outcome | dict[str, float], function: str
    ) -> Outcome:
        """Apply the goal to what a Python function returned."""
        if not isinstance(returned, Outcome):
            if self._goal is None:
                raise InputError(
                    f"{function} returns named outputs ({', '.join(returned)}), so the problem "
                    'file needs a [goal] such as minimize = "NAME".'
                )
            return self._goal.judge(design, returned)
        if self._goal is None or returned.failed:
            return returned
        named = {function: returned.value, "value": returned.value}
        judged = self._goal.judge({**named, **design}, returned.outputs)
        return Outcome(
            judged.value,
            judged.constraints + returned.constraints,
            judged.equalities + returned.equalities,
            returned.outputs,
        )
