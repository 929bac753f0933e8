"""Products of matrices in single precision, by the compiled kernel."""

import numpy as np


def product(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """``left @ right``. Each value is the same, to the bit, whichever rows are beside it."""
    from .._kernel.products import multiply_into

    out = np.empty((len(left), right.shape[1]), np.float32)
    if out.size:
        left = np.ascontiguousarray(left, np.float32)
        multiply_into(left, np.ascontiguousarray(right, np.float32), out)
    return out
