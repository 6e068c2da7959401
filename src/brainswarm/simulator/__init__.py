"""A problem file as an objective.

problem = brainswarm.simulator.load("filter.toml")
result = brainswarm.maximize(problem, problem.bounds, on_error="skip")
"""

from brainswarm.simulator.problem import Problem
from brainswarm.simulator.problem_file.load import load

__all__ = ["Problem", "load"]
