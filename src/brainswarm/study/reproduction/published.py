"""The paper's own figures and settings, and how its runs are made.

A. Michaloglou and N. L. Tsitsas, "A Brain Storm and Chaotic Accelerated Particle Swarm
Optimization Hybridization", Algorithms 2023, 16(4), 208, doi:10.3390/a16040208.
"""

import csv
import functools
from importlib import resources
from typing import NamedTuple

from brainswarm.methods.base import Method
from brainswarm.methods.paper.bso import Bso
from brainswarm.methods.paper.capso import Capso
from brainswarm.methods.paper.hybrid import BsoCapso
from brainswarm.methods.paper.population import PAPER_ITERATIONS

CITATION = "Michaloglou and Tsitsas, Algorithms 2023, 16(4), 208, doi:10.3390/a16040208"
HYBRID = "bso-capso"
METHODS = "bso", HYBRID, "capso"
#: The number of the table that has each dimension's results.
TABLES = {10: 3, 20: 4, 30: 5}
#: The function and dimension of each convergence diagram.
FIGURES = {
    2: ("sphere", 10),
    3: ("ackley", 10),
    4: ("griewank", 10),
    5: ("griewank", 20),
    6: ("rosenbrock", 20),
    7: ("ackley", 20),
    8: ("rosenbrock", 30),
    9: ("schwefel_2_21", 30),
    10: ("alpine_1", 30),
}

#: A function, a dimension and a method.
Place = tuple[str, int, str]


class Entry(NamedTuple):
    """One cell of Tables 3 to 5, with the hybrid's settings from Table 2."""

    mean: float
    best: float
    worst: float
    seconds: float
    switch_iteration: float
    gamma: float

    def agrees(self, median: float) -> bool:
        """The paper gives no medians, and its means are at the mercy of one stalled run."""
        return self.best / 3 <= median <= 3 * self.worst


@functools.cache
def entries() -> dict[Place, Entry]:
    text = (resources.files("brainswarm.study.reproduction") / "published.csv").read_text("utf-8")
    _, *rows = csv.reader(line for line in text.splitlines() if not line.startswith("#"))
    return {
        (function, int(dimension), method): Entry(*(float(figure or "nan") for figure in figures))
        for function, dimension, method, *figures in rows
    }


def settings(function: str, dimension: int, method: str) -> Method:
    if method != HYBRID:
        return Bso.paper() if method == "bso" else Capso.paper()
    entry = entries()[function, dimension, method]
    return BsoCapso.paper(switch_iteration=int(entry.switch_iteration), gamma=entry.gamma)


def members(dimension: int) -> int:
    return 4 * dimension + 1


def most_evaluations(dimension: int) -> int:
    """The first population, then each iteration's ideas and at most one disrupted centre."""
    return members(dimension) + PAPER_ITERATIONS * (members(dimension) + 1)
