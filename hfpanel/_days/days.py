"""Which days and bars a question reads, and a block of the panel as runs of them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._core.study.columns import Columns, Run
from .._core.study.timetable import Timetable, places_of, run_of
from .._kernel.workspace import MARGIN

_MOST_CELLS = 3 * 2**19  # returns that are prepared at once: a usual block's windows at 10:00
#: As a case's response, this prepares days that serve all the responses. Every column then takes
#: part, and the responses that are no asset follow the controls as further columns.
EVERY_RESPONSE = -1


class Case(NamedTuple):
    """One question. Each field is a position among those that were asked."""

    response: int
    target: int
    group: int


class Timing(NamedTuple):
    """How the series are taken to lie in time."""

    stale: bool  # a bar without a fresh price is no return of zero
    as_seen: bool = False  # but the response follows the assets' prices as they are seen
    filled: bool = False  # stale bars will be filled in, so that no late return is waited for
    horizon: int = 1


class Part(NamedTuple):
    """Some days of one session."""

    session: int
    run: Run
    places: np.ndarray


@dataclass(frozen=True)
class Days:
    """Which bars and assets of each day take part."""

    columns: Columns
    timetable: Timetable
    #: For each session and target, the first bar and one past the last.
    windows: list[list[tuple[int, int]]]
    min_coverage: float
    #: Each day's group, or -1, and its period within that group.
    groups: np.ndarray
    periods: np.ndarray

    def longest(self, target: int) -> int:
        """The bars of a target's window, in the session where it has most."""
        return max(last - first for first, last in (own[target] for own in self.windows))

    def runs(self, origin: tuple[int, ...], inputs: tuple[np.ndarray, ...]) -> Iterator[Part]:
        """A block's days, a few at a time, so that their arrays stay in cache."""
        places = places_of(origin, inputs[0].shape[:-2])
        for session, days in self.timetable.runs(places):
            first, last = self.windows[session][0]
            step = max(_MOST_CELLS // (max(last - first, MARGIN) * inputs[0].shape[-1]), 1)
            step = math.ceil(len(days) / math.ceil(len(days) / step))  # so that none is left short
            for start in days[::step]:
                stop = min(start + step, days.stop)
                if (self.groups[*places[start:stop].T] < 0).all():
                    continue
                bars = self.timetable.sessions[session].among
                parts = [run_of(array, len(origin), start, stop) for array in inputs]
                run = self.columns.arrange(*self.columns.on_bars(bars, 1, parts))
                yield Part(session, run, places[start:stop])
