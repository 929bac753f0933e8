"""One prepared day with the assets' stale prices filled in, for estimates from that day alone.

Sums over overlapping spans are unbiased, but one day's are too noisy to invert. A regression on
each bar's expected return, given all the prices that were seen, is nearly unbiased too.
"""

from dataclasses import replace

import numpy as np

from .._kernel.records import LIQUID
from .factors import Subspace
from .prepared import Prepared

_ROUNDS = 3  # each leaves the factors' error at about the share of stale bars times what it was


def filled(day: Prepared, subspace: Subspace | None, marked: bool) -> Prepared:
    """The day with a return of one bar's span in every bar. Its arrays are overwritten."""
    from .._kernel.overlaps import share_out

    own, (_, bars, assets) = slice(day.response), day.standard.shape
    if not day.stale[0, own].any():
        return day
    returns, spans, deviation = day.returns[0], day.spans[0], day.deviation[0, own]
    # Where zeros carry no marks, to fill those of a liquid asset would only blur its returns.
    liquid = (day.stale[0, own] < LIQUID) & (not marked) | (day.stale[0, own] == 0)
    np.copyto(spans[:, own], 1, where=liquid)
    values = returns[:bars, own].copy()
    if not liquid.all():
        common, work = np.zeros_like(values), np.empty((2, assets), np.float32)
        share_out(returns, spans, common, values, work)
        for _ in range(_ROUNDS if subspace and subspace.factors else 0):
            share_out(returns, spans, subspace.common_part(values), values, work)  # type: ignore[union-attr]
    returns[:bars, own], spans[:, own] = values, 1
    returns[:, own][returns[:, own] == 0] = -0.0
    scale = np.float32(day.standard[0].any(axis=0)) / np.where(deviation > 0, deviation, 1)
    np.multiply(values, scale, day.standard[0], casting="unsafe")
    kept = values * (np.abs(values) <= np.float32(day.jump * deviation)) * day.weights[0, :, None]
    day.instruments[0, :, own] = day.spread[0, :, own] = kept
    day.squares[0, own], day.stale[0, own] = np.einsum("ij,ij->j", kept, values), 0
    return replace(day)  # without what it had cached
