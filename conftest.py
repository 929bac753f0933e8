"""Settings shared by the tests and by the examples in docstrings and docs."""

import gc
import os
import sys
from collections import Counter

import filelock
import pytest
from hypothesis import HealthCheck, settings

os.environ.setdefault("MPLBACKEND", "Agg")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # pytest's workers take the cores already
os.environ["AWS_EC2_METADATA_DISABLED"] = "true"
os.environ["SE_OFFLINE"] = os.environ["SE_AVOID_STATS"] = "true"  # Selenium fetches nothing
os.environ.pop("HFPANEL_CATALOG", None)


def is_quick(config):
    """Whether this is `make test`, which draws fewer random cases and renders few pictures."""
    return config.option.markexpr == "not slow"


def pytest_configure(config):
    settings.register_profile(
        "seeded",
        derandomize=True,
        deadline=None,
        max_examples=12 if is_quick(config) else 40,
        database=None,
        suppress_health_check=list(HealthCheck),
    )
    settings.load_profile("seeded")
    compile_in_turn(config.cache.mkdir("compiling"))


def compile_in_turn(folder):
    """Let one of pytest's workers compile a kernel, and the others then load it from the disk."""
    from numba.core.dispatcher import Dispatcher

    build = Dispatcher.compile

    def in_turn(self, signature):
        if self.stats.cache_path is None:
            return build(self, signature)
        with filelock.FileLock(folder / f"{self.__name__}.lock"):
            return build(self, signature)

    Dispatcher.compile = in_turn


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)  # no test cuts the power
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.fixture(autouse=True)
def without_rendering(request, monkeypatch):
    """A page's plots are still made. Laying them out as pictures takes most of its time."""
    if is_quick(request.config) and not request.node.get_closest_marker("renders"):
        monkeypatch.setattr("hfpanel._display.elements._as_svg", lambda figure: b"")


def pytest_collection_finish():
    """Spare every later garbage collection a walk through all the libraries' objects."""
    gc.collect()
    gc.freeze()
    gc.set_threshold(50_000)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Of a test that is marked `quick`, the cases that the mark does not name are slow."""
    seen = Counter()
    for item in items:
        if mark := item.get_closest_marker("quick"):
            seen[item.function] += 1
            is_named = item.callspec.id in mark.args
            if not is_named and seen[item.function] > mark.kwargs.get("first", 0):
                item.add_marker(pytest.mark.slow)
