"""Partial-residual scores, ``zeta_j = r_j - R_jA inv(R_AA) r_A``."""

import numpy as np

from . import lanes
from .jit import compiled
from .records import WIDTH, Floats, Integers
from .workspace import ActiveSet, SpotCorrelations

# An active asset is redundant when the others leave under this share of its variance. Rounding
# leaves an exact combination about 1e-15, and distinct real assets are far above.
_REDUNDANT = 1e-13
_EPSILON = float(np.finfo(np.float64).eps)


@compiled
def factorise(spot: SpotCorrelations, window: int, members: Integers, cholesky: Floats) -> bool:
    """The Cholesky factor of the active block, or False if the block is singular."""
    for a in range(len(members)):
        column = spot.columns[spot.slots[1 + a], window]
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
def partial_scores(spot: SpotCorrelations, window: int, placed: int, active: ActiveSet) -> None:
    """Score and weigh the assets outside the active set, whose block has been factorised."""
    members, coefficients = active.order[:placed], active.coefficients[:placed]
    marginal = spot.columns[spot.slots[0], window]
    for a in range(placed):
        coefficients[a] = marginal[members[a]]
    _solve(active.cholesky, coefficients)

    partial, strength, score = active.partial, active.strength, active.score
    columns, slots = spot.columns, spot.slots
    for j in range(0, len(partial), WIDTH):
        count = min(len(partial) - j, WIDTH)
        left = lanes.load(marginal, j, count)
        for a in range(np.uintp(placed)):
            column = lanes.load(columns[np.uintp(slots[1:][a]), np.uintp(window)], j, count)
            left = lanes.subtract(left, lanes.multiply(lanes.fill(coefficients[a]), column))
        lanes.store(partial, j, count, left)
    for j in range(len(partial)):
        free = strength[j] >= 0
        score[j] = partial[j] if free else score[j]
        strength[j] = abs(partial[j]) if free else -1.0
