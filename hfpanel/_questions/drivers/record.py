"""What ``drivers`` declares."""

from ..._core.questions import Question
from ..._days.trial import horizon
from . import plots, tables
from .command import COMMAND
from .estimator import drivers
from .options import DriverOptions
from .section import sections
from .variables import VARIABLES

DRIVERS = Question(
    name="drivers",
    estimator=drivers,
    options=DriverOptions,
    variables=VARIABLES,
    restore=tables.restore,
    needed=("q_value", "found", "kind", "beta", "standard_error", "p_value", "days", "twin"),
    table=tables.drivers_table,
    latex=tables.regression_table,
    plots={"betas": plots.betas, "horizon": horizon, "betas_over_time": plots.betas_over_time},
    sections=sections,
    command=COMMAND,
)
