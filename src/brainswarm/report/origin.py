"""Where a run is from: its dates, release, problem file and settings."""

import re
from pathlib import PureWindowsPath
from typing import Any

from brainswarm.pages import Page, Table
from brainswarm.report import tables
from brainswarm.report.findings import Findings

_SETTINGS = {
    "method": "Method",
    "seed": "Seed",
    "max_evals": "Budget of evaluations",
    "batch_size": "Batch size",
    "constraint_tol": "Tolerance of the constraints",
}


def sentence(found: Findings) -> str:
    """Nothing for a run file of format 1, which has no date."""
    if (latest := found.run["stamps"].get("latest")) is None:
        return ""
    source = found.about.get("problem_file")
    words = f"From {PureWindowsPath(source['path']).name}, run" if source else "Run"
    return f"{words} on {_stamp(latest)}."


def add_section(page: Page, found: Findings) -> None:
    about, stamps = found.about, found.run["stamps"]
    rows = [["Problem file", source["path"]]] if (source := about.get("problem_file")) else []
    dates = {"first": "Started", "latest": "Last run"}
    rows += [[label, _stamp(stamps[key])] for key, label in dates.items() if key in stamps]
    if not stamps:
        rows.append(["Date and release", "not recorded"])
    for key, value in found.run["settings"].items():
        if value is not None:
            rows.append([_SETTINGS.get(key, key), _method(value) if key == "method" else value])
    page.heading("Where it is from")
    page.table(Table(["", ""], [[label, str(value)] for label, value in rows]))
    if source:
        state = "is now; it was last run with another goal or other bounds"
        state = state if about.get("edited") else "was last run"
        page.code(source["text"], f"The problem file, as it {state}")
    if found.front is None and found.has_goal and found.evaluations:
        page.code(tables.phases(found).plain(), "What each part of the method spent and found")


def _stamp(stamp: dict[str, Any]) -> str:
    time = str(stamp["time"])
    return f"{time[:10]} at {time[11:16]} (UTC{time[19:]}), with brainswarm {stamp['release']}"


def _method(written: str) -> str:
    """The name that a user gives, such as "bso-capso", and any settings."""
    name, _, settings = written.removesuffix(")").partition("(")
    name = re.sub(r"(?<=[a-z])(?=[A-Z])", "-", name).lower()
    return name if settings in ("", "without=()") else f"{name}, with {settings}"
