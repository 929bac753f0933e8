"""The size and the power of the test that a frequency is the same in all groups of days.

Run it as ``python -m benchmarks.groups ../shared/real/us-2018/closes.parquet``.
"""

import sys
from collections.abc import Sequence

import numpy as np
import xarray as xr

import hfpanel

LEVEL = 0.05
FEWEST = 5  # days on which an asset is retained. With fewer, the test can hardly reject.


def rejected(result: xr.Dataset, labels: np.ndarray) -> np.ndarray:
    """For each asset that is retained often enough to test, and not always."""
    table = result.spot.table(None, by=labels)
    counts = table.filter(like=" count").sum(axis=1)
    tested = (counts >= FEWEST) & (counts <= len(labels) - FEWEST)
    return np.asarray(table["p_value"][tested] <= LEVEL)


def random_labels(result: xr.Dataset, shares: Sequence[int], draws: int, seed: int) -> float:
    """The share of rejections, with groups in these proportions."""
    random = np.random.default_rng(seed)
    labels = np.resize(np.repeat(np.arange(len(shares)), shares), result.sizes["day"])
    tests = [rejected(result, random.permutation(labels)) for _ in range(draws)]
    return float(np.concatenate(tests).mean())


def persistent(life: float | None, labels: np.ndarray, draws: int, seed: int) -> float:
    """The same for drivers that come and go regardless of the labels."""
    design = hfpanel.Design(coefficients=[0.5] * 5, assets=30)
    sims = hfpanel.simulate(design, draws, len(labels), seed, life=life)
    result = sims.spot.screen("y", 0.5, procedure="m-sis", size=7).compute()
    tests = [rejected(result.isel(replication=r), labels) for r in range(draws)]
    return float(np.concatenate(tests).mean())


def planted(ds: xr.Dataset, beta: float, draws: int, seed: int) -> float:
    """The power, when a stock is added to the index on a random half of the days."""
    random = np.random.default_rng(seed)
    ds = ds.isel(asset=(ds["coverage"] > 0.9).all("day").values)
    scaled = ds["returns"] / ds["returns"].std(["day", "minute"])
    found = 0
    for asset in random.choice(ds.indexes["asset"].drop("SPX"), draws):
        labels = xr.DataArray(random.permutation(ds.sizes["day"]) % 2, dims="day")
        y = scaled.sel(asset="SPX", drop=True) + beta * labels * scaled.sel(asset=asset, drop=True)
        result = ds.spot.screen(y.rename("y"), "10:00", procedure="pr-sisis", exclude="SPX")
        found += (
            result.spot.table(None, by=labels.values).loc["pr-sisis", "p_value"][asset] <= LEVEL
        )
    return found / draws


def main(path: str, seed: int = 7000) -> None:
    ds = hfpanel.read_prices(path)
    result = ds.spot.screen("SPX", "10:00")
    for shares in [(1, 1), (1, 7), (1, 1, 1)]:
        print(f"Real days at random, {shares}: {random_labels(result, shares, 300, seed):.3f}")
    for beta in (0.1, 0.2):
        print(f"Planted at {beta}: {planted(ds, beta, 100, seed):.2f}")
    days = np.arange(252)
    groupings = {"halves": days // 126, "months": days // 21, "every fifth day": days % 5 == 0}
    for life in (None, 15):
        for name, labels in groupings.items():
            print(f"Life {life}, {name}: {persistent(life, labels, 30, seed):.3f}")


if __name__ == "__main__":
    main(sys.argv[1])
