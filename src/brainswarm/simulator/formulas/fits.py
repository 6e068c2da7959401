"""The residuals of a problem file's fit, from its data sets."""

import re
from typing import Any, NamedTuple

import numpy as np

from brainswarm.errors import Failure
from brainswarm.simulator.formulas import entries, gaps
from brainswarm.simulator.formulas.conditions import compute, inputs
from brainswarm.simulator.formulas.expressions import Expression, Values


class DataSet(NamedTuple):
    """The residuals of some measurements, and the known error of each."""

    residuals: Expression
    sigma: Expression | None = None

    @property
    def text(self) -> str:
        """The residuals over their errors, as an expression."""
        if self.sigma is None:
            return self.residuals.text
        return " / ".join(map(_as_operand, (self.residuals, self.sigma)))

    def weighted(self, values: Values) -> Any:
        """The residuals over their errors, with their gaps, or a `Failure`."""
        residuals = compute(self.residuals, values)
        if self.sigma is None:
            return residuals
        sigma = compute(self.sigma, values)
        try:
            if (gaps.left_out(entries.flat(sigma)) <= 0).any():
                raise ValueError("each must be above 0")
            weighted = entries.entrywise(np.divide, [residuals, sigma])
            entries.defined(entries.flat(weighted))
        except ValueError as error:
            had = inputs(self.sigma.names, values) if self.sigma.names else ""
            raise Failure(f"Cannot use sigma = {self.sigma.text}: {error}.\n{had}") from None
        return weighted


def _as_operand(expression: Expression) -> str:
    """Its text, in brackets unless it is one name, number or call."""
    function, _ = expression.outermost
    is_whole = function.islower() or re.fullmatch(r"[\w.]+", expression.text)
    return expression.text if is_whole else f"({expression.text})"
