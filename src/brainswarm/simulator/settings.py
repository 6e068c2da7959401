"""The NAME=VALUE settings of the command line, put into a design or into the cases."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from brainswarm.errors import InputError, tell_user, unknown
from brainswarm.simulator.formulas.quantities import Factor
from brainswarm.simulator.outputs.numerals import read_number
from brainswarm.simulator.problem import Problem
from brainswarm.simulator.problem_file.variables import allowed, middle
from brainswarm.space import Choice, Integer, Space, Variable


def choose(
    problem: Problem, settings: Sequence[str], base: Mapping[str, Any] | None = None
) -> dict[str, Any]:
    """`base`, or else the start or the middle design, with the settings put in.

    A number is taken as it is, also outside its range or between its steps, with a word about it.
    """
    design = dict(base or problem.x0 or middle(Space(problem.bounds)))
    for name, text in _split(settings).items():
        if name not in design:
            raise unknown("variable", name, design)
        design[name] = _value(name, problem.bounds[name], text)
    return design


def narrow_cases(problem: Problem, settings: Sequence[str]) -> tuple[Problem, list[str]]:
    """The problem with only the cases that the settings ask for, and the other settings."""
    goal, texts = problem._goal, _split(settings)
    if goal is None or not goal.quantities.has_cases:
        return problem, list(settings)
    for name in texts:
        if name not in problem.bounds and name not in goal.quantities.choices:
            raise unknown("variable or case", name, [*problem.bounds, *goal.quantities.choices])
    factors = tuple(_narrowed(factor, texts) for factor in goal.quantities.factors)
    goal = replace(goal, quantities=replace(goal.quantities, factors=factors))
    others = [f"{name}={text}" for name, text in texts.items() if name in problem.bounds]
    return replace(problem, _goal=goal), others


def _split(settings: Sequence[str]) -> dict[str, str]:
    texts = {}
    for setting in settings:
        name, equals, text = map(str.strip, setting.partition("="))
        if not equals:
            raise InputError(f"Expected NAME=VALUE, not {setting!r}.")
        texts[name] = text
    return texts


def _number(name: str, text: str) -> float:
    try:
        if math.isfinite(value := read_number(text)):
            return value
    except ValueError:
        pass
    raise InputError(f"{name}: Expected a number such as 0.5, not {text!r}.")


def _value(name: str, variable: Variable, text: str) -> Any:
    if isinstance(variable, Choice):
        try:
            return allowed(variable, text)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
    value = _number(name, text)
    if isinstance(variable, Integer):
        if not value.is_integer():
            tell_user(f"{name} is a whole number, so {value:g} becomes {round(value)}.")
        value = round(value)
    if not variable.low <= value <= variable.high:
        tell_user(
            f"{name} = {value:g} is outside its range, {variable.low:g} to {variable.high:g}."
        )
        return value
    nearest = allowed(variable, value)
    if math.isclose(nearest, value, rel_tol=1e-12):
        return nearest
    tell_user(f"{name} = {value:g} is between its allowed values; the nearest is {nearest:g}.")
    return value


def _narrowed(factor: Factor, texts: Mapping[str, str]) -> Factor:
    own, *others = factor[0]
    if others and own in texts:
        names = [settings[own] for settings in factor]
        if texts[own] not in names:
            raise unknown(own, texts[own], names)
        factor = (factor[names.index(texts[own])],)
    changes = {
        name: _case_value(name, [settings[name] for settings in factor], texts[name])
        for name in factor[0]
        if name in texts
    }
    changed = [{**settings, **changes} for settings in factor]
    return tuple({tuple(settings.values()): settings for settings in changed}.values())


def _case_value(name: str, usual: list[Any], text: str) -> Any:
    """Of the same type as the usual values, so that a hole writes it as it writes those."""
    if isinstance(usual[0], str):
        return text
    if isinstance(usual[0], bool):
        return _value(name, Choice([False, True]), text)
    value = _number(name, text)
    return int(value) if value.is_integer() and isinstance(usual[0], int) else value
