"""Tables of the betas that ``regress`` gives."""

import numpy as np
import pandas as pd
import xarray as xr

from ..._core.errors import HfpanelError
from ..._core.questions import Wanted
from ..._core.results import without_question
from ..._results.cases import asset_frame, leading_by_day, restored


def restore(betas: xr.Dataset) -> xr.Dataset:
    if "asset" not in betas.dims or not all(betas["beta"].shape):
        raise HfpanelError(
            "This needs some assets and days. Select them with a list that is not empty."
        )
    return betas


def betas_table(case: xr.Dataset, rows: Wanted) -> pd.DataFrame:
    """Each asset's betas on the days that it was retained. They were chosen for being large."""
    beta = case["beta"].transpose(..., "asset")
    ever = np.flatnonzero(beta.notnull().any([d for d in beta.dims if d != "asset"]).values)
    case = case.isel(asset=ever)
    daily = pd.DataFrame(beta.isel(asset=ever).values.reshape(case["bars"].size, len(ever)))
    columns = {
        "days": daily.count(),
        "mean beta": daily.mean(),
        "median beta": daily.median(),
        "deviation": daily.std(),
        "share positive": (daily > 0).sum() / daily.count(),
    }
    frame = asset_frame(case, {name: values.to_numpy() for name, values in columns.items()})
    return frame.sort_values("days", ascending=False, kind="stable")[: rows.top]


def daily_betas(betas: xr.Dataset, top: int | None = None) -> pd.DataFrame:
    """A row for each day and retained asset."""
    restored(betas)
    betas = without_question(betas).compute()
    beta = betas["beta"].transpose(..., "asset")
    cells = np.nonzero(beta.notnull().values)
    columns = {str(dim): betas[dim].values[i] for dim, i in zip(beta.dims, cells, strict=True)}
    for name, variable in betas.data_vars.items():
        if set(variable.dims) <= set(beta.dims):
            columns[str(name)] = variable.variable.set_dims(beta.sizes).values[cells]
    return leading_by_day(pd.DataFrame(columns), "beta", top)
