"""What is slow to import is imported only where it is needed."""

import subprocess
import sys

import pytest

import brainswarm as bs


@pytest.mark.parametrize(
    ("program", "allowed"),
    [
        ("import brainswarm.cli", []),
        ("import brainswarm.simulator.running.queue.files", []),  # as each job does
        ("import brainswarm as bs; bs.Outcome(bs.Worst([1, 2]), [0])", ["numpy"]),
    ],
)
def test_the_help_and_a_worker_load_no_large_library(program, allowed):
    large = "{'numpy', 'scipy', 'numba', 'matplotlib'}"
    listing = f"{program}; import sys; print(*{large} & sys.modules.keys())"
    assert subprocess.check_output([sys.executable, "-c", listing], text=True).split() == allowed


def test_every_public_name_is_listed_and_found():
    assert all(name in dir(bs) and getattr(bs, name).__name__ == name for name in bs.__all__)
    assert not hasattr(bs, "minimise")
