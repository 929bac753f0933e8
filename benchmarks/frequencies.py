"""The coverage of a frequency's interval, and the size and power of ``compare``.

Run it as ``python -m benchmarks.frequencies [PART ...]``. Figures are in per cent.
"""

import argparse
import functools
import warnings
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
import xarray as xr

import hfpanel

from . import planted
from .draws import cells, each_seed

LEVEL = 0.05
FEWEST = 5  # days in the list and out of it. With fewer, a test can hardly reject.
LIVES = {"Always": None, "5 days": 5, "15 days": 15, "40 days": 40}
DRIVERS, ASSETS, SIZE = 5, 30, 7
DESIGN = hfpanel.Design(coefficients=[0.5] * DRIVERS, assets=ASSETS)
TARGETS = ["09:45", "13:00"]  # whose windows are equal, and share no bar


def simulated(life: float | None, seed: int, days: int = 252) -> xr.Dataset:
    sims = hfpanel.simulate(DESIGN, 1, days, seed, life=life).isel(replication=0, drop=True)
    result = sims.spot.screen("y", TARGETS, procedure="m-sis", size=SIZE).compute()
    return result.assign_coords(cluster=("asset", np.arange(ASSETS) // 6))


@functools.cache
def long_run(life: float | None) -> xr.DataArray:
    """Each asset's true frequency. Drivers that change pass through all the assets alike."""
    if life is not None:
        return xr.DataArray(np.full(ASSETS, SIZE / ASSETS), dims="asset")
    shares = simulated(None, 0, 10_000).spot.frequency().mean("target").values
    return xr.DataArray(
        np.repeat([shares[:DRIVERS].mean(), shares[DRIVERS:].mean()], [DRIVERS, ASSETS - DRIVERS]),
        dims="asset",
    )


def _holds(bounds: xr.DataArray, truth: xr.DataArray) -> float:
    lower, upper = bounds.sel(bound="lower"), bounds.sel(bound="upper")
    return 100 * float(((lower <= truth) & (truth <= upper)).where(lower.notnull()).mean())


def _with_warning(result: xr.Dataset) -> tuple[xr.DataArray, bool]:
    with warnings.catch_warnings(record=True, action="always") as heard:
        return result.spot.frequency(interval=1 - LEVEL), bool(heard)


def rejected(result: xr.Dataset, by: object, of: str = "asset") -> float:
    """Of the tests that could reject."""
    found = result.spot.compare(by, of=of)["p_value"]
    if of == "asset":
        counts = result["selected"].sum("day")
        is_tested = (counts >= FEWEST) & (counts <= result.sizes["day"] - FEWEST)
        found = found.where(is_tested.any(set(is_tested.dims) - {"asset", "procedure"}))
    return 100 * float((found <= LEVEL).where(found.notnull()).mean())


def one_year(life: float | None, seed: int) -> list[float]:
    both = simulated(life, seed)
    year = both.isel(target=0)
    truth = long_run(life)
    bounds, is_warned = _with_warning(year)
    short, is_short_warned = _with_warning(year.isel(day=slice(44)))
    clusters = truth.assign_coords(cluster=year["cluster"].variable).groupby("cluster").sum() / SIZE
    joint = year.spot.table(None, by="month")["p_value"]
    return [
        _holds(bounds, truth),
        100 * float((bounds.sel(bound="upper") - bounds.sel(bound="lower")).mean()),
        100 * is_warned,
        _holds(year.spot.frequency(rolling=63, interval=1 - LEVEL), truth),
        _holds(year.spot.cluster_share(interval=1 - LEVEL), clusters.drop_vars("cluster")),
        _holds(short, truth),
        100 * is_short_warned,
        np.nan if is_short_warned else _holds(short, truth),
        rejected(year, np.arange(252) // 126),
        rejected(year, "month"),
        rejected(both, "target"),
        100 * (joint <= LEVEL).mean(),
        rejected(year, np.arange(252) // 126, "cluster"),
        rejected(both, "target", "cluster"),
    ]


def years(draws: int) -> Iterator[str]:
    long_run(None)
    rows = {
        name: np.array(each_seed(partial(one_year, life), draws)) for name, life in LIVES.items()
    }
    for heading, columns in {
        "Covered | Width | Warned | Rolling 63 days: covered | Clusters: covered": slice(5),
        "44 days: covered | Warned | Covered, if not warned": slice(5, 8),
        "Halves | Months | Targets | Months, joint | Clusters: halves | Clusters: targets": slice(
            8, None
        ),
    }.items():
        yield f"\n| A driver lasts | {heading} |"
        yield from (f"| {name} | {cells(own[:, columns])} |" for name, own in rows.items())


def as_result(hits: np.ndarray) -> xr.Dataset:
    """(day, asset) marks, as a screen's."""
    status = ("day", np.ones(len(hits), "int8"))
    return xr.Dataset(
        {"selected": (("day", "asset"), hits), "status": status},
        {"asset": np.arange(hits.shape[1])},
    )


def one_lasting(life: float, seed: int) -> list[float]:
    """One asset is in the list or out of it for ``life`` days at a time, and no other persists."""
    random = np.random.default_rng(seed)
    hits = random.random((252, ASSETS)) < 0.2
    is_in = (np.cumsum(random.random(252) < 1 / life) + random.integers(2)) % 2
    hits[:, 0] = random.random(252) < np.where(is_in, 0.9, 0.1)
    result = as_result(hits)
    bounds = result.spot.frequency(interval=1 - LEVEL).isel(asset=0)
    tests = (result.spot.compare(np.arange(252) // run)["p_value"][..., 0] for run in (126, 21))
    return [_holds(bounds, xr.DataArray(0.5)), *(100 * float((p <= LEVEL).mean()) for p in tests)]


def lasting(draws: int) -> Iterator[str]:
    yield "\n| One asset lasts | Covered | Halves | Months |"
    for life in (5, 15, 40, 80):
        yield f"| {life} days | {cells(each_seed(partial(one_lasting, life), 4 * draws))} |"


def random_labels(result: xr.Dataset, shares: Sequence[int], seed: int) -> float:
    """The rejections, with groups in these proportions."""
    labels = np.resize(np.repeat(np.arange(len(shares)), shares), result.sizes["day"])
    return rejected(result, np.random.default_rng(seed).permutation(labels))


def added(beta: float, is_scattered: bool, seed: int) -> float:
    """The power, when a stock is added to the index on half of the days."""
    random = np.random.default_rng(seed)
    ds = planted.us_2018()
    ds = ds.isel(asset=(ds["coverage"] > 0.9).all("day").values)
    asset = random.choice(ds.indexes["asset"].drop("SPX"))
    days = ds.sizes["day"]
    labels = random.permutation(days) % 2 if is_scattered else 2 * np.arange(days) // days
    index, stock = (ds["returns"].sel(asset=name, drop=True) for name in ("SPX", asset))
    y = index / index.std() + beta * xr.DataArray(labels, dims="day") * stock / stock.std()
    result = ds.spot.screen(y.rename("y"), "10:00", procedure="pr-sisis", exclude="SPX")
    return 100 * (result.spot.compare(labels)["p_value"].sel(asset=asset).item() <= LEVEL)


def real(draws: int) -> Iterator[str]:
    result = planted.us_2018().spot.screen("SPX", "10:00")
    yield "\n| Real days | Rejected |"
    for name, shares in {"halves": (1, 1), "one in eight": (1, 7), "thirds": (1, 1, 1)}.items():
        rows = each_seed(lambda seed, shares=shares: [random_labels(result, shares, seed)], draws)
        yield f"| Labelled at random, in {name} | {cells(rows)} |"
    for beta, is_scattered in [(0.1, True), (0.2, True), (0.1, False), (0.2, False)]:
        work = partial(added, beta, is_scattered)
        rows = [[each] for each in each_seed(work, 4 * draws)]
        half = "a random half" if is_scattered else "the second half"
        yield f"| A stock is added at {beta} on {half} | {cells(rows)} |"


def main() -> None:
    parts = {"years": years, "lasting": lasting, "real": real}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(parts)}")
    parser.add_argument("--draws", type=int, default=50)
    args = parser.parse_args()
    with warnings.catch_warnings(action="ignore"):
        for part in args.parts or parts:
            for line in parts[part](args.draws):
                print(line, flush=True)


if __name__ == "__main__":
    main()
