"""What the questions across days decide before they answer, from a sample of the days.

A quick regression, the *pilot*, says whether the response follows the assets' prices as they are
seen, at which horizon its betas hold, and whether it owes the factors anything. docs/days.md has
the equations.
"""

import math
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from .._kernel.records import LIQUID
from .factors import Factors, find_factors
from .horizon import BARS_A_DRIVER, Horizon, Purpose, choose_horizon
from .options import DaysOptions
from .prepared import LEAST_NOISE
from .products import product
from .rungs import Sample, regression
from .window import Assets, Summing, Window, clip_into

#: A member enters if it lowers the residual's variance L by so many times 2 log(candidates) L / n,
#: which is about what the luckiest useless candidate would. At 1, a hedge traded a sixth more.
HURDLE = 1.5
_MOST_MEMBERS = 64  # enough for an index of fifty, while the ladder stays cheap
#: It does not enter if the members leave less than this of its variance, as twins in float32 do.
_LEAST_LEFT = 1e-3
_READ_AHEAD = 10  # likely members, whose products cost about as much together as two do apart
_SAMPLES_KEPT = 8  # whose factors are. A response that lacks some days has a sample of its own.
_CLEAR_RATIO = 20.0  # of two likelihoods
#: Factors that add less than this share of the residual's variance give no stand-in the strength of
#: the weakest driver that a day can show.
_LEAST_GAIN = 0.01
_NO_FACTOR = 1e-3  # a p-value above which the response is taken to owe the factors nothing
#: Noise and liquidity change over months. Looking backward, each decision is of the last few days.
_DAYS_BETWEEN = 64
RECENT_DAYS = 16


class Decisions(NamedTuple):
    horizon: Horizon
    factors: Factors
    #: The factors are only a sum of the drivers, as those of an index on its own members are.
    factors_are_drivers: bool = False
    #: Some members' stale prices were filled in, which may be all that the horizon is needed for.
    filled_members: bool = False
    as_seen: bool = False  # the response follows the assets' stale prices, and not their true ones

    @classmethod
    def undecided(cls, columns: int, options: DaysOptions) -> "Decisions":
        bars = options.horizon if isinstance(options.horizon, int) else 1
        return cls(Horizon(bars), Factors.none(columns))


def owes_factors(statistic: float, freedom: float) -> bool:
    """From the chi-squared statistic of the factors' betas, given the drivers."""
    from scipy.special import chdtrc

    return bool(chdtrc(freedom, statistic) <= _NO_FACTOR)


class SharedFactors:
    """The factors of the latest samples, which are found once for all the responses."""

    def __init__(self, asked: int | str) -> None:
        self.asked = asked
        self._found: dict[Hashable, Factors] = {}

    def _find(self, days: Sequence[Assets], is_filled: bool) -> Factors:
        deviation = np.array([day.deviation for day in days])
        if not is_filled:
            return find_factors([day.timely for day in days], deviation, self.asked)
        first = self.of(days)
        units = (np.where(day.timely.any(axis=0), day.deviation, np.inf) for day in days)
        filled = [
            day.filled(first) / np.float32(unit) for day, unit in zip(days, units, strict=True)
        ]
        return find_factors(filled, deviation, self.asked)

    def of(self, days: Sequence[Assets], is_filled: bool = False) -> Factors:
        """From the timely returns; or from all, once they are filled in by those factors."""
        key = (is_filled, *(day.key for day in days))
        factors = self._found.pop(key, None) or self._find(days, is_filled)
        self._found = dict([*self._found.items(), (key, factors)][-_SAMPLES_KEPT:])
        return factors


def _without_jumps(day: Window) -> np.ndarray:
    """The bars outside the response's jumps."""
    kept = np.ones(len(day.spans), bool)
    jumps = np.abs(day.response) > day.jump * day.deviation[-1] * np.sqrt(day.spans)
    for bar in np.flatnonzero(jumps):
        kept[max(bar + 1 - day.spans[bar], 0) : bar + 1] = False
    return kept


class _Stack(NamedTuple):
    """Days one after another. Each is in units of its response's deviation, lest wild ones rule."""

    days: Sequence[Window]
    returns: Sequence[np.ndarray]  # the assets'

    def sample(self, columns: Sequence[int], loadings: np.ndarray | None = None) -> Sample:
        """Some columns, then the factors of any ``loadings``, and then the response."""
        bars = sum(len(day.response) + 1 for day in self.days)
        count = len(columns) + (0 if loadings is None else loadings.shape[1])
        sample = Sample(
            returns=np.zeros((bars, count + 1), np.float32),
            weights=np.zeros(bars, np.float32),
            fresh=np.ones(bars, bool),
            calm=np.ones(bars, bool),
            days=len(self.days),
            jump=self.days[0].jump,
        )
        chosen = np.array(columns, np.intp)
        start = 0
        for day, returns in zip(self.days, self.returns, strict=True):
            own = slice(start, start + len(returns))
            sample.returns[own, : len(chosen)] = returns.take(chosen, axis=1)
            if loadings is not None:
                sample.returns[own, len(chosen) : -1] = returns @ loadings
            sample.returns[own, -1] = day.response
            sample.returns[own] /= np.float32(day.deviation[-1])
            sample.weights[own] = day.usable_weights
            sample.fresh[own] = day.response_is_fresh
            sample.calm[own] = _without_jumps(day)
            start = own.stop + 1
        return sample

    def clipped(self) -> np.ndarray:
        """(row, column) weighted returns at the response's fresh prices, with jumps clipped."""
        each = [day.rows(horizon=1) for day in self.days]
        columns = len(self.days[0].deviation)
        out = np.empty((sum(len(rows.weights) for rows in each), columns), np.float32)
        start = 0
        for day, returns, rows in zip(self.days, self.returns, each, strict=True):
            own = out[start : start + len(rows.weights)]
            scales = np.sqrt(rows.weights) / np.float32(day.deviation[-1])
            bounds = day.jump * day.deviation / day.deviation[-1]
            clip_into(own, 0, rows.sum(returns), scales, bounds[:-1])
            clip_into(own, columns - 1, rows.sum(day.response[:, None]), scales, bounds[-1:])
            start += len(own)
        return out


def _members(rows: np.ndarray, controls: Sequence[int]) -> list[int]:
    """Forward selection. The controls come first, and the response is the last column."""
    squares = np.einsum("tj,tj->j", rows, rows).astype(np.float64)
    candidates = max(int(np.count_nonzero(squares)) - len(controls) - 1, 2)
    hurdle = HURDLE * 2 * math.log(candidates) / len(rows)
    # Each column's product with the residual, and its own squares, given the members so far.
    products = (np.ascontiguousarray(rows[:, -1]) @ rows).astype(np.float64)
    left = squares.copy()
    directions = np.empty((0, len(squares)))
    moments: dict[int, np.ndarray] = {}
    members: list[int] = []
    while len(members) < min(len(controls) + _MOST_MEMBERS, len(rows) // BARS_A_DRIVER):
        usable = left > _LEAST_LEFT * squares
        gains = products[:-1] ** 2 / np.where(usable, left, np.inf)[:-1]
        forced = len(members) < len(controls)
        best = controls[len(members)] if forced else int(np.argmax(gains))
        unexplained = max(products[-1], LEAST_NOISE**2 * squares[-1])
        if not forced and not gains[best] > hurdle * unexplained:
            break
        members.append(best)
        if not usable[best]:
            continue
        if best not in moments:
            likely = (j for j in np.argsort(-gains)[:_READ_AHEAD].tolist() if j not in moments)
            wanted = [*dict.fromkeys([best, *likely])]
            moments.update(zip(wanted, product(rows.take(wanted, axis=1).T, rows), strict=True))
        shared = moments[best] - directions[:, best] @ directions
        direction = shared / math.sqrt(left[best])
        products = products - direction * direction[-1]
        left = left - direction**2
        directions = np.vstack([directions, direction])
    return members


def _follows_seen_prices(days: Sequence[Window], seen: Sample, corrected: Sample) -> bool:
    """A portfolio of the panel's own prices does, and is explained better without the filling.

    Without clear evidence, a zero is stale. But in a liquid panel whose zeros carry no marks, it is
    more likely to be a move of under a tick.
    """
    fits = [regression(each, Summing(1)) for each in (seen, corrected)]
    log_ratio = fits[0].independent / 2 * math.log(fits[1].noise / fits[0].noise)
    zeros = np.mean([np.mean(day.stale[day.deviation > 0]) for day in days])
    is_presumed = not days[0].marked and zeros < LIQUID
    return log_ratio > (-1 if is_presumed else 1) * math.log(_CLEAR_RATIO)


def _factors_are_drivers(stack: _Stack, members: list[int], factors: Factors, horizon: int) -> bool:
    """Whether most candidates are members, and the factors add nothing to them.

    Any other test would let a factor take the place of the many drivers that it is the sum of.
    """
    present = np.any([day.deviation[:-1] > 0 for day in stack.days], axis=0)
    candidates = present & factors.loadings.any(axis=1)
    if 2 * np.count_nonzero(candidates[members]) <= np.count_nonzero(candidates):
        return False
    without = regression(stack.sample(members), Summing(horizon))
    both = regression(stack.sample(members, factors.loadings), Summing(horizon))
    gain = without.noise / both.noise - 1
    return gain < _LEAST_GAIN or not owes_factors(both.independent * gain, factors.number)


def decide(
    days: Sequence[Window],
    controls: Sequence[int],
    options: DaysOptions,
    purpose: Purpose,
    shared: SharedFactors,
) -> Decisions:
    assets = [day.assets for day in days]
    factors = shared.of(assets).without(days[0].column)

    seen = _Stack(days, [each.returns for each in assets])
    stack = _Stack(days, [day.filled(factors) for day in days])
    members = _members(stack.clipped(), controls)
    sample = stack.sample(members)
    was_filled = any(day.is_stale for day in days)
    as_seen = was_filled and _follows_seen_prices(days, seen.sample(members), sample)
    if as_seen:
        stack = seen
        members = _members(seen.clipped(), controls)
        sample = seen.sample(members)
    elif was_filled:  # the errors of filling have common factors too, which the timely returns lack
        factors = shared.of(assets, is_filled=True).without(days[0].column)

    asked = 1 if options.stale == "keep" and options.horizon == "auto" else options.horizon
    horizon = choose_horizon(sample, members, asked, purpose)
    are_drivers = False
    if factors.number and options.factors == "auto":
        are_drivers = _factors_are_drivers(stack, members, factors, horizon.bars)
    filled_members = not as_seen and any(day.stale[members].any() for day in days)
    return Decisions(horizon, factors, are_drivers, filled_members, as_seen)


def days_to_next_decision(days: int) -> int:
    """An answer that reads only earlier days decides again after 1, 2, 4, ... 64, 128, 192 days."""
    if days > _DAYS_BETWEEN:
        return -days % _DAYS_BETWEEN
    return (1 << max(days - 1, 0).bit_length()) - days
