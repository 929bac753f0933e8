"""Each day's beta, pooled with its neighbours' by a local-level model."""

from typing import NamedTuple

import numpy as np

from .smoothing import Evidence
from .state import Level, State

_DRIFT = 0.1  # of a beta in a day, so that about a week's days count towards it if it is weak
_BREAK = 4.0  # standard errors, beyond which a day's beta owes nothing to its neighbours'


class Betas(NamedTuple):
    """Both are (day, asset)."""

    mean: np.ndarray
    error: np.ndarray


def _from_earlier_days(
    beta: np.ndarray, precision: np.ndarray, probability: np.ndarray, level: Level
) -> tuple[Level, Level]:
    """What the earlier days say of each day's beta; and the level after the last day.

    They count only as far as the asset is likely to be a driver both on them and on the day.
    """
    said = Level(np.empty_like(beta), np.empty_like(beta), probability)
    for d in range(len(beta)):
        drifted = level.precision / (1 + level.precision * (_DRIFT * level.mean) ** 2)
        carried = drifted * np.minimum(level.probability, probability[d])
        # The gap's variance is 1 / carried + 1 / precision, and either precision may be zero.
        gap = (beta[d] - level.mean) ** 2 * carried * precision[d]
        carried = carried * (gap <= _BREAK**2 * (carried + precision[d]))
        said.mean[d] = level.mean
        said.precision[d] = carried
        total = carried + precision[d]
        mean = (carried * level.mean + precision[d] * beta[d]) / np.where(total > 0, total, 1)
        level = Level(mean, total, probability[d])
    return said, level


def pooled_betas(evidence: Evidence, probability: np.ndarray, state: State, causal: bool) -> Betas:
    """It brings the ``state`` up to date."""
    beta = evidence.beta.astype(np.float64)
    precision = 1 / evidence.variance.astype(np.float64)
    earlier, state.level = _from_earlier_days(beta, precision, probability, state.level)
    total = precision + earlier.precision
    weighted = precision * beta + earlier.precision * earlier.mean
    if not causal:
        nothing = Level.unknown(beta.shape[1])
        later, _ = _from_earlier_days(beta[::-1], precision[::-1], probability[::-1], nothing)
        total += later.precision[::-1]
        weighted += (later.precision * later.mean)[::-1]
    total = np.where(total > 0, total, np.nan)
    return Betas(weighted / total, total**-0.5)
