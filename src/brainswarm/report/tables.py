"""The tables that the terminal and the page share."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from brainswarm.pages import Cell, Table, shown
from brainswarm.pages.tables import Tone
from brainswarm.report.evidence.limits import Limit
from brainswarm.report.findings import Findings, summary_line
from brainswarm.report.words import change, is_level, percent, rounded
from brainswarm.result import Evaluation
from brainswarm.space import Choice, Integer, Ordinal, Variable

#: Enough to build a design from; `export` and `--json` have all digits.
DIGITS = 8
MOST_CAUSES, MOST_LIMITS = 20, 30
MOST_CASES = 4
_TONES: dict[str, Tone] = {"violated": "bad", "active": "warn", "inactive": "muted"}


def values_of(x: object) -> list[object]:
    """A design's values, in the order of the variables."""
    return list(x.values()) if isinstance(x, dict) else np.asarray(x).tolist()


def design(found: Findings, start: Evaluation | None = None, errors: bool = False) -> Table:
    """The best design beside a `start` and the ranges; with `errors`, those of a fit too."""
    sides, values = found.on_bounds(), values_of(found.run["x"])
    columns = _compared(found, found.names, values, start and values_of(start.x))
    if errors and "x_error" in found.run:
        each = zip(values, values_of(found.run["x_error"]), strict=True)
        columns["Standard error"] = [_error(*pair) for pair in each]
    columns["Range"] = list(map(_range, found.space.variables))
    if sides:
        notes = (f"on its {sides[i]} bound" if i in sides else "" for i in range(len(values)))
        columns["Note"] = [Cell(note, "warn") for note in notes]
    return _by_name(found, "Variable", found.names, columns)


def outputs(found: Findings, start: Evaluation | None = None) -> Table:
    """All that the best design's evaluation gave, beside that of a `start`."""
    given = found.best.outputs if found.best else {}
    names = [name for name in given if "()" not in name]  # the others are a function's own value
    after = [_brief(given[name]) for name in names]
    before = start and [_brief(start.outputs.get(name)) for name in names]
    return _by_name(found, "Output", names, _compared(found, names, after, before))


def _brief(output: object) -> object:
    """An array as its range, or as a number if it has only one."""
    if not isinstance(output, np.ndarray) or not (entries := output[~np.isnan(output)]).size:
        return output
    low, high = entries.min().item(), entries.max().item()
    return low if low == high else f"{rounded(low, 4)} to {rounded(high, 4)}"


def _compared(
    found: Findings, names: Sequence[str], after: list[object], before: list[object] | None
) -> dict[str, Sequence[object]]:
    if before is None:
        return {"Value": after}
    changes = list(map(change, before, after, map(found.unit, names)))
    # Fewer digits will do for a design that nobody builds.
    before = [float(f"{v:.6g}") if isinstance(v, float) else v for v in before]
    return {found.start_title: before, "Best": after} | (
        {"Change": changes} if any(changes) else {}
    )


def _by_name(
    found: Findings, title: str, names: Sequence[str], columns: dict[str, Sequence[object]]
) -> Table:
    rows = list(zip(map(found.label, names), *columns.values(), strict=True))
    return Table([title, *columns], rows, digits=DIGITS)


def _error(value: object, error: object) -> Cell:
    assert isinstance(error, float)
    if not math.isfinite(error):
        return Cell("not determined" if error > 0 else "none given", "warn")
    share = f" ({percent(error / abs(value))})" if isinstance(value, float) and value else ""
    return Cell(f"± {rounded(error, 2)}{share}")


def limits(found: Findings, each: Sequence[Limit]) -> Table:
    """The constraints at the best design. A condition on an array shows its worst entry."""
    rows, caption = [], ""
    if len(each) > MOST_LIMITS:
        caption = f"The {MOST_LIMITS} tightest of {len(each):,} constraints. `export` has all."
        each = sorted(each, key=lambda e: (list(_TONES).index(e.state), e.margin / (e.size or 1)))
    for limit in each[:MOST_LIMITS]:
        unit, state, count = found.unit(limit.subject), limit.state, len(limit.columns)
        margin = f"{shown(limit.margin, 3)} {unit}".rstrip()
        if limit.limit and not is_level(unit) and math.isfinite(limit.margin):
            margin = percent(limit.margin / abs(limit.limit))
        if count > 1 and state != "inactive":
            state += f" in {limit.entries} of {count}"
        value = f"{shown(limit.value)} {unit}" if unit else limit.value
        rows.append([limit.text, value, limit.limit, margin, Cell(state, _TONES[limit.state])])
    header = ["Constraint", "Value", "Limit", "Margin", "State"]
    if any(cases := [_cases_of(found, limit) for limit in each[:MOST_LIMITS]]):
        header.append("Cases")
        rows = [[*row, named] for row, named in zip(rows, cases, strict=True)]
    return Table(header, rows, caption)


def _cases_of(found: Findings, limit: Limit) -> str:
    """Those in which it is active or violated, the worst first; or else the worst."""
    assert found.best_row is not None
    measured = found.constraints[found.best_row, limit.columns]
    order = np.argsort(-(abs(measured) if limit.equality else measured), kind="stable")
    worst = limit.columns[order[: 1 if limit.state == "inactive" else limit.entries]]
    names = list(dict.fromkeys(found.described[column].get("case", "") for column in worst))
    if limit.state == "inactive" and names[0]:
        return f"nearest in {names[0]}"
    more = len(names) - MOST_CASES
    return "; ".join(names[:MOST_CASES]) + f" and {more} more" * (more > 0)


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
        rows.append([phase, count, gains[phase], best])
    return Table(["Phase", "Evaluations", "New bests", "Its best"], rows)


def runners_up(found: Findings, rows: list[int]) -> Table:
    """The best design and some others, side by side."""
    others = [found.evaluations[row] for row in rows]
    outputs = [found.best.outputs if found.best else {}, *(other.outputs for other in others)]
    columns = [values_of(x) for x in (found.run["x"], *(other.x for other in others))]
    goals = found.run["fun"], *(other.value for other in others)
    numbers = found.best and found.best.number, *(other.number for other in others)
    return Table(
        ["Design", "Best", *(f"No. {place}" for place in range(2, len(others) + 2))],
        [
            [Cell(value, "good") for value in (found.label(found.goal), *goals)],
            *zip(map(found.label, found.names), *columns, strict=True),
            *(
                [found.label(name), *(_brief(o.get(name)) for o in outputs)]
                for name, output in outputs[0].items()
                if name != found.goal and "()" not in name and np.size(output) == 1
            ),
            [Cell(value, "muted") for value in ("evaluation", *numbers)],
        ],
    )


def _range(variable: Variable) -> str:
    if isinstance(variable, Choice | Ordinal):
        listed = variable.options if isinstance(variable, Choice) else variable.values
        more = f", ... ({len(listed)} in all)" * (len(listed) > 6)
        return ", ".join(map(str, listed[:6])) + more
    if variable.low == variable.high:
        return "fixed"
    if series := getattr(variable, "series", None):
        return f"{shown(variable.low)} to {shown(variable.high)}, {series}"
    kind = ", whole" if isinstance(variable, Integer) else ""
    step = f", step {shown(step)}" if (step := getattr(variable, "step", None)) else ""
    return f"{shown(variable.low)} to {shown(variable.high)}{kind}{step}{', log' * variable.log}"
