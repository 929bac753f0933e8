"""Every asset's Markov chain, a day at a time. This is outside the paper: see docs/track.md.

Arrays are (state, asset), in single precision. The first state is "no driver".
"""

from typing import NamedTuple

import numpy as np

from .jit import by_reference, compiled, entry, from_bits, inlined, unshared
from .lanes import root
from .moves import Chain, Habits, fill_chain
from .products import dot, multiply
from .records import Flags, Floats, Integers, Returns

#: A likelihood is at least e to the minus half of this, which keeps every state possible.
_WORST_MISFIT = np.float32(60)
_VAGUE = np.float32(1e6)  # a variance that says nothing
#: A smaller chance changes no answer, and the product of two would be denormal, which is slow.
_LEAST = np.float32(1e-15)
_ONE = np.float32(1)
_LOG_TWO = np.float32(np.log(2))
_DOUBLINGS = _ONE / _LOG_TWO  # in a factor of e


class States(NamedTuple):
    """The mean and the variance of a day's strength, in each state."""

    means: Returns
    variances: Returns


class Segment(NamedTuple):
    """A run of days."""

    strength: Returns  # (day, asset)
    variance: Returns
    candidates: Flags
    likely: Returns  # (day, state, asset)
    beliefs: Returns  # (day, state, asset), given the days before; and one more after the last


@inlined
def _exp(x: np.float32) -> np.float32:
    """For x from -80 to 0. A loop that calls the library's own is not vectorised."""
    doublings = np.int32(x * _DOUBLINGS - np.float32(0.5))
    rest = x - np.float32(doublings) * _LOG_TWO
    series = _ONE + rest * np.float32(1 / 6)
    series = _ONE + rest * np.float32(1 / 5) * series
    series = _ONE + rest * np.float32(1 / 4) * series
    series = _ONE + rest * np.float32(1 / 3) * series
    series = _ONE + rest * np.float32(1 / 2) * series
    return (_ONE + rest * series) * from_bits(np.int32((doublings + 127) << 23))


@unshared
def _misfit(
    strength: Returns, variance: Returns, mean: float, spread: float, least: Returns, out: Returns
) -> None:
    for j in range(len(out)):
        gap = strength[j] - mean
        out[j] = gap * gap / (min(variance[j], _VAGUE) + spread)
        least[j] = min(least[j], out[j])


@unshared
def _density(variance: Returns, spread: float, least: Returns, out: Returns) -> None:
    for j in range(len(out)):
        excess = min(out[j] - least[j], _WORST_MISFIT)
        out[j] = _exp(np.float32(-0.5) * excess) / root(min(variance[j], _VAGUE) + spread)


@compiled
def _likelihood(
    strength: Returns, variance: Returns, states: States, least: Returns, out: Returns
) -> None:
    """Up to a factor for each asset."""
    least[:] = np.inf
    for s in range(len(out)):
        _misfit(strength, variance, states.means[s], states.variances[s], least, out[s])
    for s in range(len(out)):
        _density(variance, states.variances[s], least, out[s])


@unshared
def _add_product(x: Returns, y: Returns, total: Returns) -> None:
    for j in range(len(total)):
        total[j] += x[j] * y[j]


@unshared
def _times(factor: Returns, out: Returns) -> None:
    for j in range(len(out)):
        out[j] *= factor[j]


@unshared
def _scale(factor: Returns, out: Returns) -> None:
    for j in range(len(out)):
        out[j] = max(out[j] * factor[j], _LEAST)


@unshared
def _add(row: Returns, total: Returns) -> None:
    for j in range(len(total)):
        total[j] += row[j]


@compiled
def _normalise(chances: Returns, total: Returns) -> None:
    total[:] = 0
    for s in range(len(chances)):
        _add(chances[s], total)
    for j in range(len(total)):
        total[j] = _ONE / total[j]
    for s in range(len(chances)):
        _scale(total, chances[s])


class Verdict(NamedTuple):
    """What one day says of each asset."""

    strength: Returns
    variance: Returns  # infinite without an estimate
    likely: Returns  # (state, asset), up to a factor for each asset
    odds: Returns  # of being a driver, given the other days too; 0 without an estimate


@compiled
def weigh(prior: Returns, states: States, out: Verdict) -> None:
    odds = out.odds
    _likelihood(out.strength, out.variance, states, odds, out.likely)
    odds[:] = 0
    for s in range(1, len(prior)):
        _add_product(prior[s], out.likely[s], odds)
    for j in range(len(odds)):
        none = max(prior[0, j] * out.likely[0, j], _LEAST * _LEAST)
        odds[j] = odds[j] / none * (out.variance[j] < np.inf)


class Onward(NamedTuple):
    """What a day's prediction leaves for its evidence."""

    chain: Chain
    arrivals: Returns  # the moves' transpose
    prior: Returns


@entry
def predict(
    counts: Floats, days: float, assets: int, habits: Habits, belief: Returns, out: Onward
) -> None:
    """The next day's chances. An asset that has never been a candidate has no belief yet."""
    prior = out.prior
    first, moves = out.chain
    fill_chain(counts, days, assets, habits, out.chain)
    for s in range(len(moves)):
        for earlier in range(len(moves)):
            out.arrivals[s, earlier] = moves[earlier, s]
    multiply(out.arrivals, belief, prior)
    for j in range(prior.shape[1]):
        for s in range(0 if belief[0, j] > 0 else len(prior)):
            prior[s, j] = first[s]


@entry
def absorb(
    before: Returns,
    predicted: Onward,
    likely: Returns,
    candidates: Flags,
    belief: Returns,
    counts: Floats,
    probability: Returns,
) -> bool:
    """A day's beliefs. It adds its expected moves to the ``counts``, and says if it had any.

    It writes to ``likely``.
    """
    prior = predicted.prior
    moves = predicted.chain.moves
    expected = 0.0
    whole = probability
    whole[:] = 0
    for s in range(len(prior)):
        _add_product(prior[s], likely[s], whole)
    for j in range(len(whole)):
        whole[j] = _ONE / whole[j] if candidates[j] | (before[0, j] > 0) else np.float32(0)
    for s in range(len(prior)):
        for j in range(len(whole)):
            news = likely[s, j] * whole[j]
            belief[s, j] = max(prior[s, j] * news, _LEAST) * np.float32(whole[j] > 0)
            likely[s, j] = news * np.float32(candidates[j])
        for earlier in range(len(prior)):
            count = dot(before[earlier], likely[s]) * moves[earlier, s]
            counts[earlier, s] += count
            expected += count
    probability[:] = 0
    for s in range(1, len(prior)):
        for j in range(len(whole)):
            probability[j] = min(probability[j] + belief[s, j], _ONE)
    return expected > 0


@entry
def run_onward(segment: Segment, states: States, arrivals: Returns, work: Returns) -> None:
    """Fill in the likelihoods and the later beliefs. ``arrivals`` is the moves' transpose."""
    days = by_reference(segment)
    for d in range(len(days.strength)):
        _likelihood(days.strength[d], days.variance[d], states, work, days.likely[d])
        after = days.beliefs[d + 1]
        multiply(arrivals, days.beliefs[d], after)
        for s in range(len(after)):
            _times(days.likely[d, s], after[s])
        _normalise(after, work)


class Backward(NamedTuple):
    """What a sweep carries from each day to the one before."""

    moves: Returns  # (state, next state)
    arrivals: Returns  # their transpose
    entries: Returns  # the moves without the first column
    later: Returns  # what the later days say of each state
    counts: Floats  # of the moves, each still to be multiplied by its chance
    news: Returns  # (state, asset), to work in
    prior: Returns  # the same
    work: Returns  # (2, asset)


@compiled
def _step_back(before: Returns, likely: Returns, sweep: Backward, probability: Returns) -> None:
    """Leave ``news`` as each state's likelihood from this day on, over the asset's whole one."""
    news = sweep.news
    later = sweep.later
    null = sweep.work[0]
    whole = sweep.work[1]
    for s in range(len(news)):
        for j in range(len(null)):
            news[s, j] = likely[s, j] * later[s, j]
    _normalise(news, whole)
    multiply(sweep.entries, news[1:], later)
    probability[:] = null[:] = 0
    for s in range(len(news)):
        _add_product(before[s], later[s], probability)
        leave = sweep.moves[s, 0]
        for j in range(len(null)):
            null[j] += before[s, j] * leave
            later[s, j] += news[0, j] * leave
    for j in range(len(null)):
        whole[j] = _ONE / (probability[j] + null[j] * news[0, j])
        probability[j] = min(probability[j] * whole[j], _ONE)
    for s in range(len(news)):
        _scale(whole, news[s])


@entry
def doubt_day(
    segment: Segment,
    day: int,
    states: States,
    backward: Backward,
    followed: Integers,
    drivers: Integers,
    wrong: float,
) -> bool:
    """Whether all the days give ``wrong`` odds against one of a day's choices of its ``drivers``.

    It leaves the chances of the day's states given the other days, as the sweep's ``prior``.
    """
    days = by_reference(segment)
    sweep = by_reference(backward)
    odds = sweep.work[0]
    multiply(sweep.arrivals, days.beliefs[day], sweep.prior)
    for s in range(len(sweep.prior)):
        _times(sweep.later[s], sweep.prior[s])
    _normalise(sweep.prior, odds)
    verdict = Verdict(days.strength[day], days.variance[day], sweep.news, odds)
    weigh(sweep.prior, states, by_reference(verdict))
    possible = 0
    for j in range(len(followed)):
        is_driver = False
        for a in range(len(drivers)):
            is_driver |= drivers[a] == followed[j]
        if odds[j] > wrong and not is_driver:
            return True
        possible += is_driver and odds[j] > 1 / wrong
    return possible < len(drivers)


@entry
def widen_prior(backward: Backward, followed: Integers, prior: Returns) -> None:
    """An asset that is not followed is taken to be no driver on the days around."""
    sweep = by_reference(backward)
    total = dot(sweep.moves[0], sweep.arrivals[0])
    for s in range(len(prior)):
        prior[s] = sweep.moves[0, s] * sweep.moves[s, 0] / total
        for j in range(len(followed)):
            prior[s, followed[j]] = sweep.prior[s, j]


@entry
def run_back(
    segment: Segment,
    first: int,
    stop: int,
    counted_from: int,
    backward: Backward,
    probability: Returns,
) -> None:
    """Take some of a segment's days in reverse. The move into an earlier day is not counted."""
    days = by_reference(segment)
    sweep = by_reference(backward)
    for d in range(stop - 1, first - 1, -1):
        before = days.beliefs[d]
        _step_back(before, days.likely[d], sweep, probability[d])
        mask = sweep.work[0]
        for j in range(len(mask)):
            mask[j] = days.candidates[d, j]
        for s in range(len(before) if d >= counted_from else 0):
            _times(mask, sweep.news[s])
            for earlier in range(len(before)):
                sweep.counts[earlier, s] += dot(before[earlier], sweep.news[s])
        _normalise(sweep.later, mask)


class Level(NamedTuple):
    """What the days so far say of each asset's beta."""

    mean: Floats
    precision: Floats
    probability: Floats  # that it was a driver on the last of them


@entry
def follow_levels(
    beta: Floats,
    precision: Floats,
    probability: Floats,
    drift: float,
    gap: float,
    step: int,
    given: Level,
    total: Floats,
    weighted: Floats,
) -> None:
    """Add what the days before each day say of its beta to its ``total`` precision, and to the
    ``weighted`` sum. With a ``step`` of -1, those are the later days. It moves the level on.

    They count as far as the asset is likely to be a driver both on them and on the day, and not at
    all if the day's beta is over a ``gap`` of so many errors away.
    """
    level = by_reference(given)
    for i in range(len(beta)):
        d = i if step > 0 else len(beta) - 1 - i
        for j in range(beta.shape[1]):
            mean = level.mean[j]
            carried = level.precision[j] / (1 + level.precision[j] * (drift * mean) ** 2)
            carried *= min(level.probability[j], probability[d, j])
            # The difference's variance is 1 / carried + 1 / precision, and either may be zero.
            distance = (beta[d, j] - mean) ** 2 * carried * precision[d, j]
            carried *= distance <= gap**2 * (carried + precision[d, j])
            total[d, j] += carried
            weighted[d, j] += carried * mean
            both = carried + precision[d, j]
            level.mean[j] = (carried * mean + precision[d, j] * beta[d, j]) / both if both else 0.0
            level.precision[j] = both
            level.probability[j] = probability[d, j]
