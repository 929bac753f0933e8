"""Which windows were chosen."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...._core.results import TARGET, without_question
from ..restoring import as_lists, with_dims
from .sample import by_procedure, other_dims, sample_dims, screened, share


def stage_windows(result: xr.Dataset) -> xr.DataArray:
    """The window at each stage: the updates "1", "2", ..., then "final"."""
    result = with_dims(without_question(as_lists(result, "window", "step_window")), "step")
    result = result.sortby("step") if "step" in result.coords else result
    steps = result["step_window"].rename(step="stage")
    steps = steps.assign_coords(stage=[str(step) for step in result["step"].values])
    final = result["window"].expand_dims(stage=["final"], axis=-1)
    return xr.concat([steps, final], "stage", coords="minimal", compat="override").drop_attrs()


def window_grid(result: xr.Dataset) -> np.ndarray:
    """The candidate windows. Days that were joined on may have had others."""
    grid, chosen = np.atleast_1d(result.attrs.get("windows", 0)), result["window"]
    asked = [result[name] for name in (TARGET,) if name in result.coords]
    mixed = "windows" not in result.attrs or any(len(set(each.values.flat)) > 1 for each in asked)
    for name in ("window", "step_window") if mixed or not chosen.chunks else ():
        grid = np.union1d(grid, result[name]) if name in result else grid
    return grid[grid > 0]


def window_frequency(result: xr.Dataset, *, stages: bool = False, dim: Any = None) -> xr.DataArray:
    """The share of screened days on which each window is the final one.

    Parameters
    ----------
    result
        What ``screen`` returned.
    stages
        Add a dimension ``stage`` that gives the same for each update of the active set, among the
        days that had that update.
    dim
        The dimensions to count over. By default they are ``day`` and ``replication``.

    Returns
    -------
    xarray.DataArray
        The shares, for each procedure and window.

    Examples
    --------
    >>> import hfpanel
    >>> ds = hfpanel.load("demo").sel(day="2020-03").compute()
    >>> result = ds.spot.screen("Market", "10:00")
    >>> int(result.spot.window_frequency().sel(procedure="m-sis").idxmax())
    155
    """
    result = as_lists(result, "status", "window")
    grid, result = window_grid(result), without_question(result)
    chosen = stage_windows(result) if stages else result["window"].drop_attrs(deep=False)
    dims = sample_dims(result, dim)
    counts = (chosen.rename("chosen") == xr.DataArray(grid, {"window": grid})).sum(dims)
    return share(counts, (chosen > 0).sum(dims)).rename("window_frequency")


def window_sequences(result: xr.Dataset) -> pd.DataFrame:
    """The distinct sequences of windows, from first update to final, commonest first.

    Parameters
    ----------
    result
        What ``screen`` returned.

    Returns
    -------
    pandas.DataFrame
        A row for each procedure and sequence, with the days on which it occurred.

    Examples
    --------
    >>> import hfpanel
    >>> ds = hfpanel.load("demo").sel(day="2020-03").compute()
    >>> result = ds.spot.screen("Market", "10:00")
    >>> list(result.spot.window_sequences().columns)
    ['procedure', 'windows', 'days', 'share']
    """
    result = by_procedure(result)
    keys = [*other_dims(result), "procedure"]
    stages = stage_windows(result).where(screened(result), 0).compute()
    stages = stages.drop_vars(sample_dims(result), errors="ignore")  # days may repeat
    rows = stages.reset_coords(drop=True).to_series().unstack("stage")[stages["stage"].values]
    distinct = rows[rows["final"] > 0].groupby([*keys, *rows.columns], sort=False).size()
    frame = distinct.rename("days").reset_index()
    windows = frame[list(rows.columns)].to_numpy().tolist()
    frame = frame[keys].assign(
        windows=[" ".join(str(window) for window in row if window) for row in windows],
        days=frame["days"],
        share=frame["days"] / frame.groupby(keys)["days"].transform("sum"),
    )
    order = [True] * len(keys) + [False, True]
    return frame.sort_values([*keys, "days", "windows"], ascending=order, ignore_index=True)
