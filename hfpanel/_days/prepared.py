"""Prepared days, and the three sums that the estimators take from them. See docs/days.md."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._kernel.records import TO_DEVIATION
from .preparer import Weighed
from .products import product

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
    """Some days of one response and window. ``Measured`` in the kernel describes the first fields.

    Along the columns are the panel's, then the response, and then any factors. The arrays that
    have bars are shared with other responses, and may go on beyond those columns.

    A return tests as an *instrument*, without its jumps, and explains as a *regressor*, with them.
    Truncating a regressor and not the response would leave its jump in the residual, where its
    look-alikes would find it.
    """

    returns: np.ndarray
    spans: np.ndarray
    instruments: np.ndarray  # without their bars' weights
    products: np.ndarray
    standard: np.ndarray
    weights: np.ndarray
    deviation: np.ndarray
    stale: np.ndarray
    places: np.ndarray  # (day, mapped dimension): where each day lies in the panel
    own_column: list[int]  # the response's among the panel's, if it has one. It takes no part.
    jump: float  # the threshold, in deviations
    horizon: int

    @classmethod
    def of(cls, days: Weighed, horizon: int, loadings: np.ndarray | None) -> "Prepared":
        """It holds until the next response's are made, which take the same room."""
        usable = slice(None) if len(days.usable) == len(days.status) else days.usable
        panel = days.panel
        response = panel.standard.shape[2]
        shared = {}
        for name in ("returns", "spans", "instruments", "products"):
            getattr(panel, name)[..., response] = getattr(days.response, name)[..., 0]
            shared[name] = getattr(panel, name)[usable]
        factors = np.zeros((len(days.usable), 0 if loadings is None else loadings.shape[1]))
        self = cls(
            **shared,
            standard=panel.standard[usable],
            weights=days.weights,
            deviation=np.concatenate([days.deviation, factors], axis=1),
            stale=np.concatenate([days.stale, factors], axis=1),
            places=days.all_places[usable],
            own_column=[days.column] if days.column >= 0 else [],
            jump=days.jump,
            horizon=horizon,
        )
        if loadings is not None:
            self._set_factors(loadings)
        return self

    def __len__(self) -> int:
        return len(self.places)

    @property
    def width(self) -> int:
        return int(self.deviation.shape[1])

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

    def _set_factors(self, loadings: np.ndarray) -> None:
        """Fill the factors' columns with the returns of portfolios that have these weights."""
        own = slice(self.response + 1, self.width)
        bars = self.weights.shape[1]
        portfolios = self.deviation[:, : self.response, None].astype(np.float32) * loadings
        factors = product(self.standard, portfolios)
        self.returns[:, :bars, own] = np.where(factors == 0, -0.0, factors)
        self.returns[:, bars:, own] = -0.0
        self.spans[..., own] = 1
        sizes = np.abs(factors)
        used = (self.weights > 0)[:, None].astype(np.float32)
        self.deviation[:, own] = TO_DEVIATION * (used @ sizes)[:, 0] / self.bars[:, None]
        instruments = factors * (sizes <= np.float32(self.jump * self.deviation[:, None, own]))
        self.instruments[..., own] = instruments
        self.products[..., own] = instruments * factors

    @cached_property
    def squares(self) -> np.ndarray:
        """(day, column) sums of each instrument times its own return."""
        squares = (self.weights[:, None] @ self.products[..., : self.width])[:, 0]
        squares[:, self.own_column] = 0
        return np.asarray(squares, np.float64)

    @cached_property
    def _spread(self) -> np.ndarray:
        """Each weighted instrument in every bar of its span."""
        from .._kernel.overlaps import spread_out

        out = np.empty((*self.weights.shape, self.width), np.float32)
        spread_out(self.instruments, self.spans, self.weights, out[0, 0].copy(), out)
        return out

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

    def moments(self, columns: np.ndarray, x: Moves) -> np.ndarray:
        """(day, regressor, instrument) sums of products over overlapping spans.

        ``x`` is the ``regressors`` of these columns.
        """
        bound = WILDEST * self.deviation[:, None, columns] * (1 + self.is_stale[:, None, None])
        bound = np.float32(bound * np.sqrt(mean_width(self.horizon)))

        def clipped(moves: np.ndarray) -> np.ndarray:
            return np.asarray(np.minimum(np.maximum(moves, -bound), bound))

        def times(moves: np.ndarray, instruments: np.ndarray) -> np.ndarray:
            return product(moves.swapaxes(1, 2), instruments, self.width)

        weights = self.weights[..., None]
        if self.is_stale.any() and len(columns):
            found = times(clipped(x.seen), self._spread)
            found += times(clipped(x.ahead) * weights, self.instruments)
        else:
            moves = clipped(x.seen) + clipped(x.ahead) if self.horizon > 1 else clipped(x.seen)
            found = times(moves * weights, self.instruments)
        found[..., self.own_column] = 0
        return np.asarray(found)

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

        days, bars = self.weights.shape
        bounds = HUBER * self.noise(residual)
        out = np.empty((days, max(bars // stretch, 1), self.width), np.float32)
        work = np.empty(bars + 1, np.float32)
        stale = self.is_stale.astype(np.float64)
        # Clipping flattens a score by the share of the residuals that are clipped.
        inside = (np.abs(residual.seen + residual.ahead) <= bounds[:, None]) & (self.weights > 0)
        weights = self.weights * (self.bars / inside.sum(axis=1)).astype(np.float32)[:, None]
        stretch_scores(
            self.instruments, self.spans, weights, stale, residual.paths, bounds, work, out
        )
        out[..., self.own_column] = 0
        return out
