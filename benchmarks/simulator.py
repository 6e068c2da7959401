"""What a problem file costs, and what it finds.

python benchmarks/simulator.py overhead   the time added to a simulator run
python benchmarks/simulator.py tables     reading a million rows, beside numpy.loadtxt
python benchmarks/simulator.py workbook   reading 100,000 rows of a workbook, beside pandas
python benchmarks/simulator.py workers    the memory and the start of 16 workers
python benchmarks/simulator.py reports    reports of large runs
python benchmarks/simulator.py designs    the examples on ccx, ngspice and nec2c (minutes)
"""

import argparse
import datetime
import os
import re
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil
import scipy.optimize

import brainswarm as bs
from brainswarm.pages import Table
from brainswarm.report.findings import Findings
from brainswarm.report.page import build
from brainswarm.simulator import load
from brainswarm.simulator.optimize import optimize
from brainswarm.simulator.outputs.output import Output, Reader

EXAMPLES = Path(__file__).parents[1] / "examples"
# The budget, and the value to reach. The fit has none: each parameter must be within 1% of the
# least-squares solution.
DESIGNS = {
    "truss/truss": (150, 2295.5 * 1.001),
    "diode/diode": (40, None),
    "filter/sweep": (500, 42.0),
    "filter/filter": (5000, 42.0),
    "yagi/yagi": (3000, 13.8),
}
PROBLEM = """
[variables]
a = { low = 0, high = 1 }
b = { low = 0, high = 1 }
c = { low = 0, high = 1 }
[simulator]
command = ["cat", "deck"]
templates = { deck = "deck.in" }
timeout = 10
[outputs]
cost = { pattern = 'cost = (\\S+)' }
size = { pattern = 'size = (\\S+)' }
[goal]
minimize = "cost"
subject_to = ["size >= 1"]
"""


def timed(work, *args):
    """Seconds on the clock, and of CPU with that of child processes."""
    clock, cpu = time.perf_counter(), sum(os.times()[:4])
    work(*args)
    return np.array([time.perf_counter() - clock, sum(os.times()[:4]) - cpu])


def overhead(folder, method):
    (folder / "deck.in").write_text("cost = {{ a**2 + b**2 + c**2 }}\nsize = {{ a + b + c }}\n")
    (folder / "p.toml").write_text(PROBLEM)
    problem = load(folder / "p.toml")

    def bare(count):
        for _ in range(count):
            subprocess.run(["cat", "deck.in"], cwd=folder, stdout=subprocess.DEVNULL, check=True)

    def ours(count):
        store = Path(tempfile.mkdtemp(dir=folder), "run.db")
        options = {"max_evals": count, "seed": 0, "method": method}
        assert optimize(problem, store, options).nfev == count

    ours(200)  # compiles the search
    # The difference between two lengths leaves out the start-up, which is paid once.
    theirs, mine = ((timed(work, 3200) - timed(work, 200)) / 3 for work in (bare, ours))
    rows = [
        ["the bare program in a loop", *theirs],
        ["brainswarm run", *mine],
        ["added (target: under 2)", *(mine - theirs)],
        ["ratio", *(mine / theirs)],
    ]
    return Table(["One simulator run", "ms", "ms of CPU"], rows, digits=3)


def tables(folder):
    values = np.random.default_rng(0).standard_normal((1_000_000, 3))
    np.savetxt(folder / "plain", values, "%14.6E")
    plain = (folder / "plain").read_text()
    commas = re.sub(r"(?<=\d) +", ",", plain).replace(" ", "")
    forms = {
        "spaces": plain,
        "CSV with a title, headings and CRLF": f"Run 7\n\na,b,c\n{commas}".replace("\n", "\r\n"),
        "semicolons and decimal commas": "a;b;c\n" + commas.translate({44: ";", 46: ","}),
        "Fortran's D, in a log": f"Solving\n  a  b  c\n{plain.replace('E', 'D')}\nDone\n",
        "a column of words": plain.replace("\n", " ok\n"),
    }

    def least(work):
        return min(timed(work)[1] for _ in range(3))

    def ours():
        column = Reader(folder).read(Output("table", column=2))
        assert np.allclose(column, values[:, 1], rtol=1e-6, atol=0)

    rows, theirs = [], least(lambda: np.loadtxt(folder / "plain"))
    for name, text in forms.items():
        (folder / "table").write_bytes(text.encode())
        rows.append([name, mine := least(ours), mine / theirs])
    header = ["A million rows of three numbers", "s of CPU", "Times loadtxt (target: under 1.5)"]
    return Table(header, [["numpy.loadtxt, spaces", theirs, 1], *rows], digits=2)


def workbook(folder):
    import openpyxl
    import pandas

    count = 100_000
    values = np.random.default_rng(0).standard_normal((count, 3)).round(6)
    values[::20, 1] = np.nan
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()
    sheet.append(["when", "a", "b", "c"])
    start = datetime.datetime(2024, 1, 1)
    for hour, row in enumerate(values.tolist()):
        cells = [None if np.isnan(value) else value for value in row]
        sheet.append([start + datetime.timedelta(hours=hour), *cells])
    book.save(folder / "m.xlsx")

    def ours():
        outputs = [Output("m.xlsx", column=name, allows_gaps=True) for name in ("when", *"abc")]
        days, *columns = map(Reader(folder, outputs).read, outputs)
        assert np.allclose(np.diff(days), 1 / 24)
        assert np.array_equal(np.transpose(columns), values, equal_nan=True)

    def theirs(engine):
        assert len(pandas.read_excel(folder / "m.xlsx", engine=engine)) == count

    mine = min(timed(ours)[1] for _ in range(3))
    rows = [["brainswarm", mine, 1]]
    for engine, tries in (("openpyxl", 1), ("calamine", 3)):
        seconds = min(timed(theirs, engine)[1] for _ in range(tries))
        rows.append([f"pandas.read_excel with {engine}", seconds, mine / seconds])
    header = ["100,000 dated rows with gaps", "s of CPU", "Ours over it (target: under 1.5)"]
    return Table(header, rows, digits=2)


def workers(folder):
    """Memory is that of the command and its Python children, while all simulators wait."""
    (folder / "deck.in").write_text("{{ a }} {{ b }} {{ c }}")
    rows = []
    for count in (1, 16):
        marks = Path(tempfile.mkdtemp(dir=folder))
        wait = f"['sh', '-c', ': > {marks}/$$; exec sleep 600']"
        text = PROBLEM.replace('["cat", "deck"]', wait).replace("timeout = 10", "")
        (folder / "p.toml").write_text(text)
        words = "run", folder / "p.toml", "--workers", str(count), "--store", f"{marks}.db"
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        command = psutil.Popen([sys.executable, "-m", "brainswarm", *words], **quiet)
        try:
            while len(starts := [mark.stat().st_mtime for mark in marks.iterdir()]) < count:
                assert command.poll() is None
                time.sleep(0.05)
            time.sleep(1)
            ours = [p for p in (command, *command.children()) if p.name() != "sleep"]
            megabytes = sum(process.memory_info().rss for process in ours) / 1e6
        finally:
            command.terminate()
            command.wait()
        rows.append([count, megabytes, max(starts) - min(starts)])
    rows.append(["added (targets: 100, 0.5)", rows[1][1] - rows[0][1], rows[1][2]])
    return Table(["Workers", "MB", "s from the first start to the last"], rows, digits=3)


def reports(folder):
    def spheres(columns):
        return [
            bs.Outcome(x @ x if x[0] < 4 else np.nan, [1 - x.sum()], outputs={"sum": x.sum()})
            for x in columns.T
        ]

    def report(store):
        build(Findings(bs.load(store)), "run").write(folder / "report.html")

    rows = []
    for count, variables in ((10_000, 10), (100_000, 10), (100_000, 40)):
        store = folder / f"{count}-{variables}.db"
        options = {"vectorized": True, "batch_size": 500, "method": "capso", "rng": 0}
        bs.minimize(spheres, [(-5, 5)] * variables, max_evals=count, store=store, **options)
        loading, whole = timed(bs.load, store)[1], timed(report, store)[1]
        size = (folder / "report.html").stat().st_size / 1e6
        rows.append([count, variables, whole, whole / loading, size])
    header = [
        "Report: evaluations",
        "Variables",
        "s of CPU",
        "Times bs.load",
        "MB (target: under 5)",
    ]
    return Table(header, rows, digits=3)


def designs(folder, seeds, names):
    rows = []
    for name in names:
        budget, target = DESIGNS[name]
        problem, runs, values = load(EXAMPLES / f"{name}.toml"), [], []
        solution = least_squares(problem) if target is None else None
        for seed in range(seeds):
            options = {"max_evals": budget, "target": target, "seed": seed}
            result = optimize(problem, folder / f"{problem.name}-{seed}.db", options)
            if solution is None:
                sign = -1 if problem.maximize else 1
                reached = result.success and sign * result.fun <= sign * target
                values.append(f"{result.fun:.2f}" if result.success else "infeasible")
            else:
                error = np.abs(np.array(list(result.x.values())) / solution - 1).max()
                reached = error <= 0.01
                values.append(f"{error:.2%} off")
            runs += [result.nfev] * bool(reached)
        median = round(statistics.median(runs)) if runs else None
        rows.append([name, target, budget, f"{len(runs)} of {seeds}", median, ", ".join(values)])
    return Table(["Design", "Target", "Budget", "Reached", "Median runs", "Each seed's best"], rows)


def least_squares(problem):
    """SciPy's solution of the diode fit, from the values that made its data."""

    def residuals(logs):
        return problem(dict(zip(problem.bounds, np.exp(logs).tolist(), strict=True)))._terms._terms

    start = np.log([2.5e-9, 1.75, 0.57])
    return np.exp(scipy.optimize.least_squares(residuals, start, diff_step=1e-5).x)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument(
        "part", choices=["overhead", "tables", "workbook", "workers", "reports", "designs"]
    )
    parser.add_argument("--method", default="auto", help="for the overhead")
    parser.add_argument("--seeds", type=int, default=5, help="for the designs")
    parser.add_argument("--only", nargs="+", choices=DESIGNS, default=list(DESIGNS))
    given = parser.parse_args()
    more = {"overhead": [given.method], "designs": [given.seeds, given.only]}.get(given.part, [])
    with tempfile.TemporaryDirectory() as name:
        print(globals()[given.part](Path(name), *more).markdown())
