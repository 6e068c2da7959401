"""`load`: the result that a run file holds."""

import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from brainswarm.errors import InputError
from brainswarm.optimizer.answer.result import result_of
from brainswarm.optimizer.answer.yields import checks_in, put_min_yield, put_yield
from brainswarm.optimizer.front import goal_for
from brainswarm.optimizer.ledger import Ledger
from brainswarm.optimizer.rows import Record
from brainswarm.outcome import Worst
from brainswarm.result import Evaluation, Result, Stop
from brainswarm.space import Space
from brainswarm.store import file
from brainswarm.store.log import Contents, notes, restore_known, table_of
from brainswarm.store.present import end_of, searched

_SHOWN = "method", "seed", "max_evals", "batch_size", "constraint_tol"
_NO_LIMITS: Mapping[str, Any] = {"constraints": [], "equalities": []}


def load(path: str | os.PathLike[str]) -> Result:
    """The result of a stored run, whether it has finished, was killed or is still going.

    Besides the usual fields it has `evaluations`, with a record for each call of the objective:
    `number`, `x`, `value`, `constraints`, `equalities`, `status`, `cause`, `duration`, `phase`
    and `outputs`.
    """
    where = file.as_path(path, "path")
    contents = contents_of(where)
    with file.explained(where):
        return stored_result(contents)


class MissingFileError(InputError, FileNotFoundError):
    """Either kind of handler catches it."""


def contents_of(path: Path) -> Contents:
    """All that a run file holds. It must be there, and not be empty."""
    if not path.exists():
        raise MissingFileError(f"There is no run file {path}. Check the path.")
    if (contents := file.read(path)) is None:
        raise InputError(f"{path} is empty: no run has stored anything there yet.")
    return contents


def stored_result(contents: Contents) -> Result:
    """The answer for the space and the goal of the last leg, from the rows of all."""
    facts, settings = contents.facts, contents.legs[-1].latest
    space = Space.from_description(settings["space"])
    limits = facts.get("limits") or dict(_NO_LIMITS)
    goal = goal_for(facts["maximize"], settings["constraint_tol"], space, lambda _: limits)
    ledger = Ledger(space, goal, bool(settings.get("noisy")))
    records = table_of(contents.legs, settings.get("goal"))
    ledger.add(restore_known(settings["known"]))
    ledger.add(records)
    if facts["about"].get("numbered"):  # the user knows each by the number that it was asked with
        ledger.close_up([])
    nit = records[-1].iteration if records else 0
    end = end_of(contents) or {"stop": Stop.RUNNING, "nit": nit, "trouble": ""}
    records.sort(key=lambda record: (record.number, record.settles))
    result = with_evaluations(ledger, records, Stop(end["stop"]), end["nit"], end["trouble"])
    if isinstance(settings["constraint_tol"], list):
        settings["constraint_tol"] = None  # the default of format 1
    result.update(
        limits=limits,
        about=facts["about"],
        stamps={name: facts[name] for name in ("first", "latest") if name in facts},
        settings={name: settings[name] for name in _SHOWN},
        searched=searched(contents.legs),
        notes=notes(contents.legs),
    )
    checks = checks_in(result["notes"])
    if wanted := settings.get("yield"):
        put_min_yield(result, ledger, wanted[0], checks_in([end.get("note")]), checks)
        result["message"] += f" {end['trouble']}" * (end["trouble"] not in result["message"])
    else:
        put_yield(result, ledger, checks)
    return result


def with_evaluations(
    ledger: Ledger, records: Sequence[Record], stop: Stop, nit: int, trouble: str
) -> Result:
    """The result of a ledger in the form of `load`, with these of its calls as the evaluations."""
    goal = ledger.goal
    # The worst of a sweep depends on the direction, which given designs may not have had.
    records = [
        r._replace(outcome=goal.check(r.outcome)) if isinstance(r.outcome._terms, Worst) else r
        for r in records
    ]
    result = result_of(ledger, stop, nit, errors=True)
    result.update(
        message=f"{result['message']} {trouble}".rstrip(),
        evaluations=list(_evaluations(records, ledger)),
        records=records,
        space=ledger.space,
        limits=goal.described or dict(_NO_LIMITS),
        **_feasibility(ledger, records),
        maximize=result.get("maximize", goal.maximize),
        about={},
        stamps={},
        settings=dict.fromkeys(_SHOWN),
        searched=None,
        notes=[],
    )
    return result


def _feasibility(ledger: Ledger, records: Sequence[Record]) -> dict[str, Any]:
    """Which records are `feasible`, and which constraints are `violated` at the best point."""
    goal, best = ledger.goal, ledger.best.row
    points = np.array([record.point for record in records]).reshape(-1, len(ledger.space))
    rows = goal.rows([0] * len(records), points, [record.outcome for record in records], "", "")
    violated = np.zeros(sum(goal.shape), dtype=bool)
    if best is not None and ledger.best.rank[0] > 0:
        violated = goal.violated(
            best.points[0], best.constraints_of(goal.width)[0, : len(violated)]
        )
    return {"feasible": goal.score(rows)[1] == 0, "violated": violated}


def _evaluations(records: Sequence[Record], ledger: Ledger) -> Iterator[Evaluation]:
    for record in records:
        yield record.shown(ledger.space, ledger.shown(record.number))
