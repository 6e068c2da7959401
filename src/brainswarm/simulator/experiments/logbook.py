"""The run of a laboratory: it gives out numbered designs, and takes in sheets of results."""

import contextlib
import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from brainswarm.errors import InputError
from brainswarm.optimizer.arguments import warn_of_strays
from brainswarm.optimizer.constraints import Constraints
from brainswarm.optimizer.rows import FAILED, Record
from brainswarm.outcome import Outcome
from brainswarm.result import Stop
from brainswarm.run.dispatcher import judged
from brainswarm.run.experiments import Experiments
from brainswarm.run.fixed import Fixed
from brainswarm.run.settings import Settings
from brainswarm.simulator.earlier import Earlier
from brainswarm.simulator.experiments.news import Finding, News
from brainswarm.simulator.experiments.results import Reported, read_results
from brainswarm.simulator.formulas.resolution import RoundedSpace, Rounding
from brainswarm.simulator.judging import Judging
from brainswarm.simulator.laboratory import Laboratory
from brainswarm.simulator.problem import Problem
from brainswarm.space import Real, Variable
from brainswarm.space.grid import is_discrete
from brainswarm.store import file, replay
from brainswarm.store.log import counted
from brainswarm.store.present import stored_for

#: Without `max_evals`, the search first plans for so many experiments a variable, and at least
#: for the second number. These are sizes of a laboratory's series; nothing was tuned.
EXPERIMENTS_PER_VARIABLE, LEAST_EXPERIMENTS = 10, 30


class Logbook:
    """Nothing is written until designs are asked for, or a sheet has passed all its checks."""

    def __init__(self, problem: Problem, store: Path, options: Mapping[str, Any]) -> None:
        if not isinstance(laboratory := problem._outputs_from, Laboratory):
            raise InputError(
                "`ask` and `tell` are for experiments, but this problem file can simulate. Use "
                "`run` or `evaluate`; or remove [simulator] or [objective], and give each output "
                "only a `unit`."
            )
        assert problem._goal is not None
        self._problem = problem
        self.outputs = laboratory.outputs
        self._needed = [name for name in self.outputs if name in problem._goal.needs]
        self._judging = judging = Judging(problem, problem._goal, Earlier(problem, store))
        judging.about["numbered"] = True
        self.space = RoundedSpace(problem.bounds, _roundings(problem.bounds), steps=False)
        self._present = judging.present()._replace(space=self.space)
        self._constraints = Constraints(judging.constraints, self.space)
        self._settings = Settings(**{"x0": problem.x0, **problem.search, **options}, store=store)
        contents = file.read(store) if store.exists() else None
        legs = stored_for(contents, self._present, store).contents.legs
        self._stored = {e.record.number: e.record for e in counted(legs) if e.record.settles}
        #: The designs that have been given out and have no result yet, by number.
        self.awaited = {number: np.array(point) for number, point in replay.awaited(legs).items()}

    def designs(self, numbers: Any) -> dict[int, dict[str, Any]]:
        """Some of the awaited ones, as the user sees them."""
        return {number: self.space.present(self.awaited[number]) for number in sorted(numbers)}

    def ask(self, count: int, held: Mapping[str, Any]) -> tuple[list[int], Stop | None]:
        """The numbers of so many further designs; and if there are fewer, why."""
        fixed = Fixed(held, self.space, self._constraints) if held else None
        with self._open() as experiments:
            given = experiments.ask(count, fixed, only_new=True)
            self.awaited |= given
            return list(given), None if len(given) == count else experiments.engine.stop

    def read(self, path: Path, sheet: str | None = None) -> tuple[list[Reported], News]:
        rows = read_results(path, self._problem, self.outputs, sheet)
        return rows, News(rows, self.space, self._stored, self.awaited, self.outputs, self._needed)

    def tell(self, findings: list[Finding]) -> list[Record]:
        """Enter results. Return their records, in the same order."""
        records = list(map(self._record, findings))
        warn_of_strays(np.array([record.point for record in records]), self.space, "told")
        with self._open() as experiments:
            outcomes = experiments.checked(record.outcome for record in records)
            pairs = zip(records, outcomes, strict=True)
            records = experiments.tell([record._replace(outcome=new) for record, new in pairs])
        for record in records:
            self.awaited.pop(record.number, None)
        return records

    def _record(self, finding: Finding) -> Record:
        if finding.outputs is None:
            outcome = self._constraints.add_to(FAILED, finding.point)
            return Record(finding.number, finding.point, outcome, "failed", "The experiment failed")
        record = Record(finding.number, finding.point, Outcome(math.nan, outputs=finding.outputs))
        return judged(record, self._judging, self.space, self._constraints)

    @contextlib.contextmanager
    def _open(self) -> Iterator[Experiments]:
        Path(self._settings.store or "").parent.mkdir(parents=True, exist_ok=True)
        horizon = max(LEAST_EXPERIMENTS, EXPERIMENTS_PER_VARIABLE * len(self.space.box.lower))
        about = self._judging.about
        experiments = Experiments(self._present, self._constraints, self._settings, about, horizon)
        with contextlib.closing(experiments):
            yield experiments


def _roundings(variables: Mapping[str, Variable]) -> dict[str, Rounding]:
    """Settings that a person can read: to a thousandth of the range or finer, or to four digits."""
    roundings = {}
    for name, v in variables.items():
        if isinstance(v, Real) and not is_discrete(v) and v.low < v.high:
            decimals = max(0, 3 - math.floor(math.log10(v.high - v.low)))
            roundings[name] = Rounding(
                1.0, ".3e" if v.log and v.high > 10 * v.low else f".{decimals}f"
            )
    return roundings
