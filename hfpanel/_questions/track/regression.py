"""One day's regression on its drivers, and what it says of every asset. See docs/track.md."""

import functools
import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from ..._days.decisions import Decisions
from ..._days.horizon import BARS_A_DRIVER
from ..._days.inverse import LEAST_FREEDOM
from ..._days.prepared import HUBER, LEAST_NOISE
from ..._days.products import product
from ..._days.window import Rows, Summing, Window, autocorrelations, clip_into, overlap_factor
from ..._kernel.records import TO_DEVIATION
from .smoothing import Evidence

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

    assets: np.ndarray  # (row, panel's column)
    factor_returns: np.ndarray  # (row, factor)
    clipped: np.ndarray  # (row, column): both, within the jump thresholds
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
    def of(
        cls, day: Window, sums: Rows, decisions: Decisions, automatic_factors: bool
    ) -> "SummedDay":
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
        return cls(
            assets=x,
            factor_returns=factors,
            clipped=clipped,
            y=sums.sum(day.response[:, None])[:, 0].astype(np.float64),
            weights=sums.weights,
            deviation=deviation,
            response_deviation=float(day.deviation[-1]),
            jump=day.jump,
            summing=sums.summing,
            removed_noise=decisions.horizon.removed_noise * float(day.deviation[-1]),
            independent=sums.independent,
            factors=list(range(columns, len(deviation))),
        )

    def series(self, members: np.ndarray) -> np.ndarray:
        """(member, row) returns, with their jumps."""
        columns = self.assets.shape[1]
        x = self.assets.take(members, axis=1, mode="clip").T.astype(np.float64, order="C")
        is_factor = members >= columns
        x[is_factor] = self.factor_returns.T[members[is_factor] - columns]
        return x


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


class _Terms(NamedTuple):
    """Sums over each stretch of rows, of the weighted residual times a series."""

    columns: np.ndarray  # (stretch, column)
    own: np.ndarray  # (stretch, member), with the members' jumps
    squares: np.ndarray  # (column,): its own, weighted, over the whole day


class DayFit:
    """The regression on some members: the controls, the factors and the day's drivers."""

    def __init__(self, day: SummedDay, members: Sequence[int]) -> None:
        self.day = day
        self.members = np.array(members, np.intp)
        least = LEAST_NOISE * day.response_deviation
        unclipped, deviation = self._regress(least)
        own = self.regression
        terms = self._terms(own.weights * own.residual / unclipped)

        # L: each column's variance that the members leave, or for a member, that the others do.
        moments = product(own.weighted, day.clipped).astype(np.float64)
        self.loadings = own.inverse @ moments  # (member, column)
        self.squares = terms.squares
        self.left = self.squares - np.einsum("kj,kj->j", self.loadings, moments)
        diagonal = own.inverse.diagonal()
        own_left = 1 / np.where(diagonal > 0, diagonal, np.inf)
        self.left[self.members] = own_left
        known = self.left > _LEAST_LEFT * self.squares
        left = np.where(known, self.left, 1)

        self.scores, variance = self._partial_out(terms)
        self.scores[self.members] = own.beta * left[self.members]
        steps = terms.own @ own.inverse
        variance[self.members] = np.einsum("sk,sk->k", steps, steps) * own_left**2
        self.noise = max(self._noise((variance / left)[known]), least**2)
        one_bar_deviation = math.hypot(deviation, day.removed_noise)
        self.evidence = Evidence(
            beta=self.scores / left * known,
            variance=np.where(known, self.noise / left, np.inf),
            unit=np.where(known, day.deviation, 1) / one_bar_deviation,
        )

    def _regress(self, least: float) -> tuple[float, float]:
        """Huber's estimate. It returns κ, the share of the rows that are not clipped, and s."""
        from ..._kernel.regression import Members, huber_fit

        day = self.day
        x = day.series(self.members)
        count, rows = x.shape
        self.regression = Members(
            x=x,
            weighted=np.empty_like(x),
            weights=np.empty(rows),
            moments=np.empty((count, count)),
            inverse=np.empty((count, count)),
            beta=np.empty(count),
            residual=np.empty(rows),
            fit=np.empty(rows),
            vector=np.empty(count),
            work=np.empty((count, 2 * count)),
        )
        bounds = day.jump * day.deviation[self.members]
        return huber_fit(day.y, day.weights, bounds, HUBER, least, np.empty(rows), self.regression)

    @property
    def _stretch(self) -> int:
        return min(_STRETCH, max(len(self.day.y) // _FEWEST_STRETCHES, 1))

    def _terms(self, values: np.ndarray) -> _Terms:
        from ..._kernel.regression import stretch_terms

        rows, columns = self.day.clipped.shape
        stretches = rows // self._stretch
        terms = _Terms(
            np.empty((stretches, columns), np.float32),
            np.empty((stretches, len(self.members))),
            np.empty(columns, np.float32),
        )
        stretch_terms(self.day.clipped, values, self._stretch, self.regression, *terms)
        return terms

    def _partial_out(self, terms: _Terms) -> np.ndarray:
        """The sums of the terms of what the members leave of each column, and of their squares."""
        from ..._kernel.products import partial_sums

        sums = np.empty((2, 1, len(self.left)))
        own = terms.own.astype(np.float32)[None]
        loadings = self.loadings.astype(np.float32)[None]
        partial_sums(terms.columns[None], own, loadings, np.empty_like(terms.columns), *sums)
        return sums[:, 0]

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
        shares = np.zeros(len(self.left))
        variance = own.weights @ response**2
        shares[self.members] = own.beta * (own.weighted @ response) / (variance or np.inf)
        return shares

    @property
    def factor_statistic(self) -> float:
        """The chi-squared statistic of the factors' betas given the drivers, members or not."""
        factors = slice(self.day.assets.shape[1], None)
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
        # Given the other members: each column's variance that a member explains, and all of it.
        assets = len(candidates)
        shared = self.loadings[:, :assets] ** 2 * self.left[self.members, None]
        left = np.maximum(self.left[:assets], 0)
        is_alike = shared > _ALIKE / (1 - _ALIKE) * left
        is_alike[:, self.members[self.members < assets]] = False
        found = []
        for asset, i in np.argwhere((is_alike & candidates).T).tolist():
            whole = shared[i, asset] + left[asset]
            driver = int(self.members[i])
            is_known = np.isfinite(self.evidence.variance[driver])
            if driver in drivers and is_known and whole > _LEAST_LEFT * self.squares[asset]:
                beta = self.evidence.beta[driver]
                covariance = self.loadings[i, asset] * self.left[driver]
                score = self.scores[asset] + covariance * beta
                gain = score**2 / whole - beta**2 * self.left[driver]
                found.append(Rival(driver, asset, gain / (2 * self.noise), covariance / whole))
        return found
