"""What the estimators that span days cost, against a screen of the same panel in memory."""

import tracemalloc
import warnings
from collections.abc import Iterator
from functools import partial

import numpy as np
import xarray as xr

from . import tools
from .planted import carried
from .tools import Row, lazy_panel, ratio, screen


def with_factors(ds: xr.Dataset, hidden: float = 0) -> xr.Dataset:
    """The same assets with three common factors, and a response to five of them."""
    random, scale = np.random.default_rng(0), float(ds.y.std())
    factors = scale * random.normal(size=(*ds.y.shape, 4))
    loadings = random.normal([[0.7], [0], [0]], 0.3, (3, ds.sizes["asset"]))
    returns = ds.returns + factors[..., :3] @ loadings
    y = 0.4 * returns[..., 10:60:10].sum("asset") + factors[..., 3] + hidden * factors[..., 0]
    return ds.assign(returns=returns, y=y)


def _hedge_memory(assets: int) -> int:
    """The most that is allocated at once, while a lazy panel is read."""
    ds = lazy_panel(12 if tools.QUICK else 60, assets)
    with warnings.catch_warnings(action="ignore"):
        tracemalloc.start()
        ds.spot.hedge("y", progress=False)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    return most


def measure(quick: bool) -> Iterator[Row]:
    for days, assets in [(12, 50)] if quick else [(252, 500), (63, 5_000)]:
        plain = lazy_panel(days, assets).compute()
        common = with_factors(plain)
        fresh = np.random.default_rng(0).random(plain.returns.shape, np.float32) < 0.6
        thin = plain.assign(returns=plain.returns.copy(data=carried(plain.returns.values, fresh)))
        panels = {"": plain, ", with factors": common, ", stale": thin}
        for name, ds in (panels | {", a hidden factor": with_factors(plain, 1)}).items():
            for title, most, work in [
                ("`drivers`", 25, partial(ds.spot.drivers, "y", "10:00")),
                ("`track`", 30, partial(ds.spot.track, "y", "10:00")),
                ("`hedge`", 30, partial(ds.spot.hedge, "y")),
            ]:
                with warnings.catch_warnings(action="ignore"):
                    times, spent = ratio(work, screen(ds), 3)
                note = f"{1e3 * spent / days:.1f} ms a day"
                yield Row(f"{title} / a screen, {assets:,} assets{name}", times, most, note=note)
    few, many = (_hedge_memory(assets // (50 if quick else 1)) for assets in (2_500, 10_000))
    note = f"{many / 1e6:.0f} MB on the larger"
    yield Row("`hedge`'s memory on four times the assets", many / few, 4, note=note)
    long = lazy_panel(20 if quick else 1_000, 100).compute()
    few, many = (
        partial(x.spot.track, "y", "10:00")
        for x in (long.isel(day=slice(long.sizes["day"] // 10)), long)
    )
    yield Row("`track` on ten times the days", ratio(many, few, 3)[0], 11)
