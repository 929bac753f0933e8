"""A weighted sum of a panel's assets."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from ..errors import HfpanelError, check_choice, listing, plural, suggestion, warn
from ..schema import check_panel, label_text, mapped_dims
from .product import Product
from .responses import by_label, onto

#: The attribute that marks a portfolio whose weights vary, and the encoding that holds them.
VARYING = "varying_weights"


@dataclass(frozen=True, eq=False)
class Holdings:
    weights: xr.DataArray  # along the assets that are ever held, and perhaps the days
    absent: str


def _as_array(weights: Any) -> xr.DataArray:
    if isinstance(weights, Mapping | pd.Series):
        weights = xr.DataArray(pd.Series(weights).rename_axis("asset"))
    elif isinstance(weights, pd.DataFrame):
        weights = xr.DataArray(weights.rename_axis(index="day", columns="asset"))
    if not isinstance(weights, xr.DataArray) or "asset" not in weights.dims or not weights.size:
        raise HfpanelError(
            "Give weights as a mapping such as {'AAPL': 0.6, 'XOM': -0.4}, a Series, or a "
            "DataArray along 'asset' and perhaps 'day'."
        )
    try:
        weights = weights.compute().astype(np.float64)
    except (TypeError, ValueError) as error:
        raise HfpanelError(f"A weight is no number ({error}). Mend it.") from None
    if np.isinf(weights).any() or not weights.fillna(0).any():
        raise HfpanelError("The weights must be finite, and not all zero. Mend them.")
    return weights


def refuse_unknown(who: str, sizes: pd.Series, assets: pd.Index) -> HfpanelError:
    """``sizes`` are a book's absolute weights by label, of which the panel lacks some."""
    odd = sizes[~sizes.index.isin(assets) & (sizes > 0)].sort_values(ascending=False, kind="stable")
    near = suggestion(odd.index[0], assets)
    return HfpanelError(
        f"{who} name {listing(map(repr, odd.index))}, which the panel lacks. That is "
        f"{odd.sum() / sizes.sum():.1%} of the book. "
        + f"{near} " * near.startswith("Did")
        + "To go on without those holdings, give unknown='drop'."
    )


def _without_unknown(weights: xr.DataArray, assets: pd.Index, unknown: str) -> xr.DataArray:
    check_choice("unknown", unknown, ("refuse", "drop"))
    sizes = abs(weights).sum(set(weights.dims) - {"asset"}).to_series()
    if (odd := ~sizes.index.isin(assets) & (sizes > 0)).any() and unknown == "refuse":
        raise refuse_unknown("The weights", sizes, assets)
    return _as_array(weights.isel(asset=~odd.to_numpy()))


def _weigh(returns: np.ndarray, weights: np.ndarray, absent: str, extra: int) -> np.ndarray:
    """(..., minute, *portfolios) from (..., minute, holding) and (..., *portfolios, holding)."""
    mapped = returns.shape[:-2]
    *portfolios, holdings = weights.shape[-1 - extra :]
    gross = np.broadcast_to(np.abs(weights).sum(axis=-1), (*mapped, *portfolios))
    weights = np.broadcast_to(weights, (*gross.shape, holdings))
    found = np.empty((*returns.shape[:-1], *portfolios))
    for day in np.ndindex(mapped):
        product = Product(weights[day].reshape(-1, holdings))
        total, present, is_lacking, _ = product.sums(returns[day])
        if absent == "rescale":
            total *= np.ravel(gross[day]) / np.where(present > 0, present, 1)
        is_unknown = (present == 0) | (is_lacking & (absent == "skip"))
        found[day] = np.where(is_unknown, np.nan, total).reshape(-1, *portfolios)
    return found


def portfolio(
    ds: xr.Dataset,
    weights: Any,
    *,
    absent: Literal["skip", "zero", "rescale"] = "skip",
    unknown: Literal["refuse", "drop"] = "refuse",
) -> xr.DataArray:
    """``ds.spot.portfolio``, of weights that need no reading."""
    check_panel(ds)
    check_choice("absent", absent, ("skip", "zero", "rescale"))
    given, assets = _as_array(weights), ds.get_index("asset")
    if "asset" in given.indexes:
        given = _without_unknown(given, assets, unknown)
    ever = given.fillna(0).any(set(given.dims) - {"asset"}).values
    for dim in set(given.dims) & set(ds.dims):
        if len(lacking := by_label(ds, given, dim, "weights")) and dim != "asset":
            warn(
                f"The weights lack {plural(len(lacking), str(dim))} of the panel, on which the "
                f"portfolio has no return: {listing(map(label_text, lacking))}. To carry weights "
                f"forward, give weights.reindex({dim}=ds.{dim}, method='ffill')."
            )
    if "minute" in given.dims:
        raise HfpanelError("Weights may vary by day, and not by minute. Select one minute.")
    aligned = onto(ds, given, 0).fillna(0)
    held = np.flatnonzero(aligned.any(set(aligned.dims) - {"asset"}).values)
    extra = [dim for dim in aligned.dims if dim not in ds["returns"].dims]
    columns = slice(None) if extra and 2 * len(held) > len(assets) else held  # to spare a copy
    returns = ds["returns"].isel(asset=columns)
    total = xr.apply_ufunc(
        _weigh,
        returns.chunk(minute=-1, asset=-1) if returns.chunks else returns,
        aligned.isel(asset=columns),
        kwargs={"absent": absent, "extra": len(extra)},
        input_core_dims=[["minute", "asset"], [*extra, "asset"]],
        output_core_dims=[["minute", *extra]],
        dask="parallelized",
        output_dtypes=[np.float64],
        keep_attrs=False,
    )
    total = total.assign_coords(minute=ds["minute"].variable)
    total = total if "minute" in ds.coords else total.drop_vars("minute")
    total.attrs = {"long_name": "return of the portfolio"}
    if aligned.dims == ("asset",):  # a result keeps these, so that its betas need nothing more
        pairs = zip(assets[held].tolist(), aligned.values[held].tolist(), strict=True)
        total.attrs["weights"] = json.dumps({"weights": [*pairs], "absent": absent})
    else:
        total.attrs[VARYING] = absent
    total = total.transpose(*mapped_dims(ds), ..., "minute").rename("portfolio")
    if VARYING in total.attrs:  # too large for an attribute, which stores would hold as text
        own = given if "asset" in given.indexes else given.assign_coords(asset=assets)
        own = own.sel(asset=own.indexes["asset"][ever]).reset_coords(drop=True).fillna(0)
        total.encoding[VARYING] = Holdings(own, absent)
    return total


def holdings_of(series: xr.Variable) -> Holdings | None:
    """What ``portfolio`` made a series of, if it still says. Arithmetic may have changed it."""
    if isinstance(holdings := series.encoding.get(VARYING), Holdings):
        return holdings
    try:
        record = json.loads(series.attrs["weights"])
        return Holdings(_as_array(dict(record["weights"])), record["absent"])
    except (KeyError, TypeError, ValueError):  # the attribute is somebody else's
        return None
