"""One day's drivers, given what the other days say. This is outside the paper: see docs/track.md.

An asset is a regressor if it is more likely a driver than not, given the other regressors.
"""

import math
from typing import NamedTuple

import numpy as np

from .chains import States, Verdict, weigh
from .jit import by_reference, compiled, entry
from .products import add_multiple, dot
from .records import LEAST_FREEDOM, Flags, Floats, Integers, Returns
from .regression import (
    LEAST_NOISE,
    MOVED,
    Swept,
    best_move,
    clear,
    find_rivals,
    newton_step,
    report,
    sweep_in,
)
from .residuals import Residual, Series, prepare_residual, score_day

_MOST_STEPS = 4  # of Newton's method for Huber's estimate. Only a jump needs more than one.


class Table(NamedTuple):
    """The day's moments, as far as they have been worked out."""

    table: Returns
    slots: Integers
    squares: Floats


class Day(NamedTuple):
    candidates: Flags
    prior: Returns  # (state, asset)
    fixed: Integers  # the controls, and any factors that are kept
    felt: int  # the factors that the day can feel
    room: int  # for regressors
    independent: float  # the returns that its rows are worth
    lag_weights: Floats  # of the residual's autocovariances, in a score's variance
    reach: int  # the rows that share some bar with one row
    removed_noise: float  # in deviations of the response


class Outcome(NamedTuple):
    lacking: int  # a column that is needed to go on; or else how the search ended
    noise: float  # c
    one_bar: float  # the deviation that strengths are measured against
    factor_statistic: float
    late: float
    rivals: int


@compiled
def _begin(moments: Table, day: Day, fit: Swept, merit: Floats) -> int:
    """From the assets that the other days take for drivers. It returns a column that is lacking."""
    merit[:] = 0
    merit[fit.response] = 1
    for j in range(len(day.candidates)):
        if day.candidates[j]:
            merit[j] = 0.5 - day.prior[0, j]
    for a in range(len(day.fixed)):
        merit[day.fixed[a]] = 1
    for j in range(len(merit)):
        if merit[j] > 0 and moments.slots[j] < 0:
            return j
    response = moments.table[moments.slots[fit.response]]
    clear(fit, response, moments.squares[fit.response], moments.squares)
    for a in range(len(day.fixed)):
        sweep_in(fit, day.fixed[a], moments.table, moments.slots)
        merit[day.fixed[a]] = 0
    for j in range(len(day.candidates)):
        if day.candidates[j] and merit[j] > 0 and fit.size[0] < day.room:
            sweep_in(fit, j, moments.table, moments.slots)
    report(fit)
    return MOVED


@compiled
def _squares(residual: Returns, lag_weights: Floats) -> float:
    total = 0.0
    for lag in range(min(len(lag_weights), len(residual))):
        total += lag_weights[lag] * dot(residual[lag:], residual[: len(residual) - lag])
    return total


@compiled
def _huber_fit(
    rows: Series, day: Day, fit: Swept, work: Residual, scores: Returns, beta: Floats
) -> tuple[float, float]:
    """It returns c, and the residual's deviation."""
    count = fit.size[0]
    regressors = fit.regressors[:count]
    prepare_residual(rows, fit.response, regressors, work)
    freedom = max(1 - count / day.independent, LEAST_FREEDOM)
    least = LEAST_NOISE**2 * fit.squares[fit.response]
    noise = deviation = 0.0
    for _ in range(_MOST_STEPS):
        for a in range(count):
            beta[a] = -fit.scores[fit.regressors[a]]
        deviation = score_day(rows, fit.response, regressors, beta, fit.leaks, work, scores)
        gain = newton_step(fit, scores)
        noise = max(_squares(work.values, day.lag_weights), least) / (day.independent * freedom)
        if gain <= noise * count:
            break
    return noise, deviation


@compiled
def _judge(rows: Series, day: Day, fit: Swept, noise: float, one_bar: float, out: Verdict) -> None:
    for j in range(len(out.odds)):
        unit = rows.deviation[j] / one_bar
        is_known = (fit.precision[j] > 0) & day.candidates[j]
        out.strength[j] = fit.beta[j] * unit if is_known else 0.0
        out.variance[j] = noise / fit.precision[j] * unit * unit if is_known else np.inf


@compiled
def _late(rows: Series, fit: Swept, work: Residual, lag: int) -> float:
    """The residual's regression on the latest fit that shares no bar with it."""
    fitted = work.weighted
    fitted[:] = 0
    for a in range(fit.size[0]):
        j = fit.regressors[a]
        add_multiple(rows.columns[j, 0], np.float32(-fit.scores[j]), fitted)
    squares = dot(fitted, fitted)
    if not (squares > 0 and lag < len(fitted)):
        return 0.0
    return dot(fitted[: len(fitted) - lag], work.values[lag:]) / squares


@entry
def settle_day(
    series: Series,
    table: Table,
    given: Day,
    states: States,
    swept: Swept,
    residual: Residual,
    scores: Returns,
    merit: Floats,
    noises: Floats,
    verdict: Verdict,
) -> tuple[int, float, float, float, float, int]:
    """An `Outcome`. A count of -1 regressors begins a search, and any other goes on with one.

    ``noises`` is room for two numbers.
    In the end, ``merit`` holds the regressors' shares of the response's variance.
    """
    rows = by_reference(series)
    moments = by_reference(table)
    day = by_reference(given)
    fit = by_reference(swept)
    work = by_reference(residual)
    out = by_reference(verdict)
    is_fitted = fit.size[0] >= 0  # the regression must not depend on which columns were at hand
    ending = MOVED if is_fitted else _begin(moments, day, fit, merit)
    while ending == MOVED:
        if not is_fitted:
            noise, deviation = _huber_fit(rows, day, fit, work, scores, merit)
            noises[0] = noise
            noises[1] = math.hypot(deviation, day.removed_noise * rows.deviation[fit.response])
            _judge(rows, day, fit, noise, noises[1], out)
            weigh(day.prior, states, out)
        is_fitted = False
        merit[:] = -np.inf
        for j in range(len(out.odds)):
            gain = fit.beta[j] * fit.beta[j] * fit.precision[j]
            merit[j] = gain if out.odds[j] > 1 else out.odds[j] - 1.0
        ending = best_move(fit, merit, len(day.fixed), day.room, moments.table, moments.slots)
    if ending >= 0:
        return ending, 0.0, 0.0, 0.0, 0.0, 0

    noise = noises[0]
    statistic = 0.0
    for j in range(len(rows.scales), len(rows.scales) + day.felt):
        statistic += fit.beta[j] * fit.beta[j] * fit.precision[j] / noise
    for a in range(fit.size[0]):
        j = fit.regressors[a]
        merit[a] = -fit.scores[j] * fit.products[j] / fit.squares[fit.response]
    late = _late(rows, fit, work, day.reach)
    rivals = find_rivals(fit, day.candidates, fit.loadings[:0])
    return ending, noise, noises[1], statistic, late, rivals
