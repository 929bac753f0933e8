"""Numbers of shares or contracts as amounts of money, on each day of a panel that has prices."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from ..._core.errors import HfpanelError, hushed, listing, warn
from ..._core.schema import OF_NIGHTS
from ..._core.sessions import with_next_session
from ..contracts import multipliers
from ..overnight import Actions, nights_of

_PRICES = ("first_price", "last_price")


def has_daily_prices(ds: xr.Dataset) -> bool:
    has_both = all(name in ds and ds[name].ndim == 2 for name in _PRICES)
    return has_both and isinstance(ds.indexes.get("day"), pd.DatetimeIndex)


def last_values(ds: xr.Dataset) -> pd.Series:
    """What one share or contract of each asset was worth at its latest close."""
    closes = ds["last_price"].transpose("day", "asset").to_pandas().sort_index()
    return closes.where(closes > 0).ffill().iloc[-1] * multipliers(ds)


@dataclass(frozen=True, eq=False)
class Shares:
    """A book of shares, with all that is needed to value it."""

    counts: pd.DataFrame  # by asset, from each of some days on
    #: For each count, the day whose shares it counts. A split after that day multiplies it.
    counted_on: pd.DataFrame
    prices: xr.Dataset

    @classmethod
    def of(cls, counts: pd.Series | pd.DataFrame, dates: pd.Series, ds: xr.Dataset) -> "Shares":
        """The ``dates`` of the statements go by the first days on which those hold.

        Without any, a count is that of the day on which it changed, or else of the last day.
        """
        assets = counts.T.index
        names = [name for name in (*OF_NIGHTS, "multiplier") if name in ds.variables]
        prices = ds[names].sel(asset=assets).sortby("day").compute()
        days = prices.get_index("day")
        if isinstance(counts, pd.Series):
            counts = pd.DataFrame([counts], days[:1])
            dates = pd.Series(dates.iloc[0] if len(dates) else days[-1], days[:1])
        stated = dates.reindex(counts.index, method="ffill") if len(dates) else counts.index
        counted_on = pd.DataFrame(dict.fromkeys(assets, stated), counts.index)
        if not len(dates):
            counted_on = counted_on.where(counts != counts.shift()).ffill()
        return cls(counts, counted_on, prices)

    def _splits(self, actions: Actions | None, days: pd.Index) -> tuple[np.ndarray, np.ndarray]:
        """On each day and the next; and the latest closes."""
        with hushed(Warning):  # the nights warn of their own
            nights = nights_of(self.prices, actions)
        splits = np.vstack([nights.splits, nights.next_splits])
        if actions is not None:
            return splits, nights.prices
        # A guess is wrong if the next statement has the same number of shares.
        places = self._places(days)
        counts = self.counts.to_numpy()
        is_restated = (counts[1:] == counts[:-1]) & (counts[1:] != 0) & (places[1:] > places[:-1])
        for row, column in np.argwhere(is_restated):
            splits[places[row, column] + 1 : places[row + 1, column] + 1, column] = 1
        guessed = self.counts.columns[(splits != 1).any(axis=0)]
        if len(guessed):
            warn(
                f"The prices of {listing(guessed)} seem to have split, so the number of shares was "
                "adjusted. If they really moved so far, give actions=, which may be empty."
            )
        return splits, nights.prices

    def _places(self, days: pd.Index) -> np.ndarray:
        """Of the days on which the counts were made, among some days."""
        dates = self.counted_on.to_numpy("M8[ns]")
        places = days.as_unit("ns").searchsorted(dates.ravel(), "right") - 1
        return np.asarray(np.maximum(places, 0).reshape(dates.shape))

    def valued(self, actions: Actions | None) -> pd.DataFrame:
        """By day and asset, at the close before each day. The days go on after the panel's last."""
        assets = self.counts.columns
        days = with_next_session(self.prices.get_index("day"), self.prices.attrs.get("calendar"))
        splits, closes = self._splits(actions, days)
        grown = np.cumprod(splits, axis=0)  # from a share of the first day
        first_shares = self.counts / np.take_along_axis(grown, self._places(days), axis=0)

        opens = self.prices["first_price"].transpose("day", "asset").values
        opens = pd.DataFrame(np.where(opens > 0, opens, np.nan) * grown[:-1], days[:-1], assets)
        worth = pd.DataFrame(closes * grown[:-1], days[:-1], assets)
        every = days.union(self.counts.index)
        worth = worth.reindex(every, method="ffill").shift().fillna(opens).bfill()
        unpriced = assets[worth.isna().any() & (first_shares != 0).any()]
        if len(unpriced):
            raise HfpanelError(
                f"The panel has no price of {listing(unpriced)}, so its shares have no value. Add "
                "a column 'value', with each holding's market value."
            )
        values = first_shares.reindex(every, method="ffill") * worth * multipliers(self.prices)
        return values.fillna(0)
