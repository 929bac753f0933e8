"""Every asset's Markov chain, a day at a time. This is outside the paper: see docs/track.md.

Arrays are (state, asset), in single precision. The first state is "no driver".
"""

from typing import NamedTuple

import numpy as np

from .jit import by_reference, compiled, entry, from_bits, inlined, unshared
from .lanes import root
from .products import dot, multiply
from .records import Flags, Floats, Returns

#: A likelihood is at least e to the minus half of this, which keeps every state possible.
_WORST_MISFIT = np.float32(120)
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


@compiled
def _normalise(chances: Returns, total: Returns) -> None:
    total[:] = 0
    for s in range(len(chances)):
        for j in range(len(total)):
            total[j] += chances[s, j]
    for j in range(len(total)):
        total[j] = _ONE / total[j]
    for s in range(len(chances)):
        _scale(total, chances[s])


@entry
def weigh_evidence(
    strength: Returns,
    variance: Returns,
    prior: Returns,
    states: States,
    likely: Returns,
    odds: Returns,
) -> None:
    """A day's likelihoods, and each asset's odds of being a driver."""
    _likelihood(strength, variance, states, odds, likely)
    odds[:] = 0
    for s in range(1, len(likely)):
        _add_product(prior[s], likely[s], odds)
    for j in range(len(odds)):
        odds[j] = (
            odds[j] / max(prior[0, j] * likely[0, j], _LEAST * _LEAST) * (variance[j] < np.inf)
        )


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
    entries: Returns  # the same without the first column
    later: Returns  # what the later days say of each state
    counts: Floats  # of the moves, each still to be multiplied by its chance
    news: Returns  # (state, asset), to work in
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
