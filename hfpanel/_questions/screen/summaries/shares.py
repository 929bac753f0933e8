"""Hits over trials, as in a frequency or a cluster's share: by group or rolling, with bounds."""

from collections.abc import Hashable
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ...._core.errors import HfpanelError
from ...._core.groups import day_groups
from ...._core.results import asset_facts
from ...._core.values import real_number, whole_number
from .binomial import Share
from .sample import share, totals
from .worth import Persistence, Tally, ratio, worth

BOUNDS = ["estimate", "lower", "upper"]
_PERIOD = "the period"  # a dimension's name while it has no labels


class Counts(NamedTuple):
    hits: xr.DataArray
    trials: xr.DataArray  # it need not run along the series
    series: str  # the dimension of the assets, or of their clusters
    dims: list[Hashable]  # to average over

    def daily(self) -> "Counts":
        """Along replication, day in time order, and the series. Other ``dims`` add to their day."""
        rest = [dim for dim in self.dims if dim not in ("replication", "day")]
        both = []
        for each in (self.hits, self.trials):
            each = each.sum(rest) if rest else each
            each = each.rename({d: f"each {d}" for d in _kept(each, self.dims)})
            axes = ["replication", "day", self.series]
            lacking = [dim for dim in axes if dim not in each.dims]
            each = each.drop_vars(lacking, errors="ignore").expand_dims(lacking)
            both.append(each.isel(day=time_order(each)).transpose(..., *axes))
        return Counts(both[0], both[1], self.series, ["replication", "day"])

    def tally(self) -> Tally:
        """Of one case and procedure."""
        daily = self.daily()
        return Tally(daily.hits.values, daily.trials.values)


def _kept(values: xr.DataArray, dims: list[Hashable]) -> list[str]:
    return [dim for dim in ("replication", "day") if dim in values.dims and dim not in dims]


def time_order(values: xr.DataArray | xr.Dataset) -> np.ndarray | slice:
    days = values.get_index("day")
    return slice(None) if days.is_monotonic_increasing else np.argsort(days.values, kind="stable")


def tail_of(interval: float) -> float:
    return (1 - real_number("interval", interval, 0, 1, strict=True)) / 2


class Groups(NamedTuple):
    index: pd.Index  # of the groups that have a day
    codes: np.ndarray  # each day's place in it, or -1

    @classmethod
    def of(cls, result: xr.Dataset, by: object) -> "Groups":
        name, labels = day_groups(result, by)
        labels = labels.remove_unused_categories()
        return cls(pd.Index(labels.categories.to_numpy(), name=name), np.asarray(labels.codes))


def group_shares(tally: Tally, persistence: Persistence, codes: np.ndarray, count: int) -> Share:
    """(group, series)."""
    rows = []
    for is_own in (codes == code for code in range(count)):
        own = tally.on(is_own)
        inflation = persistence.inflation(tally.counted & is_own)
        rows.append([own.share(), worth(own.days(), inflation, persistence.dispersion)])
    return Share(*np.moveaxis(np.array(rows), 1, 0))


def whole_share(tally: Tally) -> Share:
    """(series,), over all the days."""
    shares = group_shares(tally, Persistence.of(tally), np.zeros(tally.hits.shape[1], int), 1)
    return Share(shares.value[0], shares.worth[0])


def _rolling_shares(tally: Tally, span: int) -> Share:
    """(day, series)."""

    def moving(values: np.ndarray) -> np.ndarray:
        sums = values.sum(axis=0).cumsum(axis=0)
        return np.concatenate([sums[:span], sums[span:] - sums[:-span]])

    persistence = Persistence.of(tally)
    inflation = persistence.inflation(np.ones_like(tally.counted[:, :span]))
    days = moving(tally.trials > 0)
    days[: span - 1] = 0
    value = ratio(moving(tally.hits), moving(tally.trials), np.nan)
    return Share(value, worth(days, inflation, persistence.dispersion))


class _Periods(NamedTuple):
    """A rolling span, or else the groups of the days in time order."""

    span: int | None
    codes: np.ndarray
    length: int


def _bounds_of(periods: _Periods, tail: float, hits: np.ndarray, trials: np.ndarray) -> np.ndarray:
    found = np.empty((*hits.shape[:-3], 2, periods.length, hits.shape[-1]))
    trials = np.broadcast_to(trials, (*hits.shape[:-1], trials.shape[-1]))
    for case in np.ndindex(hits.shape[:-3]):
        tally = Tally(hits[case], trials[case])
        if periods.span:
            shares = _rolling_shares(tally, periods.span)
        else:
            shares = group_shares(
                tally, Persistence.of(tally, periods.codes), periods.codes, periods.length
            )
        found[case] = shares.lower(tail), shares.upper(tail)
    return found


def _bounds(counts: Counts, groups: Groups | None, span: int | None, tail: float) -> xr.Variable:
    """Lazy if the counts are. A task has every day and series of one case, as the pool needs."""
    hits, trials, series, axes = counts.daily()
    days = hits.sizes["day"]
    if groups:
        periods = _Periods(None, groups.codes[time_order(counts.hits)], len(groups.index))
    else:
        periods = _Periods(span, np.zeros(days, int), days if span else 1)
    both = [hits.variable, xr.Variable((*trials.dims[:-1], "column"), trials.data)]
    if hits.chunks or trials.chunks:
        whole = [*axes, series, "column"]
        both = [x.chunk({dim: -1 if dim in whole else 1 for dim in x.dims}) for x in both]
    found: xr.Variable = xr.apply_ufunc(
        partial(_bounds_of, periods, tail),
        *both,
        input_core_dims=[[*axes, series], [*axes, "column"]],
        output_core_dims=[["bound", _PERIOD, series]],
        dask="parallelized",
        output_dtypes=[np.float64],
        dask_gufunc_kwargs={"output_sizes": {"bound": 2, _PERIOD: periods.length}},
    )
    found = found if groups or span else found.isel({_PERIOD: 0})
    found = found if series in counts.hits.dims else found.isel({series: 0})
    names: dict[Hashable, Hashable] = {f"each {dim}": dim for dim in axes}
    names[_PERIOD] = groups.index.name if groups else "day"
    return xr.Variable([names.get(dim, dim) for dim in found.dims], found.data)


def _rolling(counts: Counts, span: int) -> xr.DataArray:
    rest = [dim for dim in counts.dims if dim != "day"]
    running = (x.sum(rest).astype(np.int32).cumsum("day") for x in (counts.hits, counts.trials))
    found = share(*(total - total.shift(day=span, fill_value=0) for total in running))
    return found.where(xr.DataArray(np.arange(found.sizes["day"]) >= span - 1, dims="day"))


def _on(counts: Counts, days: np.ndarray | slice) -> Counts:
    return counts._replace(hits=counts.hits.isel(day=days), trials=counts.trials.isel(day=days))


def _whole(counts: Counts) -> xr.DataArray:
    return share(*totals(counts.hits, counts.trials, counts.dims))


def shares(
    result: xr.Dataset, counts: Counts, by: object, rolling: int | None, interval: float | None
) -> xr.DataArray:
    """The ``counts`` are along the ``result``'s days, which ``by`` groups."""
    tail = None if interval is None else tail_of(interval)
    span = None if rolling is None else whole_number("rolling", rolling)
    if (by is not None or span) and "day" not in counts.dims:
        raise HfpanelError("by= and rolling= work along 'day', which is not being averaged over.")
    if by is not None and span:
        raise HfpanelError("rolling= does not go with groups of days. Ask for them apart.")
    groups = None if by is None else Groups.of(result, by)
    if groups:
        places = (np.flatnonzero(groups.codes == code) for code in range(len(groups.index)))
        parts = [_whole(_on(counts, days)) for days in places]
        found = xr.concat(parts, groups.index, coords="minimal", compat="override")
    elif span:
        counts = _on(counts, time_order(counts.hits))
        found = _rolling(counts, span)
    else:
        found = _whole(counts)
    if tail is not None:
        bounds = _bounds(counts, groups, span, tail).transpose("bound", *found.dims)
        parts = [found, *(found.copy(data=side.data) for side in bounds)]
        index = pd.Index(BOUNDS, name="bound")
        found = xr.concat(parts, index, coords="minimal", compat="override")
    return found.transpose("bound", ..., "procedure", counts.series, missing_dims="ignore")


def share_frame(found: xr.DataArray, series: str, top: int | None) -> pd.DataFrame:
    """A row for each share and its bounds. The ``top`` series are those with the largest mean."""
    found = found.compute()
    if top is not None:
        estimate = found.sel(bound="estimate") if "bound" in found.dims else found
        order = estimate.fillna(0).mean(set(estimate.dims) - {series}).values
        found = found.isel({series: np.argsort(-order, kind="stable")[:top]})
    columns = found.to_dataset("bound") if "bound" in found.dims else found.to_dataset()
    columns = columns.rename(estimate=found.name) if "estimate" in columns else columns
    facts = asset_facts(columns)
    columns = columns.drop_vars(columns.coords.keys() - {*columns.dims, *facts})
    frame = columns.to_dataframe([dim for dim in found.dims if dim != "bound"])
    return frame[[*facts, *columns.data_vars]].dropna(subset=[found.name])
