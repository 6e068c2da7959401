"""The variables of a problem, and the coordinates in which methods search them."""

from brainswarm.space.space import Box, Space
from brainswarm.space.variables import Choice, Integer, Ordinal, Real, Variable

__all__ = ["Box", "Choice", "Integer", "Ordinal", "Real", "Space", "Variable"]
