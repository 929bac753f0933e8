"""Many seeded draws, on every core, and their means as cells of a table."""

import multiprocessing
import os
import warnings
from collections.abc import Callable
from typing import Any

import dask
import numpy as np

from .tools import threads

#: Constants were chosen on seeds under 100. HFPANEL_SEED=0 goes back to those.
FIRST_SEED = int(os.environ.get("HFPANEL_SEED", 20_000))

_work: Callable[[int], Any]


def _one(seed: int) -> Any:
    with warnings.catch_warnings(action="ignore"), threads(1), dask.config.set(scheduler="sync"):
        return _work(seed)


def each_seed(work: Callable[[int], Any], draws: int) -> list[Any]:
    """The first draw runs here, so that the others inherit its data and its compiled code."""
    global _work
    _work, seeds = work, range(FIRST_SEED, FIRST_SEED + draws)
    first = _one(seeds[0])
    if draws <= 2 or "fork" not in multiprocessing.get_all_start_methods():
        return [first, *map(_one, seeds[1:])]
    with multiprocessing.get_context("fork").Pool() as pool:
        return [first, *pool.map(_one, seeds[1:], 1)]


def cells(rows: Any) -> str:
    """Each column's mean, and its standard error."""
    columns = (each[~np.isnan(each)] for each in np.array(rows, float).T)
    return " | ".join(
        f"{x.mean():.1f} ({x.std() / np.sqrt(len(x)):.1f})" if len(x) else "" for x in columns
    )


def found_and_false(found: np.ndarray, truth: np.ndarray) -> list[float]:
    """The per cent of the drivers that are found, and of the finds that are false."""
    true = (found & truth).sum()
    return [100 * true / (truth.sum() or np.nan), 100 * (found.sum() - true) / max(found.sum(), 1)]
