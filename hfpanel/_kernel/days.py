"""Screen a block of days: every target, response and procedure on one read of each day."""

import numpy as np

from .correlation import marginal_correlations
from .jit import compiled, entry, read_only, spliced
from .lepski import select_window, set_radii
from .procedures import partial_residual_screen, start_path
from .ranking import rank_rest
from .records import (
    EXCLUDED,
    M_SIS,
    PAIRWISE,
    ZERO,
    Array,
    Grid,
    Local,
    Outcome,
    Path,
    Question,
    Rules,
    Search,
    Status,
    Tally,
    Workspace,
)
from .session import session_bounds, windows_that_fit
from .truncation import count_moves, extend_tally, set_thresholds, start_tally, truncate_column


@compiled
def _tally(day: Array, begin: int, done: int, end: int, causal: bool, tally: Tally) -> int:
    """Bring the sums from bar ``done`` up to ``end``, and say whether a column looks wrong."""
    if done == 0:
        start_tally(day, begin, tally)
    first = max(done, begin + 1)
    extend_tally(day, first, end, tally)
    if causal:
        count_moves(day, first, end, tally.moves)
    suspect = False
    for j in range(len(tally.lowest)):
        low, high = tally.lowest[j], tally.highest[j]
        suspect |= (low == -np.inf) | (high == np.inf) | ((low > 0) & (high > low))
    return suspect


@compiled
def _copy_responses(day: Array, columns: Array, first: int, last: int, response: Array) -> None:
    for r in range(len(columns)):
        if columns[r] >= 0:
            for bar in range(first, last):
                response[bar, r] = day[bar, columns[r]]


@compiled
def _admit_candidates(threshold: Array, response_column: int, local: Local, eligible: Array) -> int:
    candidates = 0
    for j in range(len(threshold)):
        local.threshold[j] = EXCLUDED if j == response_column else threshold[j]
        eligible[j] = local.threshold[j] >= 0
        candidates += eligible[j]
    return candidates


@compiled
def _estimate(
    day: Array, counts: Array, candidates: int, session: int, rules: Rules, local: Local
) -> int:
    """Do the work that the procedures share, and return the marginal Lepski window."""
    for w in range(len(counts)):
        local.floor[w] = rules.variance_floor * counts[w] / session
    set_radii(counts, candidates, rules.confidence_index, local.radius)
    marginal_correlations(day, counts, local)
    marginal = local.columns[:1]
    return select_window(marginal, ZERO, len(counts) - 1, local.radius, rules.lepski_constant)


@compiled
def _publish(path: Path, ranked: int, size: int, at: tuple[int, ...], out: Outcome) -> None:
    rank, score, selected = out.asset_rank[at], out.score[at], out.selected[at]
    for place in range(ranked):
        rank[np.uint32(path.order[place])] = place + 1
    for j in range(len(rank)):
        score[j] = path.score[j] if rank[j] > 0 else np.nan
        selected[j] = (rank[j] > 0) & (rank[j] <= size)


@spliced
def _screen(
    day: Array,
    counts: Array,
    candidates: int,
    session: int,
    procedures: Array,
    grid: Grid,
    rules: Rules,
    work: Workspace,
    search: Search | None,
    cell: tuple[int, int, int],
    out: Outcome,
) -> None:
    """Run every procedure on one day, target and response."""
    local, path = work.local, work.path
    marginal_window = _estimate(day, counts, candidates, session, rules, local)
    for p in range(len(procedures)):
        at = (cell[0], cell[1], cell[2], p)
        steps = out.step_window[at]
        start_path(local, path)
        size, pairwise = 0 if procedures[p] == M_SIS else rules.size, procedures[p] == PAIRWISE
        window, ranked, complete = partial_residual_screen(
            grid, rules, local, path, size, marginal_window, steps, pairwise, search
        )
        if local.response_squares[window] == 0:
            out.status[at], ranked = Status.flat_response, 0
            steps[:] = 0
        else:
            out.status[at] = Status.ok if complete else Status.singular
            out.window[at] = grid.windows[window]
            if complete and candidates > ranked:
                rank_rest(path, ranked, candidates - ranked)
                ranked = candidates
        _publish(path, ranked, rules.size, at, out)


@compiled
def _leave_out(status: Status, cell: tuple[int, int, int], out: Outcome) -> None:
    out.status[cell][:] = status.value
    out.score[cell][:] = np.nan


@entry
def screen_days(
    returns: Array,
    coverage: Array,
    responses: Array,
    response_coverage: Array,
    question: Question,
    grid: Grid,
    rules: Rules,
    work: Workspace,
    search: Search | None,
    out: Outcome,
    suspect: Array,
) -> None:
    """Fill ``out``, which starts as zeros, from ``returns`` (day, bar, asset).

    ``responses`` is (day, bar, response); those that are assets are copied in here, while the day
    is in cache. ``suspect`` marks the days with a column that is infinite or always positive, for
    the caller to look into.
    """
    local, xs, ys = work.local, work.assets, work.responses
    for d in range(len(returns)):
        day, response, done = returns[d], responses[d], ZERO
        xs.threshold[:] = ys.threshold[:] = EXCLUDED
        for t in range(len(question.targets)):
            target = question.targets[t]
            limit = target if rules.causal else len(day)
            begin, end = session_bounds(day, limit)
            seen = end - begin
            session = rules.session_bars if rules.causal else seen
            if end > done:  # once a day, unless each target may only see its own past
                suspect[d] |= _tally(day, begin, done, end, rules.causal, xs)
                _copy_responses(day, question.response_columns, done, end, response)
                suspect[d] |= _tally(read_only(response), begin, done, end, rules.causal, ys)
                set_thresholds(xs, coverage[d], question.asset_scales, seen, session, rules)
                scales = question.response_scales
                set_thresholds(ys, response_coverage[d], scales, seen, session, rules)
                done = end

            counts = grid.counts[: windows_that_fit(grid, target, begin, end)]
            short = len(counts) == 0 or (seen < limit and not rules.screen_short)
            for i in range(len(grid.offsets)):
                local.bars[i] = target + grid.offsets[i]
            for r in range(len(question.response_columns)):
                cell = (d, r, question.target_slots[t])
                column = question.response_columns[r]
                candidates = _admit_candidates(xs.threshold, column, local, out.eligible[cell])
                if seen == 0:
                    absent = column >= 0 or np.isnan(response[min(target, limit - 1), r])
                    _leave_out(Status.no_response if absent else Status.too_few_assets, cell, out)
                elif short:
                    _leave_out(Status.short_session, cell, out)
                elif ys.threshold[r] < 0:
                    _leave_out(Status.no_response, cell, out)
                elif candidates < rules.size:
                    _leave_out(Status.too_few_assets, cell, out)
                else:
                    bars = local.bars[: counts[-1]]
                    truncate_column(response, bars, r, ys.threshold[r], local.response)
                    asked = question.procedures
                    _screen(
                        day,
                        counts,
                        candidates,
                        session,
                        asked,
                        grid,
                        rules,
                        work,
                        search,
                        cell,
                        out,
                    )
