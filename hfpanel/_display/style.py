"""What the plots share."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._core.errors import printable
from .._core.schema import label_text
from .numbers import amount, in_money

Axes = Any  # Matplotlib is imported when the first plot is drawn

GREY = "#8a8a8a"
#: From negative to positive. Zero is grey, since white stands for what is absent or in doubt.
SIGNED = ["#c44500", "#e9a876", "#bbb", "#7db8de", "#005a9c"]
WIDTH = 6.4
_LONGEST_LABEL = 28
#: From Okabe and Ito's palette for colour-blind readers.
_COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#D55E00", "#56B4E9")
_MARKERS = "so^DvPX"  # one more than the colours, so that many rules still differ
_LEGEND_WIDTH = 56  # characters that fit above the axes
_MOST_KEYS = 12  # in a legend. Of more series, such as the months of years, it has every few.

Look = dict[str, Any]


def text(label: Any) -> str:
    """A user's label, shortened, and never read as mathematics."""
    plain = printable(" ".join(label_text(label).split()))
    if len(plain) > _LONGEST_LABEL:  # the end often tells similar names apart
        plain = f"{plain[: _LONGEST_LABEL - 9]}…{plain[-8:]}"
    return plain.replace("$", r"\$")


def marked(number: int) -> Look:
    """The first 42 series all differ, in colour or in shape."""
    return {"color": _COLOURS[number % len(_COLOURS)], "marker": _MARKERS[number % len(_MARKERS)]}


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
        ax.text(1.02, row, note, transform=where, va="center", size="small", color="#555")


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
    """Above the axes, in as many columns as fit."""
    handles, labels = ax.get_legend_handles_labels()
    every = -(-len(labels) // _MOST_KEYS) or 1
    longest = max(map(len, labels), default=0)
    ax.legend(
        handles[::every],
        labels[::every],
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=min(max(_LEGEND_WIDTH // (longest + 5), 1), 4),
        columnspacing=1.2,
        handletextpad=0.3,
        frameon=False,
        borderaxespad=0.2,
    )


def numbered_look(number: int, label: str) -> Look:
    """The look of one of several series, which differ in shape as well as in colour."""
    shown = text(label)
    return {
        "color": _COLOURS[number % len(_COLOURS)],
        "marker": _MARKERS[number % len(_MARKERS)],
        "label": f" {shown}" if shown.startswith("_") else shown,  # Matplotlib would hide it
    }


def ordered_looks(labels: Sequence[str]) -> list[Look]:
    """More series than the palette has colours run from dark to light."""
    from matplotlib import colormaps

    looks = [numbered_look(number, label) for number, label in enumerate(labels)]
    if len(looks) <= len(_COLOURS):
        return looks
    colours = colormaps["viridis"](np.linspace(0, 0.9, len(looks)))
    return [
        look | {"color": own, "markersize": 4} for look, own in zip(looks, colours, strict=True)
    ]


class Marks(NamedTuple):
    """These are (series, row)."""

    values: np.ndarray
    lower: np.ndarray | None = None
    upper: np.ndarray | None = None


def dots(
    ax: Axes | None,
    marks: Marks,
    looks: list[Look],
    rows: Sequence[object] | np.ndarray,
    is_filled: np.ndarray | None = None,
) -> Axes:
    """A row for each label, with a mark in per cent for each series, and a bar for any interval."""
    crowding = 1 if marks.lower is None else max(len(looks) / 3, 1)
    ax = axes(ax, round(len(rows) * crowding + len(looks[:_MOST_KEYS]) / 3))
    step = min(0.18 if marks.lower is None else 0.26, 0.75 / len(looks))
    places = np.arange(len(rows)) + step * (np.arange(len(looks))[:, None] - (len(looks) - 1) / 2)
    for number, look in enumerate(looks):
        ax.plot(marks.values[number], places[number], linestyle="", clip_on=False, **look)
        if marks.lower is not None and marks.upper is not None:
            ends = marks.lower[number], marks.upper[number]
            ax.hlines(places[number], *ends, color=look["color"], linewidth=1.2, zorder=1.5)
    for number, look in enumerate(looks if is_filled is not None else ()):
        assert is_filled is not None
        hollow = look | {"label": None, "markerfacecolor": "white", "linestyle": ""}
        ax.plot(np.where(is_filled[number], np.nan, marks.values[number]), places[number], **hollow)
    shade_rows(ax, len(rows))
    label_rows(ax, rows)
    percent(ax.xaxis)
    legend(ax)
    return ax


def amounts(axis: Any) -> None:
    """Write an axis in money as 16.0M, where Matplotlib would put 1e7 in a corner."""
    if in_money(axis.get_view_interval()):
        axis.set_major_formatter(lambda value, _: amount(value))


def percent(axis: Any) -> None:
    from matplotlib.ticker import PercentFormatter

    axis.set_major_formatter(PercentFormatter(1, decimals=0))
