"""The active-set Lepski selector: the longest window that agrees with every shorter one."""

import numpy as np

from . import lanes
from .correlation import estimate_columns
from .jit import compiled, inlined
from .records import WIDTH, ZERO, Floats, Integers
from .workspace import WINDOWS, SpotCorrelations

UNCOMPARED, _SEVERAL, NOBODY = -3, -2, -1


@compiled
def set_radii(counts: Integers, candidates: int, confidence_index: float, radius: Floats) -> None:
    """The stochastic radius of each window, ``a_k = sqrt(Lambda / k) + Lambda / k``."""
    level = 2 * (1 + np.log(candidates + 1.0)) + np.log(2.0 * len(counts)) + confidence_index
    for w in range(len(counts)):
        radius[w] = np.sqrt(level / counts[w]) + level / counts[w]


@inlined
def disagrees(
    column: Floats, window: int, j: int, count: int, radius: Floats, constant: float
) -> bool:
    longer, excess = lanes.load(column[window], j, count), lanes.fill(0.0)
    for shorter in range(np.uintp(window)):
        gap = lanes.magnitude(lanes.subtract(longer, lanes.load(column[shorter], j, count)))
        bound = lanes.fill(constant * (radius[window] + radius[shorter]))
        excess = lanes.larger(lanes.subtract(gap, bound), excess)
    return lanes.exceeds(excess, 0.0)


@compiled
def _disagreeing_asset(column: Floats, window: int, radius: Floats, constant: float) -> int:
    """The asset whose estimate on this window disagrees with a shorter one's, if there is one."""
    found, assets = NOBODY, column.shape[1]
    for first in range(0, assets, WIDTH):
        count = min(assets - first, WIDTH)
        if disagrees(column, window, first, count, radius, constant):
            for j in range(first, first + count):
                if disagrees(column, window, j, ZERO + 1, radius, constant):
                    if found != NOBODY:
                        return _SEVERAL
                    found = j
    return found


@compiled
def _finish_column(spot: SpotCorrelations, slot: int) -> None:
    """Add the shorter windows to a column of the table."""
    sharing = spot.sharing
    sharing.wanted[0], sharing.unfinished[slot] = slot - len(spot.slots), False
    estimate_columns(
        spot, ZERO, sharing.state[WINDOWS] - 1, sharing.wanted[:1], spot.columns[slot:]
    )


@compiled
def select_window(
    spot: SpotCorrelations, known: int, count: int, window: int, response: int, constant: float
) -> int:
    """The largest window admissible for ``count`` columns, given that of the first ``known``.

    The discrepancy is a maximum over columns, so new columns can only rule windows out. A shared
    column is compared once. It has an entry for the ``response``, which does not count.
    """
    while known < count:
        slot = spot.slots[known]
        if spot.disagreeing[slot, window] == UNCOMPARED:
            if spot.sharing.unfinished[slot]:
                _finish_column(spot, slot)
            spot.disagreeing[slot, window] = _disagreeing_asset(
                spot.columns[slot], window, spot.radius, constant
            )
        asset = spot.disagreeing[slot, window]
        if (asset == NOBODY) | (asset == response):
            known += 1
        else:
            window, known = window - 1, 0
    return window
