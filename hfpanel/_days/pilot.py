"""What the questions across days decide before they answer, from a sample of the days.

A quick regression, the *pilot*, says whether the response follows the assets' prices as they are
seen, at which horizon its betas hold, and whose outages matter. docs/days.md has the equations.
"""

import math
from collections.abc import Sequence
from typing import Annotated, NamedTuple

import numpy as np

from .._kernel.records import LIQUID
from .day import FEWEST_BARS
from .factors import owes_factors
from .horizon import BARS_A_DRIVER, Horizon, Purpose, choose_horizon
from .options import DaysOptions
from .products import product
from .regression import Regression, beyond_luck
from .rows import FILLED, SEEN, Clock
from .sample import View

_MOST_REGRESSORS = 64  # enough for an index of fifty, while the ladder stays cheap
_CLEAR_RATIO = 20.0  # of two likelihoods
#: A regressor's outages are left out if it moves the response by this share of the noise. A weaker
#: one's add under a quarter to the noise's variance, and the many such would leave no bar.
STRONG = 0.5
#: Neighbouring returns seldom have a correlation of a half, so a response of which more than this
#: is explained is not a bar off.
_IN_STEP = 0.25
#: Noise and liquidity change over months. Looking backward, each decision is of the last few days.
_DAYS_BETWEEN = 64
RECENT_DAYS = 16


class Decisions(NamedTuple):
    """What a pilot leaves for the days that follow."""

    watched: Annotated[np.ndarray, "column"]  # the regressors whose outages are left out
    horizon: int = 1
    prices: str = FILLED
    #: The noise that summing removes from the residual, in deviations of the response.
    removed_noise: float = 0.0
    #: The factors are only a sum of the drivers, as those of an index on its own members are.
    factors_are_drivers: bool = False
    trial: str = ""  # as ``horizon_trial`` has it

    @classmethod
    def undecided(cls, columns: int, options: DaysOptions) -> "Decisions":
        return cls(np.zeros(columns, bool), 1 if options.horizon == "auto" else options.horizon)

    def clock(self, response: int) -> Clock:
        watched = (response, *np.flatnonzero(self.watched).tolist())
        return Clock(self.horizon, self.prices, response, watched)


class Pilot(NamedTuple):
    decisions: Decisions
    fit: Regression  # whose first regressors are the controls
    horizon: Horizon
    view: View
    offset: int  # of the response's stamps


class Setting(NamedTuple):
    """What is the same for all the pilots of a question."""

    options: DaysOptions
    labels: Sequence[object]  # the columns'
    marked: bool  # whether a reader marked which zeros are stale. Otherwise any may be.


def days_to_next_decision(days: int) -> int:
    """An answer that reads only earlier days decides again after 1, 2, 4, ... 64, 128, 192 days."""
    if days > _DAYS_BETWEEN:
        return -days % _DAYS_BETWEEN
    return (1 << max(days - 1, 0).bit_length()) - days


def _select(view: View, clock: Clock) -> Regression:
    """Stepwise selection, with a hurdle that luck alone seldom clears."""
    response, controls = view.subject
    if view.sample.stale[response] < LIQUID:  # so that it can share the others' moments
        clock = clock._replace(pacer=-1)
    moments = view.moments(clock)
    candidates = view.sample.candidates & (moments.squares > 0)
    candidates[response] = False
    hurdle = beyond_luck(candidates)
    barred = np.where(candidates, 0, np.inf)
    room = min(len(controls) + _MOST_REGRESSORS, int(moments.independent) // BARS_A_DRIVER)
    fit = Regression.of_column(moments, response, controls.tolist(), room, view.leaks)
    fit.search(lambda fit: fit.gains - hurdle * fit.noise - barred, fixed=len(controls))
    return fit


def stamp_offset(
    response: np.ndarray, bars: np.ndarray, weights: np.ndarray, squares: np.ndarray, share: float
) -> int:
    """By how many bars a response's stamps seem to be late: -1, 0 or 1.

    They are if it has much more to do with some candidate's neighbouring bar than with any's own.
    ``squares`` are the candidates' weighted ones, and 0 for any other column. The ``share`` is of
    the response's variance that a regression on the same bars explains.
    """
    if share > _IN_STEP:
        return 0
    weighted = response * np.sqrt(weights)
    moved = np.array([weighted, np.roll(weighted, -1), np.roll(weighted, 1)]) * np.sqrt(weights)
    gains = product(moved, bars).astype(np.float64) ** 2 / np.where(squares > 0, squares, np.inf)
    noise = float(weighted @ weighted.astype(np.float64)) / max(int(np.count_nonzero(weights)), 1)
    same, late, early = gains.max(axis=1)
    needed = 2 * max(same, noise * beyond_luck(squares))
    if not max(late, early) > needed:
        return 0
    return 1 if late > early else -1


def _offset(view: View, fit: Regression) -> int:
    """On the common clock, where a thin response is filled in, and so is not late."""
    common = Clock(1, FILLED)
    response = view.subject.response
    bars = view.sample.bars(FILLED).clipped
    squares = view.moments(common).squares * view.sample.candidates
    squares[response] = 0
    share = 1 - fit.unexplained / (fit.total or np.inf)
    return stamp_offset(bars[:, response], bars, view.summing(common, 1).weights, squares, share)


def _follows_seen_prices(view: View, clock: Clock, regressors: list[int], marked: bool) -> bool:
    """A portfolio of the panel's own prices does, and is explained better without the filling.

    Without clear evidence, a zero is stale. But in a liquid panel whose zeros carry no marks, it is
    more likely to be a move of under a tick.
    """
    seen = view.stack(clock._replace(prices=SEEN), regressors).rung(1)
    filled = view.stack(clock, regressors).rung(1)
    log_ratio = seen.independent / 2 * math.log(filled.noise / seen.noise)
    zeros = np.mean(view.sample.stale[view.sample.candidates[: len(view.sample.stale)]])
    is_presumed = not marked and zeros < LIQUID
    return log_ratio > (-1 if is_presumed else 1) * math.log(_CLEAR_RATIO)


def _factors_are_drivers(view: View, clock: Clock, regressors: list[int]) -> bool:
    """Whether most candidates are regressors, and the factors add nothing to them.

    Any other test would let a factor take the place of the many drivers that it is the sum of.
    """
    sample = view.sample
    candidates = sample.candidates
    count = np.count_nonzero(candidates) - candidates[view.subject.response]
    left_out = count - np.count_nonzero(candidates[regressors])
    if 2 * left_out >= count:
        return False
    factors = list(range(len(sample.stale), len(candidates)))
    if left_out <= len(factors):  # they can stand for nothing but those
        return True
    room = len(regressors) + len(factors)
    moments = view.moments(clock)
    fit = Regression.of_column(moments, view.subject.response, regressors, room, view.leaks)
    without = fit.noise
    fit.enter(factors)
    gain = without / fit.noise - 1
    return not owes_factors(fit.moments.independent * gain, len(factors))


def _strong(fit: Regression) -> list[int]:
    moves = fit.coefficients**2 * fit.moments.squares[fit.columns]
    return list(fit.columns[moves > STRONG**2 * fit.unexplained].tolist())


def fit_pilot(view: View, setting: Setting, purpose: Purpose) -> Pilot:
    sample = view.sample
    options = setting.options
    response = view.subject.response
    clock = view.plain(Clock(1, FILLED, response, (response,)))
    fit = _select(view, clock)
    offset = _offset(view, fit)

    def select(clock: Clock) -> Regression:
        return _select(view, clock._replace(horizon=1 + 2 * abs(offset)))

    if offset:
        fit = select(clock)
    if view.is_stale and _follows_seen_prices(view, clock, fit.regressors, setting.marked):
        clock = clock._replace(prices=SEEN)
        fit = select(clock)
    watched = np.zeros(len(sample.stale), bool)
    while clock.prices == FILLED:  # one regressor's outages may hide another's strength
        watched[_strong(fit)] = True
        without = view.plain(clock._replace(watched=(response, *np.flatnonzero(watched).tolist())))
        if without == clock or view.summing(without, 1).independent < FEWEST_BARS:
            break
        clock = without
        fit = select(clock)

    regressors = fit.regressors
    asked = 1 if options.stale == "keep" and options.horizon == "auto" else options.horizon
    horizon = choose_horizon(view.stack(clock, regressors), asked, purpose)
    removed = 0.0
    if horizon.rungs:
        first = horizon.rungs[0]
        removed = max(first.noise - horizon.taken.noise, 0) / (first.noise + first.explained)
    are_drivers = False
    if sample.factors.number and options.factors == "auto":
        are_drivers = _factors_are_drivers(view, clock._replace(horizon=horizon.bars), regressors)
    units = sample.factors.units
    labels = [setting.labels[j] for j in regressors]
    lagging = []
    if horizon.rungs and clock.prices == FILLED:
        is_thinner = sample.stale[regressors] > max(sample.stale[response], LIQUID)
        lagging = [str(labels[i]) for i in np.flatnonzero(horizon.lagging & is_thinner)]
    decisions = Decisions(
        watched=watched,
        horizon=horizon.bars,
        prices=clock.prices,
        removed_noise=math.sqrt(removed),
        factors_are_drivers=are_drivers,
        trial=horizon.trial(
            labels, units[response] / units[regressors], offset=offset, lagging=lagging
        ),
    )
    return Pilot(decisions, fit, horizon, view, offset)
