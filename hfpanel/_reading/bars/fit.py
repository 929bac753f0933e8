"""Whether the hours and the dates in the data are those of the calendar."""

import functools
import itertools
from typing import NamedTuple

import numpy as np

from ..._core.clock import DAY, MINUTE
from ..._core.errors import listing
from ..._core.hours import Spans, spans_text
from ..observations.gathering import Observations
from ..observations.spool import Spool
from .advice import (
    SLACK,
    UNCOVERED,
    alike,
    fitting_calendars,
    other_clock,
    shifted_days,
    typical_hours,
)
from .sessions import Schedule, Session

_DAYS = 9  # that are looked at


class HoursFit(NamedTuple):
    hours: str  # that the data have
    problem: str = ""
    certain: bool = False  # another calendar has just these hours


def _minutes(times: np.ndarray) -> np.ndarray:
    return np.flatnonzero(np.bincount((times % DAY + MINUTE // 2) // MINUTE)) * MINUTE


def _uneven(spool: Spool, sessions: list[Session], busy: set[int]) -> str:
    """Words for the days whose hours are shifted against the others', if there are any."""
    extents = {
        each.date: (first - each.open, last - each.close)
        for each in sessions
        if each.date in busy and each.regular[0][0] >= 0
        for first, last in [spool.extents[each.date]]
    }
    if not extents or not (found := shifted_days(extents))[0]:
        return ""
    dates, by = (np.datetime64(date, "D") for date in found[0]), round(found[1] / MINUTE / 5) * 5
    return (
        f"The rows of {listing(dates)} run {abs(by)} minutes {'later' if by > 0 else 'earlier'} "
        "than on the other days, as when two zones change their clocks on different dates. One of "
        "the two groups is then shifted in the panel."
    )


def _with_end_bars(found: Spans, day: np.ndarray) -> list[Spans]:
    """The hours that long bars cover, if they are stamped at their ends or at their starts."""
    bar = int(np.median(np.diff(day))) if len(day) > 1 else 0
    at_ends = tuple((start - bar, end) for start, end in found)
    at_starts = tuple((start, end + bar) for start, end in found)
    return [found, at_ends, at_starts] if bar > SLACK else [found]


def judge_hours(
    observations: Observations, schedule: Schedule, sessions: list[Session]
) -> HoursFit:
    spool, counts = observations.spool, observations.spool.rows_by_date()

    @functools.cache
    def times() -> np.ndarray:
        """Every minute that has a row. That reads the whole spool, so it is only for advice."""
        return np.concatenate([date * DAY + _minutes(spool.times_on(date)) for date in spool.dates])

    advice = functools.cache(lambda: other_clock(times(), observations, schedule.zone, sessions))
    usual = np.median([*counts.values()])
    busy = [date for date, count in counts.items() if 4 * count >= usual]
    dates = sorted({busy[i] for i in np.linspace(0, len(busy) - 1, _DAYS).astype(int)})
    found = typical_hours(days := [_minutes(spool.times_on(date)) for date in dates])
    text = spans_text(found) if len(found) <= 3 else spans_text(((found[0][0], found[-1][1]),))
    fine = HoursFit(text)
    if uneven := _uneven(spool, sessions, set(busy)):
        remedy = advice() or " Give the zone of the file's clock, as source_tz=."
        fine = HoursFit(text, uneven + remedy)
    if not sessions or schedule.hours or found[0][0] == found[-1][1]:
        return fine
    session = min(sessions, key=lambda each: abs(each.date - dates[len(dates) // 2]))
    hours = session.regular
    kept = {each for s in sessions for each in (s.spans, s.regular)}
    covered = _with_end_bars(found, max(days, key=len))
    if hours[0][0] < 0 or session.unbroken or any(alike(a, b) for a in covered for b in kept):
        return fine
    zone = schedule.zone if observations.zoned else None
    others = [
        name
        for name in fitting_calendars(found, session.date, zone, times)
        if name != schedule.name
    ]
    late, early = found[0][0] - hours[0][0], hours[-1][1] - found[-1][1]
    outside = late < -SLACK or early < -SLACK
    # Part of a day, or extended hours, are no reason to look for another clock.
    beyond = any(day[0] < hours[0][0] - SLACK or day[-1] > hours[-1][1] + SLACK for day in days)
    moved = beyond and not (late < 0 and early < 0 and len(found) == 1)
    clock = advice() if moved else ""
    shifted = (late > UNCOVERED and early < -SLACK) or (
        early > UNCOVERED and late < -SLACK and len(busy) > 1
    )
    # A file that stops early, as today's does, may end just when another exchange closes.
    unfinished = len(found) <= len(hours) and abs(late) <= SLACK and early > 0
    if not (others or clock or shifted) or (unfinished and len(busy) <= 2):
        return fine
    problem = f"The data's hours, {text}, do not fit the calendar {schedule.name} "
    problem += f"({spans_text(hours)}), and rows outside the session would be cut."
    problem += clock
    if others:
        problem += f" They fit {listing(others)}: give one, as in calendar={others[0]!r}."
    elif not clock:
        problem += " Give the exchange's calendar= or session=, or the times' source_tz=."
    return HoursFit(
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
