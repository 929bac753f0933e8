"""Returns that are already in memory, as a panel."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._core.checks import check_returns
from .._core.clock import MINUTE, nanoseconds, parse_clock
from .._core.errors import HfpanelError
from .._core.grid import GRID, grid_attributes
from .._core.options import PAPER_BARS
from .._core.schema import check_panel, label_text

_DIMS = ("day", "minute", "asset")


def _from_frame(frame: pd.DataFrame) -> xr.DataArray:
    if text := [str(name) for name, kind in frame.dtypes.items() if kind.kind not in "fiu"]:
        raise HfpanelError(
            f"The column {text[0]!r} does not hold numbers. Make the times the index and keep one "
            "column of returns for each asset, or use read_returns, which finds the layout."
        )
    index, assets = frame.index, frame.columns
    dtype = np.float32 if all(kind == np.float32 for kind in frame.dtypes) else np.float64
    values = frame.to_numpy(dtype, na_value=np.nan)
    if not isinstance(index, pd.DatetimeIndex):
        coords = {"asset": assets.to_numpy()}
        if isinstance(index, pd.TimedeltaIndex):
            coords["minute"] = index.to_numpy()
        return xr.DataArray(values[None], dims=_DIMS, coords=coords)
    if index.has_duplicates or index.hasnans:
        raise HfpanelError(
            f"The index has a duplicate or missing time: "
            f"{index[index.duplicated() | index.isna()][0]}."
            " Keep one row for each, or use read_returns, which does."
        )
    wall = index.tz_localize(None)
    dates = (wall - pd.Timedelta(1, "us")).normalize()  # a bar that ends at midnight is the last
    (day, days), (minute, minutes) = (pd.factorize(v, sort=True) for v in (dates, wall - dates))
    cube = np.full((len(days), len(minutes), len(assets)), np.nan, dtype)
    cube[day, minute] = values
    coords = {"day": days.to_numpy(), "minute": minutes.to_numpy(), "asset": assets.to_numpy()}
    # Differencing prices leaves an empty row at the open, which is no bar.
    first = int(len(minutes) > 1 and np.isnan(cube[:, 0]).all())
    return xr.DataArray(cube, dims=_DIMS, coords=coords).isel(minute=slice(first, None))


def _from_array(data: Any) -> xr.DataArray:
    array = data if hasattr(data, "chunks") else np.asarray(data)
    if array.ndim not in (2, 3):
        raise HfpanelError(
            f"An array of returns is (minute, asset) or (day, minute, asset), and this has shape "
            f"{array.shape}. For other dimensions, name them in an xarray.DataArray."
        )
    return xr.DataArray(array if array.ndim == 3 else array[None], dims=_DIMS)


def _labels(dim: str, given: Any) -> np.ndarray:
    values = np.atleast_1d(np.asarray(given))
    if dim == "day" and values.dtype.kind not in "iu":
        try:
            return (
                pd.to_datetime(values, format="ISO8601").tz_localize(None).as_unit("ns").to_numpy()
            )
        except ValueError:
            raise HfpanelError(f"day holds {values[0]!r}. Write dates as '2024-03-01'.") from None
    if dim == "minute" and values.dtype.kind not in "iu":
        return np.array([parse_clock(value) for value in values], "m8[ns]")
    return np.array([str(value) for value in values], object) if dim == "asset" else values


def as_panel(data: Any, *, day: Any = None, minute: Any = None, asset: Any = None) -> xr.Dataset:
    """Label returns that are already aligned as a panel. No calendar is applied.

    Parameters
    ----------
    data
        An array (minute, asset) or (day, minute, asset); a DataFrame with a column for each asset
        and the bars' end times as its index; or a DataArray or Dataset with named dimensions.
    day, minute, asset
        Labels: dates, the clock times at which bars end, and names. Without them, days are
        numbered, assets are ``"0"``, ``"1"``, ..., and 390 bars are the minutes 09:31 to 16:00.

    Returns
    -------
    xarray.Dataset
        A panel, with ``returns`` along ``day``, ``minute`` and ``asset``.

    Examples
    --------
    >>> import hfpanel, numpy as np
    >>> ds = hfpanel.as_panel(np.zeros((390, 2)), day=["2024-03-01"], asset=["SPY", "QQQ"])
    >>> dict(ds.returns.sizes)
    {'day': 1, 'minute': 390, 'asset': 2}
    """
    if hasattr(data, "to_pandas") and hasattr(
        data, "schema"
    ):  # Arrow or Polars, which have no index
        data = data.to_pandas()
        timed = [name for name, kind in data.dtypes.items() if kind.kind in "mM"]
        data = data.set_index(timed[0]) if len(timed) == 1 else data
    if isinstance(data, pd.DataFrame):
        data = _from_frame(data)
    elif not isinstance(data, xr.DataArray | xr.Dataset):
        data = _from_array(data)
    ds = data if isinstance(data, xr.Dataset) else data.to_dataset(name="returns")
    check_panel(ds)
    if minute is None and "minute" not in ds.coords and ds.sizes["minute"] == PAPER_BARS:
        minute = (parse_clock("09:31") + MINUTE * np.arange(PAPER_BARS)).view("m8[ns]")
    given = {"day": day, "minute": minute, "asset": ds["asset"].values if asset is None else asset}
    for dim, values in given.items():
        if values is not None:
            labels = _labels(dim, values)
            if len(labels) != ds.sizes.get(dim, 0):
                raise HfpanelError(
                    f"{dim} has {len(labels)} labels, but the returns have "
                    f"{dict(ds['returns'].sizes)}. Give one for each."
                )
            ds = ds.assign_coords({dim: (dim, labels, ds[dim].attrs)})
    check_panel(ds)
    if ds["minute"].dtype.kind == "m" and (minute is not None or GRID not in ds["minute"].attrs):
        attrs = {k: v for k, v in ds["minute"].attrs.items() if k != GRID}
        attrs |= grid_attributes(nanoseconds(ds["minute"]))
        ds = ds.assign_coords(minute=("minute", ds["minute"].values, attrs))
    if ds["returns"].chunks is None:  # one day shows prices; screening checks the rest
        first = ds["returns"].isel({d: 0 for d in ds["returns"].dims if d not in _DIMS[1:]})
        where = f"day {label_text(first['day'].values[()])}" if "day" in first.coords else ""
        check_returns(first.transpose(*_DIMS[1:]).values, ds["asset"].values, where)
    return ds
