"""What a report finds in a run, and how its page behaves in a browser."""

import csv
import json
import math
import shutil

import pytest

import brainswarm as bs
from brainswarm.report import summary
from brainswarm.report.evidence.assessment import Assessment
from brainswarm.report.export import write_evaluations
from brainswarm.report.findings import Findings
from brainswarm.report.page import build

MARKUP = "<img src=x onerror=alert(1)>"
SPACE = {"value": (0, 10), MARKUP: bs.Choice(["=1+1", r"$\bad{$"]), "c": bs.Real(1e-9, 1, log=True)}
DESIGNS = [
    (0.0, 0, 1e-3),  # the best: on a bound, and at its limit
    (0.1, 0, 1e-3),  # beside the best
    (0.0, 0, 1e-1),  # better, but infeasible
    (0.2, 1, 1e-3),
    (5.0, 0, 1e-3),
    (8.0, 0, 1e-3),
    (9.0, 0, 1e-3),
    (7.0, 0, 1e-3),
]
CHROMIUM_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


def objective(design):
    x, c = design["value"], design["c"]
    if x >= 8:
        raise ValueError(f"{MARKUP} at {x} {'long' * 100}")
    if x == 7:
        return math.nan
    return bs.Outcome(-x + c, [c - 1e-3, x - 20], outputs={"mass": 2 * x + 1})


def stored(folder, fun, bounds, search=bs.minimize, **options):
    search(fun, bounds, store=folder / "run.db", on_error="skip", rng=0, **options)
    return Findings(bs.load(folder / "run.db"))


@pytest.fixture(scope="module")
def found(tmp_path_factory):
    options = SPACE[MARKUP].options
    starts = [{"value": x, MARKUP: options[i], "c": c} for x, i, c in DESIGNS]
    folder = tmp_path_factory.mktemp("report")
    return stored(folder, objective, SPACE, bs.maximize, x0=starts, max_evals=len(starts))


def test_findings(found):
    assert found.best.number == 1
    assert found.on_bounds() == {0: "lower"}
    assert [limit.state for limit in Assessment(found).limits] == ["active", "inactive"]
    assert found.runners_up(5) == [3, 4]
    assert [[e.number for e in group] for group in found.failures()] == [[6, 7], [8]]


def test_export_keeps_columns_apart(found, tmp_path):
    write_evaluations(found, tmp_path / "run.csv")
    with (tmp_path / "run.csv").open(newline="", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert (rows[4]["value"], rows[4]["value_"], rows[4]["mass"]) == ("5.0", "-4.999", "11.0")
    assert rows[0][MARKUP] == "'=1+1"
    assert [row["feasible"] == "True" for row in rows] == [1, 1, 0, 1, 1, 0, 0, 0]
    assert rows[5]["value_"] == "" and rows[5]["cause"].startswith("ValueError")


@pytest.mark.parametrize(
    ("fun", "options", "words"),
    [
        (lambda x: 1.0, {}, "is still the best"),
        (lambda x: math.inf, {}, "No evaluation gave a finite value"),
        (lambda x: 1.7e308 * (2 * x[0] - 1), {}, "How the search went"),
        (lambda x: 1e-320 * x[0] ** 8, {}, "How the search went"),
        (lambda x: bs.Outcome(x[0], [1], [x[0] + 1]), {}, "violated"),
        (lambda x: math.nan, {"known": ([[0.5]], [-1.0])}, "Mostly failures"),
        (lambda x: x[0], {"max_time": 0}, "The time is used"),
    ],
)
@pytest.mark.filterwarnings("error")
def test_odd_runs(tmp_path, fun, options, words):
    found = stored(tmp_path, fun, [(0, 1)], max_evals=4, **options)
    assert words in build(found, "run").html()
    assert found.run.message[:20] in summary.as_text(found)
    assert json.loads(summary.as_json(found), parse_constant=pytest.fail)["nfev"] == found.run.nfev


def test_in_a_browser_wide_and_narrow(found, tmp_path):
    api = pytest.importorskip("playwright.sync_api", reason="needs Playwright")
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("needs Chromium on PATH")
    build(found, MARKUP).write(path := tmp_path / "report.html")
    events = []
    with api.sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=CHROMIUM_FLAGS)
        page = browser.new_page(offline=True)
        for event in ("console", "pageerror", "dialog"):
            page.on(event, lambda seen: events.append(seen))
        page.on("request", lambda seen: events.append(seen.url))
        for width in (1280, 360):
            page.set_viewport_size({"width": width, "height": 800})
            page.goto(path.as_uri())
            page.locator("summary").first.click()
            assert page.evaluate("document.documentElement.scrollWidth") <= width
            # Each figure has loaded, and is not so shrunk that its labels are lost.
            scales = page.evaluate("[...document.images].map(i => i.width / i.naturalWidth)")
            assert len(scales) == 4 and all(0.75 < scale < 1.5 for scale in scales)
        assert page.title() == page.inner_text("h1") == MARKUP
        text = page.inner_text("main")
        browser.close()
    assert [event for event in events if not str(event).startswith("data:")] == [path.as_uri()] * 2
    for words in (
        "mass",
        "on its lower bound",
        "Not shown to be an optimum",
        "No. 3",
        f"{MARKUP} at 8.0",
    ):
        assert words in text
