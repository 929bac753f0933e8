"""Panels and helpers that several test files use."""

import signal
import subprocess
import sys
import time
from pathlib import Path
from unittest import mock

import dask
import numpy as np
import pandas as pd
import psutil
import pytest

import hfpanel

ROOT = Path(__file__).parent.parent
CASES = ROOT / "tests/data/cases"


def shared(name):
    path = ROOT.parent / "shared" / name
    if not path.exists():
        pytest.skip(f"the vendor data in ../shared/{name} are not part of the project")
    return path


def make_panel(days=6, assets=24, bars=390, seed=0, start="2024-03-01"):
    """Correlated returns with jumps. A00 is driven by A01, A02 and A03."""
    rng = np.random.default_rng(seed)
    returns = rng.normal(size=(days, bars, assets)) + 0.5 * rng.normal(size=(days, bars, 1))
    returns += 15 * rng.normal(size=returns.shape) * (rng.random(returns.shape) < 0.003)
    returns[:, bars // 4 :, 2] += returns[:, bars // 4 :, 1]  # a change that shortens windows
    returns[..., 0] += returns[..., 1] - returns[..., 2] + 0.7 * returns[..., 3]
    return hfpanel.as_panel(
        5e-4 * returns,
        day=pd.bdate_range(start, periods=days),
        asset=[f"A{j:02d}" for j in range(assets)],
    )


def awkward_panel(days=40, assets=24):
    """A short day, a day without the response, and assets that list and delist."""
    ds = make_panel(days, assets)
    returns = ds.returns.values
    returns[3, 210:] = np.nan
    returns[7, :, 0] = np.nan
    returns[: days // 2, :, 3] = np.nan
    returns[days // 3 :, :, 5] = np.nan
    return ds.assign_coords(cluster=("asset", [f"C{j % 4}" for j in range(assets)]))


def no_computing():
    """A context in which Dask refuses to compute."""

    def refuse(*args, **kwargs):
        raise AssertionError("something was computed")

    return dask.config.set(scheduler=refuse)


def small_blocks(days):
    """A context in which a block holds at most this many days."""
    return mock.patch("hfpanel._core.blocks._MOST_DAYS", days)


def order_of(result):
    """One day's and procedure's ranked columns, best first."""
    rank = result.asset_rank.values
    return [int(j) for j in np.argsort(rank, kind="stable") if rank[j]]


def run_command(*arguments):
    """The command line, in this process. Returns its exit code."""
    from hfpanel._cli import main

    return main([str(argument) for argument in arguments])


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


def is_alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def start_command(*arguments):
    """Start hfpanel as a terminal would: in a process group of its own, which hears Ctrl-C."""
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        return subprocess.Popen(
            [sys.executable, "-m", "hfpanel", *arguments],
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            start_new_session=True,
        )
    finally:
        signal.signal(signal.SIGINT, inherited)
