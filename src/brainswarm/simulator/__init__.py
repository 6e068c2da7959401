"""A problem file as an objective.

problem = brainswarm.simulator.load("filter.toml")
result = brainswarm.maximize(problem, problem.bounds, on_error="skip")
"""

from typing import TYPE_CHECKING

from brainswarm import lazy

__all__ = ["Problem", "load"]

if TYPE_CHECKING:
    from brainswarm.simulator.problem import Problem
    from brainswarm.simulator.problem_file.load import load
else:  # they bring SciPy, which each job of a queue would load for nothing
    __getattr__ = lazy.names_from(
        __name__, {"Problem": "simulator.problem", "load": "simulator.problem_file.load"}
    )
