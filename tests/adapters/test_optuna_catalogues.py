"""Sorted numbers among Optuna's categories are searched in their order."""

import math

import pytest

from brainswarm.space.catalogue import series_values

optuna = pytest.importorskip("optuna")


def test_a_catalogue_is_searched_in_its_order():
    from brainswarm.optuna import Sampler

    values = series_values("E24", 1e3, 1e5)

    def objective(trial):
        first, second = (trial.suggest_categorical(name, values) for name in "ab")
        return math.log(first / 2000) ** 2 + math.log(second / 47_000) ** 2

    studies = [optuna.create_study(sampler=Sampler(seed, n_trials=30)) for seed in range(5)]
    for study in studies:
        study.optimize(objective, n_trials=30)
    assert sum(study.best_params == {"a": 2000, "b": 47_000} for study in studies) >= 4
