"""What ``track`` declares."""

import xarray as xr

from ..._core.questions import Question
from ..._days.trial import horizon
from ..screen.plots import many_days
from . import plots, tables
from .command import COMMAND
from .estimator import track
from .options import TrackOptions
from .section import sections
from .variables import CHECKPOINT, VARIABLES


def _without_checkpoint(stored: xr.Dataset) -> xr.Dataset:
    stored.attrs.pop(CHECKPOINT, None)
    return stored


TRACK = Question(
    name="track",
    estimator=track,
    options=TrackOptions,
    variables=VARIABLES,
    restore=tables.restore,
    needed=("status", "probability", "found", "beta", "standard_error", "share"),
    table=tables.track_table,
    listed_by="found",
    exports={"path": tables.daily_finds, "spells": lambda daily, top: tables.spells(daily)[:top]},
    methods={"spells": tables.spells},
    plots={
        "timeline": plots.timeline,
        "horizon": horizon,
        "betas": plots.betas,
        "betas_over_time": plots.betas_over_time,
        "frequency": many_days.frequency,
        "selection_map": many_days.selection_map,
        "cluster_share": many_days.cluster_share,
    },
    from_store=_without_checkpoint,
    sections=sections,
    command=COMMAND,
)
