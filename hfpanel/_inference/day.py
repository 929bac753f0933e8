"""One day's window, ready to give moments and scores."""

from typing import NamedTuple

import numpy as np

_JUMP = 4.8  # deviations: the paper's threshold, for 390 bars
_WILD = 3.0  # thresholds, beyond which a regressor is clipped in the moments
_HUBER = 3.0  # deviations, beyond which a residual is clipped
LEAST_NOISE = 0.01  # of the response's deviation, so that an exact fit tests no rounding errors
_TAIL = 5  # last bars, in which a stale price's next return may never come
TO_DEVIATION = np.sqrt(np.pi / 2)


class Span(NamedTuple):
    """The bars to use, how far later ones may be read, and which are in no outage."""

    first: int
    last: int
    horizon: int
    usable: np.ndarray


class Regressors(NamedTuple):
    """Some series' returns, and in each stale bar the return that will end the silence."""

    seen: np.ndarray
    pending: np.ndarray


class Window:
    """Returns test as *instruments*, without their jumps, and explain as *regressors*, with them.

    Truncating a regressor and not the response would leave its jump in the residual, where its
    look-alikes would find it.
    """

    def __init__(
        self, day: np.ndarray, allowed: np.ndarray, span: Span, stale: bool, marked: bool
    ) -> None:
        from .._kernel.pooling import Instruments, make_instruments

        self.day, self.span, self.stale, self.marked = day, span, stale, marked
        bars, assets = span.last - span.first, day.shape[1]
        usable = span.usable[span.first : span.last].copy()
        usable[max(span.horizon - span.first - _TAIL, bars * 3 // 4) :] &= not stale
        self.bars, steps = int(usable.sum()), np.arange(1, bars + 1, dtype=np.int32)
        clear = steps - np.maximum.accumulate(np.where(usable, 0, steps))
        self.at_end = np.empty((bars, assets), np.float32)
        self.spread = np.empty_like(self.at_end) if stale else self.at_end
        self.spans = np.empty((bars, assets), np.int32)
        self.threshold, self.squares, moves = np.empty((3, assets))
        scratch = np.empty((3, assets), np.float32)
        out = Instruments(
            self.at_end, self.spread, self.spans, self.threshold, moves, self.squares, scratch
        )
        make_instruments(day, span.first, clear, allowed, (stale, marked, _JUMP), out)
        self.present = allowed & np.isfinite(self.threshold) & (moves >= 2)

    def series(self, values: np.ndarray) -> Regressors:
        """Any (bar, column) returns of this day."""
        first, last, horizon, _ = self.span
        values = np.nan_to_num(values[first:horizon].astype(np.float64))
        if not self.stale:
            return Regressors(values[: last - first], np.zeros((last - first, values.shape[1])))
        fresh, steps = (values != 0) | (self.marked & np.signbit(values)), np.arange(len(values))
        coming = np.minimum.accumulate(np.where(fresh, steps[:, None], steps[-1])[::-1])[::-1]
        pending = np.where(fresh, 0, np.take_along_axis(values, coming, axis=0))
        return Regressors(values[: last - first], pending[: last - first])

    def regressors(self, columns: np.ndarray) -> Regressors:
        return self.series(self.day[:, columns] * self.present[columns])

    def tamed(self, regressors: Regressors, columns: np.ndarray) -> Regressors:
        bound = _WILD * np.nan_to_num(self.threshold[columns]) * (1 + self.stale)
        return Regressors(*(np.clip(each, -bound, bound).astype(np.float32) for each in regressors))

    def moments(self, tamed: Regressors) -> np.ndarray:
        """(asset, regressor) sums of products."""
        found = self.spread.T @ tamed.seen
        return found + self.at_end.T @ tamed.pending if tamed.pending.any() else found

    def scores(
        self,
        y: Regressors,
        x: Regressors,
        beta: np.ndarray,
        stretch: int,
        columns: np.ndarray | None = None,
    ) -> tuple[np.ndarray, float]:
        """(stretch, asset) sums of returns times the residual, and its sum of squares."""
        from .._kernel.pooling import stretch_scores

        residual, gap = y.seen[:, 0] - x.seen @ beta, y.pending[:, 0] - x.pending @ beta
        path = np.r_[0, np.cumsum(residual)]
        paths = np.array([path, path + np.r_[0, gap]])
        size = max(np.abs(residual + gap).mean(), LEAST_NOISE * np.abs(y.seen).mean())
        bound = _HUBER * TO_DEVIATION * size
        inside = np.mean(np.abs(residual + gap) <= bound)
        at_end, spans = (
            a if columns is None else a.take(columns, 1) for a in (self.at_end, self.spans)
        )
        out = np.zeros((max(len(residual) // stretch, 1), at_end.shape[1]))
        stretch_scores(at_end, spans, paths, np.array([bound**2, 0.0]), stretch, out)
        # Clipping flattens the score by the share that is clipped.
        return out / inside, self.bars * (TO_DEVIATION * size) ** 2
