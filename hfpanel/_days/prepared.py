"""Prepared days, and the three sums that the estimators take from them. See docs/days.md."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._kernel.records import TO_DEVIATION

#: Huber's bound on a residual, in deviations. It costs a normal noise 0.04% of its efficiency.
HUBER = 3.0
#: The least noise, as a share of the response's deviation, so that an exact fit tests no rounding.
LEAST_NOISE = 0.01
#: In a moment a regressor is clipped at so many deviations: three jump thresholds, or twice that
#: if it is stale. Moments only scale the scores and partial them out, so this biases no estimate.
WILDEST = 15.0


def widenings(horizon: int) -> range:
    """The bars by which a span is widened on each side. The sums are averaged over these.

    Noise and lateness that last for under half of the horizon then cause no bias at all. One day's
    moments over such spans may not be positive definite, but those of many days are steady.
    """
    return range(horizon // 2, horizon)


def mean_width(horizon: int) -> float:
    """The mean number of bars in a widened span of one bar."""
    return 1 + 2 * float(np.mean(widenings(horizon)))


class Moves(NamedTuple):
    """(day, bar, ...) returns, and what is still to come of each bar's move after that bar."""

    seen: np.ndarray
    ahead: np.ndarray

    @property
    def paths(self) -> np.ndarray:
        """The move from the end of bar s to that of bar t is ``paths[1][t] - paths[0][s]``."""
        paths = np.zeros((2, len(self.seen), self.seen.shape[1] + 1, *self.seen.shape[2:]))
        paths[:, :, 1:] = np.cumsum(self.seen, axis=1, dtype=np.float64)
        paths[1, :, 1:] += self.ahead
        return paths


@dataclass(frozen=True)
class Prepared:
    """Some days of one response and window. ``Arrays`` in the kernel describes the fields.

    A return tests as an *instrument*, without its jumps, and explains as a *regressor*, with them.
    Truncating a regressor and not the response would leave its jump in the residual, where its
    look-alikes would find it.
    """

    returns: np.ndarray
    instruments: np.ndarray
    spread: np.ndarray
    spans: np.ndarray
    standard: np.ndarray
    weights: np.ndarray
    deviation: np.ndarray
    squares: np.ndarray
    stale: np.ndarray
    places: np.ndarray  # (day, mapped dimension): where each day lies in the panel
    jump: float  # the threshold, in deviations
    horizon: int

    def __len__(self) -> int:
        return len(self.places)

    def __getitem__(self, days: slice) -> "Prepared":
        along = (each.name for each in fields(self) if each.type is np.ndarray)
        return replace(self, **{name: getattr(self, name)[days] for name in along})

    @property
    def response(self) -> int:
        """The response's column. The factors' follow it."""
        return int(self.standard.shape[2])

    @property
    def present(self) -> np.ndarray:
        return self.deviation > 0

    @cached_property
    def bars(self) -> np.ndarray:
        return np.count_nonzero(self.weights, axis=1)

    @cached_property
    def is_stale(self) -> np.ndarray:
        return np.asarray(self.stale.any(axis=1))

    @cached_property
    def y(self) -> Moves:
        return Moves(*(each[..., 0] for each in self.regressors([self.response])))

    def set_factors(self, loadings: np.ndarray) -> None:
        """Fill the factors' columns with the returns of portfolios that have these weights."""
        own, bars = slice(self.response + 1, None), self.weights.shape[1]
        portfolios = np.float32(self.deviation[:, : self.response, None] * loadings)
        factors = np.zeros(self.returns[..., own].shape, np.float32)
        factors[:, :bars, : loadings.shape[1]] = self.standard @ portfolios
        self.returns[..., own], self.spans[..., own] = np.where(factors == 0, -0.0, factors), 1
        factors = factors[:, :bars]
        used = (self.weights > 0)[..., None]
        self.deviation[:, own] = TO_DEVIATION * np.sum(abs(factors) * used, 1) / self.bars[:, None]
        kept = np.abs(factors) <= self.jump * self.deviation[:, None, own]
        instruments = factors * kept * self.weights[..., None]
        self.instruments[..., own] = self.spread[..., own] = instruments
        self.squares[:, own] = np.sum(instruments * factors, axis=1)

    @cached_property
    def _reach(self) -> tuple[np.ndarray, np.ndarray]:
        """Each (day, edge between bars), moved back and forth to a fresh price of the response."""
        values = self.returns[..., self.response]
        fresh = np.c_[np.ones(len(self), bool), (values != 0) | np.signbit(values)]
        edges = np.arange(fresh.shape[1])
        back = np.maximum.accumulate(edges * fresh, axis=1)
        forth = np.minimum.accumulate(np.where(fresh, edges, edges[-1])[:, ::-1], axis=1)[:, ::-1]
        return back, forth

    def regressors(self, columns: Any) -> Moves:
        """Some columns as the response sees them: over its spans, widened by the horizon."""
        from .._kernel.overlaps import look_ahead

        seen, ahead = np.empty((2, *self.returns.shape[:2], len(columns)), np.float32)
        look_ahead(self.returns, np.asarray(columns, np.intp), seen, ahead, ahead[0, 0].copy())
        if not (self.horizon > 1 or self.stale[:, self.response].any()):
            return Moves(*(each[:, : self.weights.shape[1]] for each in (seen, ahead)))
        paths = Moves(seen, ahead).paths
        days = np.arange(len(self))[:, None]
        back, forth = self._reach
        edges = np.arange(self.weights.shape[1] + 1)
        extra = widenings(self.horizon)
        earlier = paths[0][days, back]
        later = paths[1][days, forth]
        starts = np.mean([earlier[:, np.maximum(edges - bars, 0)] for bars in extra], axis=0)
        ends = np.mean([later[:, 1 + bars : len(edges) + bars] for bars in extra], axis=0)
        seen = np.diff(starts, axis=1)
        ahead = ends - starts[:, 1:]
        return Moves(seen.astype(np.float32), ahead.astype(np.float32))

    def moments(self, columns: np.ndarray) -> np.ndarray:
        """(day, instrument, regressor) sums of products over overlapping spans."""
        bound = WILDEST * self.deviation[:, None, columns] * (1 + self.is_stale[:, None, None])
        bound = np.float32(bound * np.sqrt(mean_width(self.horizon)))
        seen, ahead = (np.minimum(np.maximum(x, -bound), bound) for x in self.regressors(columns))
        found = np.empty((len(self), len(columns), self.spans.shape[2]), np.float32)
        for d, stale in enumerate(self.is_stale if len(columns) else ()):
            np.matmul(seen[d].T, (self.spread if stale else self.instruments)[d], found[d])
            if stale or self.horizon > 1:
                found[d] += ahead[d].T @ self.instruments[d]
        return found.swapaxes(1, 2)

    def residual(self, x: Moves, beta: np.ndarray) -> Moves:
        """``beta`` is for all the days, or has a row for each."""
        beta = beta.astype(np.float32)[..., None]
        return Moves(*(y - (part @ beta)[..., 0] for y, part in zip(self.y, x, strict=True)))

    def noise(self, residual: Moves) -> np.ndarray:
        """Each day's deviation of a residual, from the bars that are used."""
        size = np.sum(np.abs(residual.seen + residual.ahead) * (self.weights > 0), axis=1)
        least = LEAST_NOISE * self.deviation[:, self.response]
        return np.maximum(TO_DEVIATION * size / self.bars, least)

    def scores(self, residual: Moves, stretch: int) -> np.ndarray:
        """(day, stretch, column) sums of each instrument times the clipped residual of its span."""
        from .._kernel.overlaps import stretch_scores

        (days, bars, columns), bounds = self.spans.shape, HUBER * self.noise(residual)
        out = np.empty((days, max(bars // stretch, 1), columns), np.float32)
        work, stale = np.empty(bars + 1, np.float32), self.is_stale.astype(np.float64)
        stretch_scores(self.instruments, self.spans, stale, residual.paths, bounds, work, out)
        # Clipping flattens a score by the share of the residuals that are clipped.
        inside = (np.abs(residual.seen + residual.ahead) <= bounds[:, None]) & (self.weights > 0)
        out *= (self.bars / inside.sum(axis=1)).astype(np.float32)[:, None, None]
        return out
