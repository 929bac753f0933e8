"""What one day says of each asset, given that day's other drivers."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from ..._days.daily import LEAST_FREEDOM, invert, partial_out
from ..._days.prepared import Prepared
from .chain import likelihood

BARS_A_DRIVER = 3  # at least, or a day's regression leaves too little to judge the others by
_MOST_ROUNDS = 12  # the set can grow by half in each, so that is ample
#: An asset says nothing if the members leave less than this share of its variance. Its instrument
#: and its regressor differ by about that much, through jumps and rounding.
_LEAST_LEFT = 0.005
_ALIKE = 0.7  # the squared partial correlation from which an asset is a driver's rival
_STRETCH = 4  # bars whose scores are added, as stale or mean prices make neighbours correlated
_OUTLYING = 3.0  # medians, at which one asset's squared scores are cut off
_CLOSE = 3.0  # standard errors, within which one Newton step in a beta is good enough


class Rival(NamedTuple):
    """An asset that could take a driver's place."""

    driver: int
    asset: int
    log_ratio: float  # of its likelihood in that place to the driver's
    hedge: float  # its beta there, over the driver's


class Evidence(NamedTuple):
    """Along the columns. The variance is infinite for one that has no estimate."""

    beta: np.ndarray
    variance: np.ndarray
    unit: np.ndarray  # that turns a beta into a strength
    covariance: np.ndarray  # with the response, over the response's variance

    @property
    def likelihood(self) -> np.ndarray:
        return likelihood(self.beta * self.unit, self.variance * self.unit**2)


class _Regression:
    """One day's regressions on changing members. It keeps the moments that it has needed."""

    def __init__(self, day: Prepared) -> None:
        self.day, self.columns = day, dict[int, np.ndarray]()

    def fit(self, given: list[int]) -> Evidence:
        day, self.members = self.day, (members := np.array(given, np.intp))
        if new := [j for j in (day.response, *given) if j not in self.columns]:
            self.columns |= zip(new, day.moments(np.array(new))[0].T, strict=True)
        both = np.array([self.columns[j] for j in (day.response, *given)]).T
        response, moments, squares = both[:, 0], both[:, 1:], day.squares[0]
        inverse, x = invert(moments[members], squares[members]), day.regressors(members)
        self.loadings = moments @ inverse.astype(np.float32)
        beta = inverse @ response[members]
        for _ in range(3):
            residual = day.residual(x, beta)
            scores = day.scores(residual, min(_STRETCH, max(day.bars[0] // 16, 1)))
            total, variance = (
                a[0] for a in partial_out(day, scores, members, inverse, self.loadings)
            )
            beta = beta + total[members]
            if np.all(total[members] ** 2 <= _CLOSE**2 * variance[members]):
                break
        fit = (day.y.seen[0] - residual.seen[0]) * (root := np.sqrt(day.weights[0]))
        self.late = float(fit[:-1] @ (residual.seen[0] * root)[1:] / (fit @ fit or np.inf))
        self.left = squares - np.vecdot(self.loadings, moments)
        self.left[members] = 1 / np.where(np.diag(inverse) > 0, np.diag(inverse), np.inf)
        known = self.left > _LEAST_LEFT * squares
        known[day.response] = False
        left = np.where(known, self.left, 1)
        # An asset's own sum of squared scores is noisy, so all take the mean one, to their scale.
        variance[members] *= left[members] ** 2
        each = (variance / left)[known] if known.any() else np.ones(1)
        noise = np.minimum(each, _OUTLYING * np.median(each)).mean()
        noise /= max(1 - len(members) / day.bars[0], LEAST_FREEDOM)
        self.scores, total[members] = total.copy(), beta * left[members]
        return Evidence(
            total / left * known,
            np.where(known, noise / left, np.inf),
            np.where(known, day.deviation[0], 1) / day.noise(residual)[0],
            response / response[day.response],
        )

    def rivals(self, evidence: Evidence, drivers: list[int], candidates: np.ndarray) -> list[Rival]:
        """With a driver left out, a look-alike's t statistic is set against the driver's own."""
        members, found = self.members, []
        shared = self.loadings**2 * self.left[members]
        alike = (
            shared * (1 - _ALIKE)
            > _ALIKE * np.maximum(self.left, _LEAST_LEFT * self.day.squares[0])[:, None]
        )
        alike[members] = False
        for k, i in np.argwhere(alike[: len(candidates)] & candidates[:, None]).tolist():
            if (j := int(members[i])) in drivers and np.isfinite(evidence.variance[j]):
                beta, own, left = (
                    evidence.beta[j],
                    self.left[j],
                    shared[k, i] + max(self.left[k], 0),
                )
                score = self.scores[k] + self.loadings[k, i] * own * beta
                gain = (score**2 / left - beta**2 * own) / (2 * evidence.variance[j] * own)
                hedge = self.loadings[k, i] * own / left
                found.append(Rival(j, k, gain * np.isfinite(evidence.variance[k]), hedge))
        return found


class Settled(NamedTuple):
    evidence: Evidence
    likelihood: np.ndarray  # (state, asset)
    drivers: list[int]
    rivals: list[Rival]
    crowded: bool  # more assets would have entered than the day has room for
    late: float  # the residual's regression on the bar before's fit


def settle(day: Prepared, prior: np.ndarray, candidates: np.ndarray, fixed: list[int]) -> Settled:
    """Let assets in and out, until the members are those that are more likely drivers than not.

    ``prior`` is what the other days say of each (state, asset), and ``fixed`` the controls and
    factors.
    """
    regression, assets, exits = _Regression(day), len(candidates), Counter[int]()
    room, chance = int(day.bars[0]) // BARS_A_DRIVER, (1 - prior[0]) * candidates
    drivers = [j for j in np.argsort(-chance, kind="stable")[:room].tolist() if chance[j] > 0.5]
    for round_ in range(_MOST_ROUNDS):
        evidence = regression.fit(fixed + drivers)
        own = Evidence(*(each[:assets] for each in evidence))
        own.variance[~candidates] = np.inf
        joint = prior * (likely := own.likelihood)
        odds = joint[1:].sum(axis=0) / joint[0] * candidates
        # Of two that say nothing given each other, the later one leaves.
        doubtful = sorted(
            (j for j in drivers[::-1] if odds[j] < 1 or own.variance[j] == np.inf),
            key=lambda j: odds[j] * (own.variance[j] < np.inf),
        )
        likely_ones = np.flatnonzero((odds > 1) & (own.variance < np.inf))
        likely_ones = likely_ones[
            np.argsort(-(own.beta[likely_ones] ** 2) / own.variance[likely_ones])
        ]
        waiting = [j for j in likely_ones.tolist() if j not in drivers and exits[j] < 2]
        leaving = doubtful[: (len(doubtful) + 1) // 2]
        entering = waiting[: min(max(len(drivers) // 2, 2), room - len(drivers) + len(leaving))]
        if not (leaving or entering) or round_ == _MOST_ROUNDS - 1:
            break
        exits.update(leaving)
        drivers = [j for j in drivers if j not in leaving] + entering
    crowded = bool(waiting) and len(drivers) >= room
    return Settled(
        evidence,
        likely,
        drivers,
        regression.rivals(evidence, drivers, candidates),
        crowded,
        regression.late,
    )
