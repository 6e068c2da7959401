"""The methods, by name."""

from typing import Any

from brainswarm.errors import unknown
from brainswarm.methods.auto import Auto
from brainswarm.methods.base import Method
from brainswarm.methods.paper.bso import Bso
from brainswarm.methods.paper.capso import Capso
from brainswarm.methods.paper.hybrid import BsoCapso

METHODS: dict[str, type[Method]] = {
    "auto": Auto,
    "bso-capso": BsoCapso,
    "bso": Bso,
    "capso": Capso,
}


def resolve(method: Any) -> Method:
    """The settings that a `method` argument stands for."""
    if isinstance(method, Method):
        return method
    if isinstance(method, str) and method.lower() in METHODS:
        return METHODS[method.lower()]()
    if method in METHODS.values():
        return resolve(method())
    raise unknown("method", method, METHODS)
