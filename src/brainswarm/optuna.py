"""brainswarm as a sampler of Optuna: `optuna.create_study(sampler=Sampler(seed=0))`."""

import importlib.util
from typing import TYPE_CHECKING

from brainswarm import lazy

if importlib.util.find_spec("optuna") is None:
    raise ModuleNotFoundError(
        "brainswarm.optuna needs Optuna. Install it with: pip install optuna", name="optuna"
    )

__all__ = ["Sampler"]

if TYPE_CHECKING:
    from brainswarm.adapters.optuna.sampler import Sampler
else:
    __getattr__ = lazy.names_from(__name__, {"Sampler": "adapters.optuna.sampler"})
