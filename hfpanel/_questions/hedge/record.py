"""What ``hedge`` declares."""

from ..._core.questions import Question
from ..._days.trial import horizon
from . import plots, tables
from .command import COMMAND
from .estimator import hedge
from .options import HedgeOptions
from .outcome import widen
from .plan import plan_hedge
from .risk_tables import risk, worst_days
from .section import sections
from .variables import VARIABLES

HEDGE = Question(
    name="hedge",
    estimator=hedge,
    options=HedgeOptions,
    variables=VARIABLES,
    plan=plan_hedge,
    widen=widen,
    restore=tables.restore,
    needed=(
        "status",
        *"weight next_weight next_trade variance variance_left benchmark_variance_left".split(),
        *"benchmark_weight turnover trading_cost horizon".split(),
    ),
    table=tables.trades_table,
    exports={"path": tables.daily_weights},
    methods={"performance": tables.performance, "risk": risk, "worst_days": worst_days},
    plots={"hedge": plots.hedge, "profit": plots.profit, "risk": plots.risk, "horizon": horizon},
    sections=sections,
    overview=tables.overview,
    command=COMMAND,
)
