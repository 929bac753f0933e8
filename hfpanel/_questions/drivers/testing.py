"""From a pass's sums to p-values, and from those to a false discovery rate."""

from typing import NamedTuple

import numpy as np

from .sums import Model, Scores, Sums

FEWEST_DAYS = 5  # with fewer, the variance between days cannot be estimated
#: The steady test's share of the level. Most drivers are steady, and the test for episodes loses
#: little with the rest, since its statistic grows fast.
_STEADY_SHARE = 0.8
#: Runs of days show dependence between days only if there are several, each of several days.
_MOST_RUNS, _FEWEST_RUNS, _SHORTEST_RUN = 32, 6, 3
_SURE = 1e-3  # a false discovery rate that is lower than any in use
_FEWEST_NULLS = 20  # assets, from which to take quantiles


def q_values(p: np.ndarray) -> np.ndarray:
    """Benjamini and Yekutieli's, which hold under any dependence. A NaN is no test."""
    from scipy.stats import false_discovery_control

    q, tested = np.full(len(p), np.nan), ~np.isnan(p)
    q[tested] = false_discovery_control(np.minimum(p[tested], 1), method="by")
    return q


def cutoff(level: float, tests: int, rank: int) -> float:
    """The p-value that the find of some rank needs under their rule."""
    return level * rank / (tests * (np.log(tests) + np.euler_gamma))


def steady_p(t: np.ndarray, days: np.ndarray) -> np.ndarray:
    """The variance is at least that within days, for which a day counts as three."""
    from scipy.special import stdtr

    return 2 * stdtr(3 * np.maximum(days, 1), -np.abs(t)) / _STEADY_SHARE


def _variance(sums: Sums, scores: Scores) -> np.ndarray:
    """The largest of those within days, between days, and between runs of days."""
    mean = scores.partial / np.maximum(sums.days, 1)
    between = (scores.between - mean * scores.partial) * sums.days / np.maximum(sums.days - 1, 1)
    variance = np.maximum(scores.within, between)
    count = min(sums.days_used // _SHORTEST_RUN, len(scores.periods), _MOST_RUNS)
    if count < _FEWEST_RUNS:
        return variance
    totals = np.array([p.partial - mean * p.days for _, p in sorted(scores.periods.items())])
    runs = sum(run.sum(axis=0) ** 2 for run in np.array_split(totals, count)) * count / (count - 1)
    # It counts only if it is two of its own standard errors above the variance between days.
    return np.maximum(variance, runs * (runs > between * (1 + 2 * np.sqrt(2 / count))))


def _episodic_p(episodes: np.ndarray, days: np.ndarray, nulls: np.ndarray) -> np.ndarray:
    """A chi-squared test. If the ``nulls`` run higher or wider than it, they set the scale."""
    from scipy.special import ndtr

    days = np.maximum(days, 1)
    deviation = np.sqrt(2 / (9 * days))  # of the cube root, which is nearly normal
    z = (np.cbrt(episodes / days) - 1 + deviation**2) / deviation
    if nulls.sum() >= _FEWEST_NULLS:
        low, middle, high = np.quantile(z[nulls], [0.16, 0.5, 0.84])
        z = (z - max(middle, 0)) / max((high - low) / 2, 1)
    return ndtr(-z) / (1 - _STEADY_SHARE)


class Tests(NamedTuple):
    """Each column given the members, and each member given the others. NaN means not tested."""

    #: A member's beta, or another column's partial score; and its variance.
    estimate: np.ndarray
    variance: np.ndarray
    steady: np.ndarray
    episodic: np.ndarray
    #: The same without the other assets' scale, which a missing driver raises too.
    raw_episodic: np.ndarray

    @classmethod
    def of(cls, sums: Sums, model: Model, candidates: np.ndarray) -> "Tests":
        assert sums.tested
        estimate, variance = sums.tested.partial.copy(), _variance(sums, sums.tested)
        estimate[model.members] += model.beta
        tested = candidates & (sums.days >= FEWEST_DAYS)
        nulls = tested & ~np.isin(np.arange(len(tested)), model.members)
        steady = steady_p(estimate / np.sqrt(np.where(variance > 0, variance, np.inf)), sums.days)
        episodic = (_episodic_p(sums.tested.episodes, sums.days, x) for x in (nulls, nulls & False))
        return cls(estimate, variance, *(np.where(tested, p, np.nan) for p in (steady, *episodic)))

    @property
    def by_episodes(self) -> np.ndarray:
        """Whether the p-value is the episodic test's. A steady one that is beyond doubt stands."""
        tests = max(int(np.count_nonzero(~np.isnan(self.steady))), 1)
        return np.asarray((self.episodic < self.steady) & (self.steady > cutoff(_SURE, tests, 1)))

    @property
    def p(self) -> np.ndarray:
        return np.minimum(np.where(self.by_episodes, self.episodic, self.steady), 1)
