"""Fair comparisons of optimizers: equal budgets, calls counted outside the solver, rank tests."""

from typing import TYPE_CHECKING, Any

from brainswarm.study.problems.problem import Problem

if TYPE_CHECKING:
    from brainswarm.study.comparison import compare

__all__ = ["Problem", "compare"]


def __getattr__(name: str) -> Any:
    # Every worker imports this package, and needs neither the statistics nor the report.
    if name == "compare":
        from brainswarm.study.comparison import compare

        return compare
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
