"""The passes that answer one case, in their order.

Each function here is a generator. It yields the `Model` of a pass and is sent that pass's `Sums`,
so that one read of the days can serve many cases.
"""

from collections import Counter
from collections.abc import Generator
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..._days.daily import STALE_STRETCH
from ..._days.days import Timing
from ..._days.factors import Subspace
from .moments import Moments
from .stepwise import MOST_MEMBERS, Stepwise
from .sums import Given, Model, Sums
from .testing import FEWEST_DAYS, Tests, steady_p
from .timing import follows_seen_prices, response_delay

T = TypeVar("T")
Passes = Generator[Model, Sums, T]

MOST_PASSES = 20  # of a search. One with ten drivers takes about four, and one with a hundred 12.
#: How many of the most promising assets have their moments gathered at first, and on later passes.
_FIRST_COLUMNS, _MORE_COLUMNS = 64, 32
_EPISODE_ROUNDS = 3
_FACTOR_STEPS = 3  # of the subspace iteration; the later factors hardly move after them
_NO_FACTOR = 1e-3  # a p-value above which the response is taken to owe the factors nothing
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
    sized: Regression  # the same with the response's delay, from which the betas come
    direct: Regression  # given the factors, or `plain` itself if they add nothing
    factors: int
    settled: bool


class Scope(NamedTuple):
    candidates: np.ndarray  # along the columns, the response's included
    controls: np.ndarray
    stale: bool
    factors: Any


def _first_model(scope: Scope, timing: Timing, wanted: np.ndarray) -> Model:
    """Every asset is tested alone."""
    alone = np.empty((len(scope.candidates), 0), np.float32)
    given = Given(alone, alone, np.empty((0, 0)), STALE_STRETCH, stale=False)
    return Model(timing, _NONE, np.empty(0), wanted, given)


def _search(
    scope: Scope, model: Model, subspace: Subspace, moments: Moments | None = None
) -> Passes[tuple[Regression, Subspace, bool] | int]:
    """Choose the members, from a model that tests. With too few days, it returns their count."""
    candidates, controls, timing = scope.candidates, scope.controls, model.timing
    departures, rounds = Counter[int](), 0
    for number in range(1, MOST_PASSES + 1):
        ripening = subspace.most and number <= _FACTOR_STEPS and model.factors is None
        sums = yield model._replace(subspace=subspace if ripening else None)
        if not sums or sums.days_used < FEWEST_DAYS:
            return sums.days_used if sums else 0
        subspace = subspace.improved(sums.products) if sums.products else subspace
        if moments:
            moments.take(model, sums)
        moments = moments or Moments(model, sums, len(candidates) - 1)
        if sums.tested:
            last = Regression(model, sums, Tests.of(sums, model, candidates), moments)
            noise = moments.fit(model.members).residual / sums.bars
            undecided = timing == Timing(stale=True) and model.factors is None
            if undecided and follows_seen_prices(sums.tested.timing, noise):
                known = np.flatnonzero(moments.known)
                model = _first_model(scope, Timing(stale=True, as_seen=True), known)
                return (yield from _search(scope, model, subspace))

        tests, old = last.tests, last.model.members.tolist()
        stepwise = Stepwise.after(moments, controls, last.model, tests)
        needed = stepwise.needed(len(old))
        episodic = {j for j in old if tests.raw_episodic[j] < needed < tests.steady[j]}
        twice = {j for j, count in departures.items() if count >= 2}
        members = stepwise.choose(old or controls.tolist(), {*controls.tolist(), *episodic}, twice)
        departures.update(set(old) - set(members))
        entering, waiting = list[int](), list[int]()
        # While many steady drivers are still entering, episodes mean nothing.
        if len(set(members) - set(old)) <= len(old) // 8 and rounds < _EPISODE_ROUNDS:
            entering, waiting = stepwise.episodes(members, tests.raw_episodic, set(departures))
        members, rounds = members + entering, rounds + bool(entering)

        t = np.where(moments.known, 0, stepwise.t(members))
        promising = steady_p(t, sums.days) < stepwise.needed(len(members) + 1)
        step = np.abs(last.beta - last.model.beta)
        changed = set(members) != set(old) or any(step > _SETTLED * np.sqrt(tests.variance[old]))
        unripe = ripening and len(members) > len(controls) and number < _FACTOR_STEPS
        if not (changed or waiting or unripe or (promising.any() and len(members) < MOST_MEMBERS)):
            return last, subspace, True
        best = np.argsort(-t, kind="stable")[: _MORE_COLUMNS if number > 1 else _FIRST_COLUMNS]
        model = moments.model(np.array(members, np.intp))
        model = model._replace(wanted=np.union1d(best[t[best] > 2], waiting).astype(np.intp))
        model = model if changed else model._replace(given=None)
    return last, subspace, False


def gather(start: Model, response: int) -> Passes[Moments]:
    """The moments of a model's members, and of any further columns that it wants."""
    model = start._replace(wanted=np.union1d(start.members, start.wanted), given=None)
    return Moments(model, (yield model), response)


def on_members(
    own: Regression, members: np.ndarray, candidates: np.ndarray, timing: Timing
) -> Passes[Regression]:
    """The same regression on more members, or with another timing."""
    members = members[own.sums.days[members] > 0]
    if set(members) == set(own.model.members) and timing == own.model.timing:
        return own
    moments = yield from gather(
        own.model._replace(wanted=members, timing=timing), len(candidates) - 1
    )
    sums = yield (model := moments.model(members))
    moments.take(model, sums)
    return Regression(model, sums, Tests.of(sums, model, candidates), moments)


def _given_factors(scope: Scope, plain: Regression, subspace: Subspace) -> Passes[Regression]:
    """Search again with the factors as controls, unless the response owes them nothing."""
    from scipy.special import chdtrc

    columns, count, tests = len(scope.candidates), subspace.factors, plain.tests
    factors, members = columns + np.arange(count), plain.model.members.tolist()
    start = plain.model._replace(wanted=factors, factors=subspace.loadings)
    moments, controls = (yield from gather(start, columns - 1)), np.r_[scope.controls, factors]
    before = Stepwise.after(plain.moments, scope.controls, plain.model, tests)
    scale = np.r_[before.scale, [np.median(before.scale)] * count]
    stepwise = Stepwise(moments, controls, np.r_[before.tested, [True] * count], scale)
    fixed = {*controls.tolist(), *(j for j in members if tests.episodic[j] < tests.steady[j])}
    kept = stepwise.choose([*factors.tolist(), *members], fixed, set())
    t = stepwise.t(kept)[factors]
    if chdtrc(count, t @ t) > _NO_FACTOR:
        return plain
    wider = scope._replace(candidates=np.pad(scope.candidates, (0, count)), controls=controls)
    found = yield from _search(wider, moments.model(np.array(kept)), subspace, moments)
    return plain if isinstance(found, int) else found[0]


def investigate(scope: Scope) -> Passes[Answer | int]:
    """Search for the members, and then allow for the factors and for the response's delay."""
    subspace = Subspace.start(scope.candidates[:-1], scope.factors)
    first = _first_model(scope, Timing(scope.stale), scope.controls)
    if isinstance(found := (yield from _search(scope, first, subspace)), int):
        return found
    plain, subspace, settled = found
    direct, model, sums = plain, plain.model, plain.sums
    if subspace.factors and len(model.members) > len(scope.controls):
        direct = yield from _given_factors(scope, plain, subspace)
    more = np.setdiff1d(direct.model.members, model.members)
    members = np.r_[model.members, more[more < len(scope.candidates)]]
    assert sums.tested
    explained = model.beta @ plain.moments.against(model.members)[model.members] @ model.beta
    delay = response_delay(sums.tested.timing, explained, sums.bars // sums.days_used)
    timing = model.timing._replace(delay=delay * scope.stale)
    sized = yield from on_members(plain, members, scope.candidates, timing)
    return Answer(plain, sized, direct, subspace.factors, settled)
