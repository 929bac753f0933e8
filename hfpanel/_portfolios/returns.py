"""The portfolios' returns, a day at a time."""

import uuid
from dataclasses import dataclass
from typing import cast

import numpy as np
import xarray as xr

from .._core.schema import PANEL, mapped_dims
from .._core.study.product import Product
from .legs import Formations

_PORTFOLIO = "_portfolio"


@dataclass(frozen=True, eq=False)
class _Members:
    """A formation's (leg, asset) bits: every portfolio's long leg, and then the short ones."""

    bits: np.ndarray


def _of_block(
    returns: np.ndarray, weights: np.ndarray, members: np.ndarray, count: int, min_stocks: int
) -> tuple[np.ndarray, np.ndarray]:
    """(..., minute, portfolio) returns and (..., portfolio) numbers of stocks."""
    mapped = returns.shape[:-2]
    assets = returns.shape[-1]
    weights = np.broadcast_to(weights, (*mapped, assets))
    members = np.broadcast_to(members, mapped)
    found = np.empty((*returns.shape[:-1], count))
    stocks = np.empty((*mapped, count))
    formation: _Members | None = None
    for day in np.ndindex(mapped):
        if members[day] is not formation:
            formation = cast(_Members, members[day])
            legs = Product(np.unpackbits(formation.bits, 1, assets).astype(float))
        total, present, _, has_data = legs.sums(returns[day], weights[day])
        counts = legs.weights @ has_data
        total /= np.where((present > 0) & (counts >= min_stocks), present, np.nan)
        sorts = slice(2 * count - len(counts), count)
        total[:, sorts] -= total[:, count:]
        counts[sorts] += counts[count:]
        found[day] = total[:, :count]
        stocks[day] = counts[:count]
    return found, stocks


def _members_by_day(formed: Formations) -> np.ndarray:
    """Days share their formation's, so a block carries only the few that it needs."""
    legs = [each.long for each in formed.portfolios]
    legs += [each.short for each in formed.portfolios if each.short is not None]
    members = np.array([_Members(bits) for bits in np.stack(legs, axis=1)], object)
    return np.asarray(members[formed.of_day])


def panel_of(ds: xr.Dataset, formed: Formations, weights: np.ndarray) -> xr.Dataset:
    """It is lazy if the stocks' panel is."""
    returns = ds["returns"].variable
    daily = [xr.Variable(("day", "asset"), weights), xr.Variable("day", _members_by_day(formed))]
    if returns.chunks:
        returns = returns.chunk({"minute": -1, "asset": -1})
        steps = {"day": returns.chunksizes["day"]}
        # A name spares Dask from hashing the array.
        daily = [each.chunk(steps, f"array-{uuid.uuid4().hex}") for each in daily]
    count = len(formed.portfolios)
    found, stocks = xr.apply_ufunc(
        _of_block,
        returns,
        *daily,
        kwargs={"count": count, "min_stocks": formed.recipe.min_stocks},
        input_core_dims=[["minute", "asset"], ["asset"], []],
        output_core_dims=[["minute", _PORTFOLIO], [_PORTFOLIO]],
        dask="parallelized",
        dask_gufunc_kwargs={"output_sizes": {_PORTFOLIO: count}},
        output_dtypes=[np.float64, np.float64],
        keep_attrs=False,
    )
    mapped = mapped_dims(ds)
    variables = {
        "returns": ((*mapped, "minute", "asset"), found.data, PANEL["returns"].attributes),
        "stocks": ((*mapped, "asset"), stocks.data, {"long_name": "stocks with data in its legs"}),
    }
    coords = {name: each.variable for name, each in ds.coords.items() if "asset" not in each.dims}
    coords["asset"] = xr.Variable("asset", [each.name for each in formed.portfolios])
    coords["cluster"] = xr.Variable("asset", [each.cluster for each in formed.portfolios])
    return xr.Dataset(variables, coords)
