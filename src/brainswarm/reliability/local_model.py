"""Models of the objective and the constraints around one design, from the rows near it."""

import math
from typing import NamedTuple

import numpy as np

from brainswarm.arrays import Bools, Floats, Ints
from brainswarm.models.kernel import NOISE, ROUGH, Kernel
from brainswarm.models.learning import improved
from brainswarm.models.model import Model
from brainswarm.models.process import Posterior, Process
from brainswarm.reliability import crashes
from brainswarm.reliability.results import Results
from brainswarm.reliability.units import Units

#: A model takes this many rows for each axis and for four more, up to the second number.
ROWS_FOR_AN_AXIS = 15
MOST_ROWS = 240
#: Rows beyond this root mean square distance, in reaches, are taken only for want of others.
FAR = 2.5
#: An inequality is modelled if it is within so many of its own scatters of 0, among those rows.
NEAR_LIMIT = 8.0
MOST_COLUMNS = 200
#: So many outputs get a kernel each. More are likely the entries of arrays, which share one.
MOST_ALONE = 6
#: A kernel takes so many steps up its likelihood if all of its rows are new.
STEPS = 50
#: A plane fits a column if it misses by less than this share of the column's range.
FLAT = 1e-6
#: Below these amplitudes, rounding would show in the differences that give a model's slopes.
LEAST_ROUGH = 1e-6
LEAST_NOISE = 1e-12
#: Points are predicted so many at a time, which stay in the processor's cache.
CHUNK = 128


class Learnt(NamedTuple):
    """A kernel, and the rows from which it was learnt."""

    kernel: Kernel
    rows: Ints


class Outputs:
    """Gaussian processes of some columns. `kernels` keeps what they learn, under `name`."""

    def __init__(
        self,
        inputs: Floats,
        outputs: Floats,
        rows: Ints,
        names: list[str],
        kernels: dict[str, Learnt],
    ) -> None:
        self.count = len(names)
        groups = [(name, [i]) for i, name in enumerate(names)]
        if self.count > MOST_ALONE:
            groups = [(names[0].split()[0], list(range(self.count)))]
        self.models: list[Model] = []
        for name, columns in groups:
            table = outputs[:, columns]
            learnt = kernels[name] = _learnt(kernels.get(name), inputs, table, rows)
            self.models.append(Model(learnt.kernel, inputs, table, np.zeros(len(rows), dtype=bool)))
        self.noise: Floats = np.concatenate([[], *(model.noise for model in self.models)])

    def mean(self, inputs: Floats) -> Floats:
        if len(inputs) > CHUNK:
            return np.concatenate([self.mean(part) for part in _chunks(inputs)])
        return np.hstack([inputs[:, :0], *(model.mean(inputs) for model in self.models)])

    def predict(self, inputs: Floats) -> Floats:
        """The means, and their standard deviations."""
        if len(inputs) > CHUNK:
            return np.concatenate([self.predict(part) for part in _chunks(inputs)], axis=1)
        none = np.empty((2, len(inputs), 0))
        return np.concatenate([none, *(model.predict(inputs) for model in self.models)], axis=2)


class LocalModel:
    """Models of the rows within about `reach` of a design along each axis, and of the `own` rows.

    Its *limits* are the inequalities that come near 0 there, and then the planes beyond which
    evaluations fail. `unit` is the length along each axis that is first taken to matter alike.
    """

    def __init__(
        self,
        units: Units,
        results: Results,
        design: Floats,
        reach: Floats,
        unit: Floats,
        kernels: dict[str, Learnt],
        own: Ints | None = None,
    ) -> None:
        self.units = units
        self._unit = unit
        self._centre = units.place(design)
        self._kernels = kernels
        near = _nearby(units, results, design, reach, np.empty(0, int) if own is None else own)
        failed = results.failed[near]
        #: The rows that the models have, of which none failed.
        self.rows: Ints = near[~failed]
        self.results = results.take(self.rows)
        self.inputs = self.features(self.results.points)
        self._in_reaches = unit / reach
        placed = self.features(results.points[near]) * self._in_reaches
        self.planes = crashes.planes(placed[~failed], placed[failed])
        #: The inequalities among the limits.
        self.columns = _critical(self.inputs, self.results.inequalities)
        self.inequalities = self.outputs("inequality", self.results.inequalities, self.columns)
        self.noise: Floats = np.append(self.inequalities.noise, np.zeros(len(self.planes)))

    def features(self, points: Floats) -> Floats:
        return (self.units.place(points) - self._centre) / self._unit

    def limits(self, points: Floats) -> Floats:
        """The expected value of each limit at each point."""
        inputs = self.features(points)
        beyond = (inputs * self._in_reaches) @ self.planes[:, :-1].T + self.planes[:, -1]
        return np.hstack([self.inequalities.mean(inputs), beyond])

    def outputs(self, kind: str, table: Floats, columns: Ints) -> Outputs:
        """Models of these columns of a table with a row for each of `rows`."""
        names = [f"{kind} {column}" for column in columns]
        return Outputs(self.inputs, _finite(table[:, columns]), self.rows, names, self._kernels)

    def objective(self) -> Outputs:
        """Of a sweep, the entries that come near to being the largest."""
        entries = self.results.objective
        columns = np.arange(1)
        if entries.shape[1] > 1:
            columns = _critical(self.inputs, entries - self.results.values[:, None])
            columns = np.union1d(columns, entries.argmax(axis=1))
        return self.outputs("objective", entries, columns)

    def equalities(self) -> Outputs:
        table = self.results.equalities
        return self.outputs("equality", table, np.arange(table.shape[1]))

    def informative(self, points: Floats, count: int, others: list[Model]) -> Ints:
        """Which `count` of the points would teach most, each given those before it."""
        models = [*self.inequalities.models, *others]
        candidates = self.features(points)
        if not models:
            return np.arange(min(count, len(points)))
        inputs = self.inputs
        chosen: list[int] = []
        for turn in range(min(count, len(points))):
            kernel = models[(len(self.rows) + turn) % len(models)].kernel
            # The doubt of a process does not depend on its outputs.
            anything = np.arange(len(inputs), dtype=float)[:, None]
            model = Model(kernel, inputs, anything, np.zeros(len(inputs), dtype=bool))
            doubt = model.predict(candidates)[1][:, 0]
            doubt[chosen] = -1
            chosen.append(int(doubt.argmax()))
            inputs = np.vstack([inputs, candidates[chosen[-1]]])
        return np.array(chosen, dtype=np.int64)


def alike(units: Units, points: Floats, design: Floats) -> Bools:
    """Which points have the design's choices, and its values of what is fixed."""
    others = np.setdiff1d(np.arange(len(design)), units.axes)
    return np.asarray((points[:, others] == design[others]).all(axis=1))


def _nearby(units: Units, results: Results, design: Floats, reach: Floats, own: Ints) -> Ints:
    """The `own` rows, then the nearest others. A search's crowd of rows counts as a few."""
    size = len(reach)
    most = min(ROWS_FOR_AN_AXIS * (size + 4), MOST_ROWS)
    rows = np.flatnonzero(alike(units, results.points, design))
    offsets = (units.place(results.points[rows]) - units.place(design)) / reach
    distances = np.sqrt(np.square(offsets).mean(axis=1))
    order = np.argsort(distances, kind="stable")
    cell = min(0.25, 0.5 / most ** (1 / size))
    cells = np.column_stack([np.rint(offsets / cell) + 0.0, results.failed[rows]])[order]
    order = order[np.sort(np.unique(cells, axis=0, return_index=True)[1])]
    usable = np.cumsum(~results.failed[rows[order]])
    order = order[(distances[order] <= FAR) | (usable + len(own) <= 2 * size + 4)]
    others = rows[order][~np.isin(rows[order], own)]
    return np.concatenate([own[:MOST_ROWS], others[: max(most - len(own), 0)]])


def _learnt(earlier: Learnt | None, inputs: Floats, table: Floats, rows: Ints) -> Learnt:
    """A kernel with correlations. They show, for one, that a filter depends on products R C."""
    kernel = earlier.kernel if earlier else Kernel.first(inputs.shape[1], noisy=False)
    new = np.isin(rows, earlier.rows, invert=True).mean() if earlier else 1.0
    table = table[:, np.ptp(table, axis=0) > 0]
    offsets = inputs - inputs.mean(axis=0)
    if table.size and offsets.any():
        table = table - np.median(table, axis=0)
        table = table / abs(table).max(axis=0)
        # A column that a plane fits would draw the kernel away from those that need it.
        rest = table - table.mean(axis=0)
        rest -= offsets @ np.linalg.lstsq(offsets, rest, rcond=None)[0]
        curved = abs(rest).max(axis=0) > FLAT
        table = table[:, curved] if curved.any() else table
        shares = np.full(table.shape[1], 1 / table.shape[1])
        for _ in range(math.ceil(new * STEPS)):
            kernel = improved(Posterior(Process(kernel, offsets), table), shares)
            least = np.zeros(len(kernel.amplitudes))
            least[[ROUGH, NOISE]] = LEAST_ROUGH, LEAST_NOISE
            kernel = kernel._replace(amplitudes=np.maximum(kernel.amplitudes, least))
    return Learnt(kernel, rows)


def _chunks(inputs: Floats) -> list[Floats]:
    return np.array_split(inputs, -(-len(inputs) // CHUNK))


def _finite(table: Floats) -> Floats:
    """An entry of minus infinity, which holds for sure, becomes the least of its column."""
    finite = np.isfinite(table)
    return np.where(finite, table, np.where(finite, table, np.inf).min(axis=0, initial=np.inf))


def _critical(inputs: Floats, table: Floats) -> Ints:
    """The columns that may pass 0 near the centre, by a plane through each."""
    columns = np.flatnonzero(np.isfinite(table).any(axis=0))
    if not columns.size:
        return columns
    table = _finite(table[:, columns])
    sizes = np.maximum(abs(table).max(axis=0), 1e-300)
    table = table / sizes
    terms = np.column_stack([np.ones(len(inputs)), inputs])
    if len(inputs) < 2 * terms.shape[1]:
        terms = terms[:, :1]
    levels = np.linalg.lstsq(terms, table, rcond=None)[0][0]
    margins = -levels / (table.std(axis=0) + 1e-12)
    near = (margins < NEAR_LIMIT) | (table > 0).any(axis=0) | (len(inputs) <= inputs.shape[1])
    order = np.argsort(margins, kind="stable")
    return np.sort(columns[order[near[order]][:MOST_COLUMNS]])
