"""How the response's variance is shared between the drivers, the controls and the factors."""

from typing import NamedTuple

import numpy as np


class Shares(NamedTuple):
    """Each is a beta times a covariance with the response, over the response's variance."""

    scale: np.ndarray  # by which the drivers' and the controls' own shares are to be multiplied
    r_squared: np.ndarray  # their sum
    factor_share: np.ndarray
    total_r_squared: np.ndarray


def possible_shares(own: np.ndarray, factors: np.ndarray) -> Shares:
    """From the sum of the drivers' and the controls' shares, and that of the factors'.

    The total of a least-squares fit lies between 0 and 1. An estimate that allows for noise may
    pass 1 by its error, and a part that hedges the other may be negative. Both are cut off.
    """
    total = np.clip(own + factors, 0, 1)
    r_squared = np.clip(own, 0, total)
    scale = np.divide(r_squared, own, out=np.ones_like(r_squared), where=own > 0)
    return Shares(scale, r_squared, total - r_squared, total)
