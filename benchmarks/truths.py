"""Real relations whose betas are known by construction: python -m benchmarks.truths [PART ...]."""

import argparse
import functools
import re
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

import hfpanel

from . import changing, planted
from .draws import cells, each_seed, found_and_false
from .planted import REAL

_WARM_UP = 15  # days, after which a change counts as false


@functools.cache
def panel(name: str) -> xr.Dataset:
    options = {"banks-2025": {"calendar": "XBOM"}, "fx-2019": {"calendar": "24/5", "stamps": "end"}}
    with warnings.catch_warnings(action="ignore"):
        ds = hfpanel.read_prices(REAL / name / "closes.parquet", **options.get(name, {}))
    return ds.sel(day=slice(None, "2026-03-06"))  # three of the funds end soon after


class Truth(NamedTuple):
    ds: xr.Dataset
    response: str
    beta: xr.DataArray  # (day, asset)
    candidates: list[str] | None = None


def exact(name: str, response: str, betas: dict[str, float], without: str = "") -> Truth:
    ds = panel(name).drop_sel(asset=without.split())
    beta = pd.Series(betas).reindex(ds.asset.values, fill_value=0.0).rename_axis("asset")
    return Truth(ds, response, xr.DataArray(beta).expand_dims(day=ds.day))


def banks(response: str = "BANKNIFTY", days: slice = slice(None)) -> Truth:
    ds = panel("banks-2025").sel(day=days)
    weights = pd.read_csv(REAL / "banks-2025/weights.csv", index_col=0, parse_dates=True)
    beta = xr.DataArray(weights.rename_axis(index="day", columns="asset"))
    beta = beta.reindex(day=ds.day, asset=ds.asset, fill_value=0.0)
    return Truth(ds, response, beta, list(weights.columns))


#: The model was tuned on these.
TUNED: dict[str, Callable[[], Truth]] = {
    "`BANKNIFTY` on its 12 members": banks,
    "`AUDNZD` on `AUDUSD` and `NZDUSD`": partial(
        exact, "fx-2019", "AUDNZD", {"AUDUSD": 1, "NZDUSD": -1}
    ),
    "`SPXL` on `SPY`": partial(exact, "funds-2025", "SPXL", {"SPY": 3}),
}
#: These were set aside until then. Their first run led to the rules for a thin response's horizon.
SET_ASIDE: dict[str, Callable[[], Truth]] = {
    "`NZDUSD` on `AUDUSD` and `AUDNZD`": partial(
        exact, "fx-2019", "NZDUSD", {"AUDUSD": 1, "AUDNZD": -1}
    ),
    "`AUDUSD` on `NZDUSD` and `AUDNZD`": partial(
        exact, "fx-2019", "AUDUSD", {"NZDUSD": 1, "AUDNZD": 1}
    ),
    "`TECL` on `XLK`": partial(exact, "funds-2025", "TECL", {"XLK": 3}),
    "`FAS` on `XLF`": partial(exact, "funds-2025", "FAS", {"XLF": 3}),
    "`SPY` on `SPXL`": partial(exact, "funds-2025", "SPY", {"SPXL": 1 / 3}),
    "`TQQQ` on `QQQ`, five minutes": partial(exact, "us-2025", "TQQQ", {"QQQ": 3}, "SQQQ"),
    "`NVDL` on `NVDA`, five minutes": partial(exact, "us-2025", "NVDL", {"NVDA": 2}),
    "`TSLL` on `TSLA`, five minutes": partial(exact, "us-2025", "TSLL", {"TSLA": 2}),
    "`NUGT` on `GDX`, five minutes": partial(exact, "us-2025", "NUGT", {"GDX": 2}, "JNUG"),
    "`LABU` on `XBI`, five minutes": partial(exact, "us-2025", "LABU", {"XBI": 3}, "LABD"),
    "April's future on the 12 banks": partial(
        banks, "BANKNIFTY25APRFUT", slice("2025-03-28", "2025-04-24")
    ),
}
#: Nothing was changed after these were first run.
UNSEEN: dict[str, Callable[[], Truth]] = {
    "`SPXL` on `SPY`, five minutes": partial(exact, "us-2025", "SPXL", {"SPY": 3}, "SPXS UPRO"),
    "`SQQQ` on `QQQ`, five minutes": partial(exact, "us-2025", "SQQQ", {"QQQ": -3}, "TQQQ"),
    "`TECL` on `XLK`, five minutes": partial(exact, "us-2025", "TECL", {"XLK": 3}),
    "`FAS` on `XLF`, five minutes": partial(exact, "us-2025", "FAS", {"XLF": 3}),
    "May's future on the 12 banks": partial(
        banks, "BANKNIFTY25MAYFUT", slice("2025-04-25", "2025-05-29")
    ),
}


def tracked(truth: Truth, **options: Any) -> list[float]:
    """The horizon; and the per cent found, false, by which the betas are off, and covered."""
    daily = truth.ds.spot.track(truth.response, candidates=truth.candidates, **options)
    used = (daily.status == 1).values
    found = daily.found.values[used]
    beta = truth.beta.transpose("day", "asset").values[used]
    hits = found & (beta != 0)
    estimate = daily.beta.values[used][hits]
    covered = abs(estimate - beta[hits]) <= 1.96 * daily.standard_error.values[used][hits]
    return [
        np.median(daily["horizon"].values[used]),
        100 * hits.sum() / (beta != 0).sum(),
        100 * (found & ~hits).sum() / max(found.sum(), 1),
        100 * abs(np.mean(estimate / beta[hits] - 1)),
        100 * covered.mean(),
    ]


def over_all_days(truth: Truth) -> list[float]:
    """The horizon; the per cent by which the worst beta is off; and the strays' share."""
    found = truth.ds.spot.drivers(truth.response, "10:00", candidates=truth.candidates)
    beta = truth.beta.where(truth.beta.any("asset")).mean("day").values
    off = abs(found.beta.values[beta != 0] / beta[beta != 0] - 1)
    strays = abs(found.share.values[beta == 0]).sum()
    return [int(found["horizon"]), 100 * off.mean(), 100 * off.max(), 100 * strays]


def hedged(truth: Truth) -> list[float]:
    """The horizon, and the per cent of the daily variance that is left beyond the exact hedge's."""
    size = max(int(truth.beta.any("day").sum()), 10)
    plan = truth.ds.spot.hedge(truth.response, candidates=truth.candidates, size=size)
    days = truth.ds.returns.sum("minute").isel(day=plan.variance_left.notnull().values)
    y = days.sel(asset=truth.response)
    left = [float(((y - (w * days).sum("asset")) ** 2).sum()) for w in (plan.weight, truth.beta)]
    return [int(plan["horizon"]), 100 * (left[0] - left[1]) / float((y**2).sum())]


def table(cases: dict[str, Callable[[], Truth]], only: str, questions: str) -> Iterator[str]:
    parts = {
        "track": (tracked, "Horizon | Found | False | Off | Covered"),
        "10:00": (partial(tracked, at="10:00"), "Horizon | Found | False | Off | Covered"),
        "live": (
            partial(tracked, at="13:00", direction="backward"),
            "Horizon | Found | False | Off | Covered",
        ),
        "drivers": (over_all_days, "Horizon | Off | Worst | Strays"),
        "hedge": (hedged, "Horizon | More than exact"),
    }
    for question in questions.split(","):
        measure, header = parts[question]
        yield f"\n| {question} | {header} |"
        for name in (name for name in cases if re.search(only, name)):
            horizon, *figures = measure(cases[name]())
            digits = 2 if question == "hedge" else 1
            yield f"| {name} | {horizon:.0f} | {' | '.join(f'{x:.{digits}f}' for x in figures)} |"


def dense() -> Iterator[str]:
    """Responses that many assets drive, each a little."""
    ds, _, stocks = planted.india()
    daily = ds.spot.track("NIFTY_50", candidates=stocks)
    negative = int((daily.found & (daily.beta < 0)).sum())
    yield f"NIFTY 50: {float(daily.found.sum('asset').mean()):.1f} found a day, {negative} negative"

    def mean_of_thirty(seed: int) -> list[float]:
        random = np.random.default_rng(seed)
        x = planted.scaled_stocks()[..., random.permutation(282)[:30]]
        ds = planted.as_panel(x, x.mean(axis=2) + 0.05 * planted.noise(random, x))
        daily = ds.spot.track("y", "10:00")
        return [float(daily.found.sum("asset").mean()), 100 * float(daily.r_squared.mean())]

    yield f"The mean of 30 stocks, found a day and R²: {cells(each_seed(mean_of_thirty, 10))}"


def false_changes(name: str, options: dict[str, str], seed: int) -> list[float]:
    """Three steady drivers that have near twins: changes in 100 days, and the per cent found."""
    ds, weights = panel(name), {"QQQ": 0.8, "XLF": -0.7, "XLV": 0.6}
    signal = ds.spot.portfolio(weights)
    scaled = (ds.returns / ds.returns.std(["day", "minute"])).fillna(0).values
    noise = 2 * float(signal.std()) * planted.noise(np.random.default_rng(seed), scaled)
    daily = ds.spot.track((signal + noise).drop_attrs(), **options)
    found = daily.found[daily.status == 1][_WARM_UP:]
    changes = np.count_nonzero(np.diff(found.values, axis=0))
    return [100 * changes / len(found), 100 * float(found.sel(asset=[*weights]).mean())]


def steady(draws: int) -> Iterator[str]:
    live = {"at": "13:00", "direction": "backward"}
    yield "| Nothing changes | False changes in 100 days | Found |"
    for title, name, options in [
        ("Five-minute bars", "us-2025", {}),
        ("One-minute bars", "funds-2025", {}),
        ("Five-minute bars, looking backward", "us-2025", live),
        ("One-minute bars, looking backward", "funds-2025", live),
    ]:
        yield f"| {title} | {cells(each_seed(partial(false_changes, name, options), draws))} |"


def _as_an_asset(ds: xr.Dataset) -> xr.Dataset:
    returns = xr.concat([ds.returns, ds.y.expand_dims(asset=["y"])], "asset")
    return ds.drop_dims("asset").drop_vars("y").assign(returns=returns.transpose(*ds.returns.dims))


def _both_ways(question: str, draw: Callable[[int], Any], seed: int) -> list[float]:
    ds, truth, *_ = draw(seed)
    figures = []
    for own in (ds, _as_an_asset(ds)):
        result = getattr(own.spot, question)("y", "10:00").sel(asset=ds.asset)
        found = result["direct" if question == "drivers" else "found"]
        figures += found_and_false(found.values, truth)
    return figures


def among(draws: int) -> Iterator[str]:
    """A response that is an asset has a part in finding the factors, and a series has none."""
    yield "| The response | A series: found | False | An asset: found | False |"
    for title, question, draw in [
        ("`drivers`, weak", "drivers", partial(planted.plant, "weak")),
        ("`drivers`, twenty", "drivers", partial(planted.plant, "twenty")),
        ("`track`, changing", "track", changing.plant),
        ("`track`, a hidden factor", "track", partial(changing.plant, hidden=True)),
    ]:
        yield f"| {title} | {cells(each_seed(partial(_both_ways, question, draw), draws))} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help="of tuned, aside, unseen, dense, steady and among")
    parser.add_argument("--draws", type=int, default=20)
    parser.add_argument("--only", default="", help="a pattern for the cases' names")
    parser.add_argument("--questions", default="track,10:00,live,drivers,hedge")
    args = parser.parse_args()
    parts: dict[str, Callable[[], Iterator[str]]] = {
        "tuned": partial(table, TUNED, args.only, args.questions),
        "aside": partial(table, SET_ASIDE, args.only, args.questions),
        "unseen": partial(table, UNSEEN, args.only, args.questions),
        "dense": dense,
        "steady": partial(steady, args.draws),
        "among": partial(among, args.draws),
    }
    with warnings.catch_warnings(action="ignore"):
        for part in args.parts or parts:
            for line in parts[part]():
                print(line, flush=True)


if __name__ == "__main__":
    main()
