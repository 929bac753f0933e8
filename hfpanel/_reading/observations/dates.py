"""One date, clock time or zone, from text."""

import datetime
import functools
import itertools
import re
import threading
from collections.abc import Callable, Iterable

from ..._core.clock import HOUR, MINUTE, SECOND
from ..._core.errors import HfpanelError
from ..limits import FIRST_YEAR, LAST_YEAR
from .zones import check_zone

_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()
_ZONES: dict[str, int | str | None]
_ZONES = {"": None, "Z": 0, "UTC": 0, "GMT": 0, "ET": "America/New_York", "EDT": -4 * HOUR}
_ZONES |= {"EST": -5 * HOUR, "CET": HOUR, "CEST": 2 * HOUR, "JST": 9 * HOUR, "HKT": 8 * HOUR}
_EPOCH = datetime.date(1970, 1, 1)


def out_of_range(name: str, value: object) -> HfpanelError:
    return HfpanelError(
        f"{name} has the time {value}, outside the years {FIRST_YEAR} to {LAST_YEAR}. "
        "Mend or remove that row."
    )


@functools.lru_cache(maxsize=2**15)
def date_readings(text: str) -> tuple[datetime.date | None, datetime.date | None]:
    """A date read day first, and month first. They are equal if it has only one reading."""
    words = re.findall(r"[^\W\d_]{3,}", text.lower())
    named = [_MONTHS.index(word[:3]) + 1 for word in words if word[:3] in _MONTHS]
    digits = re.findall(r"\d+", text)
    if len(digits) == 1 and len(digits[0]) == 8:
        digits = [digits[0][:4], digits[0][4:6], digits[0][6:]]
    numbers = [int(part) for part in digits]
    if len(named) == 1 and len(numbers) == 2:
        day, year = numbers[:: -1 if len(digits[0]) == 4 else 1]
        orders = [(year, named[0], day)] * 2
    elif len(numbers) != 3:
        return None, None
    elif len(digits[0]) == 4:
        orders = [(numbers[0], numbers[1], numbers[2])] * 2
    else:
        first, second, year = numbers
        orders = [(year, second, first), (year, first, second)]

    def make(year: int, month: int, day: int) -> datetime.date | None:
        short = max(map(len, digits)) <= 2
        try:
            return datetime.date(year + short * (2000 if year < 70 else 1900), month, day)
        except (ValueError, OverflowError):
            return None

    return make(*orders[0]), make(*orders[1])


class DateOrder:
    """Whether dates such as 03/04/2024 have the day first, for a whole reading.

    The first such date sends for ``every_date``, and any with a part above 12 settles it.
    """

    def __init__(self, dayfirst: bool | None, every_date: Callable[[], Iterable[str]]) -> None:
        #: What the vendor usually writes, and the date for which that had to be assumed.
        self.usual: bool | None = None
        self.assumed_for = ""
        self.dayfirst, self._every_date, self._lock = dayfirst, every_date, threading.Lock()

    def _settle(self, text: str, name: str) -> bool:
        for other in itertools.chain([text], self._every_date()):
            day_first, month_first = date_readings(other)
            if (day_first is None) != (month_first is None):
                return month_first is None
        if re.match(r"\d+\.\s?\d+\.", text):  # dots are only ever written day first
            return True
        if self.usual is not None:
            self.assumed_for = text
            return self.usual
        raise HfpanelError(
            f"{name} has the date {text!r}, and no date shows whether the day or the month comes "
            "first. Give dayfirst=True or dayfirst=False."
        )

    def days(self, text: str, name: str) -> int | None:
        """Days since 1970, or None if the text is no date."""
        readings = date_readings(text)
        date = readings[0]
        if readings[0] != readings[1]:
            with self._lock:
                if self.dayfirst is None:
                    self.dayfirst = self._settle(text, name)
            if (date := readings[not self.dayfirst]) is None:
                order = "day" if self.dayfirst else "month"
                raise HfpanelError(
                    f"{name} has the date {text!r}, though dates are being read {order} first. "
                    "Check dayfirst=, or read files with different orders apart and join them."
                )
        if date and not FIRST_YEAR <= date.year <= LAST_YEAR:
            raise out_of_range(name, text)
        return (date - _EPOCH).days if date else None


@functools.lru_cache(maxsize=2**17)
def clock_time(text: str, half: str = "") -> int | None:
    """Nanoseconds from midnight to ``9:31``, ``09.31.00`` or ``093100``; ``half`` is a or p."""
    parts = re.split("[:.]", text) if re.search("[:.]", text) else re.findall("..", text)
    hour, minute, second = (*map(int, parts), 0, 0, 0)[:3]
    if half:
        hour = hour % 12 + 12 * (half.lower() == "p") if 1 <= hour <= 12 else 99
    time = hour * HOUR + minute * MINUTE + second * SECOND
    return time if minute < 60 and second < 60 and time <= 24 * HOUR else None


def zone_of(text: str, name: str) -> int | str | None:
    """An offset from UTC, a zone's name, or None for wall time."""
    if text.upper() in _ZONES:
        return _ZONES[text.upper()]
    if match := re.fullmatch(r"(?i:UTC|GMT)?\s?([+-])(\d{1,4}|\d{1,2}:\d{2})", text):
        sign, digits = match[1], match[2].replace(":", "")
        hours, minutes = (digits, 0) if len(digits) <= 2 else (digits[:-2], digits[-2:])
        return int(f"{sign}1") * (int(hours) * HOUR + int(minutes) * MINUTE)
    if "/" in text:
        return check_zone(f"In {name}, the zone", text)
    raise HfpanelError(
        f"{name} has times that end in {text!r}, which is no offset and no unambiguous zone. "
        "Say which zone they are in, as in source_tz='America/Chicago'."
    )
