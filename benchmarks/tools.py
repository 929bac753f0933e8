"""Timing, memory, and the table's rows."""

import contextlib
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import dask
import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

import hfpanel

#: Python text that gives the process's peak memory in bytes. getrusage would include its parent's.
PEAK = "1024 * int(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
#: Whether the run is only to see that it works, so that nothing need be timed well.
QUICK = False


@dataclass
class Row:
    measure: str
    value: float | None
    at_most: float | None = None
    at_least: float | None = None
    note: str = ""

    def __str__(self) -> str:
        target = (
            f"≤ {self.at_most:g}"
            if self.at_most
            else f"≥ {self.at_least:g}"
            if self.at_least
            else ""
        )
        if self.value is None:
            return f"| {self.measure:84} | {'not run':>8} | {target:12} | {self.note} |"
        missed = not (self.at_least or -np.inf) <= self.value <= (self.at_most or np.inf)
        shown = f"{self.value:.{0 if self.value >= 100 else 1 if self.value >= 10 else 2}f}"
        return (
            f"| {self.measure:84} | {shown:>8} | {target + ', missed' * missed:12} | {self.note} |"
        )


def seconds(work: Callable[[], Any]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def ratio(
    first: Callable[[], Any], second: Callable[[], Any], repeats: int = 9
) -> tuple[float, float]:
    """The median ratio of their times, taken in turns after a warm-up; and the first's time."""
    if not QUICK:
        first(), second()
    pairs = [(seconds(first), seconds(second)) for _ in range(1 if QUICK else repeats)]
    return statistics.median(a / b for a, b in pairs), statistics.median(a for a, _ in pairs)


@contextlib.contextmanager
def threads(count: int) -> Iterator[None]:
    with dask.config.set(num_workers=count), threadpool_limits(count):
        yield


def python(code: str, **options: Any) -> str:
    """The last line that some code prints, in a new process."""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, **options)
    if done.returncode:
        raise RuntimeError(done.stderr)
    return done.stdout.strip().rpartition("\n")[2]


def peak_memory(code: str) -> int:
    return int(python(f"{code}\nprint({PEAK})"))


def lazy_panel(days: int, assets: int) -> xr.Dataset:
    """Days of HC-R, with the response ``y``."""
    sims = hfpanel.simulate("HC-R", days=days, assets=assets, seed=1)
    return sims.isel(replication=0, drop=True).drop_vars("active")


def panel(assets: int, quick: bool, size: float = 1.5e9) -> xr.Dataset:
    """A panel in memory, of far more bytes than any cache holds."""
    return lazy_panel(2 if quick else round(size / (8 * 390 * assets)), assets).compute()


def screen(ds: xr.Dataset, at: Any = "10:00", **options: Any) -> Callable[[], xr.Dataset]:
    """The public call, with both of the paper's procedures and complete rankings."""
    return lambda: ds.spot.screen("y", at, **options)
