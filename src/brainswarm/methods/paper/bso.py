"""Brain storm optimization (Shi 2011), in the form of Michaloglou and Tsitsas (2023)."""

from dataclasses import dataclass

import numpy as np

from brainswarm.arrays import Floats
from brainswarm.errors import InputError, number, whole
from brainswarm.kernels import bso
from brainswarm.kernels.calls import Pinned
from brainswarm.kernels.groups import GROUPINGS, new_groups
from brainswarm.kernels.population import Swarm
from brainswarm.methods.paper.population import Stage, SwarmMethod, check_table, one_of, paced

STEPS = ("exponential", "log-sigmoid", "paced")
_MOST_CLUSTERS = 25  # by default, so that large batches do not make each evaluation dearer


@dataclass(frozen=True, kw_only=True)
class Bso(SwarmMethod):
    """Brain storm optimization: new ideas are noisy copies or blends of clustered members.

    The defaults suit any box and budget; `Bso.paper()` is the published method.

    Args:
        population: How many members. By default it follows from the variables and the budget.
        iterations: The length of the run. By default it uses the whole budget.
        walls: "absorb", "reflect", "wrap" or "redraw".
        published: Follow the paper to the letter, as `paper()` does.
        clusters: By default a fifth of the population.
        grouping: "k-means", "k-medians" or "objective".
        step: How steps shrink: "exponential" (Eq. 3), Shi's "log-sigmoid", or "paced" to the
            population and the variables. The last is the default if BSO has to finish the job.
        step_size: The first step, as a share of each range (Eq. 4).
        disruption: The chance in each iteration that a centre is replaced by a uniform point.
        one_cluster: The chance that an idea builds on one cluster, not two.
        one_center: The chance that it then builds on the centre, not on any member.
        two_centers: The same for an idea from two clusters.
    """

    clusters: int | None = None
    grouping: str = "k-means"
    step: str | None = None
    step_size: float = 0.25
    disruption: float = 0.2
    one_cluster: float = 0.8
    one_center: float = 0.4
    two_centers: float = 0.5

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check("clusters", whole, 1, optional=True)
        self._check("grouping", one_of, GROUPINGS)
        self._check("step", one_of, STEPS, optional=True)
        for name in ("step_size", "disruption", "one_cluster", "one_center", "two_centers"):
            self._check(name, number, 0, 1)
        if self.clusters and self.population and self.clusters > self.population:
            raise InputError(
                f"clusters ({self.clusters}) must not exceed population ({self.population})."
            )

    def _stages(self, swarm: Swarm, iterations: int) -> list[Stage]:
        step = self.step or ("exponential" if self.published else "paced")
        return [BsoStage(self, swarm, step, last=iterations, horizon=iterations)]


class BsoStage(Stage):
    """BSO until iteration `last`, or until it has not improved for `patience` iterations.

    `horizon` is T of Eq. 3.
    """

    name = "bso"
    propose = Pinned(bso.propose)
    update = Pinned(bso.update)
    state: bso.Storm

    def __init__(
        self,
        settings: Bso,
        swarm: Swarm,
        step: str,
        last: int,
        horizon: int,
        patience: int | None = None,
    ) -> None:
        self._settings, self._step, self._last, self._horizon = settings, step, last, horizon
        (members, variables), width = swarm.points.shape, swarm.upper - swarm.lower
        usual = members // 5 if settings.published else min(members // 5, _MOST_CLUSTERS)
        clusters = min(settings.clusters or max(usual, 1), members)
        check_table(members, clusters, "clusters")
        with np.errstate(all="ignore"):
            # The paper's distances are in the user's units; one factor for all avoids overflow.
            scale = 1 / (np.full_like(width, width.max()) if settings.published else width)
            self.unit = settings.step_size * width  # Eq. 4
        scale[swarm.choices] = 0.0
        odds = settings.disruption, settings.one_cluster, settings.one_center, settings.two_centers
        groups = new_groups(members, clusters, scale[:variables], settings.grouping)
        self.state = bso.new_storm(swarm, groups, odds, patience or last + 1)

    @property
    def proposal(self) -> Floats:
        return self.state.swarm.spare

    def remaining(self, done: int) -> int:
        return 0 if self.state.progress[bso.STALLED] >= self.state.patience else self._last - done

    def schedule(self, t: Floats) -> tuple[Floats, float]:
        horizon = self._horizon
        if self._step == "paced":
            return paced(self.state.swarm, t, horizon), 0.0
        if self._step == "exponential":
            return np.exp(1 - horizon / (horizon - t + 1)), 0.0  # Eq. 3
        slope = 20 if self._settings.published else horizon / 40
        return 1 / (1 + np.exp((t - horizon / 2) / slope)), 0.0
