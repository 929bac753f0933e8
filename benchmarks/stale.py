"""The per cent of drivers that a day's PR-SISIS list keeps: python -m benchmarks.stale [PART ...].

The estimator's constants were chosen on the planted strong case with seeds under 100.
"""

import argparse
import functools
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import hfpanel

from . import planted
from .tools import Row, panel, ratio, screen, threads

FIRST_SEED = 10_000  # constants were chosen on seeds under 100

Method = Callable[[xr.Dataset, Any], xr.Dataset]


def _screen(ds: xr.Dataset, at: Any, **options: Any) -> xr.Dataset:
    return ds.spot.screen("y", at, procedure="pr-sisis", **options)


def _refresh_times(ds: xr.Dataset, at: Any) -> xr.Dataset:
    """Sample whenever every asset with half of its bars has traded again, through the window."""
    start, results = 30 if at == "10:00" else 195, []
    for d in range(ds.sizes["day"]):
        day = ds.isel(day=d, minute=slice(start, start + 155))
        fresh = day.returns.values != 0
        kept, waiting, ends = fresh.mean(axis=0) >= 0.5, True, [0]
        for bar, row in enumerate(fresh[:, kept]):
            if not (waiting := waiting & ~row).any():
                waiting, ends = True, [*ends, bar + 1]
        ends = ends if len(ends) > 1 else [0, 155]
        x, y = (
            np.add.reduceat(each.values[: ends[-1]], ends[:-1]) for each in (day.returns, day.y)
        )
        one = xr.Dataset(
            {"returns": (("minute", "asset"), np.where(kept, x, np.nan)), "y": ("minute", y)}
        )
        results.append(_screen(one, 0, windows=len(y), truncation="none", size=min(10, kept.sum())))
    return xr.concat(
        [each[["selected", "asset_rank", "eligible", "status"]] for each in results], "day"
    )


METHODS: dict[str, Method] = {
    "The paper's": functools.partial(_screen, min_coverage=0),
    "Five-minute bars": lambda ds, at: _screen(ds.spot.resample("5min"), at, min_coverage=0),
    "Refresh times": _refresh_times,
    '`stale="correct"`': functools.partial(_screen, stale="correct"),
}


def _planted(case: str, thin: bool, seed: int) -> tuple[Any, ...]:
    days = np.random.default_rng(seed).choice(44, 6, replace=False)
    return *planted.plant(case, seed, thin, planted.scaled_stocks()[days]), "10:00"


def _simulated(design: Any, low: float, noise: float, seed: int) -> tuple[Any, ...]:
    design = hfpanel.Design.named(design) if isinstance(design, str) else design
    trading = np.random.default_rng(seed).uniform(low, 1, design.assets)
    sims = hfpanel.simulate(design, days=6, seed=seed, trading=trading, noise=noise)
    return sims.isel(replication=0).compute(), sims.active.values, 0.5


def _book(seed: int) -> tuple[Any, ...]:
    ds, drivers, at = _planted("strong", True, seed)
    return ds.assign(y=ds.spot.portfolio(dict.fromkeys(ds.asset.values[drivers], 1))), drivers, at


_FACTOR = hfpanel.Design(coefficients=[0.5] * 5, assets=300, loadings=np.full((300, 1), 0.6))
CASES: dict[str, Callable[[int], tuple[Any, ...]]] = {
    "Strong, thin feed": functools.partial(_planted, "strong", True),
    "Strong, dense": functools.partial(_planted, "strong", False),
    "Moderate, thin feed": functools.partial(_planted, "moderate", True),
    "Moderate, dense": functools.partial(_planted, "moderate", False),
    "LW, trading 0.2 to 1": functools.partial(_simulated, "LW", 0.2, 0),
    "HC-R, trading 0.2 to 1": functools.partial(_simulated, "HC-R", 0.2, 0),
    "HC-R, trading 0.8 to 1": functools.partial(_simulated, "HC-R", 0.8, 0),
    "W-Fast, trading 0.2 to 1": functools.partial(_simulated, "W-Fast", 0.2, 0),
    "One factor, trading 0.2 to 1, noise 0.5": functools.partial(_simulated, _FACTOR, 0.2, 0.5),
    "A portfolio of the stale prices themselves": _book,
}


def kept(result: xr.Dataset, drivers: np.ndarray) -> float:
    """A day that was left out keeps none."""
    return 100 * float(result.selected.transpose(..., "asset").values[..., drivers].mean())


def _cells(rows: Any) -> str:
    errors = np.std(rows, axis=0) / np.sqrt(len(rows))
    return " | ".join(
        f"{m:.1f} ({e:.1f})" for m, e in zip(np.mean(rows, axis=0), errors, strict=True)
    )


def bars(draws: int) -> Iterator[str]:
    yield f"| Case | {' | '.join(METHODS)} |\n|---|{'---:|' * len(METHODS)}"
    for name, draw in CASES.items():
        cases = (draw(seed) for seed in range(FIRST_SEED, FIRST_SEED + draws))
        rows = [
            [kept(method(ds, at), drivers) for method in METHODS.values()]
            for ds, drivers, at in cases
        ]
        yield f"| {name} | {_cells(rows)} |"


def ticks(draws: int) -> Iterator[str]:
    """The response is six midquotes and noise, built each second. The candidates are the trades."""
    folder = planted.REAL / "us-2007-ticks"
    quotes = hfpanel.read_prices(folder / "quotes.parquet", every="1s").returns.dropna("asset")
    scaled = quotes.values / quotes.values.reshape(2, 390, 60, -1).sum(axis=2).std(axis=(0, 1))
    times = (quotes.day + quotes.minute).values.ravel()
    readings = [
        ("trades", "1min", "last"),
        ("trades", "5min", "last"),
        ("trades", "10s", "last"),
        ("trades", "1min", "mean"),
        ("trades", "10s", "mean"),
        ("quotes", "10s", "mean"),
    ]
    yield '| Candidates | `every` | `sample` | The paper\'s | `stale="correct"` |'
    yield "|---|---|---|---:|---:|"
    for source, every, sample in readings:
        how, rows = {"every": every, "sample": sample}, []
        ds = hfpanel.read_prices(folder / f"{source}.parquet", **how)
        for seed in range(FIRST_SEED, FIRST_SEED + draws):
            random = np.random.default_rng(seed)
            drivers = random.choice(scaled.shape[2], 6, replace=False)
            signal = scaled[..., drivers] @ random.choice([-0.25, 0.25], 6)
            noise = (
                signal.reshape(2, 390, 60).sum(axis=2).std()
                / 60**0.5
                * random.normal(size=signal.shape)
            )
            frame = pd.DataFrame(
                {"time": times, "asset": "y", "price": np.exp(1e-3 * (signal + noise).cumsum())}
            )
            y = hfpanel.read_prices(frame, **how).returns.squeeze("asset", drop=True)
            mask = ds.asset.isin(quotes.asset.values[drivers]).values
            rows.append(
                [
                    kept(_screen(ds.assign(y=y), "10:00", **each), mask)
                    for each in ({"min_coverage": 0}, {"stale": "correct"})
                ]
            )
        yield f"| {source.capitalize()} | {every} | {sample} | {_cells(rows)} |"


def measure(quick: bool) -> Iterator[Row]:
    for assets in [500] if quick else [500, 5_000]:
        ds = panel(assets, quick, 4e8)
        fresh = np.random.default_rng(0).random(ds.returns.shape, np.float32) < 0.6
        ds = ds.assign(returns=ds.returns.copy(data=planted.carried(ds.returns.values, fresh)))
        with threads(1), warnings.catch_warnings(action="ignore"):
            cost = ratio(screen(ds, stale="correct"), screen(ds))[0]
        yield Row(f'`stale="correct"` / a plain screen, {assets:,} assets', cost, 5)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help="of bars and ticks")
    parser.add_argument("--draws", type=int, default=100)
    args = parser.parse_args()
    warnings.simplefilter("ignore", hfpanel.DataWarning)
    for part in args.parts or ("bars", "ticks"):
        for line in {"bars": bars, "ticks": ticks}[part](args.draws):
            print(line, flush=True)


if __name__ == "__main__":
    main()
