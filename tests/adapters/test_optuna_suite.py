"""Optuna's own tests for samplers."""

import pytest

suite = pytest.importorskip("optuna.testing.pytest_samplers")


class TestSampler(
    suite.BasicSamplerTestCase, suite.RelativeSamplerTestCase, suite.MultiObjectiveSamplerTestCase
):
    @pytest.fixture
    def sampler(self):
        from brainswarm.optuna import Sampler

        return lambda: Sampler(seed=0)
