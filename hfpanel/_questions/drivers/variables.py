"""The variables of what ``drivers`` returns."""

from dataclasses import replace

import numpy as np

from ..._core.schema import Variable
from ..._days.variables import FACTOR_SHARE, HORIZON, HORIZON_TRIAL, TOTAL_R_SQUARED

#: Those of one search. `VARIABLES` adds what compares the searches.
OF_A_CASE = {
    "found": Variable(("asset",), "bool", "a driver, at the false discovery rate", False),
    "p_value": Variable(("asset",), "float64", "given the other drivers", np.nan),
    "q_value": Variable(("asset",), "float64", "least fdr at which it is found", np.nan),
    "beta": Variable(("asset",), "float64", "pooled coefficient, given the other drivers", np.nan),
    "standard_error": Variable(("asset",), "float64", "of beta", np.nan),
    "direct": Variable(("asset",), "bool", "a driver given the common factors too", False),
    "direct_q_value": Variable(("asset",), "float64", "q_value given the factors too", np.nan),
    "share": Variable(("asset",), "float64", "of the response's variance, if it is direct", 0.0),
    "r_squared": Variable((), "float64", "share that direct finds and controls explain", np.nan),
    "factor_share": FACTOR_SHARE,
    "total_r_squared": TOTAL_R_SQUARED,
    "control_beta": Variable(("control",), "float64", "a control's coefficient", np.nan),
    "control_standard_error": Variable(("control",), "float64", "of control_beta", np.nan),
    "control_share": Variable(("control",), "float64", "of the response's variance", np.nan),
    "kind": Variable(("asset",), "object", "steady or episodic, if it is found", ""),
    "days": Variable(("asset",), "int64", "days on which it was a candidate"),
    "twin": Variable(("asset",), "object", "an asset that it cannot be told apart from", ""),
    "days_used": Variable((), "int64", "days that were pooled"),
    "corrected": Variable((), "bool", "stale, noisy or late prices were allowed for", False),
    "horizon": HORIZON,
    # It is the same in every period. xarray's `where` fails on a text that has no dimension.
    "horizon_trial": replace(HORIZON_TRIAL, dims=("period",)),
    "delay": Variable((), "int64", "later bars of the response that count towards a beta"),
    "factors_used": Variable((), "int64", "common factors that `direct` allows for"),
    "period_beta": Variable(("period", "asset"), "float64", "mean of the daily betas", np.nan),
    "period_spread": Variable(("period", "asset"), "float64", "deviation of them", np.nan),
}


VARIABLES = OF_A_CASE | {
    "period_start": Variable(("period",), "datetime64[ns]", "the first day of each period"),
    "change_p_value": Variable(
        ("asset",), "float64", "that its beta is the same in all groups and at all targets", np.nan
    ),
}
