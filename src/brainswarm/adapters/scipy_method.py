"""brainswarm as a custom method of `scipy.optimize.minimize`."""

import dataclasses
import functools
import math
import sys
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import Bounds, OptimizeWarning

from brainswarm.errors import InputError, unknown, whole
from brainswarm.result import Result
from brainswarm.run.api import minimize
from brainswarm.run.settings import Settings
from brainswarm.space import Space

#: What SciPy's own methods call our options.
_ALIASES = {"maxfev": "max_evals", "maxfun": "max_evals", "disp": "progress"}
_NO_DERIVATIVES = "it uses no derivatives"
_STOPPING = "a run ends at the options max_evals, max_time or target"
_UNUSED = {
    "jac": _NO_DERIVATIVES,
    "hess": _NO_DERIVATIVES,
    "hessp": _NO_DERIVATIVES,
    "tol": _STOPPING,
    "maxiter": _STOPPING,
}


def scipy_method(
    fun: Callable[..., Any], x0: Any, args: Any = (), *, bounds: Any = None, **options: Any
) -> Result:
    """Pass this as `method` to `scipy.optimize.minimize`, with finite `bounds`.

    `options` takes the keywords of `brainswarm.minimize`, and SciPy's `maxfev` and `disp`.
    As with SciPy's own methods, other options only warn, and only `StopIteration` from the
    callback ends the run.
    """
    options = _translated(options)
    if (fit := _lmfit_behind(fun)) is not None:
        bounds = _lmfit_bounds(fit) if bounds is None else bounds
        # Past its own limit lmfit aborts, and reports the last point in place of the best.
        most = fit.max_nfev - 1  # it makes one more call at the end
        asked = whole("max_evals", options.get("max_evals", 1000 * np.size(x0)), 1)
        options["max_evals"] = min(asked, most)
    space = Space(_for_each_variable(bounds, np.size(x0)), options.get("integrality"))
    if len(space.low) != np.size(x0):
        raise InputError(
            f"x0 has {np.size(x0)} entries, but bounds has {len(space.low)} pairs. "
            "Give a pair for each variable, or one for all."
        )
    starts = space.read(x0, "x0")
    inside = starts.clip(space.low, space.high)
    if (inside != starts).any():  # SciPy's bounded methods also go on, and basinhopping needs it
        _warn("x0 is outside the bounds; the nearest point inside is used.")
    if callable(options.get("callback")):
        options["callback"] = _returning_nothing(options["callback"])
    return minimize(fun, space.variables, args, x0=inside, **options)


def _translated(given: dict[str, Any]) -> dict[str, Any]:
    """SciPy's arguments and options as ours, with a warning for each that is not used."""
    valid = [field.name for field in dataclasses.fields(Settings)]
    options: dict[str, Any] = {}
    # SciPy passes None for each of its own arguments that was left out, and may gain more of them.
    for name, value in given.items():
        ours = _ALIASES.get(name, name)
        if value is None:
            continue
        if ours in options:
            same = " and ".join(each for each in given if _ALIASES.get(each, each) == ours)
            raise InputError(f"{same} are names of one option; give only one of them.")
        if ours in valid:
            options[ours] = bool(value) if name == "disp" else value
        elif name in _UNUSED:
            _warn(f"brainswarm ignores {name}: {_UNUSED[name]}.", depth=2)
        else:
            _warn(f"brainswarm ignores {name}. {unknown('option', name, valid)}", depth=2)
    return options


def _for_each_variable(bounds: Any, count: int) -> Any:
    """One pair stands for all variables, as in SciPy."""
    if bounds is None:
        raise InputError(
            "brainswarm searches a box, so it needs bounds: a (low, high) pair for each variable."
        )
    if isinstance(bounds, Bounds):
        if np.size(bounds.lb) == np.size(bounds.ub) == 1:
            return [(np.asarray(bounds.lb).item(), np.asarray(bounds.ub).item())] * count
    elif isinstance(bounds, list | tuple | np.ndarray) and len(bounds) == 1:
        return [bounds[0]] * count
    return bounds


def _returning_nothing(callback: Callable[..., Any]) -> Callable[..., None]:
    @functools.wraps(callback)  # its signature says how it is to be called
    def call(*args: Any, **keywords: Any) -> None:
        callback(*args, **keywords)

    return call


def _lmfit_behind(fun: Callable[..., Any]) -> Any:
    """The lmfit `Minimizer` whose objective this is, or None."""
    owner = getattr(fun, "__self__", None)
    minimizer: Any = getattr(sys.modules.get("lmfit"), "Minimizer", ())
    return owner if isinstance(owner, minimizer) else None


def _lmfit_bounds(fit: Any) -> list[tuple[float, float]]:
    """lmfit passes no bounds. It maps each parameter's range to a half period of a sine."""
    varied = [fit.result.params[name] for name in fit.result.var_names]
    if open_ended := [each.name for each in varied if not math.isfinite(each.max - each.min)]:
        raise InputError(
            f"brainswarm searches a box, so give a finite min and max to: {', '.join(open_ended)}."
        )
    return [(-math.pi / 2, math.pi / 2)] * len(varied)


def _warn(message: str, depth: int = 1) -> None:
    """Point at the caller of SciPy's `minimize`, from `depth` calls inside this module."""
    warnings.warn(message, OptimizeWarning, stacklevel=3 + depth)
