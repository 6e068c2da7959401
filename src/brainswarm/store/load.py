"""`load`: the result that a run file holds."""

import os
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from brainswarm.errors import InputError
from brainswarm.optimizer.closing.amend import amend
from brainswarm.optimizer.closing.repeats import Repeats
from brainswarm.optimizer.front import Directions, goal_for
from brainswarm.optimizer.front_history import history_for
from brainswarm.optimizer.history import History
from brainswarm.optimizer.rows import Record
from brainswarm.result import Evaluation, Result, Stop
from brainswarm.space import Space
from brainswarm.store import file
from brainswarm.store.log import Contents, counted, restore_known

_SHOWN = "method", "seed", "max_evals", "batch_size", "constraint_tol"


def load(path: str | os.PathLike[str]) -> Result:
    """The result of a stored run, whether it has finished, was killed or is still going.

    Besides the usual fields it has `evaluations`, with a record for each call of the objective:
    `number`, `x`, `value`, `constraints`, `equalities`, `status`, `cause`, `duration`, `phase`
    and `outputs`.
    """
    where = file.as_path(path, "path")
    if not where.exists():
        raise MissingFileError(f"There is no run file {where}. Check the path.")
    contents = file.read(where)
    if contents is None:
        raise InputError(f"{where} is empty: no run has stored anything there yet.")
    with file.explained(where):
        return _result(contents)


class MissingFileError(InputError, FileNotFoundError):
    """Either kind of handler catches it."""


def _result(contents: Contents) -> Result:
    facts, settings = contents.facts, contents.legs[-1].latest
    entries = counted(contents.legs)
    records = [entry.record for entry in entries]
    space = Space.from_description(settings["space"])
    if isinstance(maximize := facts["maximize"], list):
        maximize = Directions(maximize)
    limits = facts.get("limits") or {"constraints": [], "equalities": []}
    goal = goal_for(maximize, settings["constraint_tol"], space, lambda _: limits)
    history = history_for(space, goal, keeps=True)
    history.add_records(restore_known(settings["known"]))
    # Feasibility is judged in the order in which results joined the history.
    entries.sort(key=lambda e: (e.proposed, e.row if e.asynchronous else e.record.number))
    repeats = Repeats(history) if settings.get("noisy") and space.size > 1 else None
    rows = history.add_records([entry.record for entry in entries])
    if rows is not None and repeats is not None:
        repeats.see(rows)
    nit = records[-1].iteration if records else 0
    end = facts["end"] or {"stop": Stop.RUNNING, "nit": nit, "trouble": ""}
    result = amend(history.result(Stop(end["stop"]), end["nit"]), history, repeats, errors=True)
    records.sort(key=lambda record: (record.number, record.settles))
    result.update(
        message=f"{result['message']} {end['trouble']}".rstrip(),
        evaluations=list(_evaluations(records, space)),
        records=records,
        space=space,
        limits=limits,
        **_feasibility(history, records),
        maximize=result.get("maximize", maximize),
        about=facts["about"],
        stamps={name: facts[name] for name in ("first", "latest") if name in facts},
        settings={name: settings[name] for name in _SHOWN},
    )
    return result


def _feasibility(history: History, records: Sequence[Record]) -> dict[str, Any]:
    """Which records are `feasible`, and which constraints are `violated` at the best point."""
    goal, best = history.goal, history.best.row
    points = np.array([record.point for record in records]).reshape(-1, len(history.space))
    rows = goal.rows([0] * len(records), points, [record.outcome for record in records], "")
    violated = np.zeros(sum(goal.shape), dtype=bool)
    if best is not None and history.best.rank[0] > 0:
        violated = goal.violated(
            best.points[0], best.constraints_of(goal.width)[0, : len(violated)]
        )
    return {"feasible": goal.score(rows)[1] == 0, "violated": violated}


def _evaluations(records: Sequence[Record], space: Space) -> Iterator[Evaluation]:
    number = 1  # counted afresh, since points in flight leave gaps
    for record in records:
        yield record.shown(space, number)
        number += record.settles
