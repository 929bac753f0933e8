"""The prepared day of docs/days.md: spans, deviations and instruments.

This is outside the paper. A stale asset's return covers the bars since its last fresh price, which
are its *span*. An *instrument* is a return without its jumps, weighted for its span. Only the
usable bars depend on the response, so the responses that agree on those share the rest.
"""

from typing import NamedTuple

import numpy as np

from .jit import bits, by_reference, compiled, entry, summing, unshared
from .lanes import root
from .outages import find_outages
from .records import LIQUID, TO_DEVIATION, Flags, Floats, Integers, Returns, Status
from .truncation import count_fresh

FEWEST_BARS = 8  # with fewer, a day's own deviations mean nothing
#: The other series' spans overhang an instrument's by about half a bar, which adds to its noise.
_OVERHANG = np.float32(0.5)
_TOO_LONG = 2**20  # the span of a return that began before the window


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


class Raw(NamedTuple):
    """Some series: the panel's columns, or a response."""

    returns: Returns  # (day, bar, column)
    coverage: Floats  # (day, column)
    allowed: Flags  # (day, column): may be a candidate
    taking_part: Flags  # (day, column)
    rows: Integers  # the days to prepare


class Usable(NamedTuple):
    """The bars that a response and its candidates both have."""

    bounds: Integers  # (day, 2): the candidates' first bar, and one past their last
    clear: Integers  # (day, bar of the window): the longest span that may end there
    status: Integers  # (day,): ok, or why the candidates alone lose the day


class Measured(NamedTuple):
    """Some series' days. The first four may have room for further columns."""

    returns: Returns  # (day, bar, column), going on past the window; only a stale bar is +0.0
    spans: Integers  # (day, bar, column); 0 in a stale bar
    instruments: Returns  # (day, bar, column); it has no days if they are not wanted
    products: Returns  # each instrument times its own return
    standard: Returns  # the candidates' timely returns, in deviations; only they are not +0.0
    across: Floats  # (day, bar, 3): their count, sum and sum of squares, with jumps clipped
    deviation: Floats  # (day, column), of a bar's return; 0 if the column takes no part
    stale: Floats  # (day, column): the share of the window's bars without a fresh price
    is_thin: Flags  # (day, column): its coverage is too low
    is_missing: Flags  # (day, column): it lacks a return in the window
    suspect: Flags  # (day,): some column is infinite, or always positive


class Scratch(NamedTuple):
    """Along the columns."""

    run: Returns  # of stale bars
    sizes: Returns  # the sum of the absolute returns, each over the root of its span
    moves: Returns  # how many are not zero
    falls: Returns  # and not positive
    limits: Returns  # of a squared return over one bar; negative if the column takes no part
    scales: Returns
    fresh: Returns
    share: Floats


@compiled
def _mark_clear(begin: int, end: int, first: int, silent: Flags, clear: Integers) -> int:
    """Count each bar's run of usable ones, and return how many are usable."""
    run = usable = 0
    for i in range(len(clear)):
        bar = first + i
        # The bar after an outage holds the whole outage's move.
        kept = begin <= bar < end and not (silent[bar] or silent[max(bar - 1, 0)])
        run = run + 1 if kept else 0
        usable += kept
        clear[i] = run
    return usable


@entry
def find_usable(panel: Raw, response: Raw, rules: Rules, silent: Flags, out: Usable) -> None:
    """The ``panel`` does not allow the response itself. ``silent`` is room for a session's bars."""
    readable = rules.last if rules.backward else panel.returns.shape[1]
    for d in range(len(panel.rows)):
        row = panel.rows[d]
        silent[:] = False
        day = panel.returns[row, :readable]
        begin, end = find_outages(day, panel.allowed[row], rules.shortest_outage, silent)
        status = Status.ok if begin < end else Status.too_few_assets
        if _mark_clear(begin, end, rules.first, silent, out.clear[d]) < FEWEST_BARS and begin < end:
            is_short = min(end, rules.last) - max(begin, rules.first) < FEWEST_BARS
            status = Status.short_session if is_short else Status.feed_gap
        if status != Status.ok:
            begin = end = 0
        own = response.returns[row, :readable]
        find_outages(own, response.taking_part[row], rules.shortest_outage, silent)
        _mark_clear(begin, end, rules.first, silent, out.clear[d])
        out.bounds[d, 0] = begin
        out.bounds[d, 1] = end
        out.status[d] = status.value


@unshared
def _copy_bar(row: Returns, stale: bool, marked: bool, out: Returns) -> None:
    for j in range(len(row)):
        value = np.float32(row[j])
        is_stale = stale & ~(marked & (bits(value) < 0))
        out[j] = value if value != 0 else np.float32(0.0) if is_stale else np.float32(-0.0)


@unshared
def _measure_bar(
    row: Returns, spans: Integers, run: Returns, sizes: Returns, moves: Returns, falls: Returns
) -> None:
    for j in range(len(row)):
        fresh, span = bits(row[j]) != 0, run[j] + np.float32(1)
        spans[j], run[j] = (
            np.int32(span) if fresh else np.int32(0),
            np.float32(0) if fresh else span,
        )
        sizes[j] += abs(row[j]) / root(span)
        moves[j] += np.float32(row[j] != 0)
        falls[j] += np.float32(row[j] <= 0)


@unshared
def _count_spans(spans: Integers, total: Returns, fresh: Returns) -> None:
    for j in range(len(spans)):
        total[j] += np.float32(spans[j]) / (np.float32(spans[j]) + _OVERHANG)
        fresh[j] += np.float32(spans[j] > 0)


@summing
def _standardise_bar(
    row: Returns,
    spans: Integers,
    inverse: Returns,
    longest: Returns,
    jump: float,
    out: Returns,
    across: Floats,
) -> None:
    count = total = squares = np.float32(0)
    for j in range(len(out)):
        alone = (spans[j] > 0) & (spans[j] <= longest[j]) & (inverse[j] > 0)
        out[j] = value = row[j] * inverse[j] if alone else np.float32(0)
        value = min(max(value, np.float32(-jump)), np.float32(jump))
        count += np.float32(alone)
        total += value
        squares += value * value
    across[0] = count
    across[1] = total
    across[2] = squares


@unshared
def _instrument_bar(
    row: Returns,
    spans: Integers,
    limits: Returns,
    scales: Returns,
    longest: int,
    out: Returns,
    products: Returns,
) -> None:
    for j in range(len(limits)):
        span = np.float32(spans[j])
        kept = (row[j] * row[j] <= limits[j] * span) & (spans[j] <= np.int32(longest))
        value = row[j] if kept else np.float32(0)
        out[j] = value * scales[j] / (span + _OVERHANG)
        products[j] = out[j] * value


@unshared
def _drop_absent(row: Returns, limits: Returns) -> None:
    for j in range(len(row)):
        row[j] = row[j] if (limits[j] >= 0) & (abs(row[j]) < np.inf) else np.float32(0)


@compiled
def _read(
    day: Returns, begin: int, end: int, rules: Rules, d: int, out: Measured, work: Scratch
) -> None:
    """Copy the returns, and measure the window: its spans, and each column's sums."""
    columns = day.shape[1]
    work.run[:] = work.sizes[:] = work.moves[:] = work.falls[:] = 0
    for i in range(-1 if rules.first > begin else 0, out.returns.shape[1]):
        bar = rules.first + i
        row = out.returns[d, max(i, 0), :columns]
        if begin <= bar < end:
            _copy_bar(day[bar], rules.stale, rules.marked_zeros, row)
        else:
            row[:] = -0.0
        if i < 0:
            for j in range(columns):
                work.run[j] = 0 if bits(row[j]) else _TOO_LONG
        elif i < out.spans.shape[1]:
            _measure_bar(row, out.spans[d, i], work.run, work.sizes, work.moves, work.falls)


@compiled
def _admit(
    raw: Raw, begin: int, end: int, rules: Rules, d: int, out: Measured, work: Scratch
) -> None:
    """Give a deviation to each column that takes part, and clear the others."""
    row = raw.rows[d]
    columns = len(work.share)
    work.share[:] = 0.0
    if rules.backward:  # `coverage` describes the whole day
        count_fresh(raw.returns[row], begin, end, rules.marked_zeros, work.share)
    out.suspect[d] = False
    for j in range(columns):
        size = work.sizes[j]
        used = raw.taking_part[row, j]
        out.suspect[d] |= used & ((size == np.inf) | (work.falls[j] == 0 and size > 0))
        share = work.share[j] / (end - begin) if rules.backward else raw.coverage[row, j]
        out.is_thin[d, j] = not share >= rules.min_coverage
        out.is_missing[d, j] = np.isnan(size)
        used &= share >= rules.min_coverage and work.moves[j] >= 2 and size < np.inf
        out.deviation[d, j] = deviation = TO_DEVIATION * size / work.moves[j] if used else 0.0
        work.limits[j] = (rules.jump * deviation) ** 2 if deviation else -1.0
    for i in range(out.returns.shape[1]):
        _drop_absent(out.returns[d, i, :columns], work.limits)


@compiled
def _make_instruments(clear: Integers, d: int, out: Measured, work: Scratch) -> None:
    bars = len(clear)
    columns = len(work.share)
    work.scales[:] = work.fresh[:] = 0
    for i in range(bars):
        _count_spans(out.spans[d, i, :columns], work.scales, work.fresh)
    for j in range(columns):
        work.scales[j] = bars / max(work.scales[j], 0.5)  # so that a column's weights average one
        out.stale[d, j] = 1 - work.fresh[j] / bars if out.deviation[d, j] else 0.0
    for i in range(bars if len(out.instruments) else 0):
        _instrument_bar(
            out.returns[d, i],
            out.spans[d, i],
            work.limits,
            work.scales,
            clear[i],
            out.instruments[d, i],
            out.products[d, i],
        )


@compiled
def _standardise(allowed: Flags, jump: float, d: int, out: Measured, work: Scratch) -> None:
    bars = out.spans.shape[1]
    inverse = work.scales
    longest = work.fresh
    stale = 0.0
    present = 0
    for j in range(len(allowed)):
        is_candidate = allowed[j] and out.deviation[d, j] > 0
        inverse[j] = 1 / out.deviation[d, j] if is_candidate else 0.0
        stale += out.stale[d, j] * is_candidate
        present += is_candidate
    for j in range(len(allowed)):
        # If an asset and its feed are liquid, all its returns count towards the factors.
        # Otherwise only those do that span one bar.
        longest[j] = bars if max(out.stale[d, j], stale / max(present, 1)) < LIQUID else 1
    for i in range(bars):
        row = out.returns[d, i]
        _standardise_bar(
            row, out.spans[d, i], inverse, longest, jump, out.standard[d, i], out.across[d, i]
        )


@entry
def measure_days(raw: Raw, rules: Rules, usable: Usable, out: Measured, work: Scratch) -> None:
    given = by_reference(raw)
    arrays = by_reference(out)
    scratch = by_reference(work)
    for d in range(len(raw.rows)):
        begin = usable.bounds[d, 0]
        end = usable.bounds[d, 1]
        _read(raw.returns[raw.rows[d]], begin, end, rules, d, arrays, scratch)
        _admit(given, begin, end, rules, d, arrays, scratch)
        _make_instruments(usable.clear[d], d, arrays, scratch)
        _standardise(raw.allowed[raw.rows[d]], rules.jump, d, arrays, scratch)
