"""Chaotic accelerated particle swarm optimization (Gandomi, Yun, Yang and Talatahari 2013)."""

import inspect
import math
import sys
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from brainswarm.arrays import Floats
from brainswarm.errors import InputError, number
from brainswarm.kernels import capso
from brainswarm.kernels.calls import Pinned
from brainswarm.kernels.population import Swarm
from brainswarm.kernels.random import fill_uniform
from brainswarm.methods.paper.chaos import MAPS, Orbit
from brainswarm.methods.paper.population import Stage, SwarmMethod, one_of, paced

#: Unless alpha is absolute, as published, an alpha of 1 is this share of each range.
UNIT = 0.1
_FIRST_ALPHA, _FIRST_AFTER_BSO = 2.0, 0.1  # tuned together with `paced`


@dataclass(frozen=True, kw_only=True)
class Capso(SwarmMethod):
    """Chaotic accelerated particle swarm: members move towards the best point, with noise.

    The defaults suit any box and budget; `Capso.paper()` is the published method.

    Args:
        population: How many members. By default it follows from the variables and the budget.
        iterations: The length of the run. By default it uses the whole budget.
        walls: "absorb", "reflect", "wrap" or "redraw".
        published: Follow the paper to the letter, as `paper()` does.
        beta: The pull of the best point: a chaotic map's name, "random", or a constant.
        gamma: The noise in iteration t is alpha = gamma ** t (Eq. 9).
        c: Or choose gamma so that the last alpha is 10 ** (-20 / c) (Eq. 13).
        alpha: Or a function alpha(t, iterations). With none of the three, alpha shrinks as fast
            as the swarm can follow. It is in tenths of each range, or absolute if `published`.
    """

    beta: str | float = "sine"
    gamma: float | None = None
    c: float | None = None
    alpha: Callable[[int, int], float] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.beta, str):
            self._check("beta", one_of, [*MAPS, "random"])
        else:
            self._check("beta", number, 0, 1)
        self._at_most_one("gamma", "c", "alpha")
        self._check("gamma", number, 0, 1, optional=True)
        self._check("c", number, 0.01, 1000, optional=True)
        self._check("alpha", _schedule_function, optional=True)

    def _stages(self, swarm: Swarm, iterations: int) -> list[Stage]:
        return [CapsoStage(self, swarm, iterations, paper_gamma=0.99)]


def _schedule_function(name: str, function: Callable[..., float]) -> Callable[..., float]:
    try:
        inspect.signature(function).bind(1, 1)
    except ValueError:  # some built-in functions have no signature
        pass
    except TypeError:
        raise InputError(
            f"{name} must be a function of (t, iterations), such as lambda t, iterations: 1 / t."
        ) from None
    return function


def gamma_from(c: float, iterations: int) -> float:
    """Eq. 13."""
    return math.pow(1e-20, 1 / (c * iterations))


class CapsoStage(Stage):
    """CAPSO until iteration `last`. `paper_gamma` serves a published run that names no alpha."""

    name = "capso"
    propose = Pinned(capso.propose)
    update = Pinned(capso.update)
    state: Swarm

    def __init__(self, settings: Capso, swarm: Swarm, last: int, paper_gamma: float) -> None:
        self.state = swarm
        self._settings, self._last = settings, last
        self._start: float | None = None
        self._gamma = settings.gamma if settings.c is None else gamma_from(settings.c, last)
        if self._gamma is None and settings.published:
            self._gamma = paper_gamma
        self._orbit = Orbit(str(settings.beta)) if settings.beta in MAPS else None
        width = swarm.upper - swarm.lower
        with np.errstate(under="ignore"):
            self.unit = np.ones_like(width) if settings.published else UNIT * width
        if settings.alpha is not None:
            self._alpha(np.array([1.0, last]))  # a faulty function should fail before we pay

    @property
    def proposal(self) -> Floats:
        return self.state.points

    def remaining(self, done: int) -> int:
        return self._last - done

    def schedule(self, t: Floats) -> tuple[Floats, Floats | float]:
        return self._alpha(t), self._beta(t)

    def _alpha(self, t: Floats) -> Floats:
        if (alpha := self._settings.alpha) is not None:
            given = [(f"alpha({i}, {self._last})", alpha(i, self._last)) for i in map(int, t)]
            return np.array([number(*call, 0, sys.float_info.max) for call in given])
        if self._gamma is not None:
            return np.power(self._gamma, t)  # Eq. 9
        start = self._start = t[0] - 1 if self._start is None else self._start
        # The more of the run BSO has had, the nearer the swarm already is.
        first = max(_FIRST_ALPHA * math.exp(-10 * start / self._last), _FIRST_AFTER_BSO)
        return first * paced(self.state, t - start, self._last - start)

    def _beta(self, t: Floats) -> Floats | float:
        if not isinstance(self._settings.beta, str):
            return self._settings.beta
        if self._orbit is not None:
            states = self._orbit.states(int(t[0]), len(t))  # the map runs on through BSO
        else:
            fill_uniform(self.state.stream, states := np.empty(len(t)))
        return 0.2 + 0.5 * states
