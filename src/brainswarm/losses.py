"""The robust losses of SciPy's `least_squares`, at its default scale of 1.

A loss replaces each squared residual z by rho(z), which grows more slowly. Searches and run files
see sign(r) sqrt(rho(r²)) in place of each residual r, so the value is still a sum of squares.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from brainswarm.arrays import Floats
from brainswarm.errors import unknown

_Function = Callable[[Floats], Floats]


class Loss(NamedTuple):
    """rho(z), its inverse, and its first and second derivatives."""

    rho: _Function
    inverse: _Function
    slope: _Function
    curvature: _Function

    def soften(self, residuals: Floats) -> Floats:
        """The numbers whose squares are the losses of `residuals`."""
        return _on_squares(self.rho, residuals)

    def restore(self, softened: Floats) -> Floats:
        """The inverse of `soften`."""
        return _on_squares(self.inverse, softened)


def _on_squares(function: _Function, values: Floats) -> Floats:
    if function is np.positive:
        return values
    with np.errstate(all="ignore"):
        changed = np.sign(values) * np.sqrt(function(np.square(values.clip(-1e150, 1e150))))
    return np.where(np.isinf(values), values, changed)


LOSSES = {
    "linear": Loss(np.positive, np.positive, np.ones_like, np.zeros_like),
    "soft_l1": Loss(
        rho=lambda z: 2 * z / (np.sqrt(1 + z) + 1),  # 2 (sqrt(1 + z) - 1), without cancellation
        inverse=lambda rho: rho * (1 + rho / 4),
        slope=lambda z: (1 + z) ** -0.5,
        curvature=lambda z: -0.5 * (1 + z) ** -1.5,
    ),
    "huber": Loss(
        rho=lambda z: np.where(z <= 1, z, 2 * np.sqrt(z) - 1),
        inverse=lambda rho: np.where(rho <= 1, rho, np.square((rho + 1) / 2)),
        slope=lambda z: np.maximum(z, 1) ** -0.5,
        curvature=lambda z: np.where(z <= 1, 0, -0.5 * np.maximum(z, 1) ** -1.5),
    ),
    "cauchy": Loss(
        rho=np.log1p,
        inverse=np.expm1,
        slope=lambda z: 1 / (1 + z),
        curvature=lambda z: -((1 + z) ** -2.0),
    ),
    "arctan": Loss(
        rho=np.arctan,
        inverse=lambda rho: np.tan(np.minimum(rho, np.pi / 2)),
        slope=lambda z: 1 / (1 + z * z),
        curvature=lambda z: -2 * z * (1 + z * z) ** -2.0,
    ),
}


def loss_named(name: object) -> Loss:
    """The loss, or an `InputError`."""
    if not isinstance(name, str) or name not in LOSSES:
        raise unknown("loss", name, LOSSES)
    return LOSSES[name]
