"""A hedge that holds a twin of what the book holds only sells the book."""

from typing import NamedTuple

import numpy as np

from ..._days.rows import Clock
from .history import History, Mix, long_horizon

#: The share of their variance that twins have in common, over half hours. A leveraged fund shares
#: 0.97 or more with its base, and a sector's fund up to 0.93 with the index.
_SHARED = 0.95


class Twins(NamedTuple):
    held: int
    holding: int


def find_twins(history: History, book: Mix, barred: np.ndarray, held: np.ndarray) -> list[Twins]:
    """Among the columns that have been ``held``, and the book's holdings that are ``barred``."""
    days = history.weighting(book)
    holdings = book.columns[barred[book.columns]]
    if days.is_empty or not (len(holdings) and held.any()):
        return []
    bars = min(len(day.weights) for day in history.days)
    # A pre-averaged return reaches over twice its horizon.
    moments = days.moments(Clock(max(long_horizon(bars) // 2, 1)))
    columns = np.setdiff1d(np.flatnonzero(held), holdings)
    products = moments.columns(columns)[:, holdings].astype(np.float64)
    is_twin = products**2 > _SHARED * np.outer(moments.squares[columns], moments.squares[holdings])
    return [Twins(int(columns[i]), int(holdings[j])) for i, j in np.argwhere(is_twin)]
