"""Plots of one day."""

import numpy as np
import xarray as xr

from ...._core.errors import HfpanelError
from ...._core.results import setting
from ...._core.values import whole_number
from ...._display import style
from ...._display.style import Axes
from ...._kernel.procedures import PROCEDURES
from .. import tables
from ..explain import explain
from ..restoring import as_lists
from ..variables import choose_procedure
from .looks import for_plotting, look, title


def _one(result: xr.Dataset, procedure: str | None, purpose: str) -> tuple[xr.Dataset, str]:
    result = for_plotting(result, (), purpose)
    day = result.sel(procedure=(name := choose_procedure(result, procedure))).compute()
    if not day["window"]:
        raise HfpanelError("That day was not screened. result.spot.left_out() says why.")
    return day, name


def scores(
    result: xr.Dataset, procedure: str | None = None, top: int = 20, *, ax: Axes | None = None
) -> Axes:
    """Plot one day's best scores in rank order, with those of the retained assets filled.

    Parameters
    ----------
    result
        What ``screen`` returned, for one day.
    procedure
        The procedure to show. By default it is the result's first.
    top
        How many scores to show.
    ax
        The axes to draw on. By default the plot gets a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import hfpanel
    >>> ds = hfpanel.load("demo").sel(day="2020-03-02").compute()
    >>> day = ds.spot.screen("Market", "10:00")
    >>> ax = day.spot.plot.scores()
    """
    day, name = _one(result, procedure, "The score plot")
    day = as_lists(day, "selected", "asset_rank", "score")
    rank = day["asset_rank"].values
    rows = np.argsort(rank)[np.count_nonzero(rank == 0) :][: whole_number("top", top)]
    ax, colour = style.axes(ax, len(rows)), look(name)["color"]
    fills = np.where(day["selected"].values[rows], colour, "white")
    ax.barh(range(len(rows)), day["score"].values[rows], color=fills, edgecolor=colour)
    ax.axvline(0, color="black", linewidth=0.8)
    style.label_rows(ax, day["asset"].values[rows])
    ax.set_title(f"{title(name)}; filled: retained", loc="left", size="medium")
    built_in = (
        "Correlation" if name == "m-sis" else "Score at entry, or final score if not retained"
    )
    ax.set_xlabel(built_in if name in PROCEDURES else "The rule's score")
    return ax


def path(result: xr.Dataset, procedure: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Plot the order in which one day's assets entered, with each one's score and window.

    Parameters
    ----------
    result
        What ``screen`` returned, for one day.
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
    >>> ds = hfpanel.load("demo").sel(day="2020-03-02").compute()
    >>> day = ds.spot.screen("Market", "10:00")
    >>> ax = day.spot.plot.path()
    """
    day, name = _one(result, procedure, "The path plot")
    steps = tables.path(day)
    ax = style.axes(ax, len(steps))
    ax.plot(steps["score"].abs(), steps.index, clip_on=False, **look(name))
    for step, rows in steps.groupby("step"):
        first, last = rows.index[0] - 0.5, rows.index[-1] + 0.5
        ax.axhspan(first, last, color="#f0f0f0" if step % 2 else "white", zorder=0)
        note = f"step {step}: {rows['window'].iloc[0]} bars"
        ax.annotate(
            note, (1.02, (first + last) / 2), xycoords=("axes fraction", "data"), va="center"
        )
    style.label_rows(ax, steps["asset"])
    ax.set_title(title(name), loc="left", size="medium")
    ax.set(xlim=0, xlabel="Absolute score at entry")
    return ax


def lepski(
    result: xr.Dataset, ds: xr.Dataset, procedure: str | None = None, *, ax: Axes | None = None
) -> Axes:
    """Plot each window's worst discrepancy over its bound, at the first and the final stage.

    The chosen window is the longest whose ratio is at most 1.

    Parameters
    ----------
    result
        What ``screen`` returned, for one day.
    ds
        The panel that was screened.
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
    >>> ds = hfpanel.load("demo").sel(day="2020-03-02").compute()
    >>> day = ds.spot.screen("Market", "10:00")
    >>> ax = day.spot.plot.lepski(ds)
    """
    day, name = _one(result, procedure, "The Lepski plot")
    found, ax = explain(day, ds), style.axes(ax)
    radius, grid = found["radius"].values, found["candidate"].values
    bound = setting(found, "lepski_constant") * (radius[:, None] + radius)
    stages = [("1", "First stage", "m-sis"), ("final", "Final stage", name)]
    for stage, label, like in stages[: 2 if found["active"].any() else 1]:
        worst = np.fmax.reduce(found["discrepancy"].sel(stage=stage).values / bound, axis=1)
        worst[0] = 0  # the shortest window has nothing to disagree with
        ax.plot(grid, worst, **look(like) | {"label": label})
        chosen = grid == found["window"].sel(stage=stage).item()
        ax.plot(grid[chosen], worst[chosen], "o", markersize=14, fillstyle="none", color="black")
    ax.axhline(1, color=style.GREY, linestyle="--", label="Admissible below")
    ax.set(xticks=grid, xlabel="Window (bars); circled: chosen", ylabel="Worst discrepancy / bound")
    style.legend(ax)
    return ax
