"""Other ways to pick ten assets from a truncated window. Their inputs are standardised."""

import numpy as np
from sklearn.linear_model import lars_path, orthogonal_mp

SIZE = 10


def standardise(values: np.ndarray) -> np.ndarray:
    norms = np.linalg.norm(values, axis=0)
    return values / np.where(norms > 0, norms, 1)


def matching_pursuit(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return np.flatnonzero(orthogonal_mp(x, y, n_nonzero_coefs=SIZE, precompute=False))


def lasso(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The first support of ten on the path."""
    supports = lars_path(x, y, method="lasso", max_iter=4 * SIZE)[2].T != 0
    return np.flatnonzero(supports[np.argmax(np.minimum(supports.sum(axis=1), SIZE))])


def best_subset(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    from abess import LinearRegression

    model = LinearRegression(support_size=[SIZE], fit_intercept=False, thread=1)
    return np.flatnonzero(model.fit(x * np.sqrt(len(x)), y * np.sqrt(len(x))).coef_)


def available() -> dict:
    """The selectors that are installed."""
    from importlib.util import find_spec

    found = {"abess": best_subset} if find_spec("abess") else {}
    return found | {"lasso path": lasso, "matching pursuit": matching_pursuit}
