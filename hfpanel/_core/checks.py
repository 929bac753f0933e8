"""Checks on the values of one day's returns."""

from typing import Any

import numpy as np

from .errors import HfpanelError, listing

STALE = 0.25  # a share of bars without a fresh price that deserves a warning
_FEWEST_BARS = 16  # fewer real returns could all be positive by chance
_RISK_FREE = 1e-4  # a rate of interest is positive and smooth too, but tiny


def check_returns(returns: np.ndarray, labels: Any, where: str) -> None:
    """Refuse a (bar, asset) array that holds infinities or price levels."""
    on = f" on {where}" if where else ""
    if len(infinite := np.flatnonzero(np.isinf(returns).any(axis=0))):
        raise HfpanelError(
            f"Infinite returns{on} for {listing(labels[j] for j in infinite)}. A price of zero "
            "is the usual cause. Mend it, or mark the asset absent with "
            "ds.where(np.isfinite(ds))."
        )
    prices = []
    for j in np.flatnonzero(np.fmin.reduce(returns, axis=0) > 0):
        values = returns[~np.isnan(returns[:, j]), j].astype(np.float64)
        if len(values) < _FEWEST_BARS or (level := values.mean()) <= _RISK_FREE:
            continue
        if 0 < np.abs(np.diff(values)).mean() < 0.1 * level:
            prices.append(f"{labels[j]} (about {level:.4g})")
    if prices:
        raise HfpanelError(
            f"These look like price levels, not returns{on}: {listing(prices, 3)}, positive and "
            "nearly constant all day. Read prices with hfpanel.read_prices, or take differences "
            "of their logs."
        )


def stale_share(returns: np.ndarray, marked: bool) -> float:
    """The median asset's share of bars without a fresh price, outside the feed's silences."""
    stale, moving = (returns == 0) & ~(marked & np.signbit(returns)), np.abs(returns) > 0
    stale = stale[moving.any(axis=1)][:, moving.any(axis=0)]
    return float(np.median(stale.mean(axis=0))) if stale.size else 0.0
