"""Prune a short list with the adaptive lasso."""

from collections.abc import Iterator

import numpy as np


def lasso_supports(gram: np.ndarray, products: np.ndarray) -> Iterator[np.ndarray]:
    """The lasso's supports as its penalty falls to zero, by homotopy on ``X'X`` and ``X'y``."""
    penalty, signs = np.abs(products).max(), np.zeros(len(products))
    last = np.abs(products).argmax()
    signs[last] = np.sign(products[last])
    for _ in range(8 * len(products)):  # a bound, lest ties make it circle
        yield (on := signs != 0)
        # At penalty t the coefficients are fit - t * slope, and X'(residual) is left + t * rate.
        fit, slope = np.linalg.solve(gram[np.ix_(on, on)], np.c_[products[on], signs[on]]).T
        left, rate = products - gram[:, on] @ fit, gram[:, on] @ slope
        with np.errstate(divide="ignore", invalid="ignore"):
            events = np.array([left / (1 - rate), -left / (1 + rate)])
            events[:, on] = fit / slope
        events[~(events < penalty * (1 - 1e-10))] = 0
        side, last = np.unravel_index(events.argmax(), events.shape)
        if (penalty := events[side, last]) <= 0:
            return
        signs[last] = 0 if on[last] else 1 - 2 * side


def prune(x: np.ndarray, y: np.ndarray, candidates: int) -> np.ndarray:
    """Which columns to keep: the support on the adaptive lasso's path with the least extended BIC.

    The weights are the least-squares coefficients. Each kept column costs ``log k + 2 log p``,
    because the plain BIC would keep the noise that was picked as the best of p.
    """
    weighted = x * np.abs(np.linalg.lstsq(x, y)[0])
    supports = [np.zeros(x.shape[1], bool)]
    if (products := weighted.T @ y).any():
        supports += lasso_supports(weighted.T @ weighted, products)

    def criterion(kept: np.ndarray) -> float:
        residual = y - x[:, kept] @ np.linalg.lstsq(x[:, kept], y)[0]
        misfit = np.log(max(residual @ residual, 1e-24 * (y @ y), np.finfo(float).tiny))
        return len(y) * misfit + kept.sum() * (np.log(len(y)) + 2 * np.log(candidates))

    return min(supports, key=criterion)
