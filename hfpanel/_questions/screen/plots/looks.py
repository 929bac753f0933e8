"""What the plots of lists share. Procedures differ in shape as well as in colour."""

from typing import Any

import xarray as xr

from ...._core.questions import kind_of
from ...._core.results import in_time_order
from ...._kernel.procedures import PROCEDURES
from ..restoring import with_dims
from ..summaries.sample import by_procedure, narrow
from ..variables import procedure_title

#: From Okabe and Ito's palette for colour-blind readers.
_COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#D55E00", "#56B4E9")
_LOOKS = dict(zip(PROCEDURES, zip(_COLOURS, "so^DvP", strict=True), strict=False))


def look(procedure: str) -> dict[str, Any]:
    colour, marker = _LOOKS.get(procedure, (_COLOURS[0], "s"))
    return {"color": colour, "marker": marker, "label": procedure_title(procedure)}


def for_plotting(result: xr.Dataset, keep: tuple[str, ...], purpose: str) -> xr.Dataset:
    """The result with only `procedure` and the dimensions in ``keep``."""
    question = kind_of(result)
    if question.listed_by:  # its lists are drawn as those of one procedure
        result = result.assign_coords(procedure=question.name)
    return with_dims(by_procedure(in_time_order(narrow(result, keep, purpose))), "asset")
