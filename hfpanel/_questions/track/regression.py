"""One day's regression on its drivers, and what it says of every asset. See docs/track.md."""

import functools
import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from ..._days.decisions import Decisions
from ..._days.horizon import BARS_A_DRIVER
from ..._days.inverse import LEAST_FREEDOM, invert
from ..._days.prepared import HUBER, LEAST_NOISE
from ..._days.window import Summing, Window, autocorrelations, filled, overlap_factor, summed
from ..._kernel.records import TO_DEVIATION
from .chain import likelihood

#: An asset says nothing if the members leave less than this share of its variance. Clipping its
#: jumps changes it by about that much.
_LEAST_LEFT = 0.005
_STRETCH = 4  # rows whose scores are added, as stale or mean prices make neighbours correlated
_FEWEST_STRETCHES = 16  # in a day, so that they give a variance
_OUTLYING = 3.0  # medians, at which one asset's squared scores are cut off
_ALIKE = 0.7  # the squared partial correlation from which an asset is a driver's rival
_MOST_STEPS = 4  # of Newton's method for Huber's estimate. Only a jump needs more than one.
_CLOSE = 1.0  # standard errors, within which a step is the last
#: At least, for each factor. A day cannot feel the weaker ones, and each costs it some power.
_ROWS_A_FACTOR = 25


class SummedDay(NamedTuple):
    """A day at its horizon. The columns are the panel's, and then the factors."""

    x: np.ndarray  # (row, column)
    clipped: np.ndarray  # the same, within the jump thresholds
    y: np.ndarray
    weights: np.ndarray  # (row,)
    deviation: np.ndarray  # (column,)
    response_deviation: float
    jump: float
    summing: Summing
    removed_noise: float  # a deviation
    independent: float  # the rows that it is worth
    factors: list[int]  # their columns

    @classmethod
    def of(cls, day: Window, decisions: Decisions, automatic_factors: bool) -> "SummedDay":
        returns = day.returns if decisions.as_seen else filled(day, decisions.factors)
        horizon = decisions.horizon.bars
        sums = summed(returns, day.usable_weights, day.response_is_fresh, Summing(horizon))
        x = sums.returns[:, :-1]
        deviation = day.deviation[:-1]
        columns = len(deviation)
        if decisions.factors.number and not decisions.factors_are_drivers:
            rows_each = _ROWS_A_FACTOR if automatic_factors else BARS_A_DRIVER
            most = max(int(sums.independent // rows_each), 1)
            factors = x @ decisions.factors.loadings[:, :most]
            x = np.column_stack([x, factors])
            deviation = np.r_[deviation, TO_DEVIATION * np.abs(factors).mean(axis=0)]
        bound = np.float32(day.jump * deviation)
        clipped = np.maximum(x, -bound)
        np.minimum(clipped, bound, out=clipped)
        return cls(
            x=x,
            clipped=clipped,
            y=sums.returns[:, -1].astype(np.float64),
            weights=sums.weights,
            deviation=deviation,
            response_deviation=float(day.deviation[-1]),
            jump=day.jump,
            summing=sums.summing,
            removed_noise=decisions.horizon.removed_noise * float(day.deviation[-1]),
            independent=sums.independent,
            factors=list(range(columns, len(deviation))),
        )


class Evidence(NamedTuple):
    """Along the columns. The variance is infinite for one that has no estimate."""

    beta: np.ndarray  # given the other members
    variance: np.ndarray
    #: What turns a beta into a strength. That is against the noise of one bar, so that what counts
    #: as a driver does not depend on the horizon.
    unit: np.ndarray

    @property
    def likelihood(self) -> np.ndarray:
        return likelihood(self.beta * self.unit, self.variance * self.unit**2)


class Rival(NamedTuple):
    """An asset that could take a driver's place."""

    driver: int
    asset: int
    log_ratio: float  # of its likelihood in that place to the driver's
    relative_beta: float  # its beta there, over the driver's


class _Huber(NamedTuple):
    beta: np.ndarray
    residual: np.ndarray  # ψ(e): clipped
    unclipped: float  # κ: the share of the rows that clipping leaves alone
    deviation: float


def _huber(x: np.ndarray, y: np.ndarray, solver: np.ndarray, least: float) -> _Huber:
    """Newton's steps from least squares. ``solver`` turns a series into its betas on ``x``."""
    beta = solver @ y
    for _ in range(_MOST_STEPS):
        residual = y - x @ beta
        sizes = np.abs(residual)
        deviation = max(TO_DEVIATION * float(sizes.sum()) / len(y), least)
        unclipped = np.count_nonzero(sizes <= HUBER * deviation) / len(y)
        if unclipped == 1:
            break
        residual = np.minimum(np.maximum(residual, -HUBER * deviation), HUBER * deviation)
        step = solver @ residual / unclipped
        beta = beta + step
        moved = x @ step
        residual = residual - unclipped * moved
        if moved @ moved <= _CLOSE**2 * deviation**2 * len(beta):
            break
    return _Huber(beta, residual, unclipped, deviation)


@functools.cache
def _dependence(summing: Summing, stretch: int) -> float:
    """What overlapping sums add to a score's variance, beyond what a stretch of rows shows."""
    correlations = autocorrelations(summing)[:stretch]
    lags = np.arange(len(correlations))
    within = 2 * np.sum((1 - lags / stretch) * correlations**2) - 1
    return float(overlap_factor(summing) / within)


class DayFit:
    """The regression on some members: the controls, the factors and the day's drivers."""

    def __init__(self, day: SummedDay, members: Sequence[int]) -> None:
        self.day = day
        self.members = np.array(members, np.intp)
        x = day.x[:, self.members].astype(np.float64)

        # A row in which a member jumps is scaled down as a whole, which keeps a linear relation.
        bounds = day.jump * day.deviation[self.members]
        largest = np.max(np.abs(x) / np.where(bounds > 0, bounds, 1), axis=1, initial=1)
        self.weights = day.weights / largest**2
        weighted = x * self.weights[:, None]
        own_moments = weighted.T @ x
        inverse = invert(own_moments, own_moments.diagonal())
        least = LEAST_NOISE * day.response_deviation
        self.huber = _huber(x, day.y, inverse @ weighted.T, least)
        self.fit = x @ self.huber.beta
        self._weighted = weighted

        # L: each column's variance that the members leave, or for a member, that the others do.
        moments = (weighted.T.astype(np.float32) @ day.clipped).T
        self.squares = np.einsum("t,tj,tj->j", np.float32(self.weights), day.clipped, day.clipped)
        self.loadings = moments @ inverse
        self.left = self.squares - np.vecdot(self.loadings, moments)
        self.left[self.members] = 1 / np.where(inverse.diagonal() > 0, inverse.diagonal(), np.inf)
        known = self.left > _LEAST_LEFT * self.squares
        left = np.where(known, self.left, 1)

        terms = self._terms(x, inverse)
        self.scores = terms.sum(axis=0, dtype=np.float64)
        self.scores[self.members] = self.huber.beta * left[self.members]
        own_noise = np.einsum("sj,sj->j", terms, terms)[known] / left[known]
        self.noise = max(self._noise(own_noise), least**2)
        one_bar_deviation = math.hypot(self.huber.deviation, day.removed_noise)
        self.evidence = Evidence(
            beta=self.scores / left * known,
            variance=np.where(known, self.noise / left, np.inf),
            unit=np.where(known, day.deviation, 1) / one_bar_deviation,
        )

    @property
    def _stretch(self) -> int:
        return min(_STRETCH, max(len(self.day.y) // _FEWEST_STRETCHES, 1))

    def _terms(self, x: np.ndarray, inverse: np.ndarray) -> np.ndarray:
        """(stretch, column) sums of the residual times what the members leave of each column."""
        rows = len(self.day.y)
        whole = rows - rows % self._stretch
        values = (self.weights * self.huber.residual / self.huber.unclipped).astype(np.float32)

        def by_stretch(columns: np.ndarray) -> np.ndarray:
            """The last stretch takes the rows that are left over."""
            shape = whole // self._stretch, self._stretch, columns.shape[1]
            stretches = values[:whole].reshape(-1, 1, self._stretch)
            sums = (stretches @ columns[:whole].reshape(shape))[:, 0]
            sums[-1] += values[whole:] @ columns[whole:]
            return np.asarray(sums)

        own = by_stretch(x)
        terms = by_stretch(self.day.clipped)
        terms -= own.astype(np.float32) @ self.loadings.T.astype(np.float32)
        terms[:, self.members] = own @ inverse * self.left[self.members]
        return terms

    def _noise(self, each: np.ndarray) -> float:
        """c. One asset's own estimate of it is noisy, so all take the mean one."""
        if not len(each):
            return 0.0
        median = np.sort(each)[len(each) // 2]
        mean = np.minimum(each, _OUTLYING * median).mean()
        freedom = max(1 - len(self.members) / self.day.independent, LEAST_FREEDOM)
        return float(mean * _dependence(self.day.summing, self._stretch) / freedom)

    @property
    def shares(self) -> np.ndarray:
        """Each column's share of the variance of the response, whose own jumps are clipped."""
        response = self.fit + self.huber.residual
        shares = np.zeros(len(self.left))
        variance = self.weights @ response**2
        shares[self.members] = self.huber.beta * (response @ self._weighted) / (variance or np.inf)
        return shares

    @property
    def factor_statistic(self) -> float:
        """The chi-squared statistic of the factors' betas given the drivers, members or not."""
        factors = self.day.factors
        return float(np.sum(self.evidence.beta[factors] ** 2 / self.evidence.variance[factors]))

    @property
    def late(self) -> float:
        """The residual's regression on the latest fit that shares no bar with it."""
        root = np.sqrt(self.weights)
        fit = self.fit * root
        residual = self.huber.residual * root
        lag = len(self.day.summing.bar_weights)
        return float(fit[:-lag] @ residual[lag:] / (fit @ fit or np.inf))

    def rivals(self, drivers: Collection[int], candidates: np.ndarray) -> list[Rival]:
        """With a driver left out, a look-alike's t statistic is set against the driver's own."""
        # Given the other members: each column's variance that a member explains, and all of it.
        shared = self.loadings**2 * self.left[self.members]
        whole = shared + np.maximum(self.left, 0)[:, None]
        alike = (shared > _ALIKE * whole) & (whole > _LEAST_LEFT * self.squares[:, None])
        alike[self.members] = False
        found = []
        for asset, i in np.argwhere(alike[: len(candidates)] & candidates[:, None]).tolist():
            driver = int(self.members[i])
            if driver in drivers and np.isfinite(self.evidence.variance[driver]):
                beta = self.evidence.beta[driver]
                covariance = self.loadings[asset, i] * self.left[driver]
                score = self.scores[asset] + covariance * beta
                gain = score**2 / whole[asset, i] - beta**2 * self.left[driver]
                found.append(
                    Rival(driver, asset, gain / (2 * self.noise), covariance / whole[asset, i])
                )
        return found


def has_rows(day: Window, horizon: int) -> bool:
    """Whether a day is worth a driver's rows, after any outage and the response's silences."""
    sums = summed(day.returns[:, -1:], day.usable_weights, day.response_is_fresh, Summing(horizon))
    return sums.independent >= BARS_A_DRIVER
