"""Plots of what ``drivers`` returns."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..._core.questions import require
from ..._core.values import whole_number
from ..._display import style
from ..._display.betas import intervals, strips
from ..._display.style import Axes
from ..._results.cases import case_dims, each_case, one_case, restored
from .tables import assets_table, finds_table

_RUNNERS_UP = 3  # assets that are shown though they were not found


def _side_by_side(found: xr.Dataset, dim: Any, top: int, ax: Axes | None) -> Axes:
    """Each asset's beta in every group. Its marker is hollow where it was not found."""
    from matplotlib import colormaps

    frames = [assets_table(case) for case in each_case(found)]
    places = pd.concat([pd.Series(range(len(x)), x.index)[x["found"]] for x in frames])
    order = (
        places.groupby(level=0)
        .agg(["size", "mean"])
        .sort_values(["size", "mean"], ascending=[False, True])
    )
    assets, count = order.index[:top], len(frames)
    ax = style.axes(ax, int(len(assets) * max(count / 2.5, 1)))
    for i, (label, frame) in enumerate(zip(found[dim].values, frames, strict=True)):
        own, rows = frame.loc[assets], np.arange(len(assets)) + 0.8 * ((i + 0.5) / count - 0.5)
        colour = colormaps["viridis"](0.85 * i / (count - 1))
        ax.hlines(rows, own["lower"], own["upper"], color=colour, linewidth=1.5)
        ax.plot(own["beta"], rows, "o", color=colour, markerfacecolor="white", markersize=4)
        beta = own["beta"].where(own["found"])
        ax.plot(beta, rows, "o", color=colour, markersize=4, label=style.text(label))
    style.shade_rows(ax, len(assets))
    ax.axvline(0, color="black", linewidth=0.8)
    style.label_rows(ax, assets)
    if "change_p_value" in own:
        style.label_right(ax, [f"p = {p:.2g}" for p in own["change_p_value"]])
    style.legend(ax)
    style.amounts(ax.xaxis)
    ax.set_xlabel("Beta with its 95% interval; hollow where it is not found")
    return ax


def betas(
    ds: xr.Dataset, top: int = 25, procedure: str | None = None, *, ax: Axes | None = None
) -> Axes:
    """Plot the drivers' betas with 95% intervals, and the next few assets'.

    The drivers of several groups of days, targets or responses are put side by side.
    For ``track`` and ``regress``, it plots each asset's median daily beta and its quartiles.

    Parameters
    ----------
    ds
        What ``drivers``, ``track`` or ``regress`` returned.
    top
        How many assets to show.
    procedure
        For ``regress``, the procedure to show. By default it is the result's first.
    ax
        The axes to draw on. By default the plot gets a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import hfpanel
    >>> ds = hfpanel.load("demo").sel(day="2020-03").compute()
    >>> betas = ds.spot.regress(ds.spot.screen(procedure="pr-sisis"))
    >>> ax = betas.spot.plot.betas(top=5)
    """
    top = whole_number("top", top)
    several = [dim for dim in case_dims(ds) if ds.sizes[dim] > 1]
    if len(several) == 1 and restored(ds)["found"].any():
        return _side_by_side(ds, several[0], top, ax)
    case = one_case(ds, "The beta plot")
    frame = assets_table(case)[: min(int(case["found"].sum()) + _RUNNERS_UP, top)]
    kinds = frame["kind"].where(frame.get("direct", frame["found"]), "not direct")
    frame = frame.assign(kind=kinds.where(frame["found"], "not found"))
    return intervals(frame, "Beta given the other drivers, with its 95% interval", ax)


def betas_over_time(
    ds: xr.Dataset, top: int = 8, procedure: str | None = None, *, ax: Axes | None = None
) -> Axes:
    """Plot each of the ``top`` drivers' beta over time, a strip each, on its own scale.

    Long histories are averaged in periods, and a band shows how the days in each one spread.

    Parameters
    ----------
    ds
        What ``drivers``, ``track`` or ``regress`` returned.
    top
        How many assets to show.
    procedure
        For ``regress``, the procedure to show. By default it is the result's first.
    ax
        The axes to draw on. By default the plot gets a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import hfpanel
    >>> ds = hfpanel.load("demo").sel(day="2020-03").compute()
    >>> betas = ds.spot.regress(ds.spot.screen(procedure="pr-sisis"))
    >>> ax = betas.spot.plot.betas_over_time(top=3)
    """
    case = one_case(ds, "The plot over time")
    require(case, "period_beta", "period_spread", "period_start")
    finds = finds_table(case)[: whole_number("top", top)]
    case = case.sel(asset=finds.index.values).isel(period=case["period_start"].notnull().values)

    def by_period(name: str) -> pd.DataFrame:
        values = case[name].transpose("period", "asset").values
        return pd.DataFrame(values, case["period_start"].values, finds.index)

    episodic = finds.index[finds["kind"] == "episodic"]
    return strips(by_period("period_beta"), by_period("period_spread"), ax, episodic)
