"""Round a day's truncated returns to 16 bits, and find a target's windows in them."""

from typing import Any

import numpy as np

from .. import lanes
from ..jit import compiled, inlined
from ..records import BREADTH, WHOLE_STRIP, WIDTH, Floats, Integers, Returns
from ..workspace import Tally
from . import narrow
from .state import Rounded, RowOrder

#: No window of codes, and no series set against them, has a larger norm. So by Cauchy-Schwarz
#: every sum of products fits 31 bits.
_LARGEST_NORM = 46_000.0
_ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest integer in the low bits
_ROWS_AT_ONCE = 4
_TILE = 64 * WIDTH


@compiled
def set_scales(threshold: Floats, tally: Tally, bars: int, floor: float, rounded: Rounded) -> None:
    """Scale each asset for windows of so many ``bars``, given the variance ``floor`` of one."""
    largest = min(np.floor(_LARGEST_NORM / np.sqrt(bars)), 32_000.0)
    for j in range(len(threshold)):
        peak = min(threshold[j], max(tally.highest[j], -tally.lowest[j]))
        scale = largest / max(peak, 1e-150)
        rounded.scale[j] = scale if peak > 0 else 0.0
        # An infinite floor makes the asset's correlations, and their errors, exactly zero.
        rounded.least[j] = min(max(floor * scale * scale, 1e-6), 1e30) if peak > 0 else np.inf
    for j in range(len(threshold), len(rounded.least)):
        rounded.least[j] = np.inf


@inlined
def _rounded(bar: Returns, j: int, count: int, bound: Any, scale: Any) -> Any:
    values = lanes.load(bar, j, count)
    return lanes.if_within(values, bound, lanes.multiply_add(values, scale, lanes.fill(_ROUNDER)))


@inlined
def _encode_strip(
    day: Returns, first: int, last: int, j: int, count: int, threshold: Floats, rounded: Rounded
) -> None:
    bound, scale = lanes.load(threshold, j, count), lanes.load(rounded.scale, j, count)
    strip, begin, end = rounded.codes[np.uintp(j // BREADTH)], rounded.span[0], rounded.span[1]
    for row in range(first, last):
        early = day[np.uintp(begin + 2 * row)]
        late = day[np.uintp(min(begin + 2 * row + 1, end - 1))]
        for ahead in range(0, WIDTH, 64 // early.itemsize):
            lanes.prefetch(early, j + ahead + 2 * _ROWS_AT_ONCE * len(early))
            lanes.prefetch(late, j + ahead + 2 * _ROWS_AT_ONCE * len(early))
        low, high = _rounded(early, j, count, bound, scale), _rounded(late, j, count, bound, scale)
        narrow.store(strip, row * BREADTH + np.uintp(j) % BREADTH, narrow.pair_up(low, high))


@compiled
def encode(day: Returns, threshold: Floats, rounded: Rounded) -> None:
    """Fill in the codes of the bars in ``rounded.span``."""
    rows = (rounded.span[1] - rounded.span[0] + 1) // 2
    for start in range(0, day.shape[1], _TILE):
        stop = min(start + _TILE, day.shape[1])
        rest = (stop - start) % WIDTH
        for first in range(0, rows, _ROWS_AT_ONCE):
            last = min(first + _ROWS_AT_ONCE, rows)
            for j in range(start, stop - rest, WIDTH):
                _encode_strip(day, first, last, j, WHOLE_STRIP, threshold, rounded)
            if rest:
                _encode_strip(day, first, last, stop - rest, rest, threshold, rounded)


@compiled
def order_rows(bars: Integers, counts: Integers, begin: int, order: RowOrder) -> None:
    """Two bars of a row are taken together, unless a window ends between them."""
    for row in range(len(order.latest)):
        order.latest[row] = -1
    first = opened = length = 0
    for w in range(len(counts)):
        for i in range(first, counts[w]):
            row, half = (bars[i] - begin) >> 1, (bars[i] - begin) & 1
            if order.latest[row] < opened:
                order.latest[row], order.rows[length] = length, row * BREADTH
                order.taken[2 * length] = order.taken[2 * length + 1] = 0
                length += 1
            order.places[i] = 2 * order.latest[row] + half
            order.taken[order.places[i]] = -1
        order.ends[w], first, opened = length, counts[w], length


@compiled
def measure_norms(counts: Integers, order: RowOrder, rounded: Rounded) -> None:
    """Fill in each asset's inverse norm on each window, with the variance floor."""
    for s in range(len(rounded.codes)):
        strip, least = rounded.codes[s], narrow.load(rounded.least, s * BREADTH)
        squares, first = narrow.fill(0), np.uintp(0)
        for w in range(len(counts)):
            for n in range(first, np.uintp(order.ends[w])):
                pairs = narrow.load(strip, order.rows[n])
                taken = narrow.masked(pairs, narrow.fill_pair(order.taken, 2 * n))
                squares = narrow.add_products(pairs, taken, squares)
            first = np.uintp(order.ends[w])
            floor = lanes.multiply(least, narrow.fill(np.float32(counts[w])))
            inverse = lanes.inverse_root(lanes.larger(narrow.as_float(squares), floor))
            narrow.store(rounded.inverse_norm[s, w], 0, inverse)
