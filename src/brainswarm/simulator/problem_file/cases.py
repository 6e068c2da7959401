"""The [cases] of a problem file."""

import math
from typing import Any

from brainswarm.simulator.formulas.quantities import Factor
from brainswarm.simulator.problem_file.document import Entry
from brainswarm.simulator.problem_file.variables import is_option
from brainswarm.space import Choice

MAX_CASES = 10_000

_EXAMPLE = '{ name = "hot", temp = 125 }'


def read_cases(section: Entry, taken: dict[str, str]) -> tuple[Factor, ...]:
    """A factor for each line. `taken` has the section of each name that is in use."""
    factors = []
    taken = dict(taken)
    for name, entry in section.table("a [cases] section").items():
        if any(isinstance(item.value, dict) for item in entry.items()):
            factor = _named(name, entry)
        else:
            values = _alike(entry, [item.value for item in entry.items()])
            with entry.blamed():
                factor = tuple({name: value} for value in Choice.of(values).options)
        for key in list(factor[0])[1:]:
            if key in taken:
                raise entry.error(f"[{taken[key]}] has the name {key} too; rename one of them.")
            taken[key] = "cases"
        factors.append(factor)
    if (count := math.prod(map(len, factors))) > MAX_CASES:
        raise section.error(f"These are {count:,} combinations; the limit is {MAX_CASES:,}.")
    return tuple(factors)


def _named(name: str, entry: Entry) -> Factor:
    """Cases that each have a name, which becomes the value of `name`, and their own settings."""
    tables = [item.value for item in entry.items()]
    for number, table in enumerate(tables, 1):
        if not isinstance(table, dict):
            raise entry.error(f"This mixes named cases and values. Write each as {_EXAMPLE}.")
        if not (isinstance(table.get("name"), str) and table["name"].strip()):
            raise entry.error(f"Case {number} needs a name in quotes, as in {_EXAMPLE}.")
    keys = list(dict.fromkeys(key for table in tables for key in table if key != "name"))
    seen = set()
    for table in tables:
        if table["name"] in seen:
            raise entry.error(f"Two cases are named {table['name']!r}; rename one.")
        seen.add(table["name"])
        for key in keys:
            if key not in table:
                raise entry.error(
                    f"The case {table['name']!r} has no {key}, which another has. Give all of "
                    "them the same keys."
                )
    for key in keys:
        _alike(entry, [table[key] for table in tables], f"In {key}: ")
    return tuple({name: t["name"]} | {key: t[key] for key in keys} for t in tables)


def _alike(entry: Entry, values: list[Any], where: str = "") -> list[Any]:
    if not all(map(is_option, values)):
        expected = (
            "a number or a text" if where else "a list of numbers or texts, such as [-40, 85]"
        )
        raise entry.error(f"{where}Expected {expected}.")
    if len({isinstance(value, str) for value in values}) > 1:
        raise entry.error(f"{where}This mixes numbers and texts; put quotes around all or none.")
    return values
