"""Returns summed over a horizon, by pre-averaging. docs/days.md has the equations.

References
----------
Jacod, Li, Mykland, Podolskij and Vetter (2009), "Microstructure noise in the continuous case: the
pre-averaging approach", Stochastic Processes and their Applications 119.
Barndorff-Nielsen, Hansen, Lunde and Shephard (2008), "Designing realized kernels to measure the ex
post variation of equity prices in the presence of noise", Econometrica 76.
"""

import functools
from typing import NamedTuple

import numpy as np


def bar_weights(horizon: int) -> np.ndarray:
    """Of each bar's return, in the change of a mean of so many log prices."""
    return np.convolve(np.ones(horizon), np.ones(horizon)) / horizon


@functools.cache
def autocorrelations(horizon: int) -> np.ndarray:
    """Of the overlapping sums of independent returns, from lag 0."""
    weights = bar_weights(horizon)
    return np.correlate(weights, weights, "full")[len(weights) - 1 :] / (weights @ weights)


@functools.cache
def overlap_factor(horizon: int) -> float:
    """How many overlapping sums are worth one independent return, in a mean of products."""
    return float(2 * np.sum(autocorrelations(horizon) ** 2) - 1)


def _sums(
    returns: np.ndarray, edges: np.ndarray, length: int, means: int, scales: np.ndarray
) -> np.ndarray:
    """The change over a ``length`` of edges in the mean of so many prices, of each column.

    It is taken from each edge on whose scale is not 0.
    """
    from .._kernel.sums import sum_rows

    out = np.empty((np.count_nonzero(scales), returns.shape[1]), np.float32)
    work = np.empty((length + means + 2, returns.shape[1]))
    given = np.ascontiguousarray(returns, np.float32)
    sum_rows(given, edges, length, means, scales / means, work, out)
    return out


def _widening(horizon: int) -> float:
    """The deviation of a sum with a flat top over that of a pre-averaged return."""
    means = horizon - horizon // 2
    flat = np.convolve(np.ones(horizon + horizon // 2), np.ones(means)) / means
    return float(np.linalg.norm(flat) / np.linalg.norm(bar_weights(horizon)))


class Summing(NamedTuple):
    """How bars become rows: overlapping sums, each scaled to the variance of one bar."""

    weights: np.ndarray  # (row,)
    middles: np.ndarray  # (row,): the bar in the middle of each
    horizon: int  # in fresh prices
    #: The edges between bars at which prices are taken, and the scale of the sum that starts at
    #: each, or 0 if it is left out. They are None if a row is just a bar.
    edges: np.ndarray | None = None
    scales: np.ndarray | None = None

    @classmethod
    def of(cls, weights: np.ndarray, horizon: int, fresh: np.ndarray | None = None) -> "Summing":
        """Every series is taken at one series' ``fresh`` prices, and so covers the same time.

        The horizon is counted in those prices: if half of them are fresh, 8 bars are 4 prices. A
        sum is left out if it holds a bar without a weight. Its own weight is the harmonic mean of
        its bars'.
        """
        if fresh is None and horizon == 1:
            return cls(weights, np.arange(len(weights)), 1)
        usable = weights > 0
        fresh = np.ones(len(weights), bool) if fresh is None else fresh
        if usable.any():
            horizon = max(round(horizon * float(np.mean(fresh[usable]))), 1)
        edges = np.flatnonzero(np.append(True, fresh))
        shape = bar_weights(horizon)
        variances = 1 / np.where(usable, weights, np.inf)
        counts = np.column_stack([np.ones(len(usable)), ~usable, variances])
        every = np.ones(max(len(edges) - len(shape), 0))
        lengths, unusable, variance = _sums(counts, edges, horizon, horizon, every).T
        kept = unusable < 0.5 / horizon  # half of the least weight that a bar has in a sum
        return cls(
            weights=lengths[kept] / variance[kept],
            middles=edges[np.flatnonzero(kept) + len(shape) // 2],
            horizon=horizon,
            edges=edges,
            scales=kept / np.sqrt(lengths * (shape @ shape) / shape.sum()),
        )

    @property
    def rows(self) -> int:
        """Those that have a weight."""
        return int(np.count_nonzero(self.weights))

    @property
    def independent(self) -> float:
        """How many independent returns the rows are worth."""
        return self.rows / overlap_factor(self.horizon)

    def sum(self, returns: np.ndarray, is_flat: bool = False) -> np.ndarray:
        """(row, column), from (bar, column) returns. The middle bars of a flat sum weigh alike."""
        if self.edges is None or self.scales is None:
            return returns[: len(self.weights)]
        h = self.horizon
        if is_flat:
            return _sums(returns, self.edges, h + h // 2, h - h // 2, self.scales / _widening(h))
        return _sums(returns, self.edges, h, h, self.scales)

    def middle(self, returns: np.ndarray) -> np.ndarray:
        """The return in the middle of each row, as an instrument for its flat sum."""
        if self.edges is None or self.scales is None:
            return returns[: len(self.weights)]
        h = self.horizon
        scales = self.scales * _widening(h) * np.sum(bar_weights(h) ** 2)
        return _sums(returns, self.edges[h - 1 : h + len(scales)], 1, 1, scales)

    def weighted(self, returns: np.ndarray) -> np.ndarray:
        """Its sums, each times the root of its weight."""
        if self.edges is None or self.scales is None:
            return np.asarray(returns * np.sqrt(self.weights)[:, None])
        scales = self.scales.copy()
        scales[scales > 0] *= np.sqrt(self.weights)
        return _sums(returns, self.edges, self.horizon, self.horizon, scales)
