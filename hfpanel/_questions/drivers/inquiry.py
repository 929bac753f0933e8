"""One response's passes: what it asks of each, and what it makes of the sums."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..._days.day import Subject
from ..._days.factors import Factors
from ..._days.horizon import Purpose
from ..._days.pilot import Decisions, Pilot, Setting, fit_pilot
from ..._days.regression import Regression
from ..._days.rows import FILLED, OVERLAPPED, Clock
from ..._days.rungs import CLEAR_GAP
from ..._days.sample import View
from .passes import Model, Request, Scores
from .pooling import Pool, moments_of
from .search import SHORTLIST, Ground, Search
from .testing import FEWEST_DAYS, Tests

#: With the pilot's, five reads of a day. The first gathers moments, and the others test.
MOST_PASSES = 4
#: A response has a clock of its own if its stale bars would add this share to the noise's variance.
_OVERHANG = 0.1

#: The regressions of a response: on the assets, given the factors too, and on its peers' drivers.
PLAIN = "plain"
DIRECT = "direct"
COMMON = "common"


@dataclass
class Attempt:
    """The regressions on one clock."""

    subject: Subject
    clock: Clock
    factors: Factors
    candidates: np.ndarray  # along the columns and the factors
    has_factors: bool  # whether the response may owe them anything
    pending: dict[str, Model]  # for the next pass to test
    wanted: set[int]  # the columns of M for it to gather
    tests: dict[str, Tests] = field(default_factory=dict)  # the latest
    pools: list[Pool] = field(default_factory=list)
    gathered: list[np.ndarray] = field(default_factory=list)  # by each of those
    shortlist: set[int] = field(default_factory=set)  # what it has wanted for its own search

    @property
    def days_used(self) -> int:
        return self.pools[0].days_used if self.pools else 0

    @property
    def _factor_columns(self) -> list[int]:
        return list(range(len(self.factors.usual), len(self.candidates)))

    def request(self, also: set[int]) -> Request | None:
        """It may ``also`` gather some columns that its own search has no use for."""
        wanted = set(also)
        if self.pending:
            self.shortlist |= self.wanted
            wanted |= self.wanted
        wanted = wanted.difference(*(columns.tolist() for columns in self.gathered))
        if not (self.pending or wanted):
            return None
        columns = np.array(sorted(wanted), np.intp)
        return Request(self.subject, self.clock, columns, list(self.pending.values()))

    def ground(self, also: Sequence[int] = ()) -> Ground:
        only = np.zeros(len(self.candidates), bool)
        only[[*self.shortlist, *also]] = True
        pool = self.pools[0]
        return Ground(
            moments=moments_of(self.pools, self.gathered, only),
            pool=pool,
            response=self.subject.response,
            leaks=self.factors.leaks(self.subject.response),
            tested=self.candidates & (pool.days >= FEWEST_DAYS),
        )

    def take(self, request: Request, pool: Pool | None, sums: Sequence[Scores]) -> list[str]:
        """Learn from a pass, and return the regressions that it tested."""
        tested = self.pending
        self.pending = {}
        if pool is None:
            return []
        self.pools.append(pool)
        self.gathered.append(request.wanted)
        if self.days_used < FEWEST_DAYS:
            return []
        for (name, model), scores in zip(tested.items(), sums, strict=True):
            self.tests[name] = Tests.of(model, scores, pool, self.subject.response)
        return list(tested)

    def search(self, tested: Sequence[str]) -> None:
        """Choose what the next pass is to test."""
        ground = self.ground()
        controls = self.subject.controls.tolist()
        factors = self._factor_columns
        self.wanted = set()
        is_first = len(self.pools) == 1
        direct = Search(ground, self.tests[DIRECT], is_first) if DIRECT in tested else None
        if PLAIN in tested:
            plain = Search(ground, self.tests[PLAIN], is_first)
            fit, after = plain.next(controls, [])
            self.wanted.update(after.wanted)
            # The first pass has only the pilot's moments to test by.
            if not after.is_settled or is_first:
                self.pending[PLAIN] = after.model
            if (
                self.has_factors
                and DIRECT not in self.tests
                and len(fit.regressors) > len(controls)
            ):
                direct = plain
        if direct:
            fit, after = direct.next(controls, factors)
            if not direct.is_owed(fit, controls, factors):
                self.tests.pop(DIRECT, None)
            elif not after.is_settled:
                self.pending[DIRECT] = after.model
                self.wanted.update(after.wanted)

    @property
    def regressors(self) -> list[int]:
        """Those of the latest plain model."""
        model = self.pending.get(PLAIN) or self.tests[PLAIN].model
        return list(model.regressors.tolist())

    def widened(self, regressors: Sequence[int]) -> Model:
        """The plain regression that was last tested, with further regressors."""
        tests = self.tests[PLAIN]
        present = [j for j in regressors if self.pools[0].days[j]]
        ground = self.ground(present)
        fit = ground.fit(tests, [*self.subject.controls.tolist(), *present])
        return Model.of(fit, tests.model.regressors[tests.model.varies].tolist())

    def betas(self, name: str) -> tuple[np.ndarray, np.ndarray]:
        """Each column's, and its standard error, in the panel's units."""
        tests = self.tests[name]
        ground = self.ground(tests.model.regressors.tolist())
        return betas_of(ground, ground.fit(tests), tests, self.factors)


def betas_of(
    ground: Ground, fit: Regression, tests: Tests, factors: Factors
) -> tuple[np.ndarray, np.ndarray]:
    """Each column's beta given the regressors, and its standard error, in the panel's units."""
    precision = np.where(ground.tested & (fit.precision > 0), fit.precision, np.nan)
    beta = fit.scores / precision
    regressors = fit.columns[fit.swept.left[fit.columns] > 0]
    precision[regressors] = fit.swept.left[regressors]
    beta[regressors] = -fit.swept.scores[regressors]
    units = factors.units
    ratios = units[ground.response] / units
    return beta[: len(units)] * ratios, (np.sqrt(tests.variance) / precision)[: len(units)] * ratios


def _grows(short: Attempt, long: Attempt) -> bool:
    """Hausman's test that the fit is larger on the longer clock, as noise or lateness make it."""
    from scipy.special import ndtr

    columns = long.tests[PLAIN].model.regressors
    first, first_error = (values[columns] for values in short.betas(PLAIN))
    second, second_error = (values[columns] for values in long.betas(PLAIN))
    is_known = (first_error > 0) & (second_error > 0)
    if not is_known.any():
        return False
    variances = np.array([first_error, second_error])[:, is_known] ** 2
    error = np.sqrt(np.maximum(np.ptp(variances, axis=0), variances.max(axis=0) / 2))
    t = (second - first)[is_known] / error
    direction = first[is_known] / error
    growth = t @ direction / (np.linalg.norm(direction) or 1)
    return bool(ndtr(-growth) < CLEAR_GAP)


class Start(NamedTuple):
    """What is kept of a pilot."""

    decisions: Decisions
    models: dict[Clock, Model]  # on each clock that is to be tried, the shortest first
    promising: list[int]
    is_automatic: bool  # the horizon


def _clocks(pilot: Pilot, is_automatic: bool) -> list[Clock]:
    """Overlapping spans allow for stale assets better than filling does, and one bar has the least
    error. So that clock is tried too, unless the response is the thinner series.
    """
    decisions = pilot.decisions
    response = pilot.view.subject.response
    piloted = decisions.clock(response)._replace(has_instruments=True)
    stale = pilot.view.sample.stale
    shares = pilot.fit.gains[pilot.fit.columns]
    is_thinner = stale[response] * shares.sum() > stale[pilot.fit.columns] @ shares
    overhang = stale[response] * max(pilot.fit.total / (pilot.fit.unexplained or np.inf) - 1, 1)
    shortest = piloted._replace(horizon=1)
    if decisions.prices == FILLED and not (is_thinner and overhang > _OVERHANG):
        shortest = shortest._replace(prices=OVERLAPPED, pacer=-1)
    if decisions.horizon == 1:
        return [shortest]
    is_needed = pilot.horizon.is_mostly_noise or pilot.offset or not is_automatic
    return [piloted] if is_needed else [shortest, piloted]


def start_from(view: View, setting: Setting) -> Start:
    pilot = fit_pilot(view, setting, Purpose(pooled_days=len(view.days)))
    model = Model.of(pilot.fit)
    models = {}
    is_automatic = setting.options.horizon == "auto"
    for clock in _clocks(pilot, is_automatic):
        rungs = [rung for rung in pilot.horizon.rungs if rung.horizon <= clock.horizon]
        models[clock] = model._replace(beta=rungs[-1].beta) if rungs else model
    gains = pilot.fit.gains * view.sample.candidates
    gains[model.regressors] = 0
    best = np.argsort(-gains, kind="stable")[:SHORTLIST]
    return Start(pilot.decisions, models, best[gains[best] > 0].tolist(), is_automatic)


class Inquiry:
    def __init__(
        self, start: Start, subject: Subject, factors: Factors, allowed: np.ndarray
    ) -> None:
        """``allowed`` marks the assets that may ever be candidates."""
        self.decisions = start.decisions
        self.is_automatic = start.is_automatic
        self.passes = 0
        width = len(factors.usual) + factors.number
        candidates = np.pad(allowed, (0, width - len(allowed)))
        candidates[subject.response] = False
        has_factors = bool(factors.number) and not start.decisions.factors_are_drivers
        always = {subject.response, *start.promising, *range(len(factors.usual), width)}
        self.attempts = [
            Attempt(
                subject=subject,
                clock=clock,
                factors=factors,
                candidates=candidates,
                has_factors=has_factors,
                pending={PLAIN: model},
                wanted=always.union(model.regressors.tolist()),
            )
            for clock, model in start.models.items()
        ]

    @property
    def attempt(self) -> Attempt:
        """The one that is left, once the clock has been chosen."""
        return self.attempts[0]

    @property
    def is_answered(self) -> bool:
        return PLAIN in self.attempt.tests

    def go_on(self, tested: Sequence[Sequence[str]]) -> None:
        """After a pass that ``tested`` some of each attempt's regressions."""
        is_searching = any(name != COMMON for names in tested for name in names)
        self.passes += is_searching
        pairs = list(zip(self.attempts, tested, strict=True))
        if len(pairs) > 1 and not all(tested):
            pairs = pairs[:1]
        if len(pairs) > 1 and self.passes == 2:
            pairs = [pairs[_grows(*self.attempts)]]
        self.attempts = [attempt for attempt, _ in pairs]
        if not is_searching or self.passes == MOST_PASSES:
            return
        for attempt, names in pairs:
            attempt.search(names)
        if len(pairs) > 1:  # betas can be compared only if they are given the same other assets
            regressors = list(dict.fromkeys(j for a in self.attempts for j in a.regressors))
            for attempt in self.attempts:
                attempt.pending[PLAIN] = attempt.widened(regressors)
