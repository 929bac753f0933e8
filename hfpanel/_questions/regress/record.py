"""What ``regress`` declares."""

from ..._core.questions import Question
from . import plots, tables
from .command import COMMAND
from .estimator import regress
from .options import RegressOptions
from .section import sections
from .variables import VARIABLES

REGRESS = Question(
    name="regress",
    estimator=regress,
    options=RegressOptions,
    variables=VARIABLES,
    restore=tables.restore,
    needed=("beta", "bars"),
    table=tables.betas_table,
    maps_days=True,
    exports={"path": tables.daily_betas},
    plots={"betas": plots.betas, "betas_over_time": plots.betas_over_time},
    sections=sections,
    command=COMMAND,
)
