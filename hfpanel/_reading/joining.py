"""Panels from different sources, as one."""

import itertools
from functools import reduce
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from .._core.align import common_bars, merge_along, widen
from .._core.errors import HfpanelError, check_choice, listing
from .._core.schema import COUNTS, check_panel, label_text


def _check_disjoint(first: xr.Dataset, second: xr.Dataset) -> None:
    assets, days = (
        first.indexes[dim].intersection(second.indexes[dim]) for dim in ("asset", "day")
    )
    if len(assets) and len(days):
        raise HfpanelError(
            f"Two panels both hold {listing(assets)} on {listing(map(label_text, days), 3)}. "
            "Drop one copy with ds.drop_sel(asset=...), or rename it."
        )


def _with_coverage(ds: xr.Dataset) -> xr.Dataset:
    if "coverage" in ds:
        return ds
    return ds.assign(coverage=ds["returns"].notnull().any("minute").astype(np.float64))


def join(*panels: Any, how: Literal["outer", "inner"] = "outer") -> xr.Dataset:
    """Combine panels that have the same bars and hold different assets, or different days.

    Read each source with its own options, such as ``stamps``, and then join them. Afterwards
    ``ds.spot.quality()`` shows any asset that is a bar out of line with the rest.

    Parameters
    ----------
    panels
        The panels, or one list of them.
    how
        Keep the days that any panel has (``"outer"``), or only those that all have (``"inner"``).

    Returns
    -------
    xarray.Dataset
        One panel. An asset is NaN on the days for which no panel has it.

    Examples
    --------
    >>> import hfpanel, numpy as np
    >>> index = hfpanel.as_panel(np.zeros((390, 1)), day=["2024-03-01"], asset=["SPX"])
    >>> stocks = hfpanel.as_panel(np.zeros((390, 2)), day=["2024-03-01"], asset=["A", "B"])
    >>> list(hfpanel.join(index, stocks).asset.values)
    ['SPX', 'A', 'B']
    """
    check_choice("how", how, ("outer", "inner"))
    given = list(panels[0] if len(panels) == 1 and isinstance(panels[0], list | tuple) else panels)
    if not given:
        raise HfpanelError("join needs at least one panel.")
    for ds in given:
        check_panel(ds)
    given = common_bars(given)
    for first, second in itertools.combinations(given, 2):
        _check_disjoint(first, second)
    combine = pd.Index.union if how == "outer" else pd.Index.intersection
    days = reduce(combine, (ds.indexes["day"] for ds in given)).sort_values()
    if days.empty:
        raise HfpanelError("The panels have no day in common. Check them, or use how='outer'.")
    assets = reduce(pd.Index.append, (ds.indexes["asset"] for ds in given)).unique()
    if any("coverage" in ds for ds in given):
        given = [_with_coverage(ds) for ds in given]

    side_by_side = len(assets) == sum(ds.sizes["asset"] for ds in given)
    variables: dict[Any, xr.Variable] = {}
    for name in dict.fromkeys(name for ds in given for name in ds.data_vars):
        holders = [ds for ds in given if name in ds]
        if side_by_side and len(holders) == len(given) and "asset" in given[0][name].dims:
            parts = [widen(ds, day=days)[name].variable for ds in given]
            variables[name] = xr.Variable.concat(
                [p.transpose(*parts[0].dims) for p in parts], "asset"
            )
            continue
        parts = [widen(ds, day=days, asset=assets)[name].variable for ds in holders]
        merged = parts[0]
        for part in parts[1:]:
            if (
                "asset" not in part.dims
                and ((merged != part) & merged.notnull() & part.notnull()).any()
            ):
                raise HfpanelError(f"Two panels hold different values of {name!r}. Rename one.")
            merged = merged.fillna(part)
        variables[name] = merged
    if "coverage" in variables:
        variables["coverage"] = variables["coverage"].fillna(0)

    first = given[0]
    coords = {k: c.variable for k, c in first.coords.items() if not {"day", "asset"} & set(c.dims)}
    coords |= merge_along(given, "asset", assets) | merge_along(given, "day", days)
    attrs = {
        key: value
        for ds in given
        for key, value in ds.attrs.items()
        if key not in COUNTS and all(np.array_equal(o.attrs.get(key, value), value) for o in given)
    }
    return xr.Dataset(variables, {"day": days, "asset": assets, **coords}, attrs)
