"""A study's folder: which study it holds, its journal, and the files of its report."""

import json
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from brainswarm.errors import InputError
from brainswarm.pages import plots
from brainswarm.pages.page import Page
from brainswarm.pages.tables import Table, write_csv
from brainswarm.study.runner.engine import Job, run_jobs
from brainswarm.study.runner.journal import Journal, RunRecord

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT = 1
_MARK, _JOURNAL, _CSV, _PAGE = "study.json", "journal.jsonl", "runs.csv", "report.html"
_COLUMNS = "problem dimension method run seed budget evaluations status value error seconds cause"


class Folder:
    """Claims a folder for one study, or finds that study there. It refuses any other's."""

    def __init__(self, path: str | os.PathLike[str], identity: Mapping[str, Any]) -> None:
        self.path = Path(path).expanduser()
        if self.path.exists() and not self.path.is_dir():
            raise InputError(f"{self.path} is a file. Give a folder for the study.")
        wanted = json.loads(json.dumps({"format": FORMAT, **identity}))
        mark = self.path / _MARK
        if mark.exists():
            self._check(mark, wanted)
        else:
            for name in (_JOURNAL, _CSV, _PAGE, "tables", "figures", "iohanalyzer"):
                if (self.path / name).exists():
                    raise self._refusal(f"already holds a {name} that is not of this study")
        self.path.mkdir(parents=True, exist_ok=True)
        draft = mark.with_suffix(f".{os.getpid()}.tmp")  # so that a crash leaves a whole mark
        draft.write_text(json.dumps(wanted, indent=1), encoding="utf-8")
        draft.replace(mark)
        self._journal = Journal(self.path / _JOURNAL)

    def run(self, jobs: Sequence[Job], **how: Any) -> list[RunRecord]:
        """Make the runs that the folder does not hold yet. `how` is for `run_jobs`."""
        try:
            return run_jobs(jobs, journal=self._journal, **how)
        except InputError:
            if not self._journal.runs:  # so that the corrected command is not "another study"
                (self.path / _MARK).unlink(missing_ok=True)
            raise

    def write_runs(self, runs: Iterable[RunRecord]) -> None:
        """A row for each run. `error` is the value less the optimum, where that is known."""
        columns = _COLUMNS.split()
        rows = (
            [None if c == "error" and run.optimum is None else getattr(run, c) for c in columns]
            for run in runs
        )
        write_csv(self.path / _CSV, columns, rows)

    def write_report(
        self, page: Page, tables: Mapping[str, Table], figures: Mapping[str, "Figure"]
    ) -> None:
        """The page, with its tables again as Markdown and LaTeX and its figures as PDF."""
        page.write(self.path / _PAGE)
        for kind in ("tables", "figures"):
            (self.path / kind).mkdir(exist_ok=True)
        for name, table in tables.items():
            for suffix, text in (("md", table.markdown()), ("tex", table.latex())):
                file = self.path / "tables" / f"{name}.{suffix}"
                file.write_text(text, encoding="utf-8", errors="backslashreplace")
        for name, figure in figures.items():
            plots.save(figure, self.path / "figures" / f"{name}.pdf")

    def _check(self, mark: Path, wanted: Mapping[str, Any]) -> None:
        try:
            held = json.loads(mark.read_bytes())
            newer, fewer = held["format"] > FORMAT, wanted["runs"] < held["runs"]
        except (ValueError, KeyError, TypeError):
            raise self._refusal(f"holds a {_MARK} that is damaged, or not brainswarm's") from None
        if newer:
            raise self._refusal("holds a study of a newer release of brainswarm")
        if held.get("command") != wanted["command"]:
            raise self._refusal(f"holds another study, made by {held.get('command')}")
        # More runs only add to a study.
        other = [key for key in wanted if held.get(key) != wanted[key] and (key != "runs" or fewer)]
        if other:
            raise self._refusal(f"holds another study, which differs in its {' and '.join(other)}")

    def _refusal(self, why: str) -> InputError:
        return InputError(f"{self.path} {why}. Nothing was changed; choose another folder.")


def identify(command: str, jobs: Sequence[Job], seed: int) -> dict[str, Any]:
    """All that must be the same for stored runs to belong to a study."""
    cases = {job.case for job in jobs}
    return {
        "command": command,
        "seed": seed,
        "runs": max(job.run for job in jobs),
        "problems": sorted(f"{c.name} {c.dimension} {c.identity}".strip() for c in cases),
        "budget": sorted({case.budget for case in cases}),
        "methods": sorted({f"{job.solver.name} {job.solver.identity}".strip() for job in jobs}),
    }
