"""The solvers that `quality.py` measures ours against."""

import functools
import importlib.util

import model_peers
import numpy as np
import sparse_peers
from scipy.optimize import Bounds

from brainswarm.study.runner.peers import restarts, scalar
from brainswarm.study.runner.solvers import PEERS as BUILT_IN
from brainswarm.study.runner.solvers import Solver


def minion(algorithm, meter, seed):
    import minionpy

    rng, fun = np.random.default_rng(seed), scalar(meter)
    for x in restarts(meter, rng):
        minionpy.Minimizer(
            lambda points: [fun(point) for point in points],
            [tuple(pair) for pair in meter.bounds.tolist()],
            x0=[x.tolist()],
            algo=algorithm,
            maxevals=meter.case.budget - meter.count,
            seed=int(rng.integers(2**31)),
        ).optimize()


def biteopt(meter, seed):
    from fcmaes import bitecpp

    rng = np.random.default_rng(seed)
    for x in restarts(meter, rng):
        left = meter.case.budget - meter.count
        bitecpp.minimize(scalar(meter), Bounds(*meter.bounds.T), x, max_evaluations=left, rg=rng)


_ALL = {
    "arrde": ("minionpy", functools.partial(minion, "ARRDE")),
    "l-srtde": ("minionpy", functools.partial(minion, "LSRTDE")),
    "bipop-acma": ("minionpy", functools.partial(minion, "BIPOP_aCMAES")),
    "biteopt": ("fcmaes", biteopt),
    **{name: ("scipy", solve) for name, solve in BUILT_IN.items() if name.startswith("scipy")},
    **{name: ("cma", solve) for name, solve in BUILT_IN.items() if name.startswith("pycma")},
    "random": ("numpy", BUILT_IN["random"]),
    **model_peers.PEERS,
    **sparse_peers.PEERS,
}
NAMES = list(_ALL)
INSTALLED = {
    name: Solver(name, solve)
    for name, (module, solve) in _ALL.items()
    if importlib.util.find_spec(module)
}
