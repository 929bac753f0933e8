"""Times of day that are written as one number."""

import numpy as np

from ..._core.clock import DAY, HOUR, MINUTE, SECOND
from ..._core.errors import HfpanelError
from .zones import NO_TIME

_ENOUGH = 20  # distinct counts of seconds do not all pass for HHMMSS
_EARLIEST = 4 * HOUR


class NumberClock:
    """Reads 931, 93100 or 93100250; a count from midnight; or a share of the day."""

    def __init__(self, name: str, units: int | None) -> None:
        self.name, self.units = name, units
        self.reading = "the vendor's units from midnight" if units else ""

    def parse(self, values: np.ndarray) -> np.ndarray:
        known = np.isfinite(values)
        times = np.full(len(values), NO_TIME)
        times[known] = self._parse(values[known]) if known.any() else 0
        return times

    def _parse(self, values: np.ndarray) -> np.ndarray:
        if self.units:
            return np.rint(values * (SECOND / self.units)).astype(np.int64)
        if (most := values.max()) <= 1:
            self.reading = "shares of the day"
            return np.rint(values * 86400).astype(np.int64) * SECOND
        units = next((1000**k for k in range(4) if most <= 240_000 * 1000**k), SECOND)
        counted = np.rint(values * (SECOND / units)).astype(np.int64)
        digits, rest = np.divmod(counted * (100 if most <= 2400 else 1), SECOND)
        hour, minute, second = digits // 10**4, digits // 100 % 100, digits % 100
        wrong = (
            (hour > 24)
            | (minute > 59)
            | (second > 59)
            | (values < 0)
            | ((most <= 2400) & (values % 1 > 0))
        )
        written = hour * HOUR + minute * MINUTE + second * SECOND + rest
        if most > 2400 and 0 <= counted.min() <= counted.max() <= DAY and self.reading != "HHMMSS":
            few = not wrong.any() and len(np.unique(digits)) < _ENOUGH
            if wrong.mean() > 0.05 or (
                few and written.min() < 8 * HOUR and counted.min() >= _EARLIEST * 2
            ):
                self.units = None if few else units
                self.reading = (
                    f"{['', 'milli', 'micro', 'nano'][len(str(units)) // 3]}seconds from midnight"
                )
                return counted
        if wrong.any():
            raise HfpanelError(
                f"{self.name} has the time of day {values[wrong][0]:.10g}, which is not HHMM, "
                "HHMMSS or seconds from midnight like the others. Write it as 09:31:00."
            )
        self.reading = "HHMMSS" if len(np.unique(digits)) >= _ENOUGH else self.reading
        return written
