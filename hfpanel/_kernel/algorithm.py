"""Algorithm 1: select a window, score, add a block, and repeat. Then rank the other assets."""

from .entry import next_entrants
from .jit import compiled
from .outcome import clear, publish
from .procedures import M_SIS
from .ranking import rank_rest
from .records import LISTS, ZERO, Integers, Outcome, Returns, Screening, Setup, Status
from .residual import partial_scores
from .scoring import choose_window, factorise_active, start_case, take_best
from .sketch.state import Sketch
from .sketch.steps import gave_up
from .workspace import Workspace


@compiled
def _grow_active_set(
    procedure: int,
    day: Returns,
    case: Screening,
    window: int,
    setup: Setup,
    work: Workspace,
    sketch: Sketch | None,
    step_windows: Integers,
) -> tuple[int, int, bool]:
    """Go on from the controls, and their ``window``. M-SIS adds nothing to them.

    It returns the final window, the size of the active set, and whether R_AA is invertible.
    """
    placed, step, done = len(setup.controls), ZERO, ZERO
    size = placed if procedure == M_SIS else placed + setup.tuning.size
    while True:
        if placed < size or step == 0:
            step_windows[step] = setup.grid.windows[window]
        regular = factorise_active(window, done, placed, work, sketch)
        if not regular or placed == size:
            return window, placed, regular
        count = next_entrants(procedure, day, window, placed, setup, work, sketch, work.pairs)
        columns, before = (1 + placed, 1 + placed + count), window
        window = choose_window(day, case, window, columns, setup, work, sketch)
        done = placed if window == before else ZERO
        placed, step = placed + count, step + 1


@compiled
def _rank_the_rest(
    day: Returns,
    case: Screening,
    window: int,
    placed: int,
    setup: Setup,
    work: Workspace,
    sketch: Sketch | None,
) -> int:
    """Order the other candidates by their final scores, as far as they are kept."""
    controls, active = len(setup.controls), work.active
    if setup.tuning.keep == LISTS:
        wanted = controls + setup.tuning.size - placed
        return placed + take_best(day, window, placed, wanted, work, sketch) if wanted else placed
    if controls + case.candidates > placed:
        partial_scores(work.spot, window, placed, active)
        rank_rest(active.strength, active.order[placed : controls + case.candidates], work.buckets)
    return controls + case.candidates


@compiled
def _run_procedures(
    day: Returns,
    case: Screening,
    setup: Setup,
    work: Workspace,
    sketch: Sketch | None,
    out: Outcome,
) -> bool:
    """Write every procedure's answer. False means that the sketch gave up."""
    active, controls = work.active, len(setup.controls)
    start_case(day, case, setup, work, sketch)
    for a in range(controls):
        active.order[a] = setup.controls[a]
    first = choose_window(day, case, case.windows - 1, (ZERO, 1 + controls), setup, work, sketch)
    for p in range(len(setup.procedures)):
        at = (case.cell[0], case.cell[1], case.cell[2], p)
        steps = out.step_window[at]
        clear(steps)
        for j in range(len(work.eligible) if sketch is None else 0):
            active.strength[j] = 0.0 if work.eligible[j] else -1.0
        window, ranked, regular = _grow_active_set(
            setup.procedures[p], day, case, first, setup, work, sketch, steps
        )
        flat = work.spot.response_squares[window] == 0
        if flat or (ranked == controls and not regular):
            out.status[at] = Status.flat_response if flat else Status.no_control
            out.window[at], ranked = 0, controls
            clear(steps)
        else:
            out.status[at] = Status.ok if regular else Status.singular
            out.window[at] = setup.grid.windows[window]
            if regular:
                ranked = _rank_the_rest(day, case, window, ranked, setup, work, sketch)
        if sketch is not None and gave_up(sketch):
            return False
        publish(active.order[controls:ranked], active.score, setup.tuning.size, at, out)
    return True


@compiled
def screen_case(
    day: Returns,
    case: Screening,
    setup: Setup,
    work: Workspace,
    sketch: Sketch | None,
    out: Outcome,
) -> None:
    """Screen one day, response and target. Lists try the sketch before the full screen."""
    if sketch is not None:  # noqa: SIM102 (Numba prunes only a test that stands alone)
        if len(sketch.rounded.codes) and _run_procedures(day, case, setup, work, sketch, out):
            return
    _run_procedures(day, case, setup, work, None, out)
