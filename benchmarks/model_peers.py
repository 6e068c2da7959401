"""The peers for small budgets, fits, sweeps and noise. They work in the unit cube.

Each starts at a uniform point, and again until its budget is used. Integers are rounded for it.
"""

import contextlib
import functools
import io
import logging
import warnings

import numpy as np
from scipy import optimize
from trials import Noisy, whole_outcome

from brainswarm.outcome import as_outcome


class Cube:
    """A problem on the unit cube. A point that is asked for again costs nothing, unless noisy.

    A failure reads as the worst result so far: a huge number would wreck a peer's model.
    """

    def __init__(self, meter, seed):
        self.meter, self.rng, self.size = meter, np.random.default_rng(seed), len(meter.bounds)
        self.bounds = optimize.Bounds(np.zeros(self.size), np.ones(self.size))
        self.noisy = isinstance(meter.problem.fun, Noisy)
        self._seen, self._failed, self._worst = {}, set(), None

    @property
    def left(self):
        return self.meter.case.budget - self.meter.count

    def design(self, u):
        low, high = self.meter.bounds.T
        point = (low + np.ravel(u) * (high - low)).clip(low, high)
        return self.meter.space.present(self.meter.space.decode(point[None])[0])

    def knows(self, u):
        return _key(self.design(u)) in self._seen

    def outcome(self, u, terms=False):
        x = self.design(u)
        key = _key(x)
        if self.noisy or key not in self._seen:
            found = whole_outcome(self.meter, x) if terms else as_outcome(self.meter.evaluate(x))
            usable = not found.failed and abs(found.value) < 1e100
            if not usable:
                self._failed.add(key)
            elif self._worst is None or found.value > self._worst.value:
                self._worst = found
            self._seen[key] = found if usable else self._worst
        return self._seen[key]

    def value(self, u):
        return self.outcome(u).value

    def terms(self, u):
        return self.outcome(u, terms=True)._terms._terms.copy()

    def starts(self, terms=False):
        """Uniform points at which the function works."""
        for _ in range(self.meter.case.budget):
            u = self.rng.uniform(size=self.size)
            self.outcome(u, terms)
            if _key(self.design(u)) not in self._failed:
                yield u

    def constraints(self, u):
        """In SciPy's form."""
        found, kinds = self.outcome(u), {"constraints": -np.inf, "equalities": 0}
        return [
            optimize.NonlinearConstraint(
                lambda u, k=k: np.array(getattr(self.outcome(u), k)), lo, 0
            )
            for k, lo in kinds.items()
            if getattr(found, k)
        ]


def _key(design):
    return tuple(design.values()) if isinstance(design, dict) else design.tobytes()


def on_cube(solve, meter, seed):
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        return solve(Cube(meter, seed))


def pybads(cube):
    """Under noise it makes one run, and returns its own choice."""
    from pybads import BADS

    low, high = cube.bounds.lb, cube.bounds.ub
    for u in cube.starts():
        options = {"display": "off", "uncertainty_handling": cube.noisy}
        options["random_seed"] = int(cube.rng.integers(2**31))
        # It needs room for its first sample; the meter ends the run.
        options["max_fun_evals"] = cube.left if cube.noisy else max(cube.left, 20 * cube.size)
        logging.getLogger("BADS").disabled = True
        with contextlib.redirect_stdout(io.StringIO()):
            search = BADS(cube.value, u, low, high, low + 0.05, high - 0.05, options=options)
            found = search.optimize()
        if cube.noisy:
            return cube.design(found["x"])
    return None


def local(method, options, cube):
    for u in cube.starts():
        settings = {"bounds": cube.bounds, "constraints": cube.constraints(u), "options": options}
        optimize.minimize(cube.value, u, method=method, **settings)


def nomad(cube):
    import PyNomad

    def blackbox(point):
        if cube.meter.spent:  # an exception cannot cross its C++
            return 0
        value = cube.value([point.get_coord(i) for i in range(cube.size)])
        point.setBBO(repr(value).encode())
        return 1

    for u in cube.starts():
        settings = ["BB_OUTPUT_TYPE OBJ", f"MAX_BB_EVAL {cube.left + 1}", "DISPLAY_DEGREE 0"]
        settings.append(f"SEED {cube.rng.integers(1, 1000)}")
        PyNomad.optimize(blackbox, u.tolist(), [0.0] * cube.size, [1.0] * cube.size, settings)


def optuna_sampler(name, cube):
    """TPE or `GPSampler`, asked for as many points at a time as the case has in a batch."""
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    batch = cube.meter.case.options.get("batch_size", 1)
    options = {"constant_liar": True} if batch > 1 and name == "TPESampler" else {}
    sampler = getattr(optuna.samplers, name)(seed=int(cube.rng.integers(2**31)), **options)
    study = optuna.create_study(sampler=sampler)
    space = {f"x{i}": optuna.distributions.FloatDistribution(0, 1) for i in range(cube.size)}
    for _ in range(10 * cube.left):
        for trial in [study.ask(space) for _ in range(batch)]:
            found = cube.outcome([trial.params[name] for name in space])
            study.tell(trial, np.inf if found is None else found.value)
        if cube.meter.spent:
            return


def dfo_ls(cube):
    import dfols

    for u in cube.starts(terms=True):
        bounds = cube.bounds.lb, cube.bounds.ub
        dfols.solve(cube.terms, u, bounds=bounds, rhobeg=0.1, maxfun=10**6, do_logging=False)


def least_squares(cube):
    for u in cube.starts(terms=True):
        optimize.least_squares(cube.terms, u, bounds=(0, 1), x_scale="jac")


def epigraph(method, options, cube):
    """The least t that no entry of the sweep exceeds, with t in units of the start's value."""
    bounds = optimize.Bounds([*cube.bounds.lb, -np.inf], [*cube.bounds.ub, np.inf])
    for u in cube.starts(terms=True):
        unit = np.abs(cube.terms(u)).max()
        above = {"type": "ineq", "fun": lambda z, unit=unit: z[-1] - cube.terms(z[:-1]) / unit}
        settings = {"bounds": bounds, "constraints": above, "options": options}
        start = np.append(u, cube.terms(u).max() / unit)
        optimize.minimize(lambda z: z[-1], start, method=method, **settings)


def cma_mean(members, cube):
    """One run of CMA-ES, which returns the mean of its distribution."""
    import cma

    options = {"bounds": [0, 1], "verbose": -9, "seed": int(cube.rng.integers(1, 2**31))}
    options.update({"popsize": members} if members else {})
    search = cma.CMAEvolutionStrategy(0.1 + 0.8 * next(cube.starts()), 0.2, options)
    while cube.left >= search.popsize:
        points = search.ask()
        search.tell(points, [cube.value(u) for u in points])
    return cube.design(search.result.xfavorite)


_SLSQP = {"ftol": 1e-11, "maxiter": 1000}
_ON_CUBE = {
    "pybads": ("pybads", pybads),
    "cobyqa": ("scipy", local, "COBYQA", {"initial_tr_radius": 0.2, "final_tr_radius": 1e-8}),
    "slsqp-scaled": ("scipy", local, "SLSQP", _SLSQP),
    "nomad": ("PyNomad", nomad),
    "tpe": ("optuna", optuna_sampler, "TPESampler"),
    "gp-sampler": ("torch", optuna_sampler, "GPSampler"),
    "dfo-ls": ("dfols", dfo_ls),
    "least-squares": ("scipy", least_squares),
    "cobyla-epigraph": ("scipy", epigraph, "COBYLA", {"rhobeg": 0.2, "tol": 1e-8}),
    "slsqp-epigraph": ("scipy", epigraph, "SLSQP", _SLSQP),
    "cma-mean": ("cma", cma_mean, None),
    "cma-mean-30": ("cma", cma_mean, 30),
}
#: For each name, the module that it needs and the solver.
PEERS = {
    name: (module, functools.partial(on_cube, functools.partial(*solve)))
    for name, (module, *solve) in _ON_CUBE.items()
}
