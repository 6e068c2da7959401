"""Kept folders that another program holds open, as Windows treats them."""

import json
from pathlib import Path

import pytest

from brainswarm.result import Evaluation
from brainswarm.simulator.running.folders import Keeper


@pytest.fixture
def held(monkeypatch):
    """The folders that cannot be renamed."""
    folders, rename = set(), Path.rename

    def refuse(path, target):
        if path in folders:
            raise PermissionError(13, "in use")
        return rename(path, target)

    monkeypatch.setattr(Path, "rename", refuse)
    monkeypatch.setattr("brainswarm.simulator.running.moving._PAUSE", 0)
    return folders


def offer_best(keeper, number, held=None):
    folder = keeper.work / str(number)
    folder.mkdir(parents=True)
    (folder / "result").write_text(str(number))
    if held is not None:
        held.add(folder)
    evaluation = Evaluation(number, {"x": number}, 0.0, (), (), "ok", None, 0.0, "search", {})
    with keeper.offering(["deck"], {0: folder}):
        keeper.keep(evaluation, is_best=True)


def contents(keeper):
    return {path.parent.name: json.loads(path.read_text()) for path in keeper.root.glob("*/result")}


def test_a_new_best_waits_beside_a_held_one(tmp_path, held):
    keeper = Keeper(tmp_path / "run.db")
    offer_best(keeper, 1)
    held.add(keeper.best)
    with pytest.warns(UserWarning, match="still has an earlier design") as told:
        offer_best(keeper, 2)
        offer_best(keeper, 3)
    keeper.close()
    assert len(told) == 1
    assert contents(keeper) == {"best": 1, "best-2": 3}
    later = Keeper(tmp_path / "run.db")
    assert later.holds({"x": 3}) and later.best.name == "best-2"
    held.clear()
    later.close()
    assert contents(keeper) == {"best": 3}


def test_a_simulation_whose_own_folder_is_held_is_copied(tmp_path, held):
    keeper = Keeper(tmp_path / "run.db")
    offer_best(keeper, 1, held)
    assert contents(keeper) == {"best": 1}
