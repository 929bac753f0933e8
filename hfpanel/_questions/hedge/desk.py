"""What is known only for the day after the last: the positions, the prices and the lots."""

import json
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ..._core.errors import HfpanelError, listing, suggestion, warn
from ..._reading.overnight import LACKS_PRICES, Nights
from ..._reading.side.positions import read_positions
from .choice import Limits
from .options import HedgeOptions


class Desk(NamedTuple):
    """Along some columns."""

    held: np.ndarray | None  # weights, if they were given
    is_gone: np.ndarray  # the user says that it has stopped trading
    prices: np.ndarray  # the latest closes, or NaN
    lots: np.ndarray | None  # of shares

    def only(self, columns: np.ndarray) -> "Desk":
        """Columns beyond the last are responses that are no asset."""
        places = np.minimum(columns, len(self.prices))
        return Desk(
            held=None if self.held is None else np.append(self.held, 0)[places],
            is_gone=np.append(self.is_gone, False)[places],
            prices=np.append(self.prices, np.nan)[places],
            lots=None if self.lots is None else np.append(self.lots, 1)[places],
        )

    @property
    def text(self) -> str:
        """It changes with any of this."""
        import xxhash

        parts = [
            None if each is None else xxhash.xxh3_64_hexdigest(each.tobytes()) for each in self
        ]
        return json.dumps(parts)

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


def _positions(
    ds: xr.Dataset, given: object, names: pd.Index, gone: Sequence[str], nights: Nights | None
) -> np.ndarray:
    """Shares are worth their latest close, after any splits since their date."""
    frame = read_positions(given, ds, [*names[ds.sizes["asset"] :], *gone])
    frame = frame[frame.index.isin(names) | ~frame.index.isin(gone)]
    if len(unknown := frame.index.difference(names)):
        raise HfpanelError(
            f"held names {listing(map(repr, unknown))}, which the panel lacks. "
            f"{suggestion(unknown[0], names)} If it is no longer held, name it in gone=."
        )
    positions = np.zeros(len(names))
    days = ds.get_index("day")
    for column, row in zip(names.get_indexer(frame.index), frame.itertuples(), strict=True):
        positions[column] = row.position
        if nights and column < ds.sizes["asset"] and np.isfinite(row.shares):
            since = days >= row.date if isinstance(days, pd.DatetimeIndex) else []
            value = row.shares * nights.splits[since, column].prod() * nights.prices[-1, column]
            positions[column] = value if np.isfinite(value) else row.position
    if len(frame) and isinstance(days, pd.DatetimeIndex) and frame["date"].max() > days[-1]:
        warn(
            f"held is for {frame['date'].max():%Y-%m-%d}, and the panel ends on "
            f"{days[-1]:%Y-%m-%d}. If that day is over, append it first."
        )
    return positions


def make_desk(
    ds: xr.Dataset, options: HedgeOptions, labels: Sequence[Any], cases: int, nights: Nights | None
) -> Desk:
    """Along the ``labels`` of the assets and the further controls."""
    names = pd.Index(map(str, labels))
    if options.held is not None and cases > 1:
        raise HfpanelError("held= is the hedge of one response. Ask for each response apart.")
    prices = np.full(len(names), np.nan)
    if nights and nights.prices.ndim == 2:
        prices[: ds.sizes["asset"]] = nights.prices[-1]
    else:
        nights = None
    if options.lot is not None and np.isnan(prices).all():
        raise HfpanelError(f"lot= needs each asset's price. {LACKS_PRICES}")
    gone = options.gone or ()
    held = None if options.held is None else -_positions(ds, options.held, names, gone, nights)
    lots = None if options.lot is None else options.by_asset("lot", list(labels), 1)
    return Desk(held, names.isin(gone), prices, lots)
