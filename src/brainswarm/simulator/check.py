"""One evaluation, told step by step."""

import contextlib
import math
import shutil
import tempfile
import textwrap
import traceback
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from brainswarm.errors import Failure, InputError, tell_user
from brainswarm.outcome import Outcome, as_value
from brainswarm.pages import Table
from brainswarm.simulator import description
from brainswarm.simulator.formulas import entries
from brainswarm.simulator.formulas.conditions import compute
from brainswarm.simulator.formulas.goal import Judge
from brainswarm.simulator.formulas.quantities import Quantities
from brainswarm.simulator.laboratory import Laboratory
from brainswarm.simulator.outputs.output import Reader
from brainswarm.simulator.problem import Problem
from brainswarm.simulator.problem_file.outputs import other_unit
from brainswarm.simulator.running.function import Function
from brainswarm.simulator.running.process import Processes
from brainswarm.simulator.running.program import Program
from brainswarm.simulator.running.queue.trial import TrialJobs
from brainswarm.workers import open_pool
from brainswarm.workers.reaper import Reaper

_LINES_SHOWN = 20
_SEARCHES = 20  # commands after which all processes are looked through for any left running

Tell = Callable[[str], None]


def try_out(problem: Problem, design: Mapping[str, Any], keep: bool, tell: Tell) -> None:
    """Evaluate `design`. Its folder stays with `keep`, or if this raises `Failure`."""
    goal, model = problem._goal, problem._outputs_from
    if isinstance(model, Laboratory):
        tell(
            f"There is nothing to simulate. Experiments are to measure {', '.join(model.outputs)}."
        )
        return
    units = goal.quantities.units if goal else {}
    tell("Design")
    _tell_values(design, units, {}, tell)
    if goal is not None and goal.quantities.data:
        tell("\nData")
        _tell_values(goal.quantities.data, units, problem._source.origins, tell)
    if isinstance(model, Function):
        tell(f"\nCalling {model.name} of {model.script}")
        outcome = _call(problem, design)
        if goal is None:
            as_value(outcome.value)  # refuses several values
        _tell_values(outcome.outputs, units, {}, tell)
        if goal is not None and goal.kind == "fit" and goal.needs.isdisjoint(("value", model.name)):
            _tell_fit(problem._judge, design, outcome, tell)
    else:
        assert goal is not None
        # A queue's nodes do not see this machine's temporary folder.
        shared = model.home if model.is_queued else None
        folder = Path(tempfile.mkdtemp(prefix="brainswarm-check-", dir=shared))
        try:
            outcome = _try_program(model, problem._judge, design, folder, tell)
        except Failure:
            keep = True
            raise
        finally:
            if keep:
                tell(f"\nThe folder is kept: {folder}")
            else:
                shutil.rmtree(folder, ignore_errors=True)
    _tell_verdict(problem, design, outcome, tell)


def _try_program(
    program: Program, judge: Judge, design: Mapping[str, Any], folder: Path, tell: Tell
) -> Outcome:
    """The first case is told in full, and the others in a line each."""
    quantities, each = judge.goal.quantities, []
    notes: dict[str, str] = {}
    origins: dict[str, list[str]] = {}
    with contextlib.ExitStack() as stack:
        stack.callback(_tell_notes, program, notes)
        processes = Processes(stack.enter_context(contextlib.closing(Reaper())), None, _SEARCHES)
        jobs = None
        if program.is_queued:
            cases = [{**design, **case} for case in quantities.cases]
            jobs = stack.enter_context(contextlib.closing(TrialJobs(program, cases, folder, tell)))
        elif program.queue is not None:
            program.queue.tell_absence()
        for number, case in enumerate(quantities.cases):
            here, values = folder / (f"case-{number + 1}" * bool(case)), {**design, **case}
            here.mkdir(exist_ok=True)
            if case:
                tell(f"{'' if number > 1 else chr(10)}Simulating {quantities.title(number)}")
            try:
                if number == 0:
                    _tell_inputs(program, values, tell)
                if jobs is not None:
                    each.append(jobs.outputs(number, here, notes))
                else:
                    told = None if number else tell
                    each.append(program.simulate(values, here, processes, notes, told))
            except Failure as failure:
                raise quantities.blame(number, failure) from None
            if number == 0:
                tell("\n".join(program.tails(here)))
                origins = _origins(program, here, quantities, notes)
    outputs = quantities.gather(each)
    values, failures = judge.values(design, outputs)
    origins |= {name: [f"By {d.expression.text}."] for name, d in quantities.derived.items()}
    tell("\nOutputs")
    _tell_values({n: values[n] for n in origins if n in values}, quantities.units, origins, tell)
    if failures:
        raise next(iter(failures.values()))
    outcome = judge(design, outputs)
    if judge.goal.kind == "fit":
        _tell_fit(judge, design, outcome, tell)
    return outcome


def _tell_inputs(program: Program, values: Mapping[str, Any], tell: Tell) -> None:
    for name, deck in program.decks.items():
        lines = deck.template.filled_lines(values)
        holes = "with holes filled in these lines" if lines else "which has no {{ holes }}"
        tell(f"\nWrote {name}, {holes}")
        for number, line in list(lines.items())[:_LINES_SHOWN]:
            tell(f"  {number:>4}: {line[:200]}")
        if len(lines) > _LINES_SHOWN:
            tell(f"  and {len(lines) - _LINES_SHOWN} more")
    if copies := list(program.copies):
        more = f" and {len(copies) - _LINES_SHOWN} more" * (len(copies) > _LINES_SHOWN)
        tell(f"\nCopied {', '.join(copies[:_LINES_SHOWN])}{more}")
    if program.stdin:
        tell(f"\nStandard input is {program.stdin}.")
    if program.timeout is None:
        tell("\nThere is no `timeout`, so a design on which it hangs would hold up the search.")


def _origins(
    program: Program, folder: Path, quantities: Quantities, notes: dict[str, str]
) -> dict[str, list[str]]:
    """Where each output was found."""
    reader, origins = Reader(folder, program.outputs.values()), {}
    for name, output in program.outputs.items():
        source = f"By {output}{'; in case 1:' if quantities.has_cases else '.'}"
        origins[name] = [source, *reader.whereabouts(output)]
        if warning := other_unit(name, quantities.units.get(name), reader.unit(output)):
            notes[f"unit of {name}"] = warning
    return origins


def _tell_notes(program: Program, notes: dict[str, str]) -> None:
    for note in notes.values():
        tell_user(note)
    for template in program.templates:
        if template.overflow and template.subject not in notes:
            tell_user(f"At the end of a variable's range: {template.overflow}")


def _call(problem: Problem, design: Mapping[str, Any]) -> Outcome:
    """In another process, as in a run, so that a hang or a crash is told too."""
    with open_pool(1, partial(_attempt, problem), problem.search.get("timeout", math.inf)) as pool:
        [(_, done)] = pool.run([design])
    if isinstance(done.error, InputError | Failure):
        raise done.error
    if done.error is not None:
        raise Failure(str(done.error))
    outcome: Outcome = done.result[0]
    if problem._goal is not None:
        problem._judge.counts = dict(zip(problem._goal.conditions, done.result[1], strict=False))
    if outcome.failed:
        raise Failure("The value or a constraint is NaN.")
    return outcome


def _attempt(problem: Problem, design: Mapping[str, Any]) -> tuple[Outcome, list[int]]:
    """The outcome, and how many constraints each condition gave."""
    try:
        return problem(design), list(problem._judge.counts.values()) if problem._goal else []
    except (InputError, Failure):
        raise
    except Exception as error:
        ours = str(Path(__file__).parent)
        frames = [f for f in traceback.extract_tb(error.__traceback__) if not f[0].startswith(ours)]
        where = "".join(traceback.format_list(frames[-10:])).rstrip()
        raise Failure(f"{type(error).__name__}: {error}\n{where}") from None


def _tell_values(
    values: Mapping[str, Any],
    units: Mapping[str, str],
    origins: Mapping[str, list[str]],
    tell: Tell,
) -> None:
    for name, value in values.items():
        if isinstance(value, np.ndarray):
            value = value[~np.isnan(value)] if value.ndim > 1 else value
        tell(f"  {name} = {entries.summary(value)} {units.get(name, '')}".rstrip())
        for sentence in origins.get(name, ()):
            tell(f"      {sentence}")


def _tell_fit(judge: Judge, design: Mapping[str, Any], outcome: Outcome, tell: Tell) -> None:
    """The data beside the simulation, in rows spread over all."""
    values, _ = judge.values(design, outcome.outputs)
    for residuals in judge.goal.expressions:
        parts = description.comparison(residuals, judge.goal)
        roles = [
            role for role in ("against", "measured", "simulated", "residuals") if role in parts
        ]
        columns = {role: entries.flat(compute(parts[role], values)) for role in roles}
        columns = {role: np.ma.filled(c.astype(float), np.nan) for role, c in columns.items()}
        count = len(columns["residuals"])
        used = np.flatnonzero(~np.isnan(columns["residuals"]))
        rows = used[np.unique(np.linspace(0, len(used) - 1, _LINES_SHOWN).round().astype(int))]
        columns = {r: np.resize(c, count) for r, c in columns.items() if count % len(c) == 0}
        table = [[i, *(column[i].item() for column in columns.values())] for i in rows.tolist()]
        header = [parts[r].text if r in ("against", "measured") else r for r in columns]
        shown = f"{len(rows)} of " * (len(rows) < len(used))
        left_out = f"; gaps in the data leave out {count - len(used)} more" * (len(used) < count)
        tell(f"\nFit of {residuals.text}, {shown}{len(used)} entries{left_out}")
        tell(textwrap.indent(Table(["entry", *header], table, digits=6).plain(), "  "))


def _tell_verdict(
    problem: Problem, design: Mapping[str, Any], outcome: Outcome, tell: Tell
) -> None:
    goal = problem._goal
    if problem._source.unstated and outcome.value == 0:
        tell("\nThere is no objective yet. `evaluate` needs none; for `run`, add one under [goal].")
        return
    tell("\nGoal")
    objectives = [(o.kind, o.text) for o in goal.objectives] if goal else [("minimize", "value")]
    for (kind, text), value in zip(objectives, np.ravel(outcome.value).tolist(), strict=True):
        tell(f"  {'maximize' if kind == 'maximize' else 'minimize'} {text} = {value!r}")
    left = {False: list(outcome.constraints), True: list(outcome.equalities)}
    for condition in goal.conditions if goal else ():
        equality = condition.sign == "=="
        count = problem._judge.counts[condition]
        excess, left[equality] = left[equality][:count], left[equality][count:]
        state = _state(excess, equality)
        if goal and condition in goal.needing_only(design) and state.startswith("fails"):
            state += "; `run` would not simulate this design"
        tell(f"  {condition}: {state}")
    for equality, word in ((False, "constraint"), (True, "equality")):
        for i, amount in enumerate(left[equality], 1):
            tell(f"  {word} {i}: {_state([amount], equality)}")


def _state(excess: list[float], equality: bool) -> str:
    worst = max(map(abs, excess)) if equality else max(excess)
    if equality or worst <= 0:
        state = f"is off by {worst:.6g}" if equality else f"holds with {abs(worst):.6g} to spare"
        return state + f", at the worst of {len(excess)} entries" * (len(excess) > 1)
    failing = f", in {sum(amount > 0 for amount in excess)} of {len(excess)} entries"
    return f"fails by {worst:.6g}" + failing * (len(excess) > 1)
