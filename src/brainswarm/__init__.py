"""Find the best design when all you have is a function, or a simulator, to call."""

from brainswarm.adapters.scipy_method import scipy_method
from brainswarm.errors import Interrupted
from brainswarm.methods.auto import Auto
from brainswarm.methods.paper.bso import Bso
from brainswarm.methods.paper.capso import Capso
from brainswarm.methods.paper.hybrid import BsoCapso
from brainswarm.outcome import Outcome, SumOfSquares, Worst
from brainswarm.run.api import maximize, minimize
from brainswarm.run.ask_tell import Optimizer
from brainswarm.space import Choice, Integer, Real
from brainswarm.store.load import load

__version__ = "0.1.0"

__all__ = [
    "Auto",
    "Bso",
    "BsoCapso",
    "Capso",
    "Choice",
    "Integer",
    "Interrupted",
    "Optimizer",
    "Outcome",
    "Real",
    "SumOfSquares",
    "Worst",
    "load",
    "maximize",
    "minimize",
    "scipy_method",
]
