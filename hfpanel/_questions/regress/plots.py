"""Plots of daily betas. The docstrings of those of ``drivers`` describe them."""

import math

import pandas as pd
import xarray as xr

from ..._core.errors import HfpanelError
from ..._core.questions import Wanted
from ..._core.results import SAMPLE_DIMS, in_time_order
from ..._core.values import whole_number
from ..._display.betas import daily_strips, quartiles
from ..._display.style import Axes
from ..._results.cases import one_case
from ..screen.variables import choose_procedure
from .tables import betas_table


def _leading(ds: xr.Dataset, top: int, procedure: str | None, purpose: str) -> xr.DataArray:
    """The betas of the assets that were retained most often."""
    if "procedure" in ds.dims:
        ds = ds.sel(procedure=choose_procedure(ds, procedure))
    case = one_case(in_time_order(ds), purpose)
    assets = betas_table(case, Wanted(whole_number("top", top))).index
    return case["beta"].sel(asset=assets.values).transpose(..., "asset")


def betas(
    ds: xr.Dataset, top: int = 25, procedure: str | None = None, *, ax: Axes | None = None
) -> Axes:
    beta = _leading(ds, top, procedure, "The beta plot")
    days = math.prod(beta.shape[:-1])
    daily = pd.DataFrame(beta.values.reshape(days, beta.shape[-1]), columns=beta["asset"].values)
    return quartiles(daily, "Median beta on the days retained, with its quartiles", ax)


def betas_over_time(
    ds: xr.Dataset, top: int = 8, procedure: str | None = None, *, ax: Axes | None = None
) -> Axes:
    beta = _leading(ds, top, procedure, "The plot over time")
    beta = beta.squeeze([dim for dim in SAMPLE_DIMS if beta.sizes.get(dim) == 1])
    if beta.ndim != 2:
        raise HfpanelError(
            "The plot over time needs several days, of one replication. Select those."
        )
    daily = pd.DataFrame(beta.values, beta.get_index(beta.dims[0]), beta["asset"].values)
    return daily_strips(daily, ax)
