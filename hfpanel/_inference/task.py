"""One pass over a block of days. This is what a Dask task runs."""

from dataclasses import dataclass

import numpy as np

from .._core.grid import outage_bars, shortest_outage
from .._core.question.columns import Columns, Run
from .._core.question.timetable import Timetable, places_of, run_of
from .._core.running.threads import one_blas_thread
from .day import Span, Window
from .sums import Model, Sums, add_to, day_sums

#: A response, a target and a group of days.
Case = tuple[int, int, int]

_FEWEST_BARS = 8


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

    def _span(
        self, run: Run, session: int, target: int, response: np.ndarray, feed: np.ndarray
    ) -> Span | None:
        bars, (first, last) = self.timetable.sessions[session], self.windows[session][target]
        horizon = last if bars.backward else bars.count
        day, response = run.returns[0, :horizon], response[:horizon]
        shortest, usable = shortest_outage(bars.length), np.zeros(horizon, bool)
        silent, begin, end = outage_bars(day, feed, shortest)
        usable[begin:end] = True
        silent |= outage_bars(response[:, None], np.ones(1, bool), shortest)[0]
        usable &= ~silent & ~np.r_[False, silent[:-1]]  # the next bar holds the whole hole's move
        first, last = max(first, begin), min(last, end)
        if usable[first:last].sum() < _FEWEST_BARS or not np.isfinite(response[first:last]).all():
            return None
        return Span(first, last, end, usable)

    def _day(
        self, run: Run, place: np.ndarray, session: int, models: dict[Case, Model]
    ) -> dict[Case, Sums]:
        day, controls, found = run.returns[0], self.columns.control_columns, {}
        covered = run.coverage[0] >= self.min_coverage
        covered |= self.timetable.sessions[session].backward  # coverage describes the whole day
        group, period = self.groups[*place], self.periods[*place]
        for case, model in models.items():
            column = self.columns.response_columns[case[0]]
            if case[2] != group or (column >= 0 and not covered[column]):
                continue
            response = run.series[0, :, case[0]] if column < 0 else day[:, column]
            feed = run.allowed[0] & (np.arange(day.shape[1]) != column)
            if span := self._span(run, session, case[1], response, feed):
                feed[controls] = True
                window = Window(day, feed & covered, span, model.stale, self.columns.was_read)
                if window.present[controls].all() and window.present.sum() > len(controls):
                    found[case] = day_sums(window, response, model, int(period))
        return found

    def __call__(
        self, models: dict[Case, Model], check: bool, origin: tuple[int, ...], *inputs: np.ndarray
    ) -> dict[Case, Sums]:
        places, totals = places_of(origin, inputs[0].shape[:-2]), dict[Case, Sums]()
        with one_blas_thread:
            for d, session in enumerate(self.timetable.numbers(places).tolist()):
                parts = [run_of(array, len(origin), d, d + 1) for array in inputs]
                run = self.columns.arrange(
                    *self.columns.on_bars(self.timetable.sessions[session].among, 1, parts)
                )
                returns = np.require(run.returns, np.float64, ["C", "A"]).view()
                returns.flags.writeable = False
                run = run._replace(returns=returns)
                if check:
                    self.columns.check(run, 0, places[d], slice(None))
                for case, sums in self._day(run, places[d], session, models).items():
                    add_to(totals.setdefault(case, {}), sums)
        return totals
