"""Some days one after another, on which the pilots of all the responses are fitted."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from functools import cached_property, partial
from typing import NamedTuple, TypeVar

import numpy as np

from .._kernel.records import Status
from .day import Day, Subject
from .factors import Factors
from .horizon import Stack
from .moments import Moments
from .rows import FILLED, SEEN, Clock, SharedDay, clip
from .summing import Summing

T = TypeVar("T")


#: Jump thresholds at which the ladder clips. At one, series that are not in step would lose
#: different parts of a jump, and an exact relation would keep a residual at any horizon.
_WILDEST = 3


class Stacked(NamedTuple):
    """The days' returns, each in its day's units."""

    clipped: np.ndarray  # (bar, column and then factor)
    whole: np.ndarray  # (column, bar), clipped only for bad ticks


class Sample:
    """Each day is followed by a bar of no weight, so that no sum holds two days."""

    def __init__(self, days: Sequence[Day], factors: Factors) -> None:
        self.days = days
        self.factors = factors
        self.is_fresh = all(day.is_fresh for day in days)
        self._starts = np.cumsum([0, *(day.bars + 1 for day in days)])
        self._bars: dict[str, Stacked] = {}
        self._shared: dict[Hashable, object] = {}

    @cached_property
    def deviation(self) -> np.ndarray:
        """(day, column)."""
        return np.array([day.deviation for day in self.days])

    @cached_property
    def stale(self) -> np.ndarray:
        """Each column's share of stale bars, on its own days."""
        days = np.count_nonzero(self.deviation, axis=0)
        return np.asarray(sum(day.stale for day in self.days) / np.maximum(days, 1))

    @cached_property
    def candidates(self) -> np.ndarray:
        """Along the columns and the factors."""
        ever = np.any([day.candidates for day in self.days], axis=0)
        return np.append(ever, np.zeros(self.factors.number, bool))

    def bars(self, prices: str) -> Stacked:
        prices = SEEN if self.is_fresh else prices
        if prices not in self._bars:
            columns = len(self.factors.usual)
            self._bars[prices] = stacked = Stacked(
                clipped=np.zeros((self._starts[-1], columns + self.factors.number), np.float32),
                whole=np.zeros((columns, self._starts[-1]), np.float32),
            )
            for day, start in zip(self.days, self._starts, strict=False):
                shared = SharedDay(day, self.factors)
                returns, spans, clipped = shared.bars(prices)
                run = slice(start, start + day.bars)
                stacked.clipped[run] = clipped
                stacked.whole[:, run] = clip(
                    day, returns, spans, shared.scales, _WILDEST * day.jump
                ).T
        return self._bars[prices]

    def view(self, subject: Subject) -> "View":
        return View(self, subject, [day.status_for(subject) == Status.ok for day in self.days])

    def views(self, subjects: Sequence[Subject]) -> Iterator["View"]:
        """Many responses are one another's regressors, so one product serves their pilots."""
        responses = [subject.response for subject in subjects]
        for subject in subjects:
            view = self.view(subject)
            if len(responses) > 1 and all(view.is_usable):
                view.moments(Clock(1, FILLED)).need(responses)
                responses = []
            yield view

    def kept(self, key: Hashable | None, work_out: Callable[[], T]) -> T:
        """What has a ``key`` is worked out once, for all the responses."""
        if key is None:
            return work_out()
        if key not in self._shared:
            self._shared[key] = work_out()
        return self._shared[key]  # type: ignore[return-value]


class View:
    """The days of a sample that one response can use."""

    def __init__(self, sample: Sample, subject: Subject, is_usable: list[bool]) -> None:
        self.sample = sample
        self.subject = subject
        self.is_usable = is_usable
        self.days = [day for day, usable in zip(sample.days, is_usable, strict=True) if usable]
        self._stacked: dict[Clock, tuple[np.ndarray, np.ndarray | None]] = {}

    @property
    def is_stale(self) -> bool:
        """Whether any candidate or control is."""
        return any(day.is_stale for day in self.days)

    @property
    def leaks(self) -> np.ndarray:
        return self.sample.factors.leaks(self.subject.response)

    def plain(self, clock: Clock) -> Clock:
        """The plainest clock that gives these days the same rows."""
        stale = self.sample.stale
        pacer = clock.pacer if clock.pacer >= 0 and stale[clock.pacer] else -1
        watched = (j for j in clock.watched if stale[j])
        out = (j for j in watched if any(day.outage(j) is not None for day in self.days))
        return Clock(clock.horizon, clock.prices, pacer, tuple(out))

    def _key(self, name: str, clock: Clock) -> Hashable | None:
        is_common = clock.is_common and all(self.is_usable)
        return (name, clock) if is_common else None

    def _stack_bars(self, clock: Clock) -> tuple[np.ndarray, np.ndarray | None]:
        if clock not in self._stacked:
            weights = []
            fresh = []
            for day, is_usable in zip(self.sample.days, self.is_usable, strict=True):
                bars, prices = clock.bars(day)
                weights += [bars * is_usable, np.zeros(1, np.float32)]
                fresh += [np.ones(day.bars, bool) if prices is None else prices, np.ones(1, bool)]
            paced = np.concatenate(fresh) if clock.pacer >= 0 else None
            self._stacked[clock] = np.concatenate(weights), paced
        return self._stacked[clock]

    def summing(self, clock: Clock, horizon: int) -> Summing:
        """``clock`` is a plain one."""
        clock = clock._replace(horizon=1, prices=FILLED)

        def work_out() -> Summing:
            weights, fresh = self._stack_bars(clock)
            return Summing.of(weights, horizon, fresh)

        return self.sample.kept(self._key(f"summing {horizon}", clock), work_out)

    def moments(self, clock: Clock) -> Moments:
        def work_out() -> Moments:
            summing = self.summing(clock, clock.horizon)
            rows = summing.sum(self.sample.bars(clock.prices).clipped)
            weights = summing.weights.astype(np.float32)
            return Moments.of_rows(rows, rows, weights, max(summing.independent, 1))

        return self.sample.kept(self._key("moments", clock), work_out)

    def stack(self, clock: Clock, regressors: Sequence[int]) -> Stack:
        series = self.sample.bars(clock.prices).whole[[*regressors, self.subject.response]].T.copy()
        bars = np.count_nonzero(self.summing(clock._replace(pacer=-1), 1).weights)
        return Stack(series, partial(self.summing, clock), len(self.days), bars / len(self.days))
