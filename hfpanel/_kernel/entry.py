"""Who enters the active set next. This is all that the procedures differ in."""

from .jit import compiled
from .pairwise import choose_next
from .procedures import PAIRWISE, PR_SISIS
from .records import Returns, Setup
from .residual import partial_scores
from .scoring import take_best
from .sketch.state import Sketch
from .workspace import PairSearch, Workspace


@compiled
def next_entrants(
    procedure: int,
    day: Returns,
    window: int,
    placed: int,
    setup: Setup,
    work: Workspace,
    sketch: Sketch | None,
    pairs: PairSearch | None,
) -> int:
    """Put the entrants after the ``placed`` assets of ``work.active.order``, and say how many."""
    controls, active = len(setup.controls), work.active
    size = controls + setup.tuning.size
    if procedure == PR_SISIS:
        block = min(setup.tuning.block_size, size - placed)
        take_best(day, window, placed, block, work, sketch)
        return block
    if pairs is not None and procedure == PAIRWISE:
        partial_scores(work.spot, window, placed, active)
        active.order[placed] = choose_next(
            work.spot, window, active, placed, (controls, size), pairs
        )
        return 1
    raise NotImplementedError("This procedure has no rule of entry.")
