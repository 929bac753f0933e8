"""The variables that several of the questions across days return."""

import numpy as np

from .._core.schema import Variable

FACTOR_SHARE = Variable((), "float64", "share of the variance that the factors explain", np.nan)
TOTAL_R_SQUARED = Variable((), "float64", "share that finds, controls and factors explain", np.nan)
HORIZON = Variable((), "int64", "bars over which returns are summed")
HORIZON_TRIAL = Variable(("day",), "object", "the leading betas at each horizon, as JSON", "")
