"""Longer bars from a panel's own."""

from typing import Any

import numpy as np
import xarray as xr

from .._core.clock import MINUTE, duration_text, nanoseconds, parse_duration
from .._core.errors import HfpanelError
from .._core.grid import check_bar_labels, grid_attributes, native_grid
from .._core.hours import bar_length, daily_hours, spans_of, spans_text
from .._core.schema import COUNTS, PANEL, SESSION_MINUTES, check_panel


def _long_ends(ds: xr.Dataset, ends: np.ndarray, every: int) -> tuple[np.ndarray, np.ndarray]:
    """The longer bars that the panel holds whole, and the positions of each one's bars."""
    native, length = native_grid(ds), bar_length(ends)
    hours = daily_hours(ds)[0] or [native[0] if native else spans_of(ends)]
    spans = [span for each in hours for span in each]
    if not any(start < ends[0] <= end for start, end in spans):  # the labels were moved
        spans = list(spans_of(ends))
    long = np.unique(np.concatenate([np.arange(a + every, b + 1, every) for a, b in spans]))
    if every % length or any((b - a) % every for a, b in spans) or np.any(np.diff(long) < every):
        raise HfpanelError(
            f"Bars of {duration_text(every)} are not made of whole bars of {duration_text(length)}"
            f", or do not divide the session {spans_text(tuple(spans))}. Choose a length that does."
        )
    parts = long[:, None] - np.arange(every - length, -1, -length)
    if not (whole := np.isin(parts, ends).all(axis=1)).any():
        raise HfpanelError(f"The panel holds no whole bar of {duration_text(every)}. Widen it.")
    return long[whole], np.searchsorted(ends, parts[whole])


def _combine(
    values: np.ndarray, closed: np.ndarray, parts: np.ndarray, simple: bool, marked: bool
) -> np.ndarray:
    """Sum or compound the last axis in groups.

    Bars in which the market was ``closed`` add nothing.
    """
    shut = np.broadcast_to(closed, values.shape)[..., parts]
    own = np.where(shut, 0, values[..., parts].astype(np.float64))
    logs = np.log1p(own) if simple else own
    total = logs.sum(axis=-1)
    # A price that comes back to where it was must give exactly zero, as reading it would.
    rounding = np.finfo(values.dtype).eps * np.abs(logs).sum(axis=-1)
    total[np.abs(total) <= (rounding + 4e-16 * np.count_nonzero(logs, axis=-1)) * marked] = 0
    total = np.expm1(total) if simple else total
    fresh = ((own != 0) | np.signbit(own)).any(axis=-1) & marked
    total = np.where(total == 0, np.where(fresh, -0.0, 0.0), total)
    return np.where(shut.all(axis=-1), np.nan, total).astype(values.dtype)


def resample(ds: xr.Dataset, every: Any) -> xr.Dataset:
    """The panel in longer bars, as reading it with ``every=`` would give.

    Log returns are summed and simple ones compounded, as are the other variables along ``minute``.
    Bars are labelled by their ends, which xarray's ``coarsen`` and ``resample`` do not do.
    ``coverage`` becomes the share of the longer bars with a fresh price. It is lazy if the panel
    is.

    Parameters
    ----------
    ds
        The panel.
    every
        The new length of a bar, such as ``"5min"``. It must be a multiple of the present one.

    Returns
    -------
    xarray.Dataset
        The panel in the longer bars.

    Examples
    --------
    >>> import hfpanel
    >>> hfpanel.load("demo").spot.resample("5min").sizes["minute"]
    78
    """
    check_panel(ds)
    length = parse_duration("every", every)
    if ds["minute"].dtype.kind != "m":
        raise HfpanelError(
            "The panel's 'minute' coordinate holds no clock times. Give each bar's end with "
            "hfpanel.as_panel(ds, minute=[...])."
        )
    check_bar_labels(ds)
    ends, marked = nanoseconds(ds["minute"]), "source_bars" in ds.attrs
    long, parts = _long_ends(ds, ends, length)
    if len(long) == len(ends):
        return ds.copy()
    closed, variables = ds["returns"].variable.isnull().all("asset"), {}
    for name, variable in ds.data_vars.variables.items():
        if "minute" in variable.dims:
            own = variable if variable.dtype.kind == "f" else variable.astype(np.float64)
            shut = closed.all(set(closed.dims) - set(own.dims))
            compound = ds.attrs.get("kind") == "simple" and (
                name == "returns" or "asset" not in own.dims
            )
            combined = xr.apply_ufunc(
                _combine,
                *(each.chunk({"minute": -1}) if each.chunks else each for each in (own, shut)),
                kwargs={"parts": parts, "simple": compound, "marked": marked},
                input_core_dims=[["minute"]] * 2,
                output_core_dims=[["minute"]],
                exclude_dims={"minute"},
                dask="parallelized",
                output_dtypes=[own.dtype],
                dask_gufunc_kwargs={"output_sizes": {"minute": len(long)}},
                keep_attrs=True,
            )
            variables[name] = combined.transpose(*variable.dims)
    whole = ds["minute"].attrs.get(SESSION_MINUTES)
    attrs = ds["minute"].attrs | grid_attributes(long)
    if native := native_grid(ds):
        attrs["grid"] = f"{spans_text(native[0])} by {duration_text(length)}"
    attrs |= {SESSION_MINUTES: whole // (length / MINUTE) * length / MINUTE} if whole else {}
    found = ds.drop_dims("minute").assign(variables)
    found = found.assign_coords(minute=("minute", long.view("m8[ns]"), attrs))
    if "coverage" in ds:
        returns = variables["returns"]
        fresh = (returns.notnull() & ((returns != 0) | np.signbit(returns))).sum("minute")
        share = fresh / returns.notnull().sum("minute").clip(min=1)
        # An unmarked zero may be a fresh price, but longer bars are never covered less.
        least = ds["coverage"].variable if not marked else (ds["coverage"].variable >= 1) * 1.0
        found["coverage"] = np.fmax(share, least).transpose(*ds["coverage"].dims, ...)
        found["coverage"].attrs = PANEL["coverage"].attributes
    found.attrs = {name: value for name, value in ds.attrs.items() if name not in COUNTS}
    return found.assign_attrs({"every": duration_text(length)} if "every" in ds.attrs else {})
