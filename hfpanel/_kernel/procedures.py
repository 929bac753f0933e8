"""Algorithm 1: select a window, score, add a block, and repeat."""

from .entry import EntryRule, next_entrants
from .estimation import provide_columns
from .jit import compiled
from .lepski import select_window
from .records import LISTS, M_SIS, ZERO, Integers, Question
from .residual import factorise, partial_scores
from .workspace import Workspace


@compiled
def partial_residual_screen(
    rule: EntryRule, window: int, question: Question, work: Workspace, step_windows: Integers
) -> tuple[int, int, bool]:
    """PR-SISIS from the marginal Lepski ``window``. If only controls enter, it is M-SIS.

    It returns the final window, the size of the active set, and whether the rest have scores,
    which a singular active block prevents.
    """
    spot, active, constant = work.spot, work.active, question.tuning.lepski_constant
    ranks_the_rest = rule.procedure == M_SIS or question.tuning.keep != LISTS
    placed = step = done = ZERO
    while True:
        if placed < rule.size or placed == rule.controls:
            step_windows[step] = question.grid.windows[window]
        regular = factorise(
            spot.columns, spot.slots[1:], window, active.order[:placed], done, active.cholesky
        )
        if regular and (placed < rule.size or ranks_the_rest):
            partial_scores(spot, window, placed, active)
        if not regular or placed == rule.size:
            return window, placed, regular
        grown = placed + next_entrants(rule, spot, window, active, placed, work.pairs)
        entrants = active.order[placed:grown]
        for asset in entrants:
            active.strength[asset] = -1.0
        provide_columns(spot, window, 1 + placed, entrants)
        before = window
        window = select_window(spot, 1 + placed, 1 + grown, window, rule.response, constant)
        done = placed if window == before else ZERO
        placed, step = grown, step + (placed >= rule.controls)
