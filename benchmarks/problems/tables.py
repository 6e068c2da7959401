"""Rough problems, like a laboratory's data: the nearest row in a table of noisy measurements.

Each response takes settings from 0 to 1 and is maximized. Every third one is set aside.
"""

import numpy as np
from scipy.special import expit

from brainswarm.study.problems.problem import Problem

#: The ranges that settings are given in, so that no two boxes are alike.
RANGES = [(0, 1), (20, 140), (0.5, 10), (-1, 1), (0, 60), (1, 5), (100, 900)]


def bell(u, centre, width):
    return np.exp(-(((u - centre) / width) ** 2))


def reaction(heat, time, catalyst, base):
    """A product that forms and then decomposes."""
    forms = np.exp(5 * heat - 2) * (0.05 + catalyst) * bell(base, 0.7, 0.5)
    decays = np.exp(8 * heat - 6)
    return (1 - np.exp(-forms * (0.1 + time))) * np.exp(-decays * (0.1 + time))


def film(first, second, anneal):
    """A conductivity that spans decades."""
    return 10 ** (2.5 * bell(first, 0.25, 0.35) * bell(anneal, 0.8, 0.6) - second * first - 2.5)


def crystals(salt, acid, heat, additive):
    """Nothing grows in most of the box."""
    window = expit(20 * (salt + 0.5 * acid - 0.8)) * expit(15 * (0.55 - heat + 0.2 * salt))
    return window * (0.4 + 0.6 * bell(additive, 0.2, 0.3)) * (1.2 - acid)


def printed_part(ribs, twist, radius, wall):
    """Toughness, which falls off a cliff where the part buckles."""
    strong = (0.3 + wall) * (0.4 + ribs) * (0.6 + 0.4 * np.sin(5 * twist))
    return strong * np.where(wall + 0.6 * ribs - 0.5 * radius > 1.05, 0.35, 1)


def particles(silver, seed, acid, polymer, flow):
    """The match with a spectrum: a bent ridge, and two settings that do little."""
    ridge = bell(silver, 0.15 + 0.6 * seed**2, 0.25)
    return ridge * (0.5 + 0.5 * flow) + 0.1 * acid - 0.05 * polymer


def separation(gradient, flow, volume, wait, mix):
    """A peak's area, which saturates."""
    area = volume * (0.2 + wait) / (0.3 + flow)
    return np.tanh(area) * bell(gradient, 0.35, 0.45) * (0.9 + 0.1 * mix)


def blend(first, second, third):
    """Two good recipes, of which the narrower is better."""
    broad = 0.7 * bell(first, 0.75, 0.4) * bell(second, 0.3, 0.4)
    return broad + bell(first, 0.15, 0.22) * bell(second, 0.8, 0.25) * (0.5 + 0.6 * third)


def coupling(ligand, metal, heat, time):
    """Turnover, which is best near an edge of the box."""
    conversion = 1 - np.exp(-4 * (0.1 + metal) * np.exp(3 * heat - 2) * (0.3 + time))
    return conversion * (0.3 + ligand) / (0.4 + ligand**2) / (0.5 + metal)


def culture(sugar, nitrogen, acid, air):
    """Growth on whichever nutrient is scarcer, which too much sugar inhibits."""
    food = np.minimum(sugar / (0.1 + sugar + 3 * sugar**3), 0.8 * nitrogen)
    return food * bell(acid, 0.62, 0.3) * (0.6 + 0.4 * air)


def table(response, seed, on_levels):
    """A few hundred rows, scattered or on a few levels of each setting. Some runs were spoilt."""
    rng = np.random.default_rng(seed)
    size = response.__code__.co_argcount
    rows = rng.random((rng.integers(150, 600), size))
    if on_levels:
        gaps = rng.integers(3, 9, size)
        rows = np.unique(np.floor(rows * (gaps + 1)) / gaps, axis=0)
    exact = response(*rows.T)
    values = exact * rng.lognormal(0, rng.uniform(0.03, 0.15), len(rows))
    values += rng.normal(0, rng.uniform(0.02, 0.25) * exact.std(), len(rows))
    values[rng.random(len(rows)) < 0.04] = 0
    values = np.maximum(values, 0)
    rows = np.where(rng.random(size) < 0.5, rows, 1 - rows)  # so that neither end is favoured
    bounds = np.array(RANGES)[rng.choice(len(RANGES), size)]

    def fun(x):
        settings = (x - bounds[:, 0]) / (bounds[:, 1] - bounds[:, 0])
        return -float(values[np.argmin(np.sum((rows - settings) ** 2, axis=1))])

    name = response.__name__.replace("_", " ") + (" on levels" if on_levels else " scattered")
    return Problem(name, fun, bounds)


RESPONSES = [reaction, film, crystals, printed_part, particles, separation]
RESPONSES += [blend, coupling, culture]
TABLES = [
    table(response, [number, on_levels], on_levels)
    for on_levels in (False, True)
    for number, response in enumerate(RESPONSES)
]
