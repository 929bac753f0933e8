"""The kernel's working state, which serves day after day. It is linear in the number of assets."""

from typing import Any, NamedTuple

import numpy as np

from .procedures import M_SIS, PAIRWISE, PROCEDURES
from .records import (
    CORRECT,
    LISTS,
    WIDTH,
    Flags,
    Floats,
    Integers,
    Returns,
    Setup,
    aligned,
)
from .sketch.state import Sketch, allocate_sketch

MARGIN = 30  # bars beyond a window in which a stale price is followed
GROUP = 4  # columns of the table that one pass computes
_SHARED_BYTES = 2**27
_LEADERS = 40  # assets that the pairwise procedure tries with every partner

#: Shared work: the sketch lasts as long as the thresholds do, and the others for one target.
SKETCHED, ROWS_ORDERED = range(2)
#: The state of the sharing: the next free slot, and the windows and p that the columns are for.
FREE, WINDOWS, CANDIDATES = range(3)
_FEWEST_SKETCHED = 128  # assets; with fewer, the full screen is as quick
_MOST_SKETCHED = 2_500  # bars in a window; with more, the bounds are too wide to dismiss much


class Tally(NamedTuple):
    """Running sums over a day's bars, by column."""

    bipower: Floats
    lowest: Floats
    highest: Floats
    fresh: Floats  # bars with a fresh price
    threshold: Floats


class PackedWindow(NamedTuple):
    """The truncated returns of the longest window, for one day, target and response."""

    bars: Integers  # the day's rows, in the order that windows take them
    threshold: Floats  # (asset,)
    response: Floats  # truncated, in the order of `bars`
    strips: Returns  # (strip, bar, WIDTH)
    pair: Floats  # (GROUP, bar): the assets whose columns are being computed
    backwards: Flags  # one flag: the direction of the last pass over `strips`
    floor: Floats  # (window,): the variance floor, as a sum of squares
    inverse_norm: Floats  # (window, asset)


class Sharing(NamedTuple):
    """The columns of R(k) that one day and target keep for all their responses."""

    slot_of: Integers  # (asset,): where its column is, or 0
    wanted: Integers  # room for some assets
    unfinished: Flags  # (slot,): whether it holds the longest windows alone
    tile: Floats  # (GROUP, window, WIDTH) of the table being filled; empty if there is no table
    state: Integers


class SpotCorrelations(NamedTuple):
    """The local estimates on each window, which are all that a procedure sees of a day."""

    columns: Floats  # (slot, window, asset): 1 + active slots of a case's own, then shared ones
    slots: Integers  # (1 + active,): where r(k) is, and then each active column of R(k)
    disagreeing: Integers  # (slot, window): the asset that fails Lepski's comparison
    sharing: Sharing
    radius: Floats  # (window,): a_k
    response_squares: Floats  # (window,)
    counts: Integers  # (window,): k
    source: PackedWindow  # read by the estimator alone


class Filling(NamedTuple):
    """Some columns' stale bars being filled in."""

    spans: Returns  # (bar, column): the bars that a return covers, or 0 in a stale bar
    even: Returns  # the factor's mean over that span
    filled: Returns
    scale: Floats  # (column,): a bar's deviation, or 0 for a column that takes no part
    loading: Floats  # on the factor
    carried: Floats  # along a span
    sums: Floats  # (2, column): whatever a step adds up


class StaleCorrection(NamedTuple):
    """The state of the estimator for stale prices."""

    assets: Filling
    response: Filling
    series: Floats  # (bar, 1): the response as it was seen
    response_threshold: Floats
    bounds: Integers
    factor: Floats
    variance: Floats
    common: Floats
    mixed: Returns  # (bar, asset): what the correlations are then computed from


class ActiveSet(NamedTuple):
    """The state of one procedure."""

    order: Integers  # assets, best first; the active ones lead
    score: Floats  # at entry, or else the latest
    strength: Floats  # what ranks an asset; negative once it is active, or if it is no candidate
    partial: Floats  # zeta, for every asset
    cholesky: Floats  # of R_AA
    coefficients: Floats  # inv(R_AA) r_A


class Buckets(NamedTuple):
    """Room to sort the assets."""

    of_asset: Integers
    ends: Integers


class PairSearch(NamedTuple):
    """The state of the pairwise procedure."""

    state: Integers
    best: Integers  # room for one asset
    leaders: Integers
    kept: Integers  # the assets whose columns are at hand
    columns: Floats  # (kept, 1, asset), at the present window
    basis: Floats  # (active, asset): correlations with the active set, made orthonormal
    left: Floats  # each asset's variance outside the active set
    gain: Floats
    shared: Floats  # covariance with one leader, outside the active set
    joint: Floats  # gain once that leader is in
    closeness: Floats  # squared partial correlation with it
    core_loads: Floats  # the response's, on the basis
    core_scores: Floats  # scores and variances given only the core
    core_left: Floats


class Workspace(NamedTuple):
    assets: Tally
    responses: Tally
    spot: SpotCorrelations
    active: ActiveSet
    buckets: Buckets
    feed: Flags  # the assets whose silence would be an outage
    own_feed: Flags  # one flag, which is set: a response is its own feed
    eligible: Flags
    ready: Flags  # which of the shared work has been done
    # Where one of these is None, Numba does not compile the code that uses it.
    pairs: PairSearch | None
    correction: StaleCorrection | None
    sketch: Sketch | None


def _pair_search(assets: int, size: int) -> PairSearch:
    by_asset = ("left", "gain", "shared", "joint", "closeness", "core_scores", "core_left")
    return PairSearch(
        state=np.empty(4, np.intp),
        best=np.empty(1, np.int32),
        leaders=np.empty(_LEADERS, np.int32),
        kept=np.empty(3 * _LEADERS, np.int32),
        columns=aligned(3 * _LEADERS, 1, assets),
        basis=aligned(size, assets),
        core_loads=np.empty(size),
        **{name: aligned(assets) for name in by_asset},
    )


def _stale_correction(bars: int, reach: int, assets: int, dtype: Any) -> StaleCorrection:
    def filling(columns: int) -> Filling:
        return Filling._make(
            [*np.empty((3, reach, columns), dtype), *np.empty((3, columns)), np.empty((2, columns))]
        )

    series, bounds = np.empty((bars, 1)), np.zeros(2, np.intp)
    factor, variance, common = np.empty((3, reach))
    mixed = np.empty((bars, assets), dtype)
    return StaleCorrection(
        filling(assets), filling(1), series, np.empty(1), bounds, factor, variance, common, mixed
    )


def _most_columns(setup: Setup, assets: int) -> int:
    return _SHARED_BYTES // (8 * len(setup.grid.windows) * assets)


def _shared_columns(setup: Setup, assets: int) -> int:
    """How many columns to keep for other responses."""
    if (responses := len(setup.response_columns)) == 1:
        return 0
    return max(min(assets, responses * (1 + setup.tuning.size), _most_columns(setup, assets)), 1)


def _is_tabled(setup: Setup, assets: int) -> bool:
    """Whether so many assets are responses that all the columns are worth computing at once."""
    many = 4 * np.count_nonzero(setup.response_columns >= 0) > assets
    return bool(many) and GROUP <= assets <= _most_columns(setup, assets)


def allocate(setup: Setup, day_bars: int, assets: int, dtype: Any) -> Workspace:
    windows, bars = len(setup.grid.windows), len(setup.grid.offsets)
    active = setup.tuning.size if np.any(setup.procedures != M_SIS) else 0
    active += len(setup.controls)
    own = 1 + max(active, 1)
    by_score = all([*PROCEDURES.values()][p].by_score_alone for p in setup.procedures)
    plain = by_score and setup.tuning.stale != CORRECT  # corrected columns suit one response
    lists = plain and setup.tuning.keep == LISTS
    tabled = lists and _is_tabled(setup, assets)
    sketched = lists and not tabled and assets >= _FEWEST_SKETCHED and bars <= _MOST_SKETCHED
    shared = _shared_columns(setup, assets) if plain and not sketched else 0
    slots = own + (assets if tabled else shared)
    return Workspace(
        assets=Tally(*(aligned(assets) for _ in Tally._fields)),
        responses=Tally(*(aligned(len(setup.response_columns)) for _ in Tally._fields)),
        spot=SpotCorrelations(
            columns=aligned(slots, windows, assets),
            slots=np.empty(own, np.intp),
            disagreeing=np.empty((slots, windows), np.intp),
            sharing=Sharing(
                slot_of=np.zeros(assets, np.int32),
                wanted=np.empty(own, np.int32),
                unfinished=np.zeros(slots, bool),
                tile=aligned(GROUP * tabled, windows, WIDTH),
                state=np.full(3, own, np.intp),
            ),
            radius=np.empty(windows),
            response_squares=np.empty(windows),
            counts=setup.grid.counts,
            source=PackedWindow(
                bars=np.empty(bars, np.intp),
                threshold=aligned(assets),
                response=np.empty(bars),
                strips=aligned(-(-assets // WIDTH), bars, WIDTH, dtype=dtype),
                pair=np.empty((GROUP, bars)),
                backwards=np.zeros(1, bool),
                floor=np.empty(windows),
                inverse_norm=aligned(windows, assets),
            ),
        ),
        active=ActiveSet(
            order=np.empty(assets, np.int32),
            score=np.empty(assets),
            strength=np.empty(assets),
            partial=np.empty(assets),
            cholesky=np.empty((active + 1, active + 1)),
            coefficients=np.empty(active + 1),
        ),
        buckets=Buckets(np.empty(assets, np.int32), np.empty(2 * assets + 2, np.int32)),
        feed=np.empty(assets, bool),
        own_feed=np.ones(1, bool),
        eligible=np.empty(assets, bool),
        ready=np.zeros(2, bool),
        sketch=allocate_sketch(setup, day_bars, assets * sketched) if lists else None,
        correction=_stale_correction(
            day_bars, min(day_bars, setup.grid.windows[-1] + 2 * MARGIN), assets, dtype
        )
        if setup.tuning.stale == CORRECT
        else None,
        pairs=_pair_search(assets, active) if PAIRWISE in setup.procedures else None,
    )
