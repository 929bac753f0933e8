"""One prepared day as plain matrices: with stale prices filled in, and summed over a horizon.

docs/days.md has the equations.
"""

import functools
from typing import NamedTuple

import numpy as np

from .factors import Factors
from .prepared import Prepared

#: Each leaves the factors' error at about the share of stale bars times what it was.
_FILLING_ROUNDS = 3


class Window(NamedTuple):
    """One day's bars. The columns are the panel's, and then the response."""

    returns: np.ndarray  # (bar, column); zero in a stale bar, and for a column that is absent
    spans: np.ndarray  # (bar, column): the bars that a return covers, or 0 in a stale bar
    timely: np.ndarray  # (bar, panel's column): the candidates' returns that show the factors
    weights: np.ndarray  # (bar,); zero for a bar that is not used
    deviation: np.ndarray  # (column,); zero for a column that is absent
    is_stale: bool  # whether any asset's price is, in some bar
    jump: float  # the threshold, in deviations
    marked: bool  # whether a reader marked which zeros are stale. Otherwise any may be.

    @classmethod
    def of(cls, days: Prepared, d: int, marked: bool) -> "Window":
        """It shares no memory with the prepared days."""
        bars = days.weights.shape[1]
        columns = days.response + 1
        spans = days.spans[d, :, :columns]
        spans = spans.copy() if days.is_stale[d] else np.broadcast_to(np.int32(1), spans.shape)
        return cls(
            returns=days.returns[d, :bars, :columns].copy(),
            spans=spans,
            timely=days.standard[d].copy(),
            weights=days.weights[d].copy(),
            deviation=days.deviation[d, :columns].copy(),
            is_stale=bool(days.stale[d, : days.response].any()),
            jump=days.jump,
            marked=marked,
        )

    @property
    def response_is_fresh(self) -> np.ndarray:
        return np.asarray(self.spans[:, -1] > 0)

    @property
    def usable_weights(self) -> np.ndarray:
        """The weights, but for a return of the response that began before the window."""
        return np.asarray(self.weights * (self.spans[:, -1] <= len(self.weights)))


def filled(day: Window, factors: Factors) -> np.ndarray:
    """The returns, with each asset's stale bars filled in. The response is left as it is.

    A bar gets the move that the factors imply, plus an even share of the rest of its span's return.
    """
    from .._kernel.overlaps import share_out

    if not day.is_stale:
        return day.returns
    present = day.deviation[:-1] > 0
    assets = np.empty(day.timely.shape, np.float32)
    work = np.empty((2, len(present)), np.float32)
    share_out(day.returns, day.spans, np.zeros_like(assets), assets, work)
    for _ in range(_FILLING_ROUNDS if factors.number else 0):
        share_out(day.returns, day.spans, factors.common_part(assets, present), assets, work)
    return np.column_stack([assets, day.returns[:, -1]])


class Summing(NamedTuple):
    """How returns are summed: over so many bars, between last prices or between mean ones.

    A mean price is that of ``horizon`` bars too. Noise in the prices then biases a beta as
    1 / horizon², where between last prices it does as 1 / horizon.
    """

    horizon: int
    of_mean_prices: bool = True

    @property
    def bar_weights(self) -> np.ndarray:
        """The weight of each bar's return in one sum."""
        flat = np.ones(self.horizon)
        return np.convolve(flat, flat) / self.horizon if self.of_mean_prices else flat

    def of_levels(self, levels: np.ndarray) -> np.ndarray:
        """Every such sum, from cumulative returns along the first axis."""
        horizon = self.horizon
        sums = levels[horizon:] - levels[:-horizon]
        if horizon == 1 or not self.of_mean_prices:
            return np.asarray(sums)
        running = np.cumsum(np.insert(sums, 0, 0, axis=0), axis=0)
        return np.asarray((running[horizon:] - running[:-horizon]) / horizon)


@functools.cache
def autocorrelations(summing: Summing) -> np.ndarray:
    """Of the overlapping sums of independent returns, from lag 0."""
    weights = summing.bar_weights
    return np.correlate(weights, weights, "full")[len(weights) - 1 :] / (weights @ weights)


@functools.cache
def overlap_factor(summing: Summing) -> float:
    """How many overlapping sums are worth one independent return, in a mean of products."""
    return float(2 * np.sum(autocorrelations(summing) ** 2) - 1)


class Summed(NamedTuple):
    """Overlapping sums of returns, each scaled to the variance of one bar."""

    returns: np.ndarray  # (row, column)
    weights: np.ndarray  # (row,)
    middles: np.ndarray  # (row,): the bar in the middle of each
    summing: Summing  # in the response's fresh prices

    @property
    def independent(self) -> float:
        """How many independent returns the rows are worth."""
        return len(self.weights) / overlap_factor(self.summing)


def summed(returns: np.ndarray, weights: np.ndarray, fresh: np.ndarray, summing: Summing) -> Summed:
    """Every series is taken at the response's ``fresh`` prices, and so covers the same time.

    The horizon is counted in those prices: if half of them are fresh, 8 bars are 4 prices. A sum is
    left out if it holds a bar without a weight. Its own weight is the harmonic mean of its bars'.
    """
    usable = weights > 0
    if summing.horizon == 1 and fresh.all():
        rows = slice(None) if usable.all() else usable
        return Summed(returns[rows], weights[rows], np.flatnonzero(usable), summing)

    fresh_share = float(np.mean(fresh[usable])) if usable.any() else 1.0
    summing = summing._replace(horizon=max(round(summing.horizon * fresh_share), 1))
    edges = np.flatnonzero(np.r_[True, fresh])

    def sums_of(values: np.ndarray) -> np.ndarray:
        levels = np.zeros((len(values) + 1, values.shape[1]))
        np.cumsum(values, axis=0, dtype=np.float64, out=levels[1:])
        return summing.of_levels(levels[edges])

    counts = np.column_stack([np.ones(len(usable)), ~usable, 1 / np.where(usable, weights, np.inf)])
    lengths, unusable, variance = sums_of(counts).T
    kept = unusable < 0.5 / summing.horizon  # half of the least weight that a bar has in a sum
    lengths = lengths[kept]
    bar_weights = summing.bar_weights
    scale = np.sqrt(lengths * (bar_weights @ bar_weights) / bar_weights.sum())
    return Summed(
        returns=(sums_of(returns)[kept] / scale[:, None]).astype(np.float32),
        weights=(lengths / variance[kept]).astype(np.float32),
        middles=edges[np.flatnonzero(kept) + len(bar_weights) // 2],
        summing=summing,
    )
