"""Which dates an exchange trades on."""

import contextlib
import functools
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .errors import warn

if TYPE_CHECKING:
    from exchange_calendars import ExchangeCalendar

_LONGEST_HOLIDAY = pd.Timedelta(days=31)


@functools.lru_cache(maxsize=32)
def exchange_calendar(
    name: str, start: pd.Timestamp | str | None = None, end: pd.Timestamp | str | None = None
) -> "ExchangeCalendar":
    """Building one takes up to a second, and the library keeps only the last span of each name."""
    import exchange_calendars

    return exchange_calendars.get_calendar(name, start, end)


def _known_sessions(calendar: str, first: pd.Timestamp, last: pd.Timestamp) -> pd.Series:
    """By date, whether it is a session, for those dates between two that the calendar reaches."""
    with contextlib.suppress(ValueError):  # it does not reach so far
        sessions = exchange_calendar(calendar, first, last).sessions
        return pd.Series(True, sessions).reindex(pd.date_range(first, last), fill_value=False)
    whole = exchange_calendar(calendar)
    start = max(first, whole.bound_min() or first)
    end = min(last, whole.bound_max() or last)
    is_cut = start < end and (start, end) != (first, last)
    return _known_sessions(calendar, start, end) if is_cut else pd.Series(dtype=bool)


def _sessions(days: pd.DatetimeIndex, calendar: str | None) -> pd.DatetimeIndex:
    """From the first of some days until after the last. Beyond a calendar, no day is a holiday."""
    first = days.min().normalize()
    last = days.max().normalize() + _LONGEST_HOLIDAY
    every = pd.date_range(first, last)
    is_session = (every.day_of_week < 5) | every.day_of_week.isin(days.day_of_week)
    if calendar is not None:
        known = _known_sessions(calendar, first, last)
        is_session[every.isin(known.index)] = known
    return every[is_session]


def next_session(days: pd.DatetimeIndex, calendar: str | None) -> pd.Timestamp:
    """The first after some days."""
    sessions = _sessions(days if calendar is None else days[days == days.max()], calendar)
    return sessions[sessions.searchsorted(days.max().normalize(), "right")]


def with_next_session(days: pd.DatetimeIndex, calendar: str | None) -> pd.DatetimeIndex:
    """Some days, and then the first session after them."""
    return pd.DatetimeIndex(days.append(pd.DatetimeIndex([next_session(days, calendar)])))


def follows(days: pd.Index, calendar: str | None) -> np.ndarray:
    """Whether no session lies between each of some days, in time order, and the one before it."""
    if isinstance(days, pd.DatetimeIndex):
        sessions = _sessions(days, calendar)
        dates = days.normalize()
        between = sessions.searchsorted(dates[1:]) - sessions.searchsorted(dates[:-1], "right")
    elif days.dtype.kind in "iu":
        between = np.diff(days) - 1
    else:
        between = np.zeros(len(days) - 1)
    return np.append(False, between == 0)


@functools.cache
def _last_date(calendar: str) -> pd.Timestamp | None:
    from exchange_calendars.calendar_utils import global_calendar_dispatcher as every

    kind = getattr(every, "_calendar_factories", {}).get(every.resolve_alias(calendar))
    return (kind or exchange_calendar(calendar)).bound_max()  # its class spares building it


def warn_past_calendar(last: pd.Timestamp, calendar: str | None) -> None:
    """If a date lies beyond the holidays that a calendar knows."""
    end = None if calendar is None else _last_date(calendar)
    if end is not None and last > end:
        warn(
            f"The calendar {calendar} ends on {end:%Y-%m-%d}, and knows no later holiday. So the "
            "night after one is unknown, and orders may be dated on one. Upgrade the package "
            "exchange_calendars."
        )
