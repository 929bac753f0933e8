"""What the questions across days decide before they answer, from a sample of the days.

A quick regression, the *pilot*, says whether the response follows the assets' prices as they are
seen, at which horizon its betas hold, and whether it owes the factors anything. docs/days.md has
the equations.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._kernel.records import LIQUID
from .factors import Factors, find_factors
from .horizon import BARS_A_DRIVER, Horizon, Purpose, choose_horizon
from .options import DaysOptions
from .prepared import LEAST_NOISE
from .rungs import Sample, regression
from .window import Summing, Window, filled, summed

#: A member enters if it lowers the residual's variance L by so many times 2 log(candidates) L / n,
#: which is about what the luckiest useless candidate would. At 1, a hedge traded a sixth more.
HURDLE = 1.5
_MOST_MEMBERS = 64  # enough for an index of fifty, while the ladder stays cheap
#: It does not enter if the members leave less than this of its variance, as twins in float32 do.
_LEAST_LEFT = 1e-3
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


def _without_jumps(day: Window) -> np.ndarray:
    """The bars outside the response's jumps."""
    spans = day.spans[:, -1]
    kept = np.ones(len(spans), bool)
    jumps = np.abs(day.returns[:, -1]) > day.jump * day.deviation[-1] * np.sqrt(spans)
    for bar in np.flatnonzero(jumps):
        kept[max(bar + 1 - spans[bar], 0) : bar + 1] = False
    return kept


class _Stack(NamedTuple):
    """Days one after another. Each is in units of its response's deviation, lest wild ones rule."""

    days: Sequence[Window]
    returns: Sequence[np.ndarray]

    def sample(self, columns: Sequence[int], loadings: np.ndarray | None = None) -> Sample:
        """Some columns, then the factors of any ``loadings``, and then the response."""
        parts, weights, fresh, calm = [], [], [], []
        for day, returns in zip(self.days, self.returns, strict=True):
            factors = returns[:, :0] if loadings is None else returns[:, :-1] @ loadings
            own = np.column_stack([returns[:, columns], factors, returns[:, -1]])
            parts += [own / np.float32(day.deviation[-1]), np.zeros_like(own[:1])]
            weights += [day.usable_weights, np.zeros(1, np.float32)]
            fresh += [day.response_is_fresh, np.ones(1, bool)]
            calm += [_without_jumps(day), np.ones(1, bool)]
        return Sample(
            returns=np.concatenate(parts),
            weights=np.concatenate(weights),
            fresh=np.concatenate(fresh),
            calm=np.concatenate(calm),
            days=len(self.days),
            jump=self.days[0].jump,
        )

    def standardised(self) -> list[np.ndarray]:
        """Each day's returns of the candidates, in their deviations."""
        days = []
        for day, returns in zip(self.days, self.returns, strict=True):
            deviation = np.where(day.timely.any(axis=0), day.deviation[:-1], np.inf)
            days.append(returns[:, :-1] / deviation.astype(np.float32))
        return days

    def clipped(self) -> np.ndarray:
        """(row, column) weighted returns at the response's fresh prices, with jumps clipped."""
        parts = []
        for day, returns in zip(self.days, self.returns, strict=True):
            sums = summed(returns, day.usable_weights, day.response_is_fresh, Summing(1))
            scale = np.sqrt(sums.weights) / np.float32(day.deviation[-1])
            bound = np.float32(day.jump * day.deviation / day.deviation[-1])
            rows = sums.returns * scale[:, None]
            parts.append(np.maximum(np.minimum(rows, bound, out=rows), -bound, out=rows))
        return np.concatenate(parts)


def _members(rows: np.ndarray, controls: Sequence[int]) -> list[int]:
    """Forward selection. The controls come first, and the response is the last column."""
    squares = np.einsum("tj,tj->j", rows, rows).astype(np.float64)
    candidates = max(int(np.count_nonzero(squares)) - len(controls) - 1, 2)
    hurdle = HURDLE * 2 * math.log(candidates) / len(rows)
    # Each column's product with the residual, and its own squares, given the members so far.
    products = (rows[:, -1] @ rows).astype(np.float64)
    left = squares.copy()
    directions = np.empty((0, len(squares)))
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
        if usable[best]:
            shared = rows[:, best] @ rows - directions[:, best] @ directions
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
    zeros = np.mean([np.mean(day.spans[:, day.deviation > 0] == 0) for day in days])
    is_presumed = not days[0].marked and zeros < LIQUID
    return log_ratio > (-1 if is_presumed else 1) * math.log(_CLEAR_RATIO)


def _factors_are_drivers(stack: _Stack, members: list[int], factors: Factors, horizon: int) -> bool:
    """Whether most candidates are members, and the factors add nothing to them.

    Any other test would let a factor take the place of the many drivers that it is the sum of.
    """
    candidates = np.any([day.timely.any(axis=0) for day in stack.days], axis=0)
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
) -> Decisions:
    deviation = np.array([day.deviation[:-1] for day in days])
    factors = find_factors([day.timely for day in days], deviation, options.factors)

    seen = _Stack(days, [day.returns for day in days])
    stack = _Stack(days, [filled(day, factors) for day in days])
    members = _members(stack.clipped(), controls)
    sample = stack.sample(members)
    was_filled = any(day.is_stale for day in days)
    as_seen = was_filled and _follows_seen_prices(days, seen.sample(members), sample)
    if as_seen:
        stack = seen
        members = _members(seen.clipped(), controls)
        sample = seen.sample(members)
    elif was_filled:  # the errors of filling have common factors too, which the timely returns lack
        factors = find_factors(stack.standardised(), deviation, options.factors)

    asked = 1 if options.stale == "keep" and options.horizon == "auto" else options.horizon
    horizon = choose_horizon(sample, members, asked, purpose)
    are_drivers = False
    if factors.number and options.factors == "auto":
        are_drivers = _factors_are_drivers(stack, members, factors, horizon.bars)
    stale_members = [(day.spans[:, members] == 0) & (day.deviation[members] > 0) for day in days]
    filled_members = not as_seen and any(each.any() for each in stale_members)
    return Decisions(horizon, factors, are_drivers, filled_members, as_seen)


def days_to_next_decision(days: int) -> int:
    """An answer that reads only earlier days decides again after 1, 2, 4, ... 64, 128, 192 days."""
    if days > _DAYS_BETWEEN:
        return -days % _DAYS_BETWEEN
    return (1 << max(days - 1, 0).bit_length()) - days
