"""What an edited problem file can make of the run that is already stored.

Whatever decides the outputs must be as it was. The goal, the data and the derived outputs may
change, since they are applied to the stored outputs again.
"""

import math
from pathlib import Path
from typing import Any

from brainswarm.errors import InputError
from brainswarm.outcome import Outcome
from brainswarm.simulator.problem import Problem
from brainswarm.simulator.running.function import Function
from brainswarm.simulator.running.input_files import digest
from brainswarm.simulator.running.program import Program
from brainswarm.store import file
from brainswarm.store.log import entries

_APPLIED = "goal", "direction", "data", "derived outputs"
_DERIVED = "derived"


class Earlier:
    """The stored run, if there is one.

    A run whose `about` has no "definitions" was stored with the goal already applied, by format 1
    or through `minimize`.
    """

    def __init__(self, problem: Problem, store: Path) -> None:
        self._problem, self._path = problem, file.as_path(store, "store")
        contents = file.read(self._path) if self._path.exists() else None
        answered = entries(contents.legs if contents else [])
        self._outcomes = [e.record.outcome for e in answered if not e.record.unanswered]
        self._about: dict[str, Any] = {}
        self._identity: dict[str, Any] = {}
        if contents is not None and (self._outcomes or contents.simulations):
            with file.explained(self._path):
                self._about = dict(contents.facts["about"])
                self._identity = dict(contents.facts["identity"]["sure"])
        self._judged = bool(self._outcomes) and "definitions" not in self._about
        self._was = self._stored_definitions()

    @property
    def may_step(self) -> bool:
        """Whether no stored design lies between the steps that the holes' formats allow."""
        return bool(self._about.get("stepped", not self._outcomes))

    @property
    def can_be_judged(self) -> bool:
        """False only if a Python function's own number is lost in the value of an earlier goal."""
        model = self._problem._outputs_from
        if not (self._judged and isinstance(model, Function)) or self._returned_its_value:
            return True
        named = all(o.outputs and self._own(o) == ((), ()) for o in self._outcomes if not o.failed)
        goal = self._problem._goal
        return named and goal is not None and goal.needs.isdisjoint(("value", model.name))

    def definitions(self) -> dict[str, str]:
        """A hash of how each output is read that the run has ever had, for the next call."""
        derived = self._problem._goal.quantities.derived if self._problem._goal else ()
        now = {name: digest(words) for name, words in self._defined().items()}
        return (self._was or {}) | now | dict.fromkeys(derived, _DERIVED)

    def may_differ(self) -> list[str]:
        """The parts of the problem's identity whose change leaves the stored outputs good."""
        if self._was is None:
            return list(_APPLIED)
        now = self._defined()
        if any(self._was.get(name, digest(now[name])) != digest(now[name]) for name in now):
            return list(_APPLIED)
        needs = self._problem._goal.needs if self._problem._goal else ()
        for name in [name for name in now if name in needs]:
            if lacking := sum(name not in outcome.outputs for outcome in self._outcomes):
                raise InputError(
                    f"The goal uses the output {name}, which was not yet read in {lacking} of the "
                    f"evaluations in {self._path}. That file was left as it is. Use another file "
                    "(--store), or delete this one."
                )
        return [*_APPLIED, "outputs"]

    def outputs(self, outcome: Outcome) -> dict[str, Any]:
        """What the simulator gave, from a fresh or a stored outcome."""
        model = self._problem._outputs_from
        was = self._was or {}
        read = self._defined()
        as_returned = self._judged and self._returned_its_value and not math.isnan(outcome.value)
        if as_returned and isinstance(model, Function):
            own = outcome._terms or outcome.value, *self._own(outcome), outcome.outputs
            return model.as_outputs(Outcome(*own))
        return {k: v for k, v in outcome.outputs.items() if was.get(k) != _DERIVED or k in read}

    @property
    def _returned_its_value(self) -> bool:
        model = self._problem._outputs_from
        if self._about.get("unstated") and not any(o.value for o in self._outcomes if not o.failed):
            return False  # it returned only outputs
        names = ("value", model.name) if isinstance(model, Function) else ()
        return self._about.get("goal", "value") in names

    def _own(self, outcome: Outcome) -> tuple[tuple[float, ...], tuple[float, ...]]:
        """The constraints and equalities that a function gave, which follow the goal's."""
        counts = [len(self._about.get(kind, ())) for kind in ("constraints", "equalities")]
        return outcome.constraints[counts[0] :], outcome.equalities[counts[1] :]

    def _defined(self) -> dict[str, list[str]]:
        model = self._problem._outputs_from
        return model.definitions if isinstance(model, Program) else {}

    def _stored_definitions(self) -> dict[str, str] | None:
        """None if they are not known, and some output is no longer as it was."""
        if not self._judged:
            return dict(self._about.get("definitions", {}))
        now = self._defined()
        kept = {name: now[name] for o in self._outcomes for name in o.outputs if name in now}
        if now and digest(kept) != self._identity.get("outputs"):
            return None
        return {name: digest(words) for name, words in kept.items()}
