"""The options of ``drivers``."""

from dataclasses import dataclass
from functools import partial
from typing import Any

from .._core.declared import Declared, option
from .._core.options import Options
from .._core.values import real_number, whole_number


@dataclass(frozen=True, kw_only=True)
class DriverOptions(Declared):
    """The docstring of ``drivers`` says more."""

    fdr: float = option(
        0.1, "the false discovery rate", check=partial(real_number, least=0, most=1, strict=True)
    )
    window: int | None = option(
        None, "bars from the target", check=partial(whole_number, least=8), metavar="N", parse=int
    )
    by: Any = option(None, "test each month, year or weekday apart", metavar="GROUP")
    direction: str = Options.like("direction")
    stale: str = option("correct", "bars without a fresh price", "correct", "keep")
    min_coverage: float = Options.like(
        "min_coverage", default=0.05, help="the least share of fresh bars that a candidate needs"
    )
    controls: Any = Options.like("controls")
    candidates: Any = Options.like("candidates")
    exclude: Any = Options.like("exclude")
