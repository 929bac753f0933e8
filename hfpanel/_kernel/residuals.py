"""Huber's residuals, and their products with the instruments. This is outside the paper."""

from typing import NamedTuple

import numpy as np

from .jit import by_reference, compiled, entry, summing, unshared
from .products import ROWS_AT_ONCE, add_multiple, add_multiples, dot, multiply
from .records import TO_DEVIATION, Flags, Floats, Integers, Returns, Scalar
from .regression import LEAST_NOISE

#: Huber's bound on a residual, in deviations. It costs a normal noise 0.04% of its efficiency.
HUBER = 3.0
#: Of Gauss and Seidel's method, for a day's own betas. Each leaves about R² of the error, where R²
#: is what those regressors explain of one another.
_SWEEPS = 3
_ROUNDING = 1e-4  # of a threshold, under which a sum of clipped returns is that of the returns
_CALM = 1
_JUMPS = 2


class Series(NamedTuple):
    """A day's rows. The columns are the panel's, and then the factors."""

    instruments: Returns  # (row, column)
    clipped: Returns  # (row, column)
    returns: Returns  # (row, panel's column), with their jumps and in the panel's units
    scales: Returns  # (panel's column,): from those units to the others'
    bounds: Returns  # (column,): the jump thresholds
    roots: Returns  # (row,): of the weights
    deviation: Returns  # (column,), of a bar's return
    layers: int  # rows for each bar
    counted: Returns  # (row,): 1 if it shows the size of the noise, as a bar's first row does
    #: (column, 2, row): its weighted returns, and their excess over the threshold, in thresholds.
    columns: Returns
    laid_out: Integers  # (column,): 0 until it is among those


class Residual(NamedTuple):
    """Along a day's rows."""

    values: Returns  # ψ(e)
    shrinks: Returns  # a row in which a regressor jumps is scaled down as a whole
    weighted: Returns  # to work in


@compiled
def _lay_out(rows: Series, j: int) -> None:
    """One column's weighted returns, side by side in memory, for whichever regressions need it."""
    is_factor = j >= len(rows.scales)
    largest = np.float32(0)
    for t in range(len(rows.roots)):
        clipped = rows.clipped[t, j]
        value = clipped if is_factor else rows.returns[t, j] * rows.scales[j]
        rows.columns[j, 0, t] = value * rows.roots[t]
        rows.columns[j, 1, t] = excess = abs(value - clipped) * rows.roots[t] / rows.bounds[j]
        largest = max(largest, excess)
    rows.laid_out[j] = _JUMPS if largest > _ROUNDING else _CALM


@unshared
def _keep_larger(row: Returns, out: Returns) -> None:
    for t in range(len(out)):
        out[t] = max(out[t], row[t])


@compiled
def prepare_residual(rows: Series, response: int, regressors: Integers, out: Residual) -> None:
    if not rows.laid_out[response]:
        _lay_out(rows, response)
    out.shrinks[:] = 0
    for a in range(len(regressors)):
        j = regressors[a]
        if not rows.laid_out[j]:
            _lay_out(rows, j)
        if rows.laid_out[j] == _JUMPS:
            _keep_larger(rows.columns[j, 1], out.shrinks)
    for t in range(len(out.shrinks)):
        out.shrinks[t] = np.float32(1) / (np.float32(1) + out.shrinks[t])


@summing
def _within(residual: Returns, counted: Returns, limit: np.float32) -> tuple[float, float]:
    """The count of the rows that are within a limit, and the sum of their sizes."""
    count = total = np.float32(0)
    for t in range(len(residual)):
        weight = counted[t] if abs(residual[t]) <= limit else np.float32(0)
        count += weight
        total += weight * abs(residual[t])
    return max(float(count), 1.0), float(total)


@compiled
def _clip_residual(
    rows: Series, response: int, regressors: Integers, beta: Floats, leaks: Floats, out: Residual
) -> float:
    """Leave ψ(e) over the share of the rows that it does not clip, and return e's deviation."""
    residual = out.values
    residual[:] = 0
    coefficient = 1.0  # the response's, with its part of the factors
    for a in range(len(regressors)):
        j = regressors[a]
        add_multiple(rows.columns[j, 0], np.float32(-beta[a]), residual)
        if j >= len(rows.scales):
            coefficient += beta[a] * leaks[j - len(rows.scales)]
    add_multiple(rows.columns[response, 0], np.float32(coefficient), residual)
    for t in range(len(residual)):
        residual[t] *= out.shrinks[t]

    used, total = _within(residual, rows.counted, np.float32(np.inf))
    jump = rows.bounds[response] / rows.deviation[response]
    count, total = _within(residual, rows.counted, np.float32(jump * TO_DEVIATION * total / used))
    deviation = max(TO_DEVIATION * total / count, LEAST_NOISE * rows.deviation[response])
    bound = np.float32(HUBER * deviation)
    unclipping = np.float32(used / _within(residual, rows.counted, bound)[0])
    for t in range(len(residual)):
        residual[t] = min(max(residual[t], -bound), bound) * unclipping
    return deviation


@compiled
def score_day(
    rows: Series,
    response: int,
    regressors: Integers,
    beta: Floats,
    leaks: Floats,
    work: Residual,
    scores: Returns,
) -> float:
    """Each instrument's product with ψ(e). It returns e's deviation."""
    deviation = _clip_residual(rows, response, regressors, beta, leaks, work)
    weighted = work.weighted
    for t in range(len(weighted)):
        weighted[t] = work.values[t] * rows.roots[t]
    scores[:] = 0
    add_multiples(rows.instruments, weighted, scores)
    return deviation


class Models(NamedTuple):
    """Some regressions, one after another. Model m has the regressors from ``starts[m]`` on."""

    responses: Integers
    leaks: Floats  # (model, factor)
    starts: Integers
    regressors: Integers
    beta: Floats
    varies: Flags  # it has a beta of its own on each day
    loadings: Returns  # (regressor, column), as a `Swept` has them
    squares: Floats  # each regressor's, pooled over the days


class Totals(NamedTuple):
    """Sums over days. docs/drivers.md has the symbols."""

    #: (model, 4, column): U; its days' squares; its stretches' squares, less their day's mean; and
    #: the days' squared t statistics. For a regressor U is the step in its beta.
    columns: Floats
    #: (regressor, 2): the latest day's share of its squares, and that times the day's beta.
    daily: Floats


class Room(NamedTuple):
    residual: Residual
    residuals: Returns  # (stretch, model, row)
    scores: Returns  # (stretch, model, column)
    beta: Floats  # (model, regressor): the day's own
    taken: Returns  # (stretch, regressor)
    fitted: Returns  # (stretch, column)
    sums: Returns  # (2, column): a day's U, and its stretches' squares


@compiled
def _fit_the_day(
    rows: Series, regressors: Integers, varies: Flags, beta: Floats, work: Residual
) -> None:
    for _ in range(_SWEEPS):
        for a in range(len(regressors)):
            x = rows.columns[regressors[a], 0]
            squares = dot(x, x) if varies[a] else 0.0
            if squares > 0:
                score = 0.0
                for t in range(len(work.values)):
                    score += rows.instruments[t, regressors[a]] * rows.roots[t] * work.values[t]
                beta[a] += score / squares
                add_multiple(x, np.float32(-score / squares), work.values)


@compiled
def _lay_out_residual(rows: Series, models: Models, m: int, place: int, room: Room) -> None:
    run = slice(models.starts[m], models.starts[m + 1])
    regressors = models.regressors[run]
    work = room.residual
    beta = room.beta[place, : len(regressors)]
    varies = False
    for a in range(len(beta)):
        beta[a] = models.beta[run][a]
        varies |= models.varies[run][a]
    prepare_residual(rows, models.responses[m], regressors, work)
    _clip_residual(rows, models.responses[m], regressors, beta, models.leaks[m], work)
    for _ in range(2 * varies):  # the first residual may be clipped too hard to reach the betas
        _fit_the_day(rows, regressors, models.varies[run], beta, work)
        _clip_residual(rows, models.responses[m], regressors, beta, models.leaks[m], work)
    for s in range(len(room.residuals)):
        first = _first_row(rows, s, len(room.residuals))
        for t in range(first, _first_row(rows, s + 1, len(room.residuals))):
            room.residuals[s, place, t - first] = work.values[t] * rows.roots[t]


@compiled
def _first_row(rows: Series, stretch: int, stretches: int) -> int:
    return len(rows.roots) // rows.layers * stretch // stretches * rows.layers


@unshared
def _add_difference(scores: Returns, fitted: Returns, total: Returns, spread: Returns) -> None:
    for j in range(len(total)):
        partial = scores[j] - fitted[j]
        total[j] += partial
        spread[j] += partial * partial


@unshared
def _add_day(
    total: Returns, spread: Returns, squares: Returns, floor: Scalar, part: Scalar, sums: Floats
) -> None:
    for j in range(len(total)):
        day = total[j] * total[j]
        sums[0, j] += total[j]
        sums[1, j] += day
        sums[2, j] += spread[j] - day * part
        sums[3, j] += day / (spread[j] + floor * squares[j]) if squares[j] > 0 else np.float32(0)


@compiled
def _partial_out(models: Models, m: int, place: int, room: Room) -> None:
    """Sum the stretches' scores given the regressors, and their steps, into ``sums``."""
    run = slice(models.starts[m], models.starts[m + 1])
    regressors = models.regressors[run]
    leaks = models.leaks[m]
    for s in range(len(room.scores)):
        scores = room.scores[s, place]
        for f in range(len(leaks)):
            scores[len(scores) - len(leaks) + f] -= leaks[f] * scores[models.responses[m]]
        for a in range(len(regressors)):
            room.taken[s, a] = scores[regressors[a]]
    multiply(room.taken, models.loadings[run], room.fitted)
    room.sums[0] = room.sums[1] = 0
    for s in range(len(room.scores)):
        scores = room.scores[s, place]
        fitted = room.fitted[s]
        for a in range(len(regressors)):
            scores[regressors[a]] = 2 * fitted[regressors[a]]
        _add_difference(scores, fitted, room.sums[0], room.sums[1])


@compiled
def _add_up(
    rows: Series, squares: Returns, models: Models, m: int, place: int, room: Room, out: Totals
) -> None:
    stretches = len(room.fitted)
    total = room.sums[0]
    spread = room.sums[1]
    sums = out.columns[m]
    floor = (LEAST_NOISE * np.float64(rows.deviation[models.responses[m]])) ** 2
    # A regressor's day's beta counts, beside its step.
    for i in range(models.starts[m], models.starts[m + 1]):
        j = models.regressors[i]
        share = squares[j] / models.squares[i] if models.squares[i] > 0 else 0.0
        step = np.float64(total[j])
        within = spread[j] - step * step / stretches
        whole = step + share * room.beta[place, i - models.starts[m]]
        change = whole - share * models.beta[i]
        sums[0, j] += change
        sums[1, j] += change * change
        sums[2, j] += within
        if share > 0:
            least = floor * share / models.squares[i]
            sums[3, j] += whole * whole / (within + whole * whole / stretches + least)
        out.daily[i, 0] = share
        out.daily[i, 1] = whole
        total[j] = spread[j] = 0
    _add_day(total, spread, squares, np.float32(floor), np.float32(1 / stretches), sums)


@entry
def add_day(
    given: Series, squares: Returns, packed: Models, chosen: Integers, work: Room, totals: Totals
) -> None:
    """Add a day to the ``chosen`` models' totals. One product serves several of them."""
    rows = by_reference(given)
    models = by_reference(packed)
    room = by_reference(work)
    out = by_reference(totals)
    stretches = len(room.residuals)
    for first in range(0, len(chosen), ROWS_AT_ONCE):
        batch = chosen[first : first + ROWS_AT_ONCE]
        for place in range(len(batch)):
            _lay_out_residual(rows, models, batch[place], place, room)
        for s in range(stretches):
            run = slice(_first_row(rows, s, stretches), _first_row(rows, s + 1, stretches))
            multiply(room.residuals[s], rows.instruments[run], room.scores[s, : len(batch)])
        for place in range(len(batch)):
            _partial_out(models, batch[place], place, room)
            _add_up(rows, squares, models, batch[place], place, room, out)
