"""What the plots share."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from .._core.schema import label_text
from .numbers import amount, in_money

Axes = Any  # Matplotlib is imported when the first plot is drawn

GREY = "#8a8a8a"
#: From negative to positive. Zero is grey, since white stands for what is absent or in doubt.
SIGNED = ["#c44500", "#e9a876", "#bbb", "#7db8de", "#005a9c"]
WIDTH = 6.4
_LONGEST_LABEL = 28


def text(label: Any) -> str:
    """A user's label, shortened, and never read as mathematics."""
    plain = " ".join(label_text(label).split())
    if len(plain) > _LONGEST_LABEL:  # the end often tells similar names apart
        plain = f"{plain[: _LONGEST_LABEL - 9]}…{plain[-8:]}"
    return plain.replace("$", r"\$")


def axes(ax: Axes | None, rows: int | None = None, *, side: float = 0) -> Axes:
    """The axes given, or new ones: tall enough for ``rows`` labels, or a square."""
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(figsize=(side or WIDTH, side or height(rows)), layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def height(rows: int | None) -> float:
    return 4.0 if rows is None else min(max(1.3 + 0.24 * rows, 2.6), 16)


def label_rows(ax: Axes, labels: Iterable[Any]) -> None:
    """Name the rows from the top down, or every few of them if there are too many."""
    names = [text(label) for label in labels]
    every = len(names) // 61 + 1
    ax.set_yticks(range(0, len(names), every), names[::every])
    ax.set_ylim(len(names) - 0.5, -0.5)


def label_right(ax: Axes, notes: Iterable[str]) -> None:
    """A note beside each row."""
    for row, note in enumerate(notes):
        where = ax.get_yaxis_transform()
        ax.text(1.01, row, note, transform=where, va="center", size="small", color="#555")


def shade_rows(ax: Axes, rows: int) -> None:
    for row in range(0, rows, 2):
        ax.axhspan(row - 0.5, row + 0.5, color="#f4f4f4", linewidth=0, zorder=0)


def label_positions(ax: Axes, labels: pd.Index, name: str) -> None:
    """Name a few of the positions 0, 1, ... along the horizontal axis."""
    dated = isinstance(labels, pd.DatetimeIndex)
    places = np.unique(np.linspace(0, len(labels) - 1, 4 if dated else 6).round().astype(int))
    ax.set_xticks(places, [text(labels[i]) for i in places])
    ax.set(xlim=(-0.5, len(labels) - 0.5), xlabel=name)


def legend(ax: Axes) -> None:
    ax.legend(
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=4,
        columnspacing=1.2,
        frameon=False,
        borderaxespad=0.2,
    )


def amounts(axis: Any) -> None:
    """Write an axis in money as 16.0M, where Matplotlib would put 1e7 in a corner."""
    if in_money(axis.get_view_interval()):
        axis.set_major_formatter(lambda value, _: amount(value))


def percent(axis: Any) -> None:
    from matplotlib.ticker import PercentFormatter

    axis.set_major_formatter(PercentFormatter(1, decimals=0))
