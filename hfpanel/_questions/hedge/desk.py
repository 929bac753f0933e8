"""What is known only for the day after the last: the positions, the prices and the lots."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ..._core.errors import HfpanelError, listing, suggestion, warn
from ..._reading.contracts import multipliers
from ..._reading.overnight import LACKS_PRICES, Actions, Nights
from ..._reading.side.positions import read_positions
from .choice import Limits
from .options import HedgeOptions


class Desk(NamedTuple):
    """Along some columns."""

    held: np.ndarray | None  # weights, if they were given
    is_gone: np.ndarray  # the user says that it has stopped trading
    prices: np.ndarray  # the latest closes, for each of tomorrow's shares, or NaN
    splits: np.ndarray  # since those closes
    lots: np.ndarray | None  # the money that each makes on a point of the price

    def only(self, columns: np.ndarray) -> "Desk":
        """Columns beyond the last are responses that are no asset."""
        places = np.minimum(columns, len(self.prices))
        return Desk(
            held=None if self.held is None else np.append(self.held, 0)[places],
            is_gone=np.append(self.is_gone, False)[places],
            prices=np.append(self.prices, np.nan)[places],
            splits=np.append(self.splits, 1)[places],
            lots=None if self.lots is None else np.append(self.lots, 1)[places],
        )

    def as_ordered(self, weights: np.ndarray) -> np.ndarray:
        """In the lots that the last order would have had."""
        return self._replace(prices=self.prices * self.splits).in_lots(weights, None, np.inf)

    def in_lots(self, weights: np.ndarray, limits: Limits | None, room: float) -> np.ndarray:
        """The nearest whole lots, or fewer where those would pass a bound or the gross ``room``."""
        if self.lots is None:
            return weights
        values = self.lots * self.prices
        nearest = np.round(weights / values) * values
        is_within = np.nansum(abs(nearest)) <= room
        if limits:
            is_within = is_within & (limits.low <= nearest) & (nearest <= limits.high)
        rounded = np.where(is_within, nearest, np.trunc(weights / values) * values)
        return np.where(np.isnan(values), weights, rounded) + 0.0


def _splits_since(date: pd.Timestamp, price: float, days: pd.Index, nights: Nights) -> float:
    """Of one asset, from an order's ``date`` to the latest close.

    An order counts the shares of its day, unless its ``price`` shows that it knew of no split.
    """
    if pd.isna(date) or not isinstance(days, pd.DatetimeIndex):
        return 1.0
    place = int(days.searchsorted(date))
    splits = np.append(nights.splits, nights.next_splits)
    is_dated = place == len(days) or days[place] == date
    since = splits[place + is_dated :].prod() / splits[-1]
    if is_dated and place and splits[place] != 1:
        ratio = np.log(price / nights.prices[place - 1])
        if abs(ratio) < abs(ratio + np.log(splits[place])):
            since *= splits[place]
    return float(since)


def _check_contracts(frame: pd.DataFrame, sizes: np.ndarray) -> None:
    """Orders that were written before an asset had its multiplier count units, not contracts."""
    units = abs(frame["position"] / frame["shares"] / frame["price"])
    is_odd = abs(np.log(units)) < abs(np.log(units / sizes)) - np.log(2)
    if is_odd.any():
        raise HfpanelError(
            f"In held, the shares of {listing(frame.index[is_odd])} are no contracts: they fit its "
            "position only without the multiplier. Divide them by it, or remove that column."
        )


def _positions(
    ds: xr.Dataset, frame: pd.DataFrame, names: pd.Index, sizes: np.ndarray, nights: Nights | None
) -> np.ndarray:
    """Shares are worth their latest close. ``sizes`` are the multipliers."""
    if len(unknown := frame.index.difference(names)):
        raise HfpanelError(
            f"held names {listing(map(repr, unknown))}, which the panel lacks. "
            f"{suggestion(unknown[0], names)} If it is no longer held, name it in gone=."
        )
    columns = names.get_indexer(frame.index)
    with np.errstate(divide="ignore"):
        _check_contracts(frame, sizes[columns])
    positions = np.zeros(len(names))
    days = ds.get_index("day")
    for column, row in zip(columns, frame.itertuples(), strict=True):
        positions[column] = row.position
        if nights and column < ds.sizes["asset"] and np.isfinite(row.shares):
            own = Nights._make(values[:, column] for values in nights)
            shares = row.shares * _splits_since(row.date, row.price, days, own)
            value = shares * own.prices[-1] * sizes[column]
            positions[column] = value if np.isfinite(value) else row.position
    if len(frame) and isinstance(days, pd.DatetimeIndex) and frame["date"].max() > days[-1]:
        warn(
            f"held is for {frame['date'].max():%Y-%m-%d}, and the panel ends on "
            f"{days[-1]:%Y-%m-%d}. If that day is over, append it first."
        )
    return positions


def _lots(options: HedgeOptions, labels: Sequence[Any], sizes: np.ndarray) -> np.ndarray | None:
    if options.lot is None:
        return None
    lots = options.by_asset("lot", list(labels), 1)
    twice = np.flatnonzero((lots == sizes) & (lots > 1)).tolist()
    if twice:
        warn(
            f"The lot of {listing(labels[j] for j in twice)} equals its multiplier, and a lot "
            "counts contracts. For single contracts, give it a lot of 1."
        )
    return np.asarray(lots * sizes)


def make_desk(
    ds: xr.Dataset,
    options: HedgeOptions,
    labels: Sequence[Any],
    cases: int,
    nights: Nights | None,
    actions: Actions | None,
) -> Desk:
    """Along the ``labels`` of the assets and the further controls."""
    names = pd.Index(map(str, labels))
    if options.held is not None and cases > 1:
        raise HfpanelError("held= is the hedge of one response. Ask for each response apart.")
    assets = ds.sizes["asset"]
    prices = np.full(len(names), np.nan)
    splits, sizes = np.ones((2, len(names)))
    sizes[:assets] = multipliers(ds)
    if nights and nights.prices.ndim == 2:
        splits[:assets] = nights.next_splits[0]
        prices[:assets] = nights.prices[-1] / splits[:assets]
    else:
        nights = None
    if options.lot is not None and np.isnan(prices).all():
        raise HfpanelError(f"lot= needs each asset's price. {LACKS_PRICES}")
    gone = options.gone or ()
    held = None
    if options.held is not None:
        frame = read_positions(
            options.held, ds, [*names[assets:], *gone], actions if nights else None
        )
        frame = frame[frame.index.isin(names) | ~frame.index.isin(gone)]
        held = -_positions(ds, frame, names, sizes, nights)
    return Desk(held, names.isin(gone), prices, splits, _lots(options, labels, sizes))
