"""What the estimators that span days cost, against a screen of the same panel in memory."""

import warnings
from collections.abc import Iterator
from functools import partial

import numpy as np
import xarray as xr

from .planted import carried
from .tools import Row, lazy_panel, ratio, screen


def with_factors(ds: xr.Dataset) -> xr.Dataset:
    """The same with three common factors, of which the response holds some too."""
    random, scale = np.random.default_rng(0), float(ds.y.std())
    factors = scale * random.normal(size=(*ds.y.shape, 3))
    loadings = random.normal([[0.7], [0], [0]], 0.3, (3, ds.sizes["asset"]))
    return ds.assign(returns=ds.returns + factors @ loadings, y=ds.y + 0.1 * factors[..., 0])


def measure(quick: bool) -> Iterator[Row]:
    for days, assets in [(8, 50)] if quick else [(252, 500), (63, 5_000)]:
        plain = lazy_panel(days, assets).compute()
        common = with_factors(plain)
        fresh = np.random.default_rng(0).random(plain.returns.shape, np.float32) < 0.6
        thin = plain.assign(returns=plain.returns.copy(data=carried(plain.returns.values, fresh)))
        for name, ds in {"": plain, ", with factors": common, ", stale": thin}.items():
            for title, most, work in [("`drivers`", 25, ds.spot.drivers)]:
                with warnings.catch_warnings(action="ignore"):
                    times, spent = ratio(partial(work, "y", "10:00"), screen(ds), 3)
                note = f"{1e3 * spent / days:.2g} ms a day"
                yield Row(f"{title} / a screen, {assets:,} assets{name}", times, most, note=note)
