"""What holds for the whole suite."""

import ctypes
import os
import signal
import sys

import pytest
from hypothesis import HealthCheck, settings

# Before NumPy loads: tests run side by side, and their small matrices gain nothing from threads.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "agg")
# A shell starts a background job with Ctrl-C ignored, and its children would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)

# The same few examples every time, whatever the load. `--hypothesis-profile=thorough` explores.
settings.register_profile(
    "quick",
    max_examples=50,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.register_profile(
    "thorough", settings.get_profile("quick"), max_examples=2000, derandomize=False
)
settings.load_profile("quick")

# These have targets of their own, which bring the system that they need.
collect_ignore = ["windows"] * (sys.platform != "win32")
collect_ignore += ["slurm"] * ("BRAINSWARM_TEST_CLUSTER" not in os.environ)

UNDER_WINE = sys.platform == "win32" and hasattr(ctypes.WinDLL("ntdll"), "wine_get_version")
if UNDER_WINE:
    # Dask waits for ever for the coarse ticks of Windows' clock, so its tests must skip.
    sys.modules["distributed"] = None


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call():
    try:
        return (yield)
    except ImportError as error:
        if UNDER_WINE and "calamine" in str(error):
            pytest.skip("the reader of workbooks needs bcryptprimitives.dll, which Wine 8 lacks")
        raise


def pytest_addoption(parser):
    parser.addoption("--no-skips", action="store_true", help="count a skipped test as a failure")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    return refuse_skip((yield), item.config)


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report(collector):
    return refuse_skip((yield), collector.config)


def refuse_skip(report, config):
    if report.skipped and not hasattr(report, "wasxfail") and config.getoption("--no-skips"):
        report.outcome, report.longrepr = "failed", f"--no-skips: {report.longrepr[-1]}"
    return report
