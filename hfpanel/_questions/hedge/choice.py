"""Which assets to hold and how much of each, given yesterday's hedge and the moments.

With S the assets' covariances, c those with the response and v its variance, weights w leave

    L(w) = v - 2 c'w + w'S w.

References
----------
Ederington (1979), "The hedging performance of the new futures markets", Journal of Finance 34.
Stark and Parker (1995), "Bounded-variable least-squares", Computational Statistics 10.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._days.moments import Moments
from ..._days.regression import Regression, beyond_luck

#: An asset cannot enter if the held ones leave less of it than this. A leveraged fund shares over
#: 0.99 with its base, and the pair would take large opposite weights to bet on the rest.
_LEAST_LEFT = 0.02
_RIDGE = 1e-5  # above the rounding of single precision, so that equal controls share a weight


class Limits(NamedTuple):
    """Along the columns."""

    low: np.ndarray
    high: np.ndarray
    cost: np.ndarray


class Terms(NamedTuple):
    """The limits, and what they come to."""

    limits: Limits
    is_movable: np.ndarray
    is_bounded: bool
    is_priced: bool

    @classmethod
    def of(cls, limits: Limits) -> "Terms":
        is_movable = limits.low < limits.high
        is_bounded = np.isfinite([limits.low[is_movable], limits.high[is_movable]]).any()
        return cls(limits, is_movable, bool(is_bounded), bool(limits.cost.any()))


class Scope(NamedTuple):
    controls: list[int]  # they are held
    candidates: np.ndarray  # along the columns
    size: int  # the most of those
    gross: float  # the most that the absolute weights may sum to


class Exposure(NamedTuple):
    """What is to be hedged, in sums over a day that are averaged over the days."""

    moments: Moments
    covariance: np.ndarray  # c
    variance: float  # v


class Choice(NamedTuple):
    weights: np.ndarray  # along the columns
    left: float  # L, but for costs and the limit on the gross exposure


def _bounded(gram: np.ndarray, target: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Minimise w' gram w - 2 target'w between bounds."""
    weights = np.linalg.solve(gram, target)
    if np.all((low <= weights) & (weights <= high)):
        return weights
    from scipy.optimize import lsq_linear

    root = np.linalg.cholesky(gram)
    fit = lsq_linear(root.T, np.linalg.solve(root, target), (low, high), method="bvls")
    return np.where(fit.active_mask < 0, low, np.where(fit.active_mask > 0, high, fit.x))


def _priced(gram: np.ndarray, target: np.ndarray, limits: Limits, held: np.ndarray) -> np.ndarray:
    """The same with cost'|w - held| added.

    That is linear once each weight's direction is fixed. A weight that has not moved, and would
    gain by moving the other way, is turned round. Each round lowers the objective.
    """
    low, high, cost = limits
    if not cost.any():
        return _bounded(gram, target, low, high)
    weights = held = np.clip(held, low, high)
    rising = held < high
    for attempt in range(4 * len(held) + 1):
        slope = 2 * (target - gram @ weights)
        gain = np.where(rising, -slope * (held > low), slope * (held < high)) - cost
        turned = (weights == held) & (gain > 1e-9)
        if attempt and not turned.any():
            break
        rising = rising ^ turned
        sides = np.where(rising, held, low), np.where(rising, high, held)
        weights = _bounded(gram, target - np.where(rising, cost, -cost) / 2, *sides)
    return weights


def _within_gross(
    gram: np.ndarray, target: np.ndarray, limits: Limits, held: np.ndarray, sizes: np.ndarray
) -> np.ndarray:
    """The same with sizes'|w| at most 1. No weight changes its sign for that, so it is linear."""
    weights = _priced(gram, target, limits, held)
    if sizes @ abs(weights) <= 1 + _RIDGE:
        return np.asarray(weights / max(sizes @ abs(weights), 1))
    from scipy.optimize import brentq

    own = weights != 0
    signs = np.sign(weights[own])
    slopes = sizes[own] * signs
    low = np.where(signs < 0, limits.low[own], 0)
    high = np.where(signs > 0, limits.high[own], 0)
    signed = Limits(low, high, limits.cost[own])

    def charged(price: float) -> np.ndarray:
        return _priced(gram[own][:, own], target[own] - price * slopes, signed, held[own])

    # At this price every weight is 0.
    dearest = 2 * np.max((abs(target[own]) + signed.cost) / sizes[own])
    price = brentq(lambda each: slopes @ charged(each) - 1, 0, dearest, xtol=1e-12 * dearest)
    weights[own] = charged(price)
    return np.asarray(weights / max(sizes @ abs(weights), 1))


class _Scaled(NamedTuple):
    """The problem on some names, with every series scaled to a variance of 1."""

    gram: np.ndarray
    target: np.ndarray
    scale: np.ndarray  # of the weights
    limits: Limits
    variance: float

    @classmethod
    def of(cls, exposure: Exposure, fit: Regression, limits: Limits) -> "_Scaled":
        names = fit.columns
        squares = exposure.moments.squares[names]
        deviation = np.sqrt(np.where(squares > 0, squares, 1.0))
        scale = deviation / math.sqrt(exposure.variance)
        gram = fit.among / np.outer(deviation, deviation)
        np.fill_diagonal(gram, 1 + _RIDGE)
        target = exposure.covariance[names] / deviation / math.sqrt(exposure.variance)
        low, high, cost = (values[names] for values in limits)
        return cls(
            gram,
            target,
            scale,
            Limits(low * scale, high * scale, cost / deviation),
            exposure.variance,
        )

    def _explained(self, places: np.ndarray) -> float:
        gram = self.gram[np.ix_(places, places)]
        target = self.target[places]
        weights = _bounded(gram, target, self.limits.low[places], self.limits.high[places])
        return float(weights @ (2 * target - gram @ weights))

    def gain(self, place: int) -> float:
        """What L would rise by without one name."""
        every = np.arange(len(self.target))
        return self.variance * (self._explained(every) - self._explained(every[every != place]))


class _Rule:
    """A name enters if it helps by more than luck would, and than its trade costs. One that is held
    stays while it helps by more than its own error, or costs more to close.
    """

    def __init__(self, exposure: Exposure, terms: Terms, before: np.ndarray, scope: Scope) -> None:
        self.exposure = exposure
        self.limits, is_movable, self.is_bounded, self.is_priced = terms
        self.before = before
        self.may_enter = scope.candidates & is_movable
        self.hurdle = beyond_luck(self.may_enter)
        self.least_left = np.where(self.may_enter, _LEAST_LEFT * exposure.moments.squares, np.inf)

    def within_bounds(self, fit: Regression) -> tuple[Regression, np.ndarray]:
        """The regression on the names that no bound holds, and what every column's weight would be.

        What those at a bound leave of the response takes its place.
        """
        if not self.is_bounded:
            return fit, fit.beta
        low, high, _ = self.limits
        names = fit.columns
        weights = fit.coefficients
        if np.all((low[names] <= weights) & (weights <= high[names])):
            return fit, fit.beta
        problem = _Scaled.of(self.exposure, fit, self.limits)
        scaled = _bounded(problem.gram, problem.target, problem.limits.low, problem.limits.high)
        is_free = (problem.limits.low < scaled) & (scaled < problem.limits.high)
        bound = names[~is_free]
        weights = (scaled / problem.scale)[~is_free]
        moments, covariance, variance = self.exposure
        rest = covariance - weights @ moments.columns(bound)
        variance -= weights @ (covariance + rest)[bound]
        free = Regression(moments, rest, variance, names[is_free].tolist())
        best = free.beta.copy()
        best[bound] += weights
        return free, best

    def price(self, fit: Regression) -> float:
        """Of a cost, in units of L: a cost is worth paying if it lowers sqrt(L) by more."""
        return 2 * math.sqrt(fit.noise * fit.moments.independent)

    def __call__(self, whole: Regression) -> np.ndarray:
        fit, best = self.within_bounds(whole)
        weights = np.clip(best, self.limits.low, self.limits.high) if self.is_bounded else best
        gains = weights * (2 * best - weights) * fit.precision if self.is_bounded else fit.gains
        noise = fit.noise
        names = whole.columns
        merit = np.where(fit.precision > self.least_left, gains - self.hurdle * noise, -np.inf)
        if self.is_bounded:  # bounds may keep the others from taking a name's place
            for place in np.flatnonzero(gains[names] <= noise).tolist():
                gains[names[place]] = _Scaled.of(self.exposure, whole, self.limits).gain(place)
        merit[names] = gains[names] - noise
        if self.is_priced:
            trades = np.where(self.before, -abs(self.before), abs(weights))
            merit -= self.price(fit) * self.limits.cost * trades
        return np.asarray(merit)


def choose(exposure: Exposure, terms: Terms, before: np.ndarray, scope: Scope) -> Choice:
    weights = np.zeros(len(before))
    if not scope.gross:
        return Choice(weights, exposure.variance)
    limits = terms.limits
    rule = _Rule(exposure, terms, before, scope)
    controls = [j for j in scope.controls if terms.is_movable[j]]
    held = [j for j in before.nonzero()[0].tolist() if rule.may_enter[j]]
    room = min(len(controls) + scope.size, len(before))
    fit = Regression(*exposure, controls + held, room)
    fit.search(rule, len(controls))
    names = fit.columns
    if not (rule.is_bounded or rule.is_priced or scope.gross < np.inf):
        weights[names] = fit.coefficients
        return Choice(weights, fit.unexplained)

    free = rule.within_bounds(fit)[0]
    gram, target, scale, scaled_limits, _ = _Scaled.of(exposure, fit, limits)
    price = rule.price(free) / math.sqrt(exposure.variance)
    priced = scaled_limits._replace(cost=price * scaled_limits.cost)
    start = before[names] * scale
    scaled = _within_gross(gram, target, priced, start, 1 / (scope.gross * scale))
    weights[names] = np.where(scaled == start, before[names], scaled / scale)
    return Choice(np.clip(weights, limits.low, limits.high) + 0.0, free.unexplained)
