"""Each day's beta, pooled with its neighbours' by a local-level model.

References
----------
Durbin and Koopman (2012), Time Series Analysis by State Space Methods, chapter 2.
"""

from typing import NamedTuple

import numpy as np

from ..._kernel import chains
from .smoothing import Evidence
from .state import Level

_DRIFT = 0.1  # of a beta in a day, so that about a week's days count towards it if it is weak
_BREAK = 4.0  # standard errors, beyond which a day's beta owes nothing to its neighbours'


class Betas(NamedTuple):
    """Both are (day, asset)."""

    mean: np.ndarray
    error: np.ndarray


def pooled_betas(
    evidence: Evidence, probability: np.ndarray, before: Level, causal: bool
) -> tuple[Betas, Level]:
    unit = evidence.unit.astype(np.float64)
    beta = evidence.strength / unit
    precision = unit**2 / evidence.variance
    total = precision.copy()
    weighted = precision * beta
    levels = {1: before} if causal else {1: before, -1: Level.unknown(beta.shape[1])}
    for step, start in levels.items():
        level = chains.Level(*np.array(start))
        chains.follow_levels(
            beta, precision, probability, _DRIFT, _BREAK, step, level, total, weighted
        )
    total[total == 0] = np.nan
    return Betas(weighted / total, 1 / np.sqrt(total)), Level(*level)
