"""The active-set Lepski selector: the longest window that agrees with every shorter one."""

import numpy as np

from .jit import compiled
from .records import Floats, Integers


@compiled
def set_radii(counts: Integers, candidates: int, confidence_index: float, radius: Floats) -> None:
    """The stochastic radius of each window, ``a_k = sqrt(Lambda / k) + Lambda / k``."""
    level = 2 * (1 + np.log(candidates + 1.0)) + np.log(2.0 * len(counts)) + confidence_index
    for w in range(len(counts)):
        radius[w] = np.sqrt(level / counts[w]) + level / counts[w]


@compiled
def _differ(longer: Floats, shorter: Floats, bound: float) -> bool:
    found = False
    for j in range(len(longer)):  # no early exit, so that it vectorises
        found |= abs(longer[j] - shorter[j]) > bound
    return found


@compiled
def _is_admissible(columns: Floats, window: int, radius: Floats, constant: float) -> bool:
    for slot in range(len(columns)):
        for shorter in range(window):
            bound = constant * (radius[window] + radius[shorter])
            if _differ(columns[slot, window], columns[slot, shorter], bound):
                return False
    return True


@compiled
def select_window(columns: Floats, known: int, window: int, radius: Floats, constant: float) -> int:
    """The largest admissible window, given that ``window`` was it for the first ``known`` columns.

    The discrepancy is a maximum over columns, so new columns can only rule windows out.
    """
    while not _is_admissible(columns[known:], window, radius, constant):
        window, known = window - 1, 0
    return window
