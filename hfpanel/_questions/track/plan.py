"""Tracks many cases side by side, on one read of the days in each direction."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import xarray as xr

from ..._core.results import in_time_order
from ..._core.running.execute import Executor
from ..._core.running.threads import one_blas_thread
from ..._core.schema import Variable
from ..._days.days import Case
from ..._days.decisions import RECENT_DAYS, SharedFactors
from ..._days.plan import check_days, plan_days
from ..._days.sampling import Piece, decide_on_samples, windows_of_block
from ..._days.window import Window
from ..._days.work import Arrays, Outcome, Work
from .cautions import remarks
from .options import TrackOptions
from .outcome import outcome
from .state import State, as_arrays, from_arrays
from .sweeps import PURPOSE, Tracker
from .variables import VARIABLES

_BYTES_A_CELL = 20  # of a (day, asset), in a tracker's evidence and the beliefs that it keeps
_BYTES_AN_ASSET = 5_000  # in a segment of its chains


@dataclass(frozen=True)
class TrackPlan(Work):
    options: TrackOptions

    title = "Tracking"
    model = 2

    @property
    def variables(self) -> Mapping[str, Variable]:
        return VARIABLES

    @property
    def is_causal(self) -> bool:
        return self.options.causal

    @property
    def bars_read(self) -> list[int] | None:
        lasts = [max(last for _, last in windows) for windows in self.days.windows]
        return lasts if self.is_causal else None

    def bytes_a_case(self, days: int) -> int:
        return self.columns.assets * (_BYTES_A_CELL * days + _BYTES_AN_ASSET)

    def _sweep(
        self,
        title: str,
        cases: Sequence[Case],
        days: range,
        executor: Executor,
        take: Callable[[Case, int, int, Window | None], None],
        reverse: bool = False,
    ) -> None:
        """Give ``take`` each case's days in turn: their places, their statuses and themselves."""
        step = -1 if reverse else 1

        def each_day(pieces: tuple[Piece, ...]) -> None:
            for piece in pieces[::step]:
                for place, status, day in piece.days(self.day_axis)[::step]:
                    take(piece.case, place, status, day)

        task = partial(windows_of_block, cases, self.options.stale == "correct")
        self.within(cases, days).read(executor, title, task, each_day, reverse=reverse)

    def _recall_samples(self, states: Mapping[Case, State], start: int, executor: Executor) -> None:
        """Give states the days on which their next decisions will be made."""

        def recall(case: Case, place: int, status: int, day: Window | None) -> None:
            state = states[case]
            if day and place >= start - state.sample_reach:
                state.sample = [*state.sample[1 - RECENT_DAYS :], day]

        reach = max(state.sample_reach for state in states.values())
        days = range(start - reach, start)
        self._sweep("Reading the latest days", list(states), days, executor, recall)

    def _track(
        self, states: Mapping[Case, State], days: range, executor: Executor
    ) -> dict[Case, Tracker]:
        cases = list(states)
        controls = self.columns.control_columns.tolist()
        factors = SharedFactors(self.options.factors)
        trackers = {
            case: Tracker(states[case], days, controls, self.options, factors) for case in cases
        }

        def onwards(case: Case, place: int, status: int, day: Window | None) -> None:
            trackers[case].filter(place, status, day)

        def back(case: Case, place: int, status: int, day: Window | None) -> None:
            if day and trackers[case].is_used(place):
                trackers[case].smooth(day)

        if self.is_causal:
            self._recall_samples(states, days.start, executor)
        else:
            decided = decide_on_samples(self, cases, self.options, executor, PURPOSE)
            for case, decisions in decided.items():
                states[case].decisions = decisions
        self._sweep("Tracking", cases, days, executor, onwards)
        if not self.is_causal:
            for tracker in trackers.values():
                tracker.learn(again=0)
                tracker.turn_back()
            self._sweep("Tracking back", cases, days, executor, back, reverse=True)
            for tracker in trackers.values():
                tracker.end_sweep()
                tracker.learn()
        return trackers

    def answer(
        self, cases: Sequence[Case], executor: Executor, days: range, states: Mapping[Case, Arrays]
    ) -> Iterator[Outcome]:
        assets = self.columns.assets
        names = self.names
        own = {c: from_arrays(states[c], assets) if states else State.first(assets) for c in cases}
        with one_blas_thread:
            trackers = self._track(own, days, executor)
        for case in cases:
            state = own.pop(case)
            arrays = outcome(trackers.pop(case), names)
            state.tally = state.tally.after(arrays)
            saved = as_arrays(state) if self.is_causal else {}
            yield Outcome(arrays, remarks(state.tally, self.title_of(case)), saved)


def plan_track(ds: xr.Dataset, response: Any, at: Any, given: Mapping[str, Any]) -> TrackPlan:
    options = TrackOptions.given(given)
    check_days(ds, "track")
    plan = plan_days(in_time_order(ds), response, at, options, by_day=True)
    labels = plan.labels.drop_dims("control", errors="ignore")
    return TrackPlan(**vars(replace(plan, labels=labels)), options=options)
