"""Small markets with known drivers, and ways to make their prices stale."""

import numpy as np
import pandas as pd

import hfpanel
from benchmarks import planted
from benchmarks.planted import carried


def market(days=30, assets=40, seed=0, bars=390, freedom=5):
    """Heavy tails, a market factor and sectors of five. The assets 0, 7 and 12 drive y."""
    random = np.random.default_rng(seed)
    x = random.standard_t(freedom, (days, bars, assets)) + random.normal(size=(days, bars, 1))
    x += np.repeat(random.normal(size=(days, bars, assets // 5)), 5, axis=2)
    y = x[..., [0, 7, 12]] @ [0.5, -0.3, 0.2] + random.standard_t(freedom, (days, bars))
    level = 1e-4 * random.lognormal(0, 0.4, (days, 1))
    ds = hfpanel.as_panel(x * level[..., None], day=pd.bdate_range("2024-01-08", periods=days))
    return ds.assign(y=(("day", "minute"), y * level))


DS = market()
TRUE, BY_SHARE = ["0", "7", "12"], ["0", "12", "7"]


def names(found):
    return list(found.asset.values[found.found.values])


def thinned(ds, seed=0):
    random = np.random.default_rng(seed)
    share = np.where(np.isin(ds.asset, TRUE), 0.35, random.choice([0.5, 1], ds.sizes["asset"]))
    fresh = random.random(ds.returns.shape) < share
    return ds.assign(returns=ds.returns.copy(data=carried(ds.returns.values, fresh)))


def seen(values, chance, seed=1):
    return carried(values, np.random.default_rng(seed).random(values.shape) < chance)


def bouncing(ds, deviation=0.6, seed=2):
    """The assets' prices with noise, in deviations of a bar's return. The response is as it was."""
    scale = ds.returns.std(["minute", "asset"]).values[:, None, None]
    noisy = planted.bouncing(np.random.default_rng(seed), ds.returns.values / scale, deviation)
    return ds.assign(returns=ds.returns.copy(data=noisy * scale))
