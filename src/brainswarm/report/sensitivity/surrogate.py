"""`surrogate`: a model of one output of a stored run, and Sobol's indices of it."""

import os
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from brainswarm.errors import InputError, flag, tell_user
from brainswarm.report.evidence import responses
from brainswarm.report.evidence.limits import Limit, limits_at
from brainswarm.report.findings import Findings
from brainswarm.report.sensitivity.dataset import LEAST_ROWS, Dataset
from brainswarm.report.sensitivity.response_model import ResponseModel, caveats, fit_all
from brainswarm.report.words import counted
from brainswarm.result import Result
from brainswarm.store.load import load


class Sensitivity(NamedTuple):
    """Sobol's indices and their standard errors, in the form of `x`.

    `first` is the share of the output's variance over the box that a variable explains alone, and
    `total` adds what it explains together with others. They are NaN if the run cannot tell.
    """

    first: Any
    total: Any
    first_error: Any
    total_error: Any


class Surrogate:
    """A model of one output of a run. An array output is modelled entry by entry."""

    def __init__(self, model: ResponseModel) -> None:
        self._model = model

    @property
    def score(self) -> Any:
        """The R² to expect at new points over the whole box: 1 is perfect, and 0 is no use.

        It errs on the low side, and is NaN for an output that never changes.
        """
        return self._model.shaped(self._model.scores)

    def predict(self, points: Any, return_std: bool = False) -> Any:
        """The output at one design or at several; with `return_std`, also its standard errors.

        `points` may have any form that `Optimizer.tell` takes.
        """
        with_errors = flag("return_std", return_std)
        data = self._model.data
        rows = data.found.space.read(points, "points")
        data.check(rows)
        tables = self._model.predict(rows)
        single = len(rows) == 1 and _is_one_design(points, rows.shape[1])
        means, errors = (self._model.shaped(table[0] if single else table) for table in tables)
        return (means, errors) if with_errors else means

    def sensitivity(self) -> Sensitivity:
        """Which variables drive the output, when all vary evenly over their ranges.

        It warns if the run cannot tell, or if evaluations were left out.
        """
        if notes := self._model.doubts() + caveats([self._model]):
            tell_user(" ".join(notes))
        return Sensitivity(*map(self._model.by_variable, self._model.indices))

    def __repr__(self) -> str:
        model = self._model
        rows = counted(int(model.known.sum()), "evaluation")
        return f"<Surrogate of {model.response.name} from {rows}, score {model.score:.3f}>"


def surrogate(run: Result | str | os.PathLike[str], output: str | None = None) -> Surrogate:
    """A model of a run's objective, or of one `output`, from the evaluations that it has stored.

    Parameters
    ----------
    run
        A run file, or what `load` or `evaluate` gave.
    output
        The name of an output, or an expression of outputs such as "max(stress)" or "gain[3]".

    Returns
    -------
    Surrogate
        It has `predict(points, return_std=False)`, `score` and `sensitivity()`.
    """
    if not isinstance(run, Result):
        run = load(run)
    if "records" not in run:
        raise InputError(
            "This result does not hold its evaluations. Run with store='run.db', and then call "
            "surrogate('run.db')."
        )
    data = Dataset(Findings(run))
    return Surrogate(model_of(data, output))


def model_of(data: Dataset, output: str | None) -> ResponseModel:
    """That of a named output, or else of the objective."""
    found = data.found
    if output is None:
        response = responses.objective(found, data.rows)
    else:
        with np.errstate(all="ignore"):
            response = responses.named(found, data.rows, output, limits_at(found))
    [model] = fit_all(data, [response])
    if (count := int(model.known.sum())) < LEAST_ROWS:
        raise InputError(
            f"{response.name} has a value in {counted(count, 'evaluation')}, too few for a model. "
            f"{data.advice}"
        )
    return model


def models_of(data: Dataset, output: str | None, limits: Sequence[Limit]) -> list[ResponseModel]:
    """That of a named output; or else those of the objective, these limits and all outputs."""
    if output is not None:
        return [model_of(data, output)]
    with np.errstate(all="ignore"):
        wanted = responses.all_of(data.found, data.rows, limits)
    if not wanted:
        raise InputError("The run has no output that can be modelled. Name one with --output.")
    return fit_all(data, wanted)


def _is_one_design(points: Any, variables: int) -> bool:
    """Rather than a list or a table that holds one."""
    if isinstance(points, Mapping):
        return True
    return np.ndim(points) == 0 or (variables > 1 and np.shape(points) == (variables,))
