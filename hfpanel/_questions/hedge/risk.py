"""The variance from close to close that some positions will have. See docs/hedge.md."""

import math
from typing import NamedTuple

import numpy as np

from .gaps import Gaps
from .history import History, Mix, long_horizon, moving_sums_both_ways, realised_variance

#: A session's variance is a mix of past ones, since a shock fades over a day, a week and a month.
_HALF_LIVES = np.array([1.0, 5.0, 30.0])
_PARTS = np.array([0.3, 0.4, 0.3])
#: A night gives one return and a session dozens, so the nights' level needs half a year.
_NIGHTS = 120
_FEWEST_NIGHTS = 5  # with fewer, one quiet night of the market would set that level
#: A few nights of earnings make most of a stock's, and it may have had none. So the other assets'
#: nights count too, for as much as all of its own can.
_PRIOR_NIGHTS = _NIGHTS
#: A past day counts if this share of the positions was there. The others' returns are taken as 0.
_LEAST_PRESENT = 0.9
#: Of Student's t, for a profit over its forecast deviation. Its kurtosis is then 6, as for stocks.
_FREEDOM = 6
_KURTOSIS = 3 + 6 / (_FREEDOM - 4)


def quantile(probability: float) -> float:
    """Of a day's profit, in deviations."""
    from scipy.special import stdtrit

    return float(stdtrit(_FREEDOM, probability) * math.sqrt((_FREEDOM - 2) / _FREEDOM))


class Forecast(NamedTuple):
    """Each position's part of the variance: its size times its covariance with them all."""

    positions: Mix
    sessions: np.ndarray
    nights: np.ndarray

    @property
    def volatility(self) -> float:
        return math.sqrt(max(self.sessions.sum() + self.nights.sum(), 0))


def _counted(is_present: np.ndarray, positions: Mix) -> np.ndarray:
    """Which of some (day, position) days count. If none has enough, the fullest do."""
    sizes = is_present @ abs(positions.weights)
    return np.asarray((sizes >= _LEAST_PRESENT * sizes.max(initial=0)) & (sizes > 0))


def _past(gaps: Gaps, values: np.ndarray, number: int, columns: np.ndarray | slice) -> np.ndarray:
    """(day, column), and NaN where the night is no plain gap."""
    days = slice(max(number - _NIGHTS, 0), number)
    return np.where(gaps.is_plain[days, columns], values[days, columns], np.nan)


def _usual_nights(history: History, gaps: Gaps, number: int) -> float:
    """A night's variance over a session's, on average over the latest day's candidates."""
    if number not in gaps.usual:
        past = _past(gaps, gaps.night, number, slice(None))
        counts = np.count_nonzero(~np.isnan(past), axis=0)
        sessions = history.session_variances
        own = history.candidates & (counts > 0) & (sessions > 0)
        nights = np.nansum(past**2, axis=0)[own] / counts[own]
        gaps.usual[number] = float(np.mean(nights / sessions[own])) if own.any() else 0.0
    return gaps.usual[number]


def _with_closes(modelled: Forecast, gaps: Gaps, number: int, doubt: float) -> Forecast:
    """Weigh it against the variance of the past profits from close to close, by their precisions.

    Errors in prices cancel between the session and the night, and only those profits show how far.
    The ``doubt`` is the error of the logarithm of the variance that is modelled.
    """
    positions = modelled.positions
    earned = _past(gaps, gaps.earned, number, positions.columns)
    is_counted = _counted(~np.isnan(earned), positions)
    count = np.count_nonzero(is_counted)
    if count < _FEWEST_NIGHTS:
        return modelled
    earned = np.nan_to_num(earned[is_counted])
    nights = np.nan_to_num(_past(gaps, gaps.night, number, positions.columns)[is_counted])
    profits = earned @ positions.weights
    whole = positions.weights * (profits @ earned) / count
    by_night = positions.weights * (profits @ nights) / count
    if not (whole.sum() > 0 and modelled.volatility > 0):
        return modelled
    share = doubt**2 / (doubt**2 + (_KURTOSIS - 1) / count)
    variance = modelled.volatility ** (2 * (1 - share)) * whole.sum() ** share
    first = variance * (1 - share) / modelled.volatility**2
    second = variance * share / whole.sum()
    return Forecast(
        positions=positions,
        sessions=first * modelled.sessions + second * (whole - by_night),
        nights=first * modelled.nights + second * by_night,
    )


def forecast(
    history: History, gaps: Gaps, number: int, positions: Mix, horizon: int
) -> Forecast | None:
    """For one day, by applying the positions to the sessions and the nights before it.

    There is none if the nights are too few, or a position has never had one.
    """
    nights = _past(gaps, gaps.night, number, positions.columns).astype(np.float64)
    is_known = ~np.isnan(nights)
    nights = np.nan_to_num(nights[_counted(is_known, positions)])
    is_counted = _counted(history.present[:, positions.columns], positions)
    has_enough = np.count_nonzero(is_known.any(axis=1)) >= _FEWEST_NIGHTS
    if not (has_enough and is_known.any(axis=0).all() and is_counted.any()):
        return None
    returns = history.returns_of(positions.columns)  # (position, slot, bar)
    profits = np.tensordot(positions.weights.astype(np.float32), returns, 1).T

    fading = 0.5 ** (history.ages / _HALF_LIVES[:, None]) * is_counted
    daily = realised_variance(profits, horizon)
    usual = daily[is_counted].mean()
    coming = _PARTS @ (fading @ daily / fading.sum(axis=1))
    scale = coming / usual if usual else 1.0

    long = max(long_horizon(len(profits)), horizon)
    twice = moving_sums_both_ways(profits * is_counted, long)
    covariances = returns.reshape(len(returns), -1) @ twice.T.ravel().astype(np.float32)
    sessions = positions.weights * covariances / np.count_nonzero(is_counted)
    seen = positions.weights * (nights @ positions.weights @ nights)
    usual_nights = _usual_nights(history, gaps, number) * sessions
    overnight = (seen + _PRIOR_NIGHTS * usual_nights) / (len(nights) + _PRIOR_NIGHTS)
    modelled = Forecast(positions, scale * sessions, scale * overnight)
    one_bar = float(np.sum(profits[:, is_counted].astype(np.float64) ** 2) / is_counted.sum())
    if not one_bar > sessions.sum() > 0:
        return modelled
    return _with_closes(modelled, gaps, number, math.log(one_bar / sessions.sum()))
