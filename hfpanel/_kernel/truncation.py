"""Coordinatewise jump truncation: a return counts only if ``|x| <= alpha * s * delta**varpi``."""

import numpy as np

from . import lanes
from .jit import compiled, inlined
from .records import (
    BACKWARD,
    BIPOWER,
    EXCLUDED,
    FIXED,
    WHOLE_STRIP,
    ZERO,
    Floats,
    Integers,
    Returns,
    Setup,
    Tuning,
)
from .workspace import Tally

_BIPOWER_FLOOR = 1e-12  # the paper's, and not the variance floor that users may set
_BARS_AT_ONCE = 6
_TILE = 4096  # assets whose sums, and the bars asked for ahead, stay in cache
_STRIP = WHOLE_STRIP // 2


@compiled
def start_tally(day: Returns, bar: int, tally: Tally) -> None:
    """Begin the sums at the session's first bar."""
    for j in range(day.shape[1]):
        value = np.float64(day[bar, j])
        tally.bipower[j] = 0.0 * value  # NaN, if the return is
        tally.lowest[j] = value if value < np.inf else np.inf
        tally.highest[j] = value if value > -np.inf else -np.inf
        tally.fresh[j] = 0.0


@inlined
def _tally_strip(day: Returns, first: int, bars: int, j: int, count: int, tally: Tally) -> None:
    bipower = lanes.load_half(tally.bipower, j, count)
    lowest, highest = (
        lanes.load_half(tally.lowest, j, count),
        lanes.load_half(tally.highest, j, count),
    )
    previous = lanes.magnitude(lanes.load_half(day[np.uintp(first - 1)], j, count))
    for bar in range(bars):
        row = day[np.uintp(first + bar)]
        lanes.prefetch(row, j + _BARS_AT_ONCE * len(row))
        value = lanes.load_half(row, j, count)
        bipower = lanes.multiply_add(lanes.magnitude(value), previous, bipower)
        previous = lanes.magnitude(value)
        lowest, highest = lanes.smaller(value, lowest), lanes.larger(value, highest)
    lanes.store(tally.bipower, j, count, bipower)
    lanes.store(tally.lowest, j, count, lowest)
    lanes.store(tally.highest, j, count, highest)


@compiled
def extend_tally(day: Returns, first: int, last: int, tally: Tally) -> None:
    """Add the bars ``first`` to ``last``. This is the only pass over the whole day.

    A NaN anywhere makes the bipower sum NaN, and the extremes show infinities and price levels.
    """
    for start in range(0, day.shape[1], _TILE):
        rest = min(day.shape[1] - start, _TILE) % _STRIP
        whole = min(start + _TILE, day.shape[1]) - rest
        for bar in range(first, last, _BARS_AT_ONCE):
            bars = min(last - bar, _BARS_AT_ONCE)
            unrolled = whole if bars == _BARS_AT_ONCE else start
            for j in range(start, unrolled, _STRIP):
                _tally_strip(day, bar, ZERO + _BARS_AT_ONCE, j, _STRIP, tally)
            for j in range(unrolled, whole + rest, _STRIP):
                _tally_strip(day, bar, bars, j, min(whole + rest - j, _STRIP), tally)


@compiled
def count_fresh(day: Returns, first: int, last: int, marked: bool, fresh: Floats) -> None:
    """Add the number of returns that are not zero, or that are ``marked`` as fresh."""
    for bar in range(first, last):
        for j in range(day.shape[1]):
            fresh[j] += (day[bar, j] != 0) | (marked & np.signbit(day[bar, j]))


@compiled
def _looks_wrong(tally: Tally) -> bool:
    suspect = False
    for j in range(len(tally.lowest)):
        low, high = tally.lowest[j], tally.highest[j]
        suspect |= (low == -np.inf) | (high == np.inf) | ((low > 0) & (high > low))
    return suspect


@compiled
def tally_bars(day: Returns, begin: int, done: int, end: int, setup: Setup, tally: Tally) -> bool:
    """Bring the sums from bar ``done`` up to ``end``, and say whether a column looks wrong."""
    if done == 0:
        start_tally(day, begin, tally)
    first = max(done, begin + 1)
    extend_tally(day, first, end, tally)
    if setup.tuning.direction == BACKWARD:
        count_fresh(day, max(done, begin), end, setup.marked_zeros, tally.fresh)
    return _looks_wrong(tally)


@compiled
def set_thresholds(
    tally: Tally, coverage: Floats, scales: Floats, seen: int, session: int, tuning: Tuning
) -> None:
    """Give each column its threshold, or exclude it, from ``seen`` of a session's bars.

    ``coverage`` describes the whole day, so a causal screen judges by the share of the bars so far
    with a fresh price, and stretches the bipower sum so far to a whole session.
    """
    unit = tuning.threshold_multiplier * (1.0 / session) ** tuning.threshold_exponent
    stretch = np.pi / 2 * (max(session - 1, 1) / max(seen - 1, 1))
    for j in range(len(tally.threshold)):
        if tuning.truncation == BIPOWER:
            threshold = unit * np.sqrt(max(stretch * tally.bipower[j], _BIPOWER_FLOOR))
        elif tuning.truncation == FIXED:
            threshold = unit * scales[j]
        else:
            threshold = np.inf
        if tuning.direction == BACKWARD:
            moved = tally.highest[j] > 0 or tally.lowest[j] < 0
            covered = moved and tally.fresh[j] / seen >= tuning.min_coverage
        else:
            covered = coverage[j] >= tuning.min_coverage
        tally.threshold[j] = threshold if covered and tally.bipower[j] < np.inf else EXCLUDED


@compiled
def truncate_column(
    day: Returns, bars: Integers, column: int, threshold: float, out: Floats
) -> None:
    """Gather one column's truncated returns at ``bars``."""
    for i in range(len(bars)):
        value = np.float64(day[np.uintp(bars[i]), np.uintp(column)])
        out[i] = value if abs(value) <= threshold else 0.0
