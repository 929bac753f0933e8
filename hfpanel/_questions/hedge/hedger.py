"""One response's hedge, from each day to the next."""

import math
from dataclasses import dataclass

import numpy as np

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
#: Returns summed over h bars lose about lag / h of a covariance, so this loses a sixth of a weight
#: and 3% of the variance that it would remove. Longer sums lost more than that to their noise.
_HORIZON_LAGS = 6
_FEWEST_STRETCHES = 13  # of a horizon in a day, which makes the longest half an hour in New York
_CLEAR = 3.0  # standard errors, by which a response must be late before that is believed


@dataclass(frozen=True)
class Mandate:
    """What may be held. Assets are named by their columns."""

    size: int
    limits: Limits
    controls: np.ndarray
    assets: int  # the columns from this one on are no assets, and do not count towards the size
    benchmark: int | None
    horizon: int | None


def lateness(response: np.ndarray, hedge: np.ndarray) -> tuple[float, float]:
    """A day's products of the hedge with the rest of the response a bar away, and with itself."""
    rest = response - hedge
    return rest[1:] @ hedge[:-1] + rest[:-1] @ hedge[1:], hedge @ hedge


def late_share(days: np.ndarray) -> float:
    """The share of a move that comes a bar apart, if the days' ``lateness`` shows it clearly."""
    apart, together = np.reshape(days, (-1, 2)).T
    if len(apart) < 2 or not together.any():
        return 0.0
    share = apart.sum() / together.sum()
    error = np.std(apart - share * together, ddof=1) * math.sqrt(len(apart)) / together.sum()
    return float(share) if share > _CLEAR * error else 0.0


def horizon_for(lag: float, bars: int) -> int:
    """For prices that are so many bars old on average."""
    return max(min(math.ceil(_HORIZON_LAGS * lag), bars // _FEWEST_STRETCHES), 1)


def lag_of(stale: np.ndarray | float) -> np.ndarray:
    """The mean age of a price that is stale in this share of the bars, each by chance."""
    return np.asarray(stale / np.maximum(1 - stale, 0.01))


class Hedger:
    """Its arrays have a row for each day, and those of weights one more for the next."""

    def __init__(self, book: Book, mandate: Mandate, history: History, days: int) -> None:
        self.book, self.mandate, self.history = book, mandate, history
        self.horizon, self.started = mandate.horizon, False
        self.hedges: list[Mix | None] = [None] * (days + 1)
        self.benchmark_weight = np.full(days + 1, np.nan)
        self.variances = np.full((3, days), np.nan)  # unhedged, hedged, and with the benchmark
        self.status = np.zeros(days, np.int8)
        self.lateness: list[tuple[float, float]] = []
        self.held = np.zeros(len(mandate.limits.low))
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
        history, lacking = self.history, days @ ~self.history.present[:, book.columns]
        book = book._replace(weights=book.weights / np.maximum(1 - lacking, SHORTEST_HISTORY))
        covariance = (days @ history.products(book, horizon)).astype(float)
        bars = np.array([*map(len, history.days)])
        return Covariances(
            float(book.on(covariance)),
            covariance,
            (days @ history.squares(horizon)).astype(float),
            lambda j: (days @ history.products(Mix.of(j), horizon)).astype(float),
            # Overlapping sums of h bars raise the variance of a product's mean by this factor.
            1 / np.sum(days**2 / bars) / ((2 * horizon**2 + 1) / (3 * horizon)),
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

    def _first_horizon(self, book: Mix, days: np.ndarray, allowed: np.ndarray) -> int:
        """From the stale bars of the book and of a first hedge, and from how late the book is."""
        history, bars = self.history, max(map(len, self.history.days))
        shares = days @ history.present
        lags = lag_of(days @ history.stale / np.where(shares > 0, shares, 1))
        weights = self._choose(book, days, allowed, 1)
        hedge = Mix(np.flatnonzero(weights), weights[weights != 0])
        # What each would add to the hedge's variance, had staleness not shrunk its weight.
        parts = (weights * (1 + lags)) ** 2 * (days @ history.squares(1))
        lag = np.average(lags[book.columns], weights=abs(book.weights))
        lag = max(lag, parts @ lags / (parts.sum() or 1))
        used = (day for day, weight in zip(history.days, days, strict=True) if weight)
        late = late_share(np.array([lateness(book.on(day), hedge.on(day)) for day in used]))
        return horizon_for(max(lag, float(lag_of(late))), bars)

    def plan(self, number: int, allowed: np.ndarray) -> None:
        """Fix a day's weights, from the days that the history has seen."""
        history, benchmark = self.history, self.mandate.benchmark
        if not history.count or (book := self.book.on(number, history.trading)) is None:
            return
        days = self._days_weights(book)
        if not self.started and np.count_nonzero(days) < min(WARM_UP, history.remembers):
            return
        self.started = True
        self.horizon = self.horizon or self._first_horizon(book, days, allowed)
        self.young = book.columns[
            days @ history.present[:, book.columns] < SHORTEST_HISTORY
        ].tolist()
        if len(book.columns) and not days.any():
            return
        self.held = weights = self._choose(book, days, allowed, self.horizon)
        self.hedges[number] = Mix(np.flatnonzero(weights), weights[weights != 0])
        if benchmark is not None and (days := self._days_weights(book, benchmark)).any():
            both = self._moments(book, days, self.horizon)
            self.benchmark_weight[number] = both.covariance[benchmark] / both.squares[benchmark]

    def judge(self, number: int, day: PastDay) -> None:
        """Measure what a day's hedge left. A held asset that is absent counts as cash."""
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
        self.variances[:, number] = np.sum(moving_sums(left, self.horizon) ** 2, axis=0)
        self.lateness.append(lateness(day.clipped[:, self.book.column], hedge.on(day.clipped)))
