"""Runs that each release really wrote keep the answer that it gave."""

import json
import runpy
import warnings
import zipfile
from pathlib import Path

import numpy as np
import pytest

import brainswarm as bs

SAMPLES = Path(__file__).parent / "samples"
WRITER = runpy.run_path(str(SAMPLES / "write_random_runs.py"))


def assert_answer(run, expected):
    found = WRITER["answer"](run)
    # The error is computed on opening, so its last digits vary with the libraries' versions.
    if expected.get("fun_error") is not None:
        error = pytest.approx(expected["fun_error"], rel=1e-12, abs=0, nan_ok=True)
        assert found["fun_error"] == error
        found["fun_error"] = expected["fun_error"]
    np.testing.assert_equal({name: found.get(name) for name in expected}, expected)


@pytest.mark.parametrize("release", ["0.1.0", "0.2.0"])
def test_the_answer_stays_also_after_an_upgrade(release, tmp_path):
    with zipfile.ZipFile(SAMPLES / f"random-runs-{release}.zip") as archive:
        archive.extractall(tmp_path)
    stores = sorted(tmp_path.glob("*.db"))
    assert len(stores) >= 24
    for store in stores:
        expected = json.loads(store.with_suffix(".json").read_text())
        fun, bounds, options = WRITER["problem"](seed := int(store.stem))
        assert_answer(bs.load(store), expected)
        if expected["status"] == 0:
            search = bs.maximize if seed % 5 == 4 else bs.minimize
            with warnings.catch_warnings(action="ignore"):  # that Python's release has changed
                again = search(fun, bounds, store=store, **options)
                bs.evaluate(fun, bounds, expected["x"], store=store)
            assert (again.x, again.success) == (expected["x"], expected["success"])
            assert_answer(bs.load(store), expected)
