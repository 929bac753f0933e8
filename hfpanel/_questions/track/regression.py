"""One day's regression on its drivers, and what it says of every asset. See docs/track.md."""

import functools
import math
from collections.abc import Collection, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..._days.decisions import Decisions
from ..._days.horizon import BARS_A_DRIVER
from ..._days.inverse import LEAST_FREEDOM
from ..._days.prepared import HUBER, LEAST_NOISE
from ..._days.products import product
from ..._days.window import Rows, Summing, Window, autocorrelations, clip_into, overlap_factor
from ..._kernel.records import TO_DEVIATION
from .smoothing import Evidence

if TYPE_CHECKING:
    from ..._kernel.regression import Day, Members, Partial

#: An asset says nothing if the members leave less than this share of its variance. Clipping its
#: jumps changes it by about that much.
_LEAST_LEFT = 0.005
_STRETCH = 4  # rows whose scores are added, as stale or mean prices make neighbours correlated
_FEWEST_STRETCHES = 16  # in a day, so that they give a variance
_OUTLYING = 3.0  # medians, at which one asset's squared scores are cut off
_ALIKE = 0.7  # the squared partial correlation from which an asset is a driver's rival
#: At least, for each factor. A day cannot feel the weaker ones, and each costs it some power.
_ROWS_A_FACTOR = 25


class SummedDay(NamedTuple):
    """A day at its horizon. The columns are the panel's, and then the factors."""

    rows: "Day"
    deviation: np.ndarray  # (column,)
    response_deviation: float
    summing: Summing
    removed_noise: float  # a deviation
    independent: float  # the rows that it is worth
    factors: list[int]  # their columns

    @classmethod
    def of(
        cls, day: Window, sums: Rows, decisions: Decisions, automatic_factors: bool
    ) -> "SummedDay":
        from ..._kernel.regression import Day

        x = sums.sum(day.assets.returns if decisions.as_seen else day.filled(decisions.factors))
        most = 0
        if not decisions.factors_are_drivers:
            rows_each = _ROWS_A_FACTOR if automatic_factors else BARS_A_DRIVER
            most = max(int(sums.independent // rows_each), 1)
        factors = product(x, decisions.factors.loadings[:, :most])
        sizes = np.abs(factors).sum(axis=0) / len(x)
        deviation = np.concatenate([day.deviation[:-1], TO_DEVIATION * sizes])
        columns = x.shape[1]
        bounds = day.jump * deviation
        clipped = np.empty((len(x), len(deviation)), np.float32)
        unscaled = np.ones(len(x))
        clip_into(clipped, 0, x, unscaled, bounds[:columns])
        clip_into(clipped, columns, factors, unscaled, bounds[columns:])
        y = sums.sum(day.response[:, None])[:, 0].astype(np.float64)
        return cls(
            rows=Day(x, factors, clipped, bounds, y, sums.weights),
            deviation=deviation,
            response_deviation=float(day.deviation[-1]),
            summing=sums.summing,
            removed_noise=decisions.horizon.removed_noise * float(day.deviation[-1]),
            independent=sums.independent,
            factors=list(range(columns, len(deviation))),
        )


class Rival(NamedTuple):
    """An asset that could take a driver's place."""

    driver: int
    asset: int
    log_ratio: float  # of its likelihood in that place to the driver's
    relative_beta: float  # its beta there, over the driver's


@functools.cache
def _dependence(summing: Summing, stretch: int) -> float:
    """What overlapping sums add to a score's variance, beyond what a stretch of rows shows."""
    correlations = autocorrelations(summing)[:stretch]
    lags = np.arange(len(correlations))
    within = 2 * np.sum((1 - lags / stretch) * correlations**2) - 1
    return float(overlap_factor(summing) / within)


def _room_for(members: np.ndarray, rows: int) -> "Members":
    from ..._kernel.regression import Members

    count = len(members)
    return Members(
        columns=members,
        x=np.empty((count, rows)),
        weighted=np.empty((count, rows)),
        weights=np.empty(rows),
        moments=np.empty((count, count)),
        inverse=np.empty((count, count)),
        beta=np.empty(count),
        residual=np.empty(rows),
        fit=np.empty(rows),
        vector=np.empty(count),
        work=np.empty((count, 2 * count)),
    )


class DayFit:
    """The regression on some members: the controls, the factors and the day's drivers."""

    def __init__(self, day: SummedDay, members: Sequence[int]) -> None:
        from ..._kernel.regression import huber_fit

        rows = len(day.rows.y)
        self.day = day
        self.members = np.array(members, np.intp)
        self.regression = _room_for(self.members, rows)
        self._stretch = min(_STRETCH, max(rows // _FEWEST_STRETCHES, 1))
        least = LEAST_NOISE * day.response_deviation
        unclipped, deviation = huber_fit(day.rows, HUBER, least, np.empty(rows), self.regression)

        self.partial = partial = self._partial_out(unclipped)
        known = partial.left > _LEAST_LEFT * partial.squares
        left = np.where(known, partial.left, np.inf)
        self.noise = max(self._noise((partial.variance / left)[known]), least**2)
        one_bar_deviation = math.hypot(deviation, day.removed_noise)
        self.evidence = Evidence(
            beta=partial.scores / left,
            variance=np.where(known, self.noise / left, np.inf),
            unit=np.where(known, day.deviation, 1) / one_bar_deviation,
        )

    def _partial_out(self, unclipped: float) -> "Partial":
        from ..._kernel.regression import Partial, Scratch, partial_out

        clipped = self.day.rows.clipped
        rows, columns = clipped.shape
        count = len(self.members)
        stretches = rows // self._stretch
        out = Partial(
            squares=np.empty(columns, np.float32),
            left=np.empty(columns),
            scores=np.empty(columns),
            variance=np.empty(columns),
            loadings=np.empty((count, columns)),
        )
        work = Scratch(
            weighted=np.empty((count, rows), np.float32),
            moments=np.empty((count, columns), np.float32),
            terms=np.empty((stretches, columns), np.float32),
            own=np.empty((stretches, count), np.float32),
            fitted=np.empty((stretches, columns), np.float32),
        )
        partial_out(clipped, unclipped, self._stretch, self.regression, out, work)
        return out

    def _noise(self, each: np.ndarray) -> float:
        """c. One asset's own estimate of it is noisy, so all take the mean one."""
        if not len(each):
            return 0.0
        median = np.sort(each)[len(each) // 2]
        mean = np.minimum(each, _OUTLYING * median).sum() / len(each)
        freedom = max(1 - len(self.members) / self.day.independent, LEAST_FREEDOM)
        return float(mean * _dependence(self.day.summing, self._stretch) / freedom)

    @property
    def shares(self) -> np.ndarray:
        """Each column's share of the variance of the response, whose own jumps are clipped."""
        own = self.regression
        response = own.fit + own.residual
        shares = np.zeros(len(self.day.deviation))
        variance = own.weights @ response**2
        shares[self.members] = own.beta * (own.weighted @ response) / (variance or np.inf)
        return shares

    @property
    def factor_statistic(self) -> float:
        """The chi-squared statistic of the factors' betas given the drivers, members or not."""
        factors = slice(self.day.rows.assets.shape[1], None)
        beta = self.evidence.beta[factors]
        return float(beta @ (beta / self.evidence.variance[factors]))

    @property
    def late(self) -> float:
        """The residual's regression on the latest fit that shares no bar with it."""
        root = np.sqrt(self.regression.weights)
        fit = self.regression.fit * root
        residual = self.regression.residual * root
        lag = self.day.summing.horizon + self.day.summing.levels - 1
        return float(fit[:-lag] @ residual[lag:] / (fit @ fit or np.inf))

    def rivals(self, drivers: Collection[int], candidates: np.ndarray) -> list[Rival]:
        """With a driver left out, a look-alike's t statistic is set against the driver's own."""
        partial = self.partial
        assets = len(candidates)
        left = np.maximum(partial.left[:assets], 0)
        # Given the other members, a driver explains no more of an asset than all of them do.
        is_possible = candidates & (left < (1 - _ALIKE) * partial.squares[:assets])
        is_possible[self.members[self.members < assets]] = False
        possible = np.flatnonzero(is_possible)
        if not len(possible):
            return []
        shared = partial.loadings[:, possible].T ** 2 * partial.left[self.members]
        found = []
        for place, i in np.argwhere(shared > _ALIKE / (1 - _ALIKE) * left[possible, None]).tolist():
            asset = int(possible[place])
            whole = shared[place, i] + left[asset]
            driver = int(self.members[i])
            is_known = np.isfinite(self.evidence.variance[driver])
            if driver in drivers and is_known and whole > _LEAST_LEFT * partial.squares[asset]:
                beta = self.evidence.beta[driver]
                covariance = partial.loadings[i, asset] * partial.left[driver]
                score = partial.scores[asset] + covariance * beta
                gain = score**2 / whole - beta**2 * partial.left[driver]
                found.append(Rival(driver, asset, gain / (2 * self.noise), covariance / whole))
        return found
