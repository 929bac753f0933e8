"""Hedges from close to close, on real books: python -m benchmarks.nights."""

import argparse
import functools
import warnings
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

import hfpanel
from hfpanel._questions.hedge.risk import quantile

from . import truths
from .draws import each_seed
from .hedge import FUNDS, LEVERAGED
from .planted import REAL

_FIRST_DAY = 30  # that is scored, so that RiskMetrics has had twenty profits
_FIRST_FITTED = 70  # for GARCH and for a hedge on daily closes, which need sixty
_FILES = {"us-2025": ["closes", "opens"], "funds-2025": ["closes"]}
#: Each book's longs and shorts. A lone stock is a book too.
_BOOKS = [("us-2025", 10, 5), ("us-2025", 1, 0), ("funds-2025", 4, 2), ("funds-2025", 1, 0)]


def _files(name: str) -> list[str]:
    return [str(REAL / name / f"{each}.parquet") for each in _FILES[name]]


@functools.cache
def panel(name: str) -> xr.Dataset:
    with warnings.catch_warnings(action="ignore"):
        return hfpanel.read_prices(_files(name))


@functools.cache
def market(name: str) -> xr.Dataset:
    """The assets that are there on every day, without the leveraged funds."""
    ds = panel(name).sel(day=slice("2026-03-06"))
    is_there = ds.last_price.notnull().all("day")
    return ds.sel(asset=is_there & ~ds.asset.isin(LEVERAGED.split()))


def identity() -> Iterator[str]:
    for name in _FILES:
        ds = panel(name)
        raw = pd.concat(map(pd.read_parquet, _files(name)))
        raw = raw.set_index("timestamp") if "timestamp" in raw else raw
        raw = raw.sort_index(kind="stable").astype(float)
        last_bar = ds.minute.where(ds.returns.notnull().any("asset")).max("minute").to_series()
        days = raw.index.normalize()
        raw = raw[raw.index - days <= last_bar.reindex(days).values]
        closes = raw.groupby(raw.index.normalize()).last().reindex(ds.day.values)
        expected = np.log(closes[ds.asset.values]).diff().to_numpy()
        with warnings.catch_warnings(action="ignore"):
            found = (ds.returns.sum("minute") + ds.spot.overnight()).values
        lacking = np.count_nonzero(np.isnan(found) & ~np.isnan(expected))
        yield (
            f"{name}: sessions plus nights differ from the raw closes' returns by at most "
            f"{np.nanmax(abs(found - expected)):.1g}, in {np.isfinite(found).sum():,} cells. "
            f"{lacking:,} more are left out."
        )


class Hedged(NamedTuple):
    ds: xr.Dataset
    weights: dict[str, float]
    plan: xr.Dataset

    @classmethod
    def draw(cls, name: str, longs: int, shorts: int, seed: int) -> "Hedged":
        ds = market(name)
        stocks = ds.get_index("asset").difference(FUNDS.split())
        names = np.random.default_rng(seed).choice(stocks, longs + shorts, replace=False)
        weights = dict(zip(names, [1 / longs] * longs + [-1 / longs] * shorts, strict=True))
        return cls(ds, weights, hedge(ds, weights))


def hedge(ds: xr.Dataset, weights: dict[str, float]) -> xr.Dataset:
    return ds.spot.hedge(ds.spot.portfolio(weights), benchmark="SPY", exclude=list(weights))


def risk_metrics(profits: pd.Series) -> pd.Series:
    return (profits**2).ewm(alpha=0.06).mean().shift()


def garch(profits: pd.Series) -> pd.Series:
    """GARCH(1, 1) with Student's t, fitted again on all the earlier days every twenty."""
    from arch import arch_model

    known = profits.dropna()
    scale = known[:20].std()
    model = arch_model(known.to_numpy() / scale, mean="Zero", dist="t", rescale=False)
    variances = pd.Series(np.nan, known.index)
    for first in range(known.index.searchsorted(_FIRST_FITTED), len(known), 20):
        fit = model.fit(last_obs=first, disp="off", show_warning=False)
        ahead = fit.forecast(start=first - 1).variance.to_numpy()[:-1, 0]
        variances.iloc[first:] = ahead * scale**2
    return variances


def _loss(profits: pd.Series, variances: pd.Series, first: int) -> float:
    """QLIKE."""
    return float((np.log(variances) + profits**2 / variances).loc[first:].mean())


def _on_daily_closes(book: Hedged) -> pd.Series:
    """The profits with ten names that matching pursuit fits on the last 120 daily returns."""
    from sklearn.linear_model import orthogonal_mp

    daily = (book.ds.returns.sum("minute") + book.ds.spot.overnight()).to_pandas()
    x = daily.drop(columns=list(book.weights)).fillna(0).to_numpy()
    y = book.plan.profit.fillna(0).values
    left = pd.Series(np.nan, range(len(y)))
    for day in range(_FIRST_FITTED, len(y)):
        past = slice(max(day - 120, 1), day)
        norms = np.linalg.norm(x[past], axis=0)
        weights = orthogonal_mp(x[past] / norms, y[past], n_nonzero_coefs=min(10, x.shape[1]))
        left[day] = y[day] - x[day] @ (weights / norms)
    return left


def _figures(name: str, longs: int, shorts: int, peers: bool, seed: int) -> dict[str, float]:
    book = Hedged.draw(name, longs, shorts, seed)
    plan = book.plan.drop_dims("asset").to_dataframe().reset_index()
    profits = plan["profit_left"]
    ours = plan["volatility_forecast"] ** 2
    ratios = (profits / np.sqrt(ours))[_FIRST_DAY:].dropna()
    late = plan[_FIRST_FITTED:].dropna(subset="profit_left")
    spy = np.mean(late["benchmark_profit_left"] ** 2)
    figures = {
        "Realised / forecast variance": np.mean(ratios**2),
        "The same, each pooled over the days": np.sqrt(
            np.mean(profits[ratios.index] ** 2) / np.mean(ours[ratios.index])
        ),
        "QLIKE less RiskMetrics'": _loss(profits, ours, _FIRST_DAY)
        - _loss(profits, risk_metrics(profits), _FIRST_DAY),
        "Beyond the 95% band, %": 100 * np.mean(abs(ratios) > quantile(0.975)),
        "Beyond the 99% band, %": 100 * np.mean(abs(ratios) > quantile(0.995)),
        "Beyond the value at risk, %": 100 * np.mean(ratios < -quantile(0.99)),
        "The nights' % of the variance left": 100
        * np.mean(late["night_profit_left"] ** 2)
        / np.mean(late["profit_left"] ** 2),
        "Variance left / SPY's": np.mean(late["profit_left"] ** 2) / spy,
    }
    if peers:
        rival = _loss(profits, garch(profits), _FIRST_FITTED)
        figures["QLIKE less GARCH's"] = _loss(profits, ours, _FIRST_FITTED) - rival
        daily = _on_daily_closes(book)[late.index]
        figures["The same, fitted on daily closes"] = np.mean(daily**2) / spy
    return figures


def forecasts(draws: int, peers: bool) -> Iterator[str]:
    columns = {}
    for name, longs, shorts in _BOOKS:
        rows = pd.DataFrame(each_seed(partial(_figures, name, longs, shorts, peers), draws))
        means = rows.mean()
        errors = rows.sem()
        volatility = means.iloc[0] ** 0.5
        cells = {"Realised / forecast volatility": f"{volatility:.3f} ({errors.iloc[0] / 2:.3f})"}
        cells |= {k: f"{means[k]:.3f} ({errors[k]:.3f})" for k in rows.columns[1:]}
        columns[f"{name}, {longs + shorts}"] = cells
    yield pd.DataFrame(columns).to_string()


#: Responses that are hedged with their bases alone. The forecast was tuned on the first three.
_TIGHT = [
    ("us-2025", "LABD", ["XBI"]),
    ("us-2025", "LABU", ["XBI"]),
    ("fx-2019", "AUDNZD", None),
    ("us-2025", "TQQQ", ["QQQ"]),
    ("us-2025", "SQQQ", ["QQQ"]),
    ("us-2025", "NUGT", ["GDX"]),
    ("us-2025", "NVDL", ["NVDA"]),
    ("us-2025", "TSLL", ["TSLA"]),
    ("us-2025", "FAS", ["XLF"]),
    ("funds-2025", "SPXL", ["SPY"]),
    ("funds-2025", "TECL", ["XLK"]),
    ("fx-2019", "NZDUSD", None),
]


def tight() -> Iterator[str]:
    """The deviation of profit over forecast, the same without its two worst days, the QLIKE loss
    less that of RiskMetrics, and the worst day.
    """
    for name, response, candidates in _TIGHT:
        ds = panel(name).sel(day=slice("2026-03-06")) if name in _FILES else truths.panel(name)
        with warnings.catch_warnings(action="ignore"):
            plan = ds.spot.hedge(response, candidates=candidates)
        profits = pd.Series(plan.profit_left.values)
        ours = pd.Series(plan.volatility_forecast.values**2)
        squares = (profits**2 / ours)[_FIRST_DAY:].dropna().sort_values()
        deviations = f"{np.sqrt(squares.mean()):.2f} | {np.sqrt(squares[:-2].mean()):.2f}"
        worst = ds.get_index("day")[squares.index[-1]]
        gain = _loss(profits, ours, _FIRST_DAY) - _loss(profits, risk_metrics(profits), _FIRST_DAY)
        yield f"| `{response}` | {deviations} | {gain:+.2f} | {worst:%Y-%m-%d} |"


def _change(seed: int) -> list[float]:
    book = Hedged.draw("us-2025", 10, 5, seed)
    random = np.random.default_rng(seed)
    day = int(random.integers(30, 150))
    changed = book.ds.copy(deep=True)
    for name, size in {"returns": 0.3, "first_price": 0.01, "last_price": 0.01}.items():
        changed[name][day:] *= random.lognormal(0, size, changed[name][day:].shape)
    gaps = abs(hedge(changed, book.weights).volatility_forecast / book.plan.volatility_forecast - 1)
    return [float(gaps[: day + 1].max()), float(gaps[day + 1 :].max())]


def causality(draws: int) -> Iterator[str]:
    before, after = np.max(each_seed(_change, draws), axis=0)
    yield (
        f"Changing a day and all later ones changes a forecast by at most {before:.3f} up to that "
        f"day, and by up to {after:.3f} after it."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help="of identity, forecasts, tight and causality")
    parser.add_argument("--draws", type=int, default=30)
    parser.add_argument("--alone", action="store_true", help="without GARCH and daily closes")
    args = parser.parse_args()
    parts = {
        "identity": identity,
        "forecasts": partial(forecasts, args.draws, not args.alone),
        "tight": tight,
        "causality": partial(causality, min(args.draws, 8)),
    }
    for part in args.parts or parts:
        for line in parts[part]():
            print(line, flush=True)


if __name__ == "__main__":
    main()
