"""The latest days, and their moments, discounted by age.

A hedge needs each asset's products with the response and with the few assets that it holds, so only
those are kept, and only an asset that enters needs past days read.
"""

import functools
import math
from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._days.day import Day
from ..._days.moments import Moments, squares_of
from ..._days.pilot import RECENT_DAYS
from ..._days.products import product
from ..._days.rows import Clock, clip
from ..._days.summing import Summing, bar_weights, overlap_factor

_HALF_LIVES = 3  # that are remembered. A longer memory costs more, and left no less on real books.


class Mix(NamedTuple):
    """A weighted sum of some columns."""

    columns: np.ndarray
    weights: np.ndarray

    @classmethod
    @functools.cache
    def of(cls, column: int) -> "Mix":
        return cls(np.array([column]), np.ones(1))

    def less(self, other: "Mix") -> "Mix":
        """With each column once."""
        columns, places = np.unique(np.append(self.columns, other.columns), return_inverse=True)
        weights = np.bincount(places, np.append(self.weights, -other.weights), len(columns))
        return Mix(columns, weights)

    @property
    def is_column(self) -> bool:
        return len(self.columns) == 1 and bool(self.weights[0] == 1)

    @property
    def key(self) -> Hashable:
        return self.columns.tobytes(), self.weights.tobytes()

    def on(self, returns: np.ndarray) -> np.ndarray:
        return np.asarray(returns.take(self.columns, axis=-1) @ self.weights)


class PastDay:
    """What is remembered of a day. A column that is absent is zero."""

    def __init__(self, day: Day) -> None:
        self.weights = day.weights
        self.clipped = clip(
            day, day.returns[: day.bars], day.spans, np.ones(len(day.stale)), day.jump
        )
        outages = {j: day.outage(j) for j in np.flatnonzero(day.may_be_out).tolist()}
        self.outages = {j: bars for j, bars in outages.items() if bars is not None}

    def weights_on(self, clock: Clock) -> np.ndarray:
        weights = self.weights
        for j in self.outages.keys() & clock.watched:
            weights = weights * ~self.outages[j]
        return weights


class PilotDays:
    """The latest days one after another, each followed by a bar of no weight."""

    def __init__(self, days: Sequence[PastDay]) -> None:
        self.count = len(days)
        self._days = days
        gap = np.zeros_like(days[0].clipped[:1])
        self.bars = np.concatenate([part for day in days for part in (day.clipped, gap)])
        self._summings: dict[Clock, Summing] = {}

    @cached_property
    def squares(self) -> np.ndarray:
        return squares_of(self.bars, self.bars, self.summing(Clock()).weights)

    def summing(self, clock: Clock) -> Summing:
        if clock not in self._summings:
            weights = [np.append(day.weights_on(clock), np.float32(0)) for day in self._days]
            self._summings[clock] = Summing.of(np.concatenate(weights), clock.horizon)
        return self._summings[clock]


def moving_sums(returns: np.ndarray, horizon: int) -> np.ndarray:
    """Sums of so many bars, scaled to one. They wrap around, so that every bar counts alike."""
    if horizon == 1:
        return returns
    paths = np.cumsum(returns.take(range(-horizon, len(returns)), axis=0, mode="wrap"), axis=0)
    return np.asarray(paths[horizon:] - paths[:-horizon]) / math.sqrt(horizon)


def realised_variance(returns: np.ndarray, horizon: int) -> np.ndarray:
    """Of each column, from pre-averaged returns. They wrap around, so every bar counts alike."""
    if horizon > 1:
        shape = bar_weights(horizon)
        returns = moving_sums(moving_sums(returns, horizon), horizon) / math.sqrt(shape @ shape)
    return np.asarray(np.einsum("bj,bj->j", returns, returns))


def moving_sums_both_ways(returns: np.ndarray, horizon: int) -> np.ndarray:
    """Its product with other returns equals the product of the moving sums of both."""
    once = moving_sums(returns, horizon)
    return moving_sums(once[::-1], horizon)[::-1]


def long_horizon(bars: int) -> int:
    """Noise in the prices cancels within about half an hour, which is a thirteenth of a session."""
    return max(round(bars / 13), 1)


@dataclass
class _Sums:
    """Each column's sums of products with a mix, or with itself, on each day that is remembered."""

    mix: Mix | None
    values: np.ndarray  # (slot, column)
    asked_on: int  # the count of days when it was last needed


def _measure(wanted: Sequence[_Sums], day: PastDay, clock: Clock, slot: int) -> None:
    """The mixes of all the hedges make one product. A day's sums are scaled to its usable bars."""
    summing = Summing.of(day.weights_on(clock), clock.horizon)
    rows = summing.sum(day.clipped)
    scale = np.count_nonzero(day.weights) / max(summing.rows, 1)
    weights = (summing.weights * scale).astype(np.float32)
    mixed = [sums for sums in wanted if sums.mix]
    mixes = [sums.mix for sums in mixed if sums.mix]
    series = rows.take([mix.columns[0] if len(mix.columns) else 0 for mix in mixes], axis=1).T
    for row, mix in zip(series, mixes, strict=True):
        if not mix.is_column:
            row[:] = mix.on(rows)
    for sums, values in zip(mixed, product(series * weights, rows), strict=True):
        sums.values[slot] = values
    for sums in wanted:
        if not sums.mix:
            sums.values[slot] = squares_of(rows, rows, weights)


class Weighting:
    """Weights of the days that are remembered, which sum to 1 or are all 0."""

    def __init__(self, history: "History", days: np.ndarray) -> None:
        self.days = days
        self.is_empty = not days.any()
        self._history = history
        self._moments: dict[Clock, Moments] = {}

    @cached_property
    def presence(self) -> np.ndarray:
        """Each column's share of the weight. It is just 1 if the column lacks no day."""
        lacking = self.days.astype(np.float64) @ ~self._history.present
        return np.asarray((1 - lacking) * (not self.is_empty))

    def is_partial(self, book: Mix) -> bool:
        return any(self.presence[j] < 1 for j in book.columns.tolist())

    def moments(self, clock: Clock) -> Moments:
        if clock not in self._moments:
            history = self._history

            def work_out(columns: np.ndarray) -> np.ndarray:
                return self._means([Mix.of(j) for j in columns.tolist()], clock)

            bars = [np.count_nonzero(day.weights) for day in history.days]
            independent = 1 / np.sum(self.days**2 / bars) / overlap_factor(clock.horizon)
            squares = self._means([None], clock)[0].astype(np.float64)
            self._moments[clock] = Moments(squares, float(independent), work_out)
        return self._moments[clock]

    def _means(self, mixes: Sequence[Mix | None], clock: Clock) -> np.ndarray:
        from ..._kernel.products import sum_multiples

        daily = self._history.daily_sums(mixes, clock)
        means = np.empty((len(daily), daily[0].shape[1]), np.float32)
        for values, mean in zip(daily, means, strict=True):
            sum_multiples(values, self.days, mean)
        return means

    def products(self, mix: Mix, clock: Clock) -> np.ndarray:
        """Each column's sum of products with a mix, averaged over the days."""
        if mix.is_column:
            return self.moments(clock).column(mix.columns[0]).astype(np.float64)
        return np.asarray(self._means([mix], clock)[0], np.float64)


class History:
    """A ring of days. Arrays along its slots are in no order of time."""

    def __init__(self, half_life: float, most_days: int, columns: int, bars: int) -> None:
        """For a forecast it keeps the returns as they were too, of days with up to so many bars."""
        self.half_life, self.count = half_life, 0
        self.remembers = math.ceil(_HALF_LIVES * half_life)
        self.length = self.length_for(half_life, most_days)
        self._numbers = np.zeros(self.length, int)  # each slot's place among the panel's days
        self._days: dict[int, PastDay] = {}  # by slot
        self._returns = np.zeros((columns, self.length, bars), np.float32)
        self._variances = np.zeros((self.length, columns))
        self._present = np.zeros((self.length, columns), bool)
        self._stale = np.zeros((self.length, columns), np.float32)
        self.candidates = np.zeros(columns, bool)  # on the latest day
        self._sums = defaultdict[Clock, dict[Hashable, _Sums]](dict)
        self._weightings: dict[Hashable, Weighting] = {}  # since the latest day was added
        self._pilot: tuple[list[int], PilotDays] | None = None

    @staticmethod
    def length_for(half_life: float, most_days: int) -> int:
        return min(math.ceil(_HALF_LIVES * half_life), most_days)

    @property
    def first_day(self) -> int:
        """The place of the earliest day that is remembered."""
        return int(self._numbers[: max(self.count, 1)].min())

    def skip(self, forgotten: int, first_day: int) -> None:
        """Take up an earlier run's history, whose remembered days are then to be added again."""
        self.count = forgotten
        self._numbers[:] = first_day

    def add(self, number: int, day: Day) -> None:
        slot = self.count % self.length
        self._numbers[slot] = number
        self._days[slot] = PastDay(day)
        if self._returns.size:
            returns = day.returns[: day.bars]
            self._returns[:, slot, : day.bars] = returns.T
            self._returns[:, slot, day.bars :] = 0
            starts = range(0, day.bars, long_horizon(day.bars))
            self._variances[slot] = np.sum(np.add.reduceat(returns, starts) ** 2, axis=0)
        self._present[slot] = day.present
        self._stale[slot] = day.stale
        self.candidates = day.allowed
        for clock, kept in list(self._sums.items()):
            needed = {key: sums for key, sums in kept.items() if sums.asked_on == self.count}
            self._sums[clock] = needed
            if needed:
                _measure(list(needed.values()), self._days[slot], clock, slot)
            else:
                del self._sums[clock]
        self.count += 1
        self._weightings = {}
        self._pilot = None
        for name in ("decay", "outages"):
            vars(self).pop(name, None)

    def release(self) -> None:
        """Free the days, since other replications may follow."""
        self._days = {}
        self._returns = np.empty((0, 0, 0), np.float32)
        self._sums.clear()
        self._weightings = {}
        self._pilot = None

    @property
    def session_variances(self) -> np.ndarray:
        """Each column's, on its days, from returns over a long horizon."""
        return np.asarray(self._variances.sum(axis=0) / np.maximum(self._present.sum(axis=0), 1))

    def returns_of(self, columns: np.ndarray) -> np.ndarray:
        """(column, slot, bar), as long as the longest of these days. Later ones may be longer."""
        bars = max(len(day.weights) for day in self._days.values())
        return np.asarray(self._returns[columns, : self.count, :bars])

    @property
    def days(self) -> list[PastDay]:
        return [self._days[slot] for slot in range(len(self._days))]

    @cached_property
    def outages(self) -> set[int]:
        """The columns that have had one."""
        return {j for day in self._days.values() for j in day.outages}

    @property
    def present(self) -> np.ndarray:
        """(slot, column)."""
        return self._present[: self.count]

    def stale(self, days: np.ndarray) -> np.ndarray:
        """Each column's share of stale bars, on days with these weights."""
        present = days @ self.present
        return np.asarray(days @ self._stale[: self.count] / np.where(present > 0, present, 1))

    def latest(self, among: np.ndarray, count: int) -> list[int]:
        """The slots of so many of the latest days that are marked."""
        slots = np.flatnonzero(among)
        return list(slots[np.argsort(-self.decay[slots])][:count].tolist())

    @property
    def trading(self) -> np.ndarray:
        """The columns that were there on the latest day."""
        return np.asarray(self._present[(self.count - 1) % self.length])

    @property
    def ages(self) -> np.ndarray:
        """Each slot's, in days. The latest is 0."""
        return (self.count - 1 - np.arange(min(self.count, self.length))) % self.length

    @cached_property
    def decay(self) -> np.ndarray:
        return np.asarray(0.5 ** (self.ages / self.half_life))

    def days_absent(self, column: int) -> float:
        """Since a column was last there."""
        return float(np.min(np.where(self.present[:, column], self.ages, np.inf)))

    def weighting(self, book: Mix, needed: Sequence[int] = ()) -> Weighting:
        """By age, of the days that had at least half of the book, and all that is ``needed``."""
        present = self.present.take(book.columns, axis=1)
        usable = present.all(axis=1)
        if not usable.all() or not len(book.columns):
            sizes = abs(book.weights) * present.any(axis=0)
            usable = present @ sizes >= max(sizes.sum() / 2, np.finfo(float).tiny)
        for column in needed:
            usable &= self.present[:, column]
        key = usable.tobytes()
        if key not in self._weightings:
            weights = self.decay * usable
            self._weightings[key] = Weighting(
                self, np.asarray(weights / (weights.sum() or 1), np.float32)
            )
        return self._weightings[key]

    def pilot_days(self, days: Weighting) -> PilotDays:
        """The latest that have a weight. Responses that have the same ones follow one another."""
        slots = self.latest(days.days > 0, RECENT_DAYS)
        if not self._pilot or self._pilot[0] != slots:
            self._pilot = slots, PilotDays([self._days[slot] for slot in slots])
        return self._pilot[1]

    def daily_sums(self, mixes: Sequence[Mix | None], clock: Clock) -> list[np.ndarray]:
        """For each mix, its (slot, column) sums of products; or the columns' squares, for None."""
        kept = self._sums[clock]
        keys = [mix.key if mix else None for mix in mixes]
        new = {
            key: _Sums(mix, np.empty(self._present.shape, np.float32), self.count)
            for key, mix in zip(keys, mixes, strict=True)
            if key not in kept
        }
        for slot, day in self._days.items() if new else ():
            _measure(list(new.values()), day, clock, slot)
        kept |= new
        for key in keys:
            kept[key].asked_on = self.count
        return [kept[key].values[: self.count] for key in keys]
