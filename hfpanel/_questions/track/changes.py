"""Which edges of a map really came or went. docs/maps.md has the equations.

References
----------
Pettitt (1979), "A non-parametric approach to the change-point problem", Applied Statistics 28.
"""

from collections.abc import Hashable, Sequence
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from ..._core.running.tasks import Index
from ..._results.network import rows_of_blocks

#: On one side of its change an edge is found on at least this share of the days, and on the other
#: on at most this share of that. Otherwise only its beta has changed.
_QUARTER = 0.25


def _tested(daily_t: np.ndarray, found: np.ndarray) -> pd.DataFrame:
    """From (day, edge) arrays. If the days' order is chance, so is the path of their ranks' sum."""
    from scipy.special import kolmogorov
    from scipy.stats import rankdata

    is_known = ~np.isnan(daily_t)
    days = is_known.sum(axis=0)
    ranks = rankdata(np.where(is_known, daily_t, np.inf), axis=0)
    paths = np.cumsum((ranks - (days + 1) / 2) * is_known, axis=0)
    last = abs(paths).argmax(axis=0)  # the last day before the change
    edges = np.arange(len(days))
    spread = np.sqrt(days**2 * (days + 1) / 12)
    is_before = np.arange(len(found))[:, None] <= last
    sides = (is_known & is_before, is_known & ~is_before)
    before, after = ((found & side).sum(0) / np.maximum(side.sum(0), 1) for side in sides)
    most = np.maximum(before, after)
    return pd.DataFrame(
        {
            "p_value": kolmogorov(abs(paths[last, edges]) / np.maximum(spread, 1)),
            "is_whole": (most >= _QUARTER) & (np.minimum(before, after) <= _QUARTER * most),
            "has_come": after > before,
            "day": sides[1].argmax(axis=0),
        }
    )


def _of_block(
    dims: Sequence[Hashable], origin: Index, found: np.ndarray, daily_t: np.ndarray
) -> pd.DataFrame:
    """A row for each case and asset that was ever found. The arrays end in days and assets."""
    frames = []
    for case in np.ndindex(found.shape[:-2]):
        is_found = found[case] == 1
        assets = np.flatnonzero(is_found.any(axis=0))
        places = dict(zip(dims, np.add(origin, case), strict=True)) | {"asset": assets}
        rows = _tested(daily_t[case][:, assets], is_found[:, assets])
        frames.append(pd.concat([pd.DataFrame(places), rows], axis=1))
    return pd.concat(frames)


def can_be_tested(result: xr.Dataset) -> bool:
    """A result of 0.4.0 lacks what is needed, and so does a compact one that looks backward."""
    is_blank = result.attrs.get("keep") == "finds" and result.attrs.get("direction") == "backward"
    return "daily_t" in result and not is_blank


def changes(result: xr.Dataset, dims: Sequence[Hashable], edges: pd.DataFrame) -> pd.DataFrame:
    """Further columns for the ``edges``, which have their places along ``dims`` and the assets."""
    if not can_be_tested(result):
        return pd.DataFrame({"changed": pd.array([None] * len(edges), "boolean")}, edges.index)
    keys = [*dims, "asset"]
    rows = rows_of_blocks(result, ["found", "daily_t"], dims, partial(_of_block, dims), "day")
    rows = edges[keys].merge(rows, how="left", on=keys).set_axis(edges.index)
    # Benjamini and Hochberg's rule counts every pair, since those found are no fair sample.
    pairs = result["found"].size // result.sizes["day"]
    p_values = rows["p_value"].where(rows["is_whole"], 1.0)
    is_under = p_values <= result.attrs.get("fdr", 0.1) * p_values.rank(method="max") / pairs
    changed = rows["is_whole"] & (p_values <= p_values[is_under].max())
    days = pd.Series(result.get_index("day")[rows["day"]], edges.index)
    return pd.DataFrame(
        {
            "changed": changed,
            "change": rows["has_come"].map({True: "came", False: "went"}).where(changed, ""),
            "change_day": days.where(changed),
        }
    )
