"""One prepared day as plain matrices: with stale prices filled in, and summed over a horizon.

docs/days.md has the equations.
"""

import functools
from collections.abc import Hashable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .factors import Factors
from .preparer import Weighed

if TYPE_CHECKING:
    from .._kernel.instruments import Measured

#: Each leaves the factors' error at about the share of stale bars times what it was.
_FILLING_ROUNDS = 3


class Assets(NamedTuple):
    """One day of the panel's columns, as all the responses share it."""

    days: "Measured"
    number: int  # among those
    key: Hashable  # the day, and the bars that it was measured between

    @property
    def returns(self) -> np.ndarray:
        """(bar, column); zero in a stale bar, and for a column that takes no part."""
        return np.asarray(self.days.returns[self.number, : self.days.spans.shape[1]])

    @property
    def spans(self) -> np.ndarray:
        """(bar, column): the bars that a return covers, or 0 in a stale bar."""
        return np.asarray(self.days.spans[self.number])

    @property
    def timely(self) -> np.ndarray:
        """(bar, column): the candidates' returns that show the factors."""
        return np.asarray(self.days.standard[self.number])

    @property
    def deviation(self) -> np.ndarray:
        return np.asarray(self.days.deviation[self.number])

    def filled(self, factors: Factors) -> np.ndarray:
        """The returns, with each asset's stale bars filled in.

        A bar gets the move that the factors imply, plus an even share of the rest of its span's.
        """
        from .._kernel.overlaps import share_out

        returns = self.returns
        if not self.days.stale[self.number].any():
            return returns
        present = self.deviation > 0
        assets = np.empty_like(returns)
        work = np.empty((2, len(present)), np.float32)
        share_out(returns, self.spans, np.zeros_like(assets), assets, work)
        for _ in range(_FILLING_ROUNDS if factors.number else 0):
            share_out(returns, self.spans, factors.common_part(assets, present), assets, work)
        return assets


class Window(NamedTuple):
    """One day of one response. Its own column among the assets, if it has one, takes no part."""

    assets: Assets
    column: int  # that one, or -1
    response: np.ndarray  # (bar,); it is never filled in
    spans: np.ndarray  # (bar,), the response's
    weights: np.ndarray  # (bar,); zero for a bar that is not used
    #: Along the panel's columns, and then the response. They are zero for one that takes no part.
    deviation: np.ndarray
    stale: np.ndarray
    jump: float  # the threshold, in deviations
    marked: bool  # whether a reader marked which zeros are stale. Otherwise any may be.

    @classmethod
    def each_of(cls, days: Weighed, target: int, marked: bool) -> list["Window"]:
        bars = days.weights.shape[1]
        places = days.all_places.tolist()
        bounds = days.bounds.tolist()
        return [
            cls(
                assets=Assets(days.panel, d, (target, *places[d], *bounds[d])),
                column=days.column,
                response=days.response.returns[d, :bars, 0],
                spans=days.response.spans[d, :, 0],
                weights=days.weights[kept],
                deviation=days.deviation[kept],
                stale=days.stale[kept],
                jump=days.jump,
                marked=marked,
            )
            for kept, d in enumerate(days.usable.tolist())
        ]

    @property
    def is_stale(self) -> bool:
        """Whether any other asset's price is, in some bar."""
        return bool(self.stale[:-1].any())

    def filled(self, factors: Factors) -> np.ndarray:
        return self.assets.filled(factors) if self.is_stale else self.assets.returns

    @property
    def response_is_fresh(self) -> np.ndarray:
        return np.asarray(self.spans > 0)

    @property
    def usable_weights(self) -> np.ndarray:
        """The weights, but for a return of the response that began before the window."""
        return np.asarray(self.weights * (self.spans <= len(self.weights)))

    def rows(self, horizon: int) -> "Rows":
        return Rows.of(self.usable_weights, self.response_is_fresh, Summing(horizon))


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

    @property
    def levels(self) -> int:
        """How many prices make a mean one."""
        return self.horizon if self.of_mean_prices else 1


@functools.cache
def autocorrelations(summing: Summing) -> np.ndarray:
    """Of the overlapping sums of independent returns, from lag 0."""
    weights = summing.bar_weights
    return np.correlate(weights, weights, "full")[len(weights) - 1 :] / (weights @ weights)


@functools.cache
def overlap_factor(summing: Summing) -> float:
    """How many overlapping sums are worth one independent return, in a mean of products."""
    return float(2 * np.sum(autocorrelations(summing) ** 2) - 1)


def _sums(
    returns: np.ndarray, edges: np.ndarray, summing: Summing, scales: np.ndarray
) -> np.ndarray:
    """Of (bar, column) returns, from each edge on whose scale is not 0."""
    from .._kernel.sums import sum_rows

    out = np.empty((np.count_nonzero(scales), returns.shape[1]), np.float32)
    work = np.empty((summing.horizon + summing.levels + 2, returns.shape[1]))
    given = np.ascontiguousarray(returns, np.float32)
    sum_rows(given, edges, summing.horizon, summing.levels, scales / summing.levels, work, out)
    return out


class Rows(NamedTuple):
    """Overlapping sums of returns, each scaled to the variance of one bar."""

    weights: np.ndarray  # (row,)
    middles: np.ndarray  # (row,): the bar in the middle of each
    summing: Summing  # in the response's fresh prices
    #: The edges between bars at which the response has a fresh price, and the scale of the sum that
    #: starts at each, or 0 if it is left out. They are None if a row is just a bar.
    edges: np.ndarray | None = None
    scales: np.ndarray | None = None

    @classmethod
    def of(cls, weights: np.ndarray, fresh: np.ndarray, summing: Summing) -> "Rows":
        """Every series is taken at the response's ``fresh`` prices, and so covers the same time.

        The horizon is counted in those prices: if half of them are fresh, 8 bars are 4 prices. A
        sum is left out if it holds a bar without a weight. Its own weight is the harmonic mean of
        its bars'.
        """
        usable = weights > 0
        if summing.horizon == 1 and fresh.all():
            return cls(weights[usable], np.flatnonzero(usable), summing)
        fresh_share = float(np.mean(fresh[usable])) if usable.any() else 1.0
        summing = summing._replace(horizon=max(round(summing.horizon * fresh_share), 1))
        edges = np.flatnonzero(np.append(True, fresh))
        bar_weights = summing.bar_weights
        counts = np.column_stack(
            [np.ones(len(usable)), ~usable, 1 / np.where(usable, weights, np.inf)]
        )
        every = np.ones(max(len(edges) - len(bar_weights), 0))
        lengths, unusable, variance = _sums(counts, edges, summing, every).T
        kept = unusable < 0.5 / summing.horizon  # half of the least weight that a bar has in a sum
        return cls(
            weights=lengths[kept] / variance[kept],
            middles=edges[np.flatnonzero(kept) + len(bar_weights) // 2],
            summing=summing,
            edges=edges,
            scales=kept / np.sqrt(lengths * (bar_weights @ bar_weights) / bar_weights.sum()),
        )

    @property
    def independent(self) -> float:
        """How many independent returns the rows are worth."""
        return len(self.weights) / overlap_factor(self.summing)

    def sum(self, returns: np.ndarray) -> np.ndarray:
        """(row, column), from (bar, column) returns."""
        if self.edges is None or self.scales is None:
            return returns if len(self.middles) == len(returns) else returns[self.middles]
        return _sums(returns, self.edges, self.summing, self.scales)


def clip_into(
    out: np.ndarray, first: int, x: np.ndarray, scales: np.ndarray, bounds: np.ndarray
) -> None:
    """Scale each row of ``x``, and clip each column, into those of ``out`` from the ``first``."""
    from .._kernel.sums import clip_rows

    clip_rows(
        np.ascontiguousarray(x), scales.astype(np.float32), bounds.astype(np.float32), first, out
    )
