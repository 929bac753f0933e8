"""What `scoring.py` asks of the sketch.

It gives up on a case that is singular, flat or too close to call, which then gets the full screen.
"""

from ..jit import compiled, inlined
from ..lepski import disagrees
from ..ranking import insert
from ..records import BACKWARD, EXCLUDED, ZERO, Floats, Integers, Returns, Screening, Setup
from ..residual import factorise, solve
from ..workspace import ROWS_ORDERED, SKETCHED, Workspace
from .bounds import bound_scores, largest, set_series, sweep_assets
from .members import add_member, correlate, start_members
from .rounding import encode, measure_norms, order_rows, set_scales
from .state import Sketch

#: Working out one asset exactly costs about what the full screen spends on so many.
_EXACT_COST = 4
#: Assets that may be worked out for each place in the list, however few there are in the panel.
_TRIES_A_PLACE = 8


@inlined
def gave_up(sketch: Sketch) -> bool:
    return sketch.budget[0] < 0


@compiled
def start(day: Returns, case: Screening, setup: Setup, work: Workspace, sketch: Sketch) -> None:
    """Sketch the day if its thresholds are new, and lay out the windows if the target is."""
    rounded, grid, bars = sketch.rounded, setup.grid, work.spot.source.bars
    if not work.ready[SKETCHED]:
        target, threshold = bars[0] - grid.offsets[0], work.active.partial
        last = target if setup.tuning.direction == BACKWARD else setup.targets[-1]
        rounded.span[0] = max(target - grid.before[-1], 0)
        rounded.span[1] = min(last + grid.after[-1], len(day))
        for j in range(len(threshold)):
            threshold[j] = work.assets.threshold[j] if work.feed[j] else EXCLUDED
        for j in setup.controls:
            threshold[j] = work.assets.threshold[j]
        floor = setup.tuning.variance_floor / case.session
        set_scales(threshold, work.assets, grid.counts[-1], floor, rounded)
        encode(day, threshold, rounded)
    if not work.ready[ROWS_ORDERED]:
        order_rows(bars, grid.counts[: case.windows], rounded.span[0], sketch.order)
        measure_norms(grid.counts[: case.windows], sketch.order, rounded)
    work.ready[SKETCHED] = work.ready[ROWS_ORDERED] = True
    start_members(work.spot.source, grid.counts[: case.windows], sketch.members)
    sketch.budget[0] = _TRIES_A_PLACE * setup.tuning.size + day.shape[1] // _EXACT_COST
    sketch.constant[0] = setup.tuning.lepski_constant


@compiled
def _check_exactly(
    day: Returns, window: int, pair: tuple[int, int], known: int, work: Workspace, sketch: Sketch
) -> int:
    """The window, if no asset in doubt rules it out, or else the next that may stand."""
    spot, (first, last), constant = work.spot, pair, sketch.constant[0]
    found, left = sketch.members.columns[known], window
    for j in range(day.shape[1]):
        if sketch.sweep.excess[j] > 0 and spot.source.threshold[j] >= 0:
            sketch.budget[0] -= 1
            correlate(day, j, known, spot.counts[: window + 1], spot.source, sketch.members)
            while disagrees(found, left, first, last + 1 - first, spot.radius, constant):
                left -= 1
            if left < window or gave_up(sketch):
                break
    return left


@compiled
def _compare(
    day: Returns, window: int, compared: int, known: int, work: Workspace, sketch: Sketch
) -> int:
    """Select the window for the ``known`` members, given that of those ``compared`` so far."""
    spot, constant = work.spot, sketch.constant[0]
    while compared < known and not gave_up(sketch):
        pair, before = (compared, min(compared + 1, known - 1)), window
        for which in range(2):
            set_series(which, pair[which], spot.counts[: window + 1], spot.radius, constant, sketch)
        if sweep_assets(pair, window, sketch):
            window = _check_exactly(day, window, pair, known, work, sketch)
        compared = compared + 2 if window == before else ZERO
    sketch.sweep.window[0] = window
    if sketch.members.flat[0, window]:
        sketch.budget[0] = -1
    return window


@compiled
def choose_window(
    day: Returns,
    window: int,
    entrants: Integers,
    span: tuple[int, int],
    work: Workspace,
    sketch: Sketch,
) -> int:
    counts, place = work.spot.counts[: window + 1], span[1] - len(entrants)
    for a in range(0 if gave_up(sketch) else len(entrants)):
        add_member(day, entrants[a] + ZERO, place + a, counts, work.spot.source, sketch.members)
    return _compare(day, window, span[0], span[1], work, sketch)


@compiled
def factorise_members(
    window: int, done: int, placed: int, cholesky: Floats, sketch: Sketch
) -> bool:
    block = sketch.members.numbers[1 : 1 + placed]
    if gave_up(sketch) or not factorise(
        sketch.members.columns, block, window, block, done, cholesky
    ):
        sketch.budget[0] = -1
    return not gave_up(sketch)


@compiled
def take_best(
    day: Returns, window: int, known: int, out: Integers, work: Workspace, sketch: Sketch
) -> int:
    """Put the strongest candidates in ``out``, trying them in the order of their bounds."""
    if sketch.sweep.window[0] != window:  # the procedure before this one ended on a shorter one
        _compare(day, window, ZERO, known, work, sketch)
    spot, score = work.spot, work.active.score
    bound, own, found = sketch.sweep.bound[: len(score)], sketch.members.columns[known], 0
    coefficients = work.active.coefficients[: known - 1]
    for a in range(known - 1):
        coefficients[a] = sketch.members.columns[1 + a, window, 0]
    solve(work.active.cholesky, coefficients)
    bound_scores(window, coefficients, sketch)
    for asset in work.active.order[: known - 1]:
        bound[asset] = -1.0
    while not gave_up(sketch):
        j = largest(bound)
        if bound[j] < (abs(score[out[-1]]) if found == len(out) else 0.0):
            break
        bound[j] = -1.0
        sketch.budget[0] -= 1
        if not work.eligible[j]:
            continue
        correlate(day, j, known, spot.counts[: window + 1], spot.source, sketch.members)
        score[j] = own[window, 0]
        for a in range(known - 1):
            score[j] -= coefficients[a] * own[window, 1 + a]
        found = insert(j, score, found, out)
    return found
