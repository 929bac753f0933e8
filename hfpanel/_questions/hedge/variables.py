"""The variables of what ``hedge`` returns."""

import numpy as np

from ..._core.schema import STATUS, Variable
from ..._days.variables import HORIZON, HORIZON_TRIAL

_DAILY = ("day", "asset")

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
    "turnover": Variable(("day",), "float64", "weights' changes over their sizes", np.nan),
    "trading_cost": Variable(("day",), "float64", "of the day's trades, as a return", np.nan),
    "horizon": HORIZON,
    "daily_horizon": Variable(("day",), "int64", "the horizon of that day's weights"),
    "horizon_trial": HORIZON_TRIAL,
    "status": STATUS,
}
