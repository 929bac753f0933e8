"""Whether the hours and the dates in the data are those of the calendar."""

import itertools
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._core.clock import DAY, HOUR, MINUTE
from ..._core.errors import listing
from ..._core.hours import Spans, regular_hours, spans_text
from ..observations.spool import Spool
from ..observations.zones import utc_to_wall, wall_to_utc
from .sessions import Schedule, Session

_DAYS = 9  # that are looked at
_SLACK = 11 * MINUTE  # for a bar, and a closing auction
_BREAK = 45 * MINUTE
_UNCOVERED = 25 * MINUTE
#: Suggested first, among calendars with the same hours.
_LARGEST = "XNYS XLON XETR XPAR XTKS XSHG XHKG XBOM XKRX XASX XTSE BVMF XSWX XTAI".split()


class Fit(NamedTuple):
    hours: str  # that the data have
    problem: str = ""
    certain: bool = False  # another calendar has just these hours


def _typical_hours(days: list[np.ndarray]) -> Spans:
    """From each day's sorted times of day: the usual first and last, and a break that all have."""
    first, last = (int(np.median([day[i] for day in days])) for i in (0, -1))
    every = np.unique(np.concatenate(days))
    every = every[(every >= first) & (every <= last)]
    breaks = np.flatnonzero(np.diff(every) >= _BREAK)
    edges = [first, *(int(every[i + k]) for i in breaks for k in (0, 1)), last]
    return tuple(zip(edges[::2], edges[1::2], strict=True))


def _minutes(times: np.ndarray) -> np.ndarray:
    return np.flatnonzero(np.bincount((times % DAY + MINUTE // 2) // MINUTE)) * MINUTE


def _alike(found: Spans, hours: Spans) -> bool:
    return len(found) == len(hours) and bool(np.abs(np.subtract(found, hours)).max() <= _SLACK)


def _calendars() -> dict[str, Any]:
    """Each calendar as an object that tells its hours, without the slow work of its days."""
    from exchange_calendars import calendar_utils

    kinds = getattr(calendar_utils, "_default_calendar_factories", {})
    names = dict.fromkeys([*_LARGEST, *sorted(kinds)])
    return {name: object.__new__(kinds[name]) for name in names if name in kinds}


def _fitting(found: Spans, date: int, zone: str | None) -> list[str]:
    """The calendars with these hours: as written, or as moments in a ``zone``."""
    names, edges = [], date * DAY + np.ravel(found)
    for name, calendar in _calendars().items():
        own = utc_to_wall(wall_to_utc(edges, zone), str(calendar.tz)) if zone else edges
        spans = tuple(map(tuple, (own - own[0] // DAY * DAY).reshape(-1, 2).tolist()))
        names += [name] * _alike(spans, regular_hours(calendar, pd.Timestamp(date * DAY)))
    return names


def _other_clock(found: Spans, session: Session, zone: str | None) -> str:
    shift = round((found[0][0] - session.regular[0][0]) / (HOUR // 2)) * (HOUR // 2)
    if not (
        zone and shift and _alike(tuple((a - shift, b - shift) for a, b in found), session.regular)
    ):
        return ""
    noon = np.array([session.date * DAY + 12 * HOUR])
    hours, minutes = divmod(abs(shift) // MINUTE, 60)
    own = f"{zone}{'+' if shift > 0 else '-'}{hours:02d}:{minutes:02d}"
    name = "UTC" if (wall_to_utc(noon, zone) - noon)[0] == shift else own
    return f" They would fit on another clock: give source_tz={name!r}."


def judge_hours(spool: Spool, schedule: Schedule, sessions: list[Session], zoned: bool) -> Fit:
    """``zoned`` times were converted to the calendar's zone; others are as they were written."""
    counts = spool.rows_by_date()
    busy = [date for date, count in counts.items() if 4 * count >= np.median([*counts.values()])]
    dates = sorted({busy[i] for i in np.linspace(0, len(busy) - 1, _DAYS).astype(int)})
    found = _typical_hours([_minutes(spool.times_on(date)) for date in dates])
    text = spans_text(found) if len(found) <= 3 else spans_text(((found[0][0], found[-1][1]),))
    if not sessions or schedule.hours or found[0][0] == found[-1][1]:
        return Fit(text)
    session = min(sessions, key=lambda each: abs(each.date - dates[len(dates) // 2]))
    hours = session.regular
    if (
        hours[0][0] < 0
        or session.unbroken
        or any(_alike(found, each) for s in sessions for each in {s.spans, s.regular})
    ):
        return Fit(text)
    others = [
        n
        for n in _fitting(found, session.date, schedule.zone if zoned else None)
        if n != schedule.name
    ]
    clock = _other_clock(found, session, schedule.zone)
    late, early = found[0][0] - hours[0][0], hours[-1][1] - found[-1][1]
    shifted = (late > _UNCOVERED and early < -_SLACK) or (
        early > _UNCOVERED and late < -_SLACK and len(busy) > 1
    )
    # A file that stops early, as today's does, may end just when another exchange closes.
    unfinished = len(found) <= len(hours) and abs(late) <= _SLACK and early > 0
    if not (others or clock or shifted) or (unfinished and len(busy) <= 2):
        return Fit(text)
    problem = f"The data's hours, {text}, do not fit the calendar {schedule.name} "
    problem += f"({spans_text(hours)}), and rows outside the session would be cut."
    if others:
        problem += f" They fit {listing(others)}: give one, as in calendar={others[0]!r}."
    problem += clock or (
        "" if others else " Give the exchange's calendar= or session=, or the times' source_tz=."
    )
    outside = late < -_SLACK or early < -_SLACK
    return Fit(
        text, problem, bool(others) and not clock and (outside or len(busy) > 1) and not unfinished
    )


def closed_days(spool: Spool, sessions: list[Session], regular: Spans) -> list[str]:
    """The dates that are no session, and yet have rows through most of the ``regular`` hours."""
    counts, known = spool.rows_by_date(), {session.date for session in sessions}
    usual = np.median([count for date, count in counts.items() if date in known] or [0])
    suspects = (date for date, count in counts.items() if date not in known and 4 * count >= usual)
    halves = [np.arange(max(start, 0), end, 30 * MINUTE) for start, end in regular]
    starts, dates = np.concatenate(halves), []
    for date in itertools.islice(suspects, 200):
        minutes = _minutes(spool.times_on(date))
        has_rows = np.searchsorted(minutes, starts + 30 * MINUTE) > np.searchsorted(minutes, starts)
        dates += [str(np.datetime64(date, "D"))] * bool(has_rows.mean() > 0.7)
    return dates
