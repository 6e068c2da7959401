"""The paper's seven test functions (its Table 1), compiled. Each has the minimum 0."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from brainswarm.arrays import Floats
from brainswarm.kernels.jit import kernel, lean_kernel

_TURN = 2 * math.pi
#: Taylor's series of sin(a) / a in a squared, highest power first; exact to rounding up to pi / 2.
_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(10, -1, -1))


@lean_kernel
def _sin(turns: float) -> float:
    """sin(2 pi turns). Loops over it vectorize; the C library's would be most of a run's time."""
    near = turns - np.rint(turns)
    angle = _TURN * math.copysign(min(abs(near), 0.5 - abs(near)), near)
    total = 0.0
    for coefficient in _SINE:
        total = total * (angle * angle) + coefficient
    return float(total * angle)


@lean_kernel
def sphere(x: Floats) -> float:
    total = 0.0
    for i in range(len(x)):
        total += x[i] ** 2
    return total


@lean_kernel
def rosenbrock(x: Floats) -> float:
    total = 0.0
    for i in range(len(x) - 1):
        total += 100 * (x[i + 1] - x[i] ** 2) ** 2 + (1 - x[i]) ** 2
    return total


@lean_kernel
def schwefel_2_21(x: Floats) -> float:
    largest = 0.0
    for i in range(len(x)):
        largest = max(largest, abs(x[i]))
    return largest


@lean_kernel
def rastrigin(x: Floats) -> float:
    total = 0.0
    for i in range(len(x)):
        total += x[i] ** 2 + 20 * _sin(x[i] / 2) ** 2  # 1 - cos(2a) is 2 sin(a)^2
    return total


@lean_kernel
def ackley(x: Floats) -> float:
    squares = ripple = 0.0
    for i in range(len(x)):
        squares += x[i] ** 2
        ripple += 2 * _sin(x[i] / 2) ** 2
    bowl = math.expm1(-0.2 * math.sqrt(squares / len(x)))
    return -20 * bowl - math.e * math.expm1(-ripple / len(x))


@lean_kernel
def griewank(x: Floats) -> float:
    total, product = 0.0, 1.0
    for i in range(len(x)):
        total += x[i] ** 2
        product *= 1 - 2 * _sin(x[i] / (2 * _TURN * math.sqrt(np.int32(i + 1)))) ** 2
    return max(0.0, total / 4000 + (1 - product))


@lean_kernel
def alpine_1(x: Floats) -> float:
    total = 0.0
    for i in range(len(x)):
        total += abs(x[i] * (_sin(x[i] * (1 / _TURN)) + 0.1))
    return total


class Function(NamedTuple):
    """A test function on the box from -`reach` to `reach`, lowest at `best` in every variable."""

    title: str
    fun: Callable[[Floats], float]
    reach: float
    best: float = 0.0
    unimodal: bool = False


FUNCTIONS = {
    "sphere": Function("Sphere", sphere, 100, unimodal=True),
    "rosenbrock": Function("Rosenbrock", rosenbrock, 10, best=1.0, unimodal=True),
    "schwefel_2_21": Function("Schwefel 2.21", schwefel_2_21, 100, unimodal=True),
    "rastrigin": Function("Rastrigin", rastrigin, 5.12),
    "ackley": Function("Ackley", ackley, 32.768),
    "griewank": Function("Griewank", griewank, 600),
    "alpine_1": Function("Alpine 1", alpine_1, 100),
}


@kernel
def moved(x: Floats, which: int, optimum: Floats, rotation: Floats, best: float) -> float:
    """Function number `which`, with its minimum at `optimum`. An empty `rotation` is none.

    It takes a number, since Numba cannot cache a function that is handed another.
    """
    z = np.empty(len(x))
    for i in range(len(x)):
        offset = x[i] - optimum[i]
        if len(rotation):
            offset = 0.0
            for j in range(len(x)):
                offset += rotation[i, j] * (x[j] - optimum[j])
        z[i] = offset + best
    if which == 0:
        return sphere(z)
    if which == 1:
        return rosenbrock(z)
    if which == 2:
        return schwefel_2_21(z)
    if which == 3:
        return rastrigin(z)
    if which == 4:
        return ackley(z)
    return griewank(z) if which == 5 else alpine_1(z)
