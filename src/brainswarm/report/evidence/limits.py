"""How each constraint stands at the best design, in the terms in which the user wrote it."""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from brainswarm.arrays import Floats, Ints
from brainswarm.report.evidence.formulas import computed, values_at
from brainswarm.report.findings import EARLY, Findings
from brainswarm.simulator.formulas.expressions import split

#: A constraint is active within this share of its limit or its typical size, whichever is less.
NEAR_LIMIT = 1e-2


class Limit(NamedTuple):
    """A condition, by its worst entry. `margin` is below 0 where it is violated."""

    text: str
    columns: Ints  # of `Findings.constraints`, one for each entry
    deciding: int  # the column of the worst entry
    subject: str  # what is limited
    value: float
    limit: float
    constant: bool  # whether the limit is the same for all designs and entries
    direction: float  # 1 if the constraint's column rises with the value, else -1
    equality: bool
    margin: float
    size: float  # against which a margin is small or large
    state: str  # "violated", "active" or "inactive"
    entries: int  # how many are in that state


def limits_at(found: Findings) -> list[Limit]:
    """One for each condition, in the user's order."""
    if (row := found.best_row) is None:
        return []
    broken = np.zeros(sum(found.shape), dtype=bool)
    if not found.run["feasible"][row]:
        broken = found.run["violated"] if any(found.run["violated"]) else found.constraints[row] > 0
    groups = defaultdict(list)
    for column, text in enumerate(found.constraint_texts):
        groups[text].append(column)
    values = values_at(found, found.evaluations[row])
    early = np.abs(found.constraints[np.flatnonzero(found.usable)[:EARLY]])
    typical = np.quantile(early, 0.75, axis=0, method="lower")
    limits = []
    for text, listed in groups.items():
        columns = np.array(listed)
        equality = listed[0] >= found.shape[0]
        measured = found.constraints[row, columns]
        margins = -abs(measured) if equality else -measured
        worst = int(margins.argmin())
        subject, limit, direction = _sides(text, values, equality)
        constant = any(computed(side, {}) for side in split(text, "[<>=]+")[::2])
        size = min(float(typical[columns[worst]]) or np.inf, abs(limit) or np.inf)
        size = size if size < np.inf else 0.0
        states = {
            "violated": broken[columns],
            "active": (margins <= NEAR_LIMIT * size) & np.isfinite(margins),
            "inactive": np.ones(len(columns), dtype=bool),
        }
        state = next(name for name, entries in states.items() if entries.any())
        limits.append(
            Limit(
                text=text,
                columns=columns,
                deciding=int(columns[worst]),
                subject=subject,
                value=limit + direction * float(measured[worst]),
                limit=limit,
                constant=constant,
                direction=direction,
                equality=equality,
                margin=float(margins[worst]),
                size=size,
                state=state,
                entries=int(states[state].sum()),
            )
        )
    return limits


def _sides(text: str, values: dict[str, Any], equality: bool) -> tuple[str, float, float]:
    """The subject, limit and direction. Without a comparison, the column itself must be <= 0."""
    parts = [part.strip() for part in split(text, "[<>=]+")]
    if len(parts) != 3:
        return text, 0.0, 1.0
    subject, sign, other = parts
    direction = -1.0 if sign.startswith(">") else 1.0
    if computed(subject, {}) is not None:  # a constant, as in 1 <= x
        subject, other, direction = other, subject, -direction
    if (limit := _flat(other, values)) is None:
        return text, 0.0, 1.0
    if len(limit) == 1:
        return subject, limit.item(), direction
    if (value := _flat(subject, values)) is None or len(value) not in (1, len(limit)):
        return text, 0.0, 1.0
    excess = abs(value - limit) if equality else direction * (value - limit)
    return subject, float(limit[excess.argmax()]), direction


def _flat(text: str, values: dict[str, Any]) -> Floats | None:
    return None if (parts := computed(text, values)) is None else np.concatenate(parts)
