"""The report of a run: one page to pass to a colleague."""

import datetime

from brainswarm.pages import Page, shown
from brainswarm.report import tables
from brainswarm.report.figures import MOST_DOTS, Figures
from brainswarm.report.findings import APART, NEAR_BOUND, NEAR_LIMIT, Findings, summary_line
from brainswarm.report.front import page as front_page
from brainswarm.result import Stop

MOST_PANELS = 36
RUNNERS_UP = 4
_MOST_NAMED = 12


def build(found: Findings, name: str) -> Page:
    """The page, which takes `name` as its title unless the run has one."""
    run = found.run
    goal = f"{'Maximize' if run['maximize'] else 'Minimize'} {found.goal}"
    if found.front is not None:
        goal = found.front.goal
    constraints = f" and {_count(n, 'constraint')}" if (n := len(found.constraint_texts)) else ""
    page = Page(
        run["about"].get("title", name),
        f"{goal}, with {_count(len(found.names), 'variable')}{constraints}.",
    )
    _overview(page, found)
    if found.front is not None:
        front_page.add_sections(page, found.front, found.feasible)
        if found.point is not None:
            _best_design(page, found, "The knee's design")
    elif found.point is not None:
        _best_design(page, found)
        if found.usable.any():
            figures = Figures(found)
            _convergence(page, found, figures)
            _variables(page, found, figures)
        _runners_up(page, found)
    _failures(page, found)
    settings = ", ".join(f"{k} = {v}" for k, v in run["settings"].items() if v is not None)
    page.heading("Settings")
    page.code(settings)
    return page


def _overview(page: Page, found: Findings) -> None:
    run = found.run
    seconds = sum(e.duration for e in found.evaluations)
    spent = f"{seconds:.3g} s" if seconds < 60 else datetime.timedelta(seconds=round(seconds))
    best = {f"Best {found.goal}": "none" if found.point is None else shown(run["fun"], 7)}
    page.facts(
        {
            **(best if found.front is None else {"On the front": f"{len(found.front.designs):,}"}),
            "Evaluations": f"{run['nfev']:,}",
            "Failed": f"{run['nfail']:,}",
            "Time in evaluations": spent,
        }
    )
    unfinished = found.feasible.any() and run["status"] != Stop.ERROR
    message, _, details = run["message"].partition("\n")
    if details:
        message += " " + details.partition("\n")[0]
    page.text(message, "good" if run["success"] else "warn" if unfinished else "bad")


def _best_design(page: Page, found: Findings, title: str = "Best design") -> None:
    page.heading(title)
    if found.best is not None:
        page.text(f"Found at evaluation {found.best.number:,}, in the phase “{found.best.phase}”.")
    page.table(tables.design(found))
    if (outputs := tables.outputs(found)).rows:
        page.table(outputs)

    page.heading("Variables on a bound", 3)
    if names := [found.names[i] for i in found.on_bounds()]:
        page.text(
            f"On a bound, or within {NEAR_BOUND:.1%} of the range from it: {_listed(names)}. "
            "If such a bound can move, a wider range may give a better design."
        )
    else:
        page.text("No variable sits on a bound.")
    if limits := found.limits():
        page.heading("Active constraints", 3)
        active = [limit.text for limit in limits if limit.state == "active"]
        page.text(
            f"Active: {_listed(active)}. Easing an active constraint may give a better design."
            if active
            else "No constraint is active."
        )
        page.table(tables.limits(found))
        page.text(
            f"A constraint counts as active when its margin is under {NEAR_LIMIT:.0%} of its "
            "limit and of its typical size.",
            "muted",
        )


def _convergence(page: Page, found: Findings, figures: Figures) -> None:
    page.heading("Convergence")
    notes = ["Each dot is an evaluation, in the colour of the phase that proposed it."]
    if (found.usable & ~found.feasible).any():
        notes.append("Pale dots violate a constraint.")
    if not figures.drawn.all():
        notes.append(f"The figures show an even sample of {MOST_DOTS:,} evaluations.")
    if figures.cut:
        notes.append(f"Values far from the rest, {figures.cut:,} in all, lie beyond the axis.")
    page.figure(figures.convergence(), " ".join(notes), reflow=True)
    page.table(tables.phases(found))


def _variables(page: Page, found: Findings, figures: Figures) -> None:
    if not (chosen := figures.most_telling(MOST_PANELS)):
        return
    page.heading("Each variable against the goal")
    notes = ["The star is the best design. The other variables differ from dot to dot."]
    if (found.usable & ~found.feasible).any():
        notes.append("Grey dots violate a constraint.")
    if not found.ok.all():
        notes.append("Red marks along the bottom are failures.")
    if (free := int((found.space.low < found.space.high).sum())) > len(chosen):
        notes.append(f"Of {free} variables, these have the highest rank correlation with the goal.")
    page.text(" ".join(notes))
    page.figures((figures.variable(i), found.names[i]) for i in chosen)


def _runners_up(page: Page, found: Findings) -> None:
    page.heading("Runner-up designs")
    if not (rows := found.runners_up(RUNNERS_UP)):
        page.text("No other feasible design lies well apart from the best.")
        return
    page.text(
        "The best feasible designs that differ from each better one in a choice, or by at least "
        f"{APART:.0%} of a variable's range. They need not be optima themselves."
    )
    page.table(tables.runners_up(found, rows))


def _failures(page: Page, found: Findings) -> None:
    page.heading("Failures")
    if not (groups := found.failures()):
        page.text("No evaluation failed.")
        return
    page.table(tables.failures(groups))
    for first, *_ in groups[: tables.MOST_CAUSES]:
        pairs = zip(found.names, tables.values_of(first.x), strict=True)
        design = _listed([f"{name} = {value!r}" for name, value in pairs], 100)
        title = f"Evaluation {first.number:,}: {summary_line(first)}"
        page.code(f"{first.cause}\n\nDesign: {design}", title)


def _count(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _listed(names: list[str], most: int = _MOST_NAMED) -> str:
    return ", ".join(names[:most]) + f" and {len(names) - most} more" * (len(names) > most)
