"""The public account of which drivers are real on each day."""

import itertools
from collections.abc import Mapping
from functools import partial
from typing import Any, Literal

import numpy as np
import xarray as xr

from ..._core.results import in_time_order
from ..._core.running.execute import Executor
from ..._core.running.threads import one_blas_thread
from ..._core.running.workers import WAIT_SECONDS
from ..._days.days import Case, Days, Timing
from ..._days.factors import Subspace
from ..._days.plan import DaysPlan, check_days, plan_days
from ..._days.prepared import Prepared
from .cautions import caution
from .options import TrackOptions
from .outcome import outcome
from .sweeps import State, Tracker, factor_room
from .variables import VARIABLES

_QUESTIONS_AT_ONCE = 4  # on one read of the days. Each holds its own prepared blocks.

#: A case, where its days lie in the panel, their statuses, and those that can be used.
_Piece = tuple[Case, np.ndarray, np.ndarray, Prepared]


def _prepare(
    days: Days, cases: list[Case], stale: bool, room: int, origin: Any, *inputs: np.ndarray
) -> tuple[_Piece, ...]:
    """This is what a Dask task runs."""
    pieces = []
    for part, case in itertools.product(days.runs(origin, inputs), cases):
        if len(places := part.places[days.groups[*part.places.T] == case.group]):
            prepared, status = days.prepare(part, case, Timing(stale, filled=True), room)
            pieces.append((case, places, status, prepared))
    return tuple(pieces)


def plan_track(ds: xr.Dataset, response: Any, at: Any, options: TrackOptions) -> DaysPlan:
    check_days(ds, "track")
    return plan_days(in_time_order(ds), response, at, options, by_day=True)


def _sweep(
    study: DaysPlan, options: TrackOptions, executor: Executor, states: Mapping[Case, State]
) -> list[dict[str, np.ndarray]]:
    """Track some cases side by side, on one read of the days in each direction."""
    columns, axis = study.columns, study.inputs.mapped.index("day")
    causal, days = options.direction == "backward", study.labels.sizes["day"]
    most = max(Subspace.start(study.candidates(case), options.factors).most for case in states)
    bars = max(last - first for session in study.days.windows for first, last in session)
    room = min(most, factor_room(bars, options.factors))
    task = partial(_prepare, study.days, [*states], options.stale == "correct", room)
    blocks, statuses = (
        study.inputs.blocks(task, "prepare"),
        {c: np.zeros(days, "i1") for c in states},
    )
    given = days, columns.control_columns, options.factors, columns.was_read
    trackers = {case: Tracker(state, *given) for case, state in states.items()}

    def onwards(_: Any, pieces: tuple[_Piece, ...]) -> None:
        for case, places, status, prepared in pieces:
            statuses[case][places[:, axis]] = status
            for d, place in enumerate(prepared.places[:, axis].tolist()):
                trackers[case].filter(place, prepared[d : d + 1])

    def back(_: Any, pieces: tuple[_Piece, ...]) -> None:
        for case, *_, prepared in reversed(pieces):
            for d in reversed(range(len(prepared))):
                trackers[case].smooth(prepared[d : d + 1])

    executor.reduce("Tracking", blocks, onwards, in_order=1)
    if not causal:
        for tracker in trackers.values():
            tracker.learn(again=0)
            tracker.turn_back()
        in_reverse = dict(reversed(blocks.days.items()))
        executor.reduce("Tracking back", blocks, back, only=in_reverse, in_order=1)
        for tracker in trackers.values():
            tracker.learn()
    return [outcome(trackers[c], statuses[c], options.fdr, causal, study.names) for c in states]


def follow(
    study: DaysPlan, options: TrackOptions, executor: Executor, states: Mapping[Case, State]
) -> xr.Dataset:
    """Track a study's days, going on from some ``states``, which are brought up to date."""
    questions, parts = sorted({case[:2] for case in states}), []
    with one_blas_thread:
        for first in range(0, len(questions), _QUESTIONS_AT_ONCE):
            some = questions[first : first + _QUESTIONS_AT_ONCE]
            parts += _sweep(
                study, options, executor, {c: states[c] for c in states if c[:2] in some}
            )
    daily = study.result(VARIABLES, parts).drop_dims("control", errors="ignore")
    return daily.transpose(*study.inputs.mapped, ...)


def track(
    ds: xr.Dataset,
    response: Any = None,
    at: Any = None,
    *,
    fdr: float = 0.1,
    direction: Literal["forward", "backward", "centered"] = "forward",
    factors: int | Literal["auto"] = "auto",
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
        The expected share of false ones among all the finds is held to this. Every find has a
        probability of over 0.4.
    direction
        With ``"backward"``, windows end at the target, and a day's answer reads nothing after
        that day's target. Otherwise later days count too.
    factors
        How many of the candidates' common factors to take out, as in ``drivers``.
    stale, min_coverage, progress, worker_timeout
        As in ``drivers``.

    Returns
    -------
    xarray.Dataset
        Along ``day`` and ``asset``: the ``probability`` that the asset is a driver, whether it is
        ``found``, its ``beta`` and ``standard_error``, and its ``share`` of the response's
        variance. Along ``day``: ``r_squared`` and ``status``. ``spells`` and ``plot.timeline`` show
        it.

    Examples
    --------
    >>> import hfpanel
    >>> ds = hfpanel.load("demo-changing").isel(day=slice(30)).compute()
    >>> daily = ds.spot.track("Fund", "10:00")
    >>> bool((daily.found == ds.active).mean() > 0.99)
    True
    """
    options = TrackOptions.among(locals())
    study = plan_track(ds, response, at, options)
    states = {case: State.first(study.columns.assets) for case in study.cases()}
    caution(daily := follow(study, options, study.executor(progress, worker_timeout), states))
    return daily
