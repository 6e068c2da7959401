"""What a solver sees of a problem with residuals, a sweep or noise, and how its answer counts."""

import contextlib
import functools
import zlib

import numpy as np

from brainswarm import Optimizer, minimize
from brainswarm.outcome import as_outcome
from brainswarm.study.runner.meter import Spent


class Noisy:
    """A problem's function with Gaussian noise, whose deviation depends on the value."""

    def __init__(self, problem, deviation, run):
        self.exact, self._deviation, self._optimum = problem.fun, deviation, problem.optimum
        self._rng = np.random.default_rng([zlib.crc32(problem.name.encode()), run])

    def __call__(self, x):
        value = self.exact(x)
        return value + self._deviation(value, self._optimum) * self._rng.standard_normal()


def whole_outcome(meter, x):
    """One counted evaluation, with the residuals or the sweep that the meter may leave out."""
    meter.evaluate(x)
    return as_outcome(meter.problem.fun(x))


def adapted(solver, cell):
    """The solver as this cell runs it."""
    structured = cell.name.startswith(("fits", "sweeps", "nist")) and "sum" not in cell.name
    if solver.method is not None and (structured or cell.noisy):
        solver = solver._replace(solve=functools.partial(_ours, solver.method, structured))
    if solver.method is not None and "batches" in cell.name:
        solver = solver._replace(solve=functools.partial(_in_batches, solver.method))
    if cell.noisy:
        solver = solver._replace(solve=functools.partial(_by_true_value, solver.solve))
    return solver


def _ours(method, structured, meter, seed):
    fun = functools.partial(whole_outcome, meter) if structured else meter.evaluate
    options = {"max_evals": meter.case.budget, "rng": seed, **meter.case.options}
    return minimize(fun, meter.problem.bounds, method=method, progress=False, **options).x


def _in_batches(method, meter, seed):
    """As in a laboratory: no result is known before its whole batch has been asked for."""
    size = meter.case.options["batch_size"]
    settings = {"max_evals": meter.case.budget, "batch_size": size, "rng": seed}
    optimizer = Optimizer(meter.problem.bounds, method=method, **settings)
    while not optimizer.done:
        points = optimizer.ask(size)
        optimizer.tell(points, [meter.evaluate(x) for x in points])


def _by_true_value(solve, meter, seed):
    """Score the design that the solver returns; if it returns none, the best that it saw."""
    design = None
    with contextlib.suppress(Spent):
        design = solve(meter, seed)
    design = meter.design if design is None else design
    value = np.nan if design is None else meter.problem.fun.exact(design)
    meter.best, meter.design = np.inf if np.isnan(value) else value, design
