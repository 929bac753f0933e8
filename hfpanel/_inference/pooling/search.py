"""The passes that answer one question, in their order.

Each function here is a generator. It yields the `Model` of a pass and is sent that pass's `Sums`, so
that one read of the days can serve many questions.
"""

from collections import Counter
from collections.abc import Generator
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..days import Timing
from ..factors import Subspace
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
_FACTOR_STEPS = 3  # of the subspace iteration, at least; the later factors hardly move after them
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
    direct: Regression  # the same given the factors
    settled: bool


class Question(NamedTuple):
    candidates: np.ndarray  # along the columns, the response's included
    controls: np.ndarray
    stale: bool
    factors: Any


def _search(
    question: Question, timing: Timing, subspace: Subspace, wanted: np.ndarray
) -> Passes[tuple[Regression, Subspace, bool] | int]:
    """Choose the members. It returns only the count of days, if they are too few."""
    candidates, controls, nothing = question.candidates, question.controls, np.empty((0, 0))
    alone = np.empty((len(candidates), 0))
    model = Model(timing, _NONE, np.empty(0), wanted, Given(alone, alone, nothing, 8, False))
    departures, rounds, moments = Counter[int](), 0, None
    for number in range(1, MOST_PASSES + 1):
        sums = yield model._replace(subspace=subspace if subspace.most else None)
        if not sums or sums.days_used < FEWEST_DAYS:
            return sums.days_used if sums else 0
        subspace = subspace.improved(sums.products) if sums.products else subspace
        if moments:
            moments.take(model, sums)
        moments = moments or Moments(model, sums, len(candidates) - 1)
        if sums.tested:
            last = Regression(model, sums, Tests.of(sums, model, candidates), moments)
            noise = moments.fit(model.members).residual / sums.bars
            if timing.stale and follows_seen_prices(sums.tested.timing, noise):
                known = np.flatnonzero(moments.known)
                return (yield from _search(question, Timing(False), subspace, known))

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
        unripe = subspace.most and len(members) > len(controls) and number < _FACTOR_STEPS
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


def test_given(moments: Moments, members: np.ndarray, candidates: np.ndarray) -> Passes[Regression]:
    sums = yield (model := moments.model(members))
    moments.take(model, sums)
    return Regression(model, sums, Tests.of(sums, model, candidates), moments)


def _given_factors(
    question: Question, plain: Regression, loadings: np.ndarray
) -> Passes[Regression]:
    """Drop the members that the factors make needless, and test given the rest and the factors."""
    columns, count = len(question.candidates), loadings.shape[1]
    factors, members = columns + np.arange(count), plain.model.members
    start = plain.model._replace(wanted=factors, factors=loadings)
    moments = yield from gather(start, columns - 1)
    before = Stepwise.after(plain.moments, question.controls, plain.model, plain.tests)
    controls, tests = np.r_[question.controls, factors], plain.tests
    tested, scale = np.pad(before.tested, (0, count)), np.pad(before.scale, (0, count), "edge")
    episodic = [j for j in members if tests.episodic[j] < tests.steady[j]]
    kept = Stepwise(moments, controls, tested, scale).choose(
        [*factors.tolist(), *members.tolist()], {*controls.tolist(), *episodic}, set()
    )
    return (yield from test_given(moments, np.array(kept), np.pad(question.candidates, (0, count))))


def investigate(question: Question) -> Passes[Answer | int]:
    """Search for the members, and then allow for the response's delay and for the factors."""
    subspace = Subspace.start(question.candidates[:-1], question.factors)
    found = yield from _search(question, Timing(question.stale), subspace, question.controls)
    if isinstance(found, int):
        return found
    plain, subspace, settled = found
    sized = direct = plain
    model, sums = plain.model._replace(wanted=_NONE), plain.sums
    assert sums.tested
    explained = model.beta @ plain.moments.against(model.members)[model.members] @ model.beta
    delay = response_delay(sums.tested.timing, explained, sums.bars // sums.days_used)
    if question.stale and delay:
        late = model._replace(timing=model.timing._replace(delay=delay))
        moments = yield from gather(late, plain.moments.response)
        sized = yield from test_given(moments, model.members, question.candidates)
    if subspace.count and len(model.members) > len(question.controls):
        direct = yield from _given_factors(question, plain, subspace.loadings)
    return Answer(plain, sized, direct, settled)
