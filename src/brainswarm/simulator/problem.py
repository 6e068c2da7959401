"""A problem file, read: an objective with its variables."""

import tempfile
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from brainswarm.errors import Failure, InputError, tell_user, unknown
from brainswarm.optimizer.front import Directions
from brainswarm.outcome import Outcome
from brainswarm.simulator import description
from brainswarm.simulator.formulas.conditions import Condition
from brainswarm.simulator.formulas.goal import Goal, Judge
from brainswarm.simulator.laboratory import Laboratory
from brainswarm.simulator.running.function import Function
from brainswarm.simulator.running.process import Processes
from brainswarm.simulator.running.program import Program
from brainswarm.space import Variable
from brainswarm.store.identity import SelfDescribing


class ProblemText(NamedTuple):
    """The problem file, and for each entry of [data] sentences on where it was found."""

    path: Path
    text: str
    origins: Mapping[str, list[str]]
    #: Whether it states no objective, and was read by a command that needs none.
    unstated: bool
    units: Mapping[str, str]


@dataclass(frozen=True, eq=False)
class Problem(SelfDescribing):
    """Call it with a dict of the variables' values to get an `Outcome`. Any worker can take it."""

    #: The problem file's name, without its suffix.
    name: str
    #: The variables, as `minimize` takes them.
    bounds: Mapping[str, Variable]
    #: Whether the goal is to be made large; for a front, a flag for each objective.
    maximize: bool | Directions
    #: The start design, if any variable has a `start`.
    x0: Mapping[str, Any] | None
    #: The file's other settings, as arguments of `minimize`.
    search: Mapping[str, Any]
    #: A hash of each part that decides the values. A stored run with others is stale.
    identity: Mapping[str, str] = field(repr=False)
    _outputs_from: Program | Function | Laboratory = field(repr=False)
    #: None for a Python function that is its own goal.
    _goal: Goal | None = field(repr=False)
    _source: ProblemText = field(repr=False)
    _told: set[str] = field(default_factory=set, repr=False)

    def __call__(self, design: Mapping[str, Any]) -> Outcome:
        """Evaluate one design. A simulator runs in a temporary folder, which is then removed."""
        self._check(design)
        if self._goal is None:
            assert isinstance(self._model, Function)
            return self._model.outcome(design)
        quantities, each = self._goal.quantities, []
        for number, case in enumerate(quantities.cases):
            try:
                each.append(self._simulate({**design, **case}, self._goal))
            except Failure as failure:
                raise quantities.blame(number, failure) from None
        outcome = self._outcome(self._judge, design, quantities.gather(each))
        if isinstance(self._model, Function):
            return replace(outcome, outputs=self._model.named(outcome.outputs))
        return outcome

    @property
    def _model(self) -> Program | Function:
        """What simulates. Whoever asks a laboratory for that is refused."""
        if isinstance(self._outputs_from, Laboratory):
            raise self._outputs_from.refusal()
        return self._outputs_from

    @property
    def _output_names(self) -> list[str]:
        """Those that the file names."""
        origin = self._outputs_from
        stated = () if isinstance(origin, Function) else origin.outputs
        return [*stated, *(self._goal.quantities.derived if self._goal else ())]

    @cached_property
    def _judge(self) -> Judge:
        assert self._goal is not None
        return Judge(self._goal)

    @property
    def _stored_as(self) -> tuple[Mapping[str, str], dict[str, Any]]:
        """What a run file keeps: to know the problem again, and for its report."""
        file = {"path": str(self._source.path), "text": self._source.text}
        about: dict[str, Any] = {"title": self.name, "problem_file": file}
        about["units"] = dict(self._source.units)
        if self._source.unstated:
            about["unstated"] = True
        if (goal := self._goal) is not None:
            about |= description.in_words(goal) | description.of_quantities(goal)
        return self.identity, about

    def _simulate(self, values: Mapping[str, Any], goal: Goal) -> dict[str, Any]:
        if isinstance(self._model, Function):
            return self._model.outputs(values, goal)
        notes: dict[str, str] = {}
        with tempfile.TemporaryDirectory(prefix="brainswarm-", ignore_cleanup_errors=True) as name:
            outputs = self._model.simulate(values, Path(name), Processes(), notes)
        self._tell_once(notes)
        return outputs

    def _outcome(
        self,
        judge: Judge,
        design: Mapping[str, Any],
        outputs: Mapping[str, Any],
        conditions: Collection[Condition] | None = None,
    ) -> Outcome:
        """The goal, with all its conditions or only these, applied to a design's outputs."""
        try:
            if isinstance(self._outputs_from, Function):
                return self._outputs_from.judged(judge, design, outputs, conditions)
            return judge(design, outputs, conditions)
        finally:
            self._tell_once(judge.notes)

    def _tell_once(self, notes: Mapping[str, str]) -> None:
        for subject in [subject for subject in notes if subject not in self._told]:
            self._told.add(subject)
            tell_user(notes[subject])

    def _check(self, design: Any) -> None:
        if not isinstance(design, Mapping):
            raise InputError("A problem takes a dict of values. Search it in `problem.bounds`.")
        for name in design.keys() - self.bounds.keys():
            raise unknown("variable", name, self.bounds)
        for name in self.bounds.keys() - design.keys():
            raise InputError(f"The design has no value for {name!r}; give every variable one.")
