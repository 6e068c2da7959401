"""BBOB runs in IOHprofiler's format, which IOHanalyzer reads from a zip of the folder.

They are written from the journal and not by ioh's logger, so that they are whole after a resumed
study and after one on machines that share no disk.
"""

import json
from pathlib import Path
from typing import Any

from brainswarm.study.analysis.comparison_page import slug
from brainswarm.study.analysis.standings import Comparison
from brainswarm.study.runner.journal import RunRecord

_FORMAT = "0.4.2"  # the version of ioh whose files these follow


def write_logs(folder: Path, result: Comparison) -> None:
    """A folder for each method, with an index for each function and data for each dimension."""
    for m, method in enumerate(result.methods):
        home = folder / f"{m + 1}-{slug(method)}"
        scenarios: dict[str, list[dict[str, Any]]] = {}
        for c, case in enumerate(result.cases):
            runs = [run for run in result.of(c, m) if run.status == "ok" and run.history]
            if case.suite == "bbob" and runs:
                path = f"data_{case.name}/IOHprofiler_{case.name}_DIM{case.dimension}.dat"
                (home / path).parent.mkdir(parents=True, exist_ok=True)
                (home / path).write_text("".join(map(_data, runs)), encoding="ascii")
                scenario = {"dimension": case.dimension, "path": path, "runs": [*map(_entry, runs)]}
                scenarios.setdefault(case.name, []).append(scenario)
        for name, found in scenarios.items():
            index = {
                "version": _FORMAT,
                "suite": "BBOB",
                "function_id": int(name[1:]),
                "function_name": name,
                "maximization": False,
                "algorithm": {"name": method, "info": "run by brainswarm"},
                "attributes": ["evaluations", "raw_y"],
                "scenarios": found,
            }
            (home / f"IOHprofiler_{name}.json").write_text(json.dumps(index), encoding="ascii")


def _data(run: RunRecord) -> str:
    """Each improvement's distance from the optimum, and a last line at the end of the run."""
    values = {int(number): value for number, value in run.history} | {run.evaluations: run.value}
    lines = [f"{number} {value - (run.optimum or 0.0)!r}\n" for number, value in values.items()]
    return "evaluations raw_y\n" + "".join(lines)


def _entry(run: RunRecord) -> dict[str, Any]:
    best = {"evals": int(run.history[-1][0]), "y": run.error, "x": run.x}
    return {"instance": run.run, "evals": run.evaluations, "best": best}
