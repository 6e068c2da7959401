"""The model of one response, in the response's own units and shape."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from brainswarm.arrays import Bools, Floats, Ints
from brainswarm.models.threads import one_thread
from brainswarm.report.evidence.responses import Response
from brainswarm.report.sensitivity.box_model import BoxModel
from brainswarm.report.sensitivity.dataset import EVEN, LEAST_ROWS, Dataset
from brainswarm.report.words import counted, listed

#: Below this score a model comes with a warning.
POOR = 0.7
#: Values that differ by less than this share of their size differ only by rounding.
ROUNDING = 1e-13
#: At most so many kernels are learnt for a run; and at most so many over rows times features.
MOST_KERNELS = 12
KERNEL_WORK = 16_000
#: The first axis of `ResponseModel.indices`.
FIELDS = "first", "total", "first_error", "total_error"
_POINTS_AT_ONCE = 4096


class _Part(NamedTuple):
    """Some entries of a response, as columns of a model that other responses may share."""

    entries: Ints
    model: BoxModel
    columns: Ints


class ResponseModel:
    """Make these with `fit_all`. Its arrays have the response's entries along their last axis."""

    def __init__(self, data: Dataset, response: Response) -> None:
        self.data = data
        self.response = response
        #: The rows that have the response.
        self.known = np.isfinite(response.table).any(axis=1)
        table = response.table[self.known] if self.known.any() else response.table
        self._low = table.min(axis=0)
        self._half_range = table.max(axis=0) / 2 - self._low / 2  # the whole may overflow
        #: The entries that differ from design to design.
        self.varying = np.flatnonzero(_vary(table, self._half_range))
        halves = table[:, self.varying] / 2 - self._low[self.varying] / 2
        #: Those entries of the known rows, each from 0 to 1.
        self.shares: Floats = halves / self._half_range[self.varying]
        self.parts: list[_Part] = []

    @cached_property
    def scores(self) -> Floats:
        """NaN for an entry that never changes."""
        scores = np.full(len(self._low), np.nan)
        scores[self.varying] = 0.0
        for entries, model, columns in self.parts:
            scores[entries] = model.scores[columns]
        return scores

    @cached_property
    def indices(self) -> Floats:
        """By field, variable and entry: NaN if the run cannot tell, and 0 for a fixed variable."""
        table = np.full((len(FIELDS), len(self.data.found.names), len(self._low)), np.nan)
        for entries, model, columns in self.parts:
            useful = model.validated[columns] > 0
            if useful.any():
                with one_thread():
                    found = model.indices[:, :, columns[useful]]
                table[:, :, entries[useful]] = 0.0
                table[np.ix_(np.arange(len(FIELDS)), self.data.free, entries[useful])] = found
        return table

    @property
    def score(self) -> float:
        """One for all entries."""
        return float(self._weights @ self.scores[self.varying]) if self.varying.size else np.nan

    @cached_property
    def overall(self) -> Floats | None:
        """The indices of all entries together, by field and variable; None if there are none."""
        table = self.indices[:, :, self.varying]
        if not self.varying.size or self._weights @ np.isnan(table[0, 0]) > 0.5:
            return None
        # An entry that the run cannot tell may depend on any variable.
        unknown = np.array([0, 0, 0.5, 0.5])[:, None, None]
        overall: Floats = np.where(np.isnan(table), unknown, table) @ self._weights
        return overall

    def predict(self, points: Floats) -> tuple[Floats, Floats]:
        """The means and their standard errors, by point and entry."""
        inputs = self.data.encode(points)
        shares = np.zeros((len(points), len(self._low)))
        errors = shares + (self.scores == 0)  # where there is no model, the whole range
        for entries, model, columns in self.parts:
            for start in range(0, len(points), _POINTS_AT_ONCE):
                some = slice(start, start + _POINTS_AT_ONCE)
                means, deviations = model.predict(inputs[some])
                shares[some, entries] = means[:, columns]
                errors[some, entries] = deviations[:, columns]
        with np.errstate(over="ignore"):
            return self._unscaled(shares), 2 * (errors * self._half_range)

    def effect_curve(self, variable: int, values: Floats) -> Floats:
        """Of a response that is one number: its mean over all other variables, at these values.

        The rows are that curve, and the curve less and plus two standard errors.
        """
        [(_, model, columns)] = self.parts
        points = np.repeat(self.data.found.space.low[None], len(values), axis=0)
        points[:, variable] = values
        coordinate = int(np.searchsorted(self.data.free, variable))
        with one_thread():
            means, errors = model.effect_curve(coordinate, self.data.encode(points))
        shares = means[:, columns] + np.c_[[0, -2, 2]][:, :, None] * errors[:, columns]
        with np.errstate(over="ignore"):
            return self._unscaled(shares)[:, :, 0]

    def doubts(self) -> list[str]:
        """Why the indices are missing or should be read with care, in sentences."""
        name = self.response.name
        if not self.known.any():
            return [f"{name} has no value in any evaluation that worked."]
        if not self.varying.size:
            return [f"{name} is constant in these evaluations, but for rounding."]
        doubts = []
        if missing := int((~self.known).sum()):
            doubts.append(f"{name} is missing from {counted(missing, 'evaluation')} that worked.")
        if self.overall is None:
            doubts.append(
                f"The run cannot tell what drives {name} over the box: the evaluations are too "
                "few or too crowded, or it is mostly noise."
            )
        elif self.score < POOR:
            crowded = ", since the evaluations leave much of the box unvisited"
            doubts.append(
                f"The model of {name} is uncertain, with a score of only {score_words(self.score)}"
                f"{crowded * (self.data.crowding > 3 * EVEN)}."
            )
        rows = self.data.rows[self.known]
        evaluations = self.data.found.evaluations
        wild = {evaluations[row].number for part in self.parts for row in rows[part.model.wild]}
        if wild:
            numbers = listed([str(number) for number in sorted(wild)])
            doubts.append(f"Wild readings of {name} are left out: evaluation {numbers}.")
        return doubts

    def shaped(self, table: Floats) -> Any:
        """With the response's shape in place of the last axis; a float if no axis is left."""
        array = table.reshape((*table.shape[:-1], *self.response.shape)).copy()
        return array if array.ndim else float(array)

    def by_variable(self, table: Floats) -> Any:
        """A table by variable and entry, in the form of `x`."""
        names = self.data.found.space.names
        if names is None:
            return np.moveaxis(self.shaped(table), 0, -1)
        return dict(zip(names, map(self.shaped, table), strict=True))

    @cached_property
    def _weights(self) -> Floats:
        """Each varying entry's share of the variance of them all (Gamboa et al. 2014)."""
        ranges = self._half_range[self.varying]
        variances = self.shares.var(axis=0) * np.square(ranges / ranges.max())
        weights: Floats = variances / variances.sum()
        return weights

    def _unscaled(self, shares: Floats) -> Floats:
        values: Floats = 2 * (self._low / 2 + shares * self._half_range)
        return values


def _vary(table: Floats, half_ranges: Floats) -> Bools:
    """Which columns differ by more than rounding."""
    # Where terms cancel, rounding leaves a few multiples of a tiny power of 2.
    with np.errstate(all="ignore"):
        steps = table / 2.0 ** np.floor(np.log2(half_ranges / 32))
    cancelled = (half_ranges < 1000 * ROUNDING) & (steps == np.rint(steps)).all(axis=0)
    vary: Bools = (half_ranges > ROUNDING * abs(table[0])) & ~cancelled
    return vary


def fit_all(
    data: Dataset, responses: Sequence[Response], kernels: int = MOST_KERNELS
) -> list[ResponseModel]:
    """A model of each. Where kernels are too few, the first responses have one of their own."""
    models = [ResponseModel(data, response) for response in responses]
    fitted = [model for model in models if model.known.sum() >= LEAST_ROWS and model.varying.size]
    kernels = int(np.clip(KERNEL_WORK // data.inputs.size, 2, kernels))

    groups: dict[tuple[int, bytes], list[tuple[ResponseModel, Ints]]] = {}
    taken = 0
    for place, model in enumerate(fitted):
        spare = kernels - taken - (len(fitted) - place - 1)
        count = len(model.varying)
        # Neighbouring entries are alike, so they share.
        for columns in np.array_split(np.arange(count), max(1, min(spare, count))):
            key = min(taken, kernels - 1), model.known.tobytes()
            groups.setdefault(key, []).append((model, columns))
            taken += 1

    for members in groups.values():
        values = np.hstack([model.shares[:, columns] for model, columns in members])
        with one_thread():
            shared = BoxModel(data, data.inputs[members[0][0].known], values)
        start = 0
        for model, columns in members:
            places = start + np.arange(len(columns))
            model.parts.append(_Part(model.varying[columns], shared, places))
            start += len(columns)
    return models


def score_words(score: float) -> str:
    """Rounded down, so that no model looks perfect."""
    decimals = 3 if score > 0.99 else 2
    return f"{min(math.floor(score * 10**decimals) / 10**decimals, 0.999):.{decimals}f}"


def caveats(models: Sequence[ResponseModel]) -> list[str]:
    """What holds for all models of a run: how to improve them, and what they leave out."""
    data = models[0].data
    notes = [data.advice] if any(model.score < POOR for model in models) else []
    return notes + data.left_out()
