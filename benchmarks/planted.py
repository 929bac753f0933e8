"""A known truth, planted on real returns. The vendors' data are not part of the project."""

import functools
import json
import os
from pathlib import Path

import numpy as np
import xarray as xr

import hfpanel

REAL = Path(os.environ.get("HFPANEL_REAL", Path(__file__).parents[2] / "shared/real"))

#: How many drivers, their coefficient, and whether its sign is drawn.
CASES = {
    "none": (0, 0.0, False),
    "weak": (6, 0.1, True),
    "twenty": (20, 0.12, False),
    "episodic": (5, 0.5, True),
    "strong": (5, 0.6, False),
    "moderate": (6, 0.3, True),
}


@functools.cache
def us_2018() -> xr.Dataset:
    return hfpanel.read_prices(REAL / "us-2018/closes.parquet")


@functools.cache
def india() -> tuple[xr.Dataset, dict[str, list[str]], list[str]]:
    """The panel, each sector index's members among the stocks, and the stocks."""
    members = json.loads((REAL / "india-2021/members.json").read_text())
    ds = hfpanel.read_prices(REAL / "india-2021/closes.parquet", calendar="XBOM")
    stocks = members.pop("NIFTY_50")
    return ds, members, stocks


@functools.cache
def nasdaq() -> tuple[xr.Dataset, list[str]]:
    """The stocks with the quote ``NDX``, and that index's members."""
    quote = hfpanel.read_prices(REAL / "us-2018/ndx.parquet")
    members = (REAL / "us-2018/ndx-members.txt").read_text().split()
    return hfpanel.join(us_2018().drop_sel(asset="SPX"), quote), members


@functools.cache
def scaled_index() -> np.ndarray:
    index = np.nan_to_num(us_2018().returns.sel(asset="SPX").values)
    return index / index.std()


@functools.cache
def scaled_stocks() -> np.ndarray:
    """The 282 stocks that are there every day, each over its deviation. Zeros carry no marks."""
    returns = us_2018().returns.drop_sel(asset="SPX").dropna("asset").values + 0.0
    return returns / np.clip(returns, *np.quantile(returns, [0.0005, 0.9995])).std(axis=(0, 1))


@functools.cache
def _patterns() -> np.ndarray:
    return np.load(REAL / "thin-feed/fresh.npz")["fresh"].transpose(0, 2, 1).reshape(-1, 390)


def carried(returns: np.ndarray, fresh: np.ndarray) -> np.ndarray:
    """The returns of prices that are seen only in the fresh bars."""
    prices = np.pad(returns.cumsum(axis=1), ((0, 0), (1, 0), (0, 0)))
    steps = np.arange(1, returns.shape[1] + 1)[:, None]
    latest = np.pad(np.maximum.accumulate(fresh * steps, axis=1), ((0, 0), (1, 0), (0, 0)))
    return np.diff(np.take_along_axis(prices, latest, axis=1), axis=1)


def thin_pattern(random: np.random.Generator, days: int, assets: int) -> np.ndarray:
    """Each stock is one real stock of a sparse feed, on a random one of its days."""
    rows = random.integers(483, size=assets) + 483 * random.integers(10, size=(days, assets))
    return _patterns()[rows].transpose(0, 2, 1)


def bouncing(random: np.random.Generator, returns: np.ndarray, deviation: float) -> np.ndarray:
    """The returns of prices with independent noise, whose deviation is in those of one bar."""
    if not deviation:
        return returns
    days, bars, assets = returns.shape
    return returns + np.diff(random.normal(0, deviation, (days, bars + 1, assets)), axis=1)


def thin_response(random: np.random.Generator, y: np.ndarray, chance: float) -> np.ndarray:
    if chance == 1:
        return y
    return carried(y[..., None], random.random((*y.shape, 1)) < chance)[..., 0]


def as_panel(returns: np.ndarray, y: np.ndarray) -> xr.Dataset:
    return hfpanel.as_panel(1e-3 * returns).assign(y=(("day", "minute"), 1e-3 * y))


def noise(random: np.random.Generator, returns: np.ndarray) -> np.ndarray:
    """Student's t of variance about 1, as volatile as each bar's cross-section."""
    scale = np.clip(returns, -5, 5).std(axis=2)
    return random.standard_t(6, scale.shape) / 1.5**0.5 * scale / np.sqrt(np.mean(scale**2))


def plant(
    case: str, seed: int, thin: bool = False, returns: np.ndarray | None = None
) -> tuple[xr.Dataset, np.ndarray]:
    """A panel with the response ``y``, and the mask of its drivers."""
    random = np.random.default_rng([seed, list(CASES).index(case)])
    returns = scaled_stocks() if returns is None else returns
    (count, size, signed), (days, _, assets) = CASES[case], returns.shape
    drivers = random.choice(assets, count, replace=False)
    beta = size * (random.choice([-1, 1], count) if signed else np.ones(count)) * np.ones((days, 1))
    if case == "episodic":
        active = random.permuted(np.tile(np.arange(days)[:, None] < days / 4, count), axis=0)
        beta = size * random.choice([-1, 1], (days, count)) * active
    y = np.einsum("dbk,dk->db", returns[..., drivers], beta) + noise(random, returns)
    seen = (
        carried(returns, thin_pattern(random, days, assets)[:, : y.shape[1]]) if thin else returns
    )
    return as_panel(seen, y), np.isin(np.arange(assets), drivers)
