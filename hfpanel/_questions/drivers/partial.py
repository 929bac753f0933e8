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
    of_steps: bool = False,
) -> Partial:
    """Take the members' scores out of the others', and turn them into steps in their betas.

    ``inverse`` and the (member, column) ``loadings`` are for all the days, or for each. Those are
    on the members' scores; or they are moments, and so loadings on the steps.
    """
    from ..._kernel.products import partial_sums

    own = scores.take(members, axis=2)
    steps = own @ inverse.swapaxes(-1, -2)
    total, variance = np.empty((2, len(scores), scores.shape[2]))
    taken = steps.astype(np.float32) if of_steps else own
    each = loadings if loadings.ndim == 3 else loadings[None]
    partial_sums(scores, taken, each, np.empty_like(scores[0]), total, variance)
    total[:, members] = steps.sum(axis=1)
    variance[:, members] = np.einsum("dsk,dsk->dk", steps, steps)
    floor = (LEAST_NOISE * days.deviation[:, [days.response]]) ** 2 * days.squares
    floor[:, members] *= np.diagonal(inverse, 0, -1, -2) ** 2
    return Partial(total, variance + floor)
