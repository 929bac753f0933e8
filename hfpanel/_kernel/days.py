"""Screen a run of days: every target, response and procedure on one read of each day."""

from typing import NamedTuple

import numpy as np

from .algorithm import screen_case
from .estimates import set_response, start_target
from .jit import by_reference, compiled, entry, read_only
from .outages import Feed, is_busy, touches_outage
from .outcome import leave_out, publish_candidates
from .records import (
    BACKWARD,
    EXCLUDED,
    SKIP,
    ZERO,
    DayRun,
    Flags,
    Floats,
    Integers,
    Outcome,
    Returns,
    Screening,
    Setup,
    Status,
)
from .session import session_bounds, windows_that_fit
from .truncation import set_thresholds, tally_bars, truncate_column
from .workspace import ROWS_ORDERED, SKETCHED, Workspace


class _Target(NamedTuple):
    """One day and target, as all its responses share it."""

    day: int
    bar: int
    limit: int  # one past the last bar that may be read
    begin: int  # of the session, among those bars
    end: int
    windows: int  # that fit
    first: int  # of the longest of them
    last: int


@compiled
def _copy_responses(day: Returns, columns: Integers, first: int, last: int, out: Floats) -> None:
    for bar in range(np.uintp(first), np.uintp(last)):
        for r in range(len(columns)):
            if columns[r] >= 0:
                out[bar, r] = day[bar, np.uintp(columns[r])]


@compiled
def _admit_candidates(threshold: Floats, feed: Flags, own: Floats, eligible: Flags) -> int:
    candidates = 0
    for j in range(len(threshold)):
        own[j] = threshold[j] if feed[j] else EXCLUDED
        eligible[j] = own[j] >= 0
        candidates += eligible[j]
    return candidates


@compiled
def _admit_controls(threshold: Floats, controls: Integers, own: Floats) -> bool:
    present = True
    for j in controls:
        own[j] = threshold[j]
        present &= threshold[j] >= 0
    return present


@compiled
def _has_moved(returns: Floats) -> bool:
    moved = False
    for value in returns:
        moved |= value != 0
    return moved


@compiled
def _set_day_thresholds(
    days: DayRun, target: _Target, done: int, session: int, setup: Setup, work: Workspace
) -> None:
    """Bring the assets' and the responses' thresholds up from the bar ``done``."""
    d, begin, end, tuning = target.day, target.begin, target.end, setup.tuning
    day, responses, seen = days.returns[d], days.responses[d], end - begin
    days.suspect[d] |= tally_bars(day, begin, done, end, setup, work.assets)
    _copy_responses(day, setup.response_columns, done, end, responses)
    days.suspect[d] |= tally_bars(read_only(responses), begin, done, end, setup, work.responses)
    set_thresholds(work.assets, days.coverage[d], setup.asset_scales, seen, session, tuning)
    coverage, scales = days.response_coverage[d], setup.response_scales
    set_thresholds(work.responses, coverage, scales, seen, session, tuning)
    work.ready[SKETCHED] = False


@compiled
def _feed(in_use: Flags, column: int, assets: int, target: _Target, setup: Setup) -> Feed:
    return Feed(in_use, column, assets, target.begin, target.end, setup.shortest_outage)


@compiled
def _response_status(
    days: DayRun, target: _Target, r: int, candidates: int, setup: Setup, work: Workspace
) -> Status:
    """Whether a response can be screened, and if it can, truncate its window."""
    window, threshold = work.spot.source, work.responses.threshold[r]
    if threshold < 0:
        return Status.no_response
    if not _admit_controls(work.assets.threshold, setup.controls, window.threshold):
        return Status.no_control
    if candidates < setup.tuning.size:
        return Status.too_few_assets
    responses = read_only(days.responses[target.day])
    bars = window.bars[: setup.grid.counts[target.windows - 1]]
    truncate_column(responses, bars, r, threshold, window.response)
    own = _feed(work.own_feed, r, ZERO + 1, target, setup)
    outage = (
        setup.tuning.gaps == SKIP
        and not is_busy(responses, target.first, target.last, own, ZERO)
        and touches_outage(responses, target.first, target.last, own)
        and _has_moved(window.response[: len(bars)])  # one that never moves is flat instead
    )
    return Status.feed_gap if outage else Status.ok


@compiled
def _screen_responses(
    days: DayRun,
    target: _Target,
    slot: int,
    session: int,
    setup: Setup,
    work: Workspace,
    out: Outcome,
) -> None:
    d, first, last, feed, tuning = target.day, target.first, target.last, work.feed, setup.tuning
    day, responses, seen = days.returns[d], days.responses[d], target.end - target.begin
    short = target.windows == 0 or (seen < target.limit and tuning.short_sessions == SKIP)
    # Whichever response is taken out of the feed, a feed this busy has no outage.
    everyone = _feed(feed, ZERO, len(feed), target, setup)
    quiet = not short and tuning.gaps == SKIP and not is_busy(day, first, last, everyone, ZERO + 1)
    for r in range(len(setup.response_columns)):
        cell, column = (d, r, slot), setup.response_columns[r]
        if column >= 0:
            feed[column] = False
        own_thresholds = work.spot.source.threshold
        count = _admit_candidates(work.assets.threshold, feed, own_thresholds, work.eligible)
        out.eligible_count[cell] = count
        publish_candidates(work.eligible, out.eligible[cell])
        gap = quiet and touches_outage(day, first, last, _feed(feed, ZERO, count, target, setup))
        if column >= 0:
            feed[column] = days.allowed[d, column]
        if seen == 0:
            absent = column >= 0 or np.isnan(responses[min(target.bar, target.limit - 1), r])
            status = Status.no_response if absent else Status.too_few_assets
        elif short or gap:
            status = Status.short_session if short else Status.feed_gap
        else:
            status = _response_status(days, target, r, count, setup, work)
        if status == Status.ok:
            bounds = (target.begin, target.end)
            set_response(responses, r, work.responses.threshold[r], bounds, work.correction)
            case = Screening(cell, target.windows, count, session)
            screen_case(day, case, setup, work, work.sketch, out)
        else:
            leave_out(status, cell, work, out)


@compiled
def _screen_day(days: DayRun, d: int, setup: Setup, work: Workspace, out: Outcome) -> None:
    day, grid, done = days.returns[d], setup.grid, ZERO
    causal = setup.tuning.direction == BACKWARD  # nothing at or after the target may be read
    for j in range(len(work.feed)):
        work.feed[j], work.assets.threshold[j] = days.allowed[d, j], EXCLUDED
    for r in range(len(setup.response_columns)):
        work.responses.threshold[r] = EXCLUDED
    for t in range(len(setup.targets)):
        bar = setup.targets[t]
        limit = bar if causal else len(day)
        begin, end = session_bounds(day, days.in_use[d], limit)
        windows = windows_that_fit(grid, bar, begin, end)
        first, last = bar - grid.before[windows - 1], bar + grid.after[windows - 1]
        target = _Target(d, bar, limit, begin, end, windows, first, last)
        session = setup.session_bars if causal else end - begin
        if end > done:  # once a day, unless each target may only see its own past
            _set_day_thresholds(days, target, done, session, setup, work)
            done = end
        for i in range(len(grid.offsets)):
            work.spot.source.bars[i] = bar + grid.offsets[i]
        start_target(work.spot)
        work.ready[ROWS_ORDERED] = False
        _screen_responses(days, target, setup.target_slots[t], session, setup, work, out)


@entry
def screen_days(days: DayRun, setup: Setup, work: Workspace, out: Outcome) -> None:
    """Fill ``out``, which starts as zeros."""
    run, asked = by_reference(days), by_reference(setup)
    state, outcome = by_reference(work), by_reference(out)
    for d in range(len(days.returns)):
        _screen_day(run, d, asked, state, outcome)
