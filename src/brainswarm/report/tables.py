"""The tables that the terminal and the page share."""

from collections import Counter, defaultdict

import numpy as np

from brainswarm.pages import Cell, Table, shown
from brainswarm.pages.tables import Tone
from brainswarm.report.findings import Findings, summary_line
from brainswarm.result import Evaluation
from brainswarm.space import Choice, Integer, Variable

#: Enough to build a design from; `export` and `--json` have all digits.
DIGITS = 8
MOST_CAUSES = 20
_TONES: dict[str, Tone] = {"violated": "bad", "active": "warn", "inactive": "muted"}


def values_of(x: object) -> list[object]:
    """A design's values, in the order of the variables."""
    return list(x.values()) if isinstance(x, dict) else np.asarray(x).tolist()


def design(found: Findings) -> Table:
    """The best design beside the ranges."""
    sides = found.on_bounds()
    entries = zip(found.names, values_of(found.run["x"]), found.space.variables, strict=True)
    rows = [
        [
            name,
            value,
            _range(variable),
            Cell(f"on its {sides[i]} bound" if i in sides else "", "warn"),
        ]
        for i, (name, value, variable) in enumerate(entries)
    ]
    width = 4 if sides else 3
    header = ["Variable", "Value", "Range", "Note"][:width]
    return Table(header, [row[:width] for row in rows], digits=DIGITS)


def outputs(found: Findings) -> Table:
    """All that the best design's evaluation gave."""
    rows = list(found.best.outputs.items()) if found.best else []
    return Table(["Output", "Value"], rows, digits=DIGITS)


def limits(found: Findings) -> Table:
    """The constraints at the best design. A condition on an array shows its worst entry."""
    entries = defaultdict(list)
    for limit in found.limits():
        entries[limit.text].append(limit)
    rows = []
    for text, each in entries.items():
        _, margin, state = min(each, key=lambda e: (list(_TONES).index(e.state), e.margin))
        share = f" in {sum(e.state == state for e in each)} of {len(each)}" * (len(each) > 1)
        rows.append([text, margin, Cell(state + share * (state != "inactive"), _TONES[state])])
    return Table(["Constraint", "Margin", "State"], rows, digits=3)


def failures(groups: list[list[Evaluation]]) -> Table:
    """How often each cause came up: in failures, and in attempts that were made again."""
    named = [(summary_line(group[0]), group) for group in groups[:MOST_CAUSES]]
    if rest := groups[MOST_CAUSES:]:
        named.append((f"{len(rest)} other causes", [e for group in rest for e in group]))
    rows = []
    for cause, group in named:
        retried = sum(e.status == "retried" for e in group)
        rows.append((len(group) - retried, retried, cause))
    if any(retried for _, retried, _ in rows):
        return Table(["Failed", "Retried", "Cause"], rows)
    return Table(["Failed", "Cause"], [(failed, cause) for failed, _, cause in rows])


def phases(found: Findings) -> Table:
    """What each part of the method spent and found."""
    spent = Counter(e.phase for e in found.evaluations)
    improving = set(found.run["history"][:, 0].tolist())
    gains = Counter(
        e.phase for e in found.evaluations if e.status == "ok" and e.number in improving
    )
    of_row = np.array([e.phase for e in found.evaluations])
    rows = []
    for phase, count in spent.items():
        values = found.sign * found.values[found.feasible & (of_row == phase)]
        best = found.sign * values.min() if values.size else None
        rows.append(
            [phase, count, gains[phase], Cell(best, "good" if phase == found.run["phase"] else "")]
        )
    return Table(["Phase", "Evaluations", "New bests", "Its best"], rows)


def runners_up(found: Findings, rows: list[int]) -> Table:
    """The best design and some others, side by side."""
    others = [found.evaluations[row] for row in rows]
    named = found.best.outputs if found.best else {}
    columns = [values_of(x) for x in (found.run["x"], *(other.x for other in others))]
    goals = found.run["fun"], *(other.value for other in others)
    numbers = found.best and found.best.number, *(other.number for other in others)
    return Table(
        ["Design", "Best", *(f"No. {place}" for place in range(2, len(others) + 2))],
        [
            [Cell(value, "good") for value in (found.goal, *goals)],
            *zip(found.names, *columns, strict=True),
            *(
                [name, value, *(other.outputs.get(name) for other in others)]
                for name, value in named.items()
                if name != found.goal
            ),
            [Cell(value, "muted") for value in ("evaluation", *numbers)],
        ],
    )


def _range(variable: Variable) -> str:
    if isinstance(variable, Choice):
        more = f", ... ({len(variable.options)} in all)" * (len(variable.options) > 6)
        return ", ".join(map(str, variable.options[:6])) + more
    if variable.low == variable.high:
        return "fixed"
    kind = ", whole" if isinstance(variable, Integer) else ""
    step = f", step {shown(step)}" if (step := getattr(variable, "step", None)) else ""
    return f"{shown(variable.low)} to {shown(variable.high)}{kind}{step}{', log' * variable.log}"
