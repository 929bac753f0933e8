"""One case's days, in their order and then perhaps in reverse."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._days.day import Day, Subject
from ..._days.factors import owes_factors
from ..._days.horizon import BARS_A_DRIVER
from ..._days.pilot import RECENT_DAYS, days_to_next_decision
from ..._days.rows import Clock, Rows, SharedDay
from ..._kernel.chains import absorb, predict
from ..._kernel.records import Status
from .chain import Counts, habits
from .options import TrackOptions
from .recent import Recent
from .settling import DayRecord, Question, Room, Settled, settle
from .smoothing import Evidence, Smoother
from .state import State

#: A long sample has learnt most in its first sweep. A short one takes further steps of the EM
#: algorithm, until they have gone through so many days.
_LEARNING_DAYS = 128
_TRIAL_DAYS = 8  # on which the factors are kept, before stand-ins can take their place


class Filtered(NamedTuple):
    state: State
    settled: Settled
    probability: np.ndarray


def _question(state: State, subject: Subject, options: TrackOptions) -> Question:
    """The factors are kept, unless some days have shown that the response owes them nothing."""
    is_automatic = options.factors == "auto"
    keeps = not is_automatic or state.days <= _TRIAL_DAYS or owes_factors(*state.factor_test)
    return Question(subject, state.decisions, is_automatic, keeps)


def filter_day(
    state: State,
    shared: SharedDay,
    rows: Rows,
    candidates: np.ndarray,
    question: Question,
    room: Room,
) -> Filtered:
    """One day, given the state that the days before it left."""
    before = state.counts
    assets = int(np.count_nonzero(candidates))
    predict(before.moves, before.days, assets, habits(), state.belief, room.onward)
    settled = settle(shared, rows, question, candidates, room)

    belief = np.empty_like(state.belief)
    moves = before.moves.copy()
    probability = np.empty(len(candidates), np.float32)
    likely = settled.verdict.likely
    has_moved = absorb(state.belief, room.onward, likely, candidates, belief, moves, probability)
    counts = Counts(moves, before.days + has_moved)
    factor_test = state.factor_test.after(settled.record.factor_test)
    state = state._replace(belief=belief, counts=counts, factor_test=factor_test)
    return Filtered(state, settled, probability)


class Tracker:
    """It keeps a record, a life and a row of each array, for each day that could be used."""

    def __init__(
        self, state: State, days: range, subject: Subject, options: TrackOptions, room: Room
    ) -> None:
        self.state = state
        self._room = room
        self._clocked = state.decisions
        self._clock = state.decisions.clock(subject.response)
        self.days = days
        self.subject = subject
        self.options = options
        self.status = np.zeros(len(days), np.int8)
        self.assets = state.belief.shape[1]
        self.records: list[DayRecord] = []
        self.life: list[float] = []
        self._may_drive = ~np.isin(np.arange(self.assets), [subject.response, *subject.controls])
        shape = (len(days), self.assets)
        self._evidence = Evidence._make(np.empty((3, *shape), np.float32))
        self._probability = np.empty(shape, np.float32)
        self._is_candidate = np.empty(shape, bool)
        self._smoother: Smoother | None = None

    @property
    def evidence(self) -> Evidence:
        return Evidence._make(values[: len(self.records)] for values in self._evidence)

    @property
    def probability(self) -> np.ndarray:
        return self._probability[: len(self.records)]

    @property
    def candidates(self) -> np.ndarray:
        return self._is_candidate[: len(self.records)]

    def _keep(self, row: int, settled: Settled) -> None:
        self.records[row : row + 1] = [settled.record]
        for kept, values in zip(self._evidence, settled.evidence, strict=True):
            kept[row] = values

    def clock_on(self, day: Day) -> Clock:
        if self._clocked is not self.state.decisions:
            self._clocked = self.state.decisions
            self._clock = self._clocked.clock(self.subject.response)
        return self._clock.on(day)

    def decide(self, day: Day, recent: Recent) -> None:
        """Looking backward, on the days before this one."""
        state = self.state._replace(market=recent.market)
        is_due = not state.days or not days_to_next_decision(state.days)
        if is_due and day.status_for(self.subject) == Status.ok:
            decisions = recent.decide(day, self.subject, is_first=not state.days)
            state = state._replace(decisions=decisions or state.decisions)
        self.state = state

    def filter(self, number: int, shared: SharedDay) -> None:
        """Take the next day, given those before it."""
        place = number - self.days.start
        self.status[place] = status = shared.day.status_for(self.subject)
        if status != Status.ok:
            return
        self.state = self.state._replace(days=self.state.days + 1)
        rows = shared.rows(self.clock_on(shared.day))
        if rows.moments.independent < BARS_A_DRIVER:  # after outages, and the response's silences
            self.status[place] = Status.feed_gap
            return
        row = len(self.records)
        candidates = self._is_candidate[row]
        np.logical_and(shared.day.candidates[: self.assets], self._may_drive, out=candidates)
        question = _question(self.state, self.subject, self.options)
        filtered = filter_day(self.state, shared, rows, candidates, question, self._room)
        self.state = filtered.state
        self._keep(row, filtered.settled)
        self._probability[row] = filtered.probability
        if self.options.causal:
            self.life.append(self.state.counts.life)

    def turn_back(self) -> None:
        """With all that was learnt, work out what the days before each day say of it."""
        counts = self.candidates.sum(axis=1)
        self._question = _question(self.state, self.subject, self.options)
        chain = self.state.counts.chain(int(np.median(counts)) if len(counts) else 1)
        self._smoother = Smoother(chain, self.evidence, self.candidates, self.probability)
        self.life = [self.state.counts.life] * len(counts)

    def smooth(self, number: int, shared: SharedDay) -> None:
        """Take the day before again, given all the others. Mostly its drivers stand."""
        if self.status[number - self.days.start] != Status.ok:
            return
        smoother = self._smoother
        assert smoother
        row = smoother.left - 1
        record = self.records[row]
        has_factors = self._question.keeps_factors and record.factor_test.freedom > 0
        if not smoother.doubts(record.drivers) and has_factors == bool(record.factors):
            smoother.take()
            return
        smoother.predict(self._room.onward.prior)
        rows = shared.rows(self.clock_on(shared.day))
        candidates = self._is_candidate[row]
        settled = settle(shared, rows, self._question, candidates, self._room)
        self._keep(row, settled)
        smoother.take(settled.verdict)

    def end_sweep(self) -> None:
        assert self._smoother
        self.state = self.state._replace(counts=self._smoother.finish())
        self._smoother = None

    def learn(self) -> None:
        """Smooth on the evidence as it stands. Each time is a step of the EM algorithm."""
        for _ in range(_LEARNING_DAYS // max(len(self.records), RECENT_DAYS)):
            self.turn_back()
            self.end_sweep()


def expect(trackers: Sequence[Tracker], shared: SharedDay) -> None:
    """Many responses are one another's drivers, so one product gives the columns of them all."""
    needed: dict[Clock, list[int]] = {}
    for tracker in trackers if len(trackers) > 1 and shared.day.status == Status.ok else ():
        needed.setdefault(tracker.clock_on(shared.day), []).append(tracker.subject.response)
    for clock, columns in needed.items():
        if clock.is_common and len(columns) > 1:
            shared.rows(clock).moments.need(columns)
