"""The variables of what ``regress`` returns. They follow the dimensions of the screen's days."""

import numpy as np

from ..._core.schema import Variable

_BY_ASSET = ("asset",)

VARIABLES = {
    "beta": Variable(_BY_ASSET, "float64", "spot beta", np.nan),
    "r_squared": Variable((), "float64", "share of the response's variation explained", np.nan),
    "residual_volatility": Variable((), "float64", "residual volatility over a session", np.nan),
    "missed": Variable((), "float64", "share that neighbouring bars add to the betas", np.nan),
    "bars": Variable((), "int32", "returns used (0: no estimate)"),
    "standard_error": Variable(_BY_ASSET, "float64", "standard error of the spot beta", np.nan),
    "lower": Variable(_BY_ASSET, "float64", "lower of the spot beta", np.nan),
    "upper": Variable(_BY_ASSET, "float64", "upper of the spot beta", np.nan),
    "control_beta": Variable(("control",), "float64", "of a control", np.nan),
}
#: Those that come with ``interval=``.
INTERVAL = ("standard_error", "lower", "upper")
