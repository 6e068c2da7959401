"""What the evaluations say about the best design. Each part is worked out on first use."""

import contextlib
import warnings
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from brainswarm.models.threads import one_thread
from brainswarm.report.evidence.effects import Steps, steps_from_best
from brainswarm.report.evidence.limits import Limit, limits_at
from brainswarm.report.evidence.local_models import LocalModel, local_models
from brainswarm.report.evidence.multipliers import multipliers
from brainswarm.report.evidence.progress import patience_advice
from brainswarm.report.evidence.verdict import Verdict, judge
from brainswarm.report.findings import Findings


class Assessment:
    """The verdict, the limits, and what matters at the best design."""

    def __init__(self, found: Findings) -> None:
        self.found = found

    @cached_property
    def limits(self) -> list[Limit]:
        with _quietly():
            return limits_at(self.found)

    @cached_property
    def verdict(self) -> Verdict:
        with _quietly():
            return judge(self.found, lambda: self._models)

    @cached_property
    def patience(self) -> str:
        with _quietly():
            return patience_advice(self.found)

    @cached_property
    def misfit(self) -> str:
        """A warning if a fit's residuals follow a pattern, by their lag-one autocorrelation."""
        found = self.found
        if found.structure != "squares" or found.best_row is None or not found.has_percentages:
            return ""
        terms = found.records[found.best_row].outcome._terms
        assert terms is not None
        with _quietly():
            residuals = terms._terms / abs(terms._terms).max()
            alike = residuals[1:] @ residuals[:-1] / (residuals @ residuals)
        # Of n independent residuals it is about 0, with a deviation of 1 / sqrt(n).
        if not alike > max(0.5, 3 / np.sqrt(len(residuals))):
            return ""
        return (
            f"The residuals follow a pattern: neighbours have a correlation of {alike:.2f}. The "
            "model or the search misses something in the data, and standard errors are too small."
        )

    @cached_property
    def steps(self) -> Steps:
        with _quietly():
            return steps_from_best(self.found, self._models, self.limits)

    @cached_property
    def multipliers(self) -> dict[str | int, float | None]:
        with _quietly():
            return multipliers(self.found, self._models, self.limits)

    @cached_property
    def _models(self) -> list[LocalModel]:
        found = self.found
        if found.front is not None or not found.has_goal:
            return []
        if found.best_row is None or not found.feasible[found.best_row]:
            return []
        with _quietly():
            return local_models(found)


@contextlib.contextmanager
def _quietly() -> Iterator[None]:
    """What overflows has no answer, and the report says that in its own words."""
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"), one_thread():
        yield
