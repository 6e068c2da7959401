import numpy as np
import pytest

from brainswarm.methods.paper.chaos import MAPS, Orbit


def test_there_are_twelve():
    assert len(MAPS) == 12


def test_the_papers_orbit_is_the_same_on_every_system():
    states = Orbit("sine").states(1, 201)
    assert states[[50, 100, 200]].tolist() == [
        0.2163692684259386,
        0.12626315994898388,
        0.013539769757205581,
    ]
    np.testing.assert_allclose(states[1:], np.sin(np.pi * states[:-1]), rtol=1e-15)


@pytest.mark.parametrize(("first", "count"), [(1, 1), (256, 2), (257, 256), (700, 1024)])
def test_an_orbit_can_be_joined_at_any_step(first, count):
    whole = Orbit("tent").states(1, 2000)
    assert Orbit("tent").states(first, count).tolist() == whole[first - 1 :][:count].tolist()


@pytest.mark.parametrize("name", MAPS)
def test_no_orbit_escapes_sticks_or_cycles(name):
    orbit = Orbit(name)
    states = np.concatenate([orbit.states(first, 1000) for first in range(1, 30_000, 1000)])
    assert ((states > 0) & (states < 1)).all()
    for stretch in (states[:200], states[-2000:]):
        assert len(np.unique(stretch.round(9))) > 0.95 * len(stretch)
        assert stretch.std() > 0.1
    assert orbit._block.restarts < 10


@pytest.mark.parametrize(
    ("name", "x", "expected"),
    [
        ("chebyshev", 0.7, 8 * 0.7**4 - 8 * 0.7**2 + 1),
        ("circle", 0.25, 0.45 - 0.25 / np.pi),
        ("gauss", 0.4, 0.5),
        ("intermittency", 0.7, 1.0),
        ("intermittency", 0.85, 0.5),
        ("iterative", 0.7 / 1.5, -1.0),
        ("liebovitch", 0.4, 0.75),
        ("liebovitch", 0.9, 0.86),
        ("logistic", 0.7, 0.84),
        ("piecewise", 0.45, 0.5),
        ("piecewise", 0.7, 0.75),
        ("sine", 1 / 6, 0.5),
        ("singer", 0.1, 1.07 * (0.786 - 0.2331 + 0.02875 - 0.0013302875)),
        ("sinusoidal", 0.5, 0.575),
        ("tent", 0.85, 0.5),
    ],
)
def test_one_step(name, x, expected):
    assert MAPS[name].step(x) == pytest.approx(expected)
