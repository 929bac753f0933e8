"""Algorithm 1 on the sketch. It gives up on a case that is singular, flat or too close to call."""

from ..jit import compiled
from ..lepski import disagrees
from ..outcome import publish
from ..records import (
    BACKWARD,
    EXCLUDED,
    M_SIS,
    ZERO,
    Case,
    Floats,
    Integers,
    Outcome,
    Question,
    Returns,
    Status,
)
from ..residual import factorise, solve
from ..workspace import ROUTED, SKETCHED, Workspace
from .bounds import bound_scores, largest, set_series, sweep_assets
from .members import add_member, correlate, start_members
from .room import Shortcut
from .sketch import encode, measure_norms, plan_route, set_scales

#: Working out one asset costs about what the full screen spends on so many.
_PATIENCE = 4


@compiled
def _prepare(day: Returns, case: Case, question: Question, work: Workspace, room: Shortcut) -> None:
    """Sketch the day if its thresholds are new, and lay out the windows if the target is."""
    sketch, grid, bars = room.sketch, question.grid, work.spot.source.bars
    if not work.ready[SKETCHED]:
        target, threshold = bars[0] - grid.offsets[0], work.active.partial
        last = target if question.tuning.direction == BACKWARD else question.targets[-1]
        sketch.span[0] = max(target - grid.before[-1], 0)
        sketch.span[1] = min(last + grid.after[-1], len(day))
        for j in range(len(threshold)):
            threshold[j] = work.assets.threshold[j] if work.feed[j] else EXCLUDED
        for j in question.controls:
            threshold[j] = work.assets.threshold[j]
        floor = question.tuning.variance_floor / case.session
        set_scales(threshold, work.assets, grid.counts[-1], floor, sketch)
        encode(day, threshold, sketch)
    if not work.ready[ROUTED]:
        plan_route(bars, grid.counts[: case.windows], sketch.span[0], room.route)
        measure_norms(grid.counts[: case.windows], room.route, sketch)
    work.ready[SKETCHED] = work.ready[ROUTED] = True


@compiled
def _resolve_doubts(
    day: Returns,
    window: int,
    pair: tuple[int, int],
    constant: float,
    work: Workspace,
    room: Shortcut,
) -> int:
    """The window, if no asset in doubt rules it out, or else the next that may stand."""
    spot, (first, last), known = work.spot, pair, room.known[0]
    found, left = room.members.columns[known], window
    for j in range(day.shape[1]):
        if room.sweep.doubt[j] > 0 and spot.source.threshold[j] >= 0:
            room.patience[0] -= 1
            correlate(day, j, known, spot.counts[: window + 1], spot.source, room.members)
            while disagrees(found, left, first, last + 1 - first, spot.radius, constant):
                left -= 1
            if left < window or room.patience[0] < 0:
                break
    return left


@compiled
def _settle_window(
    day: Returns, window: int, compared: int, constant: float, work: Workspace, room: Shortcut
) -> int:
    """Select the window, given that of the members ``compared`` so far, or return -1."""
    spot, known = work.spot, room.known[0]
    while compared < known and room.patience[0] >= 0:
        pair, before = (compared, min(compared + 1, known - 1)), window
        for which in range(2):
            set_series(which, pair[which], spot.counts[: window + 1], spot.radius, constant, room)
        if sweep_assets(pair, window, room):
            window = _resolve_doubts(day, window, pair, constant, work, room)
        compared = compared + 2 if window == before else ZERO
    return -1 if room.patience[0] < 0 or room.members.flat[0, window] else window


@compiled
def _insert(asset: int, score: Floats, found: int, out: Integers) -> int:
    """Give an asset its place among the ``found``, if it has one. Ties go by column."""
    place, found, own = found, min(found + 1, len(out)), (abs(score[asset]), -asset)
    while place > 0 and own > (abs(score[out[place - 1]]), -out[place - 1]):
        if place < found:
            out[place] = out[place - 1]
        place -= 1
    if place < found:
        out[place] = asset
    return found


@compiled
def _choose(day: Returns, window: int, out: Integers, work: Workspace, room: Shortcut) -> bool:
    """Put the strongest candidates in ``out``, trying them in the order of their bounds."""
    spot, score, known = work.spot, work.active.score, room.known[0]
    bound, own, found = room.sweep.bound[: len(score)], room.members.columns[known], 0
    coefficients = work.active.coefficients[: known - 1]
    for a in range(known - 1):
        coefficients[a] = room.members.columns[1 + a, window, 0]
    solve(work.active.cholesky, coefficients)
    bound_scores(window, coefficients, room)
    for asset in work.active.order[: known - 1]:
        bound[asset] = -1.0
    while room.patience[0] >= 0:
        j = largest(bound)
        if bound[j] < (abs(score[out[-1]]) if found == len(out) else 0.0):
            return True
        bound[j] = -1.0
        room.patience[0] -= 1
        if not work.eligible[j]:
            continue
        correlate(day, j, known, spot.counts[: window + 1], spot.source, room.members)
        score[j] = own[window, 0]
        for a in range(known - 1):
            score[j] -= coefficients[a] * own[window, 1 + a]
        found = _insert(j, score, found, out)
    return False


@compiled
def _report(
    marginal: bool, window: int, case: Case, question: Question, work: Workspace, out: Outcome
) -> None:
    """Publish the list as that of M-SIS, or else of PR-SISIS."""
    controls, size = len(question.controls), question.tuning.size
    for p in range(len(question.procedures)):
        if (question.procedures[p] == M_SIS) == marginal:
            at = (case.cell[0], case.cell[1], case.cell[2], p)
            out.status[at], out.window[at] = Status.ok, question.grid.windows[window]
            publish(work.active.order[controls : controls + size], work.active.score, size, at, out)


@compiled
def screen_lists(
    day: Returns, case: Case, question: Question, work: Workspace, room: Shortcut, out: Outcome
) -> bool:
    """Run M-SIS and PR-SISIS on one case, as they are asked for. False means that it gave up."""
    spot, members, order, tuning = work.spot, room.members, work.active.order, question.tuning
    window, controls, procedures = case.windows - 1, len(question.controls), question.procedures
    _prepare(day, case, question, work, room)
    start_members(spot.source, spot.counts[: case.windows], room.members)
    room.known[0], room.patience[0] = 1, 8 * tuning.size + len(order) // _PATIENCE
    for a in range(controls):
        order[a] = question.controls[a]
    marginal = (procedures[0] == M_SIS) | (procedures[-1] == M_SIS)
    iterated = (procedures[0] != M_SIS) | (procedures[-1] != M_SIS)
    steps = out.step_window[case.cell]
    placed, compared, step = controls, ZERO, 0
    while True:
        for a in range(room.known[0] - 1, placed):
            counts = spot.counts[: window + 1]
            add_member(day, order[a] + ZERO, 1 + a, counts, spot.source, room.members)
        room.known[0] = 1 + placed
        window = _settle_window(day, window, compared, tuning.lepski_constant, work, room)
        block, cholesky = members.numbers[1 : 1 + placed], work.active.cholesky
        if window < 0 or not factorise(members.columns, block, window, block, ZERO, cholesky):
            return False
        left = controls + tuning.size - placed
        if left == 0:
            _report(False, window, case, question, work, out)
            return True
        for p in range(len(procedures)):
            if step == 0 or procedures[p] != M_SIS:
                steps[p, step] = question.grid.windows[window]
        entering = min(tuning.block_size, left)
        wanted = left if marginal and step == 0 else entering
        if not _choose(day, window, order[placed : placed + wanted], work, room):
            return False
        if step == 0:  # the first block of PR-SISIS is the head of this list
            _report(True, window, case, question, work, out)
            if not iterated:
                return True
        placed, compared, step = placed + entering, 1 + placed, step + 1
