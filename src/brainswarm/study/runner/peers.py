"""Other people's solvers, each started again until the budget is used."""

import contextlib
import functools
import threading
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import optimize

from brainswarm.arrays import Floats
from brainswarm.outcome import Outcome
from brainswarm.study.runner.meter import Meter

#: What a peer sees for NaN or infinity: worse than any real value, yet safe to square.
WORST = 1e100
#: A peer without constraints sees this, times one plus the violation, at an infeasible point.
INFEASIBLE = 1e30

_GENERATOR = threading.Lock()


def scalar(meter: Meter) -> Callable[[Any], float]:
    """The objective as one finite number, by which a feasible point beats any other."""

    def fun(x: Any) -> float:
        value = meter.on_box(x)
        if isinstance(value, Outcome):
            violation = meter.violation(value)
            value = INFEASIBLE * (1 + violation) if violation else value.value
        return value if -WORST < value < WORST else WORST

    return fun


def restarts(meter: Meter, rng: np.random.Generator) -> Iterator[Floats]:
    """Uniform start points for as long as the budget lasts and the solver calls the function."""
    before = -1
    while not meter.spent and meter.count > before:
        before = meter.count
        yield rng.uniform(meter.space.box.lower, meter.space.box.upper)


@contextlib.contextmanager
def _quietly() -> Iterator[None]:
    """Peers warn of overflow and flat values, which are a normal part of a benchmark."""
    with np.errstate(all="ignore"), contextlib.ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():  # the filters are all threads'
            stack.enter_context(warnings.catch_warnings(action="ignore"))
        yield


@contextlib.contextmanager
def _global_generator() -> Iterator[None]:
    """Lend NumPy's global generator, which pycma seeds and draws from, to one thread at a time."""
    with _GENERATOR:
        state = np.random.get_state()  # noqa: NPY002
        try:
            yield
        finally:
            np.random.set_state(state)  # noqa: NPY002


def random_search(meter: Meter, seed: int) -> None:
    rng, (low, high) = np.random.default_rng(seed), meter.bounds.T
    while not meter.spent:
        for x in rng.uniform(low, high, (100, len(low))):
            meter.on_box(x)


@_quietly()
def scipy_de(meter: Meter, seed: int) -> None:
    rng = np.random.default_rng(seed)
    fun, constraints = _with_constraints(meter, rng, meter.case.slack[1])
    bounds = optimize.Bounds(*meter.bounds.T)
    for _ in restarts(meter, rng):
        optimize.differential_evolution(
            fun, bounds, maxiter=meter.case.budget, constraints=constraints, rng=rng
        )


@_quietly()
def scipy_annealing(meter: Meter, seed: int) -> None:
    rng = np.random.default_rng(seed)
    for _ in restarts(meter, rng):
        optimize.dual_annealing(scalar(meter), meter.bounds, rng=rng)


@_quietly()
def scipy_slsqp(meter: Meter, seed: int) -> None:
    rng = np.random.default_rng(seed)
    fun, constraints = _with_constraints(meter, rng, 0.0)
    options: Any = {"ftol": 1e-11, "maxiter": 1000}  # the defaults stop well short of 1e-8
    bounds = optimize.Bounds(*meter.bounds.T)
    for x in restarts(meter, rng):
        optimize.minimize(
            fun, x, method="SLSQP", bounds=bounds, constraints=constraints, options=options
        )


@_quietly()
@_global_generator()
def pycma(meter: Meter, seed: int, surrogate: bool = False) -> None:
    """BIPOP-CMA-ES, or lq-CMA-ES, with the real variables scaled to a range of 10."""
    import cma

    rng, fun, box = np.random.default_rng(seed), scalar(meter), meter.space.box
    whole = np.isclose(box.grain, 1.0)
    middle = np.where(whole, 0.0, (box.lower + box.upper) / 2)
    unit = np.where(whole, 1.0, (box.upper - box.lower) / 10)
    low, high = (box.lower - middle) / unit, (box.upper - middle) / unit
    if len(low) == 1:  # pycma needs two variables, so it gets an idle one
        low, high = np.append(low, -5.0), np.append(high, 5.0)

    def scaled(y: Floats) -> float:
        return fun(np.minimum(np.maximum(middle + unit * y[: len(unit)], box.lower), box.upper))

    def start() -> Floats:
        return rng.uniform(0.9 * low + 0.1 * high, 0.1 * low + 0.9 * high)

    for _ in restarts(meter, rng):
        options = {"bounds": [low, high], "verbose": -9, "seed": int(rng.integers(1, 2**31))}
        if whole.any():
            options["integer_variables"] = np.flatnonzero(whole).tolist()
            options["CMA_stds"] = (high - low) / 10
        solve = cma.fmin_lq_surr2 if surrogate else functools.partial(cma.fmin2, bipop=True)
        solve(scaled, start, 2.0, options, restarts=9)


def _with_constraints(
    meter: Meter, rng: np.random.Generator, band: float
) -> tuple[Callable[[Any], float], Any]:
    """The objective and SciPy's constraints, which cost one evaluation for each distinct point.

    One uniform point shows whether there are any. Equalities may miss by `band`.
    """
    first = meter.on_box(rng.uniform(*meter.bounds.T))
    if not isinstance(first, Outcome):
        return scalar(meter), ()
    inequalities, equalities = len(first.constraints), len(first.equalities)

    @functools.lru_cache(maxsize=100_000)
    def answers(point: bytes) -> Floats:
        found = meter.on_box(np.frombuffer(point))
        if not isinstance(found, Outcome):
            return np.full(1 + inequalities + equalities, WORST)
        row = np.array([found.value, *found.constraints, *found.equalities])
        return np.where(np.abs(row) < WORST, row, WORST)

    def part(columns: Any) -> Callable[[Any], Any]:
        return lambda x: answers(np.asarray(x, dtype=np.float64).tobytes())[columns].copy()

    constraints = []
    if inequalities:
        constraints += [optimize.NonlinearConstraint(part(slice(1, 1 + inequalities)), -np.inf, 0)]
    if equalities:
        constraints += [optimize.NonlinearConstraint(part(slice(-equalities, None)), -band, band)]
    return part(0), constraints
