"""Screen a run of days: every target, response and procedure on one read of each day."""

import numpy as np

from .entry import EntryRule
from .estimation import estimate_marginal, set_limits, show_response, start_target
from .jit import compiled, entry, read_only
from .lepski import select_window
from .outages import Feed, is_busy, touches_outage
from .outcome import clear, leave_out, publish, publish_candidates
from .procedures import partial_residual_screen
from .ranking import rank_rest, take_strongest
from .records import (
    BACKWARD,
    EXCLUDED,
    LISTS,
    M_SIS,
    SKIP,
    ZERO,
    Case,
    Days,
    Flags,
    Floats,
    Integers,
    Outcome,
    Question,
    Returns,
    Status,
)
from .references import by_reference
from .session import session_bounds, windows_that_fit
from .shortcut.procedure import screen_lists
from .shortcut.room import Shortcut
from .truncation import set_thresholds, tally_bars, truncate_column
from .workspace import ROUTED, SKETCHED, Workspace

_ROUNDING = 1e-9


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
def _free_candidates(eligible: Flags, strength: Floats) -> None:
    for j in range(len(strength)):
        strength[j] = 0.0 if eligible[j] else -1.0


@compiled
def _screen(
    day: Returns, case: Case, borrow: bool, question: Question, work: Workspace, out: Outcome
) -> bool:
    """Run every procedure on one case. Returns whether a borrowed last digit may have mattered."""
    spot, active, tuning, cell = work.spot, work.active, question.tuning, case.cell
    controls, column = len(question.controls), question.response_columns[cell[1]]
    borrowed = estimate_marginal(day, case, borrow, question, work)
    fragile = False
    marginal = select_window(spot, ZERO, ZERO + 1, case.windows - 1, column, tuning.lepski_constant)
    for a in range(controls):
        active.order[a] = question.controls[a]
    for p in range(len(question.procedures)):
        at, procedure = (cell[0], cell[1], cell[2], p), question.procedures[p]
        size = controls + (ZERO if procedure == M_SIS else tuning.size)
        rule = EntryRule(procedure, controls, size, tuning.block_size, column)
        steps = out.step_window[at]
        clear(steps)
        _free_candidates(work.eligible, active.strength)
        window, ranked, regular = partial_residual_screen(rule, marginal, question, work, steps)
        flat = spot.response_squares[window] == 0
        if flat or (ranked == controls and not regular):
            out.status[at], ranked = Status.flat_response if flat else Status.no_control, controls
            out.window[at] = 0
            clear(steps)
        else:
            out.status[at] = Status.ok if regular else Status.singular
            out.window[at] = question.grid.windows[window]
            if regular and tuning.keep == LISTS:
                if procedure == M_SIS:
                    rest = active.order[ranked : ranked + tuning.size]
                    ranked += take_strongest(active.strength, rest)
            elif regular and controls + case.candidates > ranked:
                rest = active.order[ranked : controls + case.candidates]
                rank_rest(active.strength, rest, work.buckets)
                ranked += len(rest)
        publish(active.order[controls:ranked], active.score, tuning.size, at, out)
        for score in out.listed_score[at]:
            fragile |= not abs(score) > _ROUNDING
    return fragile and borrowed


@compiled
def _take_shortcut(
    day: Returns,
    case: Case,
    question: Question,
    work: Workspace,
    room: Shortcut | None,
    out: Outcome,
) -> bool:
    if room is None:
        return False
    if len(room.sketch.codes) == 0:
        return False
    set_limits(case, 1.0, question, work.spot)
    return screen_lists(day, case, question, work, room, out)


@compiled
def _has_moved(returns: Floats) -> bool:
    moved = False
    for value in returns:
        moved |= value != 0
    return moved


@compiled
def _screen_each(days: Days, question: Question, work: Workspace, out: Outcome) -> None:
    xs, ys, window = work.assets, work.responses, work.spot.source
    grid, tuning = question.grid, question.tuning
    feed, own_feed, shortest = work.feed, work.own_feed, question.shortest_outage
    causal = tuning.direction == BACKWARD  # nothing at or after the target may be read
    for d in range(len(days.returns)):
        day, response, done = days.returns[d], days.responses[d], ZERO
        for j in range(len(feed)):
            feed[j] = days.allowed[d, j]
            xs.threshold[j] = EXCLUDED
        for r in range(len(ys.threshold)):
            ys.threshold[r] = EXCLUDED
        for t in range(len(question.targets)):
            target = question.targets[t]
            limit = target if causal else len(day)
            begin, end = session_bounds(day, days.heard[d], limit)
            seen = end - begin
            session = question.session_bars if causal else seen
            if end > done:  # once a day, unless each target may only see its own past
                days.suspect[d] |= tally_bars(day, begin, done, end, question, xs)
                _copy_responses(day, question.response_columns, done, end, response)
                days.suspect[d] |= tally_bars(read_only(response), begin, done, end, question, ys)
                set_thresholds(xs, days.coverage[d], question.asset_scales, seen, session, tuning)
                covered = days.response_coverage[d]
                set_thresholds(ys, covered, question.response_scales, seen, session, tuning)
                done, work.ready[SKETCHED] = end, False

            fitting = windows_that_fit(grid, target, begin, end)
            short = fitting == 0 or (seen < limit and tuning.short_sessions == SKIP)
            for i in range(len(grid.offsets)):
                window.bars[i] = target + grid.offsets[i]
            start_target(work.spot)
            work.ready[ROUTED] = False
            first, last = target - grid.before[fitting - 1], target + grid.after[fitting - 1]
            watched = not short and tuning.gaps == SKIP
            # Whichever response is taken out of the feed, a feed this busy has no outage.
            everyone = Feed(feed, ZERO, len(feed), begin, end, shortest)
            hushed = watched and not is_busy(day, first, last, everyone, ZERO + 1)
            for r in range(len(question.response_columns)):
                cell, column = (d, r, question.target_slots[t]), question.response_columns[r]
                if column >= 0:
                    feed[column] = False
                count = _admit_candidates(xs.threshold, feed, window.threshold, work.eligible)
                out.eligible_count[cell] = count
                publish_candidates(work.eligible, out.eligible[cell])
                whole = Feed(feed, ZERO, count, begin, end, shortest)
                gap = hushed and touches_outage(day, first, last, whole)
                own, series = Feed(own_feed, r, ZERO + 1, begin, end, shortest), read_only(response)
                own_gap = watched and not is_busy(series, first, last, own, ZERO)
                own_gap = own_gap and touches_outage(series, first, last, own)
                if column >= 0:
                    feed[column] = days.allowed[d, column]
                if seen == 0:
                    absent = column >= 0 or np.isnan(response[min(target, limit - 1), r])
                    status = Status.no_response if absent else Status.too_few_assets
                elif short:
                    status = Status.short_session
                elif gap:
                    status = Status.feed_gap
                elif ys.threshold[r] < 0:
                    status = Status.no_response
                elif not _admit_controls(xs.threshold, question.controls, window.threshold):
                    status = Status.no_control
                elif count < tuning.size:
                    status = Status.too_few_assets
                else:
                    bars = window.bars[: grid.counts[fitting - 1]]
                    truncate_column(response, bars, r, ys.threshold[r], window.response)
                    moved = own_gap and _has_moved(window.response[: len(bars)])
                    status = Status.feed_gap if moved else Status.ok
                if status == Status.ok:
                    show_response(response, r, ys.threshold[r], (begin, end), work.bridge)
                    case, borrow = Case(cell, fitting, count, session), tuning.keep == LISTS
                    if _take_shortcut(day, case, question, work, work.shortcut, out):
                        continue
                    while _screen(day, case, borrow, question, work, out):
                        borrow = not borrow
                else:
                    leave_out(status, cell, work, out)


@entry
def screen_days(days: Days, question: Question, work: Workspace, out: Outcome) -> None:
    """Fill ``out``, which starts as zeros."""
    _screen_each(by_reference(days), by_reference(question), by_reference(work), by_reference(out))
