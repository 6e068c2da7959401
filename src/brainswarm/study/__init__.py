"""Fair comparisons of optimizers: equal budgets, calls counted outside the solver, rank tests."""

from typing import TYPE_CHECKING

from brainswarm import lazy

__all__ = ["Problem", "compare"]

if TYPE_CHECKING:
    from brainswarm.study.comparison import compare
    from brainswarm.study.problems.problem import Problem
else:  # every worker imports this package, and needs neither the statistics nor the report
    __getattr__ = lazy.names_from(
        __name__, {"Problem": "study.problems.problem", "compare": "study.comparison"}
    )
