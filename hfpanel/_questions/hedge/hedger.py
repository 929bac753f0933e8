"""One response's hedge, from each day to the next."""

import math
from dataclasses import dataclass
from typing import NamedTuple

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
from .profits import Profit
from .risk import Forecast, forecast
from .succession import successor

#: Days before the first hedge. Ten days of five-minute bars are 780, or 78 for each of ten names.
WARM_UP = 10
#: An asset may be held if it was there for this share of the memory. Its absent days count as
#: zeros, which pass up to the rest of its part on to the other names.
_SEASONED = 0.8
#: A holding's covariances are scaled up for the days that it lacks, by at most the inverse of this.
SHORTEST_HISTORY = 0.25
#: A long horizon hides names that would help. On real books, of which half is unexplained, 20 bars
#: cost a tenth of the variance that is left. So a smaller bias is not worth mending.
_BEARABLE = 0.2
_FURTHER_RUNGS = 4  # between last prices the bias falls only as 1 / horizon, and 1.5⁴ is 5
#: For so many days without data, a position stays. A file that is missing comes within a week.
_PATIENCE = 5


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


class _Menu(NamedTuple):
    """What may be done on one day. Each is along the columns."""

    candidates: np.ndarray
    usable: np.ndarray  # a control must be too
    is_frozen: np.ndarray  # it is held and has no data, so it stays as it is
    #: The fit is of the days that have all of these: the names without a long history, and the
    #: frozen ones, unless that would lose half of the days.
    is_needed: np.ndarray


class DayProfits(NamedTuple):
    unhedged: float
    hedged: Profit | None
    with_benchmark: float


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

    def _menu(self, number: int, days: np.ndarray, allowed: np.ndarray, desk: Desk | None) -> _Menu:
        """For real orders, which a ``desk`` marks, missing data never close a position."""
        history = self.history
        has_ended = self.mandate.expiry <= number
        has_ended = has_ended | desk.is_gone if desk else has_ended
        is_live = history.trading & ~has_ended
        is_live[self.book.column] = False
        is_held = self.held != 0
        shares = days @ history.present
        is_seasoned = shares >= _SEASONED
        is_frozen = np.zeros_like(is_held)
        is_known = is_held.copy()  # it need not wait until it is seasoned
        for j in np.flatnonzero(is_held & (~history.trading | has_ended)).tolist():
            twin = successor(history, j, is_live & allowed)
            is_waited_for = twin is None and history.days_absent(j) <= _PATIENCE
            is_frozen[j] = not has_ended[j] and (desk is not None or is_waited_for)
            if twin is not None and not is_frozen[j]:
                is_known[twin] = True
        is_young = is_known & is_live & allowed & ~is_seasoned
        usable = is_live & (is_seasoned | is_young)
        return _Menu(allowed & usable, usable, is_frozen, is_young | (is_frozen & (shares > 0.5)))

    def _choose(self, book: Mix, days: np.ndarray, menu: _Menu, horizon: int) -> np.ndarray:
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
        self, book: Mix, days: np.ndarray, menu: _Menu, given: int | None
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
        menu = self._menu(number, days, allowed, desk)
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

    def _add_profits(self, number: int, day: PastDay, gaps: Gaps) -> None:
        book = self.book.on(number, day.present) or Mix.of(self.book.column)
        hedge = self.hedges[number]
        benchmark = self.mandate.benchmark
        unhedged = Profit.of(book, number, day, gaps).total
        alone = np.nan
        if benchmark is not None and day.present[benchmark]:
            alone = (
                self.benchmark_weight[number]
                * Profit.of(Mix.of(benchmark), number, day, gaps).total
            )
        hedged = Profit.of(book.less(hedge), number, day, gaps) if hedge else None
        self.profits[number] = DayProfits(unhedged, hedged, unhedged - alone)

    def judge(self, number: int, status: int, day: PastDay | None) -> None:
        """Measure what a day's hedge left. A held asset that is absent counts as cash."""
        if day is None:
            self.status[number] = status
            return
        self.book.verify(number, day)
        is_there = day.present[self.book.column]
        hedge = self.hedges[number]
        self.status[number] = Status.ok if is_there else Status.no_response
        if is_there and self.gaps:
            self._add_profits(number, day, self.gaps)
        if not (is_there and hedge and self.horizon):
            return
        response = day.returns[:, self.book.column].astype(float)
        benchmark = self.mandate.benchmark
        alone = np.full_like(response, np.nan)
        if benchmark is not None and day.present[benchmark]:
            alone = self.benchmark_weight[number] * day.returns[:, benchmark]
        left = np.column_stack([response, response - hedge.on(day.returns), response - alone])
        self.variances[:, number] = np.sum(moving_sums(left, self.horizon.bars) ** 2, axis=0)
