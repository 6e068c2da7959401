"""The peers for many variables and few evaluations. All start from the centre of the unit cube."""

import functools

import numpy as np
from model_peers import on_cube
from scipy import optimize
from scipy.spatial.distance import cdist


def rank(cube, u):
    """What a point is compared by: its violation, and then its value."""
    found = cube.outcome(u)
    return cube.meter.violation(found), found.value


def opening(cube):
    """The centre and four uniform points. A choice starts clearly inside one of its options."""
    centre = np.where(cube.meter.space.box.choice, 0.499, 0.5)
    return [centre, *cube.rng.random((4, cube.size))]


def moved(cube, u, share, steps, count):
    """Copies of `u` in which each coordinate has the chance `share` to move, and at least one does.

    A real takes a normal step, reflected at the walls. A choice takes another option.
    """
    rng = cube.rng
    box = cube.meter.space.box
    moves = rng.random((count, cube.size)) < share
    still = np.flatnonzero(~moves.any(axis=1))
    moves[still, rng.integers(cube.size, size=len(still))] = True
    reals = u + rng.choice(steps, (count, 1)) * rng.standard_normal(moves.shape)
    reals = (1 - np.abs(1 - np.abs(reals))).clip(0, 1)
    options = np.where(box.choice, np.round(box.upper - box.lower), 2).astype(int)
    others = (u + rng.integers(1, options, moves.shape) / options) % 1
    return np.where(moves, np.where(box.choice, others, reals), u)


def falling(cube):
    """DDS's share of coordinates to move: from 1 at the start to 0 at the end of the budget."""
    return 1 - np.log(cube.meter.count) / np.log(cube.meter.case.budget)


def dds(cube):
    """Dynamically dimensioned search (Tolson and Shoemaker 2007), with their step of 0.2."""
    best = min(opening(cube), key=functools.partial(rank, cube))
    for _ in range(10 * cube.left):
        trial = moved(cube, best, falling(cube), [0.2], 1)[0]
        if rank(cube, trial) <= rank(cube, best):
            best = trial


def sketch(cube):
    """DDS's moves, screened by an unfitted Gaussian process: what a simple rule can reach."""
    points = opening(cube)
    ranks = [rank(cube, u) for u in points]
    results = [_row(cube, u) for u in points]
    for _ in range(10 * cube.left):
        best = points[min(range(len(points)), key=ranks.__getitem__)]
        predict = _model(cube, np.array(points), np.array(results), best)
        share = min(1, 20 / cube.size) * falling(cube)
        for _ in range(3):
            candidates = moved(cube, best, share, [0.05, 0.1, 0.2], 100)
            predicted = predict(candidates)
            violation = np.maximum(predicted[:, 1:], 0).sum(axis=1)
            order = np.lexsort([predicted[:, 0], violation])
            best = next((u for u in candidates[order] if not cube.knows(u)), best)
        points.append(best)
        ranks.append(rank(cube, best))
        results.append(_row(cube, best))


def _row(cube, u):
    found = cube.outcome(u)
    return np.array([found.value, *found.constraints])


def _features(cube, u):
    """Reals as they are, and a column for each option of a choice."""
    box = cube.meter.space.box
    if not box.choice.any():
        return u
    options = np.round(box.upper - box.lower)[box.choice]
    chosen = np.minimum(np.floor(u[:, box.choice] * options), options - 1)
    indicators = [(chosen == k) / np.sqrt(2) for k in range(int(options.max()))]
    return np.hstack([u[:, ~box.choice], *indicators])


def _model(cube, points, results, best):
    """The mean of a process with constant, linear and Matérn terms, on the nearest points."""
    centre = _features(cube, best[None])
    offsets = _features(cube, points) - centre
    nearest = np.argsort(np.sum(offsets**2, axis=1))[: max(150, 2 * cube.size)]
    length = 2 * np.sqrt(offsets[nearest].var(axis=0).sum())
    known = offsets[nearest] / length
    outputs = np.arcsinh(results[nearest] / (np.median(np.abs(results[nearest]), axis=0) + 1e-300))

    def kernel(scaled):
        r = np.sqrt(5) * cdist(scaled, known)
        return 1 + scaled @ known.T + (1 + r + r**2 / 3) * np.exp(-r)

    mean = outputs.mean(axis=0)
    weights = np.linalg.solve(kernel(known) + 1e-6 * np.eye(len(known)), outputs - mean)
    return lambda u: mean + kernel((_features(cube, u) - centre) / length) @ weights


def pycma(cube):
    """One run of CMA-ES, told only the order of each generation."""
    import cma

    options = {"bounds": [0, 1], "verbose": -9, "seed": int(cube.rng.integers(1, 2**31))}
    search = cma.CMAEvolutionStrategy(np.full(cube.size, 0.5), 0.2, options)
    rank(cube, search.mean)
    for _ in range(cube.left):
        points = search.ask()
        ranks = [rank(cube, u) for u in points]
        search.tell(points, [float(sorted(ranks).index(one)) for one in ranks])


def slsqp(cube):
    """With the objective in units of its value at the centre, and limits met with 1e-4 to spare."""
    centre = np.full(cube.size, 0.5)
    unit = abs(cube.value(centre)) or 1.0
    limits = [{"type": "ineq", "fun": lambda u: -1e-4 - _row(cube, u)[1:]}]
    settings = {"bounds": cube.bounds, "constraints": limits if cube.constraints(centre) else ()}
    optimize.minimize(lambda u: cube.value(u) / unit, centre, method="SLSQP", **settings)
    for u in cube.starts():
        optimize.minimize(lambda u: cube.value(u) / unit, u, method="SLSQP", **settings)


_ON_CUBE = {
    "dds": ("scipy", dds),
    "sketch": ("scipy", sketch),
    "pycma-centre": ("cma", pycma),
    "slsqp-centre": ("scipy", slsqp),
}
#: For each name, the module that it needs and the solver.
PEERS = {
    name: (module, functools.partial(on_cube, solve)) for name, (module, solve) in _ON_CUBE.items()
}
