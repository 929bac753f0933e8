"""How local correlations are estimated. The procedures ask for them only through this file."""

import numpy as np

from .bridge import bridge_window
from .correlation import correlation_columns, marginal_correlations, sum_squares
from .jit import compiled, inlined, read_only
from .lepski import UNCOMPARED, select_window, set_radii
from .records import ZERO, Case, Floats, Integers, Question, Returns
from .workspace import Bridge, PackedWindow, SpotCorrelations, Workspace

# The state of the sharing: the next free slot, and the windows and radii that the columns are for.
_FREE, _WINDOWS, _CANDIDATES = range(3)


@compiled
def _source(
    day: Returns,
    bars: int,
    session: int,
    question: Question,
    window: PackedWindow,
    bridge: Bridge | None,
) -> tuple[Returns, float]:
    """The returns to correlate, and by how much their noise exceeds that of the paper's."""
    if bridge is not None:
        stale = bridge_window(
            day, bars, session, question.marked_zeros, question.tuning, bridge, window
        )
        if stale:
            return read_only(bridge.mixed), min(1 / (1 - stale), 2.0)
    return day, 1.0


@compiled
def show_response(
    responses: Floats, r: int, threshold: float, bounds: tuple[int, int], bridge: Bridge | None
) -> None:
    """Tell an estimator that needs more than the window which response and session are next."""
    if bridge is not None:
        bridge.bounds[0], bridge.bounds[1] = bounds
        bridge.response_threshold[0] = threshold
        for bar in range(bounds[0], bounds[1]):
            bridge.series[bar, 0] = responses[bar, r]


@inlined
def estimate_columns(
    spot: SpotCorrelations, first: int, last: int, assets: Integers, out: Floats
) -> None:
    """Put the columns of R(k) for some assets in ``out``, for the windows ``first`` to ``last``."""
    norms = spot.source.inverse_norm[first : last + 1]
    correlation_columns(spot.counts[first : last + 1], norms, spot.source, assets, out)


@compiled
def _forget_comparisons(spot: SpotCorrelations, first: int, stop: int) -> None:
    for slot in range(first, stop):
        for w in range(spot.culprits.shape[1]):
            spot.culprits[slot, w] = UNCOMPARED


@compiled
def provide_columns(spot: SpotCorrelations, window: int, place: int, assets: Integers) -> None:
    """Point the slots from ``place`` on at some assets' columns, shared while there is room."""
    slot_of, wanted, state, missing = (
        spot.sharing.slot_of,
        spot.sharing.wanted,
        spot.sharing.state,
        0,
    )
    for asset in assets:
        wanted[missing] = asset
        missing += slot_of[asset] == 0
    shared = state[_FREE] + missing <= len(spot.columns)
    first, new = (state[_FREE], wanted[:missing]) if shared else (place, assets)
    last, stop = state[_WINDOWS] - 1 if shared else window, first + len(new)
    if len(new):
        estimate_columns(spot, ZERO, last, new, spot.columns[first:stop])
        _forget_comparisons(spot, first, stop)
    for a in range(missing if shared else 0):
        slot_of[new[a]], state[_FREE] = first + a, stop
    for a in range(len(assets)):
        spot.slots[place + a] = slot_of[assets[a]] if shared else place + a


@inlined
def start_target(spot: SpotCorrelations) -> None:
    """Say that what the responses have shared no longer holds."""
    spot.sharing.state[_WINDOWS] = 0


@compiled
def estimate_marginal(
    day: Returns, case: Case, borrow: bool, question: Question, work: Workspace
) -> bool:
    """Fill in r(k) and the radii, for the windows that fit.

    A response that is a candidate too may ``borrow`` its shared column of R(k), which is r(k) but
    for the last digit. This returns whether it did.
    """
    spot, tuning, state = work.spot, question.tuning, work.spot.sharing.state
    counts, window, own = spot.counts[: case.windows], spot.source, len(spot.slots)
    source, noise = _source(day, counts[-1], case.session, question, window, work.bridge)
    # The controls are columns of R(k), so they count towards p.
    candidates = case.candidates + len(question.controls)
    set_radii(counts, candidates, tuning.confidence_index, spot.radius)
    for w in range(case.windows):
        window.floor[w] = tuning.variance_floor * counts[w] / case.session
        spot.radius[w] *= noise * np.sqrt(question.dependence)
    sum_squares(window.response, counts, spot.response_squares)

    sharing = len(spot.columns) > own
    pack = not sharing or state[_WINDOWS] == 0
    column = question.response_columns[case.cell[1]]
    among_assets = sharing and column >= 0 and work.feed[column]
    if among_assets:  # it is the other responses' candidate
        window.threshold[column] = work.assets.threshold[column]
    borrowed = among_assets and borrow
    borrowed = borrowed and window.threshold[column] == work.responses.threshold[case.cell[1]]
    if pack or not borrowed:
        marginal_correlations(source, pack, counts, window, spot.response_squares, spot.columns[0])
    if pack and sharing:
        for j in range(len(spot.sharing.slot_of)):
            spot.sharing.slot_of[j] = 0
        state[_FREE], state[_WINDOWS] = own, case.windows
    _forget_comparisons(spot, ZERO, 1 if state[_CANDIDATES] == candidates else state[_FREE])
    spot.slots[0], state[_CANDIDATES], pair = 0, candidates, work.active.order
    if borrowed and pack:  # two to a pass, they cost half as much as when each is asked for
        for r in range(1, min(len(question.response_columns), len(spot.columns) - own), 2):
            pair[0], pair[1] = question.response_columns[r - 1], question.response_columns[r]
            if min(pair[0], pair[1]) >= 0:
                provide_columns(spot, case.windows - 1, ZERO, pair[:2])
                # They are compared now, while they are in cache.
                select_window(
                    spot, ZERO, ZERO + 2, case.windows - 1, pair[0] + ZERO, tuning.lepski_constant
                )
    if borrowed:
        pair[0] = column
        provide_columns(spot, case.windows - 1, ZERO, pair[:1])
    return borrowed
