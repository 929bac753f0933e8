"""How local correlations are estimated, and which of them a day's responses share."""

import numpy as np

from .correlation import estimate_columns, marginal_correlations, sum_squares
from .jit import compiled, inlined, read_only
from .lepski import UNCOMPARED, set_radii
from .records import LISTS, ZERO, Floats, Integers, Returns, Screening, Setup
from .sketch.state import Sketch
from .stale import correct_window
from .table import fill_table
from .workspace import (
    CANDIDATES,
    FREE,
    WINDOWS,
    PackedWindow,
    SpotCorrelations,
    StaleCorrection,
    Workspace,
)


@compiled
def _source(
    day: Returns,
    bars: int,
    session: int,
    setup: Setup,
    window: PackedWindow,
    correction: StaleCorrection | None,
) -> tuple[Returns, float]:
    """The returns to correlate, and by how much their noise exceeds that of the paper's."""
    if correction is not None:
        stale = correct_window(
            day, bars, session, setup.marked_zeros, setup.tuning, correction, window
        )
        if stale:
            return read_only(correction.mixed), min(1 / (1 - stale), 2.0)
    return day, 1.0


@compiled
def set_response(
    responses: Floats,
    r: int,
    threshold: float,
    bounds: tuple[int, int],
    correction: StaleCorrection | None,
) -> None:
    """Tell an estimator that needs more than the window which response and session are next."""
    if correction is not None:
        correction.bounds[0], correction.bounds[1] = bounds
        correction.response_threshold[0] = threshold
        for bar in range(bounds[0], bounds[1]):
            correction.series[bar, 0] = responses[bar, r]


@compiled
def _forget_comparisons(spot: SpotCorrelations, first: int, stop: int) -> None:
    for slot in range(first, stop):
        for w in range(spot.disagreeing.shape[1]):
            spot.disagreeing[slot, w] = UNCOMPARED


@compiled
def provide_columns(spot: SpotCorrelations, window: int, place: int, assets: Integers) -> None:
    """Point the slots from ``place`` on at some assets' columns, shared while there is room."""
    slot_of, wanted, state = spot.sharing.slot_of, spot.sharing.wanted, spot.sharing.state
    missing = 0
    for asset in assets:
        wanted[missing] = asset
        missing += slot_of[asset] == 0
    shared = state[FREE] + missing <= len(spot.columns)
    first, new = (state[FREE], wanted[:missing]) if shared else (place, assets)
    last, stop = state[WINDOWS] - 1 if shared else window, first + len(new)
    if len(new):
        estimate_columns(spot, ZERO, last, new, spot.columns[first:stop])
        _forget_comparisons(spot, first, stop)
    for a in range(missing if shared else 0):
        slot_of[new[a]], state[FREE] = first + a, stop
    for a in range(len(assets)):
        spot.slots[place + a] = slot_of[assets[a]] if shared else place + a


@inlined
def start_target(spot: SpotCorrelations) -> None:
    """Say that what the responses have shared no longer holds."""
    spot.sharing.state[WINDOWS] = 0


@compiled
def _fill_table(setup: Setup, windows: int, spot: SpotCorrelations, lists: Sketch | None) -> None:
    if lists is not None:
        fill_table(spot, windows, setup.tuning.lepski_constant)


@compiled
def set_limits(case: Screening, noise: float, setup: Setup, spot: SpotCorrelations) -> int:
    """Fill in each window's radius and variance floor, and return p."""
    counts, tuning = spot.counts[: case.windows], setup.tuning
    # The controls are columns of R(k), so they count towards p.
    candidates = case.candidates + len(setup.controls)
    set_radii(counts, candidates, tuning.confidence_index, spot.radius)
    for w in range(case.windows):
        spot.source.floor[w] = tuning.variance_floor * counts[w] / case.session
        spot.radius[w] *= noise * np.sqrt(setup.dependence)
    return candidates


@compiled
def estimate_marginal(day: Returns, case: Screening, setup: Setup, work: Workspace) -> None:
    """Fill in r(k) and the radii, for the windows that fit.

    For its list, a response that is a candidate too borrows its shared column of R(k).
    """
    spot, state = work.spot, work.spot.sharing.state
    counts, window, own = spot.counts[: case.windows], spot.source, len(spot.slots)
    source, noise = _source(day, counts[-1], case.session, setup, window, work.correction)
    candidates = set_limits(case, noise, setup, spot)
    sum_squares(window.response, counts, spot.response_squares)

    sharing = len(spot.columns) > own
    pack = not sharing or state[WINDOWS] == 0
    column = setup.response_columns[case.cell[1]]
    among_assets = sharing and column >= 0 and work.feed[column]
    if among_assets:  # it is the other responses' candidate
        window.threshold[column] = work.assets.threshold[column]
    borrowed = among_assets and setup.tuning.keep == LISTS
    borrowed = borrowed and window.threshold[column] == work.responses.threshold[case.cell[1]]
    if pack or not borrowed:
        marginal_correlations(source, pack, counts, window, spot.response_squares, spot.columns[0])
    if pack and sharing:
        for j in range(len(spot.sharing.slot_of)):
            spot.sharing.slot_of[j] = 0
        state[FREE], state[WINDOWS] = own, case.windows
    _forget_comparisons(spot, ZERO, 1 if state[CANDIDATES] == candidates else state[FREE])
    spot.slots[0], state[CANDIDATES], pair = 0, candidates, work.active.order
    if pack and len(spot.sharing.tile):
        _fill_table(setup, case.windows, spot, work.sketch)
    if borrowed:
        pair[0] = column
        provide_columns(spot, case.windows - 1, ZERO, pair[:1])
