"""What ``track`` declares."""

from ..._core.questions import Question
from ..._days.trial import horizon
from ..._results.network import export_network, network
from ..._results.network_plot import network as network_plot
from ..screen.plots import many_days, shares
from ..screen.summaries.frequency import SHARE_TABLES
from ..screen.summaries.groups import group_table
from . import plots, storing, tables
from .command import COMMAND
from .estimator import track
from .network import edges, overview
from .options import TrackOptions
from .plan import plan_track
from .section import sections
from .variables import VARIABLES

TRACK = Question(
    name="track",
    estimator=track,
    options=TrackOptions,
    variables=VARIABLES,
    restore=tables.restore,
    needed=("status", "probability", "found", "beta", "standard_error", "share"),
    table=tables.track_table,
    group_table=group_table,
    table_options=("interval",),
    share_tables=SHARE_TABLES,
    listed_by="found",
    exports={
        "path": tables.daily_finds,
        "spells": lambda daily, top: tables.spells(daily)[:top],
        "network": export_network,
    },
    methods={"spells": tables.spells, "network": network},
    plots={
        "timeline": plots.timeline,
        "horizon": horizon,
        "network": network_plot,
        "betas": plots.betas,
        "betas_over_time": plots.betas_over_time,
        "frequency": shares.frequency,
        "rolling": shares.rolling,
        "selection_map": many_days.selection_map,
        "cluster_share": shares.cluster_share,
    },
    plan=plan_track,
    widen=storing.widen,
    compact=storing.only_finds,
    from_store=storing.from_store,
    sections=sections,
    edges=edges,
    overview=overview,
    command=COMMAND,
)
