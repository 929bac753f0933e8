"""One case's days, in their order and then perhaps in reverse."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._days.decisions import RECENT_DAYS, Decisions, days_to_next_decision, decide, owes_factors
from ..._days.horizon import Purpose
from ..._days.window import Window
from ..._kernel.records import Status
from .chain import MEANS, Counts, normalised
from .options import TrackOptions
from .regression import Evidence, Rival, SummedDay, has_rows
from .settling import settle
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
    candidates: np.ndarray
    evidence: Evidence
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
    """It keeps a record, a probability and a life for each day that could be used."""

    def __init__(
        self, state: State, days: range, controls: list[int], options: TrackOptions
    ) -> None:
        self.state = state
        self.days = days
        self.status = np.zeros(len(days), np.int8)
        self.controls = controls
        self.options = options
        self.assets = state.belief.shape[1]
        self.records: list[DayRecord] = []
        self.probability: list[np.ndarray] = []
        self.life: list[float] = []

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

    def _settle(self, place: int, day: Window, prior: np.ndarray) -> tuple[DayRecord, np.ndarray]:
        """The day's record, and the (state, asset) likelihood."""
        decisions = self.state.decisions
        assert decisions
        candidates = self._candidates(day)
        summed_day = SummedDay.of(day, decisions, self.options.factors == "auto")
        factors = summed_day.factors if self._keeps_factors() else []
        settled = settle(summed_day, prior, candidates, [*self.controls, *factors])
        shares = settled.fit.shares
        record = DayRecord(
            place=place,
            decisions=decisions,
            candidates=candidates,
            evidence=settled.evidence,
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
        return record, settled.likelihood

    def _decide_on_earlier_days(self, day: Window) -> None:
        """The first day has none, so it gives its own factors and has no choice of horizon."""
        state = self.state
        options = self.options
        if not state.days:
            options = replace(options, horizon=1) if options.horizon == "auto" else options
            state.decisions = decide([day], self.controls, options, PURPOSE)
        elif not days_to_next_decision(state.days):
            state.decisions = decide(state.sample, self.controls, options, PURPOSE)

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
        if not has_rows(day, state.decisions.horizon.bars):
            return False
        first, moves = state.counts.chain(int(self._candidates(day).sum()))
        known = state.belief.any(axis=0)
        prior = np.where(known, moves.T @ state.belief, first[:, None])
        record, likely = self._settle(place, day, prior)
        news = likely / np.sum(prior * likely, axis=0)
        if known.any():
            state.counts = state.counts.after(state.belief * record.candidates, moves, news)
        state.belief = prior * news * (known | record.candidates)
        memory = _FACTOR_MEMORY if self.options.causal else 1.0
        state.factor_test = state.factor_test.after(record.factor_test, memory)
        self.records.append(record)
        self.probability.append(state.belief[1:].sum(axis=0))
        self.life.append(state.counts.life)
        return True

    def turn_back(self) -> None:
        """With all that was learnt, work out what the days before each day say of it."""
        count = len(self.records)
        typical = int(np.median([each.candidates.sum() for each in self.records])) if count else 1
        self._learnt = self.state.counts
        first, self._moves = self._learnt.chain(typical)
        self._beliefs = np.empty((count + 1, len(MEANS), self.assets), np.float32)
        self._beliefs[0] = first[:, None]
        for d, record in enumerate(self.records):
            prior = self._moves.T @ self._beliefs[d]
            self._beliefs[d + 1] = normalised(prior * record.evidence.likelihood)
        self._later = np.ones((len(MEANS), self.assets))
        self._next = count
        self.life = [self._learnt.life] * count
        self.state.counts = Counts.none()

    def smooth(self, day: Window | None = None) -> None:
        """Take the day before, given all the others. Without its returns, its evidence stands."""
        self._next -= 1
        d = self._next
        before = self._beliefs[d]
        prior = normalised(self._moves.T @ before * self._later)
        if day is None:
            likely = self.records[d].evidence.likelihood
        else:
            self.records[d], likely = self._settle(self.records[d].place, day, prior)
        self.probability[d] = 1 - normalised(prior * likely)[0]
        news = likely * self._later
        later = self._moves @ news
        if d:
            whole = np.sum(before * later, axis=0)
            counted = before * self.records[d].candidates
            self.state.counts = self.state.counts.after(counted, self._moves, news / whole)
        self._later = normalised(later)

    def learn(self, again: int = 1) -> None:
        """Smooth again on the evidence as it stands. Each time is a step of the EM algorithm."""
        steps = min(again + _LEARNING_DAYS // max(len(self.records), 1), _MOST_STEPS)
        for step in range(steps):
            counts = self.state.counts
            if step:  # such steps are short, so each is taken twice over
                ratio = np.clip(counts.moves / np.maximum(self._learnt.moves, 1e-12), 0.5, 2)
                self.state.counts = counts._replace(moves=counts.moves * ratio)
            self.turn_back()
            for _ in self.records:
                self.smooth()
