"""Partial-residual scores, ``zeta_j = r_j - R_jA inv(R_AA) r_A``."""

import numpy as np

from . import lanes
from .jit import compiled, inlined
from .records import WHOLE_STRIP, WIDTH, Floats, Integers
from .workspace import ActiveSet, SpotCorrelations

# An active asset is redundant when the others leave under this share of its variance. Rounding
# leaves an exact combination about 1e-15, and distinct real assets are far above.
_REDUNDANT = 1e-13
_EPSILON = float(np.finfo(np.float64).eps)


@compiled
def factorise(
    columns: Floats, slots: Integers, window: int, members: Integers, done: int, cholesky: Floats
) -> bool:
    """Extend the active block's Cholesky factor from ``done`` rows. False means it is singular."""
    for a in range(done, len(members)):
        column = columns[slots[a], window]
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
def solve(cholesky: Floats, values: Floats) -> None:
    for a in range(len(values)):
        for b in range(a):
            values[a] -= cholesky[a, b] * values[b]
        values[a] /= cholesky[a, a]
    for a in range(len(values) - 1, -1, -1):
        for b in range(a + 1, len(values)):
            values[a] -= cholesky[b, a] * values[b]
        values[a] /= cholesky[a, a]


@inlined
def _score_strip(
    spot: SpotCorrelations, window: int, coefficients: Floats, j: int, count: int, active: ActiveSet
) -> None:
    partial, strength, score = active.partial, active.strength, active.score
    columns, slots = spot.columns, spot.slots
    left = lanes.load(columns[np.uintp(slots[0]), np.uintp(window)], j, count)
    for a in range(len(coefficients)):
        column = lanes.load(columns[np.uintp(slots[np.uintp(1 + a)]), np.uintp(window)], j, count)
        left = lanes.subtract(left, lanes.multiply(lanes.fill(coefficients[a]), column))
    before = lanes.load(strength, j, count)
    lanes.store(partial, j, count, left)
    lanes.store(score, j, count, lanes.where_free(before, left, lanes.load(score, j, count)))
    lanes.store(strength, j, count, lanes.where_free(before, lanes.magnitude(left), before))


@compiled
def partial_scores(spot: SpotCorrelations, window: int, placed: int, active: ActiveSet) -> None:
    """Score and weigh the assets outside the active set, whose block has been factorised."""
    members, coefficients = active.order[:placed], active.coefficients[:placed]
    marginal = spot.columns[spot.slots[0], window]
    for a in range(placed):
        coefficients[a] = marginal[members[a]]
    solve(active.cholesky, coefficients)

    assets, rest = len(marginal), len(marginal) % WIDTH
    for j in range(0, assets - rest, WIDTH):
        _score_strip(spot, window, coefficients, j, WHOLE_STRIP, active)
    if rest:
        _score_strip(spot, window, coefficients, assets - rest, rest, active)
