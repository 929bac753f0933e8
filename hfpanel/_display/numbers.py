"""Numbers as people read them. A book in money has betas and weights in the millions."""

import math
from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

#: From this size a number is written as 16.0M or 250k. No beta between two returns is so large.
LARGE = 1000.0
IN_MONEY = "The response is in money, so a beta is the amount of an asset that it behaves like."
_SUFFIXES = ("", "k", "M", "B", "T")


def amount(value: float, sign: str = "") -> str:
    """Three digits: ``0.731``, ``16.0M``. With ``sign="+"`` a positive one is marked."""
    rounded = float(f"{value:.3g}")
    if not LARGE <= abs(rounded) < LARGE ** len(_SUFFIXES):
        return f"{value:{sign}.3g}"
    power = int(math.log10(abs(rounded))) // 3
    digits = f"{rounded / LARGE**power:{sign}#.3g}".removesuffix(".")
    return digits + _SUFFIXES[power]


def in_money(values: ArrayLike) -> bool:
    """Whether some betas, weights or volatilities are those of a response in money."""
    return bool(np.any(np.abs(np.asarray(values, float)) >= LARGE))


def number_format(column: str, values: pd.Series, thousands: str = "") -> Callable[[float], str]:
    """How a page or a paper writes the numbers of one column."""
    if column.endswith("rank"):
        return f"{{:{thousands}.1f}}".format
    if column in ("days", "days_lost"):  # means of these too
        return f"{{:{thousands}.0f}}".format
    if column == "drivers":
        return "{:.1f}".format
    if column.endswith("_value"):
        return "{:.2g}".format
    return amount if in_money(values.dropna()) else "{:.3f}".format
