"""The latest days, and the products of their columns that hedges ask for.

No matrix of all assets by all assets is formed. A hedge needs each asset's products with the
response and with the few assets that it holds, and only an asset that enters needs past days read.
"""

import functools
import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..._days.products import product
from ..._days.window import Window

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

    def on(self, returns: np.ndarray) -> np.ndarray:
        return np.asarray(returns.take(self.columns, axis=-1) @ self.weights)


@dataclass(frozen=True)
class PastDay:
    """A day's returns. A column that is absent is zero."""

    returns: np.ndarray  # (bar, column), as they were, for judging
    clipped: np.ndarray  # for fitting: weighted for their bars, with jumps clipped and no outages
    present: np.ndarray  # (column,)
    stale: np.ndarray  # (column,): the share of the bars without a fresh price

    @classmethod
    def of(cls, day: Window, columns: np.ndarray) -> "PastDay":
        weights = day.weights
        returns = day.assets.returns.take(columns, axis=1)
        bound = np.float32(day.jump * day.deviation[columns])
        if day.stale[columns].any():
            bound = bound * np.sqrt(day.assets.spans.take(columns, axis=1), dtype=np.float32)
        clipped = returns * np.sqrt(weights[:, None])
        np.maximum(np.minimum(clipped, bound, out=clipped), -bound, out=clipped)
        clipped = clipped if weights.all() else clipped[weights > 0]
        return cls(returns, clipped, day.deviation[columns] > 0, day.stale[columns])


def moving_sums(returns: np.ndarray, horizon: int) -> np.ndarray:
    """Sums of so many bars, scaled to one. They wrap around, so that every bar counts alike."""
    if horizon == 1:
        return returns
    paths = np.cumsum(returns.take(range(-horizon, len(returns)), axis=0, mode="wrap"), axis=0)
    return np.asarray(paths[horizon:] - paths[:-horizon]) / math.sqrt(horizon)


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
    horizon: int
    values: np.ndarray  # (slot, column)
    #: Their means under the weights of days that were asked for since the latest day was added.
    means: dict[bytes, np.ndarray] = field(default_factory=dict)


def _measure(wanted: Sequence[_Sums], day: np.ndarray, slot: int) -> None:
    """The mixes of all the hedges make one product. Both moving sums are taken of the mix."""
    series = []
    for each in wanted:
        if each.mix:
            series.append(moving_sums_both_ways(each.mix.on(day), each.horizon))
        else:
            sums = moving_sums(day, each.horizon)
            each.values[slot] = np.einsum("bj,bj->j", sums, sums)
    products = product(np.array(series, np.float32).reshape(len(series), len(day)), day)
    for each, own in zip((each for each in wanted if each.mix), products, strict=True):
        each.values[slot] = own


class History:
    """A ring of days. Arrays along its slots are in no order of time."""

    def __init__(self, half_life: float, most_days: int, columns: int, bars: int) -> None:
        """For a forecast it keeps the returns as they were too, of days with up to so many bars."""
        self.half_life, self.count = half_life, 0
        self.remembers = math.ceil(_HALF_LIVES * half_life)
        self.length = self.length_for(half_life, most_days)
        self._numbers = np.zeros(self.length, int)  # each slot's place among the panel's days
        self._clipped: list[np.ndarray] = [np.empty(0)] * self.length
        self._returns = np.zeros((columns, self.length, bars), np.float32)
        self._variances = np.zeros((self.length, columns))
        self._present = np.zeros((self.length, columns), bool)
        self._stale = np.zeros((self.length, columns), np.float32)
        self._sums: dict[Hashable, _Sums] = {}  # that were asked for on the latest day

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

    def add(self, number: int, day: PastDay) -> None:
        slot = self.count % self.length
        self._numbers[slot] = number
        self._clipped[slot] = day.clipped
        if self._returns.size:
            self._returns[:, slot, : len(day.returns)] = day.returns.T
            self._returns[:, slot, len(day.returns) :] = 0
            starts = range(0, len(day.returns), long_horizon(len(day.returns)))
            self._variances[slot] = np.sum(np.add.reduceat(day.returns, starts) ** 2, axis=0)
        self._present[slot] = day.present
        self._stale[slot] = day.stale
        self._sums = {key: each for key, each in self._sums.items() if each.means}
        _measure(list(self._sums.values()), day.clipped, slot)
        for each in self._sums.values():
            each.means.clear()
        self.count += 1

    def release(self) -> None:
        """Free the days, since other replications may follow."""
        self._clipped = [day[:, :0].copy() for day in self.days]
        self._returns = np.empty((0, 0, 0), np.float32)
        self._sums = {}

    @property
    def session_variances(self) -> np.ndarray:
        """Each column's, on its days, from returns over a long horizon."""
        return np.asarray(self._variances.sum(axis=0) / np.maximum(self._present.sum(axis=0), 1))

    def returns_of(self, columns: np.ndarray) -> np.ndarray:
        """(column, slot, bar)."""
        return np.asarray(self._returns[columns, : self.count])

    @property
    def days(self) -> list[np.ndarray]:
        return self._clipped[: self.count]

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
        return (self.count - 1 - np.arange(len(self.days))) % self.length

    @property
    def decay(self) -> np.ndarray:
        return np.asarray(0.5 ** (self.ages / self.half_life))

    def days_absent(self, column: int) -> float:
        """Since a column was last there."""
        return float(np.min(np.where(self.present[:, column], self.ages, np.inf)))

    def _mean(self, mix: Mix | None, horizon: int, days: np.ndarray) -> np.ndarray:
        key = (horizon, mix.columns.tobytes(), mix.weights.tobytes()) if mix else horizon
        if key not in self._sums:
            self._sums[key] = _Sums(mix, horizon, np.empty(self._present.shape, np.float32))
            for slot, day in enumerate(self.days):
                _measure([self._sums[key]], day, slot)
        sums = self._sums[key]
        weighting = days.tobytes()
        if weighting not in sums.means:
            sums.means[weighting] = (days @ sums.values[: self.count]).astype(float)
        return sums.means[weighting]

    def squares(self, horizon: int, days: np.ndarray) -> np.ndarray:
        """Each column's sum of squares, averaged over days with these weights."""
        return self._mean(None, horizon, days)

    def products(self, mix: Mix, horizon: int, days: np.ndarray) -> np.ndarray:
        """The same for its sum of products with a mix. Other hedges share the array."""
        return self._mean(mix, horizon, days)
