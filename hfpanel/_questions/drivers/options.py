"""The options of ``drivers``. Its docstring says more."""

from dataclasses import dataclass
from typing import Any

from ..._core.declared import option
from ..._days.options import DaysOptions


@dataclass(frozen=True, kw_only=True)
class DriverOptions(DaysOptions):
    by: Any = option(
        None,
        "test groups of days apart: week, month, quarter, year, weekday, or a file of labels",
        metavar="GROUP",
        is_data=True,
    )
