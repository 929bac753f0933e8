"""Days in groups."""

import calendar
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .errors import HfpanelError, check_choice

#: The group of the days that a file or a Series of labels does not name.
OTHER = "other"
#: The runs of days that have a name, and how each is labelled. A week is ISO's.
_FORMATS = {"week": "%G-W%V", "month": "%Y-%m"}
PERIODS = (*_FORMATS, "quarter", "year", "weekday")


def _on_days(labels: pd.Series, days: pd.Index) -> pd.Series:
    """A day that is labelled NaN is in no group."""
    named = days.isin(labels.index)
    if named.all() or not named.any():
        return labels.reindex(days)
    groups = list(pd.Categorical(labels).categories)
    filled = labels.astype(object).reindex(days).where(named, OTHER)
    if all(isinstance(group, str) for group in groups) and labels.dtype != "category":
        return filled
    return filled.astype(pd.CategoricalDtype([*dict.fromkeys([*groups, OTHER])]))


def _periods(days: pd.DatetimeIndex, period: str) -> pd.Categorical:
    if period == "weekday":
        return pd.Categorical.from_codes(days.day_of_week, list(calendar.day_name))
    if period == "quarter":
        return pd.Categorical([f"{day.year}-Q{day.quarter}" for day in days])
    return pd.Categorical(days.year if period == "year" else days.strftime(_FORMATS[period]))


def day_groups(ds: xr.Dataset, by: Any) -> tuple[Hashable, pd.Categorical]:
    """The name of a grouping, and each day's group."""
    days = ds.get_index("day")
    if isinstance(by, xr.DataArray | pd.Series) and not by.ndim == 1:
        raise HfpanelError("by needs one label for each day, and no other dimension.")
    if isinstance(by, str):
        along = [name for name, v in ds.variables.items() if v.dims == ("day",) and name != "day"]
        check_choice("by", by, [*PERIODS, *along])
        if by in along:
            return by, pd.Categorical(ds[by].values)
        if not isinstance(days, pd.DatetimeIndex):
            raise HfpanelError(
                f"by={by!r} needs dates as the 'day' labels. Assign some, or give labels."
            )
        return by, _periods(days, by)
    name = getattr(by, "name", None)
    if isinstance(by, xr.DataArray):
        by = by.to_series() if "day" in by.indexes else by.values
    if isinstance(by, pd.Series):
        by = _on_days(by, days)
    if np.shape(by) != (len(days),) or pd.isna(by).all():
        raise HfpanelError(
            f"by needs a label for each of the {len(days)} days: a list in their order, or a "
            "Series or DataArray indexed by the same days."
        )
    return name if name and name not in ds.dims else "group", pd.Categorical(by)


def labels_by_day(ds: xr.Dataset, by: Any) -> pd.Series:
    """The groups under their days' labels, so that they outlast a sorting of the days."""
    if "day" not in ds.dims:
        raise HfpanelError("by= groups a result's days, and this one has no 'day' dimension.")
    name, groups = day_groups(ds, by)
    return pd.Series(groups, ds.get_index("day"), name=name)
