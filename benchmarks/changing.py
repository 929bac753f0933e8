"""Drivers that change from day to day, planted on real returns and in simulation."""

import functools
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

import hfpanel

from . import planted
from .planted import as_panel, carried, noise

#: A panel with the response ``y``, the (day, asset) mask of its drivers, and options.
Drawn = tuple[xr.Dataset, np.ndarray, dict[str, Any]]


def slots(
    random: np.random.Generator, days: int, assets: int, count: int, life: float
) -> np.ndarray:
    """(day, asset) signs. Each day, with chance 1 / life, a slot passes to another asset."""
    queue, signs = list(random.permutation(assets)), np.zeros((days, assets))
    held = [(queue.pop(), random.choice([-1, 1])) for _ in range(count)]
    for day in range(days):
        for slot in np.flatnonzero(random.random(count) < (day > 0) / life):
            queue.insert(0, held[slot][0])
            held[slot] = queue.pop(), random.choice([-1, 1])
        for asset, sign in held:
            signs[day, asset] = sign
    return signs


def plant(
    seed: int,
    size: float = 0.3,
    life: float = 15,
    count: int = 5,
    hidden: bool = False,
    thin: bool = False,
    drift: bool = False,
    bounce: float = 0.0,
    response_trades: float = 1.0,
    returns: Callable[[], np.ndarray] = planted.scaled_stocks,
    **options: Any,
) -> Drawn:
    random, x = np.random.default_rng([seed, 24]), returns()
    days, _, assets = x.shape
    beta = size * slots(random, days, assets, count, life)
    if drift:  # each beta goes from half of its size to one and a half times it, and back
        beta *= 1 + 0.5 * np.sin(np.arange(days)[:, None] / 5 + random.uniform(0, 7, assets))
    y = np.einsum("dbj,dj->db", x, beta) + noise(random, x)
    y = y + planted.scaled_index() if hidden else y
    x = carried(x, planted.thin_pattern(random, days, assets)) if thin else x
    x = planted.bouncing(random, x, bounce)
    y = planted.thin_response(random, y, response_trades)
    return as_panel(x, y), beta != 0, {"at": "10:00"} | options


def rotation(seed: int) -> Drawn:
    """The response is four Indian sector indices in turn, each with 4 to 6 members in the panel."""
    random, (ds, sectors, stocks) = np.random.default_rng(seed), planted.india()
    names = random.permutation([k for k, v in sectors.items() if 4 <= len(v) <= 6])[:4]
    names = names[np.arange(ds.sizes["day"]) * 4 // ds.sizes["day"]]
    y = ds.returns.sel(asset=xr.DataArray(names, dims="day")).drop_vars("asset")
    truth = np.array([np.isin(stocks, sectors[name]) for name in names])
    return ds.sel(asset=stocks).assign(y=y), truth, {"at": 30}


@functools.cache
def _five_minutes() -> np.ndarray:
    """The last 60 days of the assets of us-2025 that are always there and have no near twin."""
    ds = hfpanel.read_prices(planted.REAL / "us-2025/closes.parquet")
    x = ds.returns.dropna("day", how="all").isel(
        day=ds.returns.notnull().any("asset").all("minute")
    )
    x = x.dropna("asset").values[-60:] + 0.0
    x = x / np.clip(x, *np.quantile(x, [0.0005, 0.9995])).std(axis=(0, 1))
    alike = np.triu(np.abs(np.corrcoef(x.reshape(-1, x.shape[2]).T)), 1) > 0.9
    return x[..., ~alike.any(axis=0)]


def _many() -> np.ndarray:
    """5,000 simulated assets with three factors and heavy tails, on 20 days."""
    random = np.random.default_rng(0)
    loadings = random.normal([[0.5], [0], [0]], 0.2, (3, 5_000))
    own = random.standard_t(6, (20, 190, 5_000)) / 1.5**0.5
    return random.normal(size=(20, 190, 3)) @ loadings + 0.8 * own


def design(name: str, seed: int) -> Drawn:
    sims = hfpanel.simulate(name, days=20, seed=seed).isel(replication=0).compute()
    return sims, np.tile(sims.active.values, (20, 1)), {"at": 0.5}


TUNED: dict[str, Callable[[int], Drawn]] = {
    "Changing": plant,
    "Weak": partial(plant, size=0.2),
    "Hidden factor": partial(plant, hidden=True),
    "Thin feed": partial(plant, size=0.6, thin=True),
    "Live": partial(plant, at="13:00", direction="backward"),
    "Rotation among real sector indices": rotation,
}
OTHERS: dict[str, Callable[[int], Drawn]] = {
    **{f"A life of {n} day{'s' * (n > 1)}": partial(plant, life=n) for n in (1, 3, 60)},
    "A life of 1 day, ±0.6": partial(plant, life=1, size=0.6),
    "Steady drivers": partial(plant, life=np.inf),
    "Betas that drift": partial(plant, drift=True),
    "One driver, R² of 2%": partial(plant, count=1, size=0.14, life=60),
    "One driver, R² of 99%": partial(plant, count=1, size=10),
    "40 drivers at ±0.3": partial(plant, count=40, life=60),
    "40 drivers, R² of 99%": partial(plant, count=40, size=1.6, life=60),
    "Live, a life of 3 days": partial(plant, life=3, at="13:00", direction="backward"),
    "Thin feed, ±0.3": partial(plant, thin=True),
    "Noisy prices, ±0.6": partial(plant, size=0.6, bounce=0.4),
    "A thin response, ±0.6": partial(plant, size=0.6, response_trades=0.4),
    "Five-minute bars": partial(plant, returns=_five_minutes, at=None),
    "5,000 assets": partial(plant, returns=functools.cache(_many), at=30, window=155),
    **{
        name: partial(design, name)
        for name in ("LW", "LC-R", "HC-R", "HC-S", "W-Fast", "W-Medium", "W-Slow")
    },
}
