"""One response's hedge, from each day to the next."""

import math
from dataclasses import dataclass

import numpy as np

from ..._days.decisions import RECENT_DAYS, days_to_next_decision
from ..._days.horizon import Horizon, Purpose, choose_horizon
from ..._days.rungs import Sample
from ..._days.window import Summing, overlap_factor
from ..._kernel.records import Status
from .books import Book
from .choice import Covariances, Limits, Scope, choose
from .desk import Desk
from .gaps import Gaps
from .history import History, Mix, PastDay, moving_sums
from .menu import Menu, make_menu
from .profits import DayProfits
from .risk import Forecast, forecast

#: Days before the first hedge. Ten days of five-minute bars are 780, or 78 for each of ten names.
WARM_UP = 10
#: A holding's covariances are scaled up for the days that it lacks, by at most the inverse of this.
SHORTEST_HISTORY = 0.25
#: A long horizon hides names that would help. On real books, of which half is unexplained, 20 bars
#: cost a tenth of the variance that is left. So a smaller bias is not worth mending.
_BEARABLE = 0.2
_FURTHER_RUNGS = 4  # between last prices the bias falls only as 1 / horizon, and 1.5⁴ is 5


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


class Hedger:
    """Its arrays have a row for each day, and those of weights one more for the next."""

    def __init__(
        self, book: Book, mandate: Mandate, history: History, days: int, gaps: Gaps | None
    ) -> None:
        self.book = book
        self.gaps = gaps
        self.mandate = mandate
        self.history = history
        self.started = False
        self.horizon: Horizon | None = None
        self.horizons: list[Horizon | None] = [None] * (days + 1)
        self.decided = 0  # on how many days
        self.hedges: list[Mix | None] = [None] * (days + 1)
        self.benchmark_weight = np.full(days + 1, np.nan)
        self.variances = np.full((3, days), np.nan)  # unhedged, hedged, and with the benchmark
        self.status = np.zeros(days, np.int8)
        self.held = np.zeros(len(mandate.limits.low))
        #: If it goes on from an earlier run: what that left it with, and whether it had a hedge.
        self.held_before = self.held.copy()
        self.had_traded = False
        self.controls_held: list[int] = mandate.controls.tolist()  # by the latest fit
        self.young: list[int] = []  # the holdings of which the latest fit knew too little
        self.frozen: list[int] = []  # the positions that it left alone, for lack of data
        self.profits: dict[int, DayProfits] = {}
        self.volatility = np.full(days + 1, np.nan)
        self.forecast: Forecast | None = None  # the latest
        self.held_now = self.held  # from which the trades after the last day start

    def _days_weights(self, book: Mix, *needed: int) -> np.ndarray:
        """They sum to 1, over the days that had at least half of the book; or are all 0."""
        present, sizes = self.history.present, abs(book.weights)
        sizes = sizes * present[:, book.columns].any(axis=0)
        usable = present[:, book.columns] @ sizes >= max(sizes.sum() / 2, np.finfo(float).tiny)
        weights = self.history.decay * usable * present[:, [*needed]].all(axis=1)
        return np.asarray(weights / (weights.sum() or 1), np.float32)

    def _moments(self, book: Mix, days: np.ndarray, horizon: int) -> Covariances:
        history = self.history
        lacking = days @ ~history.present[:, book.columns]
        book = book._replace(weights=book.weights / np.maximum(1 - lacking, SHORTEST_HISTORY))
        covariance = history.products(book, horizon, days)
        bars = np.array([*map(len, history.days)])
        overlap = overlap_factor(Summing(horizon, of_mean_prices=False))
        return Covariances(
            variance=float(book.on(covariance)),
            covariance=covariance,
            squares=history.squares(horizon, days),
            products=lambda j: history.products(Mix.of(j), horizon, days),
            bars=1 / np.sum(days**2 / bars) / overlap,
        )

    def _choose(self, book: Mix, days: np.ndarray, menu: Menu, horizon: int) -> np.ndarray:
        mandate = self.mandate
        kept = self.held * menu.is_frozen
        frozen = np.flatnonzero(menu.is_frozen)
        if menu.is_needed.any():
            fewer = self._days_weights(book, *np.flatnonzero(menu.is_needed))
            days = fewer if fewer.any() else days
        if len(frozen):
            book = book.less(Mix(frozen, kept[frozen]))
        if not (days.any() and (moments := self._moments(book, days, horizon)).variance > 0):
            return kept
        controls = mandate.controls[menu.usable[mandate.controls]]
        size = mandate.size - int(np.sum(np.append(controls, frozen) < mandate.assets))
        gross = mandate.gross - abs(kept).sum()
        self.controls_held = [*controls.tolist(), *frozen.tolist()]
        scope = Scope(controls.tolist(), menu.candidates, max(size, 0), max(gross, 0))
        return np.asarray(kept + choose(moments, mandate.limits, self.held - kept, scope))

    def _stale_share(self, book: Mix, weights: np.ndarray, days: np.ndarray) -> float:
        """The book's or the hedge's, whichever has the older prices on average."""
        stale = self.history.stale(days)
        ages = stale / np.maximum(1 - stale, 0.01)  # if each bar is stale by chance
        # What each name would add to the hedge's variance, had staleness not shrunk its weight.
        parts = (weights * (1 + ages)) ** 2 * self.history.squares(1, days)
        sizes = np.abs(book.weights)
        age = max(
            sizes @ ages[book.columns] / (sizes.sum() or 1), parts @ ages / (parts.sum() or 1)
        )
        return float(age / (1 + age))

    def _sample(self, book: Mix, names: np.ndarray, days: np.ndarray) -> Sample:
        """Every bar counts as in the hedge's own moments, whose jumps are clipped already."""
        parts = []
        weights = []
        for slot in self.history.latest(days > 0, RECENT_DAYS):
            day = self.history.days[slot]
            response = book.on(day)
            own = np.column_stack([day[:, names], response]) / (np.abs(response).mean() or 1)
            parts += [own, np.zeros_like(own[:1])]
            weights += [np.ones(len(own)), np.zeros(1)]
        returns = np.concatenate(parts)
        every = np.ones(len(returns), bool)
        return Sample(returns, np.concatenate(weights), every, every, len(parts) // 2, math.inf)

    def _choose_horizon(
        self, book: Mix, days: np.ndarray, menu: Menu, given: int | None
    ) -> Horizon:
        """By the betas of the names that are held, or else of a first hedge of one bar."""
        if not days.any():
            return self.horizon or Horizon(given or 1)
        weights = self.held if self.held.any() else self._choose(book, days, menu, 1)
        names = np.flatnonzero(weights)
        purpose = Purpose(
            pooled_days=1 / float(days @ days),
            of_mean_prices=False,
            further=_FURTHER_RUNGS,
            bearable=_BEARABLE,
            stale=self._stale_share(book, weights, days),
        )
        return choose_horizon(
            self._sample(book, names, days), names.tolist(), given or "auto", purpose
        )

    def plan(self, number: int, allowed: np.ndarray, desk: Desk | None = None) -> None:
        """Fix a day's weights, from the days that the history has seen."""
        history = self.history
        if not history.count or (book := self.book.on(number, history.trading)) is None:
            return
        days = self._days_weights(book)
        if not self.started and np.count_nonzero(days) < min(WARM_UP, history.remembers):
            return
        self.started = True
        has_ended = (self.mandate.expiry <= number) | (desk.is_gone if desk else False)
        has_ended[self.book.column] = True  # it is never its own hedge
        menu = make_menu(history, days, self.held != 0, allowed, has_ended, desk is not None)
        is_due = history.count > self.decided and not days_to_next_decision(history.count)
        if not self.horizon or is_due:
            self.horizon = self._choose_horizon(book, days, menu, self.mandate.horizon)
            self.decided = history.count
        horizon = self.horizon.bars
        self.horizons[number] = self.horizon
        if desk and not is_due:  # prices may have changed since it was chosen
            self.horizons[number] = self._choose_horizon(book, days, menu, horizon)
        is_young = days @ history.present[:, book.columns] < SHORTEST_HISTORY
        self.young = book.columns[is_young].tolist()
        if len(book.columns) and not days.any():
            return

        weights = self._choose(book, days, menu, horizon)
        if desk:
            kept = weights * menu.is_frozen
            room = self.mandate.gross - abs(kept).sum()
            weights = kept + desk.in_lots(weights - kept, self.mandate.limits, room)
        self.held = weights
        self.frozen = np.flatnonzero(menu.is_frozen).tolist()
        self.hedges[number] = hedge = Mix(np.flatnonzero(weights), weights[weights != 0])
        if self.gaps:
            self.forecast = forecast(history, self.gaps, number, book.less(hedge), horizon)
            self.volatility[number] = self.forecast.volatility if self.forecast else np.nan
        benchmark = self.mandate.benchmark
        if benchmark is not None and (days := self._days_weights(book, benchmark)).any():
            both = self._moments(book, days, horizon)
            self.benchmark_weight[number] = both.covariance[benchmark] / both.squares[benchmark]

    def plan_orders(self, allowed: np.ndarray, desk: Desk) -> None:
        """Fix the weights for the day after the last, whose candidates are those ``allowed``."""
        number = len(self.status)
        self.held_now = desk.in_lots(self.held, None, np.inf) if desk.held is None else desk.held
        self.held = self.held_now
        if self.book.is_known:  # if the book's own names were no candidates, nor are its new ones
            every = np.ones_like(allowed)
            today = self.book.on(number - 1, every)
            tomorrow = self.book.on(number, every)
            if today and tomorrow and len(today.columns) and not allowed[today.columns].any():
                allowed = allowed.copy()
                allowed[tomorrow.columns] = False
        self.plan(number, allowed, desk)

    def judge(self, number: int, status: int, day: PastDay | None) -> None:
        """Measure what a day's hedge left. A held asset that is absent counts as cash."""
        if day is None:
            self.status[number] = status
            return
        self.book.verify(number, day)
        is_there = day.present[self.book.column]
        hedge = self.hedges[number]
        self.status[number] = Status.ok if is_there else Status.no_response
        rival = None
        if (benchmark := self.mandate.benchmark) is not None and day.present[benchmark]:
            rival = Mix(np.array([benchmark]), self.benchmark_weight[[number]])
        if is_there and self.gaps:
            book = self.book.on(number, day.present) or Mix.of(self.book.column)
            self.profits[number] = DayProfits.of(book, hedge, rival, number, day, self.gaps)
        if not (is_there and hedge and self.horizon):
            return
        response = day.returns[:, self.book.column].astype(float)
        alone = rival.on(day.returns) if rival else np.full_like(response, np.nan)
        left = np.column_stack([response, response - hedge.on(day.returns), response - alone])
        self.variances[:, number] = np.sum(moving_sums(left, self.horizon.bars) ** 2, axis=0)
