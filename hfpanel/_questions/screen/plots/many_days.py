"""Plots of many days."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...._core.errors import HfpanelError
from ...._core.results import SAMPLE_DIMS
from ...._core.values import whole_number
from ...._display import style
from ...._display.style import Axes
from ..listed import need_ranking
from ..scans import unequal_windows
from ..summaries import lists
from ..summaries.frequency import frequency as frequencies
from ..summaries.sample import list_marks, sample_dims, screened, share
from ..summaries.windows import window_frequency, window_grid
from ..variables import choose_procedure, procedure_names
from .looks import for_plotting, leaders, look, title

_MOST_COLUMNS = 300  # of a map; more days than this are averaged in runs


def _heat(
    ax: Axes | None, shares: np.ndarray, rows: Any, heading: str, key: str | None, span: int
) -> Axes:
    from matplotlib import colormaps

    ax = style.axes(ax, len(rows))
    image = ax.imshow(
        shares,
        cmap=colormaps["Blues"].with_extremes(bad="#bdbdbd"),
        vmin=0,
        vmax=1,
        aspect="auto",
        interpolation="none",
        extent=(-0.5, span - 0.5, len(rows) - 0.5, -0.5),
    )
    if key:
        style.percent(ax.figure.colorbar(image, ax=ax, label=key, aspect=30).ax.yaxis)
    style.label_rows(ax, rows)
    ax.set_title(
        heading + ("; grey: left out" if np.isnan(shares).any() else ""), loc="left", size="medium"
    )
    return ax


def _timeline(result: xr.Dataset, purpose: str) -> str:
    """The dimension that plots run along."""
    if not (dims := sample_dims(result)):
        raise HfpanelError(
            f"{purpose} needs days or replications. Plot the result before selecting one."
        )
    return str(max(reversed(dims), key=lambda dim: result.sizes[dim] > 1))


def selection_map(
    result: xr.Dataset, procedure: str | None = None, top: int = 25, *, ax: Axes | None = None
) -> Axes:
    """Plot on which days the leading assets are retained. Long histories are averaged in runs.

    Parameters
    ----------
    result
        What ``screen`` or ``track`` returned.
    procedure
        The procedure to show. By default it is the result's first.
    top
        How many assets to show.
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
    >>> result = ds.spot.screen("Market", "10:00")
    >>> ax = result.spot.plot.selection_map()
    """
    result = for_plotting(result, SAMPLE_DIMS, "The selection map")
    result = result.sel(procedure=(name := choose_procedure(result, procedure)))
    along, rows = (
        _timeline(result, "The selection map"),
        leaders(frequencies(result).values[None], top),
    )
    rest = [dim for dim in sample_dims(result) if dim != along]
    hits = list_marks(result).isel(asset=rows).sum(rest).transpose("asset", along).values
    trials = screened(result).sum(rest).values
    run = -(-len(trials) // _MOST_COLUMNS)
    hits, trials = (np.add.reduceat(x, range(0, x.shape[-1], run), axis=-1) for x in (hits, trials))
    key = None if trials.max() <= 1 else f"Retained, in runs of {run}" if run > 1 else "Retained"
    heading = title(name) + ("" if key else "; dark: retained")
    shares = hits / np.where(trials > 0, trials, np.nan)
    ax = _heat(ax, shares, result["asset"].values[rows], heading, key, run * len(trials))
    style.label_positions(ax, result.get_index(along), along.capitalize())
    return ax


def _mark_shorter_windows(ax: Axes, longest: list[int]) -> None:
    for place in np.flatnonzero(np.array(longest) < max(longest)):
        ax.axvspan(place - 0.5, place + 0.5, fill=False, hatch="//", color=style.GREY, linewidth=0)
    ax.set_xlabel(
        f"Target; hatched: the longest window is under {max(longest)} bars, down to {min(longest)}"
    )


def time_of_day(
    result: xr.Dataset, procedure: str | None = None, top: int = 25, *, ax: Axes | None = None
) -> Axes:
    """Plot how often the leading assets are retained at each target of a scan.

    Parameters
    ----------
    result
        A screen of several targets.
    procedure
        The procedure to show. By default it is the result's first.
    top
        How many assets to show.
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
    >>> scan = ds.spot.screen("Market", slice("10:00", "13:00", "1h"))
    >>> ax = scan.spot.plot.time_of_day()
    """
    if "target" not in result.dims:
        raise HfpanelError("This map needs a scan. Screen with at=slice('09:35', '13:00', '5min').")
    result = for_plotting(result, (*SAMPLE_DIMS, "target"), "The time-of-day map")
    name = choose_procedure(result, procedure)
    shares = frequencies(result.sel(procedure=name)).transpose("target", "asset").values
    filled = np.nan_to_num(shares)
    rows = leaders(np.array([filled.mean(axis=0), filled.max(axis=0)]), top)
    labels = result["asset"].values[rows]
    ax = _heat(ax, shares[:, rows].T, labels, title(name), "Screened days retained", len(shares))
    style.label_positions(ax, result.get_index("target"), "Target")
    if longest := unequal_windows(result):
        _mark_shorter_windows(ax, longest)
    return ax


def windows(result: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Plot each day's final window, with a moving mean.

    Parameters
    ----------
    result
        What ``screen`` returned.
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
    >>> result = ds.spot.screen("Market", "10:00")
    >>> ax = result.spot.plot.windows()
    """
    result = for_plotting(result, SAMPLE_DIMS, "The window plot")
    ax, along = style.axes(ax), _timeline(result, "The window plot")
    rest = [dim for dim in sample_dims(result) if dim != along]
    chosen = share(result["window"].sum(rest), screened(result).sum(rest)).transpose(
        "procedure", along
    )
    names = procedure_names(result)
    grid, span = window_grid(result), max(result.sizes[along] // 12, 1)
    for p, (name, values) in enumerate(zip(names, chosen.values, strict=True)):
        own, lift = look(name, names), 0.008 * grid[-1] * (p - (len(names) - 1) / 2)
        ax.plot(
            values + lift,
            linestyle="",
            markersize=3 if span < 40 else 1.5,
            alpha=0.6,
            rasterized=span > 40,
            **own,
        )
        mean = pd.Series(values).rolling(span, center=True, min_periods=1).mean()
        if span > 2:
            ax.plot(mean + lift, color=own["color"], linestyle=["-", "--", ":", "-."][p % 4])
    ax.set(yticks=grid, ylim=(0, 1.05 * grid[-1]), ylabel="Final window (bars)")
    style.label_positions(ax, result.get_index(along), along.capitalize())
    style.legend(ax)
    return ax


def window_stages(
    result: xr.Dataset, procedure: str | None = None, *, ax: Axes | None = None
) -> Axes:
    """Plot how often each window is chosen at each stage of the path.

    Parameters
    ----------
    result
        What ``screen`` returned.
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
    >>> result = ds.spot.screen("Market", "10:00")
    >>> ax = result.spot.plot.window_stages()
    """
    result = for_plotting(result, SAMPLE_DIMS, "The stage plot")
    name = choose_procedure(result, procedure)
    found = window_frequency(result.sel(procedure=name), stages=True).compute()
    found = found.dropna("stage", how="all") if found.notnull().any() else found
    found = found.transpose("window", "stage").isel(window=slice(None, None, -1))
    heading = f"{title(name)}: per cent of days"
    ax = _heat(ax, found.values, found["window"].values, heading, None, found.sizes["stage"])
    for (row, column), value in np.ndenumerate(found.values):
        if value > 0 and found.sizes["stage"] <= 12:
            colour = "white" if value > 0.55 else "black"
            ax.text(
                column,
                row,
                f"{100 * value:.1f}",
                ha="center",
                va="center",
                color=colour,
                size="small",
            )
    every = found.sizes["stage"] // 13 + 1
    ax.set_xticks(range(found.sizes["stage"])[::-every], found["stage"].values[::-every])
    ax.set(xlabel="Stage", ylabel="Window (bars)")
    return ax


def ranks(
    result: xr.Dataset,
    first: str | None = None,
    second: str | None = None,
    top: int = 8,
    *,
    ax: Axes | None = None,
) -> Axes:
    """Plot each asset's rank under two procedures: one day's, or the geometric mean over days.

    Parameters
    ----------
    result
        What ``screen`` returned.
    first, second
        The two procedures. By default they are the result's first two.
    top
        How many assets to name.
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
    >>> result = ds.spot.screen("Market", "10:00")
    >>> ax = result.spot.plot.ranks()
    """
    need_ranking(result, "The rank plot")
    result = for_plotting(result, SAMPLE_DIMS, "The rank plot")
    pair, dims = lists.two_procedures(result, first, second), sample_dims(result)
    rank = result["asset_rank"].sel(procedure=pair)
    mean = share(xr.ufuncs.log(rank.clip(min=1)).sum(dims), (rank > 0).sum(dims))
    y, x = np.exp(mean.transpose("procedure", "asset").values)
    ax, count = style.axes(ax), max(len(x), 10)
    ax.plot([1, count], [1, count], color=style.GREY, linewidth=0.8)
    ax.plot(x, y, ".", color=style.GREY, markersize=3, alpha=0.6, rasterized=len(x) > 500)
    named = np.argsort(np.fmin(x, y))[: whole_number("top", top)]
    named = named[np.argsort(y[named])]
    ax.plot(x[named], y[named], linestyle="", **look(pair[0]) | {"label": None})
    for row, j in enumerate(named):  # a column of names at the side, so that none overlap
        if np.isfinite(x[j] + y[j]):
            ax.annotate(
                style.text(result["asset"].values[j]),
                (x[j], y[j]),
                (1.03, 0.03 + row * min(0.08, 0.95 / len(named))),
                textcoords="axes fraction",
                size="small",
                va="center",
                arrowprops={
                    "arrowstyle": "-",
                    "color": "#c8c8c8",
                    "linewidth": 0.6,
                    "relpos": (0, 0.5),
                },
            )
    kind = "Typical rank" if any(result.sizes[dim] > 1 for dim in dims) else "Rank"
    ax.set(xscale="log", yscale="log", xlabel=f"{kind} under {title(pair[1])}")
    ax.set_ylabel(f"{kind} under {title(pair[0])}")
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter("{x:,.0f}")
        axis.set_minor_formatter("")
    return ax
