"""Importing, compiling, and loading the compiled kernel."""

import compileall
import os
import statistics
from collections.abc import Iterator
from functools import partial

import hfpanel

from .tools import Row, lazy_panel, python, ratio

_COMMAND = """
import runpy, sys
sys.argv[1:] = "{}".split()
runpy.run_module("hfpanel", run_name="__main__")
"""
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
    # Installing does this, as it did for the libraries, but not in a checkout.
    compileall.compile_dir(os.path.dirname(hfpanel.__file__), quiet=2)
    times, spent = ratio(
        lambda: python("import hfpanel"), lambda: python("import xarray, dask.array"), repeats
    )
    yield Row(
        "`import hfpanel` / importing xarray and dask.array", times, 1.3, note=f"{spent:.2f} s"
    )
    hfpanel.write_panel(lazy_panel(4 if quick else 504, 500), "two.zarr")
    for title, arguments, most in [
        ("`hfpanel screen` on two years x 500", "screen two.zarr --response y --at 10:00", 1.6),
        ("`hfpanel --help`", "--help", None),
    ]:
        command = partial(python, _COMMAND.format(arguments))
        times, spent = ratio(command, lambda: python("import xarray, dask.array, numba"), repeats)
        yield Row(f"{title} / importing xarray, Dask and Numba", times, most, note=f"{spent:.2f} s")
    fresh = os.environ | ({} if quick else {"NUMBA_CACHE_DIR": os.path.abspath("cache")})
    yield Row(
        "The first screen after installing, in seconds", float(python(_FIRST_SCREEN, env=fresh)), 20
    )
    if earlier := os.environ.get("HFPANEL_EARLIER"):  # a checkout of another release
        compileall.compile_dir(os.path.join(earlier, "hfpanel"), quiet=2)
        first = [
            float(python(_FIRST_SCREEN, env=fresh | {"NUMBA_CACHE_DIR": f"cache-{i}"} | more))
            for i, more in enumerate([{}, {"PYTHONPATH": earlier}] * repeats)
        ]
        times = statistics.median(a / b for a, b in zip(first[::2], first[1::2], strict=True))
        yield Row("That first screen / the same in HFPANEL_EARLIER", times, 0.67)
    later = statistics.median(float(python(_FIRST_SCREEN, env=fresh)) for _ in range(repeats))
    yield Row("The first screen in a later process, in seconds over a warm one", later, 1.5)
