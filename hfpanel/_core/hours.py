"""Trading hours, and panels whose exchange changed them."""

import re
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .clock import DAY, MINUTE, clock_text, nanoseconds, parse_clock
from .errors import HfpanelError

#: The coordinate along `day` that gives each day's regular hours, if they are not all the same.
#: `minute` then holds every bar that any of them has.
HOURS = "session_hours"

#: Stretches of trading, in nanoseconds from the date's midnight. An evening open is negative.
Spans = tuple[tuple[int, int], ...]


def spans_text(spans: Spans) -> str:
    return ",".join(f"{clock_text(start)}-{clock_text(end)}" for start, end in spans)


def parse_spans(text: Any, name: str = "session") -> Spans:
    times = re.split("\\s*[-,\u2013]\\s*", text.strip()) if isinstance(text, str) else []
    edges = [parse_clock(time) for time in times] if len(times) % 2 == 0 else []
    for i in range(1, len(edges)):
        while edges[i] < edges[i - 1] + i % 2:  # past midnight
            edges[i] += DAY
    if not edges or edges[-1] - edges[0] > DAY:
        raise HfpanelError(
            f"{name}={text!r} is not a day's trading hours. Write '09:30-16:00', with a break "
            "'09:30-11:30,13:00-15:00', or across midnight '18:00-17:00'."
        )
    shift = DAY * (edges[-1] > DAY)  # a session belongs to the date on which it closes
    return tuple((a - shift, b - shift) for a, b in zip(edges[::2], edges[1::2], strict=True))


def regular_hours(calendar: Any, date: pd.Timestamp) -> Spans:
    """The hours of an ordinary day at that date, by an exchange_calendars calendar."""
    edges = []
    for name in ("open", "break_start", "break_end", "close"):
        history = getattr(calendar, f"{name}_times") or ()
        times = [time for since, time in history if since is None or since <= date]
        if times and times[-1] is not None:
            edges.append(parse_clock(times[-1]) + getattr(calendar, f"{name}_offset", 0) * DAY)
    return tuple(zip(edges[::2], edges[1::2], strict=True))


def bar_length(ends: np.ndarray) -> int:
    return int(np.diff(ends).min()) if len(ends) > 1 else MINUTE


def spans_of(ends: np.ndarray) -> Spans:
    """The hours that some bars fill."""
    runs = np.split(ends, np.flatnonzero(np.diff(ends) > (length := bar_length(ends))) + 1)
    return tuple((int(run[0]) - length, int(run[-1])) for run in runs)


def bars_within(ends: np.ndarray, spans: Spans) -> np.ndarray:
    """The positions of the bars that end in some hours."""
    return np.flatnonzero(np.any([(start < ends) & (ends <= end) for start, end in spans], axis=0))


def daily_hours(ds: xr.Dataset) -> tuple[list[Spans], np.ndarray]:
    """The distinct hours of a panel's days, if it states any, and each day's place among them."""
    if HOURS not in ds.coords or ds["minute"].dtype.kind != "m":
        return [], np.zeros(ds.sizes.get("day", 1), np.intp)
    if ds[HOURS].dims not in ((), ("day",)):
        raise HfpanelError(f"{HOURS} gives one text for each day, and has {ds[HOURS].dims}.")
    texts = np.broadcast_to(ds[HOURS].values, ds.sizes.get("day", 1))
    codes, distinct = pd.factorize(texts, use_na_sentinel=False)
    return [parse_spans(text, HOURS) for text in distinct], codes


def regular_bars(ds: xr.Dataset) -> np.ndarray:
    """How many of the panel's bars each day's regular session has."""
    hours, codes = daily_hours(ds)
    counts = [len(bars_within(nanoseconds(ds["minute"]), spans)) for spans in hours]
    return np.array(counts or [ds.sizes["minute"]])[codes]
