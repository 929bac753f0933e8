"""How local correlations are estimated. The procedures ask for them only through this file."""

from .correlation import correlation_columns, marginal_correlations
from .jit import spliced
from .lepski import set_radii
from .records import Floats, Integers, Returns, Tuning
from .workspace import SpotCorrelations


@spliced
def estimate_marginal(
    day: Returns,
    windows: int,
    candidates: int,
    session: int,
    tuning: Tuning,
    spot: SpotCorrelations,
) -> None:
    """Fill in r(k) and the radii, for the shortest ``windows`` of the grid."""
    counts, window = spot.counts[:windows], spot.source
    for w in range(windows):
        window.floor[w] = tuning.variance_floor * counts[w] / session
    set_radii(counts, candidates, tuning.confidence_index, spot.radius)
    marginal_correlations(day, counts, window, spot.response_squares, spot.columns[0])


@spliced
def estimate_columns(
    spot: SpotCorrelations, first: int, last: int, assets: Integers, out: Floats
) -> None:
    """Put the columns of R(k) for some assets in ``out``, for the windows ``first`` to ``last``."""
    norms = spot.source.inverse_norm[first : last + 1]
    correlation_columns(spot.counts[first : last + 1], norms, spot.source, assets, out)
