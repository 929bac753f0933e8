"""A day's weighted sums of returns, as one matrix product."""

from typing import NamedTuple

import numpy as np


class Sums(NamedTuple):
    """The first three are (minute, portfolio), or by portfolio alone if every bar is alike."""

    total: np.ndarray  # over the holdings that have a return
    present: np.ndarray  # their absolute weight
    is_lacking: np.ndarray  # some holding has none, though other assets have
    has_data: np.ndarray  # by asset


class Product:
    """Some (portfolio, asset) weights, which may serve many days."""

    def __init__(self, weights: np.ndarray) -> None:
        self.weights = weights
        self.sizes = np.abs(weights) if weights.min() < 0 else weights

    def _times(self, returns: np.ndarray) -> np.ndarray:
        if len(self.weights) == 1:  # stored jobs know a lone portfolio by the bits of this sum
            return np.asarray(np.sum(returns * self.weights, axis=-1, keepdims=True))
        return np.asarray(returns @ self.weights.T)

    def sums(self, returns: np.ndarray, scales: np.ndarray | None = None) -> Sums:
        """Of (minute, asset) returns. The ``scales`` multiply each asset's weights on this day.

        Few assets lack only some bars, so the weight that is present needs a small product.
        """
        scales = np.ones(returns.shape[1]) if scales is None else scales
        with np.errstate(invalid="ignore"):
            scaled = returns * scales
            odd = np.flatnonzero(~np.isfinite(scaled.sum(axis=0)))
        own = scaled[:, odd]
        scaled[:, odd] = np.where(np.isfinite(own), own, 0)
        total = self._times(scaled)
        for bar, i in np.argwhere(np.isinf(own)):  # it reaches only the portfolios that hold it
            is_held = self.weights[:, odd[i]] != 0
            total[bar, is_held] += own[bar, i] * self.weights[is_held, odd[i]]

        is_missing = np.isnan(returns[:, odd])
        is_open = is_missing.sum(axis=1, keepdims=True) < len(scales)
        lacks = np.zeros(len(scales), int)
        lacks[odd] = (is_missing & is_open).sum(axis=0)
        is_absent = lacks == is_open.sum()
        present = self.sizes @ (scales * (lacks == 0))
        lacking = self.sizes[:, is_absent] @ scales[is_absent]
        if (is_patchy := (lacks > 0) & ~is_absent).any():
            patchy = (self.sizes[:, is_patchy] * scales[is_patchy]).T
            present = present + ~is_missing[:, is_patchy[odd]] @ patchy
            lacking = lacking + is_missing[:, is_patchy[odd]] @ patchy
        if not is_open.all():
            present = present * is_open
        if len(self.weights) == 1:  # for the bits again
            present = np.sum(self.sizes * scales * ~np.isnan(returns), axis=-1, keepdims=True)
        return Sums(total, present, lacking > 0, ~is_absent)
