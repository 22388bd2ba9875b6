"""Every process of a test run shares one temporary cache of compiled programs, and none touches the user's.

A test compiles quickly, unless it is marked `optimised`. Processes that it starts compile as they would for a user.
"""

import gc
import os
import tempfile
from contextlib import nullcontext

import compiling
import pytest

os.environ["MPLBACKEND"] = "Agg"
# Tracing makes millions of objects that live on, and by default the collector takes a tenth of the time over them.
gc.set_threshold(50_000, 20, 20)


def pytest_addoption(parser):
    parser.addoption("--optimised", action="store_true", help="compile for every test as for a user")


def pytest_configure(config):
    meaning = "compile as for a user, because the test computes for seconds or checks what the optimiser could alter"
    config.addinivalue_line("markers", f"optimised: {meaning}")
    config.addinivalue_line("markers", "compiled: compile even small work, because the test is about compiling")
    config.addinivalue_line("markers", "thorough: a long simulation or stress test, which only `-m thorough` runs")
    if not hasattr(config, "workerinput"):  # workers inherit the setting
        folder = tempfile.TemporaryDirectory(prefix="jcens-tests-")
        config.add_cleanup(folder.cleanup)
        os.environ["JCENS_CACHE_DIR"] = folder.name


@pytest.fixture(autouse=True)
def _compiled(request, monkeypatch):
    if request.node.get_closest_marker("compiled"):
        monkeypatch.setenv("JCENS_COMPILE", "always")


@pytest.fixture(params=["never", "always"], ids=["interpreted", "compiled"])
def either_way(request, monkeypatch):
    monkeypatch.setenv("JCENS_COMPILE", request.param)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_protocol(item):
    """Not a fixture, which would start after those of a wider scope."""
    optimised = item.config.getoption("optimised") or item.get_closest_marker("optimised")
    with nullcontext() if optimised else compiling.quickly():
        return (yield)
