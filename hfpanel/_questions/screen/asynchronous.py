"""Correlations of stale prices, after Hayashi and Yoshida (2005). This is outside the paper."""

import numpy as np


def overlapping_products(values: np.ndarray, fresh: np.ndarray, columns: list[int]) -> np.ndarray:
    """(column, chosen column) sums of the products of returns whose spans overlap.

    ``values`` are (bar, column) in time order, and zero where they are not ``fresh``.
    """
    steps = np.arange(len(values))[:, None]
    coming = np.minimum.accumulate(np.where(fresh, steps, steps[-1])[::-1])[::-1]
    spread = np.take_along_axis(values, coming, axis=0)
    return spread.T @ values[:, columns] + values.T @ (spread * ~fresh)[:, columns]
