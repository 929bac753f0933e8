"""A prepared day as rows, whose products are its moments. docs/days.md has the equations.

References
----------
Hayashi and Yoshida (2005), "On covariance estimation of non-synchronously observed diffusion
processes", Bernoulli 11.
"""

from collections.abc import Callable
from functools import cached_property, partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .day import Day
from .factors import Factors
from .moments import Moments
from .products import product
from .summing import Summing

if TYPE_CHECKING:
    from .._kernel.residuals import Residual, Series

#: What is done about stale prices: nothing, they are filled in, or their spans are overlapped.
SEEN = "seen"
FILLED = "filled"
OVERLAPPED = "overlapped"


class Clock(NamedTuple):
    """How a day's bars become rows. The responses that have the same one share its moments."""

    horizon: int = 1
    prices: str = SEEN
    pacer: int = -1  # the column at whose fresh prices all are taken, if there is one
    watched: tuple[int, ...] = ()  # the columns whose outages are left out
    #: Each bar's return, without its jump, is the instrument for a flat sum of those around it.
    #: Noise and common jumps then cause no bias, but only many days' moments are steady.
    has_instruments: bool = False

    @property
    def is_common(self) -> bool:
        """Whether it may be that of many responses."""
        return self.pacer < 0 and not self.watched

    def on(self, day: Day) -> "Clock":
        """The plainest clock that gives a day the same rows."""
        if day.is_fresh or not (day.is_stale or any(day.stale[j] for j in self.watched)):
            return Clock(self.horizon, has_instruments=self.has_instruments)
        pacer = self.pacer if self.pacer >= 0 and day.stale[self.pacer] else -1
        watched = tuple(j for j in self.watched if day.outage(j) is not None)
        return Clock(self.horizon, self.prices, pacer, watched, self.has_instruments)

    def bars(self, day: Day) -> tuple[np.ndarray, np.ndarray | None]:
        """The bars' weights, and in which of them the pacer has a fresh price."""
        weights = day.weights_without(self.watched)
        if self.pacer < 0 or not day.stale[self.pacer]:
            return weights, None
        spans = day.spans[: day.bars, self.pacer]
        return weights * (spans <= day.bars), spans > 0  # its first may begin before the window


class Bars(NamedTuple):
    """A day's returns as they are seen or filled in."""

    returns: np.ndarray  # (bar, panel's column), in the panel's units
    spans: np.ndarray
    clipped: np.ndarray  # (bar, column and then factor), in the day's units


def clip(
    day: Day, returns: np.ndarray, spans: np.ndarray, scales: np.ndarray, jump: float, room: int = 0
) -> np.ndarray:
    """Scaled returns within so many deviations, with ``room`` for further columns."""
    from .._kernel.spans import clip_bars

    bounds = (jump * day.deviation * scales).astype(np.float32)
    out = np.empty((len(returns), len(bounds) + room), np.float32)
    clip_bars(returns, spans, scales.astype(np.float32), bounds, day.weights, out)
    return out


class Rows:
    """One day on one clock. The columns are the day's, and then the factors."""

    def __init__(
        self,
        shared: "SharedDay",
        instruments: np.ndarray,
        clipped: np.ndarray,
        returns: Callable[[], np.ndarray],
        summing: Summing,
    ) -> None:
        self.summing = summing
        self.layers = max(len(clipped), 1) // max(len(summing.weights), 1)
        self.weights = np.repeat(summing.weights, self.layers).astype(np.float32, copy=False)
        self.moments = Moments.of_rows(instruments, clipped, self.weights, summing.independent)
        self._day = shared.day
        self._scales = shared.scales
        self._instruments = instruments
        self._clipped = clipped
        self._returns = returns

    @cached_property
    def residual(self) -> "Residual":
        """Room for one."""
        from .._kernel.residuals import Residual

        return Residual(*np.empty((3, len(self.weights)), np.float32))

    @cached_property
    def series(self) -> "Series":
        """What the kernel makes residuals of."""
        from .._kernel.residuals import Series

        deviation = np.ones(self._clipped.shape[1], np.float32)
        deviation[: len(self._scales)] = self._day.deviation * self._scales
        counted = np.zeros(len(self.weights), np.float32)
        counted[:: self.layers] = self.summing.weights > 0
        return Series(
            instruments=self._instruments,
            clipped=self._clipped,
            returns=self._returns(),
            scales=self._scales.astype(np.float32),
            bounds=np.where(deviation > 0, np.float32(self._day.jump) * deviation, np.inf),
            roots=np.sqrt(self.weights),
            deviation=deviation,
            layers=self.layers,
            counted=counted,
            columns=np.empty((len(deviation), 2, len(counted)), np.float32),
            laid_out=np.zeros(len(deviation), np.int8),
        )


class SharedDay:
    """A day and its factors. Each column's unit is its usual deviation times the day's level."""

    def __init__(self, day: Day, factors: Factors) -> None:
        self.day = day
        self.factors = factors
        self.scales = 1 / (factors.units * factors.level(day))
        self.deviation = np.where(day.present, day.deviation, 1.0)
        self._bars: dict[str, Bars] = {}
        self._rows: dict[Clock, Rows] = {}

    def _add_factors(self, rows: np.ndarray) -> np.ndarray:
        columns = len(self.scales)
        if self.factors.number:
            rows[:, columns:] = product(rows, self.factors.loadings)
        return rows

    def bars(self, prices: str) -> Bars:
        day = self.day
        prices = SEEN if day.is_fresh else prices
        if prices not in self._bars:
            returns = day.returns if prices == OVERLAPPED else day.returns[: day.bars]
            spans = day.spans
            if prices == FILLED:
                returns = self.factors.fill(day)
                spans = np.ones_like(spans[:1])
            clipped = clip(day, returns, spans, self.scales, day.jump, self.factors.number)
            self._bars[prices] = Bars(returns, spans, self._add_factors(clipped))
        return self._bars[prices]

    def _truncated(self, bars: Bars) -> np.ndarray:
        """A factor's jump is kept. It would pass some assets' thresholds, and set them apart."""
        from .._kernel.spans import truncate_bars

        loadings = self.factors.loadings
        exposures = np.zeros((self.factors.number, bars.clipped.shape[1]), np.float32)
        exposures[:, : len(loadings)] = loadings.T
        out = product(bars.clipped[: self.day.bars, len(loadings) :], exposures)
        bounds = (self.day.jump * self.day.deviation * self.scales).astype(np.float32)
        truncate_bars(
            bars.returns, bars.spans, self.scales.astype(np.float32), bounds, bars.clipped, out
        )
        return out

    def _overlapped(self, weights: np.ndarray) -> Rows:
        from .._kernel.spans import Overlaps, overlap_spans

        day = self.day
        bars = self.bars(OVERLAPPED)
        wide = (day.bars, 2, bars.clipped.shape[1])
        out = Overlaps(
            instruments=np.empty(wide, np.float32),
            clipped=np.empty(wide, np.float32),
            returns=np.empty((day.bars, 2, len(self.scales)), np.float32),
        )
        work = np.empty((4, len(self.scales)), np.float32)
        overlap_spans(
            bars.returns, bars.clipped, self._truncated(bars), day.spans, weights, out, work
        )
        instruments, clipped, returns = (rows.reshape(2 * day.bars, -1) for rows in out)
        self._add_factors(instruments)
        self._add_factors(clipped)
        return Rows(self, instruments, clipped, lambda: returns, Summing.of(weights, 1))

    def rows(self, clock: Clock) -> Rows:
        """``clock`` is as it stands on this day."""
        if clock in self._rows:
            return self._rows[clock]
        weights, fresh = clock.bars(self.day)
        if clock.prices == OVERLAPPED:
            rows = self._overlapped(weights)
        else:
            bars = self.bars(clock.prices)
            summing = Summing.of(weights, clock.horizon, fresh)
            clipped = summing.sum(bars.clipped, clock.has_instruments)
            instruments = clipped
            if clock.has_instruments:
                instruments = summing.middle(self._add_factors(self._truncated(bars)))
            returns = partial(summing.sum, bars.returns, clock.has_instruments)
            rows = Rows(self, instruments, clipped, returns, summing)
        if clock.is_common:
            self._rows[clock] = rows
        return rows
