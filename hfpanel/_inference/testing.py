"""From a pass's sums to p-values, and from those to a false discovery rate."""

from dataclasses import dataclass

import numpy as np

from .sums import Model, Sums

FEWEST_DAYS = 5
_STEADY_SHARE = 0.8  # of the level; the test for episodes has the rest
_MOST_BATCHES, _FEWEST_BATCHES, _SHORTEST_BATCH = 32, 6, 3
_FEWEST_NULLS = 20


def q_values(p: np.ndarray) -> np.ndarray:
    """Benjamini and Yekutieli's, which hold under any dependence. A NaN is no test."""
    order = np.argsort(p, kind="stable")[: (tests := np.count_nonzero(~np.isnan(p)))]
    ranks, q = np.arange(1, tests + 1), np.full(len(p), np.nan)
    raised = p[order] * tests * np.sum(1 / ranks) / ranks
    q[order] = np.minimum(np.minimum.accumulate(raised[::-1])[::-1], 1)
    return q


def cutoff(level: float, tests: int, rank: int) -> float:
    """The p-value that the find of some rank needs."""
    return level * rank / (tests * (np.log(max(tests, 1)) + 0.58))


def steady_p(t: np.ndarray, days: np.ndarray) -> np.ndarray:
    """The variance is at least that within days, whose many stretches add degrees of freedom."""
    from scipy.special import stdtr

    return 2 * stdtr(3 * np.maximum(days, 1), -np.abs(t)) / _STEADY_SHARE


def _across_batches(sums: Sums, mean: np.ndarray, between: np.ndarray) -> np.ndarray:
    """The variance of the total from runs of days, where that shows dependence between days."""
    periods = sorted(key[1] for key in sums if key[0] == "partial")
    count = min(int(sums["used"][0]) // _SHORTEST_BATCH, len(periods), _MOST_BATCHES)
    if count < _FEWEST_BATCHES:
        return np.zeros(len(mean))
    runs = np.array_split(periods, count)
    totals = (
        sum(sums["partial", k] - mean * sums["days", k] for k in run.tolist()) for run in runs
    )
    variance = np.sum([total**2 for total in totals], axis=0) * count / (count - 1)
    return np.where(variance > between * (1 + 2 * np.sqrt(2 / count)), variance, 0)


def _episodic_p(chi: np.ndarray, days: np.ndarray, nulls: np.ndarray) -> np.ndarray:
    """A chi-squared test, against the other assets' own level and spread where those are larger."""
    from scipy.special import ndtr

    days = np.maximum(days, 1)
    deviation = np.sqrt(2 / (9 * days))  # of the cube root, which is nearly normal
    z = (np.cbrt(chi / days) - 1 + deviation**2) / deviation
    if nulls.sum() >= _FEWEST_NULLS:
        low, middle, high = np.quantile(z[nulls], [0.16, 0.5, 0.84])
        z = (z - max(middle, 0)) / max((high - low) / 2, 1)
    return ndtr(-z) / (1 - _STEADY_SHARE)


@dataclass
class Tests:
    """Each asset given the members, and each member given the others."""

    days: np.ndarray
    #: A member's coefficient, or another asset's partial score; and its variance.
    estimate: np.ndarray
    variance: np.ndarray
    steady: np.ndarray
    episodic: np.ndarray
    #: The same before it is set against the other assets', which a missing driver raises too.
    raw_episodic: np.ndarray

    @classmethod
    def of(cls, sums: Sums, model: Model, candidates: np.ndarray) -> "Tests":
        days, total = sums["days"], sums["partial"]
        mean = total / np.maximum(days, 1)
        between = (sums["between"] - mean * total) * days / np.maximum(days - 1, 1)
        variance = np.maximum.reduce(
            [sums["within"], between, _across_batches(sums, mean, between)]
        )
        estimate = total.copy()
        estimate[model.members] += model.beta
        tested = candidates & (days >= FEWEST_DAYS)
        nulls = tested.copy()
        nulls[model.members] = False
        steady = steady_p(estimate / np.sqrt(np.where(variance > 0, variance, np.inf)), days)
        episodic = (_episodic_p(sums["chi"], days, each) for each in (nulls, nulls & False))
        return cls(
            days, estimate, variance, *(np.where(tested, p, np.nan) for p in (steady, *episodic))
        )

    @property
    def p(self) -> np.ndarray:
        return np.minimum(np.minimum(self.steady, self.episodic), 1)
