"""The twelve chaotic maps of Gandomi, Yun, Yang and Talatahari (2013), for CAPSO's beta."""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from brainswarm.arrays import Floats

_START = 0.7
_EDGE = 1e-12  # a state this near to 0 or to an end is all rounding error
_BLOCK = 256  # states made at a time
_CYCLE = 32  # cycles up to this length are found


class _Map(NamedTuple):
    step: Callable[[float], float]
    low: float = 0.0  # the map acts on (low, 1)


def _intermittency(x: float) -> float:
    offset, p = 1e-3, 0.7
    return offset + x + (1 - offset - p) * (x / p) ** 2 if x <= p else (x - p) / (1 - p)


def _liebovitch(x: float) -> float:
    """With breaks at 0.3 and 0.7, which make both outer slopes 1.4."""
    if x <= 0.3:
        return 1.4 * x
    return (0.7 - x) / 0.4 if x <= 0.7 else 1 - 1.4 * (1 - x)


def _piecewise(x: float) -> float:
    x = min(x, 1 - x)
    return x / 0.4 if x < 0.4 else (x - 0.4) / 0.1


MAPS = {
    "chebyshev": _Map(lambda x: math.cos(4 * math.acos(x)), low=-1.0),
    "circle": _Map(lambda x: (x + 0.2 - 0.5 / math.tau * math.sin(math.tau * x)) % 1),
    "gauss": _Map(lambda x: 1 / x % 1),
    "intermittency": _Map(_intermittency),
    "iterative": _Map(lambda x: math.sin(0.7 * math.pi / x), low=-1.0),
    "liebovitch": _Map(_liebovitch),
    "logistic": _Map(lambda x: 4 * x * (1 - x)),
    "piecewise": _Map(_piecewise),
    "sine": _Map(lambda x: math.sin(math.pi * x)),  # Eq. 10
    "singer": _Map(lambda x: 1.07 * x * (7.86 - x * (23.31 - x * (28.75 - 13.302875 * x)))),
    "sinusoidal": _Map(lambda x: 2.3 * x * x * math.sin(math.pi * x)),
    "tent": _Map(lambda x: x / 0.7 if x < 0.7 else (1 - x) / 0.3),
}


class Orbit:
    """The states of a map after 0.7, scaled to (0, 1).

    In floating point many orbits escape, stick or fall into a short cycle. One that does starts
    again from the next multiple of Euler's constant, so no random numbers are involved.
    """

    def __init__(self, name: str) -> None:
        self._name = name
        self._index = 0
        self._block = _walk(name, _START, 0, first=True)

    def states(self, first: int, count: int) -> Floats:
        """`count` states from step `first` on, counted from 1. Calls must not go back."""
        start, offset = divmod(first - 1, _BLOCK)
        parts = []
        for index in range(start, (first + count - 2) // _BLOCK + 1):
            while self._index < index:
                self._block = _walk(self._name, self._block.x, self._block.restarts, first=False)
                self._index += 1
            parts.append(self._block.states)
        return np.concatenate(parts)[offset : offset + count]


class _Block(NamedTuple):
    states: Floats
    x: float  # the last state, not scaled
    restarts: int


@functools.lru_cache(maxsize=64)  # every run of a study walks the same orbit
def _walk(name: str, x: float, restarts: int, first: bool) -> _Block:
    step, low = MAPS[name]
    if first and name == "sine":
        step = _portable_sine
    states = []
    for i in range(_BLOCK):
        if i % _CYCLE == 0:
            mark = x
        x = step(x)
        if not (low + _EDGE < x < 1 - _EDGE and abs(x) > _EDGE) or x == mark:
            restarts += 1
            x = restarts * np.euler_gamma % 1
        states.append(x)
    return _Block((np.array(states) - low) / (1 - low), x, restarts)


def _portable_sine(x: float) -> float:
    """The sine map, correctly rounded, by Taylor's series in whole numbers.

    After 50 steps an orbit depends on the last bit of each sine, which differs between systems, and
    some of the paper's results depend on the few states that follow its early switches.
    """
    bits = 128
    total = term = int(math.ldexp(math.pi * x, bits))
    square, k = term * term >> bits, 1
    while term:
        k += 2
        term = (term * square >> bits) // (k * (k - 1))
        total += -term if k % 4 == 3 else term
    return total / (1 << bits)
