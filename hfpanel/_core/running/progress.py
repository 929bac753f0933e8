"""Telling a person, or a batch job's log, how far the work has come."""

import datetime
import sys
import threading
import time
from collections.abc import Callable
from typing import Self

from ..errors import printable

_LOG_SECONDS = 30
_FIRST_SECONDS = 2  # of silence, after which a log hears that the work has begun


def say(text: str) -> None:
    print(printable(text, but="\n"), file=sys.stderr, flush=True)


def _span(seconds: float) -> str:
    return str(datetime.timedelta(seconds=round(seconds)))


class Progress:
    """A bar on a terminal or in a notebook; elsewhere a plain line each tenth, or half minute."""

    def __init__(
        self,
        title: str,
        total: int,
        show: bool,
        unit: str = "day",
        tell: Callable[[str], None] = say,
    ) -> None:
        from tqdm import tqdm

        self.title, self.total, self.done, self.show = title, total, 0, show
        self.unit = unit
        self.tell = tell
        self.started = self.logged = time.monotonic()
        live = show and tell is say and (sys.stderr.isatty() or "ipykernel" in sys.modules)
        self.bar = tqdm(desc=title, total=total, unit=f" {unit}s") if live else None
        self._timer = threading.Timer(_FIRST_SECONDS, self._say_begun)

    def advance(self, days: int) -> None:
        before, self.done, now = self.done, self.done + days, time.monotonic()
        if self.bar is not None:
            self.bar.update(days)
            return
        tenth = 10 * self.done // self.total > 10 * before // self.total
        waited = now - self.logged
        if self.show and (
            self.done == self.total or (tenth and waited > 1) or waited > _LOG_SECONDS
        ):
            self.logged, spent = now, now - self.started
            self.tell(
                f"{self.title}: {self.done:,} of {self.total:,} {self.unit}s "
                f"({self.done / self.total:.0%}), "
                f"{_span(spent)} elapsed, {_span(spent * (self.total / self.done - 1))} remaining"
            )

    def _say_begun(self) -> None:
        if not self.done:
            self.tell(f"{self.title}: 0 of {self.total:,} {self.unit}s, begun")

    def __enter__(self) -> Self:
        if self.show and self.bar is None and self.tell is say:
            self._timer.start()
        return self

    def __exit__(self, *error: object) -> None:
        self._timer.cancel()
        if self.bar is not None:
            self.bar.close()
