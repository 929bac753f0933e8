"""From a pass's sums to p-values, and from those to a false discovery rate.

References
----------
Benjamini and Yekutieli (2001), "The control of the false discovery rate in multiple testing under
dependency", Annals of Statistics 29.
Liang and Zeger (1986), "Longitudinal data analysis using generalized linear models", Biometrika 73.
Efron (2004), "Large-scale simultaneous hypothesis testing: the choice of a null hypothesis",
JASA 99.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._days.factors import chi_squared_z
from ..._days.regression import Regression
from .passes import Model, Scores
from .pooling import Pool

FEWEST_DAYS = 5  # with fewer, the variance between days cannot be estimated
#: The steady test's share of the level. Most drivers are steady, and the test for episodes loses
#: little with the rest, since its statistic grows fast.
_STEADY_SHARE = 0.8
_RUNS = 16  # of days, whose spread shows a beta that persists
#: Standard errors by which a beta's variance between days must pass that within them, for it to
#: be fitted anew on each day. Chance does that to one regressor in 30,000.
_VARIED = 4.0
SURE = 1e-3  # a false discovery rate that is lower than any in use
_FEWEST_NULLS = 20  # assets, from which to take quantiles
#: The variance is at least that within days, for which a day counts as so many.
_FREEDOM_A_DAY = 3


def q_values(p: np.ndarray) -> np.ndarray:
    """Benjamini and Yekutieli's, which hold under any dependence. A NaN is no test."""
    order = np.argsort(p)[: np.count_nonzero(~np.isnan(p))]
    ranks = np.arange(1, len(order) + 1)
    scaled = p[order] * len(order) * np.sum(1 / ranks) / ranks
    q = np.full(len(p), np.nan)
    q[order] = np.minimum(np.minimum.accumulate(scaled[::-1])[::-1], 1)
    return q


def cutoff(level: float, tests: int, rank: int) -> float:
    """The p-value that the find of some rank needs under their rule."""
    tests = max(tests, 1)
    return float(level * max(rank, 1) / (tests * (math.log(tests) + np.euler_gamma)))


def steady_p(t: np.ndarray, days: np.ndarray) -> np.ndarray:
    from scipy.special import stdtr

    return np.asarray(2 * stdtr(_FREEDOM_A_DAY * np.maximum(days, 1), -np.abs(t)) / _STEADY_SHARE)


def steady_t(p: float, days: int) -> float:
    """The t statistic that has this p-value."""
    from scipy.special import stdtrit

    return float(-stdtrit(_FREEDOM_A_DAY * days, min(p, 1) * _STEADY_SHARE / 2))


def episodic_p(z: np.ndarray, nulls: np.ndarray | None = None) -> np.ndarray:
    """If the ``nulls`` run higher or wider than a standard normal, they set the scale."""
    from scipy.special import ndtr

    if nulls is not None and np.count_nonzero(nulls) >= _FEWEST_NULLS:
        ordered = np.sort(z[nulls])
        low, middle, high = (ordered[int(share * len(ordered))] for share in (0.16, 0.5, 0.84))
        z = (z - max(middle, 0)) / max((high - low) / 2, 1)
    return np.asarray(ndtr(-z) / (1 - _STEADY_SHARE))


def _between_runs(periods: np.ndarray) -> np.ndarray:
    """The variance of each regressor's beta, from the spread of runs of days."""
    share, whole = periods[:, 1], periods[:, 2]
    mean = whole.sum(axis=0) / np.maximum(share.sum(axis=0), np.finfo(float).tiny)
    starts = np.arange(_RUNS) * len(periods) // _RUNS
    runs = np.add.reduceat(whole - share * mean, starts)
    return np.asarray(np.sum(runs**2, axis=0) * _RUNS / (_RUNS - 1))


class Tests(NamedTuple):
    """What a pass says of each column given the regressors, and of each of those given the rest."""

    model: Model
    scores: np.ndarray  # S: each instrument's product with the residual of the model's betas
    variance: np.ndarray  # of a score given the regressors
    episodes: np.ndarray  # Q, as a standard normal
    #: Along the regressors: the variance of their daily betas beyond their noise, if it is clear.
    variation: np.ndarray
    periods: np.ndarray

    @classmethod
    def of(cls, model: Model, sums: Scores, pool: Pool, response: int) -> "Tests":
        from ..._kernel.regression import LEAST_NOISE

        regressors = model.regressors
        theirs = model.among @ sums.total[regressors]
        scores = sums.total + theirs @ model.loadings
        scores[regressors] = theirs
        scores[response] = 0

        days = pool.days
        between = (
            (sums.between - sums.total**2 / np.maximum(days, 1)) * days / np.maximum(days - 1, 1)
        )
        stretches = pool.stretches_a_day
        within = sums.within * stretches / max(stretches - 1, 1)
        variance = np.maximum(within, between)
        if len(sums.periods) >= 2 * _RUNS:
            # It counts only if it is three of its own standard errors above the other.
            runs = _between_runs(sums.periods)
            is_clear = runs > variance[regressors] * (1 + 3 * np.sqrt(2 / _RUNS))
            variance[regressors[is_clear]] = runs[is_clear]
        variance[regressors] *= model.precision**2

        squares = np.abs(pool.by_column[0])
        least = LEAST_NOISE**2 * squares[response] / pool.independent * squares
        least[regressors] *= model.precision / np.maximum(
            model.among.diagonal(), np.finfo(float).tiny
        )

        their_days = np.maximum(days[regressors], 1)
        noise = np.maximum(within[regressors], np.finfo(float).tiny)
        ratio = np.minimum(between[regressors], noise * 1e12) / noise
        is_varied = (chi_squared_z(ratio * their_days, their_days) > _VARIED) & (stretches > 1)
        shares = np.maximum(sums.periods[:, 1].sum(axis=0), np.finfo(np.float32).tiny)
        variation = (between[regressors] - noise) * their_days / shares**2 * is_varied
        episodes = chi_squared_z(sums.episodes, np.maximum(days, 1))
        return cls(model, scores, variance + least, episodes, variation, sums.periods)

    def t(self, fit: Regression) -> np.ndarray:
        return np.asarray(fit.scores / np.sqrt(np.where(self.variance > 0, self.variance, np.inf)))
