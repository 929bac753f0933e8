"""What ``screen`` declares."""

from ..._core.questions import Question
from ..._results.network import export_network, network
from ..._results.network_plot import network as network_plot
from . import storing, tables
from .command import COMMAND
from .correlation import correlation
from .eigenvalues import eigenvalues
from .estimator import screen
from .explain import explain
from .options import ScreenOptions
from .plan import make_plan
from .plots import many_days, one_day, shares
from .restoring import with_dims
from .scans import warn_of_scan
from .section import sections
from .summaries import lists, status, windows
from .summaries.compare import compare
from .summaries.evaluate import evaluate
from .summaries.frequency import SHARE_TABLES, cluster_share, frequency, retained
from .summaries.groups import group_table
from .summaries.network import edges, overview
from .summaries.sample import by_procedure
from .variables import LISTS, RANKING

SCREEN = Question(
    name="screen",
    estimator=screen,
    options=ScreenOptions,
    variables=RANKING | LISTS,
    needed=("status",),
    table=tables.frequency_table,
    table_options=("sort", "size", "interval"),
    untabled=("score", "listed_score", "window", "step_window", "eligible", "eligible_count"),
    share_tables=SHARE_TABLES,
    group_table=group_table,
    check_cases=warn_of_scan,
    maps_days=True,
    plan=make_plan,
    restore=lambda result: with_dims(by_procedure(result), "asset"),
    exports={
        "path": tables.leading_places,
        "network": export_network,
    },
    sections=sections,
    edges=edges,
    overview=overview,
    methods={
        "correlation": correlation,
        "frequency": frequency,
        "retained": retained,
        "compare": compare,
        "cluster_share": cluster_share,
        "network": network,
        "overlap": lists.overlap,
        "turnover": lists.turnover,
        "window_frequency": windows.window_frequency,
        "window_sequences": windows.window_sequences,
        "status_counts": status.status_counts,
        "left_out": status.left_out,
        "selection": tables.selection,
        "path": tables.path,
        "evaluate": evaluate,
        "explain": explain,
        "eigenvalues": eigenvalues,
    },
    plots={
        "frequency": shares.frequency,
        "rolling": shares.rolling,
        "selection_map": many_days.selection_map,
        "time_of_day": many_days.time_of_day,
        "cluster_share": shares.cluster_share,
        "windows": many_days.windows,
        "window_stages": many_days.window_stages,
        "ranks": many_days.ranks,
        "scores": one_day.scores,
        "path": one_day.path,
        "lepski": one_day.lepski,
        "network": network_plot,
    },
    to_store=storing.to_store,
    from_store=storing.from_store,
    command=COMMAND,
    credit=(
        "The daily screen is that of H. Zhu, “Ultra-high-dimensional spot support screening in "
        "continuous-time regression”. The other methods are hfpanel's own."
    ),
)
