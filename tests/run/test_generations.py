"""Generations that bypass the engine make the same run as those that go through it."""

import math

import numpy as np
import pytest

import brainswarm as bs

BOX = [(-5, 5)] * 3


class Bowl:
    """It keeps its calls, and gives or raises something `odd` at the 900th."""

    def __init__(self, odd):
        self.odd, self.points = odd, []

    def __call__(self, x):
        self.points.append(x.tolist())
        if len(self.points) != 900:
            return (x - 1) @ (x - 1)
        if isinstance(self.odd, BaseException):
            raise self.odd
        return self.odd


@pytest.mark.parametrize("search", [bs.minimize, bs.maximize])
@pytest.mark.parametrize("method", [bs.Capso(population=7), bs.BsoCapso(population=12)])
@pytest.mark.parametrize("odd", [-1e9, math.nan, 10**400, bs.Outcome(1e9), np.array([-1.0])])
def test_the_run_is_the_same(search, method, odd):
    options = {"method": method, "max_evals": 1501, "rng": 0}
    quick = search(first := Bowl(odd), BOX, **options)
    watched = search(second := Bowl(odd), BOX, callback=lambda xk: False, **options)
    assert first.points == second.points
    np.testing.assert_equal(dict(quick), dict(watched))


def test_an_exception_and_ctrl_c_lose_no_evaluation():
    with pytest.raises(OSError, match="after 899 evaluations") as caught:
        bs.minimize(bowl := Bowl(OSError()), BOX, method=bs.Capso(population=7), rng=0)
    assert f"Raised at x = {bowl.points[-1]}" in caught.value.__notes__
    with pytest.raises(bs.Interrupted) as caught:
        bs.minimize(Bowl(KeyboardInterrupt()), BOX, method=bs.Capso(population=7), rng=0)
    assert caught.value.result.nfev == 899
