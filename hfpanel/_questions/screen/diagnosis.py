"""What decided a screen's answer, read from its panel: who took no part, and whose clock is off."""

from typing import Any

import numpy as np
import xarray as xr

from ..._core.checks import stale_share
from ..._core.errors import HfpanelError
from ..._core.schema import mapped_dims
from ..._core.study.responses import find_series
from .replay import question_of

_RUNS, _DAYS = 3, 4  # that are read: runs, so that few blocks hold them
_LEADERS = 5
_STANDARD_ERRORS = 4


def sample_days(ds: xr.Dataset) -> dict[Any, Any]:
    """Positions of a few days, along the longest mapped dimension."""
    mapped = sorted(mapped_dims(ds), key=lambda dim: ds.sizes[dim])
    places: dict[Any, Any] = {dim: [0] for dim in mapped}
    for dim in mapped[-1:]:
        starts = np.linspace(0, max(ds.sizes[dim] - _DAYS, 0), _RUNS).round().astype(int)
        places[dim] = np.unique(np.minimum(starts[:, None] + range(_DAYS), ds.sizes[dim] - 1))
    return places


def _sampled(ds: xr.Dataset, variable: xr.Variable) -> np.ndarray:
    """(day, bar, column) on those days."""
    sizes = {dim: ds.sizes[dim] for dim in (*mapped_dims(ds), "minute")}
    columns = {"asset": variable.sizes.get("asset", 1)}
    if "asset" not in variable.dims and not set(variable.dims) <= set(sizes):
        raise HfpanelError("The response has several copies.")
    whole = variable.set_dims(sizes | columns)
    return whole.isel(sample_days(ds)).values.reshape(-1, sizes["minute"], columns["asset"])


def sampled_returns(ds: xr.Dataset) -> np.ndarray:
    """What ``response_lag`` and ``staleness`` judge from."""
    return _sampled(ds, ds["returns"].variable)


def _tamed(values: np.ndarray) -> np.ndarray:
    """(day, bar, column) in units of each day's mean size, with jumps clipped."""
    values = np.array(values, np.float64, order="C")
    for day in values:  # in place, while it is in cache
        day[~np.isfinite(day)] = 0
        day /= np.maximum(np.abs(day).mean(axis=0), 1e-300)
        day.clip(-5, 5, out=day)
    values /= np.maximum(np.sqrt(np.einsum("dbj,dbj->j", values, values)), 1e-300)
    return values


def response_lag(ds: xr.Dataset, case: xr.Dataset, sample: np.ndarray) -> int:
    """1 if the response clearly moves a bar after the assets most like it; -1 if before."""
    response = find_series(ds, question_of(ds, case)["response"], "response")
    (name,), (column,) = response.names, response.columns
    x = _tamed(sample)
    y = x[..., [column]] if column >= 0 else _tamed(_sampled(ds, response.variables[name]))
    x[..., [column] * (column >= 0)] = 0
    pairs = [(x[:, 1:], y[:, :-1]), (x, y), (x[:, :-1], y[:, 1:])]
    strength = [
        np.sort(np.abs(np.einsum("dbj,db->j", a, b[..., 0])))[-_LEADERS:].mean() for a, b in pairs
    ]
    # A response leads stale assets by itself, so the shifted fit must be far the better.
    clear = max(strength) > 2 * strength[1] + _STANDARD_ERRORS / np.sqrt(y.size)
    return int(np.argmax(strength)) - 1 if clear else 0


def staleness(ds: xr.Dataset, sample: np.ndarray) -> float:
    """The median asset's share of stale bars, on a typical day."""
    return float(np.median([stale_share(day, "source_bars" in ds.attrs) for day in sample]))


def left_aside(ds: xr.Dataset, case: xr.Dataset, days: xr.DataArray) -> dict[str, xr.DataArray]:
    """For each reason, how many assets were no candidate on each of some days."""
    assets, eligible = ds.get_index("asset"), case["eligible"].reset_coords(drop=True).compute()
    ds = ds.sel(asset=case["asset"].values) if "asset" in ds.indexes else ds
    asked = question_of(ds, case)
    named = [
        each for each in (asked["response"], *asked["controls"]) if isinstance(each, str | int)
    ]
    parts = xr.DataArray(
        ds.get_index("asset").isin([k for k in named if k in assets]), dims="asset"
    )
    if "coverage" in ds:
        coverage = ds["coverage"].reset_coords(drop=True).fillna(0).compute()
    elif (eligible | parts).all():
        coverage = eligible * 1.0
    else:
        coverage = ds["returns"].reset_coords(drop=True).notnull().any("minute").compute() * 1.0
    least, rest, found = case.attrs["min_coverage"], ~eligible, {}
    chosen = "candidates" in case.attrs or "exclude" in case.attrs
    backward = case.attrs["direction"] == "backward"
    reasons = {
        "the response or a control": parts,
        "absent that day": coverage == 0,
        f"had a fresh price in under {least:.0%} of bars (min_coverage)": (coverage < least)
        | (backward and not chosen),
        "excluded, or had missing returns" if chosen else "had missing returns": rest,
    }
    for reason, mask in reasons.items():
        found[reason], rest = (rest & mask).sum("asset").where(days), rest & ~mask
    return found
