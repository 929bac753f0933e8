"""What ``drivers`` declares."""

from ..._core.questions import Question
from ..._days.trial import horizon
from ..._results.network import export_network, network
from ..._results.network_plot import network as network_plot
from . import plots, tables
from .command import COMMAND
from .estimator import drivers
from .network import edges, overview
from .options import DriverOptions
from .plan import plan_drivers
from .section import sections
from .variables import VARIABLES

DRIVERS = Question(
    name="drivers",
    estimator=drivers,
    options=DriverOptions,
    variables=VARIABLES,
    plan=plan_drivers,
    restore=tables.restore,
    needed=("q_value", "found", "kind", "beta", "standard_error", "p_value", "days", "twin"),
    table=tables.drivers_table,
    latex=tables.regression_table,
    plots={
        "betas": plots.betas,
        "horizon": horizon,
        "betas_over_time": plots.betas_over_time,
        "network": network_plot,
    },
    sections=sections,
    edges=edges,
    overview=overview,
    exports={"network": export_network},
    methods={"network": network},
    command=COMMAND,
)
