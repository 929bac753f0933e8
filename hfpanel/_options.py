"""The screening options, checked as far as they can be without a panel."""

import json
import math
import numbers
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from ._errors import HfpanelError, check_choice, listing

#: In the order of the kernel's codes.
PROCEDURES = ("pr-sisis", "m-sis", "pairwise")
TRUNCATIONS = ("bipower", "fixed", "none")
DIRECTIONS = ("forward", "backward", "centered")

PAPER_BARS = 390
PAPER_WINDOWS = (32, 40, 50, 63, 79, 99, 124, 155)

#: The attribute in which a panel carries its catalog entry's screening options, as JSON.
PANEL_DEFAULTS = "screening_defaults"
#: Marks a result whose `windows` are the default grids of several sets of hours, taken together.
DEFAULT_WINDOWS = "default_windows"


def panel_defaults(ds: Any) -> dict[str, Any]:
    """The screening options that a panel brings with it."""
    defaults = json.loads(getattr(ds, "attrs", {}).get(PANEL_DEFAULTS, "{}"))
    if isinstance(defaults.get("at"), str):
        defaults["at"] = parse_target(defaults["at"])
    return defaults


def parse_target(text: str) -> Any:
    """A target as a command line or a catalog writes it; ``09:35..13:00/5min`` is a scan."""

    def single(part: str) -> Any:
        if re.fullmatch(r"\d+|\d*\.\d+", part):
            return float(part) if "." in part else int(part)
        return part or None

    if scan := re.fullmatch(r"(.*?)\.\.([^/]*)(?:/(.+))?", text):
        return slice(*(single(part or "") for part in scan.groups()))
    return single(text)


def is_many(value: Any) -> bool:
    """Whether an option lists several values, and so adds a dimension."""
    scalar = isinstance(value, str | bytes) or getattr(value, "ndim", 1) == 0
    return isinstance(value, Iterable) and not scalar


def as_list(name: str, value: Any) -> list[Any]:
    """An option's values as plain Python objects, none of them twice."""
    values = [plain(item) for item in (value if is_many(value) else [value])]
    if not values:
        raise HfpanelError(f"{name} is an empty list. Give at least one.")
    if repeated := [text for text, count in Counter(map(repr, values)).items() if count > 1]:
        raise HfpanelError(f"{name} repeats {listing(repeated)}. Give each once.")
    return values


def plain(value: Any) -> Any:
    """A NumPy or xarray scalar as the Python one."""
    is_scalar = getattr(value, "ndim", None) == 0 and value.dtype.kind not in "mM"
    return value.item() if is_scalar else value


def whole_number(name: str, value: Any, least: int = 1) -> int:
    """Refuse anything but an integer of at least ``least``."""
    value = plain(value)
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or value < least:
        raise HfpanelError(f"{name}={value!r} must be a whole number, {least} or more.")
    return int(value)


def real_number(
    name: str, value: Any, least: float = -math.inf, most: float = math.inf, *, strict: bool = False
) -> float:
    """Refuse anything but a finite number in a range, which ``strict`` opens."""
    value = plain(value)
    number = float(value) if isinstance(value, numbers.Real) else math.nan
    inside = least < number < most if strict else least <= number <= most
    if isinstance(value, bool) or not math.isfinite(number) or not inside:
        low = f" {'above' if strict else 'of at least'} {least:g}" if least > -math.inf else ""
        high = f" and {'below' if strict else 'at most'} {most:g}" if most < math.inf else ""
        raise HfpanelError(f"{name}={value!r} must be a finite number{low}{high}.")
    return number


@dataclass(kw_only=True)
class Options:
    """See :func:`hfpanel.screen`, which holds the defaults and the meanings."""

    procedure: Any
    size: int
    block_size: int
    windows: Any
    lepski_constant: float
    confidence_index: float
    truncation: str
    scales: Any
    threshold_multiplier: float
    threshold_exponent: float
    variance_floor: float
    min_coverage: float
    short_sessions: str
    direction: str
    split: bool

    def __post_init__(self) -> None:
        self.procedures = as_list("procedure", self.procedure)
        for name in self.procedures:
            check_choice("procedure", name, PROCEDURES)
        self.procedure = self.procedures if is_many(self.procedure) else self.procedures[0]
        check_choice("truncation", self.truncation, TRUNCATIONS)
        check_choice("short_sessions", self.short_sessions, ("skip", "screen"))
        check_choice("direction", self.direction, DIRECTIONS)
        check_choice("split", self.split, (False, True))
        for name in ("size", "block_size"):
            setattr(self, name, whole_number(name, getattr(self, name)))
        for name in ("lepski_constant", "threshold_multiplier", "variance_floor"):
            setattr(self, name, real_number(name, getattr(self, name), 0, strict=True))
        for name in ("confidence_index", "threshold_exponent"):
            setattr(self, name, real_number(name, getattr(self, name), 0))
        self.min_coverage = real_number("min_coverage", self.min_coverage, 0, 1)
        if self.windows is not None:
            given = self.windows if is_many(self.windows) else [self.windows]
            self.windows = [whole_number("A window in windows", window) for window in given]
            if not self.windows or np.any(np.diff(self.windows) <= 0):
                raise HfpanelError(
                    f"windows={self.windows} must increase strictly, as in {list(PAPER_WINDOWS)}."
                )
        if (self.truncation == "fixed") != (self.scales is not None):
            raise HfpanelError(
                "truncation='fixed' and scales= go together: give both, or neither. "
                "scales holds one number for each candidate, then one for the response."
            )

    def as_attributes(self) -> dict[str, Any]:
        """The options, in types that Zarr and netCDF can store."""
        attrs = {field.name: getattr(self, field.name) for field in fields(self)}
        attrs["split"] = int(self.split)
        return {name: value for name, value in attrs.items() if value is not None}

    @classmethod
    def from_attributes(cls, attrs: Mapping[Any, Any], **changes: Any) -> "Options":
        """The options that a result was made with."""
        given: dict[str, Any] = {field.name: attrs.get(field.name) for field in fields(cls)}
        given["scales"] = json.loads(attrs.get("scales", "null"))
        if attrs.get(DEFAULT_WINDOWS):
            given["windows"] = None
        return cls(**given | changes)
