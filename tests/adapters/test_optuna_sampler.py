"""The sampler in studies as people run them. Each bar is far beyond random search."""

import math
import pickle
import threading

import pytest

optuna = pytest.importorskip("optuna")

from brainswarm.optuna import Sampler  # noqa: E402

optuna.logging.set_verbosity(optuna.logging.ERROR)
NAMES = "abcd"


def sphere(trial):
    """The best of 300 random trials is about 2."""
    return sum((trial.suggest_float(name, -5, 5) - 1) ** 2 for name in NAMES)


def run(objective=sphere, trials=300, sampler=None, n_jobs=1, **options):
    study = optuna.create_study(sampler=sampler or Sampler(seed=0), **options)
    study.optimize(objective, n_trials=trials, n_jobs=n_jobs, catch=ArithmeticError)
    return study


def params(study):
    return [tuple(trial.params.items()) for trial in study.trials]


def test_a_seed_repeats_and_the_directions_mirror():
    low, high = run(), run(lambda trial: -sphere(trial), direction="maximize")
    assert params(low) == params(high) and low.best_value < 0.05
    assert params(low)[:5] != params(run(trials=5, sampler=Sampler(seed=1)))


def test_every_kind_of_parameter():
    def objective(trial):
        return (
            abs(math.log10(trial.suggest_float("rate", 1e-6, 1, log=True)) + 3)
            + abs(trial.suggest_float("drop", 0, 0.9, step=0.1) - 0.3) * 10
            + abs(trial.suggest_int("units", 8, 128, step=8) - 64) / 8
            + abs(math.log2(trial.suggest_int("batch", 1, 64, log=True)) - 2)
            + (trial.suggest_categorical("kind", [None, "a", 1.5]) != "a")
            + 0 * trial.suggest_int("seed", 0, 2**63 - 1)
        )

    assert run(objective, 400, Sampler(seed=0, n_trials=400)).best_value < 0.5


def test_failed_and_pruned_trials_rank_last():
    def objective(trial):
        value = sphere(trial)
        if trial.params["a"] < -1:
            raise ZeroDivisionError
        if trial.params["b"] < -1:
            trial.report(-100, step=0)
            raise optuna.TrialPruned
        return math.nan if trial.params["c"] < -3 else value

    assert run(objective, pruner=optuna.pruners.HyperbandPruner(1, 9)).best_value < 0.1


def test_hyperbands_brackets_share_one_search():
    def objective(trial):
        trial.should_prune()
        return sphere(trial)

    pruner = optuna.pruners.HyperbandPruner(1, 27)
    assert params(run(objective, 60, pruner=pruner)) == params(run(trials=60))


def test_conditional_parameters_are_optimized_too():
    def objective(trial):
        if trial.suggest_categorical("model", ["small", "large"]) == "small":
            return 50 + trial.suggest_float("depth", 0, 1)
        return sphere(trial)

    assert run(objective, 400).best_value < 0.1


def test_a_range_that_depends_on_another_parameter():
    def objective(trial):
        top = trial.suggest_float("top", 1, 10)
        under = [trial.suggest_float(name, 0, top) for name in "abc"]
        assert max(under) <= top
        return (top - 6) ** 2 + sum((value - 2) ** 2 for value in under)

    assert run(objective).best_value < 0.05


def test_an_edited_range_is_followed():
    study = run(trials=50)
    study.optimize(lambda t: sum((t.suggest_float(n, 10, 20) - 12) ** 2 - 9 for n in NAMES), 300)
    assert study.best_value < -36 + 0.1


@pytest.mark.skipif(not hasattr(optuna.Trial, "set_constraint"), reason="needs Optuna 5")
def test_constraints_are_respected():
    def objective(trial):
        value = sphere(trial)
        trial.set_constraint("far", 4 - trial.params["a"])
        return value

    assert 9 <= run(objective).best_value < 9.5


def test_a_finite_space_is_covered_before_any_repeat():
    study = run(lambda t: t.suggest_int("a", 0, 3) + t.suggest_int("b", 0, 3), 20)
    assert len(set(params(study)[:16])) == 16


@pytest.mark.parametrize("held", [[3.0], [-1.0, 0.0, 1.0, 2.0]])
def test_what_an_enqueued_trial_leaves_open_is_searched(held):
    study = optuna.create_study(sampler=Sampler(seed=0, n_trials=80))
    for number in range(80):
        study.enqueue_trial({"a": held[number % len(held)]})
    study.optimize(sphere, n_trials=80)
    assert {trial.params["a"] for trial in study.trials} == set(held)
    assert study.best_value - (study.best_params["a"] - 1) ** 2 < 0.05


@pytest.mark.filterwarnings("ignore:Fixed parameter")
def test_an_enqueued_value_may_lie_outside_its_range():
    study = run(trials=10)
    study.enqueue_trial({"a": 9.0})
    study.optimize(sphere, n_trials=60)
    assert study.trials[10].params["a"] == 9 and study.best_value < 0.5


def far(trial):
    return [4 - trial.params["a"], -1]


def test_a_function_of_constraints_is_recorded_and_respected():
    sampler = pickle.loads(pickle.dumps(Sampler(seed=0, constraints_func=far)))
    study = run(trials=100, sampler=sampler)
    assert all(list(t.system_attrs["constraints"]) == far(t) for t in study.trials)
    assert 9 <= study.best_value < 9.5
    with pytest.raises(ValueError, match="gave NaN"):
        run(sampler=Sampler(constraints_func=lambda _: [math.nan]))


def test_an_enqueued_trial_leads_the_search_if_it_is_better():
    def needle(trial):
        return min(1.0, sphere(trial))

    study = run(needle, 10)
    study.enqueue_trial(dict.fromkeys(NAMES, 1.4))
    study.optimize(needle, n_trials=200)
    assert study.best_value < 0.2


def test_no_trial_waits_for_another():
    others_done = threading.Event()

    def objective(trial):
        value = sphere(trial)
        if trial.number == 20:
            assert others_done.wait(60)
        elif trial.number == 399:
            others_done.set()
        return value

    study = run(objective, 400, n_jobs=3)
    # Threads vary the run, and two searches side by side may meet in a point.
    assert len(set(params(study))) > 300 and study.best_value < 1


@pytest.mark.parametrize("lost", [0, 1])
def test_trials_asked_in_groups_some_never_told(lost):
    study = optuna.create_study(sampler=Sampler(seed=0))
    for group in range(60):
        trials = [study.ask() for _ in range(8)]
        values = [(trial, sphere(trial)) for trial in trials]
        for trial, value in reversed(values[lost * (group % 10 == 0) :]):
            study.tell(trial, value)
    assert study.best_value < 0.3


def test_a_reopened_study_carries_on(tmp_path):
    def open_study():
        journal, path = optuna.storages.journal, str(tmp_path / "study.log")
        # The default lock is a symbolic link, which Windows keeps for administrators.
        log = journal.JournalFileBackend(path, journal.JournalFileOpenLock(path))
        options = {"study_name": "s", "load_if_exists": True, "sampler": Sampler(seed=0)}
        return optuna.create_study(storage=optuna.storages.JournalStorage(log), **options)

    def needle(trial):
        return min(4.0, sphere(trial))

    first = open_study()
    first.enqueue_trial(dict.fromkeys(NAMES, 1.7))
    first.optimize(needle, n_trials=5)
    sphere(first.ask())  # left running by a process that was killed
    second = open_study()
    second.optimize(needle, n_trials=90)
    assert len(set(params(second))) == 96 and second.best_value < 0.5


def test_a_sampler_can_be_pickled_and_can_serve_a_second_study():
    sampler = Sampler(seed=0, method="capso", n_trials=30)
    first = params(run(trials=30, sampler=sampler, study_name="same"))
    for again in (sampler, pickle.loads(pickle.dumps(sampler))):
        assert params(run(trials=30, sampler=again, study_name="same")) == first


@pytest.mark.parametrize("options", [{"method": "tpe"}, {"n_trials": 0}], ids=str)
def test_a_bad_setting_is_refused_at_once(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        Sampler(**options)


def test_several_objectives_give_a_front():
    def objective(trial):
        x, y = trial.suggest_float("x", -2, 3), trial.suggest_float("y", -2, 3)
        if trial.number == 12:
            raise optuna.TrialPruned
        return x * x + y * y, -((x - 1) ** 2) - (y - 1) ** 2

    study = run(objective, trials=80, directions=["minimize", "maximize"])
    gaps = [abs(trial.params["x"] - trial.params["y"]) for trial in study.best_trials]
    assert len(gaps) > 10 and sorted(gaps)[len(gaps) // 2] < 0.3
    with pytest.raises(ValueError, match="6 objectives"):
        run(objective, directions=["minimize"] * 7)
