"""What to say about a fit besides its errors: bad points, and reasons to doubt the errors."""

import math

import numpy as np
from scipy import special

from brainswarm.arrays import Bools, Floats
from brainswarm.fitting.scatter import Scatter

#: The chance that good data of any number have a point called bad, or a chi-square too large.
_FALSE_ALARM = 0.01
_SMALL_CHI_SQUARE = 0.02  # the chance of a lower one
_MOST_BAD_POINTS = 5
_FEW_DEGREES = 6
#: Past this share of a value, the error of a variable that acts as 1 / x is off by a third.
_LARGE_ERROR = 0.12


def bad_points(scatter: Scatter, slopes: Floats) -> list[int]:
    """The residuals that the others show to be wrong, the worst first.

    The worst is taken out in turn and judged by its studentized residual, with Bonferroni's
    correction. As in Rosner's test, all count up to the last that fails, since two may hide each
    other. `slopes` has a row for each residual, and independent columns.
    """
    if scatter.is_robust:
        outliers = np.flatnonzero(scatter.counted & ~scatter.inliers)
        return [int(i) for i in outliers[np.argsort(-np.abs(scatter.residuals[outliers]))]]
    rows = np.flatnonzero(scatter.counted)
    removed: list[int] = []
    bad = 0
    for _ in range(min(_MOST_BAD_POINTS, max(1, scatter.freedom // 8))):
        if (freedom := len(rows) - slopes.shape[1] - 1) < 2:
            break
        basis = np.linalg.qr(slopes[rows])[0]
        left = scatter.residuals[rows] - basis @ (basis.T @ scatter.residuals[rows])
        gains = np.square(left) / (1 - np.square(basis).sum(axis=1)).clip(1e-3)
        worst = int(gains.argmax())
        others = max(0.0, float(left @ left - gains[worst])) / freedom
        critical = float(special.stdtrit(freedom, _FALSE_ALARM / 2 / len(rows)))
        removed.append(int(rows[worst]))
        if gains[worst] > critical**2 * others:
            bad = len(removed)
        rows = np.delete(rows, worst)
    if scatter.terms._has_sigma and not (np.abs(scatter.residuals[removed]) > 2).any():
        return []
    return removed[:bad]


def about_bad_points(scatter: Scatter, bad: list[int]) -> str:
    if not bad:
        return ""
    listed = ", ".join(f"[{index}]" for index in bad[:_MOST_BAD_POINTS])
    listed += f" and {len(bad) - _MOST_BAD_POINTS} more" * (len(bad) > _MOST_BAD_POINTS)
    several = len(bad) > 1
    subject = f"Residuals {listed} lie" if several else f"Residual {listed} lies"
    if scatter.is_robust:
        return f"{subject} far out, and the loss discounts {'them' if several else 'it'}."
    squares = np.square(scatter.residuals)
    return (
        f"{subject} far out, with {squares[bad].sum() / squares.sum():.0%} of the sum of squares. "
        'Check the data, or give sigma and a robust loss such as "cauchy".'
    )


def about_scatter(scatter: Scatter) -> str:
    """Whether the residuals agree with sigma; without it, whether they are enough to go by."""
    freedom = scatter.freedom
    if freedom < 1:
        return ""
    if not scatter.terms._has_sigma:
        if freedom > _FEW_DEGREES:
            return ""
        return (
            f"With {freedom} degree{'s' * (freedom > 1)} of freedom, a 95% interval reaches "
            f"{scatter.quantile:.1f} standard errors to each side."
        )
    reduced = scatter.reduced_chi_square
    lower = float(special.chdtr(freedom, freedom * reduced))
    if lower < _SMALL_CHI_SQUARE:
        return (
            f"The reduced chi-square is only {reduced:.2g}: the data scatter less than sigma says. "
            "If sigma is too large, so are the standard errors."
        )
    if 1 - lower < _FALSE_ALARM:
        return (
            f"The reduced chi-square is {reduced:.3g}: the model misses the data by more than "
            f"sigma, so the standard errors are too small, perhaps {math.sqrt(reduced):.2g} times."
        )
    return ""


def lopsided(
    values: Floats, errors: Floats, low: Floats, high: Floats, quantile: float, is_linear: bool
) -> Bools:
    """Which variables' intervals are unlikely to be their value plus or minus so many errors.

    Those that reach a bound; and in a nonlinear model, those that are large beside a value that
    cannot change its sign, as rates, widths and saturation constants are.
    """
    reach = quantile * errors
    at_bound = (values - reach < low) | (values + reach > high)
    is_large = ((low >= 0) | (high <= 0)) & (errors > _LARGE_ERROR * np.abs(values))
    return np.asarray(np.isfinite(errors) & (at_bound | (is_large & (not is_linear))))
