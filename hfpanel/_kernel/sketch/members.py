"""Exact correlations of one asset with the response and the active set.

Every sum is taken in the order of `correlation.py`, with the same roundings, and so is the same.
"""

import numpy as np

from .. import lanes
from ..correlation import sum_squares
from ..jit import compiled
from ..records import WIDTH, ZERO, Floats, Integers, Returns
from ..truncation import truncate_column
from ..workspace import PackedWindow
from .state import Members


@compiled
def _take_norms(floor: Floats, windows: int, members: Members) -> None:
    for w in range(0, windows, WIDTH):
        count = min(windows - w, WIDTH)
        squares = lanes.larger(lanes.load(members.squares, w, count), lanes.load(floor, w, count))
        lanes.store(members.own_inverse, w, count, lanes.inverse_root(squares))


@compiled
def _record(member: int, counts: Integers, members: Members) -> None:
    series, strip = members.series[member], members.strips[member // WIDTH]
    lane = np.uintp(member % WIDTH)
    for i in range(counts[-1]):
        strip[i, lane] = series[i]
    for w in range(len(counts)):
        members.inverse_norm[w, member] = members.own_inverse[w]
        members.flat[member, w] = members.squares[w] == 0


@compiled
def start_members(window: PackedWindow, counts: Integers, members: Members) -> None:
    """Begin with the response alone."""
    for i in range(counts[-1]):
        members.series[0, i] = window.response[i]
    sum_squares(window.response, counts, members.squares)
    _take_norms(window.floor, len(counts), members)
    _record(ZERO, counts, members)


@compiled
def correlate(
    day: Returns, asset: int, known: int, counts: Integers, window: PackedWindow, members: Members
) -> None:
    """Put an asset's correlations with the ``known`` members in the column after theirs."""
    series, out = members.series[known], members.columns[known]
    truncate_column(day, window.bars[: counts[-1]], asset, window.threshold[asset], series)
    for j in range(0, known, WIDTH):
        strip, first = members.strips[j // WIDTH], np.uintp(0)
        products, squares = lanes.fill(0.0), 0.0
        for w in range(len(counts)):
            for i in range(first, np.uintp(counts[w])):
                values = lanes.load(strip[i], 0, WIDTH)
                products = lanes.multiply_add(values, lanes.fill(series[i]), products)
                squares = lanes.multiply_add(series[i], series[i], squares)
            first, members.squares[w] = np.uintp(counts[w]), squares
            lanes.store(out[w], j, WIDTH, products)
    _take_norms(window.floor, len(counts), members)
    for w in range(len(counts)):
        own = lanes.fill(members.own_inverse[w])
        for j in range(0, known, WIDTH):
            scale = lanes.multiply(lanes.load(members.inverse_norm[w], j, WIDTH), own)
            lanes.store(out[w], j, WIDTH, lanes.multiply(lanes.load(out[w], j, WIDTH), scale))


@compiled
def add_member(
    day: Returns, asset: int, known: int, counts: Integers, window: PackedWindow, members: Members
) -> None:
    """Put an asset after the ``known`` members."""
    out = members.columns[known]
    correlate(day, asset, known, counts, window, members)
    _record(known, counts, members)
    for w in range(len(counts)):
        out[w, known] = members.squares[w] * (members.own_inverse[w] * members.own_inverse[w])
