"""A window of stale prices, made fit for correlations. This is outside the paper.

A return that ends a silence is the sum of the true returns over its span. Each of those is
estimated as its even share, plus the asset's loading times how far the common factor, read from the
assets that did trade, ran ahead of its own even share. Regressing on such conditional means leaves
the coefficients as they were.

Two steps then mix the rows, which keeps the coefficients too. Bars are weighted by the inverse of
their cross-sectional variance. And most of the common direction is taken out, or the filled assets,
which follow the factor more closely than real ones, would enter as its stand-ins.
"""

import math

import numpy as np

from .jit import compiled, read_only, summing, unshared
from .records import BIPOWER, TO_DEVIATION, Floats, Integers, Returns, Tuning
from .workspace import MARGIN, Filling, PackedWindow, StaleCorrection

_COMMON_REMOVED = 0.8
_FULLY_STALE = 0.05  # the share of stale bars from which the rows are mixed in full
_FEW = 20.0  # assets, with which a cross-section is half believed


@unshared
def _measure(
    day: Returns, first: int, last: int, marked: bool, used: Floats, own: Filling
) -> float:
    """Find each return's span and each asset's deviation. Returns the share of stale bars."""
    run, scale, moves, silent = own.carried, own.scale, own.sums[0], own.sums[1]
    run[:] = scale[:] = moves[:] = silent[:] = 0.0
    for i in range(first, last):
        row, spans = day[i], own.spans[i - first]
        for j in range(len(run)):
            fresh = (row[j] != 0) | (marked & (math.copysign(1.0, row[j]) < 0))
            scale[j] += abs(row[j]) / np.sqrt(run[j] + 1)
            moves[j] += row[j] != 0
            silent[j] += not fresh
            spans[j] = run[j] + 1 if fresh else 0.0
            run[j] = 0.0 if fresh else run[j] + 1
    stale, count = 0.0, 0
    for j in range(len(run)):
        moving = used[j] >= 0 and moves[j] > 0
        scale[j] = TO_DEVIATION * scale[j] / moves[j] if moving else 0.0
        stale, count = stale + silent[j] * moving, count + moving
    return stale / max(count * (last - first), 1)


@unshared
def _standardise(
    day: Returns, first: int, last: int, jump: float, used: Floats, own: Filling
) -> None:
    """Each return's even share, in deviations. A ``jump`` of 0 keeps the ``used`` thresholds."""
    inverse, limit = own.sums[0], own.sums[1]
    for j in range(len(limit)):
        inverse[j] = 1 / own.scale[j] if own.scale[j] > 0 else 0.0
        limit[j] = -1.0 if own.scale[j] == 0 else (jump * own.scale[j] if jump else used[j]) ** 2
    for i in range(first, last):
        row, spans, shares = day[i], own.spans[i - first], own.filled[i - first]
        for j in range(len(limit)):
            span = max(spans[j], 1.0)
            shares[j] = row[j] * inverse[j] / span if row[j] * row[j] <= limit[j] * span else 0.0


@summing
def _lone_moments(spans: Returns, shares: Returns, scale: Floats) -> tuple[int, float, float]:
    count, total, squares = 0, 0.0, 0.0
    for j in range(len(spans)):
        alone = (spans[j] == 1) & (scale[j] > 0)
        value = shares[j] if alone else 0.0
        count, total, squares = count + alone, total + value, squares + value * value
    return count, total, squares


@summing
def _dot(row: Returns, weights: Floats) -> float:
    total = 0.0
    for j in range(len(row)):
        total += row[j] * weights[j]
    return total


@unshared
def _cross_section(bars: int, own: Filling, factor: Floats, variance: Floats) -> None:
    """The mean and variance of each bar's returns that span it alone."""
    for i in range(bars):
        count, total, squares = _lone_moments(own.spans[i], own.filled[i], own.scale)
        factor[i] = total / (count + 3)
        variance[i] = (squares - total * total / max(count, 1) + _FEW / 2) / (count + _FEW / 2)


@unshared
def _fill(bars: int, factor: Floats, own: Filling) -> None:
    """Turn the even shares into estimates of every bar's return, in the panel's units."""
    path, products, squares = own.carried, own.sums[0], own.sums[1]
    path[:] = products[:] = squares[:] = 0.0
    for i in range(bars):
        spans, shares, even, move = own.spans[i], own.filled[i], own.even[i], factor[i]
        for j in range(len(path)):
            walked = path[j] + move
            moved = walked * (spans[j] > 0)  # a product, where a branch would not vectorise
            even[j] = moved / max(spans[j], 1.0)
            products[j] += shares[j] * moved
            squares[j] += even[j] * moved
            path[j] = walked - moved
    loading, total, count = own.loading, 0.0, 0
    for j in range(len(path)):
        loading[j] = products[j] / squares[j] if squares[j] > 0 else 0.0
        total, count = total + loading[j], count + (own.scale[j] > 0)
    for j in range(len(path)):
        loading[j], path[j] = (loading[j] + total / max(count, 1)) / 2, 0.0
    for i in range(bars - 1, -1, -1):
        spans, shares, even, move = own.spans[i], own.filled[i], own.even[i], factor[i]
        for j in range(len(path)):
            path[j] = shares[j] - loading[j] * even[j] if spans[j] > 0 else path[j]
            shares[j] = (path[j] + loading[j] * move) * own.scale[j]


@unshared
def _mix(
    rows: Integers, first: int, strength: float, correction: StaleCorrection, response: Floats
) -> None:
    """Weigh the window's rows and shrink their common direction, into ``correction.mixed``."""
    own, weights, common = correction.assets, correction.variance, correction.common
    inverse, loads, count = own.sums[0], own.sums[1], 0
    inverse[:] = loads[:] = 0.0
    for bar in rows:
        weights[bar - first] = weight = weights[bar - first] ** (-strength / 2)
        for j in range(len(loads)):
            inverse[j] += (weight * own.filled[bar - first, j]) ** 2
    for j in range(len(loads)):
        count += inverse[j] > 0
        inverse[j] = 1 / np.sqrt(inverse[j]) if inverse[j] > 0 else 0.0
    norm = own_load = 0.0
    for i in range(len(rows)):
        row, weight = own.filled[rows[i] - first], weights[rows[i] - first]
        total = _dot(row, inverse)
        common[i], response[i] = (
            weight * total,
            weight * correction.response.filled[rows[i] - first, 0],
        )
        norm, own_load = norm + common[i] ** 2, own_load + common[i] * response[i]
        for j in range(len(row)):
            loads[j] += common[i] * weight * row[j]
    # Without a factor the direction's squared norm is about the count, and nothing is removed.
    removed = (
        strength
        * _COMMON_REMOVED
        * count
        / (count + _FEW)
        * max(1 - 2 * count / max(norm, 1.0), 0.0)
    )
    for i in range(len(rows)):
        row, weight = own.filled[rows[i] - first], weights[rows[i] - first]
        out, pull = correction.mixed[rows[i]], removed * common[i] / max(norm, 1.0)
        response[i] -= pull * own_load
        for j in range(len(row)):
            out[j] = weight * row[j] - pull * loads[j]


@compiled
def correct_window(
    day: Returns,
    bars: int,
    session: int,
    marked: bool,
    tuning: Tuning,
    correction: StaleCorrection,
    window: PackedWindow,
) -> float:
    """Put the corrected window in ``correction.mixed``, and return its share of stale bars.

    If that is 0 nothing is done. The ``bounds`` are the session's; they become the filled bars'.
    """
    rows, (first, last) = window.bars[:bars], correction.bounds
    low = high = rows[0]
    for bar in rows:
        low, high = min(low, bar), max(high, bar)
    first, last = max(low - MARGIN, first), min(high + 1 + MARGIN, last)
    series, own = read_only(correction.series), correction.response_threshold
    stale = _measure(day, first, last, marked, window.threshold, correction.assets)
    stale = max(stale, _measure(series, first, last, marked, own, correction.response) / 2)
    correction.bounds[0], correction.bounds[1] = first, last if stale else first
    if stale:
        jump = tuning.threshold_multiplier * session ** (0.5 - tuning.threshold_exponent)
        jump = jump if tuning.truncation == BIPOWER else 0.0
        _standardise(day, first, last, jump, window.threshold, correction.assets)
        _standardise(series, first, last, jump, own, correction.response)
        _cross_section(last - first, correction.assets, correction.factor, correction.variance)
        _fill(last - first, correction.factor, correction.assets)
        _fill(last - first, correction.factor, correction.response)
        _mix(rows, first, min(stale / _FULLY_STALE, 1.0), correction, window.response)
        for j in range(len(window.threshold)):
            window.threshold[j] = np.inf if window.threshold[j] >= 0 else window.threshold[j]
    return stale
