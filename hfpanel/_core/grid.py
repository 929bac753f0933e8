"""The bars that a panel was made with, by which relabelled and sliced ones are told."""

from typing import Any

import numpy as np
import xarray as xr

from .clock import DAY, MINUTE, SECOND, clock_text, duration_text, nanoseconds, parse_duration
from .errors import HfpanelError, warn
from .hours import Spans, bar_length, daily_hours, parse_spans, spans_of, spans_text

#: The attribute of `minute`, such as "09:30-16:00 by 1min". xarray keeps it as the bars change.
GRID = "grid"
_MOST_SPANS = 4
_SHORTEST_OUTAGE = 5 * MINUTE


def grid_attributes(ends: np.ndarray) -> dict[str, Any]:
    """The attribute for bars with these ends, if they are regular."""
    spans, length = spans_of(ends), bar_length(ends)
    regular = len(spans) <= _MOST_SPANS and spans[-1][1] - spans[0][0] <= DAY
    if len(ends) < 2 or not regular or np.any(np.r_[ends, length] % SECOND):
        return {}
    return {GRID: f"{spans_text(spans)} by {duration_text(length)}"}


def native_grid(ds: xr.Dataset | xr.DataArray) -> tuple[Spans, int] | None:
    """The hours and the bar length that a panel began with, if it says."""
    hours, _, length = str(ds["minute"].attrs.get(GRID, "")).partition(" by ")
    try:
        return (
            parse_spans(hours or ds.attrs["session"]),
            parse_duration("every", length or ds.attrs["every"]),
        )
    except (KeyError, HfpanelError):
        return None


def check_bar_labels(ds: xr.Dataset) -> None:
    """Refuse longer bars that are not labelled by their ends, as xarray's own would be."""
    if ds["minute"].dtype.kind != "m" or len(ends := nanoseconds(ds["minute"])) < 2:
        return
    length, native = bar_length(ends), native_grid(ds)
    problem = (
        f"The bars are {duration_text(length)} long, and the first is labelled "
        f"{clock_text(ends[0])}, which is not its end. xarray's coarsen and resample label bars "
        "so, which shifts the target and lets a backward window see the future. Use "
        f"ds.spot.resample('{duration_text(length)}') on the original panel."
    )
    if native is None:
        if length > MINUTE and ends[0] % np.gcd(length, 15 * MINUTE):
            warn(problem.replace("is not its end", "may not be its end"))
    elif length > native[1]:
        spans = [span for hours in daily_hours(ds)[0] or [native[0]] for span in hours]
        since = [((ends - start - 1) % DAY + 1, end - start) for start, end in spans]
        if not np.any([(t <= most) & (t % length == 0) for t, most in since], axis=0).all():
            raise HfpanelError(problem)


def shortest_outage(length: int) -> int:
    """The fewest bars of some length that make an outage."""
    return -(-_SHORTEST_OUTAGE // length)


def outage_bars(day: np.ndarray, in_use: np.ndarray, shortest: int) -> tuple[np.ndarray, int, int]:
    """The bars of a (bar, asset) day in an outage of the ``in_use`` assets; and its session."""
    from .._kernel.outages import mark_outages
    from .._kernel.records import for_kernel

    out = np.zeros(len(day), bool)
    return out, *mark_outages(for_kernel(day), in_use, shortest, out)
