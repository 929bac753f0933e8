"""Exact intervals for shares whose counts need not be whole, and for their differences.

References
----------
Clopper and Pearson (1934) give the interval of one share. Zou and Donner (2008), "Construction of
confidence limits about effect measures: a general approach", join two of those into one for a
difference, after Newcombe (1998).
"""

from typing import NamedTuple

import numpy as np

_LARGEST_Z = 8.0  # a p-value of 1e-15, below which none is told from another
_HALVINGS = 10  # of the range of z. A straight line through what is left is then right to 1e-4.


class Share(NamedTuple):
    """These broadcast against each other."""

    value: np.ndarray
    worth: np.ndarray  # as so many independent trials

    def opposite(self) -> "Share":
        return Share(1 - self.value, self.worth)

    def lower(self, tail: np.ndarray | float) -> np.ndarray:
        from scipy.special import betaincinv

        value, worth, tails = np.broadcast_arrays(self.value, self.worth, tail)
        hits = np.clip(value, 0, 1) * worth
        found = np.where(worth > 0, 0 * hits, np.nan)
        some = hits > 0
        if np.ndim(tail):
            found[some] = betaincinv(hits[some], (worth - hits + 1)[some], tails[some])
        else:  # most assets have the same few counts
            counts, places = np.unique(hits[some] + 1j * worth[some], return_inverse=True)
            found[some] = betaincinv(counts.real, counts.imag - counts.real + 1, tail)[places]
        return found

    def upper(self, tail: np.ndarray | float) -> np.ndarray:
        return 1 - self.opposite().lower(tail)


class Gap(NamedTuple):
    """One share less another. All are along the series."""

    first: Share
    second: Share
    correlation: np.ndarray

    @property
    def value(self) -> np.ndarray:
        return np.asarray(self.first.value - self.second.value)

    def opposite(self) -> "Gap":
        return Gap(self.second, self.first, self.correlation)

    def lower(self, tail: np.ndarray | float) -> np.ndarray:
        below = self.first.value - self.first.lower(tail)
        above = self.second.upper(tail) - self.second.value
        reach = np.sqrt(np.maximum(below**2 + above**2 - 2 * self.correlation * below * above, 0))
        return np.asarray(np.maximum(self.value - reach, -1))

    def upper(self, tail: np.ndarray | float) -> np.ndarray:
        return -self.opposite().lower(tail)

    def _positive(self, series: np.ndarray) -> "Gap":
        """Some of the series, each with its larger share first."""
        sides = np.array([self.first, self.second])[..., series]
        larger, smaller = np.where(self.value[series] > 0, sides, sides[::-1])
        return Gap(Share(*larger), Share(*smaller), self.correlation[series])

    def p_value(self) -> np.ndarray:
        """The level at which the interval just reaches zero, so the two always agree."""
        from scipy.special import ndtr

        series = np.flatnonzero(np.abs(self.value) > 0)
        gap = self._positive(series)
        z = np.zeros((2, len(series))) + np.array([[0], [_LARGEST_Z]])
        ends = np.array([gap.lower(ndtr(-each)) for each in z])
        for _ in range(_HALVINGS):
            middle = z.mean(axis=0)
            end = gap.lower(ndtr(-middle))
            is_moved = np.array([end > 0, end <= 0])
            z = np.where(is_moved, middle, z)
            ends = np.where(is_moved, end, ends)
        along = np.clip(ends[0] / np.maximum(ends[0] - ends[1], 1e-300), 0, 1)
        found = np.where(np.isnan(self.value), np.nan, 1.0)
        found[series] = 2 * ndtr(-(z[0] + along * (z[1] - z[0])))
        return found
