"""Numbers of shares as amounts of money, on each day of a panel that has prices."""

import numpy as np
import pandas as pd
import xarray as xr

from ..._core.errors import HfpanelError, listing, warn
from ..._core.sessions import with_next_session
from ..overnight import guessed_splits

_PRICES = ("first_price", "last_price")


def has_daily_prices(ds: xr.Dataset) -> bool:
    has_both = all(name in ds and ds[name].ndim == 2 for name in _PRICES)
    return has_both and isinstance(ds.indexes.get("day"), pd.DatetimeIndex)


def valued(shares: pd.Series | pd.DataFrame, ds: xr.Dataset) -> pd.DataFrame:
    """By day and asset, at the close before each day. The days go on after the panel's last.

    A number of shares is that of the day from which it holds, or without dates that of the last.
    So a split before or after that day leaves the value as it is.
    """
    assets = shares.T.index
    own = ds.sel(asset=assets).sortby("day")
    days = own.get_index("day")
    opens, closes = (
        pd.DataFrame(own[name].where(own[name] > 0).transpose("day", "asset").values, days, assets)
        for name in _PRICES
    )
    closes = closes.ffill()
    splits = guessed_splits(np.log((opens / closes.shift()).to_numpy()))
    grown = pd.DataFrame(np.cumprod(splits, axis=0), days, assets)
    opens = opens * grown  # of a share of the first day
    closes = closes * grown

    every = with_next_session(days, ds.attrs.get("calendar"))
    if isinstance(shares, pd.Series):
        first_shares = pd.DataFrame([shares / grown.iloc[-1]] * len(every), every)
    else:
        every = every.union(shares.index)
        shares = shares.reindex(every, method="ffill")
        grown_then = grown.reindex(every, method="ffill").where(shares != shares.shift()).ffill()
        first_shares = shares / grown_then
        if len(split := assets[(grown_then.iloc[-1] != grown.iloc[-1]) & (shares.iloc[-1] != 0)]):
            warn(
                f"The prices of {listing(split)} seem to have split since the number of shares "
                "last changed, so that number was adjusted. Give the holdings as they are now."
            )
    prices = closes.reindex(every, method="ffill").shift().fillna(opens).bfill()
    if len(unpriced := assets[prices.isna().any() & (first_shares != 0).any()]):
        raise HfpanelError(
            f"The panel has no price of {listing(unpriced)}, so its shares have no value. Add a "
            "column 'value', with each holding's market value."
        )
    return (first_shares * prices).fillna(0)
