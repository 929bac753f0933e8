"""Partial-residual scores, ``zeta_j = r_j - R_jA inv(R_AA) r_A``."""

import numpy as np

from .jit import compiled
from .records import Array, Local, Path

# An active asset is redundant when the others leave under this share of its variance. Rounding
# leaves an exact combination about 1e-15, and distinct real assets are far above.
_REDUNDANT = 1e-13
_EPSILON = float(np.finfo(np.float64).eps)


@compiled
def _factorise(local: Local, window: int, active: Array, factor: Array) -> bool:
    """The Cholesky factor of the active block, or False if the block is singular."""
    for a in range(len(active)):
        column = local.columns[1 + a, window]
        for b in range(a + 1):
            value = column[active[b]]
            for c in range(b):
                value -= factor[a, c] * factor[b, c]
            if b < a:
                factor[a, b] = value / factor[b, b]
            elif value > max(_REDUNDANT * column[active[a]], _EPSILON):
                factor[a, a] = np.sqrt(value)
            else:
                return False
    return True


@compiled
def _solve(factor: Array, values: Array) -> None:
    for a in range(len(values)):
        for b in range(a):
            values[a] -= factor[a, b] * values[b]
        values[a] /= factor[a, a]
    for a in range(len(values) - 1, -1, -1):
        for b in range(a + 1, len(values)):
            values[a] -= factor[b, a] * values[b]
        values[a] /= factor[a, a]


@compiled
def subtract_multiple(values: Array, weight: float, column: Array) -> None:
    """``values -= weight * column``."""
    for j in range(len(values)):
        values[j] -= weight * column[j]


@compiled
def partial_scores(local: Local, window: int, placed: int, path: Path) -> bool:
    """Score and weigh the assets outside the active set; False if its block is singular."""
    active, weights = path.order[:placed], path.weights[:placed]
    if not _factorise(local, window, active, path.factor):
        return False
    marginal = local.columns[0, window]
    for a in range(placed):
        weights[a] = marginal[active[a]]
    _solve(path.factor, weights)

    partial, strength, score = path.partial, path.strength, path.score
    for j in range(len(partial)):
        partial[j] = marginal[j]
    for a in range(placed):
        subtract_multiple(partial, weights[a], local.columns[1 + a, window])
    for j in range(len(partial)):
        free = strength[j] >= 0
        score[j] = partial[j] if free else score[j]
        strength[j] = abs(partial[j]) if free else -1.0
    return True
