"""The four things that Algorithm 1 asks of a day's correlations.

The full screen answers from every asset's correlations. With a ``sketch`` the answers are the same,
but most assets are dismissed on their bounds, and their correlations are never computed.
"""

from .correlation import sum_squares
from .estimates import estimate_marginal, provide_columns, set_limits
from .jit import compiled
from .lepski import select_window
from .ranking import take_strongest
from .records import Returns, Screening, Setup
from .residual import factorise, partial_scores
from .sketch import steps
from .sketch.state import Sketch
from .workspace import Workspace


@compiled
def start_case(
    day: Returns, case: Screening, setup: Setup, work: Workspace, sketch: Sketch | None
) -> None:
    """Estimate the correlations with the response."""
    spot = work.spot
    if sketch is None:
        estimate_marginal(day, case, setup, work)
        return
    set_limits(case, 1.0, setup, spot)
    sum_squares(spot.source.response, spot.counts[: case.windows], spot.response_squares)
    steps.start(day, case, setup, work, sketch)


@compiled
def choose_window(
    day: Returns,
    case: Screening,
    window: int,
    span: tuple[int, int],
    setup: Setup,
    work: Workspace,
    sketch: Sketch | None,
) -> int:
    """The longest admissible window up to ``window``, once the columns in ``span`` are compared.

    Column 0 is the response's, and the active assets' follow it. Those before ``span`` admit
    ``window`` already.
    """
    (first, stop), constant = span, setup.tuning.lepski_constant
    place = max(first, 1)
    entrants = work.active.order[place - 1 : stop - 1]
    if sketch is not None:
        return steps.choose_window(day, window, entrants, span, work, sketch)
    for asset in entrants:
        work.active.strength[asset] = -1.0
    provide_columns(work.spot, window, place, entrants)
    response = setup.response_columns[case.cell[1]]
    return select_window(work.spot, first, stop, window, response, constant)


@compiled
def factorise_active(
    window: int, done: int, placed: int, work: Workspace, sketch: Sketch | None
) -> bool:
    """Extend the Cholesky factor of R_AA from ``done`` rows. False means that it is singular."""
    spot, active = work.spot, work.active
    if sketch is not None:
        return steps.factorise_members(window, done, placed, active.cholesky, sketch)
    members = active.order[:placed]
    return factorise(spot.columns, spot.slots[1:], window, members, done, active.cholesky)


@compiled
def take_best(
    day: Returns, window: int, placed: int, count: int, work: Workspace, sketch: Sketch | None
) -> int:
    """Put the ``count`` assets with the best scores after the ``placed`` ones, and say how many."""
    out = work.active.order[placed : placed + count]
    if sketch is not None:
        return steps.take_best(day, window, 1 + placed, out, work, sketch)
    partial_scores(work.spot, window, placed, work.active)
    return take_strongest(work.active.strength, out)
