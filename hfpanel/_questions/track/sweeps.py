"""One case's days, in their order and then perhaps in reverse."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._days.decisions import (
    RECENT_DAYS,
    Decisions,
    SharedFactors,
    days_to_next_decision,
    decide,
    owes_factors,
)
from ..._days.horizon import BARS_A_DRIVER, Purpose
from ..._days.window import Rows, Window
from ..._kernel.records import Status
from .options import TrackOptions
from .regression import Rival, SummedDay
from .settling import settle
from .smoothing import Evidence, Smoother
from .state import FactorTest, State

#: A long sample has learnt most in its first sweep, and a short one takes further steps.
_LEARNING_DAYS = 240
_MOST_STEPS = 6
#: The factors are kept for the first days, while there is no telling. Looking backward, each day's
#: test of them then fades by this a day, with a half-life of seven weeks.
_TRIAL_DAYS = 8
_FACTOR_MEMORY = 0.98
#: A beta rests on about a week of days, so a bias matters if it passes the error of so many.
PURPOSE = Purpose(pooled_days=5, daily=True, further=2)


class DayRecord(NamedTuple):
    """What is kept of a day's regression."""

    place: int  # along the panel's days
    decisions: Decisions
    drivers: list[int]
    rivals: list[Rival]
    driver_shares: np.ndarray  # along the drivers
    control_share: float
    factor_share: float
    factors: int  # that were kept
    factor_test: FactorTest
    late: float
    crowded: bool


class Tracker:
    """It keeps a record, a life and a row of each array, for each day that could be used."""

    def __init__(
        self,
        state: State,
        days: range,
        controls: list[int],
        options: TrackOptions,
        factors: SharedFactors,
    ) -> None:
        self.state = state
        self.days = days
        self.status = np.zeros(len(days), np.int8)
        self.controls = controls
        self.options = options
        self.assets = state.belief.shape[1]
        self.records: list[DayRecord] = []
        self.life: list[float] = []
        self._factors = factors
        shape = (len(days), self.assets)
        self._evidence = Evidence._make(np.empty((3, *shape), np.float32))
        self._probability = np.empty(shape, np.float32)
        self._is_candidate = np.empty(shape, bool)
        self._smoother: Smoother | None = None

    @property
    def evidence(self) -> Evidence:
        return Evidence._make(each[: len(self.records)] for each in self._evidence)

    @property
    def probability(self) -> np.ndarray:
        return self._probability[: len(self.records)]

    @property
    def candidates(self) -> np.ndarray:
        return self._is_candidate[: len(self.records)]

    def _candidates(self, day: Window) -> np.ndarray:
        candidates = day.deviation[: self.assets] > 0
        candidates[[j for j in self.controls if j < self.assets]] = False
        return candidates

    def _keeps_factors(self) -> bool:
        """Unless some days have shown that the response owes them nothing."""
        test = self.state.factor_test
        if self.options.factors != "auto" or self.state.days <= _TRIAL_DAYS:
            return True
        return owes_factors(test.statistic, test.freedom)

    def _settle(
        self, row: int, place: int, day: Window, sums: Rows, prior: np.ndarray
    ) -> np.ndarray:
        """Record a day in a row, and return its (state, asset) likelihood."""
        decisions = self.state.decisions
        assert decisions
        candidates = self._is_candidate[row]
        summed_day = SummedDay.of(day, sums, decisions, self.options.factors == "auto")
        factors = summed_day.factors if self._keeps_factors() else []
        settled = settle(
            summed_day, prior.astype(np.float32), candidates, [*self.controls, *factors]
        )
        shares = settled.fit.shares
        record = DayRecord(
            place=place,
            decisions=decisions,
            drivers=settled.drivers,
            rivals=settled.fit.rivals(settled.drivers, candidates),
            driver_shares=shares[settled.drivers],
            control_share=float(shares[self.controls].sum()),
            factor_share=float(shares[factors].sum()),
            factors=len(factors),
            factor_test=FactorTest(settled.fit.factor_statistic, len(summed_day.factors)),
            late=settled.fit.late,
            crowded=settled.crowded,
        )
        self.records[row : row + 1] = [record]
        for kept, own in zip(self._evidence, settled.evidence, strict=True):
            kept[row] = own
        return settled.likelihood

    def _decide_on_earlier_days(self, day: Window) -> None:
        """The first day has none, so it gives its own factors and has no choice of horizon."""
        state = self.state
        options = self.options
        if not state.days:
            options = replace(options, horizon=1) if options.horizon == "auto" else options
            state.decisions = decide([day], self.controls, options, PURPOSE, self._factors)
        elif not days_to_next_decision(state.days):
            state.decisions = decide(state.sample, self.controls, options, PURPOSE, self._factors)

    def _remember(self, day: Window) -> None:
        state = self.state
        if days_to_next_decision(state.days) >= RECENT_DAYS:
            state.sample = []
            state.sample_reach = 0
        else:
            state.sample = [*state.sample[1 - RECENT_DAYS :], day]

    def is_used(self, place: int) -> bool:
        return bool(self.status[place - self.days.start] == Status.ok)

    def filter(self, place: int, status: int, day: Window | None) -> None:
        """Take the next day, given those before it."""
        is_lost = not self._filter(place, day) and day
        self.status[place - self.days.start] = Status.feed_gap if is_lost else status
        if place == self.days[-1]:  # many replications may follow, each with a sample
            self.state.sample = []

    def _filter(self, place: int, day: Window | None) -> bool:
        """Whether the day could be used."""
        state = self.state
        state.sample_reach += 1
        if day is None:
            return False
        if self.options.causal:
            self._decide_on_earlier_days(day)
        state.days += 1
        if self.options.causal:
            self._remember(day)
        assert state.decisions
        sums = day.rows(state.decisions.horizon.bars)
        if sums.independent < BARS_A_DRIVER:  # after any outage, and the response's silences
            return False
        row = len(self.records)
        self._is_candidate[row] = candidates = self._candidates(day)
        first, moves = state.counts.chain(int(np.count_nonzero(candidates)))
        known = state.belief[0] > 0
        prior = moves.T @ state.belief
        prior[:, ~known] = first[:, None]
        news = self._settle(row, place, day, sums, prior).astype(np.float64)
        news /= np.einsum("sj,sj->j", prior, news)
        if known.any():
            state.counts = state.counts.after(state.belief * candidates, moves, news)
        state.belief = prior * news
        state.belief[:, ~(known | candidates)] = 0
        memory = _FACTOR_MEMORY if self.options.causal else 1.0
        state.factor_test = state.factor_test.after(self.records[row].factor_test, memory)
        self._probability[row] = state.belief[1:].sum(axis=0)
        self.life.append(state.counts.life)
        return True

    def turn_back(self) -> None:
        """With all that was learnt, work out what the days before each day say of it."""
        counts = self.candidates.sum(axis=1)
        self._learnt = self.state.counts
        chain = self._learnt.chain(int(np.median(counts)) if len(counts) else 1)
        self._smoother = Smoother(chain, self.evidence, self.candidates, self.probability)
        self.life = [self._learnt.life] * len(counts)

    def smooth(self, day: Window) -> None:
        """Take the day before again, given all the others."""
        assert self._smoother and self.state.decisions
        row = self._smoother.left - 1
        sums = day.rows(self.state.decisions.horizon.bars)
        prior = self._smoother.prior()
        self._smoother.take(self._settle(row, self.records[row].place, day, sums, prior))

    def end_sweep(self) -> None:
        assert self._smoother
        self.state.counts = self._smoother.finish()
        self._smoother = None

    def learn(self, again: int = 1) -> None:
        """Smooth again on the evidence as it stands. Each time is a step of the EM algorithm."""
        steps = min(again + _LEARNING_DAYS // max(len(self.records), 1), _MOST_STEPS)
        for step in range(steps):
            counts = self.state.counts
            if step:  # such steps are short, so each is taken twice over
                ratio = np.clip(counts.moves / np.maximum(self._learnt.moves, 1e-12), 0.5, 2)
                self.state.counts = counts._replace(moves=counts.moves * ratio)
            self.turn_back()
            self.end_sweep()
