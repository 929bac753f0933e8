"""Which assets are a day's drivers, given what the other days say. See docs/track.md.

References
----------
Huber (1964), "Robust estimation of a location parameter", Annals of Mathematical Statistics 35.
"""

import functools
from typing import NamedTuple

import numpy as np

from ..._days.day import Subject
from ..._days.horizon import BARS_A_DRIVER
from ..._days.pilot import Decisions
from ..._days.regression import Rival, fetch, rivals_of, swept_for
from ..._days.rows import Rows, SharedDay
from ..._days.summing import autocorrelations
from ..._kernel.chains import Onward, Verdict
from ..._kernel.moves import Chain
from ..._kernel.regression import CROWDED, Swept
from ..._kernel.settling import Day, Outcome, Table, settle_day
from .chain import MEANS
from .smoothing import STATES, Evidence
from .state import FactorTest

_LAGS = 4  # more would make a day's variance too unsteady
#: At least, for each factor. A day cannot feel the weaker ones, and each costs it some power.
_ROWS_A_FACTOR = 25


class Question(NamedTuple):
    """What a day's regression is told."""

    subject: Subject
    decisions: Decisions
    has_automatic_factors: bool
    keeps_factors: bool


class DayRecord(NamedTuple):
    """What is kept of a day's regression."""

    decisions: Decisions
    drivers: np.ndarray
    rivals: list[Rival]  # whose gains are in squared t statistics
    driver_shares: np.ndarray  # along the drivers
    control_share: float
    factor_share: float
    factors: int  # that were kept
    factor_test: FactorTest
    late: float
    crowded: bool  # more assets would have entered than the day has room for


class Settled(NamedTuple):
    record: DayRecord
    evidence: Evidence
    verdict: Verdict  # it holds until the room is used again


class Room:
    """Arrays to work in, which each regression of a run leaves to the next."""

    def __init__(self, assets: int) -> None:
        arrays = np.empty((2 * len(MEANS) + 3, assets), np.float32)
        moves = np.empty((len(MEANS), len(MEANS)))
        chain = Chain(np.empty(len(MEANS)), moves)
        self.onward = Onward(chain, np.empty_like(moves, np.float32), arrays[3 + len(MEANS) :])
        self.verdict = Verdict(arrays[0], arrays[1], arrays[3 : 3 + len(MEANS)], arrays[2])
        self.noises = np.empty(2)
        self._fit(0, 0)

    def _fit(self, columns: int, regressors: int) -> None:
        self.scores = np.empty(columns, np.float32)
        self.merit = np.empty(columns)
        self._swept = swept_for(columns, regressors, np.empty(0), 0)

    def swept(self, columns: int, regressors: int, leaks: np.ndarray, response: int) -> Swept:
        if columns != len(self.merit) or regressors > len(self._swept.regressors):
            self._fit(columns, regressors)
        self._swept.size[0] = -1
        return Swept(*self._swept[:-3], leaks, response, self._swept.collinear)


@functools.cache
def _lag_weights(horizon: int) -> np.ndarray:
    """Newey and West's, times the instruments' autocorrelations.

    Noise in the prices cancels between neighbouring rows, which these few lags show. They are
    scaled so that a residual with independent returns gets its own squares.
    """
    correlations = autocorrelations(horizon)[:_LAGS]
    weights = 2 * (1 - np.arange(len(correlations)) / _LAGS) * correlations
    weights[0] = 1
    return np.asarray(weights / (weights @ correlations))


def _factor_columns(shared: SharedDay, rows: Rows, question: Question) -> range:
    """Those that the day can feel."""
    if question.decisions.factors_are_drivers:
        return range(0)
    rows_each = _ROWS_A_FACTOR if question.has_automatic_factors else BARS_A_DRIVER
    count = min(max(int(rows.moments.independent // rows_each), 1), shared.factors.number)
    first = len(shared.scales)
    return range(first, first + count)


def settle(
    shared: SharedDay,
    rows: Rows,
    question: Question,
    candidates: np.ndarray,
    room: Room,
) -> Settled:
    """The room's prior is what the other days say of each (state, asset)."""
    response, controls = question.subject
    moments = rows.moments
    felt = _factor_columns(shared, rows, question)
    factors = felt if question.keeps_factors else range(0)
    fixed = [*controls.tolist(), *factors]
    most = len(fixed) + max(int(moments.independent) // BARS_A_DRIVER, 1)
    day = Day(
        candidates=candidates,
        prior=room.onward.prior,
        fixed=np.array(fixed, np.intp),
        felt=len(felt),
        room=most,
        independent=moments.independent,
        lag_weights=_lag_weights(rows.summing.horizon),
        reach=2 * rows.summing.horizon - 1,
        removed_noise=question.decisions.removed_noise,
    )
    swept = room.swept(len(moments.squares), most, shared.factors.leaks(response), response)
    verdict = room.verdict
    while True:
        table = Table(moments.table, moments.slots, moments.squares)
        work = (swept, rows.residual, room.scores, room.merit, room.noises, verdict)
        outcome = Outcome(*settle_day(rows.series, table, day, STATES, *work))
        if outcome.lacking < 0:
            break
        fetch(moments, outcome.lacking, room.merit)

    drivers = swept.regressors[len(fixed) : swept.size[0]].copy()
    shares = room.merit[: len(fixed)].tolist()
    scales = shared.scales
    rivals = []
    for j, k, gain, relative_beta in rivals_of(swept, candidates) if outcome.rivals else ():
        if j in drivers:
            rivals.append(Rival(j, k, gain / outcome.noise, relative_beta * scales[k] / scales[j]))
    record = DayRecord(
        decisions=question.decisions,
        drivers=drivers,
        rivals=rivals,
        driver_shares=room.merit[len(fixed) : len(fixed) + len(drivers)].copy(),
        control_share=sum(shares[: len(controls)]),
        factor_share=sum(shares[len(controls) :]),
        factors=len(factors),
        factor_test=FactorTest(outcome.factor_statistic, len(felt)),
        late=outcome.late,
        crowded=outcome.lacking == CROWDED,
    )
    unit = shared.deviation[: len(candidates)] * (scales[response] / outcome.one_bar)
    return Settled(record, Evidence(verdict.strength, verdict.variance, unit), verdict)
