"""A small synthetic market, to be written out as vendors write theirs."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

ASSETS = ["000001", "BRK.B", "NA"]
DAYS = ["2024-03-08", "2024-03-11", "2024-03-13"]  # the clocks change after the first
ZONE = "America/New_York"
MINUTE = pd.Timedelta("1min")


@dataclass
class Market:
    days: list
    assets: list
    ends: pd.TimedeltaIndex
    prices: np.ndarray  # (day, the open and then each bar's end, asset)

    @property
    def returns(self):
        return np.diff(np.log(self.prices), axis=1)

    def times(self):
        return pd.DatetimeIndex([pd.Timestamp(d) + end for d in self.days for end in self.ends])

    def wide(self):
        """Closes, with a row for each day's opening price."""
        clock = self.ends.insert(0, self.ends[0] - MINUTE)
        index = pd.DatetimeIndex([pd.Timestamp(d) + t for d in self.days for t in clock])
        values = self.prices.reshape(-1, len(self.assets))
        return pd.DataFrame(values, index.rename("timestamp"), self.assets)

    def bars(self, asset, stamps="end"):
        j = self.assets.index(asset)
        opens, closes = self.prices[:, :-1, j].ravel(), self.prices[:, 1:, j].ravel()
        return pd.DataFrame(
            {
                "timestamp": self.times() - MINUTE * int(stamps == "start"),
                "open": opens,
                "high": np.maximum(opens, closes),
                "low": np.minimum(opens, closes),
                "close": closes,
                "volume": 100 + np.arange(len(opens)) % 7,
            }
        )

    def long(self, stamps="end"):
        parts = [self.bars(asset, stamps).assign(symbol=asset) for asset in self.assets]
        columns = ["timestamp", "symbol", "open", "high", "low", "close", "volume"]
        return pd.concat(parts, ignore_index=True)[columns]

    def check(self, ds):
        assert list(ds.asset.values) == sorted(self.assets)
        assert list(ds.indexes["day"]) == list(pd.to_datetime(self.days))
        assert list(ds.indexes["minute"]) == list(self.ends)
        np.testing.assert_allclose(ds.returns.sel(asset=self.assets), self.returns, atol=1e-14)
        assert (ds.coverage == 1).all()


def market(days=DAYS, assets=ASSETS, hours=(("09:30:00", "16:00:00"),), seed=0):
    spans = [pd.timedelta_range(start, end, freq="1min")[1:] for start, end in hours]
    ends = spans[0].append(spans[1:])
    steps = np.random.default_rng(seed).normal(0, 5e-4, (len(days), len(ends) + 1, len(assets)))
    steps[:, 0] *= 20  # overnight
    walk = steps.reshape(-1, len(assets)).cumsum(axis=0).reshape(steps.shape)
    levels = 40.0 * (1 + np.arange(len(assets)))
    return Market(list(days), list(assets), ends, (levels * np.exp(walk)).round(4))


M = market()
