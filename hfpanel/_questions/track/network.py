"""What ``track`` found for many responses, as a map."""

from collections.abc import Hashable, Sequence
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from ..._core.questions import EdgesWanted
from ..._core.running.tasks import Index
from ..._kernel.records import Status
from ..._results.cases import case_dims
from ..._results.network import labelled_edges, rows_of_blocks, with_responses
from .changes import changes

#: How a block's rows are joined with those of the other days.
_JOINED = {"count": "sum", "beta": "sum", "share": "sum", "first": "min", "last": "max"}


def _found(
    dims: Sequence[Hashable], origin: Index, found: np.ndarray, beta: np.ndarray, share: np.ndarray
) -> pd.DataFrame:
    """A row for each case and asset with a find in a block, whose days are its first axis."""
    days, *cells = finds = np.nonzero(found == 1)
    keys = [*dims, "asset"]
    places = {key: at + first for key, at, first in zip(keys, cells, [*origin[1:], 0], strict=True)}
    days = days + origin[0]
    columns: dict[Hashable, object] = {
        "count": 1,
        "beta": beta[finds],
        "share": share[finds],
        "first": days,
        "last": days,
    }
    return pd.DataFrame({**places, **columns}).groupby(keys, as_index=False).agg(_JOINED)


def edges(result: xr.Dataset, wanted: EdgesWanted) -> pd.DataFrame:
    result = with_responses(result)
    dims = case_dims(result)
    rows = rows_of_blocks(result, ["found", "beta", "share"], ["day", *dims], partial(_found, dims))
    rows = rows.groupby([*dims, "asset"], as_index=False).agg(_JOINED)
    is_used = (result["status"] == Status.ok).transpose("day", *dims).values
    cases = tuple(rows[dim] for dim in dims)
    usable = is_used.sum(axis=0)[cases]
    latest = len(is_used) - 1 - is_used[::-1].argmax(axis=0)[cases]
    days = result.get_index("day")
    frame = rows[[*dims, "asset"]].assign(
        frequency=rows["count"] / usable,
        count=rows["count"],
        days=usable,
        beta=rows["beta"] / rows["count"],
        share=rows["share"] / rows["count"],
        first=days[rows["first"]],
        last=days[rows["last"]],
        ongoing=rows["last"] == latest,
    )
    frame = frame.join(changes(result, dims, rows))
    frame = labelled_edges(result, frame, "frequency")
    frame = frame[frame["frequency"] >= wanted.least]
    return frame.sort_values(["frequency", "share"], key=abs, ascending=False, ignore_index=True)


def overview(result: xr.Dataset) -> xr.Dataset:
    days = (result["status"] == Status.ok).sum("day")
    daily = {"drivers": result["found"].sum("asset")}
    daily |= {name: result[name] for name in ("r_squared", "factor_share") if name in result}
    means = {name: each.sum("day") / days.where(days > 0) for name, each in daily.items()}
    return xr.Dataset({"days": days} | means)
