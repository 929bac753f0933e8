"""What ``hedge`` declares."""

from ..._core.questions import Question
from . import plots, tables
from .command import COMMAND
from .estimator import hedge
from .options import HedgeOptions
from .section import sections
from .variables import VARIABLES

HEDGE = Question(
    name="hedge",
    estimator=hedge,
    options=HedgeOptions,
    variables=VARIABLES,
    restore=tables.restore,
    needed=(
        "status",
        *(
            name
            for name, each in VARIABLES.items()
            if "control" not in each.dims and name != "status"
        ),
    ),
    table=tables.trades_table,
    exports={"path": tables.daily_weights},
    methods={"performance": tables.performance},
    plots={"hedge": plots.hedge},
    sections=sections,
    command=COMMAND,
)
