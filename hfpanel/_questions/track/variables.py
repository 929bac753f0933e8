"""The variables of what ``track`` returns."""

from dataclasses import replace

import numpy as np

from ..._core.schema import STATUS, Variable
from ..._days.variables import FACTOR_SHARE, HORIZON, HORIZON_TRIAL, TOTAL_R_SQUARED

_DAILY = ("day", "asset")

VARIABLES = {
    "probability": Variable(_DAILY, "float64", "that the asset drives the response", np.nan),
    "found": Variable(_DAILY, "bool", "a driver, at the false discovery rate", False),
    "beta": Variable(_DAILY, "float64", "given the day's other drivers and the factors", np.nan),
    "standard_error": Variable(_DAILY, "float64", "of beta", np.nan),
    "daily_t": Variable(_DAILY, "float32", "the t statistic of that day's beta alone", np.nan),
    "share": Variable(_DAILY, "float64", "of the response's variance, if it is found", np.nan),
    "r_squared": Variable(("day",), "float64", "share that finds and controls explain", np.nan),
    "factor_share": replace(FACTOR_SHARE, dims=("day",)),
    "total_r_squared": replace(TOTAL_R_SQUARED, dims=("day",)),
    "factors_used": Variable(("day",), "int64", "common factors that were kept"),
    "horizon": replace(HORIZON, dims=("day",)),
    "horizon_trial": HORIZON_TRIAL,
    "status": STATUS,
    "life": Variable(("day",), "float64", "days that a driver is taken to last", np.nan),
    "late": Variable(("day",), "float64", "share of a move that comes a horizon late", np.nan),
    "crowded": Variable(("day",), "bool", "more drivers than the window has room for", False),
    "twins": Variable(("day",), "object", "pairs that cannot be told apart, as JSON", ""),
}
