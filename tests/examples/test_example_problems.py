"""The examples against known answers, and the real simulators' habits."""

import math
import runpy
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.special import spherical_jn, spherical_yn

import brainswarm as bs
from brainswarm.errors import Failure
from brainswarm.simulator import load
from brainswarm.simulator.optimize import optimize

EXAMPLES = Path(__file__).parents[2] / "examples"
LENGTHS = 0.476, 0.45, 0.44, 0.43, 0.43, 0.44
YAGI = {f"length{i}": x for i, x in enumerate(LENGTHS, 1)} | {f"gap{i}": 0.3 for i in range(1, 6)}


@pytest.fixture
def scattering(monkeypatch):
    monkeypatch.syspath_prepend(EXAMPLES / "cloak")
    return __import__("scattering")


def test_known_cross_sections(scattering):
    assert scattering.efficiency(math.pi, None) == pytest.approx(2.16994, abs=5e-6)
    assert scattering.efficiency(math.pi, 2.1) == pytest.approx(3.11201, abs=5e-6)
    shells = (0.812437, 1.156499), (1, 10), (1, 1)
    assert scattering.efficiency(math.pi, None, *shells) == pytest.approx(1.117775, abs=5e-7)


def solved_directly(radii, epsilon, mu):
    """The same cross-section from one linear system for each order, with SciPy's functions."""

    def waves(n, medium, radius, weight):
        x = math.sqrt(epsilon[medium] * mu[medium]) * radius
        z, dz = (
            np.array([f(n, x, d) for f in (spherical_jn, spherical_yn)]) for d in (False, True)
        )
        return np.array([z, (z + x * dz) / weight[medium]]) @ [[1, 1], [0, 1j]]  # j and h

    total = 0
    for n in range(1, 25):
        for weight in (epsilon, mu):
            system = np.zeros((2 * len(radii), 2 * len(radii) + 2), dtype=complex)
            for i, radius in enumerate(radii):
                pair = waves(n, i, radius, weight), -waves(n, i + 1, radius, weight)
                system[2 * i : 2 * i + 2, 2 * i : 2 * i + 4] = np.hstack(pair)
            # The core has no outgoing wave, and the incoming one is given.
            amplitudes = np.linalg.solve(np.delete(system, [1, -2], axis=1), -system[:, -2])
            total += (2 * n + 1) * abs(amplitudes[-1]) ** 2
    return 2 * total / radii[0] ** 2


@pytest.mark.parametrize("count", [1, 4])
def test_magnetic_shells(scattering, count):
    rng = np.random.default_rng(count)
    thickness, (epsilon, mu) = rng.uniform(0.3, 1.5, count), rng.uniform(1, 10, (2, count))
    expected = solved_directly(2.5 + np.cumsum([0, *thickness]), [3, *epsilon, 1], [1, *mu, 1])
    assert scattering.efficiency(2.5, 3, thickness, epsilon, mu) == pytest.approx(expected, 1e-8)


def test_no_false_optimum_at_a_zero_of_the_sine(scattering):
    at, near = (scattering.efficiency(math.pi, None, [1], [e], [1]) for e in (4, 4 + 1e-9))
    assert at == pytest.approx(near, rel=1e-7)


def test_the_pattern_adds_up_to_the_total(scattering):
    sphere = math.pi, None, [0.5], [3], [2]
    cosines, weights = np.polynomial.legendre.leggauss(40)
    mean = weights @ scattering.pattern(np.arccos(cosines), *sphere) / 2
    assert mean == pytest.approx(scattering.efficiency(*sphere))


@pytest.mark.usefixtures("scattering")
def test_the_cloak_and_its_picture(tmp_path, monkeypatch, capsys):
    cloak = load(EXAMPLES / "cloak" / "cloak.toml")
    result = bs.minimize(cloak, cloak.bounds, max_evals=500, rng=0, store=tmp_path / "run.db")
    assert result.fun < 3.11201 / 2
    monkeypatch.setattr(sys, "argv", ["", str(tmp_path / "run.db"), str(tmp_path / "cloak.png")])
    runpy.run_path(str(EXAMPLES / "cloak" / "picture.py"), run_name="__main__")
    assert f"bare core 3.11201, cloaked {result.fun:.5g}" in capsys.readouterr().out
    assert (tmp_path / "cloak.png").read_bytes().startswith(b"\x89PNG")


@pytest.fixture
def example(tmp_path):
    def example(name, program, *changes):
        if not shutil.which(program):
            pytest.skip(f"needs {program} on PATH")
        for path in (EXAMPLES / name).parent.glob("*.[itc][nos]*"):
            text = path.read_text()
            for old, new in changes:
                text = text.replace(old, new)
            (tmp_path / path.name).write_text(text)
        return load(tmp_path / Path(name).name)

    return example


def chebyshev(ripple):
    """The fifth-order ladder, from the textbook formulas for its prototype."""
    gamma = math.sinh(math.asinh(1 / math.sqrt(10 ** (ripple / 10) - 1)) / 5)
    a = [math.sin((2 * k - 1) * math.pi / 10) for k in range(1, 6)]
    g = [2 * a[0] / gamma]
    for k in range(1, 5):
        g.append(4 * a[k - 1] * a[k] / (gamma**2 + math.sin(k * math.pi / 5) ** 2) / g[-1])
    scales = {"c": 1 / 50 / (2e6 * math.pi), "l": 50 / (2e6 * math.pi)}
    return {
        name: x * scales[name[0]] for name, x in zip(["c1", "l2", "c3", "l4", "c5"], g, strict=True)
    }


def test_the_filter_agrees_with_theory(example):
    outcome = example("filter/filter.toml", "ngspice")(chebyshev(0.5))
    assert outcome.outputs == pytest.approx({"stoploss": 42.0387, "ripple": 0.5}, abs=1e-4)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (("quit\n", ""), r"exit_codes = \[0, 1\]"),
        (
            ("let stoploss = -db(v(out))", "meas ac stoploss when vdb(out)=9"),
            "No value for stoploss",
        ),
    ],
)
def test_habits_of_ngspice(example, change, words):
    with pytest.raises(Failure, match=words):
        example("filter/filter.toml", "ngspice", change)(chebyshev(0.5))


def test_the_yagi(example):
    plain, matched = (example(f"yagi/{n}.toml", "nec2c")(YAGI) for n in ("yagi", "matched"))
    assert 10 < plain.value == matched.value < 13.9
    feed = complex(plain.outputs["resistance"], plain.outputs["reactance"])
    assert 10 < feed.real < 100
    assert matched.constraints == pytest.approx([abs((feed - 50) / (feed + 50)) - 0.2])


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ([("GW 1 11", "GW 1 {{ 22 / 2 }}")], "(?s)exit status 255.*NON-NUMERICAL CHARACTER"),
        ([(".6f", ".40f")], "characters. If the simulator limits them"),
        ([("length1 / 2", "length1 * 0"), ("timeout = 10", "timeout = 0.3")], "timed out"),
    ],
)
def test_habits_of_nec2c(example, changes, words):
    with pytest.raises(Failure, match=words):
        example("yagi/yagi.toml", "nec2c", *changes)(YAGI)


def test_the_yagi_over_its_band(example):
    band, plain = (example(f"yagi/{n}.toml", "nec2c")(YAGI) for n in ("band", "yagi"))
    assert band.outputs["frequency"][2] == 299.8 and band.outputs["gain"][2] == plain.value
    assert band.value == band.outputs["gain"].min() and len(band.constraints) == 5


def test_the_filters_sweep_has_chebyshevs_ripple(example):
    outcome = example("filter/sweep.toml", "ngspice")(chebyshev(0.5))
    wave = np.cos(5 * np.arccos(outcome.outputs["frequency"] / 1e6))
    assert outcome.outputs["loss"] == pytest.approx(10 * np.log10(1 + (10**0.05 - 1) * wave**2))


def test_the_textbooks_truss(example):
    # The published optimum in square inches, which weighs 5060.85 lb.
    inches = 30.522, 0.1, 23.2, 15.223, 0.1, 0.551, 7.457, 21.036, 21.528, 0.1
    areas = {f"a{i}": area * 0.0254**2 for i, area in enumerate(inches, 1)}
    outcome = example("truss/truss.toml", "ccx")(areas)
    assert outcome.value == pytest.approx(5060.85 * 0.45359237, rel=1e-4)
    assert outcome.outputs["uy"].min() == pytest.approx(-0.0508, rel=1e-3)
    assert np.abs(outcome.outputs["stress"]).max() == pytest.approx(172.4, rel=2e-3)


def test_the_diodes_data_come_from_its_stated_values(example):
    outcome = example("diode/diode.toml", "ngspice")(
        {"saturation": 2.5e-9, "ideality": 1.75, "resistance": 0.57}
    )
    assert 0.005 < math.sqrt(outcome.value / 31) < 0.015


def test_the_amplifier_in_its_corners(example):
    design = {"r1": 170e3, "r2": 55e3, "rc": 10e3, "re1": 750.0, "re2": 2700.0}
    outcome = example("amplifier/amplifier.toml", "ngspice")(design)
    current = outcome.outputs["current"].reshape(3, 2)  # by temperature, then by supply
    assert (np.diff(current, axis=0) > 0).all() and (np.diff(current, axis=1) > 0).all()
    assert outcome.value == current.max() and max(outcome.constraints) < 0


@pytest.mark.parametrize(
    ("name", "program"),
    [
        ("truss/truss.toml", "ccx"),
        ("diode/diode.toml", "ngspice"),
        ("amplifier/amplifier.toml", "ngspice"),
        ("yagi/band.toml", "nec2c"),
    ],
)
def test_an_example_runs(example, tmp_path, name, program):
    options = {"max_evals": 4, "seed": 0, "workers": 2}
    result = optimize(example(name, program), tmp_path / "run.db", options)
    assert (result.nfev, result.nfail) == (4, 0) and (tmp_path / "run.files" / "best").is_dir()
