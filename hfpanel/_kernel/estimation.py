"""How local correlations are estimated. The procedures ask for them only through this file."""

import numpy as np

from .bridge import bridge_window
from .correlation import correlation_columns, marginal_correlations
from .jit import compiled, read_only, spliced
from .lepski import set_radii
from .records import Floats, Integers, Question, Returns
from .workspace import Bridge, PackedWindow, SpotCorrelations, Workspace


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


@spliced
def estimate_marginal(
    day: Returns, windows: int, candidates: int, session: int, question: Question, work: Workspace
) -> None:
    """Fill in r(k) and the radii, for the shortest ``windows`` of the grid."""
    spot, tuning = work.spot, question.tuning
    counts, window = spot.counts[:windows], spot.source
    source, noise = _source(day, counts[-1], session, question, window, work.bridge)
    set_radii(counts, candidates, tuning.confidence_index, spot.radius)
    for w in range(windows):
        window.floor[w] = tuning.variance_floor * counts[w] / session
        spot.radius[w] *= noise * np.sqrt(question.dependence)
    marginal_correlations(source, counts, window, spot.response_squares, spot.columns[0])


@spliced
def estimate_columns(
    spot: SpotCorrelations, first: int, last: int, assets: Integers, out: Floats
) -> None:
    """Put the columns of R(k) for some assets in ``out``, for the windows ``first`` to ``last``."""
    norms = spot.source.inverse_norm[first : last + 1]
    correlation_columns(spot.counts[first : last + 1], norms, spot.source, assets, out)
