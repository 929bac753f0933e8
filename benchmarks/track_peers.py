"""`track` beside SuSiE on runs of days, and beside `drivers` on rolling windows."""

import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from .changing import TUNED
from .draws import each_seed, found_and_false

_FACTORS = 6  # as many as `track` takes out of these windows


def _prepared(ds: xr.Dataset, factors: int) -> np.ndarray:
    """(day, bar, assets and response), scaled, clipped and weighted, and without some factors."""
    z = np.dstack([ds.returns.values, ds.y.values])[:, 30:185]
    z = np.clip(z / (1.25 * np.abs(z).mean(axis=(0, 1))), -6, 6)
    z /= z[..., :-1].std(axis=2, keepdims=True) + 1e-9
    x = z[..., :-1].reshape(-1, z.shape[2] - 1)
    common = x @ np.linalg.eigh(x.T @ x)[1][:, ::-1][:, :factors]
    flat = z.reshape(len(x), -1)
    return (flat - common @ np.linalg.lstsq(common, flat)[0]).reshape(z.shape)


def susie(days: int, factors: int, ds: xr.Dataset) -> np.ndarray:
    """An asset is found in a run of days if its inclusion probability is over a half."""
    from pysusie import susie

    z, found = _prepared(ds, factors), np.zeros((ds.sizes["day"], ds.sizes["asset"]), bool)
    for first in range(0, len(z), days):
        own = z[first : first + days].reshape(-1, z.shape[2])
        found[first : first + days] = np.asarray(susie(own[:, :-1], own[:, -1], L=10).pip) > 0.5
    return found


def rolling(days: int, name: str, ds: xr.Dataset) -> np.ndarray:
    """Each two days get the finds of the window around them."""
    count, found = ds.sizes["day"], np.zeros((ds.sizes["day"], ds.sizes["asset"]), bool)
    for day in range(0, count, 2):
        first = min(max(day + 1 - days // 2, 0), count - days)
        part = ds.isel(day=slice(first, first + days))
        factors = _FACTORS * (name == "direct")
        found[day : day + 2] = part.spot.drivers("y", "10:00", factors=factors)[name]
    return found


METHODS: dict[str, Callable[[xr.Dataset], Any]] = {
    "`track`": lambda ds: ds.spot.track("y", "10:00").found.values,
    **{f"SuSiE, {n} days": partial(susie, n, 0) for n in (1, 4, 8)},
    **{f"SuSiE, {n} days, without factors": partial(susie, n, _FACTORS) for n in (1, 4, 8)},
    **{f"`drivers`, {n} days": partial(rolling, n, "found") for n in (6, 10)},
    **{f"`drivers`, {n} days, direct": partial(rolling, n, "direct") for n in (6, 10)},
}
CASES = ("Changing", "Weak", "Hidden factor", "Thin feed")


def _one(method: Callable[[xr.Dataset], Any], case: str, seed: int) -> list[float]:
    ds, truth, _ = TUNED[case](seed)
    started = time.perf_counter()
    return [*found_and_false(method(ds), truth), time.perf_counter() - started]


def compare(draws: int) -> Iterator[str]:
    yield f"| Method | {' | '.join(CASES)} | Seconds |\n|---|{'---:|' * 5}"
    for name, method in METHODS.items():
        means = np.array([np.mean(each_seed(partial(_one, method, x), draws), 0) for x in CASES])
        cells = " | ".join(f"{found:.0f} / {false:.0f}" for found, false, _ in means)
        yield f"| {name} | {cells} | {means[:, 2].mean():.2g} |"
