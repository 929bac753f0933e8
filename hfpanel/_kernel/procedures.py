"""Algorithm 1: select a window, score, add a block, and repeat."""

from .entry import EntryRule, next_entrants
from .estimation import estimate_columns
from .jit import spliced
from .lepski import select_window
from .records import ZERO, Integers, Question
from .residual import partial_scores
from .workspace import Workspace


@spliced
def partial_residual_screen(
    rule: EntryRule, window: int, question: Question, work: Workspace, step_windows: Integers
) -> tuple[int, int, bool]:
    """PR-SISIS from the marginal Lepski ``window``. If only controls enter, it is M-SIS.

    It returns the final window, the size of the active set, and whether the rest have scores,
    which a singular active block prevents.
    """
    spot, active, constant = work.spot, work.active, question.tuning.lepski_constant
    placed = step = ZERO
    while True:
        if placed < rule.size or placed == rule.controls:
            step_windows[step] = question.grid.windows[window]
        regular = partial_scores(spot.columns, window, placed, active)
        if not regular or placed == rule.size:
            return window, placed, regular
        grown = placed + next_entrants(rule, spot, window, active, placed, work.pairs)
        entrants = active.order[placed:grown]
        for asset in entrants:
            active.strength[asset] = -1.0
        estimate_columns(spot, ZERO, window, entrants, spot.columns[1 + placed : 1 + grown])
        window = select_window(spot.columns[: 1 + grown], 1 + placed, window, spot.radius, constant)
        placed, step = grown, step + (placed >= rule.controls)
