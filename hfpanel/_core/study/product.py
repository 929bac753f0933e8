"""A day's weighted sums of returns, as one matrix product."""

from typing import NamedTuple

import numpy as np


class Sums(NamedTuple):
    """Each is (minute, portfolio), or (1, portfolio) if it is the same in every bar."""

    total: np.ndarray  # over the holdings that have a return
    present: np.ndarray  # their absolute weight
    is_short: np.ndarray  # some holding has none


def _times(returns: np.ndarray, weights: np.ndarray) -> np.ndarray:
    if len(weights) == 1:  # stored jobs know a lone portfolio by the bits of this order of adding
        return np.asarray(np.sum(returns * weights, axis=-1, keepdims=True))
    return np.asarray(returns @ weights.T)


def weighted_sums(returns: np.ndarray, weights: np.ndarray) -> Sums:
    """Of (minute, asset) returns and (portfolio, asset) weights.

    Few assets lack only some bars, so the weight that is present needs a product over those alone.
    """
    is_finite = np.isfinite(returns)
    if is_finite.all():
        present = np.abs(weights).sum(axis=1)[None]
        return Sums(_times(returns, weights), present, np.zeros(present.shape, bool))
    total = _times(np.where(is_finite, returns, 0), weights)
    is_missing = np.isnan(returns)
    for bar, asset in np.argwhere(~is_finite & ~is_missing):  # 0 times infinity must be 0
        is_held = weights[:, asset] != 0
        total[bar, is_held] += returns[bar, asset] * weights[is_held, asset]
    is_open = ~is_missing.all(axis=1)
    lacks = is_missing[is_open].sum(axis=0)
    is_patchy = (lacks > 0) & (lacks < is_open.sum())
    sizes = np.abs(weights)
    patchy = sizes[:, is_patchy].T
    gaps = is_missing[:, is_patchy]
    present = (sizes @ (lacks == 0) + ~gaps @ patchy) * is_open[:, None]
    lacking = sizes @ (lacks == is_open.sum()) + gaps @ patchy
    return Sums(total, present, (lacking > 0) | ~is_open[:, None])
