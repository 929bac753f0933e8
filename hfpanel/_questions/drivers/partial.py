"""Scores given the members, summed over stretches of bars."""

from typing import NamedTuple

import numpy as np

from ..._days.prepared import LEAST_NOISE, Prepared

#: Bars whose scores are added before they are squared, as they may be correlated. Stale prices
#: spread one move over more bars. A day keeps enough stretches to give a variance.
_STRETCH = 3
STALE_STRETCH = 8
_FEWEST_STRETCHES = 12
_STALE = 0.05  # the mean share of stale bars from which a day takes the longer stretch


def is_stale(shares: np.ndarray) -> bool:
    """From the shares of stale bars of the columns that take part, the response's last."""
    return bool(max(shares.mean(), shares[-1]) > _STALE)


def stretch_for(shares: np.ndarray, bars: int, horizon: int) -> int:
    length = STALE_STRETCH if is_stale(shares) else _STRETCH
    return max(min(length + horizon - 1, bars // _FEWEST_STRETCHES), 1)


class Partial(NamedTuple):
    """(day, column) scores given the members, and their variances."""

    total: np.ndarray
    variance: np.ndarray


def partial_out(
    days: Prepared,
    scores: np.ndarray,
    members: np.ndarray,
    inverse: np.ndarray,
    loadings: np.ndarray,
) -> Partial:
    """Take the members' scores out of the others', and turn them into steps in their betas.

    ``loadings`` (column, member) and ``inverse`` are for all the days, or for each.
    """
    own = scores[..., members]
    partial = own @ loadings.swapaxes(-1, -2)
    np.subtract(scores, partial, partial)
    steps = own @ inverse.swapaxes(-1, -2)
    total = partial.sum(axis=1).astype(np.float64)
    variance = np.einsum("dsj,dsj->dj", partial, partial).astype(np.float64)
    total[:, members], variance[:, members] = steps.sum(axis=1), np.sum(steps**2, axis=1)
    floor = (LEAST_NOISE * days.deviation[:, [days.response]]) ** 2 * days.squares
    floor[:, members] *= np.diagonal(inverse, 0, -1, -2) ** 2
    return Partial(total, variance + floor)
