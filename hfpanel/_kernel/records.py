"""What goes into the kernel, what comes out, and the scratch space between."""

import enum
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

#: The assets in a strip. Two sums of a strip take half of the vector registers of AVX2.
WIDTH = 16

#: Constants to pass as arguments. Given a Python integer, Numba compiles a callee once more for it.
ZERO: Any = np.intp(0)
WHOLE_STRIP: Any = np.intp(WIDTH)

_LEADERS = 40  # assets that the pairwise procedure tries with every partner

PR_SISIS, M_SIS, PAIRWISE = range(3)
BIPOWER, FIXED, UNTRUNCATED = range(3)

#: The threshold of an asset that is no candidate. Every return exceeds it, so the column reads as
#: zeros and the day never has to be copied without it.
EXCLUDED = -1.0


class Status(enum.IntEnum):
    """How a day ended. No code is 0, so that unwritten storage never reads as a result."""

    ok = 1
    singular = 2
    short_session = 3
    no_response = 4
    flat_response = 5
    too_few_assets = 6


class Rules(NamedTuple):
    """The scalar options."""

    size: int
    block_size: int
    lepski_constant: float
    confidence_index: float
    truncation: int
    threshold_multiplier: float
    threshold_exponent: float
    variance_floor: float
    min_coverage: float
    screen_short: bool
    causal: bool  # nothing at or after the target may be read
    session_bars: int  # n of a whole session, which a causal screen cannot count


class Grid(NamedTuple):
    """Nested windows around a target. Window ``w`` uses the bars ``offsets[: counts[w]]``."""

    windows: Array  # length in bars, as reported
    counts: Array
    before: Array  # how far each window reaches before the target
    after: Array
    offsets: Array


class Question(NamedTuple):
    """What to ask of every day."""

    targets: Array  # bars gone by, increasing
    target_slots: Array  # where each target goes in the output
    response_columns: Array  # the asset that each response is, or -1
    procedures: Array
    asset_scales: Array  # read under fixed truncation only
    response_scales: Array


class Outcome(NamedTuple):
    """The result variables, each with leading axes (day, response, target)."""

    selected: Array
    asset_rank: Array
    score: Array
    window: Array
    step_window: Array
    eligible: Array
    status: Array


class Tally(NamedTuple):
    """Running sums over a day's bars, by column."""

    bipower: Array
    lowest: Array
    highest: Array
    moves: Array  # returns that are not zero
    threshold: Array


class Local(NamedTuple):
    """The local estimates for one day, target and response."""

    bars: Array  # the day's rows, in the order that windows take them
    threshold: Array  # (asset,)
    response: Array  # truncated, in the order of `bars`
    pair: Array  # (2, bar): the two assets whose columns are being computed
    packed: Array  # (strip, bar, WIDTH): the truncated window, in the type of the returns
    backwards: Array  # one flag: the direction of the last pass over `packed`
    floor: Array  # (window,): the variance floor, as a sum of squares
    radius: Array  # (window,)
    inverse_norm: Array  # (window, asset)
    response_squares: Array  # (window,)
    columns: Array  # (1 + active, window, asset): r(k), then the active columns of R(k)


class Path(NamedTuple):
    """The state of one procedure."""

    order: Array  # assets, best first
    score: Array
    strength: Array  # what ranks an asset; negative once it is placed, or if it is no candidate
    partial: Array
    factor: Array  # the Cholesky factor of the active block
    weights: Array
    buckets: Array
    bucket_ends: Array


class Search(NamedTuple):
    """The state of the pairwise procedure."""

    state: Array
    best: Array  # room for one asset
    leaders: Array
    kept: Array  # the assets whose columns are at hand
    columns: Array  # (kept, 1, asset), at the present window
    basis: Array  # (active, asset): correlations with the active set, made orthonormal
    left: Array  # each asset's variance outside the active set
    gain: Array
    joint: Array
    closeness: Array


class Workspace(NamedTuple):
    """Scratch space, linear in the number of assets and reused from day to day."""

    assets: Tally
    responses: Tally
    local: Local
    path: Path


def _aligned(*shape: int, dtype: Any = np.float64) -> Array:
    """An empty array that starts on a cache line, so that a vector does not straddle two."""
    size = math.prod(shape)
    room = np.empty(size + 16, dtype)
    start = -room.ctypes.data % 64 // room.itemsize
    return room[start : start + size].reshape(shape)


def allocate_workspace(
    assets: int, responses: int, grid: Grid, active: int, dtype: Any
) -> Workspace:
    """Make room for ``active`` correlation columns."""
    windows, bars = len(grid.windows), len(grid.offsets)
    return Workspace(
        assets=Tally(*(_aligned(assets) for _ in Tally._fields)),
        responses=Tally(*(_aligned(responses) for _ in Tally._fields)),
        local=Local(
            bars=np.empty(bars, np.intp),
            threshold=_aligned(assets),
            response=np.empty(bars),
            pair=np.empty((2, bars)),
            packed=_aligned(-(-assets // WIDTH), bars, WIDTH, dtype=dtype),
            backwards=np.zeros(1, bool),
            floor=np.empty(windows),
            radius=np.empty(windows),
            inverse_norm=_aligned(windows, assets),
            response_squares=np.empty(windows),
            columns=_aligned(1 + active, windows, assets),
        ),
        path=Path(
            order=np.empty(assets, np.int32),
            score=np.empty(assets),
            strength=np.empty(assets),
            partial=np.empty(assets),
            factor=np.empty((active + 1, active + 1)),
            weights=np.empty(active + 1),
            buckets=np.empty(assets, np.int32),
            bucket_ends=np.empty(2 * assets + 2, np.int32),
        ),
    )


def allocate_search(assets: int, size: int) -> Search:
    """Make room for the pairwise procedure."""
    return Search(
        state=np.empty(4, np.intp),
        best=np.empty(1, np.int32),
        leaders=np.empty(_LEADERS, np.int32),
        kept=np.empty(3 * _LEADERS, np.int32),
        columns=_aligned(3 * _LEADERS, 1, assets),
        basis=_aligned(size, assets),
        **{name: _aligned(assets) for name in ("left", "gain", "joint", "closeness")},
    )
