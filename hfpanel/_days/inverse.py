"""What the regressions on prepared days share."""

import numpy as np

LEAST_FREEDOM = 0.2  # of a day's bars, so that a window full of members still has a variance


def invert(matrices: np.ndarray, squares: np.ndarray) -> np.ndarray:
    """The inverses of moments, whatever their units. A member without ``squares`` gets zeros."""
    root = np.sqrt(np.where(squares > 0, squares, np.inf), dtype=np.float64)
    unit = root[..., :, None] * root[..., None, :]
    # The ridge is at the rounding of float32, and only keeps an exact duplicate from failing.
    return np.linalg.inv(matrices / unit + 1e-7 * np.eye(root.shape[-1])) / unit
