"""Which windows were chosen."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._core.schema import check_result
from .sample import by_procedure, other_dims, sample_dims, screened, share


def stage_windows(result: xr.Dataset) -> xr.DataArray:
    """The window at each stage: the updates "1", "2", ..., then "final"."""
    check_result(result, "window", "step_window")
    steps = result["step_window"].rename(step="stage")
    steps = steps.assign_coords(stage=[str(step) for step in result["step"].values])
    final = result["window"].expand_dims(stage=["final"], axis=-1)
    return xr.concat([steps, final], "stage", coords="minimal", compat="override").drop_attrs()


def window_frequency(result: xr.Dataset, *, stages: bool = False, dim: Any = None) -> xr.DataArray:
    """The share of screened days on which each window is the final one.

    With ``stages``, a dimension ``stage`` gives the same for each update, among the days that had
    that update. ``dim`` is as in ``frequency``.
    """
    check_result(result, "window")
    chosen = stage_windows(result) if stages else result["window"].drop_attrs(deep=False)
    grid = (
        np.atleast_1d(result.attrs["windows"]) if "windows" in result.attrs else np.unique(chosen)
    )
    grid = grid[grid > 0]
    dims = sample_dims(result, dim)
    counts = (chosen.rename("chosen") == xr.DataArray(grid, {"window": grid})).sum(dims)
    return share(counts, (chosen > 0).sum(dims)).rename("window_frequency")


def window_sequences(result: xr.Dataset) -> pd.DataFrame:
    """The distinct sequences of windows, from first update to final, commonest first."""
    result = by_procedure(result)
    keys = [*other_dims(result), "procedure"]
    stages = stage_windows(result).where(screened(result), 0).compute()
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
