"""The best value, and how it compares with the start's."""

import math

from brainswarm.pages import shown
from brainswarm.report.findings import Findings
from brainswarm.report.words import change
from brainswarm.result import Evaluation


def start(found: Findings) -> Evaluation | None:
    """The design to compare with, unless that is the best itself."""
    if found.start_row is None or found.distances[found.start_row] == 0:
        return None
    return found.start


def best(found: Findings, digits: int) -> str:
    """The best value, with its unit, and with its standard error under noise."""
    value, error = found.run["fun"], found.run.get("fun_error", math.nan)
    words = shown(value, digits)
    if 0 < error < math.inf:
        decimals = 1 - math.floor(math.log10(error))
        words = f"{shown(round(value, decimals), digits)} ± {shown(round(error, decimals))}"
    return f"{words} {found.unit(found.goal)}".rstrip()


def headline(found: Findings) -> str:
    word = "Highest" if found.run["maximize"] else "Lowest"
    if found.best_row is not None and not found.run["feasible"][found.best_row]:
        word = "Nearest to feasible, with"
    return f"{word} {found.goal}: {best(found, 10)}"


def difference(found: Findings) -> str:
    """From the start's value to the best, or nothing."""
    first = start(found)
    return change(first.value, found.run["fun"], found.unit(found.goal)) if first else ""


def sentence(found: Findings) -> str:
    """Nothing if no evaluation of the run has a value."""
    if found.start is None or found.start_row is None:
        return ""
    subject = "The start" if found.start_title == "Start" else "The first design that worked"
    if found.start_title != "Start" and any(found.shape) and found.feasible[found.start_row]:
        subject = "The first feasible design"
    if start(found) is None:
        return f"{subject} is still the best."
    value = f"{shown(found.start.value)} {found.unit(found.goal)}".rstrip()
    words = f"{subject} had {value}"
    words += " and violated a constraint" * (not found.run["feasible"][found.start_row])
    words += ", in one noisy evaluation" * found.noisy
    return f"{words}; the change is {words_of}." if (words_of := difference(found)) else f"{words}."
