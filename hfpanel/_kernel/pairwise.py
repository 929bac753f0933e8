"""Choose the next asset by looking two ahead. This is outside the paper.

An asset's *gain* is the fall in residual variance that it brings, ``zeta_j^2 / d_j``, with d_j its
own variance left by the active set. Two correlated drivers that cancel have small gains alone and
a large one together, so each of the leading assets is also tried with every partner.

Gains are measured in units of ``log(p) RSS / k``. The best of p useless assets gains about 2.
"""

import numpy as np

from .correlation import estimate_columns
from .jit import compiled
from .ranking import take_strongest
from .records import Floats, Integers
from .workspace import ActiveSet, PairSearch, SpotCorrelations

_ANY_PARTNER = 2.0  # the price of a partner that was picked from all p
_NEAREST_PARTNER = 0.3  # and of the most correlated one, which was picked without the response
_RELATED = 4.0  # k rho^2 / log(p) beyond which a correlation is no accident, among all pairs
_CLEAR = 2.5  # a step that gains this much joins the core
_FROM_CORE_TENTHS = 3  # of the list
_SHRINKAGE = 0.8
_COLLINEAR = 1e-9

# The entries of `search.state`.
_CORE, _PARTNER, _KEPT, _WINDOW = range(4)


@compiled
def _subtract_multiple(values: Floats, weight: float, column: Floats) -> None:
    """``values -= weight * column``."""
    for j in range(len(values)):
        values[j] -= weight * column[j]


@compiled
def _project(
    spot: SpotCorrelations, window: int, placed: int, active: ActiveSet, search: PairSearch
) -> float:
    """Make the active set orthonormal; fill in what it leaves of each asset, and return the RSS."""
    marginal, left, residual = spot.columns[0, window], search.left, 1.0
    left[:] = 1.0
    for a in range(placed):
        basis, column = search.basis[a], spot.columns[1 + a, window]
        for j in range(len(basis)):
            basis[j] = column[j]
        for b in range(a):
            _subtract_multiple(basis, active.cholesky[a, b], search.basis[b])
        scale = 1.0 / active.cholesky[a, a]
        for j in range(len(basis)):
            basis[j] *= scale
            left[j] -= basis[j] * basis[j]
        residual -= active.coefficients[a] * marginal[active.order[a]]
    return max(residual, 0.0)


@compiled
def _set_gains(scores: Floats, variances: Floats, active: ActiveSet, search: PairSearch) -> None:
    for j in range(len(scores)):
        gain = scores[j] * scores[j] / variances[j] if search.left[j] > _COLLINEAR else 0.0
        search.gain[j] = gain if active.strength[j] >= 0 else -1.0


@compiled
def _gains_given_core(marginal: Floats, core: int, active: ActiveSet, search: PairSearch) -> None:
    """Gains given only the core, and a shrunken fit of it.

    Beyond the core the path has mostly fitted noise, which hides weak drivers that stand alone.
    """
    scores, variances, loads = search.core_scores, search.core_left, search.core_loads
    for j in range(len(scores)):
        scores[j], variances[j] = marginal[j], 1.0
    for a in range(core):
        loads[a] = marginal[active.order[a]]
        for b in range(a):
            loads[a] -= active.cholesky[a, b] * loads[b]
        loads[a] /= active.cholesky[a, a]
        basis = search.basis[a]
        _subtract_multiple(scores, _SHRINKAGE * loads[a], basis)
        for j in range(len(scores)):
            variances[j] -= basis[j] * basis[j]
    _set_gains(scores, variances, active, search)


@compiled
def _find(assets: Integers, asset: int) -> int:
    for slot in range(len(assets)):
        if assets[slot] == asset:
            return slot
    return -1


@compiled
def _fetch(spot: SpotCorrelations, window: int, leaders: Integers, search: PairSearch) -> None:
    """Have the leaders' correlation columns at hand. Most were leaders a step ago too."""
    state = search.state
    outdated = state[_WINDOW] != window or state[_KEPT] + len(leaders) > len(search.kept)
    kept = first = 0 if outdated else state[_KEPT]
    for leader in leaders:
        if _find(search.kept[:first], leader) < 0:
            search.kept[kept] = leader
            kept += 1
    estimate_columns(spot, window, window, search.kept[first:kept], search.columns[first:kept])
    state[_KEPT], state[_WINDOW] = kept, window


@compiled
def _try_partners(leader: int, placed: int, active: ActiveSet, search: PairSearch) -> None:
    """Each asset's gain once the leader is in, and its squared partial correlation with it."""
    column = search.columns[_find(search.kept[: search.state[_KEPT]], leader), 0]
    joint, closeness, shared = search.joint, search.closeness, search.shared
    left, gain, score = search.left, search.gain, active.partial
    for j in range(len(shared)):
        shared[j] = column[j]
    for a in range(placed):
        _subtract_multiple(shared, search.basis[a, leader], search.basis[a])
    inverse = 1.0 / left[leader]
    slope = score[leader] * inverse
    for j in range(len(joint)):
        taken, rest = shared[j] * shared[j] * inverse, score[j] - slope * shared[j]
        usable = (gain[j] >= 0) & (left[j] - taken > _COLLINEAR)
        joint[j] = rest * rest / (left[j] - taken) if usable else -1.0
        closeness[j] = taken / left[j] if usable else -1.0
    joint[leader] = closeness[leader] = -1.0


@compiled
def choose_next(
    spot: SpotCorrelations,
    window: int,
    active: ActiveSet,
    placed: int,
    span: tuple[int, int],
    search: PairSearch,
) -> int:
    """The asset that enters after the ``placed`` ones, whose partial scores are in ``active``.

    The list takes the places of ``span``, after the controls.
    """
    state, best, (first, size) = search.state, search.best, span
    if placed == first:
        state[_CORE], state[_PARTNER], state[_WINDOW] = first, -1, -1
    if state[_PARTNER] >= 0:
        partner, state[_PARTNER] = state[_PARTNER], -1
        return partner
    residual = _project(spot, window, placed, active, search)
    if state[_CORE] < placed and placed >= size - (size - first) * _FROM_CORE_TENTHS // 10:
        _gains_given_core(spot.columns[0, window], state[_CORE], active, search)
        take_strongest(search.gain, best)
        return best[0]

    _set_gains(active.partial, search.left, active, search)
    leaders = search.leaders[: take_strongest(search.gain, search.leaders)]
    candidates = placed
    for gain in search.gain:
        candidates += gain >= 0
    chance = np.log(candidates) / spot.counts[window]
    chosen, most = leaders[0], search.gain[leaders[0]]
    if placed + 2 <= size:
        _fetch(spot, window, leaders, search)
        for leader in leaders:
            if search.left[leader] <= _COLLINEAR:
                continue
            _try_partners(leader, placed, active, search)
            for nearest in (False, True):
                found = take_strongest(search.closeness if nearest else search.joint, best)
                if not found or (nearest and search.closeness[best[0]] <= _RELATED * chance):
                    continue
                price = (_NEAREST_PARTNER if nearest else _ANY_PARTNER) * chance * residual
                net = search.gain[leader] + search.joint[best[0]] - price
                if net > most * (1 + 1e-9):  # a pair is met from both ends; the stronger goes first
                    chosen, most, state[_PARTNER] = leader, net, best[0]
    if most > _CLEAR * chance * residual:
        state[_CORE] = placed + 1 + (state[_PARTNER] >= 0)
    return chosen
