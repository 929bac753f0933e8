"""Regression on moments, by the sweep operator (Goodnight, 1979). This is outside the paper."""

from typing import NamedTuple

import numpy as np

from .jit import by_reference, compiled, entry, unshared
from .products import add_multiple, add_multiples
from .records import Flags, Floats, Integers, Returns

#: Above the rounding of single precision, so that equal regressors share a coefficient.
RIDGE = 1e-6
#: The least noise, as a share of the response's deviation, so that an exact fit tests no rounding.
LEAST_NOISE = 0.01
_ALIKE = 0.7  # the squared partial correlation from which an asset is a regressor's rival
_MOST_EXITS = 2  # after which a column does not enter again, so that none goes round for ever

#: What a move may come to. CROWDED means that some column has merit, and no room.
MOVED = -1
SETTLED = -2
CROWDED = -3


class Swept(NamedTuple):
    """A regression of one response. The vectors are along the columns, of which the factors are
    the last.
    """

    regressors: Integers
    size: Integers  # (1,): how many of them there are
    unexplained: Floats  # (1,): the residual's squares
    products: Floats  # each column's with the response
    #: (regressor, column): each column's regression on them. In their own columns is the inverse
    #: of their moments.
    loadings: Floats
    scores: Floats  # each column's product with the residual; or less a regressor's coefficient
    squares: Floats  # M_jj
    left: Floats  # of those, what the regressors leave; or the others, of a regressor's
    #: What each column would have as a regressor beside the others: its coefficient, and `left`.
    #: Both are 0 if it is all but a combination of them.
    beta: Floats
    precision: Floats
    exits: Floats  # how often each has left, in the present search
    row: Floats  # to work in
    leaks: Floats  # (factor,): how much of the response's own column each holds
    response: int  # that column
    collinear: float  # the share of its squares that a column needs to have left


@unshared
def _take_square(row: Floats, factor: float, total: Floats) -> None:
    for j in range(len(total)):
        total[j] -= factor * row[j] * row[j]


@unshared
def _copy(row: Returns, out: Floats) -> None:
    for j in range(len(out)):
        out[j] = row[j]


@unshared
def _estimate(
    scores: Floats, left: Floats, squares: Floats, least: float, beta: Floats, precision: Floats
) -> None:
    for j in range(len(beta)):
        is_known = left[j] > least * squares[j]
        beta[j] = scores[j] / left[j] if is_known else 0.0
        precision[j] = left[j] if is_known else 0.0


@compiled
def report(fit: Swept) -> None:
    count = fit.size[0]
    for a in range(count):
        j = fit.regressors[a]
        inverse = fit.loadings[a, j]
        fit.left[j] = 1 / inverse if inverse > 0 else 0.0
    _estimate(fit.scores, fit.left, fit.squares, fit.collinear, fit.beta, fit.precision)
    for a in range(count):
        j = fit.regressors[a]
        fit.beta[j] = -fit.scores[j] if fit.precision[j] else 0.0


@compiled
def _plug_leaks(fit: Swept, products: Floats) -> None:
    """From some series' products with the factors to those with the response's own part gone."""
    first = len(products) - len(fit.leaks)
    for f in range(len(fit.leaks)):
        products[first + f] -= fit.leaks[f] * products[fit.response]


@compiled
def sweep_in(fit: Swept, j: int, table: Returns, slots: Integers) -> None:
    """Add a regressor. Column j's moments are in the ``table`` at ``slots[j]``."""
    count = fit.size[0]
    row = fit.row
    _copy(table[slots[j]], row)
    factor = j - (len(row) - len(fit.leaks))
    if factor >= 0:
        for c in range(len(row)):
            row[c] -= fit.leaks[factor] * table[slots[fit.response], c]
    _plug_leaks(fit, row)

    new = fit.loadings[count]
    for a in range(count):
        new[a] = -row[fit.regressors[a]]
        row[fit.regressors[a]] = 0
    add_multiples(fit.loadings[:count], new, row)
    # Noise may leave overlapping spans less than 0.
    pivot = abs(row[j]) + RIDGE * abs(fit.squares[j])
    inverse = 1 / pivot if pivot > 0 else 0.0
    row[j] = 1
    for c in range(len(row)):
        new[c] = row[c] * inverse
    for a in range(count):
        loading = fit.loadings[a, j]
        fit.loadings[a, j] = 0
        add_multiple(new, -loading, fit.loadings[a])

    score = fit.scores[j]
    fit.scores[j] = 0
    add_multiple(new, -score, fit.scores)
    _take_square(row, inverse, fit.left)
    fit.regressors[count] = j
    fit.size[0] += 1
    fit.unexplained[0] -= score * score * inverse


@compiled
def clear(fit: Swept, products: Returns, total: float, squares: Floats) -> None:
    """No regressor yet. The response has these ``products`` with the columns, and its ``total``."""
    fit.size[0] = 0
    fit.unexplained[0] = total
    fit.exits[:] = 0
    _copy(products, fit.scores)
    _copy(squares, fit.squares)
    _plug_leaks(fit, fit.scores)
    for f in range(len(fit.leaks)):
        j = len(squares) - len(fit.leaks) + f
        fit.squares[j] -= fit.leaks[f] * (products[j] + fit.scores[j])
    _copy(fit.squares, fit.left)
    _copy(fit.scores, fit.products)


@compiled
def _sweep_out(fit: Swept, place: int) -> None:
    count = fit.size[0] - 1
    j = fit.regressors[place]
    row = fit.row
    _copy(fit.loadings[place], row)
    left = 1 / row[j] if row[j] > 0 else 0.0
    beta = -fit.scores[j]
    for a in range(place, count):
        fit.regressors[a] = fit.regressors[a + 1]
        _copy(fit.loadings[a + 1], fit.loadings[a])
    for a in range(count):
        loading = -fit.loadings[a, j] * left
        add_multiple(row, loading, fit.loadings[a])
        fit.loadings[a, j] = loading
    add_multiple(row, beta * left, fit.scores)
    _take_square(row, -left, fit.left)
    fit.scores[j] = beta * left
    fit.left[j] = left
    fit.size[0] = count
    fit.unexplained[0] += beta * beta * left
    fit.exits[j] += 1


@compiled
def newton_step(fit: Swept, scores: Returns) -> float:
    """From each column's product with the residual. It returns what the step gains."""
    count = fit.size[0]
    row = fit.row
    _copy(scores, row)
    _plug_leaks(fit, row)
    before = fit.beta  # it is worked out again at the end
    for a in range(count):
        before[a] = fit.scores[fit.regressors[a]]
    _copy(row, fit.scores)
    for a in range(count):
        fit.scores[fit.regressors[a]] = before[a]
    factors = fit.precision  # and so is this
    for a in range(count):
        factors[a] = -row[fit.regressors[a]]
    add_multiples(fit.loadings[:count], factors, fit.scores)
    gain = 0.0
    for a in range(count):
        j = fit.regressors[a]
        gain += row[j] * (before[a] - fit.scores[j])
    report(fit)
    return gain


@compiled
def _in_place_of(fit: Swept, place: int, j: int) -> tuple[float, float, float]:
    """With one regressor gone: what is left of column j's squares, its product with that regressor,
    and what it gains beyond that regressor's gain.
    """
    regressor = fit.regressors[place]
    shared = fit.loadings[place, j] * fit.precision[regressor]
    left = max(fit.left[j], 0.0) + shared * fit.loadings[place, j]
    if not left > fit.collinear * fit.squares[j]:
        return np.inf, 0.0, -np.inf
    beta = fit.beta[regressor]
    gain = (fit.scores[j] + shared * beta) ** 2 / left - beta * beta * fit.precision[regressor]
    return left, shared, gain


@compiled
def _gain(fit: Swept, j: int) -> float:
    return float(fit.beta[j] * fit.beta[j] * fit.precision[j])


@compiled
def _best_swap(fit: Swept, held: Floats, merit: Floats, fixed: int) -> tuple[int, int]:
    """The place that is given up and the column that takes it, or -1."""
    best = 0.0
    given_up = taker = -1
    for j in range(len(merit)):
        for a in range(fixed, fit.size[0] if merit[j] > 0 else 0):
            asked = _gain(fit, j) - merit[j] - _gain(fit, fit.regressors[a]) + held[a]
            net = _in_place_of(fit, a, j)[2] - asked
            if net > best:
                best = net
                given_up = a
                taker = j
    return given_up, taker


@compiled
def best_move(
    fit: Swept, merit: Floats, fixed: int, room: int, table: Returns, slots: Integers
) -> int:
    """Drop the regressor of least merit, or else add the column of most. With no room left, one may
    take another's place. It returns a column that the table lacks, or else what was done.
    """
    count = fit.size[0]
    held = fit.row
    worst = -1
    for a in range(count):
        held[a] = merit[fit.regressors[a]]
        merit[fit.regressors[a]] = -np.inf
        if a >= fixed and (worst < 0 or held[a] < held[worst]):
            worst = a
    if worst >= 0 and (held[worst] <= 0 or count > room):
        _sweep_out(fit, worst)
        report(fit)
        return MOVED

    best = -1
    most = 0.0
    for j in range(len(merit)):
        if merit[j] > 0 and fit.exits[j] >= _MOST_EXITS:
            merit[j] = -np.inf
        elif merit[j] > most:
            most = merit[j]
            best = j
    if best < 0:
        return SETTLED
    place = -1
    if count >= room:
        place, best = _best_swap(fit, held, merit, fixed)
        if best < 0:
            return CROWDED
    if slots[best] < 0:
        return best
    if place >= 0:
        _sweep_out(fit, place)
    sweep_in(fit, best, table, slots)
    report(fit)
    return MOVED


@compiled
def find_rivals(fit: Swept, candidates: Flags, out: Floats) -> int:
    """Count the candidates that are much like a regressor, given the others.

    While it has room, ``out`` gets each one's regressor, itself, its gain and its relative beta.
    """
    count = 0
    for a in range(fit.size[0]):
        fit.row[a] = fit.left[fit.regressors[a]]
        fit.left[fit.regressors[a]] = np.inf
    for j in range(len(candidates)):
        # Given the others, a regressor explains no more of a column than all of them do.
        is_possible = candidates[j] and fit.left[j] < (1 - _ALIKE) * fit.squares[j]
        for a in range(fit.size[0] if is_possible else 0):
            left, shared, gain = _in_place_of(fit, a, j)
            if fit.left[j] < (1 - _ALIKE) * left < np.inf:
                if count < len(out):
                    out[count, 0] = fit.regressors[a]
                    out[count, 1] = j
                    out[count, 2] = gain
                    out[count, 3] = shared / left
                count += 1
    for a in range(fit.size[0]):
        fit.left[fit.regressors[a]] = fit.row[a]
    return count


@entry
def begin(swept: Swept, products: Floats, total: float, squares: Floats) -> None:
    clear(by_reference(swept), products, total, squares)


@entry
def enter(swept: Swept, columns: Integers, table: Returns, slots: Integers) -> None:
    fit = by_reference(swept)
    for i in range(len(columns)):
        sweep_in(fit, columns[i], table, slots)
    report(fit)


@entry
def step(swept: Swept, scores: Floats) -> float:
    return newton_step(by_reference(swept), scores)


@entry
def move(
    swept: Swept, merit: Floats, fixed: int, room: int, table: Returns, slots: Integers
) -> int:
    return best_move(by_reference(swept), merit, fixed, room, table, slots)


@entry
def rivals(swept: Swept, candidates: Flags, out: Floats) -> int:
    return find_rivals(by_reference(swept), candidates, out)
