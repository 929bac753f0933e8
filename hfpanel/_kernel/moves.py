"""The chances of a chain's moves, from the moves so far. See docs/track.md."""

from typing import NamedTuple

from .jit import compiled, entry
from .records import Floats


class Habits(NamedTuple):
    """What is believed before any data, in numbers of events and days."""

    staying: Floats  # (state, next state), of a driver that stays and does not switch
    switch: float  # the chance that it does, to any state at all
    sized: Floats  # entries into each state
    entries: float
    days: float  # in which those came
    exits: float
    lived: float  # the days before those


class Chain(NamedTuple):
    first: Floats  # the chances of the states on a first day
    moves: Floats  # (state, next state)


@compiled
def fill_chain(counts: Floats, days: float, assets: int, habits: Habits, out: Chain) -> None:
    """From the ``counts`` of the moves of so many assets, on so many days."""
    states = len(counts)
    sizes = states // 2
    entries = exits = lived = sized = 0.0
    for s in range(1, states):
        entries += counts[0, s]
        sized += habits.sized[s]
        exits += counts[s, 0]
        for later in range(states):
            lived += counts[s, later]
    leave = (exits + habits.exits) / (lived + habits.lived)
    a_day = (entries + habits.entries) / (days + habits.days)
    enter = min(a_day / assets, leave)  # no more than half of them are expected to be drivers

    out.moves[0, 0] = 1 - enter
    out.first[0] = leave / (leave + enter)
    for s in range(1, states):
        opposite = s + sizes if s <= sizes else s - sizes  # the signs of a size share its entries
        share = ((counts[0, s] + counts[0, opposite]) / 2 + habits.sized[s]) / (entries + sized)
        out.moves[0, s] = enter * share
        out.first[s] = enter * share / (leave + enter)
        out.moves[s, 0] = leave
        for earlier in range(1, states):
            out.moves[earlier, s] = (1 - leave) * (
                habits.staying[earlier, s] + habits.switch * share
            )


@entry
def learn_chain(counts: Floats, days: float, assets: int, habits: Habits, out: Chain) -> None:
    fill_chain(counts, days, assets, habits, out)
