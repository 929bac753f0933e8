"""The prepared day of docs/days.md: its spans and deviations. This is outside the paper.

A stale asset's return covers the bars since its last fresh price, which are its *span*.
"""

from typing import NamedTuple

import numpy as np

from .jit import bits, by_reference, compiled, entry, summing, unshared
from .lanes import root
from .outages import find_outages
from .records import TO_DEVIATION, Flags, Floats, Integers, Returns
from .truncation import count_fresh

_BEFORE_THE_WINDOW = 2**20  # is added to the span of a return that began there
#: A bar's variance is that of at least so many returns, for which it borrows from its neighbours.
#: One of them may be the response's, whose betas that biases by at most 2 / 200.
_RETURNS_A_WEIGHT = 200


class Rules(NamedTuple):
    """How to prepare the days of one session."""

    first: int  # the window's bars
    last: int
    backward: bool  # nothing after the window may be read
    shortest_outage: int
    stale: bool  # whether a zero is a bar without a fresh price
    marked_zeros: bool  # unless it is -0.0
    jump: float  # in deviations
    min_coverage: float
    assets: int  # the later columns are bare series, which need no coverage


class Raw(NamedTuple):
    """One day, as the panel holds it."""

    returns: Returns  # (bar, column)
    series: Floats  # (bar, further column): the responses that are no asset
    coverage: Floats
    allowed: Flags  # may be a candidate
    in_use: Flags


class Measured(NamedTuple):
    returns: Returns  # (bar, column), going on past the window; only a stale bar is +0.0
    spans: Integers  # (bar, column); 0 in a stale bar
    is_usable: Flags  # (bar of the window,)
    #: (bar of the window, 3): the count, the sum and the squares of the candidates' fresh returns,
    #: in deviations and with jumps clipped.
    across: Floats
    weights: Returns  # (bar of the window,); 0 for one that is not usable
    deviation: Floats  # of a bar's return; 0 if the column takes no part
    stale: Floats  # the share of the window's bars without a fresh price
    is_absent: Flags  # it lacks a return in the window, or its coverage is too low


class Scratch(NamedTuple):
    silent: Flags  # along the session's bars. The others are along the columns.
    coverage: Floats
    run: Returns  # of stale bars
    sizes: Returns  # the sum of the absolute returns, each over the root of its span
    moves: Returns  # how many are not zero
    falls: Returns  # and not positive
    fresh: Returns
    scales: Returns


@unshared
def _copy_bar(row: Returns, stale: bool, marked: bool, out: Returns) -> None:
    for j in range(len(row)):
        value = np.float32(row[j])
        is_stale = stale & ~(marked & (bits(value) < 0))
        zero = np.float32(0.0) if is_stale else np.float32(-0.0)
        out[j] = value if value != 0 else zero


@unshared
def _span_bar(row: Returns, run: Returns, spans: Integers) -> None:
    for j in range(len(row)):
        is_fresh = bits(row[j]) != 0
        span = run[j] + np.float32(1)
        spans[j] = np.int32(span) if is_fresh else np.int32(0)
        run[j] = np.float32(0) if is_fresh else span


@unshared
def _count_bar(row: Returns, falls: Returns, fresh: Returns) -> None:
    for j in range(len(row)):
        falls[j] += np.float32(row[j] <= 0)
        fresh[j] += np.float32(bits(row[j]) != 0)


@unshared
def _size_bar(
    row: Returns, spans: Integers, limits: Returns, sizes: Returns, moves: Returns
) -> None:
    for j in range(len(row)):
        size = abs(row[j]) / root(np.float32(max(spans[j], 1)))
        is_kept = not size > limits[j]
        sizes[j] += size if is_kept else np.float32(0)
        moves[j] += np.float32(is_kept & (size != 0))


@unshared
def _clear_absent(row: Returns, deviation: Floats) -> None:
    for j in range(len(row)):
        row[j] = row[j] if (deviation[j] > 0) & (abs(row[j]) < np.inf) else np.float32(0)


@summing
def _sum_across(
    row: Returns, spans: Integers, scales: Returns, jump: np.float32, across: Floats
) -> None:
    count = total = squares = np.float32(0)
    for j in range(len(row)):
        value = row[j] * scales[j] / root(np.float32(max(spans[j], 1)))
        value = min(max(value, -jump), jump)
        count += np.float32((spans[j] > 0) & (scales[j] > 0))
        total += value
        squares += value * value
    across[0] = count
    across[1] = total
    across[2] = squares


@compiled
def _copy_columns(raw: Raw, bar: int, rules: Rules, out: Returns) -> None:
    _copy_bar(raw.returns[bar], rules.stale, rules.marked_zeros, out)
    _copy_bar(raw.series[bar], rules.stale, rules.marked_zeros, out[raw.returns.shape[1] :])


@compiled
def _read(raw: Raw, begin: int, end: int, rules: Rules, out: Measured, work: Scratch) -> None:
    work.run[:] = work.falls[:] = work.fresh[:] = 0
    if begin < rules.first <= end:
        _copy_columns(raw, rules.first - 1, rules, work.run)
        for j in range(len(work.run)):
            work.run[j] = 0 if bits(work.run[j]) else _BEFORE_THE_WINDOW
    for i in range(len(out.returns)):
        bar = rules.first + i
        if begin <= bar < end:
            _copy_columns(raw, bar, rules, out.returns[i])
        else:
            out.returns[i] = -0.0
        _span_bar(out.returns[i], work.run, out.spans[i])
    for i in range(len(out.is_usable)):
        bar = rules.first + i
        _count_bar(out.returns[i], work.falls, work.fresh)
        # The bar after an outage holds the whole outage's move.
        is_open = begin <= bar < end
        out.is_usable[i] = is_open and not (work.silent[bar] or work.silent[max(bar - 1, 0)])


@compiled
def _sum_sizes(out: Measured, work: Scratch) -> None:
    """Of the returns that are within ``scales``."""
    work.sizes[:] = work.moves[:] = 0
    for i in range(len(out.is_usable)):
        _size_bar(out.returns[i], out.spans[i], work.scales, work.sizes, work.moves)


@compiled
def _admit(raw: Raw, rules: Rules, out: Measured, work: Scratch) -> bool:
    """Give a deviation to each column that takes part, and say if one is infinite or a price."""
    work.scales[:] = np.inf
    _sum_sizes(out, work)
    is_suspect = False
    for j in range(len(work.sizes)):
        size = work.sizes[j]
        is_suspect |= raw.in_use[j] & ((size == np.inf) | (work.falls[j] == 0 and size > 0))
        is_thin = j < rules.assets and not work.coverage[j] >= rules.min_coverage
        out.is_absent[j] = is_thin or np.isnan(size)
        takes_part = raw.in_use[j] and not is_thin and work.moves[j] >= 2 and size < np.inf
        work.scales[j] = rules.jump * TO_DEVIATION * size / work.moves[j] if takes_part else 0.0

    # Without its jumps, lest a bad tick set the bound at which it is clipped.
    _sum_sizes(out, work)
    for j in range(len(work.sizes)):
        takes_part = work.scales[j] > 0
        out.deviation[j] = TO_DEVIATION * work.sizes[j] / work.moves[j] if takes_part else 0.0
        out.stale[j] = 1 - work.fresh[j] / len(out.is_usable) if takes_part else 0.0
        work.scales[j] = 1 / out.deviation[j] if takes_part and raw.allowed[j] else 0.0
    return is_suspect


@compiled
def _weigh_bars(across: Floats, is_usable: Flags, weights: Returns) -> None:
    """w, from the variance across the candidates. The sums are turned into those about the mean."""
    usable = 0
    all_freedom = all_squares = 0.0
    for t in range(len(weights)):
        count = across[t, 0] * is_usable[t]
        across[t, 2] = (across[t, 2] - across[t, 1] ** 2 / max(count, 1)) * is_usable[t]
        across[t, 0] = max(count - 1, 0)
        weights[t] = is_usable[t]
        usable += is_usable[t]
        all_freedom += across[t, 0]
        all_squares += across[t, 2]
    if not (all_freedom > 0 and all_squares > 0):
        return
    usual = all_squares / all_freedom
    reach = int(_RETURNS_A_WEIGHT / (all_freedom / usable) + 1) // 2
    mean = 0.0
    for t in range(len(weights)):
        near_freedom = 1.0
        near_squares = usual
        for i in range(max(t - reach, 0), min(t + reach + 1, len(weights))):
            near_freedom += across[i, 0]
            near_squares += across[i, 2]
        borrowed = max(_RETURNS_A_WEIGHT - across[t, 0], 0)
        squares = across[t, 2] + borrowed * near_squares / near_freedom + usual
        across[t, 1] = squares / (across[t, 0] + borrowed + 1)
        mean += across[t, 1] * is_usable[t] / usable
    for t in range(len(weights)):
        weights[t] *= mean / across[t, 1]


@entry
def measure_day(given: Raw, rules: Rules, arrays: Measured, room: Scratch) -> tuple[int, int, bool]:
    """It returns the candidates' first bar, one past their last, and if a column is suspect."""
    raw = by_reference(given)
    out = by_reference(arrays)
    work = by_reference(room)
    day = raw.returns[: rules.last if rules.backward else len(raw.returns)]
    work.silent[:] = False
    begin, end = find_outages(day, raw.allowed[: day.shape[1]], rules.shortest_outage, work.silent)
    _read(raw, begin, end, rules, out, work)

    work.coverage[:] = 0.0
    if rules.backward:  # the panel's coverage describes the whole day
        count_fresh(day, begin, end, rules.marked_zeros, work.coverage[: day.shape[1]])
    for j in range(len(work.coverage)):
        work.coverage[j] = work.coverage[j] / (end - begin) if rules.backward else raw.coverage[j]
    is_suspect = _admit(raw, rules, out, work)

    for i in range(len(out.returns)):
        _clear_absent(out.returns[i], out.deviation)
    jump = np.float32(rules.jump)
    for i in range(len(out.across)):
        _sum_across(out.returns[i, : rules.assets], out.spans[i], work.scales, jump, out.across[i])
    _weigh_bars(out.across, out.is_usable, out.weights)
    return begin, end, is_suspect
