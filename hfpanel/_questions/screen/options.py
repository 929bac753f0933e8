"""The options of ``screen``, checked as far as they can be without a panel."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..._core.declared import Declared, option
from ..._core.errors import HfpanelError, check_choice
from ..._core.options import (
    PAPER_SIZE,
    ROLES,
    THRESHOLD_EXPONENT,
    THRESHOLD_MULTIPLIER,
    SharedOptions,
)
from ..._core.study.targets import Placing
from ..._core.values import as_list, is_many, real_number, whole_number
from ..._kernel.procedures import PROCEDURES
from .rules import Procedure

#: As ``windows``: those of the default grid that fit at every target.
SHARED = "shared"


def name_of(procedure: str | Procedure) -> str:
    return procedure.name if isinstance(procedure, Procedure) else procedure


def _procedures(name: str, value: Any) -> Any:
    given = as_list(name, value)
    for each in given:
        if callable(each):
            raise HfpanelError(
                f"{name} holds a bare function. Name it, as in hfpanel.Procedure('mine', function)."
            )
        if not isinstance(each, Procedure):
            check_choice(name, each, PROCEDURES)
    as_list(name, [*map(name_of, given)])  # no two have one name
    return given if is_many(value) else given[0]


def _windows(name: str, value: Any) -> list[int] | str:
    if isinstance(value, str) and value == SHARED:
        return value
    windows = [
        whole_number("A window in windows", w) for w in (value if is_many(value) else [value])
    ]
    if not windows or np.any(np.diff(windows) <= 0):
        mended = f"Give {name}={sorted(set(windows))}." if windows else "Leave it out."
        raise HfpanelError(f"The windows {windows} must increase strictly. {mended}")
    return windows


def windows(text: str) -> list[int] | str:
    return text if text == SHARED else [int(window) for window in text.split(",")]


_positive = partial(real_number, least=0, strict=True)
_not_negative = partial(real_number, least=0)
#: Marks a result whose `windows` are the default grids of several sets of hours, taken together.
DEFAULT_WINDOWS = "default_windows"


@dataclass(frozen=True, kw_only=True)
class ScreenOptions(Declared):
    """The docstring of :func:`hfpanel.screen` says more. Choices are in the kernel's order."""

    procedure: Any = option(
        ("pr-sisis", "m-sis"),
        "repeat for several (pr-sisis and m-sis)",
        *PROCEDURES,
        check=_procedures,
        repeats=True,
    )
    size: int = option(PAPER_SIZE, "assets in a list", check=whole_number)
    block_size: int = option(2, "assets that PR-SISIS adds at a time", check=whole_number)
    windows: Any = option(
        None,
        "candidate windows in bars, or 'shared': those that fit at every target",
        check=_windows,
        metavar="K,K,...",
        parse=windows,
    )
    lepski_constant: float = option(0.4, "larger favours longer windows", check=_positive)
    confidence_index: float = option(0.0, "x in the Lepski radius", check=_not_negative)
    truncation: str = option(
        "bipower", "the scale of the jump thresholds", "bipower", "fixed", "none"
    )
    scales: Any = option(
        None, "a table of assets and their scales, for fixed truncation", metavar="FILE"
    )
    threshold_multiplier: float = option(
        THRESHOLD_MULTIPLIER, "of the jump threshold", check=_positive
    )
    threshold_exponent: float = option(
        THRESHOLD_EXPONENT, "of the jump threshold", check=_not_negative
    )
    variance_floor: float = option(1e-12, "the least spot variance", check=_positive)
    min_coverage: Any = option(
        None,
        "the least share of fresh bars that a candidate needs (0.5, or 0.05 with --stale correct)",
        check=partial(_not_negative, most=1),
        metavar="X",
        parse=float,
    )
    short_sessions: str = option("skip", "days that close early", "skip", "screen")
    direction: str = SharedOptions.like("direction")
    split: bool = option(False, "select on alternate bars, for valid intervals", False, True)

    gaps: str = option("skip", "days whose window holds an outage of the feed", "skip", "screen")
    stale: str = option("keep", "bars without a fresh price", "keep", "correct")
    keep: str = option(
        "ranking", "every asset's rank and score, or only the lists", "ranking", "lists"
    )
    controls: Any = SharedOptions.like("controls")
    candidates: Any = SharedOptions.like("candidates")
    exclude: Any = SharedOptions.like("exclude")

    @property
    def procedures(self) -> list[str | Procedure]:
        return self.procedure if is_many(self.procedure) else [self.procedure]

    @property
    def procedure_labels(self) -> list[str] | str:
        """A list, if the procedures are a dimension."""
        names = [*map(name_of, self.procedures)]
        return names if is_many(self.procedure) else names[0]

    @property
    def placing(self) -> Placing:
        return Placing(self.direction, None if self.windows == SHARED else self.windows, self.size)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.min_coverage is None:
            object.__setattr__(self, "min_coverage", 0.05 if self.stale == "correct" else 0.5)
        if (self.truncation == "fixed") != (self.scales is not None):
            raise HfpanelError(
                "truncation='fixed' and scales= go together: give both, or neither. "
                "scales holds one number for each candidate, then one for the response."
            )

    def as_attributes(self) -> dict[str, Any]:
        """The options, in types that Zarr and netCDF can store."""
        attrs = {name: getattr(self, name) for name in DEFAULTS if name not in ROLES}
        attrs["procedure"] = self.procedure_labels
        attrs["split"] = int(self.split)
        return {name: value for name, value in attrs.items() if value is not None}

    @classmethod
    def from_attributes(cls, attrs: Mapping[Any, Any], **changes: Any) -> "ScreenOptions":
        """The options that a result was made with."""
        given: dict[str, Any] = {name: attrs.get(name, each) for name, each in DEFAULTS.items()}
        given["scales"] = json.loads(attrs.get("scales", "null"))
        if attrs.get(DEFAULT_WINDOWS):
            given["windows"] = None
        return cls(**given | changes)


DEFAULTS = ScreenOptions.defaults()
