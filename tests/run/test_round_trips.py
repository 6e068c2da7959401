"""Whatever goes into a space or a run file comes out the same."""

import json
import tempfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

import brainswarm as bs
from brainswarm.space import Space

pytestmark = pytest.mark.filterwarnings("ignore:A step of .* is larger than the range")

ENDS = st.floats(-1e9, 1e9, allow_subnormal=False)
POSITIVE = st.floats(1e-12, 1e12)


def ranges(ends):
    return st.lists(ends, min_size=2, max_size=2).map(sorted)


VARIABLES = st.one_of(
    st.builds(lambda r: bs.Real(*r), ranges(ENDS)),
    st.builds(lambda r: bs.Real(*r, log=True), ranges(POSITIVE)),
    st.builds(lambda r, step: bs.Real(*r, step=step), ranges(ENDS), st.floats(1e-3, 1e3)),
    st.builds(lambda r: bs.Integer(*r), ranges(st.integers(-(10**9), 10**9))),
    st.builds(lambda r: bs.Integer(*r, log=True), ranges(st.integers(1, 10**9))),
    st.builds(bs.Choice, st.lists(st.text() | st.integers(), min_size=1, max_size=4, unique=True)),
)
BOUNDS = st.dictionaries(st.text(), VARIABLES, min_size=1, max_size=4)
NUMBERS = st.floats(width=64)
OUTPUTS = st.dictionaries(st.text(), NUMBERS | arrays(float, array_shapes(min_side=0)), max_size=3)


@given(BOUNDS, st.integers(0, 99))
def test_a_space_and_its_points(bounds, seed):
    space = Space(bounds)
    lower, upper = space.box[:2]
    drawn = np.random.default_rng(seed).uniform(lower, upper, (5, len(lower)))
    points = space.decode(np.concatenate([drawn, [lower, upper]]))
    assert space.contains(points).all() and space.encloses(points).all()
    np.testing.assert_allclose(space.decode(space.encode(points)), points, rtol=1e-13)

    designs = [space.present(point) for point in points]
    assert space.read(designs, "points").tolist() == points.tolist()
    stored = Space.from_description(json.loads(json.dumps(space.describe())))
    assert [stored.present(point) for point in points] == designs


@given(BOUNDS, st.data())
def test_a_run_file(bounds, data):
    def numbers(count):
        return st.lists(NUMBERS, min_size=count, max_size=count)

    kind, sizes = data.draw(st.sampled_from([None, bs.Worst])), data.draw(ranges(st.integers(0, 2)))
    values = NUMBERS if kind is None else st.builds(kind, numbers(3))
    outcomes = st.builds(bs.Outcome, values, numbers(sizes[1]), numbers(sizes[0]), OUTPUTS)
    with tempfile.TemporaryDirectory() as folder:
        with bs.Optimizer(bounds, method="capso", rng=0, store=Path(folder, "a")) as optimizer:
            points = optimizer.ask(3)
            told = [data.draw(outcomes) for _ in points]
            optimizer.tell(points, told)
        stored = bs.load(Path(folder, "a"))
    assert [e.x for e in stored.evaluations] == points
    for found, outcome in zip(stored.evaluations, told, strict=True):
        for name in ("value", "constraints", "equalities", "outputs"):
            np.testing.assert_array_equal(
                *(list(flat(getattr(one, name))) for one in (found, outcome)), err_msg=name
            )
    np.testing.assert_equal(stored.fun, optimizer.result().fun)


def flat(given):
    """Names, shapes and numbers as text, in which NaN equals NaN. SQLite has no -0."""
    for name, value in given.items() if isinstance(given, dict) else [("", given)]:
        yield from (ascii(name), str(np.shape(value)), *(repr(v + 0.0) for v in np.ravel(value)))
