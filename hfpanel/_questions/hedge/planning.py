"""One day's hedge, from the state that the days before it left."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any, NamedTuple

import numpy as np

from ..._days.horizon import Purpose, Stack, choose_horizon
from ..._days.pilot import STRONG, days_to_next_decision, stamp_offset
from ..._days.rows import Clock
from ..._days.summing import Summing
from .books import Book
from .choice import Choice, Exposure, Limits, Scope, Terms, choose
from .desk import Desk
from .gaps import Gaps
from .history import History, Mix, Weighting
from .menu import Menu, make_menu
from .risk import Forecast, forecast

#: Days before the first hedge. Ten days of five-minute bars are 780, or 78 for each of ten names.
WARM_UP = 10
#: A holding's covariances are scaled up for the days that it lacks, by at most the inverse of this.
SHORTEST_HISTORY = 0.25
#: A long horizon hides names that would help. On real books, of which half is unexplained, 20 bars
#: cost a tenth of the variance that is left. So a smaller bias is not worth mending.
_BEARABLE = 0.2
_ROUNDING = 1e-12  # of a position that is worked out in two ways, in double precision


@dataclass(frozen=True)
class Mandate:
    """What may be held. Assets are named by their columns."""

    size: int
    limits: Limits
    controls: np.ndarray
    assets: int  # the columns from this one on are no assets, and do not count towards the size
    benchmark: int | None
    horizon: int | None
    gross: float
    expiry: np.ndarray  # the number of the first day on which each column may not be held

    @cached_property
    def terms(self) -> Terms:
        return Terms.of(self.limits)


class Task(NamedTuple):
    """What one response's hedge is made from, beside its state."""

    book: Book
    mandate: Mandate
    history: History
    gaps: Gaps | None
    names: list[Any]  # the columns'


class State(NamedTuple):
    held: Annotated[np.ndarray, "column"]  # as the latest close has valued it
    watched: Annotated[np.ndarray, "column"]  # those whose outages are left out of the fit
    was_held: Annotated[np.ndarray, "column"]  # on any day
    has_started: bool = False
    has_traded: bool = False
    horizon: int = 0  # until one is chosen
    trial: str = ""
    decided: int = 0  # on how many days


class Plan(NamedTuple):
    """A day's. Most of it is blank if the day has no hedge."""

    hedge: Mix | None = None
    horizon: int = 0
    trial: str = ""
    benchmark_weight: float = np.nan
    turnover: float = np.nan
    cost: float = np.nan
    forecast: Forecast | None = None
    controls: tuple[int, ...] = ()  # that are held
    young: tuple[int, ...] = ()  # the holdings of which the fit knew too little
    frozen: tuple[int, ...] = ()  # the positions that it left alone, for lack of data

    @property
    def volatility(self) -> float:
        return self.forecast.volatility if self.forecast else np.nan


class _Day(NamedTuple):
    """What one day's choice rests on."""

    task: Task
    book: Mix
    days: Weighting
    menu: Menu
    held: np.ndarray

    def clock(self, horizon: int, watched: np.ndarray) -> Clock:
        outages = self.task.history.outages
        if not outages:
            return Clock(horizon)
        return Clock(horizon, watched=tuple(sorted(j for j in outages if watched[j])))

    def choose(self, clock: Clock) -> Choice:
        mandate = self.task.mandate
        menu = self.menu
        book = self.book
        days = self.days
        kept = self.held * menu.is_frozen
        frozen = menu.frozen
        if menu.needed:
            fewer = self.task.history.weighting(book, menu.needed)
            days = days if fewer.is_empty else fewer
        gross = mandate.gross
        if frozen:
            book = book.less(Mix(np.array(frozen), kept[frozen]))
            gross -= abs(kept).sum()
        if days.is_empty:
            return Choice(kept, 0.0)
        exposure = _exposure(book, days, clock)
        if not exposure.variance > 0:
            return Choice(kept, 0.0)
        controls = self.controls
        size = mandate.size - sum(j < mandate.assets for j in [*controls, *frozen])
        scope = Scope(controls, menu.candidates, max(size, 0), max(gross, 0))
        choice = choose(exposure, mandate.terms, self.held - kept, scope)
        return choice._replace(weights=kept + choice.weights)

    @property
    def controls(self) -> list[int]:
        return [j for j in self.task.mandate.controls.tolist() if self.menu.usable[j]]

    def watched(self) -> np.ndarray:
        """The series that make most of the hedged response. One's outages may hide another."""
        watched = np.zeros(len(self.held), bool)
        clock = None
        while self.task.history.outages and clock != self.clock(1, watched):
            clock = self.clock(1, watched)
            choice = self.choose(clock)
            positions = -choice.weights
            positions[self.book.columns] += self.book.weights
            watched |= positions**2 * self.days.moments(clock).squares > STRONG**2 * choice.left
        return watched

    def _stale_share(self, weights: np.ndarray) -> float:
        """The book's or the hedge's, whichever has the older prices on average."""
        stale = self.task.history.stale(self.days.days)
        if not stale.any():
            return 0.0
        ages = stale / np.maximum(1 - stale, 0.01)  # if each bar is stale by chance
        # What each name would add to the hedge's variance, had staleness not shrunk its weight.
        parts = (weights * (1 + ages)) ** 2 * self.days.moments(Clock()).squares
        sizes = np.abs(self.book.weights)
        of_book = sizes @ ages[self.book.columns] / (sizes.sum() or 1)
        age = max(of_book, parts @ ages / (parts.sum() or 1))
        return float(age / (1 + age))

    def choose_horizon(
        self, watched: np.ndarray, given: int | None, for_orders: bool
    ) -> tuple[int, str]:
        """By the betas of the names that are held, or else of a first hedge of one bar.

        It returns the trial too. Only the orders' one is warned of, so only it checks the stamps.
        """
        history = self.task.history
        clock = self.clock(1, watched)
        weights = self.held if self.held.any() else self.choose(clock).weights
        names = np.flatnonzero(weights)
        pilot = history.pilot_days(self.days)
        response = self.book.on(pilot.bars).astype(np.float32)
        series = np.column_stack([pilot.bars.take(names, axis=1), response])
        bars = np.count_nonzero(pilot.summing(clock).weights) / pilot.count

        def summing(horizon: int) -> Summing:
            return pilot.summing(clock._replace(horizon=horizon))

        purpose = Purpose(
            pooled_days=1 / float(self.days.days @ self.days.days),
            bearable=_BEARABLE,
            stale=self._stale_share(weights),
        )
        horizon = choose_horizon(
            Stack(series, summing, pilot.count, bars), given or "auto", purpose
        )
        offset = 0
        if for_orders:
            squares = pilot.squares * self.menu.candidates
            share = horizon.rungs[0].r_squared if horizon.rungs else 0.0
            of_bars = pilot.summing(Clock()).weights
            offset = stamp_offset(response, pilot.bars, of_bars, squares, share)
        labels = [self.task.names[j] for j in names]
        return horizon.bars, horizon.trial(labels, np.ones(len(names)), offset=offset)


def _exposure(book: Mix, days: Weighting, clock: Clock) -> Exposure:
    if days.is_partial(book):
        presence = np.maximum(days.presence[book.columns], SHORTEST_HISTORY)
        book = Mix(book.columns, book.weights / presence)
    covariance = days.products(book, clock)
    return Exposure(days.moments(clock), covariance, float(book.on(covariance)))


def _benchmark_weight(task: Task, book: Mix, clock: Clock) -> float:
    benchmark = task.mandate.benchmark
    if benchmark is None:
        return np.nan
    days = task.history.weighting(book, [benchmark])
    if days.is_empty:
        return np.nan
    both = _exposure(book, days, clock)
    return float(both.covariance[benchmark] / (both.moments.squares[benchmark] or math.inf))


def trades(held: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """What to buy, which lowers a weight."""
    bought = held - weights
    return np.where(abs(bought) > _ROUNDING * abs(held), bought, 0.0)


def plan_day(
    state: State, task: Task, number: int, allowed: np.ndarray, desk: Desk | None = None
) -> tuple[State, Plan]:
    """Fix a day's weights, from the days that the history has seen."""
    history = task.history
    mandate = task.mandate
    book = task.book.on(number, history.trading) if history.count else None
    if book is None:
        return state, Plan()
    days = history.weighting(book)
    if not state.has_started:
        if np.count_nonzero(days.days) < min(WARM_UP, history.remembers):
            return state, Plan()
        state = state._replace(has_started=True)
    has_ended = mandate.expiry <= number
    if desk:
        has_ended |= desk.is_gone
    has_ended[task.book.column] = True  # it is never its own hedge
    menu = make_menu(history, days, state.held != 0, allowed, has_ended, desk is not None)
    day = _Day(task, book, days, menu, state.held)

    is_due = history.count > state.decided and not days_to_next_decision(history.count)
    trial = state.trial
    if (is_due or not state.horizon) and not days.is_empty:
        watched = day.watched()
        horizon, trial = day.choose_horizon(watched, mandate.horizon, desk is not None)
        state = state._replace(watched=watched, horizon=horizon, trial=trial, decided=history.count)
    elif desk and not days.is_empty:  # prices may have changed since it was chosen
        trial = day.choose_horizon(state.watched, state.horizon, for_orders=True)[1]
    horizon = state.horizon or mandate.horizon or 1
    young = tuple(j for j in book.columns.tolist() if days.presence[j] < SHORTEST_HISTORY)
    if len(book.columns) and days.is_empty:
        return state, Plan(horizon=horizon, trial=trial, young=young)

    clock = day.clock(horizon, state.watched)
    weights = day.choose(clock).weights
    if desk:
        kept = weights * menu.is_frozen
        weights = kept + desk.in_lots(
            weights - kept, mandate.limits, mandate.gross - abs(kept).sum()
        )
    traded = abs(trades(state.held, weights))
    size = abs(weights).sum() or abs(state.held).sum() or 1  # one that is closed turns over once
    names = weights.nonzero()[0]
    hedge = Mix(names, weights[names])
    frozen = tuple(menu.frozen)
    risk = forecast(history, task.gaps, number, book.less(hedge), horizon) if task.gaps else None
    plan = Plan(
        hedge=hedge,
        horizon=horizon,
        trial=trial,
        benchmark_weight=_benchmark_weight(task, book, clock),
        turnover=float(traded.sum() / size) if state.has_traded else np.nan,
        cost=float(mandate.limits.cost @ traded),
        forecast=risk,
        controls=(*day.controls, *frozen),
        young=young,
        frozen=frozen,
    )
    was_held = state.was_held | (weights != 0)
    return state._replace(held=weights, was_held=was_held, has_traded=True), plan
