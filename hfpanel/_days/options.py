"""The options of the estimators that span days. Their docstrings say more."""

from dataclasses import dataclass
from functools import partial
from typing import Any

from .._core.declared import Declared, option
from .._core.options import SharedOptions
from .._core.values import real_number, whole_number
from .factors import check_factors, parse_factors


def _check_horizon(name: str, value: Any) -> Any:
    return value if isinstance(value, str) and value == "auto" else whole_number(name, value)


def horizon(text: str) -> Any:
    return text if text == "auto" else int(text)


@dataclass(frozen=True, kw_only=True)
class DaysOptions(Declared):
    fdr: float = option(
        0.1, "the false discovery rate", check=partial(real_number, least=0, most=1, strict=True)
    )
    window: int | None = option(
        None, "bars from the target", check=partial(whole_number, least=8), metavar="N", parse=int
    )
    factors: Any = option(
        "auto", "how many common factors", check=check_factors, metavar="N", parse=parse_factors
    )
    horizon: Any = option(
        "auto",
        "bars over which returns are summed, against noisy or late prices",
        check=_check_horizon,
        metavar="N",
        parse=horizon,
    )
    direction: str = SharedOptions.like("direction")
    stale: str = option("correct", "bars without a fresh price", "correct", "keep")
    min_coverage: float = option(
        0.05,
        "the least share of fresh bars that a candidate needs",
        check=partial(real_number, least=0, most=1),
    )
    controls: Any = SharedOptions.like("controls")
    candidates: Any = SharedOptions.like("candidates")
    exclude: Any = SharedOptions.like("exclude")

    def as_attributes(self) -> dict[str, Any]:
        """A result has the ``window`` that was used."""
        return {name: value for name, value in super().as_attributes().items() if name != "window"}


#: What a report says of any answer that is given at a false discovery rate.
CAVEAT = (
    "Each asset is tested given the other drivers, so a driver that is not among the candidates "
    "lets its look-alikes through. The error rate is measured, and is no theorem of the paper."
)
