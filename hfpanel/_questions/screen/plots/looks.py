"""What the plots of lists share. Procedures differ in shape as well as in colour."""

from collections.abc import Sequence
from typing import Any

import xarray as xr

from ...._core.questions import QUESTIONS, kind_of
from ...._core.results import in_time_order
from ...._display import style
from ...._kernel.procedures import PROCEDURES
from ..restoring import with_dims
from ..summaries.sample import by_procedure, narrow
from ..variables import procedure_title

#: From Okabe and Ito's palette for colour-blind readers.
_COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#D55E00", "#56B4E9")
_MARKERS = "so^DvPX"  # one more than the colours, so that many rules still differ


def marks(number: int, label: str) -> dict[str, Any]:
    """The look of one of several series."""
    colour = _COLOURS[number % len(_COLOURS)]
    text = style.text(label)
    text = f" {text}" if text.startswith("_") else text  # Matplotlib would hide it
    return {"color": colour, "marker": _MARKERS[number % len(_MARKERS)], "label": text}


def look(procedure: str, among: Sequence[str] = ()) -> dict[str, Any]:
    """A built-in procedure always has the same. The rules ``among`` them take the next ones."""
    order = list(dict.fromkeys([*PROCEDURES, *among, procedure]))
    return marks(
        0 if procedure in QUESTIONS else order.index(procedure), procedure_title(procedure)
    )


def title(procedure: str) -> str:
    return style.text(procedure_title(procedure))


def for_plotting(result: xr.Dataset, keep: tuple[str, ...], purpose: str) -> xr.Dataset:
    """The result with only `procedure` and the dimensions in ``keep``."""
    question = kind_of(result)
    if question.listed_by:  # its lists are drawn as those of one procedure
        result = result.assign_coords(procedure=question.name)
    return with_dims(by_procedure(in_time_order(narrow(result, keep, purpose))), "asset")
