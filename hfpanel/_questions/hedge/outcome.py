"""A hedger's days as the arrays of a result."""

import numpy as np
import xarray as xr

from .hedger import Hedger
from .risk import quantile
from .variables import PROFITS, VARIANCES


def outcome(
    hedger: Hedger, days: range, columns: np.ndarray, width: int, added: slice
) -> dict[str, np.ndarray]:
    """Some days' arrays, and the next day's.

    The hedger's columns are these among ``width``, of which the ``added`` are controls.
    """
    plans = hedger.plans[days.start : days.stop + 1]
    own = slice(days.start, days.stop)
    weights = np.zeros((len(days) + 1, width))
    for row, hedge in enumerate(plan.hedge for plan in plans):
        if hedge is None:
            weights[row] = np.nan
        else:
            weights[row, columns[hedge.columns]] = hedge.weights
    trades = weights[-1] * 0
    trades[columns] += hedger.next_trade
    return dict(zip(VARIANCES, hedger.variances[:, own], strict=True)) | {
        "weight": weights[:-1],
        "next_weight": weights[-1],
        "next_trade": trades + 0.0,
        "control_weight": weights[:-1, added],
        "next_control_weight": weights[-1, added],
        "next_control_trade": trades[added] + 0.0,
        "benchmark_weight": np.array([plan.benchmark_weight for plan in plans[:-1]]),
        "turnover": np.array([plan.turnover for plan in plans[:-1]]),
        "trading_cost": np.array([plan.cost for plan in plans[:-1]]),
        "horizon": np.array(hedger.state.horizon or hedger.mandate.horizon or 1),
        "daily_horizon": np.array([plan.horizon for plan in plans[:-1]], np.int64),
        "horizon_trial": np.array([plan.trial for plan in plans[:-1]], object),
        "status": hedger.status[own],
    }


def risk_outcome(
    hedger: Hedger, days: range, columns: np.ndarray, width: int
) -> dict[str, np.ndarray]:
    """The same for what is measured from close to close."""
    daily = {name: np.full(len(days), np.nan) for name in PROFITS}
    behind = np.full(len(days), "", object)
    for number, profits in hedger.profits.items():
        row = number - days.start
        daily["profit"][row] = profits.unhedged
        daily["benchmark_profit_left"][row] = profits.with_benchmark
        daily["profit_left"][row] = profits.hedged
        daily["night_profit_left"][row] = profits.hedged_night
        behind[row] = profits.behind

    plans = hedger.plans[days.start : days.stop + 1]
    volatility = plans[-1].volatility
    forecast = plans[-1].forecast
    exposure, sessions, nights = np.full((3, width), 0 * volatility)
    if forecast and volatility > 0:
        own = columns[forecast.positions.columns]
        exposure[own] = forecast.positions.weights
        sessions[own] = forecast.sessions / volatility**2
        nights[own] = forecast.nights / volatility**2
    return daily | {
        "names_behind": behind,
        "volatility_forecast": np.array([plan.volatility for plan in plans[:-1]]),
        "next_volatility": np.array(volatility),
        "next_value_at_risk": np.array(volatility * quantile(0.99)),
        "next_exposure": exposure,
        "next_session_risk": sessions,
        "next_night_risk": nights,
    }


def widen(plan: xr.Dataset) -> xr.Dataset:
    """An asset that was not there yet was not held."""
    weight = plan["weight"]
    return plan.assign(weight=weight.where(weight.notnull() | weight.isnull().all("asset"), 0))
