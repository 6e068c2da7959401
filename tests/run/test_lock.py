"""One run at a time for each run file, whatever the run's own process does meanwhile."""

import os
import shutil
import subprocess
import sys

import pytest

from brainswarm.errors import InputError
from brainswarm.store.lock import claim


def is_free(path):
    try:
        with claim(path):
            return True
    except InputError as error:
        assert "in use" in str(error)
        return False


def start(path, then):
    """A process that claims `path`, runs `then` and waits, once it has said that it is there."""
    script = (
        f"import os, pathlib, shutil, sys; from {claim.__module__} import claim\n"
        f"path = pathlib.Path({str(path)!r})\n"
        f"with claim(path):\n    {then}\n    print(flush=True); sys.stdin.read()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    process = subprocess.Popen([sys.executable, "-c", script], **pipes)
    assert process.stdout.readline()
    return process


def test_copying_the_folder_keeps_the_lock(tmp_path):
    path = tmp_path / "a" / "run.db"
    path.parent.mkdir()
    with start(path, "shutil.copytree(path.parent, path.parent.with_name('b'))"):
        assert not is_free(path)
        assert is_free(tmp_path / "b" / "run.db")
    assert is_free(path)
    assert not list(path.parent.iterdir())


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_forked_child_neither_frees_the_lock_nor_keeps_it(tmp_path):
    path = tmp_path / "run.db"
    forks = "os.fork() or sys.exit(); os.wait(); os.fork() and sys.stdin.read()"
    with start(path, forks) as holder:
        assert not is_free(path)
        holder.kill()
        holder.wait()
        assert is_free(path)


def test_a_missing_folder_is_explained(tmp_path):
    shutil.rmtree(tmp_path)
    with pytest.raises(InputError, match="folder exists"), claim(tmp_path / "run.db"):
        pass
