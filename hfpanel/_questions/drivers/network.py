"""What ``drivers`` found for many responses, as a map."""

from collections.abc import Hashable, Sequence
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from ..._core.questions import EdgesWanted, require
from ..._core.running.tasks import Index
from ..._results.cases import case_dims
from ..._results.network import labelled_edges, rows_of_blocks, with_responses
from .testing import FEWEST_DAYS

_COLUMNS = {
    "beta": "beta",
    "standard_error": "standard_error",
    "share": "share",
    "direct_q_value": "q_value",
}


def _direct(
    dims: Sequence[Hashable], origin: Index, direct: np.ndarray, *values: np.ndarray
) -> pd.DataFrame:
    cells = np.nonzero(direct == 1)
    places = {
        dim: at + first
        for dim, at, first in zip([*dims, "asset"], cells, [*origin, 0], strict=True)
    }
    columns: dict[Hashable, np.ndarray] = {
        name: own[cells] for name, own in zip(_COLUMNS.values(), values, strict=True)
    }
    return pd.DataFrame({**places, **columns})


def edges(result: xr.Dataset, wanted: EdgesWanted) -> pd.DataFrame:
    result = with_responses(result)
    dims = case_dims(result)
    rows = rows_of_blocks(result, ["direct", *_COLUMNS], dims, partial(_direct, dims))
    frame = labelled_edges(result, rows, "beta")
    frame = frame[frame["share"].abs() >= wanted.least]
    return frame.sort_values("share", key=abs, ascending=False, kind="stable", ignore_index=True)


def overview(result: xr.Dataset) -> xr.Dataset:
    require(result, "days_used", "direct", "r_squared")
    is_tested = result["days_used"] >= FEWEST_DAYS
    figures = {
        "days": result["days_used"],
        "drivers": result["direct"].sum("asset").where(is_tested),
    }
    return xr.Dataset(
        figures | {k: result[k] for k in ("r_squared", "factor_share") if k in result}
    )
