"""The memory that one very large day needs beyond itself."""

from collections.abc import Iterator

from .tools import PEAK, Row, python

_CODE = """
import time, numpy as np, xarray as xr, hfpanel
def day(bars, assets):
    returns = np.random.default_rng(0).standard_normal((bars, assets), "{dtype}")
    return xr.Dataset({{"returns": (("minute", "asset"), returns)}})
day(390, 20).spot.screen(0, at=30)
ds = day({bars}, {assets})
before, started = {peak}, time.perf_counter()
assert (ds.spot.screen(0, at=0.1).status == 1).all()
print(({peak} - before) / ds.nbytes, time.perf_counter() - started)
"""


def measure(quick: bool) -> Iterator[Row]:
    cases = [(390, 1_000_000, "float64"), (390, 1_000_000, "float32"), (23_400, 500, "float64")]
    for bars, assets, dtype in [(390, 5_000, "float64")] if quick else cases:
        extra, spent = map(
            float, python(_CODE.format(bars=bars, assets=assets, dtype=dtype, peak=PEAK)).split()
        )
        title = f"Extra memory / input, one day of {bars:,} bars x {assets:,} assets, {dtype}"
        yield Row(title, extra, 1, note=f"{spent:.2g} s")
