"""A small market with prices, nights and futures, as a desk would get it."""

import numpy as np
import pandas as pd
import xarray as xr

import hfpanel

STOCKS = ["S0", "S1", "S2", "S3", "S4", "S5"]
BOOK = {"S0": 4e6, "S1": 3e6, "S2": -1e6}


def priced_market(days=40, seed=0, bars=78):
    """The stocks follow FUND and OIL. TRIPLE is FUND with leverage, and JAN and FEB are futures."""
    random = np.random.default_rng(seed)
    factors = random.normal(size=(days, 1 + bars, 3))
    own = random.normal(size=(days, 1 + bars, 11))
    moves = {
        name: factors @ [0.6, 0.5 * (j % 2), 0.5] + 0.7 * own[..., j]
        for j, name in enumerate(STOCKS)
    }
    moves["FUND"] = factors[..., 0] + 0.05 * own[..., 6]
    moves["TRIPLE"] = 3 * factors[..., 0] + 0.7 * own[..., 7]
    moves["OIL"] = factors[..., 1] + 0.05 * own[..., 8]
    moves["JAN"] = factors[..., 2] + 0.1 * own[..., 9]
    moves["FEB"] = factors[..., 2] + 0.2 * own[..., 10]
    steps = 1e-3 * np.stack(list(moves.values()), axis=2)
    steps[:, 0] *= np.sqrt(bars / 2)  # the night has a third of the variance
    levels = 80 * np.exp(steps.reshape(-1, len(moves)).cumsum(axis=0)).reshape(steps.shape)
    ds = hfpanel.as_panel(
        steps[:, 1:],
        day=pd.bdate_range("2024-01-08", periods=days),
        minute=pd.Timedelta("09:30:00") + pd.Timedelta("390min") / bars * np.arange(1, bars + 1),
        asset=list(moves),
    )
    dims = ("day", "asset")
    return ds.assign(first_price=(dims, levels[:, 0]), last_price=(dims, levels[:, -1]))


def without(ds, assets, days):
    """These assets have no data on the days of a slice."""
    is_absent = xr.zeros_like(ds.last_price, bool)
    is_absent.loc[ds.day[days], assets] = True
    return ds.where(~is_absent)


def hedge(ds, book=BOOK, **options):
    return ds.spot.hedge(ds.spot.portfolio(book), **{"exclude": STOCKS, "horizon": 1} | options)
