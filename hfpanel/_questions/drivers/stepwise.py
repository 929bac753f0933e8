"""Who enters and who leaves between two passes, on the pooled moments alone.

This only chooses the members. Every p-value comes from a pass that tests given them.
"""

from typing import NamedTuple

import numpy as np

from .moments import COLLINEAR, Fit, Moments
from .sums import Model
from .testing import Tests, cutoff, steady_p

MOST_MEMBERS = 150  # about the bars of a window, beyond which a day's own betas have no meaning
#: Members are chosen at one level whatever `fdr` is, so that q-values do not depend on it. It is
#: looser than the usual `fdr`, as a doubtful driver that is left out makes its look-alikes found.
LEVEL = 0.25
_STAYING = 1.5  # times the p-value that lets an asset in, so that none goes in and out for ever
_EPISODES_AT_ONCE = 12
_ALIKE = 0.4  # a squared partial correlation beyond which two do not enter on one pass's evidence


class Stepwise(NamedTuple):
    """A t statistic for any set of members, scaled to equal those that the last pass measured."""

    moments: Moments
    controls: np.ndarray
    tested: np.ndarray  # the columns that have a test
    scale: np.ndarray  # of each score's variance

    @classmethod
    def after(
        cls, moments: Moments, controls: np.ndarray, model: Model, tests: Tests
    ) -> "Stepwise":
        self = cls(moments, controls, ~np.isnan(tests.steady), np.empty(0))
        fit, variance = moments.fit(model.members), tests.variance.copy()
        variance[model.members] *= fit.left[model.members] ** 2
        known = self.tested & (fit.left > self.least_left()) & (variance > 0)
        scale = variance / np.where(known, self._spread(fit), np.nan)
        low, usual = np.quantile(scale[known], [0.25, 0.5]) if known.any() else np.ones(2)
        if len(model.members) <= len(controls):  # the spread of marginal scores is mostly signal
            return self._replace(scale=np.fmin(scale, 1.5 * low))
        return self._replace(scale=np.where(known, scale, usual))

    def _stale(self) -> np.ndarray:
        return np.minimum(self.moments.sums.stale_share, 0.95)

    def least_left(self) -> np.ndarray:
        """Under this a column is a combination of others, within three errors of stale moments."""
        sums, stale = self.moments.sums, self._stale()
        bars = np.maximum(sums.days, 1) * sums.bars / sums.days_used
        return sums.squares * np.maximum(COLLINEAR, 3 * np.sqrt(stale / (1 - stale) / bars))

    def _spread(self, fit: Fit) -> np.ndarray:
        """To what each score's variance is proportional. Spans that overhang never cancel."""
        stale, moments = self._stale(), self.moments
        own = (fit.left + stale * moments.sums.squares / 2) * (1 + stale) / (1 - stale)
        usual = max(stale[self.tested].mean(), stale[moments.response]) if self.tested.any() else 0
        return own * (fit.residual + usual * max(moments.total - fit.residual, 0))

    def t(self, members: list[int], among: np.ndarray | None = None) -> np.ndarray:
        fit = self.moments.fit(np.array(members, np.intp), among)
        usable = self.tested & (fit.left > self.least_left())
        return np.abs(fit.score) / np.sqrt(np.where(usable, self.scale * self._spread(fit), np.inf))

    def needed(self, members: int) -> float:
        return cutoff(LEVEL, max(int(self.tested.sum()), 1), max(members - len(self.controls), 1))

    def choose(self, members: list[int], fixed: set[int], barred: set[int]) -> list[int]:
        """Drop the weakest or add the strongest, among those whose moments are known."""
        among, members, seen = np.flatnonzero(self.moments.known), members[:], set()
        while (state := frozenset(members)) not in seen:
            seen.add(state)
            t = self.t(members, among)[among]
            p = steady_p(t, self.moments.sums.days[among])
            order = [(p[i], int(among[i])) for i in np.lexsort((-t, p))]
            inside = [(p, j) for p, j in order if j in state and j not in fixed]
            outside = [(p, j) for p, j in order if self.tested[j] and j not in state | barred]
            if inside and inside[-1][0] > _STAYING * self.needed(len(members)):
                members.remove(inside[-1][1])
            elif outside and outside[0][0] < self.needed(len(members) + 1):
                members += [outside[0][1]] * (len(members) < MOST_MEMBERS)
        return members

    def episodes(
        self, members: list[int], p: np.ndarray, barred: set[int]
    ) -> tuple[list[int], list[int]]:
        """Who enters for its episodes, and who could if its moments were known."""
        entering, waiting, fit = list[int](), list[int](), self.moments.fit
        before = np.maximum((1 - _ALIKE) * fit(np.array(members, np.intp)).left, self.least_left())
        for j in np.argsort(p, kind="stable")[: len(members) + 2 * _EPISODES_AT_ONCE].tolist():
            if j in members or j in barred or not p[j] < self.needed(len(members) + 1):
                continue
            if not self.moments.known[j]:
                waiting.append(j)
            elif len(entering) < min(_EPISODES_AT_ONCE, MOST_MEMBERS - len(members)):
                left = fit(np.array(members + entering, np.intp), np.array([j])).left[j]
                entering += [j] * int(left > before[j])
        return entering, waiting
