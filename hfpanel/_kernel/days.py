"""Screen a run of days: every target, response and procedure on one read of each day."""

from typing import NamedTuple

import numpy as np

from .entry import EntryRule
from .estimation import estimate_marginal, show_response
from .jit import compiled, entry, read_only, spliced
from .lepski import select_window
from .outages import Feed, touches_outage
from .procedures import partial_residual_screen
from .ranking import rank_rest
from .records import (
    BACKWARD,
    EXCLUDED,
    M_SIS,
    SKIP,
    ZERO,
    Days,
    Flags,
    Floats,
    Integers,
    Outcome,
    Question,
    Returns,
    Status,
)
from .session import session_bounds, windows_that_fit
from .truncation import set_thresholds, tally_bars, truncate_column
from .workspace import Workspace


class Case(NamedTuple):
    """One day, response and target that can be screened."""

    cell: tuple[int, int, int]  # its place in the outcome
    windows: int  # that fit
    candidates: int  # p
    session: int  # n


@compiled
def _copy_responses(day: Returns, columns: Integers, first: int, last: int, out: Floats) -> None:
    for r in range(len(columns)):
        if columns[r] >= 0:
            for bar in range(first, last):
                out[bar, r] = day[bar, columns[r]]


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
def _publish(order: Integers, scores: Floats, size: int, at: tuple[int, ...], out: Outcome) -> None:
    rank, score, selected = out.asset_rank[at], out.score[at], out.selected[at]
    for place in range(len(order)):
        rank[np.uint32(order[place])] = place + 1
    for j in range(len(rank)):
        score[j] = scores[j] if rank[j] > 0 else np.nan
        selected[j] = (rank[j] > 0) & (rank[j] <= size)


@spliced
def _screen(day: Returns, case: Case, question: Question, work: Workspace, out: Outcome) -> None:
    """Run every procedure on one case."""
    spot, active, tuning, cell = work.spot, work.active, question.tuning, case.cell
    controls = len(question.controls)
    # The controls are columns of R(k), so they count towards p.
    estimate_marginal(day, case.windows, case.candidates + controls, case.session, question, work)
    marginal = select_window(
        spot.columns[:1], ZERO, case.windows - 1, spot.radius, tuning.lepski_constant
    )
    for a in range(controls):
        active.order[a] = question.controls[a]
    for p in range(len(question.procedures)):
        at, procedure = (cell[0], cell[1], cell[2], p), question.procedures[p]
        size = controls + (ZERO if procedure == M_SIS else tuning.size)
        rule, steps = EntryRule(procedure, controls, size, tuning.block_size), out.step_window[at]
        _free_candidates(out.eligible[cell], active.strength)
        window, ranked, regular = partial_residual_screen(rule, marginal, question, work, steps)
        flat = spot.response_squares[window] == 0
        if flat or (ranked == controls and not regular):
            out.status[at], ranked = Status.flat_response if flat else Status.no_control, controls
            steps[:] = 0
        else:
            out.status[at] = Status.ok if regular else Status.singular
            out.window[at] = question.grid.windows[window]
            if regular and controls + case.candidates > ranked:
                rest = active.order[ranked : controls + case.candidates]
                rank_rest(active.strength, rest, work.buckets)
                ranked += len(rest)
        _publish(active.order[controls:ranked], active.score, tuning.size, at, out)


@compiled
def _leave_out(status: Status, cell: tuple[int, int, int], out: Outcome) -> None:
    out.status[cell][:] = status.value
    out.score[cell][:] = np.nan


@compiled
def _has_moved(returns: Floats) -> bool:
    moved = False
    for value in returns:
        moved |= value != 0
    return moved


@entry
def screen_days(days: Days, question: Question, work: Workspace, out: Outcome) -> None:
    """Fill ``out``, which starts as zeros."""
    xs, ys, window = work.assets, work.responses, work.spot.source
    grid, tuning = question.grid, question.tuning
    feed, own_feed, shortest = work.feed, work.own_feed, question.shortest_outage
    causal = tuning.direction == BACKWARD  # nothing at or after the target may be read
    for d in range(len(days.returns)):
        day, response, done = days.returns[d], days.responses[d], ZERO
        for j in range(len(feed)):
            feed[j] = days.allowed[d, j]
        xs.threshold[:] = ys.threshold[:] = EXCLUDED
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
                done = end

            fitting = windows_that_fit(grid, target, begin, end)
            short = fitting == 0 or (seen < limit and tuning.short_sessions == SKIP)
            for i in range(len(grid.offsets)):
                window.bars[i] = target + grid.offsets[i]
            for r in range(len(question.response_columns)):
                cell, column = (d, r, question.target_slots[t]), question.response_columns[r]
                if column >= 0:
                    feed[column] = False
                count = _admit_candidates(xs.threshold, feed, window.threshold, out.eligible[cell])
                gap = own_gap = False
                if not short and tuning.gaps == SKIP:
                    first, last = (
                        target - grid.before[fitting - 1],
                        target + grid.after[fitting - 1],
                    )
                    gap = touches_outage(day, first, last, Feed(feed, count, begin, end, shortest))
                    own_feed[:], own_feed[r] = False, True
                    own = Feed(own_feed, ZERO + 1, begin, end, shortest)
                    own_gap = touches_outage(read_only(response), first, last, own)
                if column >= 0:
                    feed[column] = days.allowed[d, column]
                if seen == 0:
                    absent = column >= 0 or np.isnan(response[min(target, limit - 1), r])
                    _leave_out(Status.no_response if absent else Status.too_few_assets, cell, out)
                elif short:
                    _leave_out(Status.short_session, cell, out)
                elif gap:
                    _leave_out(Status.feed_gap, cell, out)
                elif ys.threshold[r] < 0:
                    _leave_out(Status.no_response, cell, out)
                elif not _admit_controls(xs.threshold, question.controls, window.threshold):
                    _leave_out(Status.no_control, cell, out)
                elif count < tuning.size:
                    _leave_out(Status.too_few_assets, cell, out)
                else:
                    bars = window.bars[: grid.counts[fitting - 1]]
                    truncate_column(response, bars, r, ys.threshold[r], window.response)
                    if own_gap and _has_moved(window.response[: len(bars)]):
                        _leave_out(Status.feed_gap, cell, out)
                    else:
                        show_response(response, r, ys.threshold[r], (begin, end), work.bridge)
                        _screen(day, Case(cell, fitting, count, session), question, work, out)
