"""The passes that answer one case, in their order.

Each function here is a generator. It yields the `Model` of a pass and is sent that pass's `Sums`,
so that one read of the days can serve many cases.
"""

from collections import Counter
from collections.abc import Generator, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from ..._days.days import Timing
from ..._days.decisions import Decisions, owes_factors
from ..._days.factors import Factors
from .moments import Moments
from .options import DriverOptions
from .partial import STALE_STRETCH
from .stepwise import MOST_MEMBERS, Stepwise
from .sums import Given, Model, Sums
from .testing import FEWEST_DAYS, Tests, steady_p

T = TypeVar("T")
Passes = Generator[Model, Sums, T]

MOST_PASSES = 20  # of a search. One with ten drivers takes about four, and one with a hundred 12.
#: How many of the most promising assets have their moments gathered at first, and on later passes.
_FIRST_COLUMNS = 64
_MORE_COLUMNS = 32
_EPISODE_ROUNDS = 3  # in which episodic drivers may enter. Each costs a pass over the days.
_CONFIRMED = 0.01  # the p-value at which a horizon that the pilot asks for is needed here too
_SETTLED = 3.0  # standard errors, within which one Newton step in a beta is good enough
_NONE = np.empty(0, np.intp)


class Regression(NamedTuple):
    """A pass that tested."""

    model: Model
    sums: Sums
    tests: Tests
    moments: Moments

    @property
    def beta(self) -> np.ndarray:
        return self.tests.estimate[self.model.members]


class Answer(NamedTuple):
    plain: Regression
    given_factors: Regression | None  # if the response owes them anything
    decisions: Decisions
    settled: bool


class Scope(NamedTuple):
    candidates: np.ndarray  # along the columns, the response's included
    controls: np.ndarray


class _Searched(NamedTuple):
    regression: Regression
    settled: bool


def _first_model(scope: Scope, timing: Timing, wanted: np.ndarray) -> Model:
    """Every asset is tested alone."""
    alone = np.empty((0, len(scope.candidates)), np.float32)
    given = Given(alone, alone, np.empty((0, 0)), STALE_STRETCH, stale=False)
    return Model(timing, _NONE, np.empty(0), wanted, given)


def _search(scope: Scope, model: Model, moments: Moments | None = None) -> Passes[_Searched | int]:
    """Choose the members, from a model that tests. With too few days, it returns their count."""
    candidates = scope.candidates
    controls = scope.controls
    departures = Counter[int]()
    rounds = 0
    for number in range(1, MOST_PASSES + 1):
        sums = yield model
        if not sums or sums.days_used < FEWEST_DAYS:
            return sums.days_used if sums else 0
        if moments:
            moments.take(model, sums)
        moments = moments or Moments(model, sums, len(candidates) - 1)
        if sums.tested:
            last = Regression(model, sums, Tests.of(sums, model, candidates), moments)

        tests = last.tests
        old = last.model.members.tolist()
        stepwise = Stepwise.after(moments, controls, last.model, tests)
        needed = stepwise.needed(len(old))
        episodic = {j for j in old if tests.raw_episodic[j] < needed < tests.steady[j]}
        twice = {j for j, count in departures.items() if count >= 2}
        members = stepwise.choose(old or controls.tolist(), {*controls.tolist(), *episodic}, twice)
        departures.update(set(old) - set(members))
        entering: list[int] = []
        waiting: list[int] = []
        # While many steady drivers are still entering, episodes mean nothing.
        if len(set(members) - set(old)) <= len(old) // 8 and rounds < _EPISODE_ROUNDS:
            entering, waiting = stepwise.episodes(members, tests.raw_episodic, set(departures))
        members = members + entering
        rounds += bool(entering)

        t = np.where(moments.known, 0, stepwise.t(members))
        promising = steady_p(t, sums.days) < stepwise.needed(len(members) + 1)
        step = np.abs(last.beta - last.model.beta)
        changed = set(members) != set(old) or any(step > _SETTLED * np.sqrt(tests.variance[old]))
        if not (changed or waiting or (promising.any() and len(members) < MOST_MEMBERS)):
            return _Searched(last, settled=True)
        best = np.argsort(-t, kind="stable")[: _MORE_COLUMNS if number > 1 else _FIRST_COLUMNS]
        model = moments.model(np.array(members, np.intp))
        model = model._replace(wanted=np.union1d(best[t[best] > 2], waiting).astype(np.intp))
        model = model if changed else model._replace(given=None)
    return _Searched(last, settled=False)


def gather(start: Model, response: int) -> Passes[Moments]:
    """The moments of a model's members, and of any further columns that it wants."""
    model = start._replace(wanted=np.union1d(start.members, start.wanted), given=None)
    return Moments(model, (yield model), response)


def on_members(
    own: Regression, members: np.ndarray, candidates: np.ndarray, timing: Timing
) -> Passes[Regression]:
    """The same regression on more members, or at another horizon."""
    members = members[own.sums.days[members] > 0]
    if set(members) == set(own.model.members) and timing == own.model.timing:
        return own
    start = own.model._replace(wanted=members, timing=timing)
    moments = yield from gather(start, len(candidates) - 1)
    model = moments.model(members)
    sums = yield model
    moments.take(model, sums)
    return Regression(model, sums, Tests.of(sums, model, candidates), moments)


def _differ(short: Regression, long: Regression) -> bool:
    """Hausman's test that the members' betas are the same at two horizons: each, and their size."""
    from scipy.special import chdtrc, ndtr

    members = long.model.members
    members = members[long.tests.variance[members] > 0]
    if not len(members):
        return False
    longer = long.tests.variance[members]
    error = np.sqrt(np.maximum(longer - short.tests.variance[members], longer / 2))
    t = (long.tests.estimate - short.tests.estimate)[members] / error
    direction = short.tests.estimate[members] / error
    growth = t @ direction / (np.linalg.norm(direction) or 1)
    return bool(min(chdtrc(len(t), t @ t), ndtr(-growth)) < _CONFIRMED)


def _given_factors(scope: Scope, plain: Regression, factors: Factors) -> Passes[Regression | None]:
    """Search again with the factors as controls, unless the response owes them nothing."""
    columns = len(scope.candidates)
    count = factors.number
    tests = plain.tests
    added = columns + np.arange(count)
    controls = np.r_[scope.controls, added]
    members = plain.model.members.tolist()
    start = plain.model._replace(wanted=added, factors=factors.loadings)
    moments = yield from gather(start, columns - 1)

    before = Stepwise.after(plain.moments, scope.controls, plain.model, tests)
    scale = np.r_[before.scale, [np.median(before.scale)] * count]
    stepwise = Stepwise(moments, controls, np.r_[before.tested, [True] * count], scale)
    episodic = {j for j in members if tests.episodic[j] < tests.steady[j]}
    kept = stepwise.choose([*added.tolist(), *members], {*controls.tolist(), *episodic}, set())
    t = stepwise.t(kept)[added]
    if not owes_factors(t @ t, count):
        return None
    wider = Scope(np.pad(scope.candidates, (0, count)), controls)
    found = yield from _search(wider, moments.model(np.array(kept)), moments)
    return None if isinstance(found, int) else found.regression


def _search_from(scope: Scope, timing: Timing, clear: Sequence[int]) -> Passes[_Searched | int]:
    """Start from the pilot's clear members. Two that cancel may not show one at a time."""
    model = _first_model(scope, timing, scope.controls)
    members = np.array([*dict.fromkeys([*scope.controls.tolist(), *clear])], np.intp)
    if len(members) == len(scope.controls):
        return (yield from _search(scope, model))
    model = model._replace(wanted=members, given=None)
    sums = yield model
    if not sums or sums.days_used < FEWEST_DAYS:
        return sums.days_used if sums else 0
    moments = Moments(model, sums, len(scope.candidates) - 1)
    return (yield from _search(scope, moments.model(members), moments))


def investigate(scope: Scope, decisions: Decisions, options: DriverOptions) -> Passes[Answer | int]:
    """Search for the members, and then again given the factors."""
    automatic = options.horizon == "auto"
    timing = Timing(options.stale == "correct", decisions.as_seen, horizon=decisions.horizon.bars)
    # Overlapping spans allow for stale prices better than the pilot's filling does. So if that may
    # be all that the horizon is for, one bar is tried first.
    is_needed = decisions.horizon.is_mostly_noise or not decisions.filled_members
    doubtful = automatic and timing.horizon > 1 and not is_needed
    first = timing._replace(horizon=1) if doubtful else timing
    found = yield from _search_from(scope, first, decisions.horizon.clear)
    if doubtful and not isinstance(found, int):
        short = found.regression
        long = yield from on_members(short, short.model.members, scope.candidates, timing)
        if _differ(short, long):
            found = yield from _search_from(scope, timing, decisions.horizon.clear)
        else:
            horizon = decisions.horizon._replace(bars=1, shortfall=0.0)
            decisions = decisions._replace(horizon=horizon)
    if isinstance(found, int):
        return found
    plain = found.regression
    given_factors = None
    has_finds = len(plain.model.members) > len(scope.controls)
    if has_finds and decisions.factors.number and not decisions.factors_are_drivers:
        given_factors = yield from _given_factors(scope, plain, decisions.factors)
    return Answer(plain, given_factors, decisions, found.settled)
