"""Partial-residual scores, ``zeta_j = r_j - R_jA inv(R_AA) r_A``."""

import numpy as np

from .jit import compiled
from .records import Floats, Integers
from .workspace import ActiveSet

# An active asset is redundant when the others leave under this share of its variance. Rounding
# leaves an exact combination about 1e-15, and distinct real assets are far above.
_REDUNDANT = 1e-13
_EPSILON = float(np.finfo(np.float64).eps)


@compiled
def _factorise(columns: Floats, window: int, members: Integers, cholesky: Floats) -> bool:
    """The Cholesky factor of the active block, or False if the block is singular."""
    for a in range(len(members)):
        column = columns[1 + a, window]
        for b in range(a + 1):
            value = column[members[b]]
            for c in range(b):
                value -= cholesky[a, c] * cholesky[b, c]
            if b < a:
                cholesky[a, b] = value / cholesky[b, b]
            elif value > max(_REDUNDANT * column[members[a]], _EPSILON):
                cholesky[a, a] = np.sqrt(value)
            else:
                return False
    return True


@compiled
def _solve(cholesky: Floats, values: Floats) -> None:
    for a in range(len(values)):
        for b in range(a):
            values[a] -= cholesky[a, b] * values[b]
        values[a] /= cholesky[a, a]
    for a in range(len(values) - 1, -1, -1):
        for b in range(a + 1, len(values)):
            values[a] -= cholesky[b, a] * values[b]
        values[a] /= cholesky[a, a]


@compiled
def subtract_multiple(values: Floats, weight: float, column: Floats) -> None:
    """``values -= weight * column``."""
    for j in range(len(values)):
        values[j] -= weight * column[j]


@compiled
def partial_scores(columns: Floats, window: int, placed: int, active: ActiveSet) -> bool:
    """Score and weigh the assets outside the active set; False if its block is singular."""
    members, coefficients = active.order[:placed], active.coefficients[:placed]
    if not _factorise(columns, window, members, active.cholesky):
        return False
    marginal = columns[0, window]
    for a in range(placed):
        coefficients[a] = marginal[members[a]]
    _solve(active.cholesky, coefficients)

    partial, strength, score = active.partial, active.strength, active.score
    for j in range(len(partial)):
        partial[j] = marginal[j]
    for a in range(placed):
        subtract_multiple(partial, coefficients[a], columns[1 + a, window])
    for j in range(len(partial)):
        free = strength[j] >= 0
        score[j] = partial[j] if free else score[j]
        strength[j] = abs(partial[j]) if free else -1.0
    return True
