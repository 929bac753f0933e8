"""The variables of what ``hedge`` returns."""

import numpy as np

from ..._core.schema import STATUS, Variable
from ..._days.variables import HORIZON, HORIZON_TRIAL

_DAILY = ("day", "asset")
VARIANCES = ("variance", "variance_left", "benchmark_variance_left")
PROFITS = ("profit", "profit_left", "benchmark_profit_left", "night_profit_left")


def _number(dim: str | None, meaning: str) -> Variable:
    return Variable((dim,) if dim else (), "float64", meaning, np.nan)


#: What runs along ``control`` is there only if a control is no asset.
VARIABLES = {
    "weight": Variable(_DAILY, "float64", "in the hedge, fitted on earlier days", np.nan),
    "next_weight": Variable(("asset",), "float64", "for the day after the last", np.nan),
    "next_trade": Variable(("asset",), "float64", "to buy after the last day", np.nan),
    "control_weight": Variable(("day", "control"), "float64", "in the hedge", np.nan),
    "next_control_weight": Variable(("control",), "float64", "for the day after the last", np.nan),
    "next_control_trade": Variable(("control",), "float64", "to buy after the last day", np.nan),
    "variance": Variable(("day",), "float64", "realised, without a hedge", np.nan),
    "variance_left": Variable(("day",), "float64", "realised, with the hedge", np.nan),
    "benchmark_variance_left": Variable(("day",), "float64", "with the benchmark alone", np.nan),
    "benchmark_weight": Variable(("day",), "float64", "of the benchmark alone", np.nan),
    "turnover": Variable(("day",), "float64", "the day's trades over the weights' sizes", np.nan),
    "trading_cost": Variable(("day",), "float64", "of the day's trades, as a return", np.nan),
    "profit": _number("day", "from close to close, without a hedge"),
    "profit_left": _number("day", "from close to close, with the hedge"),
    "benchmark_profit_left": _number("day", "from close to close, with the benchmark alone"),
    "night_profit_left": _number("day", "the part of profit_left that came before the open"),
    "names_behind": Variable(("day",), HORIZON_TRIAL.dtype, "the largest parts of profit_left", ""),
    "volatility_forecast": _number("day", "of profit_left, from earlier days"),
    "next_volatility": _number(None, "forecast for the day after the last"),
    "next_value_at_risk": _number(None, "the loss that is passed on 1% of such days"),
    "next_exposure": _number("asset", "of the book and the hedge together"),
    "next_session_risk": _number("asset", "share of the forecast variance, in the session"),
    "next_night_risk": _number("asset", "share of the forecast variance, in the night"),
    "next_price": _number("asset", "the latest close, after any split since"),
    "horizon": HORIZON,
    "daily_horizon": Variable(("day",), "int64", "the horizon of that day's weights"),
    "horizon_trial": HORIZON_TRIAL,
    "status": STATUS,
}
