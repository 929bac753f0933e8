"""Products of matrices of which one is narrow, by the compiled kernel."""

import numpy as np


def product(left: np.ndarray, right: np.ndarray, columns: int | None = None) -> np.ndarray:
    """``left @ right[..., :columns]`` in single precision, of one day or of each of several."""
    from .._kernel.products import multiply_each

    if left.ndim == 2:
        return np.asarray(product(left[None], right[None], columns)[0])
    width = right.shape[2] if columns is None else columns
    out = np.empty((*left.shape[:2], width), np.float32)
    if out.size:
        left = np.ascontiguousarray(left, np.float32)
        right = np.ascontiguousarray(right, np.float32)
        multiply_each(left, right, out)
    return out
