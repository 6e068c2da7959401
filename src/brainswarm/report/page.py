"""The report of a run: one page to pass to a colleague.

It answers, in this order: what was gained, whether to trust it, what matters, what it looks like,
and where it is from.
"""

import datetime

from brainswarm.optimizer.answer.yields import share_in_words
from brainswarm.pages import Page, shown
from brainswarm.pages.tables import Tone
from brainswarm.report import gain, given, matters, origin, sweeps, tables
from brainswarm.report.curves import MOST_CASES, Designs
from brainswarm.report.evidence.assessment import Assessment
from brainswarm.report.evidence.failures import where_failed
from brainswarm.report.evidence.limits import NEAR_LIMIT
from brainswarm.report.figures import MOST_DOTS, Figures
from brainswarm.report.findings import APART, Findings, summary_line
from brainswarm.report.fit import page as fit_page
from brainswarm.report.front import page as front_page
from brainswarm.report.sensitivity import page as sensitivity_page
from brainswarm.report.words import counted, listed
from brainswarm.report.yields import page as yield_page
from brainswarm.report.yields.explanation import seeks_only_yield
from brainswarm.result import Stop

MOST_PANELS = 36
MOST_LISTED = 100
RUNNERS_UP = 4


def build(found: Findings, name: str) -> Page:
    """The page, which takes `name` as its title unless the run has one."""
    if not found.has_goal:
        return _without_goal(found, name)
    if "min_yield" in found.run and found.point is not None:
        return _for_a_yield(found, name)
    goal = f"{'Maximize' if found.run['maximize'] else 'Minimize'} {found.goal}"
    goal = goal if found.front is None else found.front.goal
    limits = f" and {counted(n, 'constraint')}" if (n := len(set(found.constraint_texts))) else ""
    subtitle = f"{goal}, with {counted(len(found.names), 'variable')}{limits}."
    page, assessment = Page(found.about.get("title", name), subtitle), Assessment(found)
    figures = Figures(found)
    _overview(page, assessment)
    if found.front is not None:
        front_page.add_sections(page, found.front, found.feasible)
    if found.point is not None:
        _design(page, found)
        yield_page.add_section(page, found, assessment.limits)
        fit_page.add_section(page, found)
    sweeps.add_section(page, found)
    if found.front is None and (found.usable | found.failed).any():
        _trust(page, found, figures)
    _failures(page, found)
    if found.point is not None:
        _what_matters(page, assessment, figures)
    sensitivity_page.add_section(page, assessment)
    if found.point is not None:
        _looks(page, assessment)
    origin.add_section(page, found)
    return page


def _without_goal(found: Findings, name: str) -> Page:
    subtitle = f"Designs in {counted(len(found.names), 'variable')}, with no goal yet."
    page = Page(found.about.get("title", name), subtitle)
    page.facts({"Evaluations": f"{found.run['nfev']:,}", "Failed": f"{found.run['nfail']:,}"})
    sweeps.add_section(page, found)
    sensitivity_page.add_section(page, Assessment(found))
    page.heading("The designs")
    page.table(given.listing(found, MOST_LISTED, MOST_PANELS))
    _failures(page, found)
    origin.add_section(page, found)
    return page


def _for_a_yield(found: Findings, name: str) -> Page:
    """The verdict and the effects of a nominal search would mislead here."""
    run, assessment = found.run, Assessment(found)
    goal = f"{'Maximize' if run['maximize'] else 'Minimize'} {found.goal} with a yield of"
    facts: dict[str, object] = {found.goal: gain.best(found, 5)}
    if seeks_only_yield(found):
        goal, facts = "The highest yield, of at least", {}
    subtitle = f"{goal} {100 * run['min_yield']:g}%, in {counted(len(found.names), 'variable')}."
    page = Page(found.about.get("title", name), subtitle)
    facts["Yield"] = share_in_words(run["yield_rate"]) if "yield_check" in run else "not known"
    page.facts(facts | {"Evaluations": f"{run['nfev']:,}", "Failed": f"{run['nfail']:,}"})
    if run["success"]:
        page.notice("The yield is met", found.message, "good")
    else:
        page.notice("No design is shown to have the yield", found.message, "bad")
    _design(page, found)
    if assessment.limits:
        page.table(tables.limits(found, assessment.limits))
    yield_page.add_section(page, found, assessment.limits)
    _failures(page, found)
    _looks(page, assessment)
    origin.add_section(page, found)
    return page


def _overview(page: Page, assessment: Assessment) -> None:
    found, run = assessment.found, assessment.found.run
    facts: dict[str, object] = {}
    if found.front is not None:
        facts["On the front"] = f"{len(found.front.designs):,}"
    elif found.point is not None:
        if (start := gain.start(found)) is not None:
            facts[found.start_title] = f"{shown(start.value, 5)} {found.unit(found.goal)}"
        facts[f"Best {found.goal}"] = gain.best(found, 5)
        facts |= {"Change": change} if (change := gain.difference(found)) else {}
    facts["Evaluations"] = f"{run['nfev']:,}"
    facts["Failed"] = f"{run['nfail']:,}"
    page.facts(facts)
    verdict = assessment.verdict
    page.notice(verdict.kind.value, f"{verdict.evidence} {verdict.advice}", verdict.tone)
    if assessment.misfit:
        page.text(assessment.misfit, "warn")
    seconds = sum(e.duration for e in found.evaluations)
    spent = f"{seconds:.3g} s" if seconds < 60 else datetime.timedelta(seconds=round(seconds))
    unfinished: dict[int, Tone] = {
        Stop.ERROR: "bad",
        Stop.INTERRUPTED: "warn",
        Stop.RUNNING: "warn",
    }
    tone = unfinished.get(run["status"], "muted")
    page.text(f"The evaluations took {spent} in all. {found.message} {assessment.patience}", tone)


def _design(page: Page, found: Findings) -> None:
    start = gain.start(found) if found.front is None else None
    page.heading("What was gained" if found.front is None else "The knee's design")
    if found.front is None and found.best is not None:
        page.text(f"The best design is evaluation {found.best.number:,}. {gain.sentence(found)}")
    page.table(tables.design(found, start, errors=True))
    if (outputs := tables.outputs(found, start)).rows:
        page.table(outputs)


def _trust(page: Page, found: Findings, figures: Figures) -> None:
    page.heading("How the search went")
    notes = ["Each dot is an evaluation."]
    if found.failed.any():
        notes.append("Red marks along the top are failures.")
    if found.noisy:
        notes.append("With noise, the best single value is better than the design really is.")
    if not figures.drawn.all():
        notes.append(f"The figures show an even sample of {MOST_DOTS:,} evaluations.")
    if figures.cut:
        notes.append(f"Values far from the rest, {figures.cut:,} in all, lie beyond the axis.")
    page.figure(figures.convergence(), " ".join(notes), reflow=True)
    if rows := found.runners_up(RUNNERS_UP):
        page.heading("Runner-up designs", 3)
        page.text(
            "The best feasible designs that differ from each better one in a choice, or by at "
            f"least {APART:.0%} of a variable's range. They need not be optima themselves."
        )
        page.table(tables.runners_up(found, rows))


def _failures(page: Page, found: Findings) -> None:
    if not (groups := found.failures()):
        return
    page.heading("Failures")
    page.text(where_failed(found))
    page.table(tables.failures(groups))
    for first, *_ in groups[: tables.MOST_CAUSES]:
        pairs = zip(found.names, tables.values_of(first.x), strict=True)
        design = listed([f"{name} = {value!r}" for name, value in pairs], 100)
        title = f"Evaluation {first.number:,}: {summary_line(first)}"
        page.code(f"{first.cause}\n\nDesign: {design}", title)


def _what_matters(page: Page, assessment: Assessment, figures: Figures) -> None:
    found = assessment.found
    if found.front is None or assessment.limits:
        page.heading("What matters" if found.front is None else "The knee's limits")
    if assessment.limits:
        page.table(tables.limits(found, assessment.limits))
        page.text(
            f"A constraint is active when its margin is under {NEAR_LIMIT:.0%} of its limit and of "
            "its typical size. One on an array is shown at its worst entry.",
            "muted",
        )
    if found.front is not None:
        return
    if (easing := matters.easing(assessment)).rows:
        page.table(easing)
    elif assessment.multipliers:
        page.text("The evaluations cannot tell what easing an active limit or a bound would gain.")
    if (effects := matters.effects(assessment)).rows:
        page.table(effects)
        page.text(
            "These are estimates from models of the evaluations near the best design; nothing more "
            "was simulated. A step may pass a limit, and so seem to gain.",
            "muted",
        )
    elif "x_error" in found.run:
        page.text("In a fit, the standard errors above say how closely the data fix each variable.")
    else:
        page.text("The evaluations near the best design cannot tell each variable's effect.")
    if found.usable.any() and (chosen := figures.most_telling(MOST_PANELS)):
        page.heading("Each variable against the goal", 3)
        notes = ["The star is the best design. The other variables differ from dot to dot."]
        if (found.usable & ~found.feasible).any():
            notes.append("Grey dots violate a constraint.")
        if found.failed.any():
            notes.append("Red marks along the bottom are failures.")
        if (free := int((found.space.low < found.space.high).sum())) > len(chosen):
            notes.append(f"Of {free} variables, these are the most correlated with the goal.")
        page.text(" ".join(notes))
        page.figures((figures.variable(i), found.label(found.names[i])) for i in chosen)


def _looks(page: Page, assessment: Assessment) -> None:
    found, designs = assessment.found, Designs(assessment.found)
    if names := designs.arrays:
        page.heading("What it looks like")
        notes = ["The best design is blue" if found.front is None else "The knee is blue"]
        notes[0] += f", and the {found.start_title.lower()} is grey." if designs.each[1:] else "."
        notes += ["Dashed lines are limits."] * bool(assessment.limits)
        if len(names) > MOST_PANELS:
            notes.append(f"These are the first {MOST_PANELS} of {len(names)} arrays.")
        if len(found.about.get("cases", ())) > MOST_CASES:
            notes.append(f"Where each case has a curve, the first {MOST_CASES} are drawn.")
        page.text(" ".join(notes))
        chosen = names[:MOST_PANELS]
        page.figures((designs.figure(n, assessment.limits), n) for n in chosen)
