"""Checks of single values that users give."""

import math
import numbers
from collections import Counter
from collections.abc import Iterable
from typing import Any

from .errors import HfpanelError, listing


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
