"""Find the best design when all you have is a function, or a simulator, to call."""

from typing import TYPE_CHECKING

from brainswarm import lazy, release

if TYPE_CHECKING:
    from brainswarm.adapters.scipy_method import scipy_method
    from brainswarm.errors import Interrupted
    from brainswarm.methods.auto import Auto
    from brainswarm.methods.paper.bso import Bso
    from brainswarm.methods.paper.capso import Capso
    from brainswarm.methods.paper.hybrid import BsoCapso
    from brainswarm.outcome import Outcome, SumOfSquares, Worst
    from brainswarm.report.sensitivity.surrogate import surrogate
    from brainswarm.run.api import maximize, minimize, pareto
    from brainswarm.run.ask_tell import Optimizer
    from brainswarm.run.evaluate import evaluate
    from brainswarm.run.profile import profile
    from brainswarm.run.yields import estimate_yield
    from brainswarm.space import Choice, Integer, Ordinal, Real
    from brainswarm.store.load import load

__version__ = release.VERSION

__all__ = [
    "Auto",
    "Bso",
    "BsoCapso",
    "Capso",
    "Choice",
    "Integer",
    "Interrupted",
    "Optimizer",
    "Ordinal",
    "Outcome",
    "Real",
    "SumOfSquares",
    "Worst",
    "estimate_yield",
    "evaluate",
    "load",
    "maximize",
    "minimize",
    "pareto",
    "profile",
    "scipy_method",
    "surrogate",
]

# Each name is imported on first use. SciPy and Numba take a second to load, and neither the
# command's help nor a worker whose objective returns an Outcome needs them.
_MODULES = {
    "Auto": "methods.auto",
    "Bso": "methods.paper.bso",
    "BsoCapso": "methods.paper.hybrid",
    "Capso": "methods.paper.capso",
    "Choice": "space",
    "Integer": "space",
    "Interrupted": "errors",
    "Optimizer": "run.ask_tell",
    "Ordinal": "space",
    "Outcome": "outcome",
    "Real": "space",
    "SumOfSquares": "outcome",
    "Worst": "outcome",
    "estimate_yield": "run.yields",
    "evaluate": "run.evaluate",
    "load": "store.load",
    "maximize": "run.api",
    "minimize": "run.api",
    "pareto": "run.api",
    "profile": "run.profile",
    "scipy_method": "adapters.scipy_method",
    "surrogate": "report.sensitivity.surrogate",
}

if not TYPE_CHECKING:  # or a type checker would accept any name
    __getattr__ = lazy.names_from(__name__, _MODULES)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
