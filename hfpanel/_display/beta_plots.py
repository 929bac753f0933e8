"""Plots of what ``drivers`` found, and of daily betas."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._core.errors import HfpanelError
from .._core.results import in_time_order
from .._core.schema import choose_procedure
from .._core.values import whole_number
from .._summaries.coefficients import (
    betas_table,
    case_dims,
    each_case,
    findings_table,
    is_findings,
    one_case,
)
from .._summaries.sample import SAMPLE_DIMS
from . import style
from .style import Axes

_KINDS = {
    "steady": ("#0072B2", "s"),
    "episodic": ("#D55E00", "D"),
    "not direct": ("#56B4E9", "v"),
    "not found": (style.GREY, "o"),
}
_RUNNERS_UP = 3
_MOST_POINTS = 130


def _case(ds: xr.Dataset, procedure: str | None, purpose: str) -> xr.Dataset:
    if "procedure" in ds.dims:
        ds = ds.sel(procedure=choose_procedure(ds, procedure))
    return one_case(in_time_order(ds), purpose)


def _side_by_side(found: xr.Dataset, dim: Any, top: int, ax: Axes | None) -> Axes:
    """Each asset's beta in every group. Its marker is hollow where it was not found."""
    from matplotlib import colormaps

    frames = [findings_table(case, None, only_found=False) for case in each_case(found)]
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
    ax.set_xlabel("Beta with its 95% interval; hollow where it is not found")
    return ax


def betas(
    ds: xr.Dataset, top: int = 25, procedure: str | None = None, *, ax: Axes | None = None
) -> Axes:
    """Plot the drivers' betas with 95% intervals, and the next few assets'.

    Findings for several groups of days, targets or responses are put side by side.
    For what ``regress`` returns, it plots each asset's median daily beta and its quartiles.

    Parameters
    ----------
    ds
        What ``drivers`` or ``regress`` returned.
    top
        How many assets to show.
    procedure
        The procedure to show. By default it is the result's first.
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
    top, several = (
        whole_number("top", top),
        [d for d in case_dims(ds) if ds.sizes[d] > 1] if is_findings(ds) else [],
    )
    if len(several) == 1 and ds["found"].any():
        return _side_by_side(ds, several[0], top, ax)
    case = _case(ds, procedure, "The beta plot")
    if is_findings(case):
        frame = findings_table(case, min(int(case["found"].sum()) + _RUNNERS_UP, top), False)
        kinds = frame["kind"].where(frame.get("direct", frame["found"]), "not direct")
        kinds = kinds.where(frame["found"], "not found")
        low, middle, high = frame["lower"], frame["beta"], frame["upper"]
        label = "Beta given the other drivers, with its 95% interval"
    else:
        frame = betas_table(case, top)
        daily = case["beta"].sel(asset=frame.index.values).transpose(..., "asset").values
        daily = pd.DataFrame(daily.reshape(case["bars"].size, len(frame)), columns=frame.index)
        (low, middle, high), kinds = (
            map(daily.quantile, (0.25, 0.5, 0.75)),
            pd.Series("steady", frame.index),
        )
        label = "Median beta on the days retained, with its quartiles"
    ax, rows = style.axes(ax, len(frame)), np.arange(len(frame))
    for kind, (colour, marker) in _KINDS.items():
        if (own := (kinds == kind).to_numpy()).any():
            ax.hlines(rows[own], low[own], high[own], color=colour, linewidth=2)
            fill = "white" if kind.startswith("not") else colour
            ax.plot(
                middle[own],
                rows[own],
                marker,
                color=colour,
                markerfacecolor=fill,
                markersize=5,
                label=kind.capitalize(),
            )
    ax.axvline(0, color="black", linewidth=0.8)
    style.label_rows(ax, frame.index if len(frame) else [""])
    if is_findings(case):
        style.legend(ax)
    ax.set_xlabel(label)
    return ax


def _paths(case: xr.Dataset, top: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """(time, asset) mean betas, and the deviation of the days' within each period."""
    if is_findings(case):
        assets = findings_table(case, None, True).index[:top]
        case = case.sel(asset=assets.values).isel(period=case["period_start"].notnull().values)
        mean, spread = (
            pd.DataFrame(
                case[name].transpose("period", "asset").values, case["period_start"].values, assets
            )
            for name in ("period_beta", "period_spread")
        )
        return mean, spread
    along = [dim for dim in SAMPLE_DIMS if case.sizes.get(dim, 1) > 1]
    if len(along) != 1:
        raise HfpanelError(
            "The plot over time needs several days, of one replication. Select those."
        )
    case = case.squeeze([dim for dim in SAMPLE_DIMS if case.sizes.get(dim) == 1])
    daily: Any = (
        case["beta"]
        .sel(asset=betas_table(case, top).index.values)
        .transpose(*along, "asset")
        .to_pandas()
    )
    runs = np.arange(len(daily)) // -(-len(daily) // _MOST_POINTS)
    starts = daily.index[np.flatnonzero(np.diff(runs, prepend=-1))]
    return daily.groupby(runs).mean().set_axis(starts), daily.groupby(runs).std().set_axis(starts)


def betas_over_time(
    ds: xr.Dataset, top: int = 8, procedure: str | None = None, *, ax: Axes | None = None
) -> Axes:
    """Plot each of the ``top`` drivers' beta over time, a strip each, on its own scale.

    Long histories are averaged in periods, and a band shows how the days in each one spread.

    Parameters
    ----------
    ds
        What ``drivers`` or ``regress`` returned.
    top
        How many assets to show.
    procedure
        The procedure to show. By default it is the result's first.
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
    case = _case(ds, procedure, "The plot over time")
    mean, spread = _paths(case, whole_number("top", top))
    ax = style.axes(ax, int(2.2 * mean.shape[1]))
    if not mean.notna().any().any():
        ax.text(0.5, 0.5, "Nothing stands out", ha="center", transform=ax.transAxes)
        ax.set_axis_off()
        return ax
    reach = (mean.abs() + spread.fillna(0)).quantile(0.99).replace(0, 1).fillna(1)
    times = np.arange(len(mean))
    style.shade_rows(ax, mean.shape[1])
    for row, asset in enumerate(mean):
        unit = 0.45 / reach[asset]
        episodic = is_findings(case) and case["kind"].sel(asset=asset) == "episodic"
        colour, centre = _KINDS["episodic" if episodic else "steady"][0], row - unit * mean[asset]
        band = unit * spread[asset].fillna(0)
        ax.axhline(row, color=style.GREY, linewidth=0.6)
        ax.fill_between(times, centre - band, centre + band, color=colour, alpha=0.2, linewidth=0)
        ax.plot(times, centre, ".-", color=colour, linewidth=1, markersize=2.5)
    style.label_rows(ax, mean.columns)
    style.label_positions(ax, mean.index, "Day")
    style.label_right(ax, [f"±{each:.2g}" for each in reach])
    ax.set_title(
        "Beta; each strip has its own range, shown at the right", loc="left", size="medium"
    )
    return ax
