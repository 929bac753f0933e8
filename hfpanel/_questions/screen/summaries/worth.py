"""How many independent days a series of daily lists is worth.

Every interval and test of a frequency rests on this count. docs/frequencies.md has the equations.

References
----------
Geyer (1992), "Practical Markov chain Monte Carlo", sums autocovariances until one is negative.
Korn and Graubard (1998), "Confidence intervals for proportions with small expected number of
positive counts estimated from survey data", take the exact interval of an effective sample size.
"""

from typing import NamedTuple

import numpy as np

from ...._core.errors import plural, warn

#: Days that are worth fewer cannot show how long their lists persist: the variance of a mean then
#: has an error of over half its size.
_FEWEST = 10
#: Persistence that is sought in a single series must stand out by so many standard errors.
_CLEAR = 2.0
DIGITS = 12  # of a daily share that count. Rounding errors would pass for a persistent series.
_SERIES_AT_ONCE = 512  # which bounds the memory of their transforms


class Tally(NamedTuple):
    """Both are (replication, day, series), with the days in time order."""

    hits: np.ndarray
    trials: np.ndarray  # 0 on a day that does not count. All the series may share one column.

    @property
    def counted(self) -> np.ndarray:
        """(replication, day): whether the day counts for any series."""
        return np.asarray((self.trials > 0).any(axis=2))

    def on(self, days: np.ndarray) -> "Tally":
        return Tally(self.hits[:, days], self.trials[:, days])

    def of(self, series: np.ndarray) -> "Tally":
        is_shared = self.trials.shape[2] == 1
        return Tally(self.hits[..., series], self.trials if is_shared else self.trials[..., series])

    def days(self) -> np.ndarray:
        return np.broadcast_to(np.count_nonzero(self.trials, axis=(0, 1)), self.hits.shape[2])

    def share(self) -> np.ndarray:
        return ratio(self.hits.sum(axis=(0, 1)), self.trials.sum(axis=(0, 1)), np.nan)

    def residuals(self) -> np.ndarray:
        """Each day's share less the whole one, where a day weighs as much as its trials."""
        usual = ratio(self.trials.sum(axis=(0, 1)), self.days(), 1)
        return np.round((self.hits - np.nan_to_num(self.share()) * self.trials) / usual, DIGITS)


def ratio(part: np.ndarray, whole: np.ndarray, otherwise: float) -> np.ndarray:
    part, whole = np.broadcast_arrays(part, whole)
    return np.divide(part, whole, out=np.full(part.shape, float(otherwise)), where=whole > 0)


def _lagged_products(values: np.ndarray) -> np.ndarray:
    """(lag, series): the sums of ``x[t] * x[t + lag]`` within the replications."""
    from scipy import fft

    days = values.shape[1]
    length = fft.next_fast_len(2 * days, real=True)
    spectrum = np.abs(fft.rfft(values.astype(np.float64), length, axis=1)) ** 2
    products = fft.irfft(spectrum.sum(axis=0), length, axis=0)[:days]
    return np.where(np.abs(products) > 1e-10 * products[0], products, 0)  # the rest is rounding


def _both_sides(lags: int) -> np.ndarray:
    """Every lag but 0 counts twice."""
    return np.r_[1.0, np.full(lags - 1, 2.0)]


def _correlations(products: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    """(lag, series) autocorrelations up to the first negative one, and 0 from there on.

    Taking the mean out lowers every autocovariance by the variance of that mean, which is put back.
    """
    count = max(pairs[0], 2)
    is_kept = np.logical_and.accumulate((products > 0) | (pairs == 0)[:, None], axis=0)
    sides = _both_sides(len(pairs))[:, None] * is_kept
    unseen = 1 - pairs @ sides / count**2
    of_mean = ratio((sides * products).sum(axis=0) / count**2, unseen, 0)
    covariances = (ratio(products, pairs[:, None], 0) + of_mean) * is_kept
    return ratio(covariances * (count - 1), products[0], 0)


def _overlap(weights: np.ndarray, lags: int) -> np.ndarray:
    """What each lag's autocorrelation adds to the variance of a weighted sum of the days."""
    products = np.zeros(lags)
    products[: weights.shape[1]] = _lagged_products(weights[..., None])[:lags, 0]
    return ratio(products * _both_sides(lags), products[0], 0)


def _reach(correlations: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    """The share of all pairs of days that are near enough to be correlated."""
    return np.asarray(pairs * _both_sides(len(pairs)) @ (correlations > 0) / max(pairs[0], 2) ** 2)


def _outlast(own: np.ndarray, pooled: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    """Which series' sums of autocorrelations pass the pool's by more than one series' error."""
    sums = pairs * _both_sides(len(pairs))
    error = np.sqrt(2 * _reach(pooled, pairs))
    return np.asarray(sums @ own > sums @ pooled * (1 + _CLEAR * error))


def _allowing_for_error(own: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    """One series has few spells to learn from, so it gets Student's quantile for the normal one."""
    from scipy.special import ndtri, stdtrit

    return np.asarray(own * (stdtrit(1 / _reach(own, pairs), 0.975) / ndtri(0.975)) ** 2)


class _Scatter(NamedTuple):
    """Sums that tell how some series persist. The last axis is of the series."""

    overall: np.ndarray  # lagged products about the mean of all the days
    within: np.ndarray  # the same about each group's mean
    variance: np.ndarray  # within the groups
    steps: np.ndarray  # half of the mean squared step between neighbours of one group

    @classmethod
    def of(cls, residuals: np.ndarray, groups: np.ndarray) -> "_Scatter":
        overall = _lagged_products(residuals)
        names = np.unique(groups[groups >= 0])
        centred = np.zeros_like(residuals)
        for is_own in (groups == name for name in names):
            centred[is_own] = np.round(residuals[is_own] - residuals[is_own].mean(axis=0), DIGITS)
        within = _lagged_products(centred) if len(names) > 1 else overall
        freedom = max(np.count_nonzero(groups >= 0) - len(names), 1)
        steps = np.diff(residuals, axis=1)[_are_neighbours(groups)]
        return cls(overall, within, within[0] / freedom, (steps**2).sum(0) / max(2 * len(steps), 1))

    def products(self, neighbours: float) -> np.ndarray:
        """A real difference between runs of days would pass for persistence, and hide itself.

        So it is taken out, unless neighbours are alike within the groups too (von Neumann's ratio).
        """
        likeness = 1 - ratio(self.steps, self.variance, 1)
        return np.where(likeness * np.sqrt(neighbours) > _CLEAR, self.overall, self.within)


def _are_neighbours(groups: np.ndarray) -> np.ndarray:
    return np.asarray((groups[:, 1:] == groups[:, :-1]) & (groups[:, 1:] >= 0))


class Persistence(NamedTuple):
    """How the days of some series go together."""

    pooled: np.ndarray  # (lag,) autocorrelations of them all
    lasting: np.ndarray  # the series that clearly persist for longer than that
    own: np.ndarray  # (lag, lasting) their autocorrelations
    #: (series,) the variance of a day's share over that of a yes or a no. It is 1 for an asset.
    dispersion: np.ndarray

    @classmethod
    def of(cls, tally: Tally, groups: np.ndarray | None = None) -> "Persistence":
        """``groups`` numbers each day's group, and is negative for a day that has none."""
        groups = np.where(tally.counted, 0 if groups is None else groups, -1)
        tally = Tally(*(each * (groups >= 0)[..., None] for each in tally))
        pairs = _lagged_products((groups >= 0)[..., None])[:, 0].round()
        neighbours = np.count_nonzero(_are_neighbours(groups))
        varying = np.flatnonzero(tally.hits.any(axis=(0, 1)))
        runs = np.array_split(varying, len(varying) // _SERIES_AT_ONCE + 1)
        parts = [_Scatter.of(tally.of(run).residuals(), groups) for run in runs]
        each = _Scatter(*(np.concatenate(field, axis=-1) for field in zip(*parts, strict=True)))
        pool = _Scatter(*(field.sum(axis=-1, keepdims=True) for field in each))
        alike = ratio(pool.variance**2, (each.variance**2).sum(), 1)  # series of equal weight
        pooled = _correlations(pool.products(neighbours * alike.item()), pairs)[:, 0]
        own = _correlations(each.products(float(neighbours)), pairs)
        is_lasting = _outlast(own, pooled, pairs)
        own = _allowing_for_error(own[:, is_lasting], pairs)
        spread = dispersion(tally, varying, each.overall[0])
        found = cls(pooled, varying[is_lasting], own, spread)
        found._warn_if_few(groups >= 0)
        return found

    def pooled_inflation(self, weights: np.ndarray) -> float:
        return max(float(_overlap(weights, len(self.pooled)) @ self.pooled), 1)

    def inflation(self, weights: np.ndarray) -> np.ndarray:
        """By how much persistence raises the variance of a sum with (replication, day) weights."""
        found = np.full(len(self.dispersion), self.pooled_inflation(weights))
        own = _overlap(weights, len(self.pooled)) @ self.own
        found[self.lasting] = np.maximum(own, found[self.lasting])
        return found

    def _warn_if_few(self, counted: np.ndarray) -> None:
        days = int(counted.sum())
        independent = days / self.pooled_inflation(counted)
        if counted.shape[1] > 1 and 0 < independent < _FEWEST:
            worth = f", which are worth about {independent:.0f} independent ones," * (
                round(independent) < days
            )
            warn(
                f"{plural(days, 'day')}{worth} are too few to tell how long the lists persist. If "
                "drivers outlast them, the intervals are too narrow and the p-values too small. "
                "Use more days."
            )


def dispersion(tally: Tally, varying: np.ndarray, squares: np.ndarray) -> np.ndarray:
    """From the sums of the ``varying`` series' squared residuals."""
    share = tally.share()
    found = np.ones(len(share))
    found[varying] = ratio(squares, (tally.days() * share * (1 - share))[varying], 1)
    return found


def worth(days: np.ndarray, inflation: np.ndarray, spread: np.ndarray) -> np.ndarray:
    """The number of independent trials, each a yes or a no, that would be as precise.

    A few days may agree by luck, so the dispersion counts one more that is all or nothing.
    """
    independent = days / inflation
    return np.asarray(independent * (independent + 1) / (independent * spread + 1))
