"""Local correlations on the window grid, one column at a time.

With truncated sums of products S over a window of k bars, the paper's estimate is
``S_ab / sqrt(max(S_aa, v k delta) max(S_bb, v k delta))``. Windows are nested, so one pass over
the longest gives them all. Returns are truncated as they are read, so the window is never copied.
"""

import numpy as np

from . import lanes
from .jit import compiled, inlined
from .records import TILE, Array, Local
from .truncation import truncate_column

_BARS_AT_ONCE = 8


@inlined
def _add_strip(
    day: Array, local: Local, first: int, last: int, j: int, count: int, squares: bool
) -> None:
    threshold, at = lanes.load(local.threshold, j, count), j % TILE
    upper = lower = lanes.fill(0.0)
    if first > 0:
        upper, lower = lanes.load(local.sums[0], at, count), lanes.load(local.sums[1], at, count)
    for i in range(np.uintp(first), np.uintp(last)):  # unsigned: no test for a negative index
        row = day[np.uintp(local.bars[i])]
        lanes.prefetch(row, j + _BARS_AT_ONCE * len(row))
        value = lanes.within(lanes.load(row, j, count), threshold)
        upper = lanes.multiply_add(value, lanes.fill(local.pair[0, i]), upper)
        lower = lanes.multiply_add(value, value if squares else lanes.fill(local.pair[1, i]), lower)
    lanes.store(local.sums[0], at, count, upper)
    lanes.store(local.sums[1], at, count, lower)


@inlined
def _add_span(
    day: Array, local: Local, first: int, last: int, start: int, stop: int, squares: bool
) -> None:
    """Add a tile's products with both rows of ``local.pair``, or with the first and itself."""
    rest = (stop - start) % lanes.WIDTH
    for i in range(first, last, _BARS_AT_ONCE):
        until = min(i + _BARS_AT_ONCE, last)
        for j in range(start, stop - rest, lanes.WIDTH):
            _add_strip(day, local, i, until, j, lanes.WIDTH, squares)
        if rest:
            _add_strip(day, local, i, until, stop - rest, rest, squares)


@compiled
def _normalise(sums: Array, inverse_norm: Array, own_inverse_norm: float, out: Array) -> None:
    for j in range(len(out)):
        out[j] = sums[j] * (inverse_norm[j] * own_inverse_norm)


@compiled
def _invert_norms(squares: Array, floor: float, out: Array) -> None:
    for j in range(len(out)):
        out[j] = 1.0 / np.sqrt(squares[j] if squares[j] > floor else floor)


@compiled
def marginal_correlations(day: Array, counts: Array, local: Local) -> None:
    """Fill in every asset's norm, and its correlation with the response, r(k), at each window."""
    total, first = 0.0, 0
    for w in range(len(counts)):
        for i in range(first, counts[w]):
            local.pair[0, i] = local.response[i]
            total += local.response[i] * local.response[i]
        local.response_squares[w], first = total, counts[w]

    for start in range(0, day.shape[1], TILE):
        stop, first = min(start + TILE, day.shape[1]), 0
        for w in range(len(counts)):
            _add_span(day, local, first, counts[w], start, stop, True)
            first = counts[w]
            norms = local.inverse_norm[w, start:stop]
            _invert_norms(local.sums[1], local.floor[w], norms)
            own = 1.0 / np.sqrt(max(local.response_squares[w], local.floor[w]))
            _normalise(local.sums[0], norms, own, local.columns[0, w, start:stop])


@compiled
def correlation_columns(
    day: Array, counts: Array, inverse_norm: Array, local: Local, assets: Array, out: Array
) -> None:
    """Put the columns of R(k) for ``assets`` in ``out`` (asset, window, all assets).

    They go two to a pass, since a pass is bound by reading the window.
    """
    bars = local.bars[: counts[-1]]
    for slot in range(0, len(assets), 2):
        together = min(2, len(assets) - slot)
        for side in range(2):
            asset = assets[slot + min(side, together - 1)]
            truncate_column(day, bars, asset, local.threshold[asset], local.pair[side])
        for start in range(0, day.shape[1], TILE):
            stop, first = min(start + TILE, day.shape[1]), 0
            for w in range(len(counts)):
                _add_span(day, local, first, counts[w], start, stop, False)
                first = counts[w]
                for side in range(together):
                    _normalise(
                        local.sums[side],
                        inverse_norm[w, start:stop],
                        inverse_norm[w, assets[slot + side]],
                        out[slot + side, w, start:stop],
                    )
