"""Which assets to hold and how much of each, given yesterday's hedge and the moments.

With S the assets' covariances, c those with the response and v its variance, weights w leave

    L(w) = v - 2 c'w + w'S w.

All series are scaled here to a variance of 1, so L is a share.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._days.decisions import HURDLE
from ..._days.prepared import LEAST_NOISE

#: An asset cannot enter if the held ones explain more of it than this. A leveraged twin shares over
#: 0.99 with its fund, and the pair would take large opposite weights to bet on the rest.
_TWIN = 0.98
_RIDGE = 1e-5  # above the rounding of single precision, so that equal controls share a weight


class Limits(NamedTuple):
    """Along the columns."""

    low: np.ndarray
    high: np.ndarray
    cost: np.ndarray


class Scope(NamedTuple):
    controls: list[int]  # they are held
    candidates: np.ndarray  # along the columns
    size: int  # the most of those
    gross: float  # the most that the absolute weights may sum to


class Covariances(NamedTuple):
    """Sums over a day, averaged over the days."""

    variance: float  # the response's
    covariance: np.ndarray  # each column's with the response
    squares: np.ndarray  # each column's with itself
    products: Callable[[int], np.ndarray]  # each column's with one of them
    bars: float  # n: how many independent bars the days are worth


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


class _Fit(NamedTuple):
    names: list[int]
    rows: np.ndarray  # (name, column) correlations
    weights: np.ndarray
    left: float


class _Search:
    def __init__(self, moments: Covariances, limits: Limits, before: np.ndarray) -> None:
        self.moments, self._rows = moments, dict[int, np.ndarray]()
        self.deviation = np.sqrt(np.where(moments.squares > 0, moments.squares, 1.0))
        self.scale = self.deviation / math.sqrt(moments.variance)
        self.target = moments.covariance / self.deviation / math.sqrt(moments.variance)
        self.low, self.high = limits.low * self.scale, limits.high * self.scale
        self.cost, self.before = limits.cost / self.deviation, before * self.scale

    def _row(self, j: int) -> np.ndarray:
        if j not in self._rows:
            self._rows[j] = self.moments.products(j) / self.deviation / self.deviation[j]
            self._rows[j][j] = 1 + _RIDGE
        return self._rows[j]

    def fit(self, names: list[int]) -> _Fit:
        rows = np.array([*map(self._row, names)]).reshape(len(names), len(self.target))
        gram, target = rows[:, names], self.target[names]
        weights = _bounded(gram, target, self.low[names], self.high[names])
        return _Fit(names, rows, weights, 1 - 2 * target @ weights + weights @ gram @ weights)

    def price(self, fit: _Fit) -> np.ndarray:
        """Of each trade, in units of L: a cost is worth paying if it lowers sqrt(L) by more."""
        return 2 * math.sqrt(max(fit.left, LEAST_NOISE**2)) * self.cost

    def moves(self, fit: _Fit) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """What L rises by if a name is dropped, and what it then falls by as a column enters.

        The last is the entrant's weight. The last row drops nothing. Weights at a bound are taken
        to stay there, and the others to be free, so this is exact if no bound is met.
        """
        names, rows, weights, _ = fit
        gram = rows.take(names, axis=1)
        free = (self.low[names] < weights) & (weights < self.high[names])
        inverse = np.linalg.inv(gram[free][:, free])
        free_rows = rows[free]
        loadings = inverse @ free_rows
        # Each name's covariances with the columns, given the other free names. Last comes no name.
        partial = np.zeros((len(names) + 1, rows.shape[1]))
        partial[:-1][free] = loadings / inverse.diagonal()[:, None]
        if not free.all():
            partial[:-1][~free] = rows[~free] - gram[~free][:, free] @ loadings
        own = partial[range(len(names)), names]
        residual = self.target - weights @ rows
        unexplained = 1 - np.einsum("ij,ij->j", loadings, free_rows)
        loss = np.append(weights**2 * own + 2 * weights * residual[names], 0)
        covariance = residual + np.append(weights, 0)[:, None] * partial
        variance = unexplained + partial**2 * np.append(free / own, 0)[:, None]
        entering = covariance / np.maximum(variance, 1 - _TWIN)
        entering = np.minimum(np.maximum(entering, self.low), self.high) * (variance > 1 - _TWIN)
        return loss, entering * (2 * covariance - entering * variance), entering

    def improve(self, fit: _Fit, kept: int, others: np.ndarray, size: int) -> _Fit | None:
        """The hedge after the best drop, entry or swap. The first ``kept`` names stay."""
        names, price = fit.names, self.price(fit)
        noise = max(fit.left, LEAST_NOISE**2) / self.moments.bars
        loss, gain, entering = self.moves(fit)
        closing = np.append(price[names] * abs(self.before[names]), 0)
        loss = np.where(np.arange(len(loss)) < kept, np.inf, loss + closing)
        if len(names) > kept:
            worst = int(np.argmin(loss[:-1]))
            if loss[worst] < noise or len(names) > size:
                return self.fit(names[:worst] + names[worst + 1 :])
        loss[-1] = 0 if len(names) < size else np.inf
        hurdle = HURDLE * 2 * math.log(max(others.sum(), 2)) * noise + price * abs(entering)
        net = np.where(others, gain - hurdle - loss[:, None], -np.inf)
        net[:, names] = -np.inf
        i, j = map(int, np.unravel_index(np.argmax(net), net.shape))
        if not net[i, j] > 0:
            return None
        new = self.fit([*names[:i], *names[i + 1 :], j])
        if fit.left - new.left > hurdle[i, j] + closing[i]:
            return new
        others[j] = False  # a bound kept it from what it promised
        return fit


def choose(moments: Covariances, limits: Limits, before: np.ndarray, scope: Scope) -> np.ndarray:
    """Each column's weight."""
    weights = np.zeros(len(before))
    if not scope.gross:
        return weights
    search = _Search(moments, limits, before)
    movable = limits.low < limits.high
    controls = [j for j in scope.controls if movable[j]]
    others = scope.candidates & movable
    fit = search.fit([*controls, *np.flatnonzero(others & (before != 0)).tolist()])
    for _ in range(
        4 * (len(fit.names) + min(scope.size, int(others.sum())))
    ):  # it ends long before
        if not (better := search.improve(fit, len(controls), others, len(controls) + scope.size)):
            break
        fit = better
    names = fit.names
    own = Limits(search.low[names], search.high[names], search.price(fit)[names])
    sizes = 1 / (scope.gross * search.scale[names])
    held = search.before[names]
    scaled = _within_gross(fit.rows[:, names], search.target[names], own, held, sizes)
    weights[names] = np.where(scaled == held, before[names], scaled / search.scale[names])
    return np.clip(weights, limits.low, limits.high) + 0.0
