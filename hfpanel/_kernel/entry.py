"""Who enters the active set next. This is all that the procedures differ in."""

from typing import NamedTuple

from .jit import compiled
from .pairwise import choose_next
from .ranking import take_strongest
from .records import PAIRWISE
from .workspace import ActiveSet, PairSearch, SpotCorrelations


class EntryRule(NamedTuple):
    procedure: int
    controls: int  # that are active from the start
    size: int  # of the final active set: the controls, and q more unless it is M-SIS
    block_size: int  # m
    response: int  # its column, or -1


@compiled
def next_entrants(
    rule: EntryRule,
    spot: SpotCorrelations,
    window: int,
    active: ActiveSet,
    placed: int,
    pairs: PairSearch | None,
) -> int:
    """Put the entrants after the ``placed`` assets of ``active.order``, and say how many."""
    if placed < rule.controls:
        return rule.controls
    if pairs is not None and rule.procedure == PAIRWISE:
        active.order[placed] = choose_next(
            spot, window, active, placed, (rule.controls, rule.size), pairs
        )
        return 1
    block = min(rule.block_size, rule.size - placed)
    take_strongest(active.strength, active.order[placed : placed + block])
    return block
