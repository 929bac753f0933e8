"""Whether a column that has no role tells several assets apart."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..._core.clock import MINUTE

_SIDES = {"A", "B", "S", "N", "ASK", "BID", "BUY", "SELL", "TRADE", "1", "-1", "0", "TRUE", "FALSE"}
_ROWS = 20_000


def separates_assets(column: pa.Array, times: np.ndarray, prices: np.ndarray) -> list[str]:
    """Its values, if their prices lie at different levels, or if each has its own row in a bar."""
    coded = pc.fill_null(column[:_ROWS].cast(pa.string()), "").dictionary_encode()
    values, labels = coded.dictionary.to_pylist(), coded.indices.to_numpy()
    rows = np.flatnonzero(prices[:_ROWS] > 0)
    if not 2 <= len(values) <= len(rows) / 4 or {value.upper() for value in values} <= _SIDES:
        return []
    rows = rows[np.argsort(times[rows], kind="stable")]
    labels, times, levels = labels[rows], times[rows], np.log(prices[rows])
    own = np.argsort(labels, kind="stable")
    same, other = np.diff(labels[own]) == 0, np.diff(labels) != 0
    if other.sum() < max(10, 2 * len(values)) or not same.any():
        return []
    within = np.abs(np.diff(levels[own]))[same].mean()
    apart = np.median(np.abs(np.diff(levels))[other]) > max(10 * within, 0.005)
    repeats = np.mean(np.diff(times) == 0) > 0.4 and np.all(np.diff(times[own])[same] > 0)
    return values if apart or (repeats and not np.any(times % MINUTE)) else []
