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
from .choice import Covariances, Limits, choose
from .history import History, Mix, PastDay, moving_sums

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


@dataclass(frozen=True)
class Mandate:
    """What may be held. Assets are named by their columns."""

    size: int
    limits: Limits
    controls: np.ndarray
    assets: int  # the columns from this one on are no assets, and do not count towards the size
    benchmark: int | None
    horizon: int | None


class Hedger:
    """Its arrays have a row for each day, and those of weights one more for the next."""

    def __init__(self, book: Book, mandate: Mandate, history: History, days: int) -> None:
        self.book = book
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

    def _choose(self, book: Mix, days: np.ndarray, allowed: np.ndarray, horizon: int) -> np.ndarray:
        mandate = self.mandate
        if not (days.any() and (moments := self._moments(book, days, horizon)).variance > 0):
            return np.zeros_like(self.held)
        usable = self.history.trading & (days @ self.history.present >= _SEASONED)
        usable[self.book.column] = False
        controls = mandate.controls[usable[mandate.controls]]
        size = mandate.size - int(np.sum(controls < mandate.assets))
        self.controls_held = controls.tolist()
        return choose(moments, mandate.limits, self.held, controls.tolist(), allowed & usable, size)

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
        self, book: Mix, days: np.ndarray, allowed: np.ndarray, given: int | None
    ) -> Horizon:
        """By the betas of the names that are held, or else of a first hedge of one bar."""
        if not days.any():
            return self.horizon or Horizon(given or 1)
        weights = self.held if self.held.any() else self._choose(book, days, allowed, 1)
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

    def plan(self, number: int, allowed: np.ndarray) -> None:
        """Fix a day's weights, from the days that the history has seen."""
        history, benchmark = self.history, self.mandate.benchmark
        if not history.count or (book := self.book.on(number, history.trading)) is None:
            return
        days = self._days_weights(book)
        if not self.started and np.count_nonzero(days) < min(WARM_UP, history.remembers):
            return
        self.started = True
        is_due = history.count > self.decided and not days_to_next_decision(history.count)
        if not self.horizon or is_due:
            self.horizon = self._choose_horizon(book, days, allowed, self.mandate.horizon)
            self.decided = history.count
        horizon = self.horizon.bars
        self.horizons[number] = self.horizon
        if number == len(self.status) and not is_due:  # prices may have changed since it was chosen
            self.horizons[number] = self._choose_horizon(book, days, allowed, horizon)
        is_young = days @ history.present[:, book.columns] < SHORTEST_HISTORY
        self.young = book.columns[is_young].tolist()
        if len(book.columns) and not days.any():
            return
        self.held = weights = self._choose(book, days, allowed, horizon)
        self.hedges[number] = Mix(np.flatnonzero(weights), weights[weights != 0])
        if benchmark is not None and (days := self._days_weights(book, benchmark)).any():
            both = self._moments(book, days, horizon)
            self.benchmark_weight[number] = both.covariance[benchmark] / both.squares[benchmark]

    def judge(self, number: int, status: int, day: PastDay | None) -> None:
        """Measure what a day's hedge left. A held asset that is absent counts as cash."""
        if day is None:
            self.status[number] = status
            return
        self.book.verify(number, day)
        there, hedge = day.present[self.book.column], self.hedges[number]
        self.status[number] = Status.ok if there else Status.no_response
        if not (there and hedge and self.horizon):
            return
        response, benchmark = day.returns[:, self.book.column].astype(float), self.mandate.benchmark
        alone = np.full_like(response, np.nan)
        if benchmark is not None and day.present[benchmark]:
            alone = self.benchmark_weight[number] * day.returns[:, benchmark]
        left = np.c_[response, response - hedge.on(day.returns), response - alone]
        self.variances[:, number] = np.sum(moving_sums(left, self.horizon.bars) ** 2, axis=0)
