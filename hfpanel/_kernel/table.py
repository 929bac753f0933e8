"""Many assets as responses, keeping their lists: each borrows its column of R(k) as its r(k).

The two differ only in the last digit. All the responses' columns are computed at once, four to a
pass, which is bound by arithmetic where a pass of two is bound by reading the window.
"""

import numpy as np

from . import lanes
from .correlation import store_column
from .jit import compiled, inlined
from .lepski import compare_column
from .records import WHOLE_STRIP, WIDTH, Floats, Integers
from .workspace import FREE, PackedWindow, SpotCorrelations

_GROUP = 4


@inlined
def _group_strip(
    counts: Integers, group: Integers, j: int, count: int, window: PackedWindow, out: Floats
) -> None:
    strip, first, series = window.strips[j // WIDTH], np.uintp(0), window.pair
    a = b = c = d = lanes.fill(0.0)
    for w in range(len(counts)):
        for i in range(first, np.uintp(counts[w])):
            values = lanes.load(strip[i], 0, WIDTH)
            a = lanes.multiply_add(values, lanes.fill(series[0, i]), a)
            b = lanes.multiply_add(values, lanes.fill(series[1, i]), b)
            c = lanes.multiply_add(values, lanes.fill(series[2, i]), c)
            d = lanes.multiply_add(values, lanes.fill(series[3, i]), d)
        first, norms = np.uintp(counts[w]), window.inverse_norm[w]
        store_column(a, norms, group[0], j, count, out[0, w])
        store_column(b, norms, group[1], j, count, out[1, w])
        store_column(c, norms, group[2], j, count, out[2, w])
        store_column(d, norms, group[3], j, count, out[3, w])


@compiled
def fill_table(spot: SpotCorrelations, assets: Integers, windows: int, constant: float) -> None:
    """Compute and compare the columns of some assets. The last few are left until asked for."""
    window, counts, sharing = spot.source, spot.counts[:windows], spot.sharing
    total, rest = len(window.threshold), len(window.threshold) % WIDTH
    for start in range(0, len(assets) - _GROUP + 1, _GROUP):
        group, slot = assets[start : start + _GROUP], sharing.state[FREE]
        if slot + _GROUP > len(spot.columns):
            return
        if min(group[0], group[1], group[2], group[3]) < 0:  # a response that is no asset
            continue
        for a in range(_GROUP):
            sharing.slot_of[group[a]] = slot + a
            for i in range(counts[-1]):
                window.pair[a, i] = window.strips[group[a] // WIDTH, i, group[a] % WIDTH]
        for j in range(0, total - rest, WIDTH):
            _group_strip(counts, group, j, WHOLE_STRIP, window, spot.columns[slot:])
        if rest:
            _group_strip(counts, group, total - rest, rest, window, spot.columns[slot:])
        for a in range(_GROUP):
            compare_column(spot, slot + a, windows - 1, constant)  # while it is in cache
        sharing.state[FREE] += _GROUP
