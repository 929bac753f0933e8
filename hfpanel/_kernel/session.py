"""Where a day's session lies, and which windows fit in it."""

import numpy as np

from .jit import compiled
from .records import Flags, Returns, WindowGrid


@compiled
def _is_silent(bar: Returns, in_use: Flags) -> bool:
    for j in range(len(bar)):  # noqa: SIM110 (Numba cannot compile a generator here)
        if in_use[j] and not np.isnan(bar[j]):
            return False
    return True


@compiled
def session_bounds(day: Returns, in_use: Flags, limit: int) -> tuple[int, int]:
    """The first bar with any return, and one past the last, among the bars before ``limit``."""
    end = limit
    while end > 0 and _is_silent(day[end - 1], in_use):
        end -= 1
    begin = 0
    while begin < end and _is_silent(day[begin], in_use):
        begin += 1
    return begin, end


@compiled
def windows_that_fit(grid: WindowGrid, target: int, begin: int, end: int) -> int:
    """How many windows, from the shortest up, lie inside the bars ``begin`` to ``end``."""
    count = 0
    for w in range(len(grid.windows)):
        count += target - grid.before[w] >= begin and target + grid.after[w] <= end
    return count
