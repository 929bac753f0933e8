"""Whether betas, their intervals and the test for change are right: python -m benchmarks.betas."""

import argparse
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from . import planted
from .draws import cells, each_seed
from .planted import as_panel, carried, noise, plant

_HOLDINGS = 12


def _seen(random: np.random.Generator, returns: np.ndarray, chance: Any) -> np.ndarray:
    """The returns of prices that trade with some chance in a bar, or as in the real thin feed."""
    days, _, assets = returns.shape
    if chance == "thin feed":
        return carried(returns, planted.thin_pattern(random, days, assets))
    return carried(returns, random.random(returns.shape) < chance)


def stale(
    seed: int,
    response: Any = 1,
    book: Any = None,
    drivers: Any = 1,
    size: float = 0.6,
    bounce: float = 0.0,
) -> list[float]:
    """Three drivers, the last of them a control, on real returns. Each series trades as given.

    It returns the per cent by which the betas are off, that of their intervals that cover, and the
    same two for the control.
    """
    random, returns = np.random.default_rng(seed), planted.scaled_stocks()
    returns = returns[..., random.permutation(returns.shape[2])[:100]]
    beta = size * np.array([1, -1, 1])
    y = (returns[..., :3] @ beta)[..., None]
    if book is None:
        y = _seen(random, y + noise(random, returns)[..., None], response)[..., 0]
    else:  # the holdings are not in the panel, and each has noise of its own
        own = np.dstack([noise(random, returns) for _ in range(_HOLDINGS)])
        y = _seen(random, y + 2 * own, book).mean(axis=2)
    returns[..., :3] = _seen(random, returns[..., :3], drivers)
    returns = planted.bouncing(random, returns, bounce)
    found = as_panel(returns, y).spot.drivers("y", "10:00", controls="2")
    estimate = np.r_[found.beta[:2], found.control_beta]
    covers = (
        abs(estimate - beta) <= 1.96 * np.r_[found.standard_error[:2], found.control_standard_error]
    )
    off = 100 * (estimate / beta - 1)
    return [off[:2].mean(), 100 * covers[:2].mean(), off[2], 100 * covers[2]]


STALE: dict[str, dict[str, Any]] = {
    "Fresh prices": {},
    **{f"A response that trades in {k:.0%}": {"response": k} for k in (0.3, 0.6, 0.9)},
    **{f"A book that trades in {k:.0%}": {"book": k} for k in (0.3, 0.6, 0.9)},
    "A book on the thin feed": {"book": "thin feed"},
    "Noisy prices": {"bounce": 0.4},
    "Drivers and control at 30%": {"drivers": 0.3},
    "All three at 50%, with a book": {"book": 0.5, "drivers": 0.5},
    "Betas of 0.15, a book at 30%": {"book": 0.3, "size": 0.15},
    "Betas of 0.15, a book at 90%": {"book": 0.9, "size": 0.15},
}


def change(case: str, options: dict[str, Any], step: float, seed: int) -> list[float]:
    """Per cent with a `change_p_value` under 0.05, of the drivers and of the other assets."""
    ds, drivers = plant(case, seed)
    late = xr.DataArray(np.arange(ds.sizes["day"]) >= 22, dims="day")
    ds["y"] = ds.y + step * late * ds.returns[..., drivers].sum("asset")
    by = {"halves": late.values, "quarters": np.arange(44) // 11}.get(options.get("by"))
    p = ds.spot.drivers("y", **{"at": "10:00"} | options | {"by": by}).change_p_value.values
    return [100 * np.mean(p[drivers] < 0.05), 100 * np.mean(p[~drivers] < 0.05)]


CHANGES: dict[str, Callable[[int], list[float]]] = {
    "Moderate, two halves": partial(change, "moderate", {"by": "halves"}, 0),
    "Weak, four quarters": partial(change, "weak", {"by": "quarters"}, 0),
    "Moderate, 10:00 and 13:00": partial(change, "moderate", {"at": ["10:00", "13:00"]}, 0),
    "Moderate, 10:00, 10:30 and 11:00": partial(
        change, "moderate", {"at": ["10:00", "10:30", "11:00"]}, 0
    ),
    "Moderate, betas rise by 0.1 in the second half": partial(
        change, "moderate", {"by": "halves"}, 0.1
    ),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=100)
    draws = parser.parse_args().draws
    print("| Case | Off by | Covered | The control: off by | Covered |\n|---|---:|---:|---:|---:|")
    for name, how in STALE.items():
        print(f"| {name} | {cells(each_seed(partial(stale, **how), draws))} |", flush=True)
    print("| Case | Drivers | Others |\n|---|---:|---:|")
    for name, work in CHANGES.items():
        print(f"| {name} | {cells(each_seed(work, draws // 2))} |", flush=True)


if __name__ == "__main__":
    main()
