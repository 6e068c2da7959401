"""The `kernel` decorator: the one place that says how we compile, and where machine code is kept.

Numba's own `cache=True` looks only at the file of the decorated function, so editing a callee
elsewhere, or an upgrade, leaves old machine code in use. It also touches the disk at import, and
raises there if no folder is writable. The cache here has none of these habits.
"""

import contextlib
import functools
import hashlib
import inspect
import shutil
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np
from numba.core import caching, config

from brainswarm.kernels.compiler import Kernel

Function = TypeVar("Function", bound=Callable[..., Any])

_KEEP = 24 * 3600  # seconds
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "no_cfunc_wrapper": True,
    # Division by zero gives infinity or NaN, as in NumPy, so loops need no checks.
    "error_model": "numpy",
    # Enough to vectorize sums. The other flags would lose NaN, infinity or the sign of zero.
    "fastmath": {"reassoc", "contract"},
}


def kernel(function: Function) -> Function:
    """Compile `function` when it is first called, and keep the machine code for later processes."""
    return _compiled(function, _OPTIONS)


def lean_kernel(function: Function) -> Function:
    """A `kernel` that makes and returns no array, and so can do without reference counts.

    Counting is atomic, and would be most of the cost of a small function that takes a large state.
    """
    return _compiled(function, _OPTIONS | {"_nrt": False})


def _compiled(function: Function, options: dict[str, Any]) -> Function:
    if getattr(config, "DISABLE_JIT", False):  # a user is debugging their own Numba code
        return np.errstate(all="ignore")(function)
    dispatcher: Any = Kernel(function, targetoptions=options | {"nopython": True})
    dispatcher._cache = _Cache(function)
    return cast(Function, dispatcher)


@functools.cache
def _sources_key(folder: Path) -> str:
    """A hash of the sources in `folder` and, within the kernels, in the folders above it."""
    digest = hashlib.sha256()
    if Path(__file__).parent in folder.parents:
        digest.update(_sources_key(folder.parent).encode())
    for path in sorted(folder.glob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:12]


@functools.cache
def _announce() -> None:
    """Explain the wait, once, and only to a person."""
    with contextlib.suppress(AttributeError, OSError, ValueError):  # no stderr, or a closed one
        if sys.stderr.isatty():
            print("brainswarm: compiling for this machine, on first use only...", file=sys.stderr)


def _prune(current: Path) -> None:
    """Remove the machine code of other sources, unless a process may well be running on it."""
    for other in current.parent.glob("kernels-" + "[0-9a-f]" * 12):
        if other != current and time.time() - other.stat().st_mtime > _KEEP:
            shutil.rmtree(other, ignore_errors=True)


class _Cache(caching.NullCache):
    """Numba's cache, opened on use, in a folder named after the sources.

    It is only a cache: if it is unwritable, full or damaged, we compile and go on.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        # Hashed now, so that the key describes the code that this process imported.
        self._key = _sources_key(Path(inspect.getfile(function)).parent)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with contextlib.suppress(Exception):
            found = self._open(sig, target_context.codegen()).load_overload(sig, target_context)
            if found is not None:
                return found
        _announce()
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        with contextlib.suppress(Exception):
            cache = self._open(sig, cres.codegen)
            folder = Path(cache._cache_file._cache_path)
            folder.mkdir(exist_ok=True)
            cache.flush()  # a damaged index would otherwise stay for ever
            cache.save_overload(sig, cres)
            _prune(folder)

    def _open(self, sig: Any, codegen: Any) -> Any:
        numba_caching: Any = caching
        cache = numba_caching.FunctionCache(self._function)
        # A file for each variant: processes that compile side by side then never share an index.
        variant = repr((str(sig), codegen.magic_tuple(), getattr(config, "BOUNDSCHECK", None)))
        name = f"{cache._impl.filename_base}-{hashlib.sha256(variant.encode()).hexdigest()[:8]}"
        folder = Path(cache.cache_path, f"kernels-{self._key}")
        cache._cache_file = numba_caching.IndexDataCacheFile(str(folder), name, self._key)
        return cache
