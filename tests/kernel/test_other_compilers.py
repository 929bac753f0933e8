"""The kernel's answers are the same in plain Python, and if Numba's internals have moved."""

import os
import pickle
import subprocess
import sys
from pathlib import Path

import pytest
import xarray as xr

from ..support import make_panel

SCREENS = """
import logging, pickle
from hfpanel._kernel import workspace
logging.basicConfig(level="INFO")
workspace._FEWEST_SKETCHED = 0
ds, questions = pickle.load(open("asked.pkl", "rb"))
pickle.dump([ds.spot.screen("A00", 30, **each) for each in questions], open("found.pkl", "wb"))
"""


def screen_elsewhere(questions, prelude="", **environment):
    """Screen in a new process, compare its answers with this one's, and return its log."""
    ds = make_panel(1, 20, bars=100)
    questions = [{"size": 4, "windows": [20, 40, 60]} | each for each in questions]
    Path("asked.pkl").write_bytes(pickle.dumps((ds, questions)))
    command = [sys.executable, "-c", prelude + SCREENS]
    done = subprocess.run(command, env=os.environ | environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    for options, found in zip(questions, pickle.loads(Path("found.pkl").read_bytes()), strict=True):
        xr.testing.assert_allclose(found, ds.spot.screen("A00", 30, **options), rtol=1e-9)
    return done.stderr


@pytest.mark.slow
def test_the_kernel_runs_as_plain_python():
    questions = [{}, {"keep": "lists"}, {"procedure": "pairwise"}, {"stale": "correct"}]
    assert "Compiling" not in screen_elsewhere(questions, NUMBA_DISABLE_JIT="1")


@pytest.mark.slow
def test_stock_numba_compiles_it_when_the_internals_have_moved():
    moved = """
import numba.core.codegen, numba.extending, numba.cpython.builtins
numba.njit(lambda: 0)()  # Numba itself has then taken what it needs
del numba.extending.lower_getattr_generic, numba.core.codegen.JITCodeLibrary
"""
    log = screen_elsewhere([{}], moved, NUMBA_CACHE_DIR=os.path.abspath("cache"), NUMBA_OPT="0")
    assert log.count("Compiling will take longer") == 2
