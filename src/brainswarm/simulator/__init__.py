"""A problem file as an objective.

problem = brainswarm.simulator.load("filter.toml")
result = brainswarm.maximize(problem, problem.bounds, on_error="skip")
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from brainswarm.simulator.problem import Problem
    from brainswarm.simulator.problem_file.load import load

__all__ = ["Problem", "load"]

# Imported on first use: they bring SciPy, which each job of a queue would load for nothing.
_MODULES = {"Problem": "problem", "load": "problem_file.load"}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)
