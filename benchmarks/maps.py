"""Which edges of a map are `changed`, and which assets are funds: python -m benchmarks.maps."""

import argparse
import warnings
from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from hfpanel._core.options import ROLES
from hfpanel._core.study.events import Aimed
from hfpanel._core.study.funds import find_funds, sample_of
from hfpanel._core.study.study import Study

from .draws import cells, each_seed
from .hedge import FUNDS, LEVERAGED, market, with_leverage
from .planted import india
from .truths import panel

_PAIRS = 8  # planted in each draw


def stocks(year: int) -> xr.Dataset:
    ds = market(year)[["returns"]].drop_sel(asset=FUNDS.split(), errors="ignore")
    return ds.isel(asset=slice(64))


def shuffled(ds: xr.Dataset, random: np.random.Generator) -> xr.Dataset:
    order = random.permutation(ds.sizes["day"])
    return ds.assign(returns=ds.returns.copy(data=ds.returns.values[order]))


def edges_of(ds: xr.Dataset) -> pd.DataFrame:
    edges = ds.spot.track(list(ds.asset.values)).spot.network()
    return edges.set_index(["driver", "response"])


def by_chance(year: int, seed: int) -> list[float]:
    """The edges that are gone by the last day, and those that are changed."""
    edges = edges_of(shuffled(stocks(year), np.random.default_rng(seed)))
    return [(~edges["ongoing"]).sum(), edges["changed"].sum()]


def planted(year: int, size: float, share: float, seed: int) -> list[float]:
    """The per cent that are changed the right way, their days' median error, and other changes."""
    random = np.random.default_rng(seed)
    ds = shuffled(stocks(year), random)
    returns = ds.returns.values
    deviations = np.nanstd(returns, axis=(0, 1))
    turn = round(share * len(returns))
    pairs = random.choice(ds.sizes["asset"], (_PAIRS, 2), replace=False)
    ways = ["came", "went"] * (_PAIRS // 2)
    for (driver, response), way in zip(pairs, ways, strict=True):
        days = slice(turn, None) if way == "came" else slice(turn)
        beta = random.choice([-size, size]) * deviations[response] / deviations[driver]
        returns[days, :, response] += beta * returns[days, :, driver]
    edges = edges_of(ds)
    own = edges.reindex([tuple(pair) for pair in ds.asset.values[pairs]])
    is_right = (own["change"] == ways).to_numpy()
    errors = abs(ds.get_index("day").get_indexer(own["change_day"][is_right]) - turn)
    touched = ds.asset.values[pairs.ravel()]  # whose other edges really change with it
    others = edges.reset_index().query("changed")[["driver", "response"]].isin(touched)
    error = np.median(errors) if len(errors) else np.nan
    return [100 * is_right.mean(), error, (~others.any(axis=1)).sum()]


def changes(draws: int) -> Iterator[str]:
    for year in (2025, 2018):
        rows = each_seed(partial(by_chance, year), draws)
        yield f"| {year}, shuffled | {cells(rows)} | at most {max(row[1] for row in rows)} |"
        edges = edges_of(stocks(year))
        yield f"| {year}, in order | {(~edges['ongoing']).sum()} | {edges['changed'].sum()} |"
    cases = [(2025, 0.5, 0.5), (2025, 0.5, 0.2), (2025, 0.2, 0.5), (2025, 0.1, 0.5)]
    for case in (*cases, (2018, 0.5, 0.5), (2018, 0.5, 0.2)):
        yield f"| {case} | {cells(each_seed(partial(planted, *case), draws))} |"


def funds() -> Iterator[str]:
    """The assets that are named though they are stocks, and the funds that are not named."""
    known = {*FUNDS.split(), *LEVERAGED.split()}
    indian, _, members = india()
    banks = panel("banks-2025")
    panels = {
        "us-2025": (with_leverage(), known),
        "us-2025, first half": (with_leverage().isel(day=slice(100)), known),
        "us-2025, stocks": (stocks(2025), known),
        "us-2018": (market(2018), known),
        "funds-2025": (panel("funds-2025"), known),
        "india-2021": (indian, set(indian.asset.values) - set(members)),
        "banks-2025": (banks, {name for name in banks.asset.values if "NIFTY" in name}),
    }
    for name, (ds, truth) in panels.items():
        names = ds.asset.values.tolist()
        found = find_funds(
            sample_of(Study.of(Aimed(ds, None), names, dict.fromkeys(ROLES), "forward"))
        )
        named = {names[j] for j in (*found.sums, *found.multiples)}
        there = truth.intersection(names)
        yield f"| {name} | {len(there)} | {sorted(there - named)} | {sorted(named - there)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["changes", "funds"])
    parser.add_argument("--draws", type=int, default=10)
    args = parser.parse_args()
    with warnings.catch_warnings(action="ignore"):
        for part in args.parts:
            for line in {"changes": partial(changes, args.draws), "funds": funds}[part]():
                print(line, flush=True)


if __name__ == "__main__":
    main()
