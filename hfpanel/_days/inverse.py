"""What the regressions on prepared days share."""

import math

import numpy as np

LEAST_FREEDOM = 0.2  # of a day's bars, so that a window full of members still has a variance


def invert(matrices: np.ndarray, squares: np.ndarray) -> np.ndarray:
    """The inverses of moments, whatever their units. A member without ``squares`` gets zeros."""
    from .._kernel.regression import invert_each

    size = matrices.shape[-1]
    count = math.prod(matrices.shape[:-2])
    out = np.empty((count, size, size))
    given = np.array(matrices, np.float64, order="C").reshape(out.shape)
    scales = np.array(squares, np.float64, order="C").reshape(count, size)
    invert_each(given, scales, np.empty((size, 2 * size)), out)
    return out.reshape(matrices.shape)
