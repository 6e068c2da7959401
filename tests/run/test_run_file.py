"""What a run file holds, and which files are refused."""

import contextlib
import functools
import math
import shutil
import sqlite3
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import brainswarm as bs
from brainswarm.errors import InputError
from brainswarm.result import Stop
from brainswarm.run.driver import drive
from brainswarm.run.settings import Settings
from brainswarm.store import file, layout, writer

BOX = [(-5, 5)] * 2
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def sphere(x, shift=0.0, *_):
    return float(np.sum((x - shift) ** 2))


def another(x, shift=0.0):
    return float(np.sum(abs(x - shift)))


def sql(path, statement):
    with contextlib.closing(sqlite3.connect(path)) as db, db:
        db.execute(statement)


@pytest.fixture
def store(tmp_path):
    path = tmp_path / "rün #1?%20.db".replace("?", "" if sys.platform == "win32" else "?")
    bs.minimize(sphere, BOX, (1.0,), max_evals=200, store=path)
    return path


def assert_refused(path, message, entry=bs.minimize, **changes):
    before = path.read_bytes()
    call = {"fun": sphere, "bounds": BOX, "args": (1.0,), "max_evals": 200, "store": path}
    with pytest.raises(InputError, match=message):
        entry(**call | changes)
    assert path.read_bytes() == before
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"bounds": [(-5, 5)] * 3}, r"number of variables \(was 2, now 3\)"),
        ({"bounds": {"a": (-5, 5), "b": (-5, 5)}}, "names"),
        ({"entry": bs.maximize}, "direction"),
        ({"fun": another}, "was 'sphere', now 'another'"),
        ({"args": (2.0,)}, "args"),
        ({"constraints": {"type": "ineq", "fun": sum}}, "number of constraints"),
    ],
)
def test_another_problem_is_refused(store, changes, message):
    assert_refused(store, f"another problem.*{message}", **changes)


def test_an_innocent_rerun_is_neither_refused_nor_warned_of(tmp_path):
    def run(folder, data):
        fun = functools.partial(sphere)
        args = data, Path(folder, "mesh.dat"), object()
        return bs.minimize(fun, BOX, args, max_evals=20, store=tmp_path / "run.db").fun

    data = np.array([0.1, 1e-60])
    assert run("here", data) == run("moved", data * (1 + 1e-15))
    with pytest.raises(InputError, match="args"):
        run("here", data * [1, 3])


def test_a_caller_may_give_the_identity(tmp_path):
    def run(fun, **identity):
        settings = Settings(max_evals=20, store=tmp_path / "run.db")
        return drive(fun, BOX, (), settings, identity=identity, about={"goal": "gain"}).fun

    assert run(sphere, templates=("a", 1)) == run(another, templates=("a", 1))
    assert bs.load(tmp_path / "run.db").about == {"goal": "gain"}
    with pytest.raises(InputError, match="templates"):
        run(sphere, templates=("b", 1))


def overwrite(path, start, count):
    data = bytearray(path.read_bytes())
    data[start : start + count] = b"\xa5" * count
    path.write_bytes(data)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda p: sql(p, "PRAGMA user_version = 99"), "newer"),
        (lambda p: p.write_text("x,y\n1,2\n" * 99), "not a brainswarm run file"),
        (lambda p: p.write_text("\n"), "not a brainswarm run file"),
        (lambda p: (p.unlink(), sql(p, "CREATE TABLE t (a)")), "not a brainswarm run file"),
        (lambda p: p.write_bytes(p.read_bytes()[:9000]), "damaged"),
        (lambda p: p.write_bytes(p.read_bytes()[:-10]), "damaged"),
        (lambda p: overwrite(p, p.stat().st_size - 8192, 500), "damaged"),
        (lambda p: sql(p, "DROP TABLE legs"), "damaged"),
        (lambda p: sql(p, "UPDATE legs SET json = '{'"), "damaged"),
        (lambda p: sql(p, "DELETE FROM facts"), "damaged"),
        (lambda p: sql(p, "UPDATE evaluations SET point = x'00' WHERE number = 9"), "damaged"),
        (lambda p: sql(p, "UPDATE evaluations SET value = 'a' WHERE number = 9"), "damaged"),
    ],
)
def test_a_file_that_cannot_be_trusted_is_refused_untouched(store, spoil, message):
    spoil(store)
    assert_refused(store, message)
    with pytest.raises(InputError, match=message):
        bs.load(store)


def test_bad_places_and_bad_calls_make_no_file(tmp_path):
    with pytest.raises(InputError, match="folder exists"):
        bs.minimize(sphere, BOX, store=tmp_path / "missing" / "run.db")
    with pytest.raises(InputError, match="is a folder"):
        bs.minimize(sphere, BOX, store=tmp_path)
    with pytest.raises(InputError, match="x0"):
        bs.minimize(sphere, BOX, x0=[9, 9], store=tmp_path / "run.db")
    with pytest.raises(FileNotFoundError):
        bs.load(tmp_path / "run.db")
    assert not list(tmp_path.iterdir())


def test_a_running_file_can_be_read_but_not_run_twice(tmp_path):
    store = tmp_path / "run.db"
    store.touch()

    def look(intermediate_result):
        so_far = bs.load(store)
        assert (so_far.status, so_far.success) == (Stop.RUNNING, False)
        assert (so_far.nfev, so_far.fun) == (intermediate_result.nfev, intermediate_result.fun)
        with pytest.raises(InputError, match="in use"):
            bs.minimize(sphere, BOX, store=store)
        other = f"import brainswarm as bs; bs.minimize(sum, {BOX}, store={str(store)!r})"
        assert (
            b"in use" in subprocess.run([sys.executable, "-c", other], capture_output=True).stderr
        )
        return True

    assert bs.minimize(sphere, BOX, store=store, callback=look).status == Stop.CALLBACK


def test_a_full_disk_keeps_what_was_stored_and_hands_back_the_best(tmp_path, monkeypatch):
    def small_disk(*args, connect=file.connect, **options):
        db = connect(*args, **options)
        db.execute("PRAGMA max_page_count = 10")
        return db

    options = {"max_evals": 1000, "rng": 0, "store": tmp_path / "run.db"}
    with monkeypatch.context() as patch, pytest.warns(UserWarning, match="disk"):
        patch.setattr(writer, "connect", small_disk)
        result = bs.minimize(sphere, BOX, **options)
    assert (result.success, result.fun) == (False, sphere(result.x))
    assert "disk" in result.message
    assert 0 < bs.load(options["store"]).nfev == result.nfev - 1
    unbroken = bs.minimize(sphere, BOX, **options | {"store": None})
    assert bs.minimize(sphere, BOX, **options).fun == unbroken.fun


SAMPLE_SPACE = {"width": bs.Real(0.1, 10, log=True), "metal": bs.Choice(["tin", "zinc"])}


def sample(design):
    """The objective of samples/format-1.db."""
    width = design["width"]
    if width == 10:
        raise ValueError("too wide")
    cost = math.inf if width == 0.1 else width + (design["metal"] == "tin")
    return bs.Outcome(cost, constraints=[1 - width], outputs={"area": width**2})


@pytest.mark.parametrize("version", range(1, layout.FORMAT + 1))
def test_a_file_of_every_format_opens_and_goes_on(version, tmp_path):
    store = shutil.copy(Path(__file__).parent / "samples" / f"format-{version}.db", tmp_path)
    run = bs.load(store)
    assert (run.nfev, run.nfail, run.success, run.x["metal"]) == (30, 1, True, "zinc")
    failed, infinite, third = run.evaluations[:3]
    assert (failed.status, infinite.value) == ("error", math.inf)
    assert third.x == {"width": 2.0, "metal": "tin"}
    assert (third.value, third.constraints, third.outputs) == (3.0, (-1.0,), {"area": 4.0})
    with pytest.warns(UserWarning, match="has changed"):
        more = bs.minimize(sample, SAMPLE_SPACE, max_evals=60, on_error="skip", store=store)
    assert more.nfev == 60
    assert more.fun <= run.fun


def test_a_format_1_file_of_several_legs_opens_whole_and_is_upgraded_only_to_go_on(tmp_path):
    """The figures are those that the release which wrote the sample loads from it."""
    store = Path(shutil.copy(Path(__file__).parent / "samples" / "format-1-legs.db", tmp_path))
    before, run = store.read_bytes(), bs.load(store)
    assert store.read_bytes() == before and list(tmp_path.iterdir()) == [store]
    assert (run.nfev, run.nfail, run.fun) == (48, 0, 1.049255651518458)
    assert run.history.tolist() == [[0, 3.0], [4, 1.692401180870032], [9, run.fun]]
    assert [e.number for e in run.evaluations] == sorted([*range(1, 46), 12, 23, 43])
    assert [e.number for e in run.evaluations if e.status == "retried"] == [12, 23, 43]

    paid = []
    call = {"method": "capso", "rng": 3, "batch_size": 8, "known": ([[1, 1, 1]], [3.0])}
    with pytest.warns(UserWarning):
        more = bs.minimize(
            lambda x: paid.append(tuple(x)) or x @ x,
            [(-5, 5)] * 3,
            max_evals=80,
            store=store,
            **call,
        )
    assert (more.nfev, len(paid)) == (80, 32)
    assert not set(paid) & {tuple(e.x) for e in run.evaluations}
    assert repr(bs.load(store).evaluations[:48]) == repr(run.evaluations)
    assert file.read(store).version == layout.FORMAT
