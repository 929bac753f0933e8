"""Which stocks are in which leg, each time that the characteristics change."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from .._core.errors import HfpanelError, listing
from .._reading.side.characteristics import Characteristics
from .recipe import MARKET, SORT, Recipe


class Portfolio(NamedTuple):
    name: str
    cluster: str
    #: Each is (formation, asset), with eight assets to a byte.
    long: np.ndarray
    short: np.ndarray | None = None


@dataclass(frozen=True)
class Formations:
    """A formation is a run of days on which every stock keeps its row of the table."""

    recipe: Recipe
    of_day: np.ndarray  # the days are in time order
    #: These are (formation, asset).
    sizes: np.ndarray  # the weights before they drift, and 0 for a stock that is in no leg
    dates: np.ndarray  # of the rows, or NaT
    portfolios: list[Portfolio]  # the long ones first
    named_assets: int  # in the table
    is_described: np.ndarray  # by asset: it has a row with a weight


def _rows_in_force(
    table: Characteristics, ds: xr.Dataset, max_age: str | None
) -> Iterator[np.ndarray]:
    """For each day, each asset's row or -1. It is the same object until some row changes."""
    dates = table.dates.to_numpy("M8[ns]")
    is_dated = ~np.isnat(dates)
    if is_dated.any() and ds["day"].dtype.kind != "M":
        raise HfpanelError(f"{table} has dates, and the panel's days are none. Assign some.")
    assets = ds.get_index("asset").astype(str).get_indexer(table.assets)
    latest = np.full(ds.sizes["asset"], -1)
    latest[assets[~is_dated]] = np.flatnonzero(~is_dated)
    waiting = np.flatnonzero(is_dated)[np.argsort(dates[is_dated], kind="stable")]
    times = dates[waiting]
    in_force = latest.copy()
    taken = 0
    for day in ds.get_index("day"):
        if len(waiting):
            known = int(times.searchsorted(day.to_datetime64()))
            np.put(latest, assets[waiting[taken:known]], waiting[taken:known])
            taken = known
            is_old = max_age is not None and dates[latest] < day - pd.Timedelta(max_age)
            now = np.where(is_old, -1, latest)
            in_force = in_force if np.array_equal(now, in_force) else now
        yield in_force


def _quantile(ordered: np.ndarray, counts: np.ndarray, above: float, below: int = 1) -> np.ndarray:
    """Each row's, at ``above / below``, interpolated. Whole numbers keep a tie on its own side."""
    last = np.maximum(counts - 1, 0)
    place, rest = np.divmod(last * above, below)
    lower = np.take_along_axis(ordered, place.astype(int), 1)
    upper = np.take_along_axis(ordered, np.minimum(place.astype(int) + 1, last), 1)
    return np.asarray(lower + rest / below * (upper - lower))


class _Sample(NamedTuple):
    """The values from which breakpoints are taken."""

    ordered: np.ndarray
    counts: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray, sets_breakpoints: np.ndarray) -> "_Sample":
        ordered = np.sort(np.where(sets_breakpoints, values, np.nan), axis=1)
        return cls(ordered, (~np.isnan(ordered)).sum(axis=1, keepdims=True))


def _sort(name: str, values: np.ndarray, sets_breakpoints: np.ndarray, recipe: Recipe) -> Portfolio:
    sample = _Sample.of(values, sets_breakpoints)
    low = _quantile(*sample, 1, recipe.quantiles)
    high = _quantile(*sample, recipe.quantiles - 1, recipe.quantiles)
    bottom = (values < low) | (values <= sample.ordered[:, :1])
    top = (values >= high) & ~bottom
    long, short = (top, bottom)[:: recipe.signs.get(name, 1)]
    return Portfolio(
        name, recipe.clusters.get(name, SORT), np.packbits(long, 1), np.packbits(short, 1)
    )


def _groups(column: str, labels: np.ndarray, rows: np.ndarray, recipe: Recipe) -> list[Portfolio]:
    codes, names = pd.factorize(labels, sort=True)
    codes = np.append(codes, -1)[rows]
    cluster = recipe.clusters.get(column, column)
    used = (code for code in np.unique(codes) if code >= 0 and names[code])
    return [Portfolio(names[code], cluster, np.packbits(codes == code, 1)) for code in used]


def _sizes(table: Characteristics, name: str | None, rows: np.ndarray) -> np.ndarray:
    if name is None:
        return (rows >= 0).astype(float)
    values = table.numbers(name)
    sizes = np.nan_to_num(np.append(values, 0)[rows])
    if (sizes < 0).any():
        row = rows[sizes < 0][0]
        raise HfpanelError(
            f"{name!r} in {table} is {values[row]:g} for {table.assets.iloc[row]}, and a weight "
            "cannot be negative. CRSP marks a mid-quote by a minus sign: take absolute values."
        )
    return np.asarray(sizes)


def _sets_breakpoints(table: Characteristics, recipe: Recipe, rows: np.ndarray) -> np.ndarray:
    if recipe.breakpoints is None:
        return rows >= 0
    labels = table.labels(recipe.breakpoints)
    if recipe.breakpoint_labels:
        is_in = np.isin(labels, recipe.breakpoint_labels)
    else:
        is_in = table.flags(recipe.breakpoints)
    if not is_in.any():
        raise HfpanelError(
            f"breakpoints leaves no stock. {recipe.breakpoints!r} holds {listing(set(labels))}: "
            "name some of those."
        )
    return np.asarray(np.append(is_in, False)[rows])


def form(ds: xr.Dataset, recipe: Recipe, table: Characteristics) -> Formations:
    """The table is read a column at a time, and only a bit is kept of each value."""
    recipe = recipe.with_sorts(table.unnamed_numbers())
    if table.assets.empty:
        raise HfpanelError(
            f"{table} has none of the panel's assets, such as {listing(ds.get_index('asset'), 3)}. "
            "Name the column that has them: columns={'asset': HEADING}."
        )
    distinct: list[np.ndarray] = []
    of_day = []
    for in_force in _rows_in_force(table, ds, recipe.max_age):
        if not distinct or in_force is not distinct[-1]:
            distinct.append(in_force)
        of_day.append(len(distinct) - 1)
    rows = np.array(distinct)
    sizes = _sizes(table, recipe.weights, rows)
    rows[sizes == 0] = -1
    is_described = np.asarray((rows >= 0).any(axis=0))
    if (rows < 0).all():
        raise HfpanelError(
            f"No row of {table} with a weight holds on any of the panel's days. A row holds from "
            "the session after its date, for max_age. Check the dates."
        )
    sets_breakpoints = _sets_breakpoints(table, recipe, rows)
    if recipe.weight_cap is not None:
        sizes = np.fmin(sizes, _quantile(*_Sample.of(sizes, sets_breakpoints), recipe.weight_cap))
    portfolios = [Portfolio(MARKET, MARKET, np.packbits(rows >= 0, 1))]
    for name in recipe.groups:
        portfolios += _groups(name, table.labels(name), rows, recipe)
    for name in recipe.sorts:
        values = np.append(table.numbers(name), np.nan)[rows]
        portfolios.append(_sort(name, values, sets_breakpoints, recipe))
    names = pd.Index([each.name for each in portfolios])
    if not names.is_unique:
        raise HfpanelError(
            f"Two portfolios would be named {listing(map(repr, names[names.duplicated()]))}. "
            "Rename that label or column."
        )
    dates = np.append(table.dates.to_numpy("M8[ns]"), np.datetime64("NaT"))[rows]
    return Formations(
        recipe, np.array(of_day), sizes, dates, portfolios, table.named_assets, is_described
    )
