"""Who enters and who leaves between two passes, on the pooled moments alone.

This only chooses the regressors. Every p-value comes from a pass that tests given them.
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._days.factors import owes_factors
from ..._days.moments import Moments
from ..._days.regression import Regression
from .passes import Model
from .pooling import Pool
from .testing import Tests, cutoff, episodic_p, steady_t

MOST_REGRESSORS = 150  # about the bars of a window, beyond which a day's own betas have no meaning
#: Regressors are chosen at one level whatever `fdr` is, so that q-values do not depend on it. It is
#: looser than the usual `fdr`, as a doubtful driver that is left out makes its look-alikes found.
_LEVEL = 0.25
#: The share of the hurdle at which a regressor stays beside the factors. A weak driver that leaves
#: hands its part to them, and they then push out the next.
_STAYING = 0.35
#: Once a regression has been tested, a squared t statistic must pass its hurdle by this factor for
#: an asset to enter or leave. So near the hurdle, the change is not worth a read of the days.
_BAND = 1.3
#: At least so many of the most promising assets have their moments gathered by the next pass.
SHORTLIST = 24
#: A day's independent returns for each regressor that has a beta of its own on each day.
_RETURNS_A_BETA = 8

_needed_t = functools.lru_cache(maxsize=2**12)(steady_t)


class Ground(NamedTuple):
    """What one response's passes have pooled on one clock."""

    moments: Moments
    pool: Pool
    response: int
    leaks: np.ndarray
    tested: np.ndarray  # the candidates that have enough days

    def fit(self, tests: Tests, first: Sequence[int] = ()) -> Regression:
        """The regression that a pass tested, one step on. Further regressors may come ``first``."""
        model = tests.model
        start = dict.fromkeys(first, 0.0) | dict(
            zip(model.regressors.tolist(), model.beta, strict=True)
        )
        room = max(MOST_REGRESSORS, len(start))
        fit = Regression.of_column(self.moments, self.response, list(start), room, self.leaks)
        fit.step(tests.scores, np.array(list(start.values())))
        return fit


class Next(NamedTuple):
    model: Model
    wanted: list[int]  # columns that might enter, if their moments were known
    is_settled: bool


class Search:
    """A t statistic for any regressors, scaled to equal those that the last pass measured."""

    def __init__(self, ground: Ground, tests: Tests, is_first: bool) -> None:
        self._band = 1.0 if is_first else _BAND
        self.ground = ground
        self.tests = tests
        measured = ground.fit(tests)
        self._measured: Regression | None = measured
        self._count = int(np.count_nonzero(ground.tested))
        # Spans that overhang never cancel, so a stale score's variance does not fall to 0.
        self._overhang = ground.pool.stale_share * ground.moments.squares / 2
        is_known = (measured.precision > 0) & (tests.variance > 0)
        scale = tests.variance / np.where(is_known, measured.precision + self._overhang, 1)
        usual = np.sort(scale[is_known])[np.count_nonzero(is_known) // 2] if is_known.any() else 1
        self._scale = np.where(is_known, scale, usual)

    def _t_squared(self, fit: Regression) -> np.ndarray:
        spread = np.maximum(fit.precision + self._overhang, np.finfo(float).tiny)
        return np.asarray(fit.gains * (fit.precision / spread) / self._scale)

    def _needed(self, rank: int) -> float:
        return cutoff(_LEVEL, self._count, rank)

    def _choose(self, fit: Regression, fixed: int, staying: float) -> None:
        ground = self.ground
        days = ground.pool.days_used
        bonus = np.where(ground.tested & ground.moments.is_known, 0, -np.inf)
        bonus[self._episodic] = np.inf

        def rule(fit: Regression) -> np.ndarray:
            hurdle = _needed_t(self._needed(len(fit.columns) - fixed + 1), days) ** 2
            merit = self._t_squared(fit) + bonus - hurdle * self._band
            merit[fit.columns] += hurdle * (self._band - staying)
            return np.asarray(merit * fit.noise)

        fit.search(rule, fixed)

    def _enter_episodes(self, fit: Regression, strongest: list[int]) -> list[int]:
        entered = []
        for j in strongest:
            has_room = len(fit.regressors) < fit.room
            if self.ground.moments.slots[j] >= 0 and has_room and fit.precision[j] > 0:
                fit.enter([j])
                entered.append(j)
        return entered

    def _varying(self, entered: list[int]) -> list[int]:
        """Those whose betas' changes add most to the residual, as far as a day has room."""
        regressors = self.tests.model.regressors
        pool = self.ground.pool
        added = self.tests.variation * self.ground.moments.squares[regressors]
        varied = regressors[np.argsort(-added, kind="stable")[: np.count_nonzero(added)]].tolist()
        return [*varied, *entered][: int(pool.independent / pool.days_used / _RETURNS_A_BETA)]

    def next(self, controls: list[int], factors: list[int]) -> tuple[Regression, Next]:
        fixed = controls + factors
        ground = self.ground
        tests = self.tests
        old = tests.model.regressors
        fit = self._measured
        if not fit or fit.regressors[: len(fixed)] != fixed:
            fit = ground.fit(tests, fixed)
        self._measured = None  # the search changes it

        needed = self._needed(len(old) - len(fixed) + 1)
        has_episodes = ground.tested & (episodic_p(tests.episodes) < needed)
        self._episodic = old[has_episodes[old]]
        self._choose(fit, len(fixed), _STAYING if factors else 1 / self._band)
        has_episodes[old] = has_episodes[fit.columns] = False
        columns = np.flatnonzero(has_episodes)
        strongest = columns[np.argsort(-tests.episodes[columns], kind="stable")][
            :SHORTLIST
        ].tolist()
        entered = []
        # While many steady drivers are still entering, episodes mean nothing.
        if len(set(fit.regressors) - set(old.tolist())) <= len(old) // 8 + 1:
            entered = self._enter_episodes(fit, strongest[: SHORTLIST // 2])
        model = Model.of(fit, self._varying(entered))

        is_known = ground.moments.is_known
        t_squared = self._t_squared(fit) * (ground.tested & ~is_known)
        best = np.argsort(-t_squared, kind="stable")[: max(SHORTLIST, len(fit.regressors))]
        waiting = [j for j in strongest if not is_known[j]]
        entry = _needed_t(self._needed(len(fit.regressors) - len(fixed) + 1), ground.pool.days_used)
        is_full = len(fit.regressors) >= fit.room
        is_settled = (
            set(fit.regressors) == set(old.tolist())
            and set(model.regressors[model.varies]) <= set(old[tests.model.varies])
            and (is_full or not (waiting or t_squared.max() > entry**2 * _BAND))
        )
        wanted = [*best[t_squared[best] > 4].tolist(), *waiting]
        return fit, Next(model, wanted, is_settled)

    def is_owed(self, fit: Regression, controls: list[int], factors: list[int]) -> bool:
        """Whether the factors are significant, once the regressors that may stand in are gone."""
        self._choose(fit, len(controls) + len(factors), staying=1.0)
        return owes_factors(self._t_squared(fit)[factors].sum(), len(factors))
