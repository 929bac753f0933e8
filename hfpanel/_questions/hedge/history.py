"""The latest days, and the products of their columns that hedges ask for.

No matrix of all assets by all assets is formed. A hedge needs each asset's products with the
response and with the few assets that it holds, and only an asset that enters needs past days read.
"""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._days.window import Window

_HALF_LIVES = 3  # that are remembered. A longer memory costs more, and left no less on real books.


class Mix(NamedTuple):
    """A weighted sum of some columns."""

    columns: np.ndarray
    weights: np.ndarray

    @classmethod
    def of(cls, column: int) -> "Mix":
        return cls(np.array([column]), np.ones(1))

    def on(self, returns: np.ndarray) -> np.ndarray:
        return np.asarray(returns[..., self.columns] @ self.weights)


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


class History:
    """A ring of days. Arrays along its slots are in no order of time."""

    def __init__(self, half_life: float, most_days: int, columns: int) -> None:
        self.half_life, self.count = half_life, 0
        self.remembers = math.ceil(_HALF_LIVES * half_life)
        self.length = self.length_for(half_life, most_days)
        self._numbers = np.zeros(self.length, int)  # each slot's place among the panel's days
        self._clipped: list[np.ndarray] = [np.empty(0)] * self.length
        self._present = np.zeros((self.length, columns), bool)
        self._stale = np.zeros((self.length, columns), np.float32)
        #: For each sum that was asked for lately, the days that it has seen and its value on each.
        self._sums: dict[Hashable, tuple[int, np.ndarray]] = {}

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
        self._present[slot] = day.present
        self._stale[slot] = day.stale
        self._sums = {key: each for key, each in self._sums.items() if each[0] == self.count}
        self.count += 1

    def release(self) -> None:
        """Free the days, since other replications may follow."""
        self._clipped, self._sums = [day[:, :0].copy() for day in self.days], {}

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
    def decay(self) -> np.ndarray:
        ages = (self.count - 1 - np.arange(len(self.days))) % self.length
        return np.asarray(0.5 ** (ages / self.half_life))

    def _daily(self, key: Hashable, measure: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        seen, values = self._sums.get(key) or (0, np.empty(self._present.shape, np.float32))
        for number in range(max(seen, self.count - self.length), self.count):
            values[number % self.length] = measure(self._clipped[number % self.length])
        self._sums[key] = self.count, values
        return values[: self.count]

    def squares(self, horizon: int) -> np.ndarray:
        """(slot, column) sums of squares."""

        def measure(day: np.ndarray) -> np.ndarray:
            sums = moving_sums(day, horizon)
            return np.asarray(np.einsum("bj,bj->j", sums, sums))

        return self._daily(horizon, measure)

    def products(self, mix: Mix, horizon: int) -> np.ndarray:
        """(slot, column) sums of products with a mix. Both moving sums are taken of the mix."""

        def measure(day: np.ndarray) -> np.ndarray:
            twice = moving_sums(moving_sums(mix.on(day), horizon)[::-1], horizon)[::-1]
            return np.asarray(twice.astype(np.float32) @ day)

        return self._daily((horizon, mix.columns.tobytes(), mix.weights.tobytes()), measure)
