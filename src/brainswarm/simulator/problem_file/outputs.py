"""The [outputs] and [data] of a problem file, which take the same keys."""

import dataclasses
import graphlib
import re
from collections.abc import Collection

from brainswarm.errors import whole
from brainswarm.simulator.formulas.expressions import Expression
from brainswarm.simulator.formulas.quantities import Derived
from brainswarm.simulator.outputs.numerals import read_number
from brainswarm.simulator.outputs.output import STDOUT, Output
from brainswarm.simulator.problem_file.document import Entry
from brainswarm.simulator.running import input_files

_EXAMPLE = r"{ pattern = 'gain = (\S+)' }"
# The keys that say where a value comes from, each with those that may go with it.
_SOURCES = {
    "pattern": ("file", "decimal", "all"),
    "key": ("file", "decimal"),
    "column": ("file", "decimal", "all", "after", "sheet", "day_first", "missing"),
    "expression": ("per_case",),
}
_KEYS = list(dict.fromkeys([*_SOURCES, *(k for keys in _SOURCES.values() for k in keys), "unit"]))


def sort_out(section: Entry, of_function: bool = False) -> tuple[list[Entry], list[Entry]]:
    """The entries that are read from a file, and those that are expressions."""
    read: list[Entry] = []
    derived: list[Entry] = []
    for entry in section.table(f"an [{section.keys[0]}] section").values():
        given = entry.table(_EXAMPLE, _KEYS)
        sources = [key for key in _SOURCES if key in given]
        if of_function and sources != ["expression"]:
            if given.keys() - {"unit"}:
                raise entry.error(
                    "A function returns its outputs, in a dict. "
                    "Give only a `unit` or an `expression` here."
                )
            continue
        if len(sources) != 1:
            raise entry.error(
                f"Give either a pattern, as in {_EXAMPLE}, a column of a table, "
                "a key of JSON, or an expression."
            )
        for key in given.keys() - {*sources, *_SOURCES[sources[0]], "unit"}:
            raise entry[key].error(f"This does not go with `{sources[0]}`; remove one of them.")
        (derived if sources == ["expression"] else read).append(entry)
    return read, derived


def read_output(entry: Entry) -> Output:
    """Where in the evaluation's folder an output is."""
    file = entry["file"].text("a file name") if entry["file"].given else STDOUT
    with entry["file"].blamed():
        return located(entry, input_files.inside(file))


def located(entry: Entry, file: str) -> Output:
    """Where in `file` an entry's value is."""
    if (decimal := entry["decimal"].value) not in (None, ".", ","):
        raise entry["decimal"].error('Expected "." or ",".')
    output = Output(file, decimal=decimal, every=entry["all"].flag())
    if entry["key"].given:
        return dataclasses.replace(output, key=entry["key"].text('a key such as "a.b"'))
    if entry["pattern"].given:
        return dataclasses.replace(output, pattern=_pattern(entry["pattern"]))
    after = read_regex(entry["after"], "'displacements'") if entry["after"].given else None
    column: int | str
    if isinstance(entry["column"].value, str):
        column = entry["column"].text("a heading")
    else:
        number = entry["column"].number()
        with entry["column"].blamed():
            column = whole("A column, counted from 1,", number, 1)
    return dataclasses.replace(
        output,
        column=column,
        after=after,
        sheet=_sheet(entry["sheet"]),
        day_first=entry["day_first"].flag() if entry["day_first"].given else None,
        missing=frozenset(map(_mark, entry["missing"].items())),
    )


def _sheet(entry: Entry) -> str | int | None:
    if isinstance(entry.value, str) or not entry.given:
        return entry.text("a sheet's name") if entry.given else None
    number = entry.number()
    with entry.blamed():
        return whole("A sheet, counted from 1,", number, 1)


def _mark(entry: Entry) -> str | float:
    """A mark of a missing value. A number counts however it is written, as -9999.0 does."""
    if not isinstance(entry.value, str):
        return float(entry.number())
    try:
        return read_number(entry.value)
    except ValueError:
        return entry.value.strip().casefold()


def read_regex(entry: Entry, example: str) -> re.Pattern[str]:
    """A regular expression that needs some text to match."""
    text = entry.text(f"a regular expression such as {example}")
    if "\b" in text:
        raise entry.error(r"In double quotes \b is a backspace; use single quotes.")
    try:
        pattern = re.compile(text, re.MULTILINE)
    except (re.error, OverflowError, RecursionError) as error:
        raise entry.error(
            f"This is not a regular expression ({error}). Put a backslash before any of "
            "( ) [ ] * + ? that stands for itself."
        ) from None
    if entry.keys[-1] != "pattern" and pattern.match("\0") and pattern.match(""):
        raise entry.error(r"This matches every line. Write \| and \* for those characters.")
    return pattern


def _pattern(entry: Entry) -> re.Pattern[str]:
    pattern = read_regex(entry, r"'gain = (\S+)'")
    if pattern.groups != 1:
        raise entry.error(
            rf"A pattern needs one pair of brackets, around the number, as in 'gain = (\S+)'; "
            rf"this has {pattern.groups}. Write \( and \) for brackets in the text, and (?:...) "
            "for other groups."
        )
    return pattern


def read_derived(
    given: list[Entry], known: Collection[str] | None, arrays: Collection[str]
) -> dict[str, Derived]:
    """Expressions over the `known` names and each other, each after those that it needs."""
    places = {entry.keys[-1]: entry for entry in given}
    derived = {}
    for name, entry in places.items():
        text = entry["expression"].text('arithmetic in quotes, such as "2768 * volume"')
        with entry["expression"].blamed():
            names = None if known is None else [*known, *places]
            expression = Expression(text, names, {*arrays, *places})
        derived[name] = Derived(expression, entry["per_case"].flag())
    uses = {name: [n for n in d.expression.names if n in derived] for name, d in derived.items()}
    try:
        return {name: derived[name] for name in graphlib.TopologicalSorter(uses).static_order()}
    except graphlib.CycleError as error:
        cycle = error.args[1]
        raise places[cycle[0]].error(f"It depends on itself: {' needs '.join(cycle)}.") from None


def other_unit(name: str, declared: str | None, headed: str) -> str:
    """A warning if a heading's unit is not the one that the problem file gives."""
    if not declared or not headed or declared == headed:
        return ""
    return (
        f"The heading of {name} says {headed!r}, but its unit is {declared!r}. Units are only "
        "labels: to convert, use an `expression`."
    )
