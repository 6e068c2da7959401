"""`bs.surrogate` and its two commands, on known answers and on the traps of real runs."""

import json

import numpy as np
import pytest
from scipy.stats import qmc
from typer.testing import CliRunner

import brainswarm as bs
from brainswarm.cli import app
from brainswarm.models.kernel import Kernel
from brainswarm.models.process import Posterior, Process
from brainswarm.report.findings import Findings
from brainswarm.report.page import build
from brainswarm.report.sensitivity import validation

pytestmark = pytest.mark.filterwarnings("error")
CUBE = [(0, 1)] * 3


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    """The run file of evaluating just these designs, or so many all over the unit cube."""

    def run(fun, bounds, designs, **options):
        if isinstance(designs, int):
            designs = qmc.Halton(len(bounds), rng=0).random(designs)
        store = tmp_path_factory.mktemp("sensitivity") / "run.db"
        bs.evaluate(fun, bounds, designs, store=store, **options)
        return store

    return run


def command(*words, status=0):
    done = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
    assert done.exit_code == status, done.output
    return json.loads(done.stdout) if "--json" in words else " ".join(done.output.split())


def plane(x):
    return 2 * x[0] + x[1]


def ishigami(x):
    return np.sin(x[0]) * (1 + 0.1 * x[2] ** 4) + 7 * np.sin(x[1]) ** 2


def test_ishigami(stored):
    designs = np.pi * (2 * qmc.Halton(3, rng=0).random(150) - 1)
    model = bs.surrogate(stored(ishigami, [(-np.pi, np.pi)] * 3, designs))
    found = np.array(model.sensitivity())
    errors = abs(found[:2] - [[0.314, 0.442, 0], [0.558, 0.442, 0.244]])
    assert errors.max() < 0.05 and (errors < 2 * found[2:]).all()
    fresh = np.random.default_rng(0).uniform(-np.pi, np.pi, (500, 3))
    means, deviations = model.predict(fresh, return_std=True)
    misses = means - ishigami(fresh.T)
    assert 0.8 < model.score < 1 - np.mean(misses**2) / ishigami(fresh.T).var()
    assert np.mean(abs(misses) < 2 * deviations) > 0.9


@pytest.mark.parametrize(("offset", "unit"), [(1e6, 1), (0, 1e-310), (-1.5, 1e308)])
def test_an_offset_or_a_unit_changes_no_index(stored, offset, unit):
    model = bs.surrogate(stored(lambda x: unit * (plane(x) + offset), CUBE, 20))
    assert model.sensitivity().total == pytest.approx([0.8, 0.2, 0], abs=0.01)
    assert model.predict([0.5, 0.25, 0]) / unit - offset == pytest.approx(1.25, abs=0.01)


def test_options_are_equally_likely_and_log_scales_even_in_the_logarithm(stored):
    adds = {"tin": 0, "zinc": 3, "lead": 0}
    bounds = {"r": bs.Real(1, 1e3, log=True), "metal": bs.Choice(adds), "n": (4, 4)}
    designs = [{"r": r, "metal": m, "n": 4} for r in np.geomspace(1, 1e3, 7) for m in adds]
    model = bs.surrogate(stored(lambda x: np.log10(x["r"]) + adds[x["metal"]], bounds, designs))
    shares = {"r": 0.75 / 2.75, "metal": 2 / 2.75, "n": 0}
    assert model.sensitivity().first == pytest.approx(shares, abs=0.01)
    assert model.predict([{"r": 20, "metal": "zinc", "n": 4}]) == pytest.approx([4.301], abs=0.01)
    with pytest.warns(UserWarning, match="outside its range"):
        model.predict({"r": 2e3, "metal": "zinc", "n": 4})
    for wrong, words in ({"n": 5}, "has it fixed"), ({"r": 0}, "nothing can be predicted"):
        with pytest.raises(ValueError, match=words):
            model.predict(designs[0] | wrong)


@pytest.mark.parametrize(
    ("fun", "words"),
    [
        (lambda x: np.sin(1e6 * x.sum()), "mostly noise"),
        (lambda x: (0.1 + x[0]) + 0.2 - x[0], "constant"),
        (lambda x: (0.3 + x[0]) - x[0] - 0.3, "constant"),
    ],
)
def test_noise_and_constants_get_no_ranking(stored, fun, words):
    store = stored(fun, CUBE, 30)
    with pytest.warns(UserWarning, match=words):
        assert np.isnan(bs.surrogate(store).sensitivity().total).all()
    assert words in (text := command("sensitivity", store)) and "Rank" not in text


def test_crowded_rows_do_not_flatter_the_score(stored):
    designs = 0.5 + 0.08 * qmc.Halton(3, rng=0).random(50)
    model = bs.surrogate(stored(lambda x: np.sin(6 * x).sum(), CUBE, designs))
    with pytest.warns(UserWarning, match="evaluate --sample 30"):
        model.sensitivity()
    assert model.score < 0.2
    assert model.predict([0.54] * 3) == pytest.approx(3 * np.sin(3.24), abs=0.01)


def test_held_out_rows_are_predicted_as_by_a_model_without_them():
    rng = np.random.default_rng(0)
    inputs = rng.random((20, 2))
    outputs = np.sin(4 * inputs)
    kernel = Kernel.first(2, noisy=False)
    trials = validation.Trials(np.array([3]), np.ones(1), [np.array([1, 3, 7])])
    means, _ = validation.held_out(kernel, inputs, outputs, trials, np.array([0]))
    process = Process(kernel, inputs - inputs.mean(axis=0))
    others = np.delete(np.arange(20), [1, 3, 7])
    matrix = (kernel.between(process.z, process.z) + np.diag(process.noise))[:, others]
    changes = Posterior(process, outputs - outputs.mean(axis=0)).outputs[others]
    expected = outputs.mean(axis=0) + matrix[3] @ np.linalg.solve(matrix[others], changes)
    assert means[0] == pytest.approx(expected)


def test_failures_and_penalties_are_left_out_and_placed(stored):
    def flaky(x):
        return plane(x) if x[2] < 0.7 else np.nan if x[0] < 0.5 else 1e20

    with pytest.warns(UserWarning, match=r"\(28%\) failed.* x\[2\] >= 0.7"):
        found = bs.surrogate(stored(flaky, CUBE, 60)).sensitivity()
    assert found.total == pytest.approx([0.8, 0.2, 0], abs=0.02)


def test_a_wild_reading_is_named(stored):
    rng = np.random.default_rng(0)
    noise = iter(rng.normal(0, 0.05, 40) + 5 * (np.arange(40) == 6))
    store = stored(lambda x: plane(x) + next(noise), CUBE, 40, noisy=True)
    with pytest.warns(UserWarning, match="Wild readings of value are left out: evaluation 7"):
        assert bs.surrogate(store).sensitivity().total == pytest.approx([0.8, 0.2, 0], abs=0.05)


def test_rows_from_wider_bounds_count_if_they_are_near(stored):
    store = stored(plane, CUBE, 40)
    bs.evaluate(plane, [(0, 0.5), (0, 1), (0, 1)], [[0.1, 0.2, 0.3]], store=store)
    with pytest.warns(UserWarning, match="10 evaluations far outside the present bounds"):
        assert bs.surrogate(store).sensitivity().total == pytest.approx([0.5, 0.5, 0], abs=0.01)


def test_a_front_has_a_model_of_each_objective(stored):
    store = stored(lambda x: (x[0], x[1] - x[0]), CUBE[:2], 16)
    model = bs.surrogate(store)
    assert model.predict([[0.2, 0.7]]) == pytest.approx(np.array([[0.2, 0.5]]), abs=0.01)
    assert model.sensitivity().total == pytest.approx(np.array([[1, 0], [0.5, 0.5]]), abs=0.01)


@pytest.fixture(scope="module")
def beam(stored):
    def fun(x):
        outputs = {"stress": [x["a"], x["b"]], "time": np.ones(1 + (x["a"] > 0.5))}
        return bs.Outcome(2 * x["a"] + 1, [0.3 - x["b"]], outputs=outputs)

    designs = [{"a": a, "b": b} for a, b in qmc.Halton(2, rng=0).random(16)]
    return stored(fun, {"a": (0, 1), "b": (0, 1)}, designs)


def test_arrays_go_entry_by_entry_and_expressions_work(beam):
    stress = bs.surrogate(bs.load(beam), "stress")
    assert stress.sensitivity().total["b"] == pytest.approx([0, 1], abs=0.01)
    assert bs.surrogate(beam, "sum(stress)").predict({"a": 0.2, "b": 0.3}) == pytest.approx(
        0.5, abs=0.01
    )
    for output, words in ("stres", "Did you mean 'stress'"), ("time", r"max\(time\)"):
        with pytest.raises(ValueError, match=words):
            bs.surrogate(beam, output)


def test_the_commands_cover_every_output_and_write_nothing(beam):
    before = {path: path.read_bytes() for path in beam.parent.iterdir()}
    found = command("sensitivity", beam, "--json")
    assert found["total"] == pytest.approx({"a": 1, "b": 0}, abs=0.01)
    assert found["outputs"]["constraint 1"]["total"]["b"] == pytest.approx(1, abs=0.01)
    assert "for the whole box, also where a constraint is not met" in " ".join(found["notes"])
    found = command("predict", beam, "--at", "a=0.25", "--json")
    assert found["x"] == bs.load(beam).x | {"a": 0.25}
    assert found["mean"] == pytest.approx(1.5, abs=0.01)
    assert "as in the best design" in command("predict", beam, "--output", "stress[0]")
    assert "Expected a number" in command("predict", beam, "--at", "a=wide", status=2)
    assert before == {path: path.read_bytes() for path in beam.parent.iterdir()}


def test_the_report_has_the_picture_and_the_curves(beam):
    html = build(Findings(bs.load(beam)), "beam").html()
    assert "Over the whole box" in html and "Effect curves" in html


def test_a_result_without_its_evaluations_is_refused():
    with pytest.raises(ValueError, match="store="):
        bs.surrogate(bs.minimize(plane, CUBE, max_evals=5))
