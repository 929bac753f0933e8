"""Which assets are a day's drivers, given what the other days say."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from ..._days.horizon import BARS_A_DRIVER
from .regression import DayFit, SummedDay
from .smoothing import Evidence, weigh

_MOST_ROUNDS = 12  # the set can grow by half in each, so that is ample
#: After so many, an asset does not enter again that day, so that none goes round for ever.
_MOST_EXITS = 2


class Settled(NamedTuple):
    fit: DayFit
    evidence: Evidence  # along the assets
    likelihood: np.ndarray  # (state, asset)
    drivers: list[int]
    crowded: bool  # more assets would have entered than the day has room for


def settle(day: SummedDay, prior: np.ndarray, candidates: np.ndarray, fixed: list[int]) -> Settled:
    """Let assets in and out, until the members are those that are more likely drivers than not.

    ``prior`` is what the other days say of each (state, asset), and ``fixed`` the controls and any
    factors. An asset's evidence is given the others, so only some move in one round.
    """
    assets = len(candidates)
    room = max(int(day.independent) // BARS_A_DRIVER, 1)
    chance = (1 - prior[0]) * candidates
    expected = np.flatnonzero(chance > 0.5)
    drivers = expected[np.argsort(-chance[expected], kind="stable")][:room].tolist()
    exits = Counter[int]()
    for rounds_left in reversed(range(_MOST_ROUNDS)):
        fit = DayFit(day, [*fixed, *drivers])
        evidence = Evidence._make(each[:assets].astype(np.float32) for each in fit.evidence)
        evidence.variance[~candidates] = np.inf
        likely, odds = weigh(evidence, prior)

        # Of two that say nothing given each other, the later one leaves.
        doubtful = sorted((j for j in reversed(drivers) if odds[j] < 1), key=odds.__getitem__)
        leaving = doubtful[: (len(doubtful) + 1) // 2]
        probable = np.flatnonzero(odds > 1)
        t_squared = evidence.beta[probable] ** 2 / evidence.variance[probable]
        by_evidence = probable[np.argsort(-t_squared)].tolist()
        waiting = [j for j in by_evidence if j not in drivers and exits[j] < _MOST_EXITS]
        places = room - len(drivers) + len(leaving)
        entering = waiting[: min(max(len(drivers) // 2, 2), places)]
        if not (leaving or entering) or not rounds_left:
            break
        exits.update(leaving)
        drivers = [j for j in drivers if j not in leaving] + entering
    return Settled(fit, evidence, likely, drivers, crowded=bool(waiting) and len(drivers) >= room)
