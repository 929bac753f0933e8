"""Importing, compiling, and loading the compiled kernel."""

import os
import statistics
from collections.abc import Iterator

from .tools import Row, python, ratio

_FIRST_SCREEN = """
import time, numpy as np, hfpanel
ds = hfpanel.as_panel(np.random.default_rng(0).normal(size=(20, 390, 500)))
times = [time.perf_counter()]
for _ in range(2):
    ds.spot.screen("0", "10:00")
    times.append(time.perf_counter())
print(times[1] - times[0] - (times[2] - times[1]))
"""


def measure(quick: bool) -> Iterator[Row]:
    repeats = 1 if quick else 7
    times, spent = ratio(
        lambda: python("import hfpanel"), lambda: python("import xarray, dask.array"), repeats
    )
    yield Row(
        "`import hfpanel` / importing xarray and dask.array", times, 1.3, note=f"{spent:.2f} s"
    )
    fresh = os.environ | ({} if quick else {"NUMBA_CACHE_DIR": os.path.abspath("cache")})
    yield Row(
        "The first screen after installing, in seconds", float(python(_FIRST_SCREEN, env=fresh)), 20
    )
    later = statistics.median(float(python(_FIRST_SCREEN, env=fresh)) for _ in range(repeats))
    yield Row("The first screen in a later process, in seconds over a warm one", later, 1.5)
