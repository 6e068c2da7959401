"""Public names that are imported on first use."""

import importlib
import sys
import threading
from collections.abc import Callable, Mapping
from typing import Any

# Python locks a module before its package. So two threads that enter the package's imports at
# different modules could each wait for the other, unless they take turns.
_IMPORTING = threading.RLock()


def names_from(package: str, modules: Mapping[str, str]) -> Callable[[str], Any]:
    """A `__getattr__` for the module `package`. `modules` says where each name is, within ours."""

    def find(name: str) -> Any:
        if name not in modules:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        with _IMPORTING:
            found = getattr(importlib.import_module(f"brainswarm.{modules[name]}"), name)
        setattr(sys.modules[package], name, found)
        return found

    return find
