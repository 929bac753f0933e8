"""Trading sessions, from an exchange's calendar or from given hours, in wall time."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..._core.clock import DAY, duration_text, nanoseconds
from ..._core.errors import HfpanelError, listing, suggestion
from ..._core.hours import Spans, parse_spans, regular_hours, spans_text
from ..._core.sessions import exchange_calendar
from ..observations.zones import check_zone, split_zone
from ..settings import Settings


@dataclass(frozen=True)
class Session:
    """One trading date's hours, and the hours that a regular day had then."""

    date: int  # days since 1970
    spans: Spans
    regular: Spans

    @property
    def open(self) -> int:
        return self.date * DAY + self.spans[0][0]

    @property
    def close(self) -> int:
        return self.date * DAY + self.spans[-1][1]

    @property
    def unbroken(self) -> bool:
        """Whether it opens as the one before closes."""
        return self.regular[-1][1] - self.regular[0][0] == DAY


def _clip(spans: Spans, first: int, last: int) -> Spans:
    clipped = ((max(start, first), min(end, last)) for start, end in spans)
    return tuple((start, end) for start, end in clipped if start < end)


class Schedule:
    """The sessions that the options describe."""

    def __init__(self, settings: Settings) -> None:
        self.hours = None if settings.session is None else parse_spans(settings.session)
        self.zone = None if settings.tz is None else check_zone("tz", settings.tz)
        if settings.source_tz not in (None, "wall"):
            check_zone("source_tz", split_zone(str(settings.source_tz))[0])
        self.assumed = not (settings.calendar or self.hours)
        self.name = settings.calendar or (None if self.hours else "XNYS")
        if self.name is None:
            return
        import exchange_calendars

        names = exchange_calendars.get_calendar_names()
        if self.name.upper() not in map(str.upper, names):
            raise HfpanelError(
                f"Unknown calendar {self.name!r}. {suggestion(self.name, names)} "
                "Or give the hours, as in session='09:30-16:00', tz='America/New_York'."
            )
        self.name = next(name for name in names if name.upper() == str(self.name).upper())
        self._calendar = exchange_calendar(self.name)
        zone = str(self._calendar.tz)
        if self.zone not in (None, zone):
            raise HfpanelError(
                f"tz={self.zone!r} is the zone of session=, but the calendar {self.name} keeps "
                f"{zone}. If the file's times are in {self.zone}, give source_tz= instead. For "
                "other hours, give session= and no calendar."
            )
        self.zone = zone

    def _covering(self, first: int, last: int) -> Any:
        """The calendar, rebuilt if the data lie beyond the 20 years that it holds by default."""
        calendar = self._calendar
        start, end = (pd.Timestamp(date * DAY) for date in (first, last))
        if calendar.first_session <= start and end < calendar.last_session:
            return calendar
        low, high = calendar.bound_min() or start.min, calendar.bound_max() or end.max
        if start < low or end > high:
            raise HfpanelError(
                f"The calendar {self.name} does not know {(start if start < low else end).date()}. "
                "Remove the row if it is a stray; otherwise upgrade exchange_calendars, or give "
                "session= and tz= instead."
            )
        margin = pd.Timedelta(days=21)
        return exchange_calendar(
            self.name, start=max(start - margin, low), end=min(end + margin, high)
        )

    def sessions(self, dates: list[int]) -> list[Session]:
        """The sessions that may hold observations made on some dates."""
        near = sorted({date + shift for date in dates for shift in (-1, 0, 1)})
        if self.name is None:
            assert self.hours
            return [Session(date, self.hours, self.hours) for date in near]
        table = self._covering(dates[0], dates[-1]).schedule
        table = table[np.isin(nanoseconds(table.index) // DAY, near)]
        columns = [
            nanoseconds(table[name].dt.tz_convert(self.zone).dt.tz_localize(None))
            if table[name].notna().any()
            else None
            for name in ("open", "break_start", "break_end", "close")
        ]
        sessions = []
        for row, date in enumerate(table.index):
            midnight = date.as_unit("ns").value
            times = [int(column[row]) for column in columns if column is not None]
            edges = [time - midnight for time in times if time > 0]
            actual = tuple(zip(edges[::2], edges[1::2], strict=True))
            usual = regular_hours(self._calendar, date)
            regular, usual_close = self.hours or usual, usual[-1][1]
            if self.hours:  # the calendar then only removes holidays, and closes early
                spans = _clip(regular, -DAY, actual[-1][1] if actual[-1][1] < usual_close else DAY)
            else:
                spans = tuple(part for span in actual for part in _clip(regular, *span))
            if spans:
                sessions.append(Session(midnight // DAY, spans, regular))
        return sessions


def bar_ends(sessions: list[Session], every: int, source: int) -> np.ndarray:
    """The grid: the end of every bar that a regular day had, at any time in the data."""
    spans = sorted({span for session in sessions for span in session.regular})
    ends = np.unique(np.concatenate([np.arange(a + every, b + 1, every) for a, b in spans]))
    if any((end - start) % every for start, end in spans) or np.any(np.diff(ends) < every):
        common = int(np.gcd.reduce(np.diff(np.ravel(spans))))
        choices = [m * 60 * 10**9 for m in (1, 2, 3, 5, 10, 15, 30) if common % (m * 6e10) == 0]
        fitting = listing((duration_text(each) for each in choices if each % source == 0), 7)
        raise HfpanelError(
            f"Bars of {duration_text(every)} do not divide the session {spans_text(tuple(spans))}. "
            + (f"Choose every= from {fitting}." if fitting else "Give a session= that they divide.")
        )
    return ends
