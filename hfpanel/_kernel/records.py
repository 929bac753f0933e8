"""What goes into the kernel, and what comes out."""

import enum
import math
from typing import Annotated, Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

Returns: TypeAlias = NDArray[Any]  # float32 or float64, as the panel holds them
Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[Any]
Scalar: TypeAlias = float | np.float32
Flags: TypeAlias = NDArray[np.bool_]

#: The assets in a strip. Two sums of a strip take half of the vector registers of AVX2.
WIDTH = 16
#: The same for a strip of float32 or int32.
BREADTH = 2 * WIDTH

#: Constants to pass as arguments. Given a Python integer, Numba compiles a callee once more for it.
ZERO: Any = np.intp(0)
WHOLE_STRIP: Any = np.intp(WIDTH)

# An option's choices arrive as their places in its declaration.
BIPOWER, FIXED, UNTRUNCATED = range(3)
SKIP, SCREEN = range(2)
KEEP, CORRECT = range(2)
RANKING, LISTS = range(2)
FORWARD, BACKWARD, CENTERED = range(3)

#: The threshold of an asset that is no candidate. Every return exceeds it, so the column reads as
#: zeros and the day never has to be copied without it.
EXCLUDED = -1.0

#: From a normal variable's mean absolute value to its deviation.
TO_DEVIATION = float(np.sqrt(np.pi / 2))
#: With a smaller share of stale bars than this, most zeros are moves of under a tick.
LIQUID = 0.25
#: Of a regression's returns, so that one that is full of regressors still has a variance.
LEAST_FREEDOM = 0.2


class Status(enum.IntEnum):
    """How a day ended. No code is 0, so that unwritten storage never reads as a result."""

    ok = 1
    singular = 2
    short_session = 3
    no_response = 4
    flat_response = 5
    too_few_assets = 6
    feed_gap = 7
    no_control = 8


class Tuning(NamedTuple):
    """The screening options that the kernel reads. They are filled in by name."""

    size: int
    block_size: int
    lepski_constant: float
    confidence_index: float
    truncation: int
    threshold_multiplier: float
    threshold_exponent: float
    variance_floor: float
    min_coverage: float
    short_sessions: int
    direction: int
    gaps: int
    stale: int
    keep: int


class WindowGrid(NamedTuple):
    """Nested windows around a target. Window ``w`` uses the bars ``offsets[: counts[w]]``."""

    windows: Integers  # length in bars, as reported
    counts: Integers
    before: Integers  # how far each window reaches before the target
    after: Integers
    offsets: Integers


class Setup(NamedTuple):
    """What to ask of every day. ``_core/givens.py`` says what the annotations mean."""

    targets: Integers  # bars gone by, increasing
    target_slots: Integers  # where each target goes in the output
    response_columns: Annotated[Integers, "labels"]  # the asset that each response is, or -1
    controls: Annotated[Integers, "labels"]  # columns of the returns
    procedures: Integers
    asset_scales: Annotated[Floats, "labels"]  # read under fixed truncation only
    response_scales: Floats
    session_bars: int  # n of a whole session, which a backward screen cannot count
    shortest_outage: int
    marked_zeros: bool  # -0.0 is a fresh price that did not move
    dependence: float  # by which neighbouring returns raise a correlation's variance
    grid: WindowGrid
    tuning: Tuning


class DayRun(NamedTuple):
    """A run of days."""

    returns: Returns  # (day, bar, asset)
    coverage: Floats  # (day, asset)
    allowed: Flags  # (day, asset): may be a candidate
    in_use: Flags  # (day, asset): that, or a response or a control
    responses: Floats  # (day, bar, response); the kernel copies in those that are assets
    response_coverage: Floats
    suspect: Flags  # set for a day with a column that is infinite or always positive


class Screening(NamedTuple):
    """One day, response and target that can be screened."""

    cell: tuple[int, int, int]  # its place in the outcome
    windows: int  # that fit
    candidates: int  # p
    session: int  # n


class Outcome(NamedTuple):
    """The result variables, with leading axes (day, response, target).

    Those that are not kept have a last axis of length 0.
    """

    selected: Flags
    asset_rank: Integers
    score: Floats
    window: Integers
    step_window: Integers
    eligible: Flags
    status: Integers
    listed: Integers  # columns, counted from 1
    listed_score: Floats
    eligible_count: Integers


def kernel_type(dtype: Any) -> Any:
    return np.float32 if dtype == np.float32 else np.float64


def for_kernel(array: np.ndarray, dtype: Any = np.float64) -> np.ndarray:
    """Contiguous and read-only whatever it was, so that one compiled version serves."""
    view = np.require(array, dtype, ["C", "A"]).view()
    view.flags.writeable = False
    return view


def aligned(*shape: int, dtype: Any = np.float64) -> Any:
    """An empty array that starts on a cache line, so that a vector does not straddle two."""
    size = math.prod(shape)
    buffer = np.empty(size + 16, dtype)
    start = -buffer.ctypes.data % 64 // buffer.itemsize
    return buffer[start : start + size].reshape(shape)
