"""Which days and bars a question reads, and a block of the panel as prepared days."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, NamedTuple

import numpy as np

from .._core.givens import LABELS, SESSION
from .._core.grid import shortest_outage
from .._core.options import THRESHOLD_EXPONENT, THRESHOLD_MULTIPLIER
from .._core.study.columns import Columns
from .._core.study.timetable import Timetable, places_of, run_of
from .day import Day, Where, prepare

if TYPE_CHECKING:
    from .._kernel.measuring import Rules


class Case(NamedTuple):
    """One question. Each field is a position among those that were asked."""

    response: int
    target: int
    group: int


@dataclass(frozen=True)
class Days:
    """Which bars and assets of each day take part."""

    columns: Columns
    timetable: Timetable
    #: For each session and target, the first bar and one past the last.
    windows: Annotated[list[list[tuple[int, int]]], SESSION, "the windows"]
    min_coverage: float
    #: Each day's group, or -1, and its period within that group.
    groups: Annotated[np.ndarray, LABELS]
    periods: Annotated[np.ndarray, LABELS]

    def longest(self, target: int) -> int:
        """The bars of a target's window, in the session where it has most."""
        return max(last - first for first, last in (own[target] for own in self.windows))

    def prepared(
        self,
        targets: Collection[int],
        stale: bool,
        origin: tuple[int, ...],
        inputs: tuple[np.ndarray, ...],
        also: np.ndarray | None = None,
    ) -> Iterator[Day]:
        """A block's days in their order, at some targets. Some columns may ``also`` be read."""
        places = places_of(origin, inputs[0].shape[:-2])
        for session, numbers in self.timetable.runs(places):
            bars = self.timetable.sessions[session].among
            for number in numbers:
                place = tuple(places[number].tolist())
                if self.groups[place] < 0:
                    continue
                parts = [run_of(array, len(origin), number, number + 1) for array in inputs]
                run = self.columns.arrange(*self.columns.on_bars(bars, 1, parts))
                if also is not None:
                    run.in_use[:, also[also < run.in_use.shape[1]]] = True
                for target in targets:
                    where = Where(place, int(self.groups[place]), target)
                    yield prepare(run, self.columns, self._rules(session, target, stale), where)

    def _rules(self, session: int, target: int, stale: bool) -> "Rules":
        from .._kernel.measuring import Rules

        bars = self.timetable.sessions[session]
        first, last = self.windows[session][target]
        return Rules(
            first=int(first),
            last=int(last),
            backward=bars.backward,
            shortest_outage=int(shortest_outage(bars.length)),
            stale=stale,
            marked_zeros=self.columns.was_read,
            jump=THRESHOLD_MULTIPLIER * bars.whole ** (0.5 - THRESHOLD_EXPONENT),  # the paper's
            min_coverage=self.min_coverage,
            assets=self.columns.assets,
        )
