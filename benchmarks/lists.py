"""Which procedure's list to read, on real returns: python -m benchmarks.lists.

Figures are in per cent. No procedure was tuned on any of these.
"""

import warnings
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import xarray as xr

from . import planted, truths
from .draws import cells, each_seed

PROCEDURES = ["m-sis", "pr-sisis", "pairwise"]
DRAWS = 20


def _lists(
    ds: xr.Dataset, response: object, at: object = "10:00", **options: object
) -> xr.DataArray:
    return ds.spot.screen(response, at, procedure=PROCEDURES, **options).spot.retained()


def _per_cent(values: xr.DataArray) -> list[float]:
    return list(100 * values.mean(set(values.dims) - {"procedure"}).values)


def every_driver(lists: xr.DataArray, drivers: list[str]) -> list[float]:
    """Of the days."""
    return _per_cent(lists.sel(asset=drivers).min("asset"))


def most_possible(lists: xr.DataArray, members: list[str]) -> list[float]:
    """The members that are listed, of as many as a list of ten could hold."""
    return _per_cent(lists.sel(asset=members).sum("asset", min_count=1) / min(len(members), 10))


def _with_noise(signal: xr.DataArray, seed: int) -> xr.DataArray:
    """Of a tenth of its deviation, or the regression would be singular."""
    noise = np.random.default_rng(seed).normal(0, 0.1 * float(signal.std()), signal.shape)
    return (signal + noise).drop_attrs().rename("y")


def hedged_book(seed: int) -> list[float]:
    ds = planted.us_2018().dropna("asset", subset=["returns"])
    stocks = np.random.default_rng(seed).choice(ds.indexes["asset"].drop("SPX"), 4, replace=False)
    weights = dict.fromkeys(stocks, 0.25) | {"SPX": -1}
    return every_driver(_lists(ds, _with_noise(ds.spot.portfolio(weights), seed)), [*weights])


def spread(name: str, first: str, second: str, seed: int) -> list[float]:
    ds = truths.panel(name)
    y = _with_noise(ds.spot.portfolio({first: 1, second: -1}), seed)
    return every_driver(_lists(ds, y), [first, second])


def planted_drivers(case: str, seed: int) -> list[float]:
    ds, truth = planted.plant(case, seed)
    return most_possible(_lists(ds, "y"), list(ds["asset"].values[truth]))


def of_truth(make: Callable[[], truths.Truth], size: int) -> list[float]:
    truth = make()
    drivers = list(truth.beta["asset"].values[truth.beta.any("day")])
    at = "10:00" if truth.ds.attrs["tz"] != "UTC" else "08:00"
    return every_driver(_lists(truth.ds, truth.response, at, size=size), drivers)


def rows() -> Iterator[str]:
    yield "| Response | Measure | M-SIS | PR-SISIS | Pairwise |"
    drawn = {
        "Four stocks, less the index | Days with every leg": hedged_book,
        "`QQQ` less `SPY` | Days with both legs": partial(spread, "funds-2025", "QQQ", "SPY"),
        "The same on five-minute bars | Days with both legs": partial(
            spread, "us-2025", "QQQ", "SPY"
        ),
        "`XLK` less `QQQ` | Days with both legs": partial(spread, "funds-2025", "XLK", "QQQ"),
        "Six planted at ±0.3 | Drivers listed": partial(planted_drivers, "moderate"),
        "Twenty planted at 0.12 | Places that hold a driver": partial(planted_drivers, "twenty"),
    }
    for title, draw in drawn.items():
        yield f"| {title} | {cells(each_seed(draw, DRAWS))} |"
    india, sectors, stocks = planted.india()
    own = [most_possible(_lists(india, k, candidates=stocks), v) for k, v in sectors.items() if v]
    yield f"| Eleven Indian sector indices | Members listed | {cells(own)} |"
    ds, members = planted.nasdaq()
    cross = truths.TUNED["`AUDNZD` on `AUDUSD` and `NZDUSD`"]
    for title, figures in {
        "The Nasdaq-100 | Places that hold a member": most_possible(_lists(ds, "NDX"), members),
        "`AUDNZD`, in lists of 4 | Days with both legs": of_truth(cross, 4),
        "`SPXL`, in lists of 4 | Days with `SPY`": of_truth(truths.TUNED["`SPXL` on `SPY`"], 4),
    }.items():
        yield f"| {title} | {' | '.join(f'{each:.1f}' for each in figures)} |"


if __name__ == "__main__":
    with warnings.catch_warnings(action="ignore"):
        for line in rows():
            print(line, flush=True)
