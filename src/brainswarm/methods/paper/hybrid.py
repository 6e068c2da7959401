"""The hybrid of Michaloglou and Tsitsas (2023): BSO explores, then CAPSO takes its population."""

from dataclasses import dataclass

from brainswarm.errors import number, whole
from brainswarm.kernels.population import Swarm
from brainswarm.methods.paper.bso import Bso, BsoStage
from brainswarm.methods.paper.capso import Capso, CapsoStage, gamma_from
from brainswarm.methods.paper.population import Stage

# For a published run that names neither: within the paper's advice of 2.5% to 20%, and 1 to 7.5.
_PAPER_SHARE, _PAPER_C = 0.1, 4.0
_SHARE = 0.4  # tuned together with the default alpha


@dataclass(frozen=True, kw_only=True)
class BsoCapso(Capso, Bso):
    """BSO until the switch, then CAPSO on the same population.

    The defaults suit any box and budget; `BsoCapso.paper(switch_iteration=..., gamma=...)` is the
    published method. It has all the settings of `Bso` and `Capso`, and at most one of these.

    Args:
        switch_iteration: The last iteration of BSO.
        switch_share: Or the share of the run that BSO gets.
        switch_stall: Or switch when the best point has not improved for so many iterations.
    """

    switch_iteration: int | None = None
    switch_share: float | None = None
    switch_stall: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self._at_most_one("switch_iteration", "switch_share", "switch_stall")
        self._check("switch_iteration", whole, 0, optional=True)
        self._check("switch_share", number, 0, 1, optional=True)
        self._check("switch_stall", whole, 1, optional=True)

    def _stages(self, swarm: Swarm, iterations: int) -> list[Stage]:
        switch = self._latest_switch(iterations)
        horizon = iterations if self.published else switch
        return [
            BsoStage(self, swarm, self.step or "exponential", switch, horizon, self.switch_stall),
            CapsoStage(self, swarm, iterations, gamma_from(_PAPER_C, iterations)),
        ]

    def _latest_switch(self, iterations: int) -> int:
        if self.switch_stall is not None:
            return iterations
        if self.switch_iteration is not None:
            return min(self.switch_iteration, iterations)
        usual = _PAPER_SHARE if self.published else _SHARE
        return round(iterations * (usual if self.switch_share is None else self.switch_share))
