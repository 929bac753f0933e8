"""Plots and tables as parts of a page."""

import base64
import io
import warnings
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from markupsafe import Markup

from .._core.cautions import Caution
from .._core.errors import printable
from .._core.page import Cell, Column, Element, Figure, Grid, Text
from .._core.results import flat
from .._core.schema import label_text
from . import style
from .numbers import number_format

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Canvas

MOST_ROWS = 500  # of a table, beyond which a browser sorts slowly


def _as_svg(figure: "Canvas") -> bytes:
    data = io.BytesIO()
    figure.savefig(data, format="svg", dpi=150, metadata={"Date": None})
    return data.getvalue()


def drawn(caption: str, draw: Callable[..., Any], *arguments: object, side: float = 0) -> Figure:
    """With a ``side``, in inches, the figure is square."""
    from matplotlib import rc_context
    from matplotlib.figure import Figure as Canvas

    # Text stays text in the picture, so the browser's fonts draw any script.
    settings: Any = {
        "svg.fonttype": "none",
        "svg.hashsalt": "hfpanel",
        "font.size": 11.5,
        "text.usetex": False,
    }
    with rc_context(settings), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Canvas((side or style.WIDTH, side or 4.4), layout="constrained")
        ax = draw(*arguments, ax=figure.subplots())
        if ax.yaxis_inverted():
            figure.set_figheight(max(style.height(round(np.ptp(ax.get_ylim()))), 4.4))
        return Figure(caption, base64.b64encode(_as_svg(figure)).decode())


def cell_text(label: Any) -> str:
    return "" if pd.isna(label) else printable(label_text(label))


def _cells(name: str, values: pd.Series) -> list[Cell]:
    if values.dtype.kind == "b":
        return [Cell("yes" if each else "no", None) for each in values]
    if values.dtype.kind not in "fiu":
        return [Cell(cell_text(each), None) for each in values]
    written = number_format(name, values, ",") if values.dtype.kind == "f" else "{:,}".format
    return [Cell("", "") if pd.isna(each) else Cell(written(each), each) for each in values]


def grid(frame: pd.DataFrame) -> Grid:
    """A table that the reader can sort."""
    frame = flat(frame[:MOST_ROWS])
    columns = [
        Column(str(name).replace("_", " "), kind.kind in "fiu")
        for name, kind in frame.dtypes.items()
    ]
    cells = [_cells(str(name), values) for name, values in frame.items()]
    return Grid(columns, [list(row) for row in zip(*cells, strict=True)])


def notices(lines: Iterable[Caution | str]) -> list[Element]:
    return [Text(str(line), "notice") for line in lines]


def bold(label: object) -> Markup:
    return Markup("<b>{}</b>").format(label)
