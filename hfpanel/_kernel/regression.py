"""A day's regression on a few members. This is outside the paper: see docs/track.md."""

from typing import NamedTuple

import numpy as np

from .jit import by_reference, compiled, entry, unshared
from .products import dot, multiply, partial_sums_of_day
from .records import TO_DEVIATION, Floats, Integers, Returns

#: At the rounding of float32. It only keeps an exact duplicate from failing.
_RIDGE = 1e-7
_MOST_STEPS = 4  # of Newton's method for Huber's estimate. Only a jump needs more than one.
_CLOSE = 1.0  # standard errors, within which a step is the last


@unshared
def _add_multiple(row: Floats, factor: float, total: Floats) -> None:
    for j in range(len(total)):
        total[j] += factor * row[j]


@compiled
def _invert(matrix: Floats, squares: Floats, work: Floats, out: Floats) -> None:
    """Gauss and Jordan's elimination with pivots, on the matrix scaled to ones on its diagonal.

    ``work`` is twice as wide. A member without ``squares`` gets zeros.
    """
    size = len(matrix)
    work[:] = 0
    for i in range(size):
        for j in range(size):
            out[i, j] = (
                1 / np.sqrt(squares[i] * squares[j]) if min(squares[i], squares[j]) > 0 else 0
            )
            work[i, j] = matrix[i, j] * out[i, j]
        work[i, i] += _RIDGE
        work[i, size + i] = 1
    for i in range(size):
        pivot = i
        for row in range(i + 1, size):
            pivot = row if abs(work[row, i]) > abs(work[pivot, i]) else pivot
        scale = 1 / work[pivot, i]
        for j in range(i, 2 * size):
            value = work[pivot, j] * scale
            work[pivot, j] = work[i, j]
            work[i, j] = value
        for row in range(size):
            if row != i:
                _add_multiple(work[i, i:], -work[row, i], work[row, i:])
    for i in range(size):
        for j in range(size):
            out[i, j] *= work[i, size + j]


@entry
def invert_each(matrices: Floats, squares: Floats, work: Floats, out: Floats) -> None:
    for i in range(len(out)):
        _invert(matrices[i], squares[i], work, out[i])


class Members(NamedTuple):
    """The regression on them."""

    columns: Integers  # which they are. The others are written.
    x: Floats  # (member, row)
    weighted: Floats
    weights: Floats  # (row,)
    moments: Floats  # (member, member)
    inverse: Floats
    beta: Floats
    residual: Floats  # ψ(e): clipped
    fit: Floats
    vector: Floats  # (member,), to work in
    work: Floats  # (member, twice the members)


@compiled
def _weigh(weights: Returns, bounds: Floats, out: Members) -> None:
    """A row in which a member jumps is scaled down as a whole, which keeps a linear relation."""
    members, rows = out.x.shape
    largest = out.fit
    largest[:] = 1
    for k in range(members):
        bound = bounds[out.columns[k]]
        scale = 1 / bound if bound > 0 else 1.0
        for t in range(rows):
            largest[t] = max(largest[t], abs(out.x[k, t]) * scale)
    for t in range(rows):
        out.weights[t] = weights[t] / largest[t] ** 2
    for k in range(members):
        for t in range(rows):
            out.weighted[k, t] = out.x[k, t] * out.weights[t]
        for other in range(k + 1):
            out.moments[k, other] = out.moments[other, k] = dot(out.weighted[k], out.x[other])
        out.vector[k] = out.moments[k, k]
    _invert(out.moments, out.vector, out.work, out.inverse)


@compiled
def _step(series: Floats, scale: float, moved: Floats, out: Members) -> None:
    """Add a series' betas, times ``scale``, to the fit. ``moved`` gets what they add to it."""
    products = out.vector
    for k in range(len(out.x)):
        products[k] = dot(out.weighted[k], series)
    moved[:] = 0
    for k in range(len(out.x)):
        step = scale * dot(out.inverse[k], products)
        out.beta[k] += step
        _add_multiple(out.x[k], step, moved)
    _add_multiple(moved, 1.0, out.fit)


class Day(NamedTuple):
    """The columns are the assets, and then the factors."""

    assets: Returns  # (row, asset)
    factors: Returns  # (row, factor)
    clipped: Returns  # (row, column): both, within their bounds
    bounds: Floats  # (column,): the jump thresholds
    y: Floats
    weights: Returns  # (row,)


@compiled
def _gather(day: Day, out: Members) -> None:
    assets = day.assets.shape[1]
    for k in range(len(out.x)):
        column = out.columns[k]
        for t in range(len(day.y)):
            out.x[k, t] = (
                day.assets[t, column] if column < assets else day.factors[t, column - assets]
            )


@entry
def huber_fit(
    given: Day, huber: float, least: float, moved: Floats, members: Members
) -> tuple[float, float]:
    """Newton's steps from least squares, with residuals clipped at ``huber`` deviations.

    It returns the share of the rows that clipping leaves alone, and the residual's deviation.
    """
    out = by_reference(members)
    day = by_reference(given)
    y = day.y
    rows = len(y)
    _gather(day, out)
    _weigh(day.weights, day.bounds, out)
    out.beta[:] = 0
    out.fit[:] = 0
    _step(y, 1.0, moved, out)
    unclipped = deviation = 1.0
    for _ in range(_MOST_STEPS):
        size = 0.0
        for t in range(rows):
            size += abs(y[t] - out.fit[t])
        deviation = max(TO_DEVIATION * size / rows, least)
        bound = huber * deviation
        inside = 0
        for t in range(rows):
            residual = y[t] - out.fit[t]
            inside += abs(residual) <= bound
            out.residual[t] = min(max(residual, -bound), bound)
        unclipped = inside / rows
        if inside == rows:
            break
        _step(out.residual, 1 / unclipped, moved, out)
        _add_multiple(moved, -unclipped, out.residual)
        if dot(moved, moved) <= _CLOSE**2 * deviation**2 * len(out.beta):
            break
    return unclipped, deviation


@unshared
def _add_row(
    row: Returns, value: np.float32, weight: np.float32, terms: Returns, squares: Returns
) -> None:
    for j in range(len(terms)):
        terms[j] += row[j] * value
        squares[j] += row[j] * row[j] * weight


class Partial(NamedTuple):
    """Each column given the members, and each member given the others."""

    squares: Returns  # its own, weighted
    left: Floats  # L: of those, what the members leave
    scores: Floats  # U: its product with the residual, or a member's beta times L
    variance: Floats  # of that, from the stretches of rows
    loadings: Floats  # (member, column)


class Scratch(NamedTuple):
    weighted: Returns  # (member, row)
    moments: Returns  # (member, column); and then the loadings
    terms: Returns  # (stretch, column): sums of the weighted residual times a column
    own: Returns  # (stretch, member): the same, with the members' jumps
    fitted: Returns  # (stretch, column)


@compiled
def _sum_stretches(
    clipped: Returns, scale: float, stretch: int, fit: Members, squares: Returns, work: Scratch
) -> None:
    """The last stretch takes the rows that are left over."""
    work.terms[:] = work.own[:] = squares[:] = 0
    for t in range(len(clipped)):
        s = min(t // stretch, len(work.terms) - 1)
        value = fit.weights[t] * fit.residual[t] * scale
        _add_row(clipped[t], np.float32(value), np.float32(fit.weights[t]), work.terms[s], squares)
        for k in range(len(fit.x)):
            work.own[s, k] += fit.x[k, t] * value


@unshared
def _add_widened(row: Returns, factor: float, total: Floats) -> None:
    for j in range(len(total)):
        total[j] += factor * row[j]


@unshared
def _take_out(loadings: Floats, moments: Returns, left: Floats) -> None:
    for j in range(len(left)):
        left[j] -= loadings[j] * moments[j]
        moments[j] = loadings[j]


@compiled
def _regress_columns(clipped: Returns, fit: Members, out: Partial, work: Scratch) -> None:
    members = len(fit.x)
    for k in range(members):
        for t in range(len(clipped)):
            work.weighted[k, t] = fit.weighted[k, t]
    multiply(work.weighted, clipped, work.moments)
    out.loadings[:] = 0
    for k in range(members):
        for other in range(members):
            _add_widened(work.moments[other], fit.inverse[k, other], out.loadings[k])
    out.left[:] = 0
    _add_widened(out.squares, 1.0, out.left)
    for k in range(members):
        _take_out(out.loadings[k], work.moments[k], out.left)


@entry
def partial_out(
    clipped: Returns, unclipped: float, stretch: int, members: Members, sums: Partial, room: Scratch
) -> None:
    """``unclipped`` is κ, the share of the rows whose residual is not clipped."""
    fit = by_reference(members)
    out = by_reference(sums)
    work = by_reference(room)
    _sum_stretches(clipped, 1 / unclipped, stretch, fit, out.squares, work)
    _regress_columns(clipped, fit, out, work)
    partial_sums_of_day(work.terms, work.own, work.moments, work.fitted, out.scores, out.variance)
    for k in range(len(fit.x)):
        column = fit.columns[k]
        out.left[column] = left = 1 / fit.inverse[k, k] if fit.inverse[k, k] > 0 else 0.0
        out.scores[column] = fit.beta[k] * left
        out.variance[column] = 0
        for s in range(len(work.own)):
            step = 0.0
            for other in range(len(fit.x)):
                step += work.own[s, other] * fit.inverse[other, k]
            out.variance[column] += (step * left) ** 2
