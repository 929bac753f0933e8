"""The sections of the report on daily betas."""

import contextlib

import xarray as xr

from ..._core.errors import HfpanelError
from ..._core.page import Element, Figures, Section, Text
from ..._core.questions import Extras, Wanted
from ..._display.elements import drawn, grid
from ..._results.cases import describe
from ..._results.report import section_each
from ..screen.variables import procedure_title
from . import plots
from .tables import betas_table

_CAVEAT = (
    "Each day has its own regression, on that day's list. An asset is retained when its beta looks "
    "large, so these overstate a rarely retained one."
)


def _section(case: xr.Dataset) -> Section:
    case = case.compute()
    lists = (
        procedure_title(str(case["procedure"].values)) if "procedure" in case.coords else "retained"
    )
    figures = [drawn("The leading assets' daily betas.", plots.betas, case, 15)]
    with contextlib.suppress(HfpanelError):  # a single day
        figures.append(drawn("The same over time.", plots.betas_over_time, case))
    elements: list[Element] = [
        Text(f"Betas of the {lists} lists", "heading"),
        Text(_CAVEAT, "aside"),
        Figures(figures),
        grid(betas_table(case, Wanted(50))),
    ]
    return Section(f"What drives {describe(case)}", elements)


def sections(betas: xr.Dataset, extras: Extras) -> list[Section]:
    return section_each(betas, _section)
