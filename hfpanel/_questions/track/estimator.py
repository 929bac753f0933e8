"""The public account of which drivers are real on each day."""

from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any, Literal

import numpy as np
import xarray as xr

from ..._core.results import in_time_order
from ..._core.running.execute import Executor
from ..._core.running.tasks import Blocks
from ..._core.running.threads import one_blas_thread
from ..._core.running.workers import WAIT_SECONDS
from ..._days.days import Case
from ..._days.decisions import RECENT_DAYS
from ..._days.plan import DaysPlan, check_days, plan_days
from ..._days.sampling import Piece, decide_on_samples, windows_of_block
from ..._kernel.records import Status
from .cautions import caution
from .options import TrackOptions
from .outcome import outcome
from .state import State
from .sweeps import PURPOSE, Tracker
from .variables import VARIABLES

_CASES_AT_ONCE = 4  # responses or targets on one read of the days. Each holds its own blocks.


def plan_track(ds: xr.Dataset, response: Any, at: Any, options: TrackOptions) -> DaysPlan:
    check_days(ds, "track")
    return plan_days(in_time_order(ds), response, at, options, by_day=True)


def _blocks(plan: DaysPlan, cases: Iterable[Case], options: TrackOptions) -> Blocks:
    task = partial(windows_of_block, plan.days, list(cases), options.stale == "correct")
    return plan.day_blocks(task, "prepare")


def _sweep(
    plan: DaysPlan, options: TrackOptions, executor: Executor, states: Mapping[Case, State]
) -> list[dict[str, np.ndarray]]:
    """Track some cases side by side, on one read of the days in each direction."""
    axis = plan.inputs.mapped.index("day")
    controls = plan.columns.control_columns.tolist()
    trackers = {case: Tracker(state, controls, options) for case, state in states.items()}
    statuses = {case: np.zeros(plan.labels.sizes["day"], np.int8) for case in states}
    blocks = _blocks(plan, states, options)
    last_day = plan.labels.sizes["day"] - 1

    def onwards(_: object, pieces: tuple[Piece, ...]) -> None:
        for piece in pieces:
            for place, status, day in piece.days(axis):
                if not trackers[piece.case].filter(place, day) and day:
                    status = Status.feed_gap
                statuses[piece.case][place] = status
                if place == last_day:  # many replications may follow, each with a sample
                    states[piece.case].sample = []

    def back(_: object, pieces: tuple[Piece, ...]) -> None:
        for piece in reversed(pieces):
            for place, _, day in reversed(piece.days(axis)):
                if statuses[piece.case][place] == Status.ok:
                    trackers[piece.case].smooth(day)

    if not options.causal:
        decided = decide_on_samples(plan, list(states), options, executor, PURPOSE)
        for case, decisions in decided.items():
            states[case].decisions = decisions
    executor.reduce("Tracking", blocks, onwards, in_order=1)
    if not options.causal:
        for tracker in trackers.values():
            tracker.learn(again=0)
            tracker.turn_back()
        in_reverse = dict(reversed(blocks.days.items()))
        executor.reduce("Tracking back", blocks, back, only=in_reverse, in_order=1)
        for tracker in trackers.values():
            tracker.learn()
    return [outcome(trackers[case], statuses[case], plan.names) for case in states]


def follow(
    plan: DaysPlan, options: TrackOptions, executor: Executor, states: Mapping[Case, State]
) -> xr.Dataset:
    """Track a plan's days, going on from some ``states``, which are brought up to date."""
    asked = sorted({(case.response, case.target) for case in states})
    parts = []
    with one_blas_thread:
        for first in range(0, len(asked), _CASES_AT_ONCE):
            some = asked[first : first + _CASES_AT_ONCE]
            own = {c: state for c, state in states.items() if (c.response, c.target) in some}
            parts += _sweep(plan, options, executor, own)
    daily = plan.result(VARIABLES, parts).drop_dims("control", errors="ignore")
    return daily.transpose(*plan.inputs.mapped, ...)


def recall_samples(
    plan: DaysPlan, options: TrackOptions, executor: Executor, states: Mapping[Case, State]
) -> None:
    """Give states their samples again, to go on from. The plan's days end with their last."""
    axis = plan.inputs.mapped.index("day")
    days = plan.labels.sizes["day"]

    def collect(_: object, pieces: tuple[Piece, ...]) -> None:
        for piece in pieces:
            state = states[piece.case]
            for place, _, day in piece.days(axis):
                if day and place >= days - state.sample_reach:
                    state.sample = [*state.sample[1 - RECENT_DAYS :], day]

    started = [case for case, state in states.items() if state.decisions]
    executor.reduce("Reading the latest days", _blocks(plan, started, options), collect, in_order=1)


def track(
    ds: xr.Dataset,
    response: Any = None,
    at: Any = None,
    *,
    fdr: float = 0.1,
    direction: Literal["forward", "backward", "centered"] = "forward",
    factors: int | Literal["auto"] = "auto",
    horizon: int | Literal["auto"] = "auto",
    window: int | None = None,
    stale: Literal["correct", "keep"] = "correct",
    min_coverage: float = 0.05,
    controls: Any = None,
    candidates: Any = None,
    exclude: Any = None,
    progress: bool | None = None,
    worker_timeout: float = WAIT_SECONDS,
) -> xr.Dataset:
    """Find which assets really drive a response on each day, and when that changed.

    Each asset is a driver or not by a Markov chain over the days, so a day borrows strength from
    its neighbours for as long as a driver lasts. A day's evidence on an asset is its beta given
    that day's other drivers and the candidates' common factors. How long drivers last, how often
    they enter and how strong they are is learnt from the data. This is outside the paper, and
    docs/track.md has its equations and its measured error rates.

    Parameters
    ----------
    ds
        The panel.
    response, at, window, controls, candidates, exclude
        As in ``drivers``. Without a target, the whole session is used.
    fdr
        The expected share of false ones among all the finds is held to this. A driver and its
        twins count as one find.
    direction
        With ``"backward"``, windows end at the target, and a day's answer reads nothing after
        that day's target. Otherwise later days count too.
    factors
        With ``"auto"``, the candidates' common factors are taken out only if the response owes
        them something beyond its drivers. A number takes out so many in any case.
    horizon
        As in ``drivers``. Looking backward, it is chosen from earlier days only.
    stale, min_coverage, progress, worker_timeout
        As in ``drivers``.

    Returns
    -------
    xarray.Dataset
        Along ``day`` and ``asset``: the ``probability`` that the asset is a driver, whether it is
        ``found``, its ``beta`` and ``standard_error``, and its ``share`` of the response's
        variance. Along ``day``: ``r_squared``, ``factor_share``, ``total_r_squared``, the
        ``horizon`` and ``status``. ``spells`` and ``plot.timeline`` show it.

    Examples
    --------
    >>> import hfpanel
    >>> ds = hfpanel.load("demo-changing").isel(day=slice(30)).compute()
    >>> daily = ds.spot.track("Fund", "10:00")
    >>> bool((daily.found == ds.active).mean() > 0.99)
    True
    """
    options = TrackOptions.among(locals())
    plan = plan_track(ds, response, at, options)
    states = {case: State.first(plan.columns.assets) for case in plan.cases()}
    daily = follow(plan, options, plan.executor(progress, worker_timeout), states)
    caution(daily)
    return daily
