"""Screen a run of days: every target, response and procedure on one read of each day."""

from typing import NamedTuple

import numpy as np

from .entry import EntryRule
from .estimation import estimate_marginal
from .jit import compiled, entry, read_only, spliced
from .lepski import select_window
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
from .workspace import ActiveSet, Workspace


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
def _admit_candidates(threshold: Floats, response: int, own: Floats, eligible: Flags) -> int:
    candidates = 0
    for j in range(len(threshold)):
        own[j] = EXCLUDED if j == response else threshold[j]
        eligible[j] = own[j] >= 0
        candidates += eligible[j]
    return candidates


@compiled
def _free_candidates(eligible: Flags, strength: Floats) -> None:
    for j in range(len(strength)):
        strength[j] = 0.0 if eligible[j] else -1.0


@compiled
def _publish(active: ActiveSet, ranked: int, size: int, at: tuple[int, ...], out: Outcome) -> None:
    rank, score, selected = out.asset_rank[at], out.score[at], out.selected[at]
    for place in range(ranked):
        rank[np.uint32(active.order[place])] = place + 1
    for j in range(len(rank)):
        score[j] = active.score[j] if rank[j] > 0 else np.nan
        selected[j] = (rank[j] > 0) & (rank[j] <= size)


@spliced
def _screen(day: Returns, case: Case, question: Question, work: Workspace, out: Outcome) -> None:
    """Run every procedure on one case."""
    spot, active, tuning, cell = work.spot, work.active, question.tuning, case.cell
    estimate_marginal(day, case.windows, case.candidates, case.session, tuning, spot)
    marginal = select_window(
        spot.columns[:1], ZERO, case.windows - 1, spot.radius, tuning.lepski_constant
    )
    for p in range(len(question.procedures)):
        at, procedure = (cell[0], cell[1], cell[2], p), question.procedures[p]
        rule = EntryRule(procedure, ZERO if procedure == M_SIS else tuning.size, tuning.block_size)
        steps = out.step_window[at]
        _free_candidates(out.eligible[cell], active.strength)
        window, ranked, regular = partial_residual_screen(rule, marginal, question, work, steps)
        if spot.response_squares[window] == 0:
            out.status[at], ranked = Status.flat_response, 0
            steps[:] = 0
        else:
            out.status[at] = Status.ok if regular else Status.singular
            out.window[at] = question.grid.windows[window]
            if regular and case.candidates > ranked:
                rest = active.order[ranked : case.candidates]
                rank_rest(active.strength, rest, work.buckets)
                ranked = case.candidates
        _publish(active, ranked, tuning.size, at, out)


@compiled
def _leave_out(status: Status, cell: tuple[int, int, int], out: Outcome) -> None:
    out.status[cell][:] = status.value
    out.score[cell][:] = np.nan


@entry
def screen_days(days: Days, question: Question, work: Workspace, out: Outcome) -> None:
    """Fill ``out``, which starts as zeros."""
    xs, ys, window = work.assets, work.responses, work.spot.source
    grid, tuning = question.grid, question.tuning
    causal = tuning.direction == BACKWARD  # nothing at or after the target may be read
    for d in range(len(days.returns)):
        day, response, done = days.returns[d], days.responses[d], ZERO
        xs.threshold[:] = ys.threshold[:] = EXCLUDED
        for t in range(len(question.targets)):
            target = question.targets[t]
            limit = target if causal else len(day)
            begin, end = session_bounds(day, limit)
            seen = end - begin
            session = question.session_bars if causal else seen
            if end > done:  # once a day, unless each target may only see its own past
                days.suspect[d] |= tally_bars(day, begin, done, end, causal, xs)
                _copy_responses(day, question.response_columns, done, end, response)
                days.suspect[d] |= tally_bars(read_only(response), begin, done, end, causal, ys)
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
                count = _admit_candidates(
                    xs.threshold, column, window.threshold, out.eligible[cell]
                )
                if seen == 0:
                    absent = column >= 0 or np.isnan(response[min(target, limit - 1), r])
                    _leave_out(Status.no_response if absent else Status.too_few_assets, cell, out)
                elif short:
                    _leave_out(Status.short_session, cell, out)
                elif ys.threshold[r] < 0:
                    _leave_out(Status.no_response, cell, out)
                elif count < tuning.size:
                    _leave_out(Status.too_few_assets, cell, out)
                else:
                    bars = window.bars[: grid.counts[fitting - 1]]
                    truncate_column(response, bars, r, ys.threshold[r], window.response)
                    _screen(day, Case(cell, fitting, count, session), question, work, out)
