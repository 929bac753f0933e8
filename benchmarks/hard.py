"""Real noise, missing hours, wrong stamps and flips: python -m benchmarks.hard [tuned] [aside]."""

import argparse
import functools
import re
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
import xarray as xr

import hfpanel
from hfpanel._core.cautions import Kind, cautions_in

from . import planted, truths
from .draws import cells, each_seed, found_and_false
from .hedge import FUNDS, LEVERAGED
from .planted import REAL


@functools.cache
def _panel(name: str) -> xr.Dataset:
    options = {
        "fx-2023": {"session": "17:00-17:00", "tz": "America/New_York", "stamps": "end"},
        "crypto-2023": {"calendar": "24/7", "stamps": "end"},
    }
    with warnings.catch_warnings(action="ignore"):
        return hfpanel.read_prices(REAL / name / "closes.parquet", **options[name])


def _other_days(ds: xr.Dataset, random: np.random.Generator) -> np.ndarray:
    """Some stock's returns, from other days, with a deviation of 1."""
    is_whole = ds.returns.notnull().any("minute").all("day").to_series()
    stocks = is_whole.index[is_whole].difference([*FUNDS.split(), *LEVERAGED.split()])
    returns = np.nan_to_num(ds.returns.sel(asset=random.choice(stocks)).values)
    return np.roll(returns / returns.std(), random.integers(1, len(returns)), axis=0)


def real_noise(name: str, driver: str, betas: tuple[float, ...], seed: int) -> list[float]:
    """The per cent by which the beta is off, and of its intervals that cover.

    The days take the ``betas`` in turn, and the truth is their mean.
    """
    ds = truths.panel(name)
    ds = ds.drop_sel(asset=ds.get_index("asset").intersection(LEVERAGED.split()))
    x = ds.returns.sel(asset=driver, drop=True)
    noise = 1.5 * float(x.std()) * _other_days(ds, np.random.default_rng(seed))
    y = x * np.resize(betas, len(x))[:, None] + noise
    row = ds.spot.drivers(y, "10:00").sel(asset=driver)
    error = float(row.beta) - np.mean(betas)
    return [100 * error / np.mean(betas), 100 * (abs(error) <= 1.96 * float(row.standard_error))]


def weak_in_real_noise(seed: int) -> list[float]:
    """Six drivers at ±0.1: the per cent found, and false."""
    random = np.random.default_rng(seed)
    x = planted.scaled_stocks()
    drivers = np.isin(np.arange(282), random.choice(282, 6, replace=False))
    y = x[..., drivers] @ random.choice([-0.1, 0.1], 6) + _other_days(planted.us_2018(), random)
    found = planted.as_panel(x, y).spot.drivers("y", "10:00")
    return found_and_false(found.found.values, drivers)


def exact(name: str, response: str, betas: dict[str, float], _: int) -> list[float]:
    """The per cent by which the worst beta is off, in ``drivers`` and in ``track``; and the per
    cent of the daily variance that the hedge leaves beyond the exact one.
    """
    ds = _panel(name)
    truth = xr.DataArray(list(betas.values()), {"asset": list(betas)})
    daily = ds.spot.track(response)
    estimates = [ds.spot.drivers(response).beta, daily.beta.where(daily.found).median("day")]
    off = [100 * float(abs(beta / truth - 1).max()) for beta in estimates]
    beta = truth.reindex(asset=ds.asset, fill_value=0.0).expand_dims(day=ds.day)
    return [*off, truths.hedged(truths.Truth(ds, response, beta))[1]]


def a_bar_off(index: str, bars: int, _: int) -> list[float]:
    """The true and the false direct finds, and how many of the three questions warn of stamps."""
    if index == "NDX":
        ds, members = planted.nasdaq()
        stocks = ds.get_index("asset").drop(index)
    else:
        ds, sectors, stocks = planted.india()
        members = sectors[index]
    y = ds.returns.sel(asset=index, drop=True).shift(minute=bars, fill_value=-0.0)
    ds = ds.sel(asset=stocks)
    results = [ask(y) for ask in (ds.spot.drivers, ds.spot.track, ds.spot.hedge)]
    direct = results[0].direct
    true = int((direct & direct.asset.isin(members)).sum())
    warned = sum(Kind.STAMPS in {c.kind for c in cautions_in(each.attrs)} for each in results)
    return [true, int(direct.sum()) - true, warned]


def flip(day: int, size: float, seed: int) -> list[float]:
    """Three drivers, of which one flips for good: the per cent that are direct, and false."""
    random = np.random.default_rng(seed)
    x = planted.scaled_stocks()
    drivers = random.choice(282, 3, replace=False)
    beta = np.full((len(x), 3), size)
    beta[day:, 0] *= -1
    y = np.einsum("dbk,dk->db", x[..., drivers], beta) + _other_days(planted.us_2018(), random)
    found = planted.as_panel(x, y).spot.drivers("y", "10:00")
    return found_and_false(found.direct.values, np.isin(np.arange(282), drivers))


Case = Callable[[int], list[float]]

_PEG = {"kraken_btcusd": 1.0, "kraken_btcusdc": -1.0}
#: The estimators were tuned on these.
TUNED: dict[str, Case] = {
    "Real noise: `SPY`": partial(real_noise, "us-2025", "SPY", (1.0,)),
    "Real noise: `SPY` at 0.2 and 2 in turn": partial(real_noise, "us-2025", "SPY", (0.2, 2.0)),
    "Real noise: weak drivers": weak_in_real_noise,
    "Exact: the peg": partial(exact, "crypto-2023", "kraken_usdcusd", _PEG),
    "Exact: `AUDNZD`": partial(exact, "fx-2023", "AUDNZD", {"AUDUSD": 1.0, "NZDUSD": -1.0}),
    "A bar off: the Nasdaq-100, early": partial(a_bar_off, "NDX", -1),
    "A flip half way": partial(flip, 22, 0.6),
}
#: Checks of the same kinds.
SET_ASIDE: dict[str, Case] = {
    "Real noise: `XLF`": partial(real_noise, "us-2025", "XLF", (1.0,)),
    "Real noise: `QQQ`, one minute": partial(real_noise, "funds-2025", "QQQ", (1.0,)),
    "Real noise: `XLE` at 0.5, 0.5 and 2": partial(real_noise, "us-2025", "XLE", (0.5, 0.5, 2.0)),
    "Exact: `NZDUSD`": partial(exact, "fx-2023", "NZDUSD", {"AUDUSD": 1.0, "AUDNZD": -1.0}),
    "Exact: `AUDUSD`": partial(exact, "fx-2023", "AUDUSD", {"NZDUSD": 1.0, "AUDNZD": 1.0}),
    "A bar off: the Nasdaq-100, late": partial(a_bar_off, "NDX", 1),
    "A bar off: India's banks, early": partial(a_bar_off, "NIFTY_BANK", -1),
    "A flip after 11 days, at 0.3": partial(flip, 11, 0.3),
    "A flip after 30 days, at 1.2": partial(flip, 30, 1.2),
}


def is_drawn(name: str) -> bool:
    return not name.startswith(("Exact", "A bar off"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["tuned", "aside"])
    parser.add_argument("--draws", type=int, default=100)
    parser.add_argument("--only", default="", help="a pattern for the cases' names")
    args = parser.parse_args()
    for part in args.parts:
        for name, case in {"tuned": TUNED, "aside": SET_ASIDE}[part].items():
            if re.search(args.only, name):
                rows = each_seed(case, args.draws if is_drawn(name) else 1)
                print(f"| {name} | {cells(rows)} |", flush=True)


if __name__ == "__main__":
    main()
