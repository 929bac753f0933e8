"""One response's hedges, and how each did on its day."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._days.day import Day
from ..._kernel.records import Status
from .books import Book
from .desk import Desk
from .history import Mix, realised_variance
from .planning import Mandate, Plan, State, Task, plan_day, trades
from .profits import DayProfits, Moves
from .twins import Twins, find_twins


class Saved(NamedTuple):
    """What a later run needs. The days that are remembered can be read again."""

    state: State
    adds_up: bool  # the book's holdings
    forgotten: int  # days
    first_day: int  # of those that are remembered
    variances: np.ndarray
    status: np.ndarray


class Hedger:
    """Its arrays have a value for each day, and its plans one more for the next."""

    def __init__(self, task: Task, days: int, saved: Saved | None) -> None:
        columns = len(task.names)
        self.task = task
        self.state = State(np.zeros(columns), np.zeros(columns, bool), np.zeros(columns, bool))
        self.plans = [Plan()] * (days + 1)
        self.variances = np.full((3, days), np.nan)  # unhedged, hedged, and with the benchmark
        self.status = np.zeros(days, np.int8)
        self.profits: dict[int, DayProfits] = {}
        if saved:
            self.state = saved.state
            self.task = task._replace(book=replace(task.book, adds_up=saved.adds_up))
            self.variances[:, : len(saved.status)] = saved.variances
            self.status[: len(saved.status)] = saved.status
            task.history.skip(saved.forgotten, saved.first_day)
        self.next_trade = np.full(columns, np.nan)
        self.twins: list[Twins] = []

    @property
    def book(self) -> Book:
        return self.task.book

    @property
    def mandate(self) -> Mandate:
        return self.task.mandate

    @property
    def latest(self) -> Plan:
        return self.plans[-1]

    def saved(self, days: int) -> Saved:
        """After so many days."""
        history = self.task.history
        return Saved(
            state=self.state,
            adds_up=self.book.adds_up,
            forgotten=history.count - len(history.days),
            first_day=history.first_day,
            variances=self.variances[:, :days],
            status=self.status[:days],
        )

    def take(self, number: int, day: Day, moves: Moves | None) -> None:
        """Plan a day from those before it, and then measure what its hedge left and made."""
        self.state, self.plans[number] = plan_day(self.state, self.task, number, day.allowed)
        self.status[number] = day.status
        if day.status == Status.ok:
            self._judge(number, day)
        if moves:
            self._account(number, day, moves)

    def _rival(self, number: int, is_there: np.ndarray) -> Mix | None:
        """The hedge in the benchmark alone."""
        benchmark = self.mandate.benchmark
        if benchmark is None or not is_there[benchmark]:
            return None
        return Mix(np.array([benchmark]), np.array([self.plans[number].benchmark_weight]))

    def _account(self, number: int, day: Day, moves: Moves) -> None:
        """Positions make money on any day that has prices, whether or not it can be fitted on."""
        book = self.book.on(number, day.present | moves.is_priced)
        hedge = self.plans[number].hedge
        if book and (moves.is_priced[book.columns].any() or (hedge and moves.is_priced.any())):
            rival = self._rival(number, ~np.isnan(moves.earned))
            self.profits[number] = DayProfits.of(book, hedge, rival, moves, self.task.names)
        self.state = self.state._replace(held=self.state.held * moves.worth)

    def _judge(self, number: int, day: Day) -> None:
        """A held asset that is absent counts as cash."""
        if self.book.is_known:
            self.task = self.task._replace(book=self.book.verified(number, day))
        column = self.book.column
        if not day.present[column]:
            self.status[number] = Status.no_response
            return
        plan = self.plans[number]
        rival = self._rival(number, day.present)
        if plan.hedge:
            response = day.by_column[column].astype(np.float64)
            alone = (
                response - rival.weights @ day.by_column[rival.columns]
                if rival
                else np.nan * response
            )
            hedged = response - plan.hedge.weights @ day.by_column[plan.hedge.columns]
            left = np.array([response, hedged, alone]).T
            self.variances[:, number] = realised_variance(left, plan.horizon)

    def plan_orders(self, allowed: np.ndarray, desk: Desk) -> None:
        """Fix the weights for the day after the last, whose candidates are those ``allowed``."""
        number = len(self.status)
        held = desk.as_ordered(self.state.held) if desk.held is None else desk.held
        every = np.ones_like(allowed)
        today = self.book.on(number - 1, every) if self.book.is_known else None
        tomorrow = self.book.on(number, every) if self.book.is_known else None
        # If the book's own names were no candidates, nor are its new ones.
        if today and tomorrow and len(today.columns) and not allowed[today.columns].any():
            allowed = allowed.copy()
            allowed[tomorrow.columns] = False
        before = self.state._replace(held=held)
        self.state, self.plans[number] = plan_day(before, self.task, number, allowed, desk)
        if self.latest.hedge:
            self.next_trade = trades(held, self.state.held)
        if tomorrow and self.state.has_started:
            self.twins = find_twins(self.task.history, tomorrow, ~allowed, self.state.was_held)
