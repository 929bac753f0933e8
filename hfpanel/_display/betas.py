"""Two pictures of betas: with their intervals, and over time."""

import math
from collections.abc import Collection

import numpy as np
import pandas as pd

from . import style
from .numbers import amount
from .style import Axes

_KINDS = {
    "steady": ("#0072B2", "s"),
    "episodic": ("#D55E00", "D"),
    "not direct": ("#56B4E9", "v"),
    "not found": (style.GREY, "o"),
}

_MOST_POINTS = 130  # of a strip; more days than this are averaged in runs


def intervals(frame: pd.DataFrame, label: str, ax: Axes | None) -> Axes:
    """One row an asset, from the columns ``lower``, ``beta``, ``upper`` and perhaps ``kind``."""
    ax = style.axes(ax, len(frame))
    rows = np.arange(len(frame))
    kinds = frame.get("kind", pd.Series("steady", frame.index))
    for kind, (colour, marker) in _KINDS.items():
        own = (kinds == kind).to_numpy()
        if own.any():
            ax.hlines(
                rows[own], frame["lower"][own], frame["upper"][own], color=colour, linewidth=2
            )
            ax.plot(
                frame["beta"][own],
                rows[own],
                marker,
                color=colour,
                markerfacecolor="white" if kind.startswith("not") else colour,
                markersize=5,
                label=kind.capitalize(),
            )
    ax.axvline(0, color="black", linewidth=0.8)
    style.label_rows(ax, frame.index if len(frame) else [""])
    style.amounts(ax.xaxis)
    if "kind" in frame:
        style.legend(ax)
    ax.set_xlabel(label)
    return ax


def quartiles(daily: pd.DataFrame, label: str, ax: Axes | None) -> Axes:
    """Each asset's median and quartiles, from (day, asset) betas."""
    shares = {"lower": 0.25, "beta": 0.5, "upper": 0.75}
    return intervals(pd.DataFrame({k: daily.quantile(q) for k, q in shares.items()}), label, ax)


def daily_strips(daily: pd.DataFrame, ax: Axes | None) -> Axes:
    """The strips of (day, asset) betas."""
    runs = np.arange(len(daily)) // max(math.ceil(len(daily) / _MOST_POINTS), 1)
    starts = daily.index[np.flatnonzero(np.diff(runs, prepend=-1))]
    periods = daily.groupby(runs)
    return strips(periods.mean().set_axis(starts), periods.std().set_axis(starts), ax)


def strips(
    mean: pd.DataFrame, spread: pd.DataFrame, ax: Axes | None, episodic: Collection[object] = ()
) -> Axes:
    """From (period, asset) mean betas, and the deviation of the days' within each period."""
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
        colour = _KINDS["episodic" if asset in episodic else "steady"][0]
        centre = row - unit * mean[asset]
        band = unit * spread[asset].fillna(0)
        ax.axhline(row, color=style.GREY, linewidth=0.6)
        ax.fill_between(times, centre - band, centre + band, color=colour, alpha=0.2, linewidth=0)
        ax.plot(times, centre, ".-", color=colour, linewidth=1, markersize=2.5)
    style.label_rows(ax, mean.columns)
    style.label_positions(ax, mean.index, "Day")
    style.label_right(ax, [f"±{amount(each)}" for each in reach])
    ax.set_title("Beta; each strip's range is at the right", loc="left", size="medium")
    return ax
