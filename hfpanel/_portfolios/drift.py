"""Value weights, as they move with prices between the dates of the characteristics."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from .._core.schema import OF_NIGHTS
from .._reading.overnight import nights_of
from .._reading.side.table import Source
from .legs import Formations

_DAYS = 63  # whose prices are in memory at once


def _closing_values(ds: xr.Dataset, actions: Source | None) -> Iterator[np.ndarray]:
    """For each day, a first share's latest close over its first price, through any splits."""
    known = ds[["returns", *(name for name in OF_NIGHTS if name in ds)]]
    shares = np.ones(ds.sizes["asset"])
    first = np.full(ds.sizes["asset"], np.nan)
    closes = first.copy()
    for start in range(0, ds.sizes["day"], _DAYS):
        overlap = min(start, 1)
        piece = known.isel(day=slice(start - overlap, start + _DAYS))
        opens, last = (
            piece[name].transpose("day", "asset").values.astype(float)
            for name in ("first_price", "last_price")
        )
        last[:overlap] = closes
        nights = nights_of(piece.assign(last_price=(("day", "asset"), last)), actions)
        for day in range(overlap, len(last)):
            shares = shares * nights.splits[day]
            closes = nights.prices[day]
            first = np.where(np.isnan(first) & (opens[day] > 0), shares * opens[day], first)
            yield np.nan_to_num(shares * closes / first, nan=1)


def daily_weights(ds: xr.Dataset, formed: Formations, actions: Source | None) -> np.ndarray:
    """(day, asset) weights, each as of the close before its day."""
    weights = formed.sizes[formed.of_day]
    has_prices = all(name in ds and ds[name].ndim == 2 for name in ("first_price", "last_price"))
    is_dated = not np.isnat(formed.dates).all()
    if not (formed.recipe.drift and formed.recipe.weights and has_prices and is_dated):
        return weights
    before = np.ones(ds.sizes["asset"])
    at_date = before
    dates = np.full(ds.sizes["asset"], np.datetime64("NaT", "ns"))
    for day, values in enumerate(_closing_values(ds, actions)):
        own = formed.dates[formed.of_day[day]]
        is_new = own != dates  # NaT differs from itself, so an undated weight never drifts
        at_date = np.where(is_new, before, at_date)
        weights[day] *= before / at_date
        before, dates = values, own
    return weights
