"""The screen against hfsis, plain NumPy, abess and orthogonal matching pursuit, on one thread."""

import shutil
import statistics
import subprocess
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import xarray as xr

from . import plain_numpy, rivals
from .tools import Row, panel, ratio, screen, seconds, threads

_SCRIPT = Path(__file__).absolute().with_name("hfsis.R")


def _has_hfsis() -> bool:
    probe = ["Rscript", "-e", "library(hfsis)"]
    return (
        bool(shutil.which("Rscript")) and not subprocess.run(probe, capture_output=True).returncode
    )


def _against_hfsis(ds: xr.Dataset) -> Row:
    days, assets = ds.sizes["day"], ds.sizes["asset"]
    title, few = f"hfsis / screen, {assets} assets", ds.isel(day=slice(20))
    if not _has_hfsis():
        return Row(title, None, at_least=300, note="R with hfsis is not installed")
    np.concatenate([few.returns, few.y.values[..., None]], axis=2).tofile("days.bin")
    command = ["Rscript", _SCRIPT, "days.bin", str(few.sizes["day"]), str(assets)]
    ours, pairs = screen(ds)().isel(day=0).spot.selection("pr-sisis"), []
    for _ in range(5):
        spent, *theirs = subprocess.run(
            command, capture_output=True, text=True, check=True
        ).stdout.split()
        if theirs != ours:
            raise AssertionError(f"hfsis retains {theirs}, and hfpanel {ours}")
        pairs.append((float(spent) / few.sizes["day"], seconds(screen(ds)) / days))
    note = f"hfsis: {1e3 * statistics.median(a for a, _ in pairs):.0f} ms a day"
    return Row(title, statistics.median(a / b for a, b in pairs), at_least=300, note=note)


def _against_python(ds: xr.Dataset) -> Iterator[Row]:
    assets, few = ds.sizes["asset"], ds.isel(day=slice(max(ds.sizes["day"] // 10, 2)))
    days = list(zip(few.returns.values, few.y.values, strict=True))
    ours = np.argsort(screen(few)().asset_rank.values[0])
    np.testing.assert_array_equal(plain_numpy.screen_day(*days[0], 30), ours)
    windows = [
        [rivals.standardise(plain_numpy.truncated_window(z, 30)) for z in day] for day in days
    ]
    peers = {"NumPy version": lambda: [plain_numpy.screen_day(x, y, 30) for x, y in days]}
    installed = rivals.available()
    for name in ("abess", "matching pursuit"):
        if name in installed:  # they are handed the window ready-made, and return no ranking
            peers[name] = lambda pick=installed[name]: [pick(x, y) for x, y in windows]
        else:
            yield Row(f"{name} / screen, {assets:,} assets", None, at_least=1, note="not installed")
    for name, peer in peers.items():
        times = ratio(peer, screen(ds), 5)[0] * ds.sizes["day"] / len(days)
        yield Row(f"{name} / screen, {assets:,} assets", times, at_least=1)


def measure(quick: bool) -> Iterator[Row]:
    for assets in [271, 500, 5_000, 50_000][: 1 if quick else 4]:
        ds = panel(assets, quick, 1e9)
        with threads(1):
            if assets <= 500:
                yield _against_hfsis(ds)
            if assets >= 500 or quick:
                yield from _against_python(ds)
