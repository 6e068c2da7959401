"""The cache of machine code, on a small folder of kernels that is imported afresh each time."""

import importlib
import io
import os
import subprocess
import sys

import pytest
from numba.core import caching, config

from brainswarm.kernels import jit

HEADER = "from brainswarm.kernels.jit import kernel\n"
CALLEE = HEADER + "@kernel\ndef inner():\n    return {}\n"
CALLER = HEADER + "from cached_callee import inner\n@kernel\ndef outer():\n    return inner()\n"


@pytest.fixture
def start(tmp_path, monkeypatch):
    """A function that acts as a new process, and gives the result and whether it compiled."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(config, "CACHE_DIR", "")
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    config.reload_config()
    (tmp_path / "cached_caller.py").write_text(CALLER)

    def new_process(returned=1, call=True):
        (tmp_path / "cached_callee.py").write_text(CALLEE.format(returned))
        jit._sources_key.cache_clear()
        jit._announce.cache_clear()
        importlib.invalidate_caches()
        outer = importlib.import_module("cached_caller").outer
        try:
            return call and (outer(), bool(outer.stats.cache_misses))
        finally:
            del sys.modules["cached_caller"], sys.modules["cached_callee"]

    return new_process


def test_machine_code_is_reused_until_a_callee_in_another_file_changes(start):
    assert start() == (1, True)
    assert start() == (1, False)
    assert start(returned=2) == (2, True)


def test_the_machine_code_of_old_sources_is_removed(start, tmp_path):
    start()
    [old] = tmp_path.rglob("kernels-*")
    start(returned=2)
    assert old.exists()
    os.utime(old, (0, 0))
    start(returned=3)
    assert not old.exists() and len(list(tmp_path.rglob("kernels-*"))) == 2


def test_importing_writes_nothing(start, tmp_path):
    start(call=False)
    assert {path.suffix for path in tmp_path.iterdir()} == {".py"}


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
def test_a_damaged_cache_heals(start, tmp_path, pattern):
    start()
    for path in tmp_path.rglob(pattern):
        path.write_bytes(b"half a file")
    assert start() == (1, True)
    assert start() == (1, False)


def test_it_works_with_no_writable_folder(start, monkeypatch):
    def refuse(_):
        raise PermissionError

    monkeypatch.setattr(caching._CacheLocator, "ensure_cache_path", refuse)
    assert start() == start() == (1, True)


@pytest.mark.parametrize("terminal", [True, False])
def test_only_a_terminal_is_told_of_compiling_and_only_once(start, monkeypatch, terminal):
    stderr = io.StringIO()
    stderr.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", stderr)
    start()
    start()
    assert stderr.getvalue().count("compiling") == terminal


def test_the_default_method_compiles_nothing(tmp_path):
    program = "import brainswarm as bs; bs.minimize(sum, [(-1, 2)] * 3, max_evals=4000, rng=0)"
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    subprocess.run([sys.executable, "-c", program], env=environment, check=True)
    assert not list(tmp_path.rglob("*.nbc"))


def test_a_new_process_compiles_none_of_the_real_kernels():
    """The cache hides its own errors, so a change in Numba would otherwise only make us slow."""
    calls = (
        "import brainswarm as bs\n"
        "from brainswarm.study.problems.functions import sphere\n"
        "for method in ('auto', 'bso-capso'):\n"
        "    bs.minimize(sphere, [(-1, 2)] * 2, method=method, rng=0)\n"
    )
    exec(calls, {})
    watched = (
        "from numba.core import event\n"
        "with event.install_recorder('numba:compile') as compiled:\n"
        f"    exec({calls!r})\n"
        "print(sorted({each.data['dispatcher'].__name__ for _, each in compiled.buffer}))"
    )
    done = subprocess.run([sys.executable, "-c", watched], capture_output=True, text=True)
    assert done.stdout.strip() == "[]", done.stderr
