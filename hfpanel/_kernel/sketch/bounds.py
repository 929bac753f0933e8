"""What the sketch proves about every asset.

Rounding moves an asset's k codes by at most sqrt(k) / 2 in norm, and so moves the codes over their
floored norm by at most sqrt(k) over that norm. A member's series is rounded too. By Cauchy-Schwarz,
the two together bound the error of a correlation, and of a score, which is the product of an asset
with the response's residual.
"""

from typing import Any

import numpy as np

from .. import lanes
from ..jit import bits, compiled, inlined
from ..records import BREADTH, ZERO, Floats, Integers, Returns
from . import narrow
from .state import Sketch

_NORM = 32_000.0  # of a member's series, once scaled
_SINGLE = 1e-5  # far more than float32 adds to the error of a correlation


@compiled
def set_series(
    which: int, member: int, counts: Integers, radius: Floats, constant: float, sketch: Sketch
) -> None:
    """Make a member one of the two series of the next sweep."""
    members, sweep, places = sketch.members, sketch.sweep, sketch.order.places
    values, out = members.series[member], sweep.series[which]
    scale = _NORM * members.inverse_norm[len(counts) - 1, member]
    for i in range(2 * sketch.order.ends[len(counts) - 1]):
        out[i] = 0
    for i in range(counts[-1]):
        out[np.uintp(places[i])] = np.int16(np.rint(values[i] * scale))
    for w in range(len(counts)):
        unit = 0.0 if members.flat[member, w] else members.inverse_norm[w, member] / scale
        sweep.unit[which, w] = unit
        sweep.slack[which, w] = constant * radius[w] - 0.5 * sweep.root[w] * unit - _SINGLE


@inlined
def _intersect(low: Any, high: Any, estimate: Any, error: Any, slack: float) -> tuple[Any, Any]:
    reach = lanes.subtract(narrow.fill(slack), error)
    return (
        lanes.larger(lanes.subtract(estimate, reach), low),
        lanes.smaller(lanes.add(estimate, reach), high),
    )


@inlined
def _estimate(sums: Any, inverse: Any, unit: float) -> Any:
    return lanes.multiply(narrow.as_float(sums), lanes.multiply(inverse, narrow.fill(unit)))


@compiled
def sweep_assets(pair: tuple[int, int], top: int, sketch: Sketch) -> bool:
    """Estimate two members' columns on the window ``top``, and say whether any asset is in doubt.

    An asset passes all its comparisons if the intervals ``estimate +- C_L a_k`` of all the windows
    have a point in common. It is in doubt unless they have, when narrowed by their errors.
    """
    rounded, order, sweep = sketch.rounded, sketch.order, sketch.sweep
    upper_series, lower_series, doubtful = sweep.series[0], sweep.series[1], False
    for s in range(len(rounded.codes)):
        strip, first = rounded.codes[s], np.uintp(0)
        upper_sums = lower_sums = narrow.fill(0)
        upper = lower = upper_low = lower_low = narrow.fill(-np.inf)
        upper_high = lower_high = narrow.fill(np.inf)
        for w in range(top + 1):
            for n in range(first, np.uintp(order.ends[w])):
                pairs = narrow.load(strip, order.rows[n])
                upper_sums = narrow.add_products(
                    pairs, narrow.fill_pair(upper_series, 2 * n), upper_sums
                )
                lower_sums = narrow.add_products(
                    pairs, narrow.fill_pair(lower_series, 2 * n), lower_sums
                )
            first, inverse = np.uintp(order.ends[w]), narrow.load(rounded.inverse_norm[s, w], 0)
            error = lanes.multiply(inverse, narrow.fill(sweep.root[w]))
            upper = _estimate(upper_sums, inverse, sweep.unit[0, w])
            lower = _estimate(lower_sums, inverse, sweep.unit[1, w])
            upper_low, upper_high = _intersect(
                upper_low, upper_high, upper, error, sweep.slack[0, w]
            )
            lower_low, lower_high = _intersect(
                lower_low, lower_high, lower, error, sweep.slack[1, w]
            )
        narrow.store(sweep.columns[pair[0]], s * BREADTH, upper)
        narrow.store(sweep.columns[pair[1]], s * BREADTH, lower)
        excess = lanes.larger(
            lanes.subtract(upper_low, upper_high), lanes.subtract(lower_low, lower_high)
        )
        narrow.store(sweep.excess, s * BREADTH, excess)
        doubtful |= lanes.exceeds(excess, 0.0)
    return doubtful


@compiled
def bound_scores(window: int, coefficients: Floats, sketch: Sketch) -> None:
    """Bound each asset's absolute score from above, given the columns of all the members."""
    sweep, weight, unexplained = sketch.sweep, 1.0, 1.0
    for a in range(len(coefficients)):
        weight += abs(coefficients[a])
        unexplained -= coefficients[a] * sketch.members.columns[1 + a, window, 0]
    residual_norm = np.sqrt(max(unexplained, 0.0) + 1e-12 * weight * weight)
    per_norm = narrow.fill(residual_norm * sweep.root[window])
    margin = narrow.fill(weight * (0.5 * sweep.root[window] / _NORM + _SINGLE))
    for s in range(len(sketch.rounded.codes)):
        score = narrow.load(sweep.columns[0], s * BREADTH)
        for a in range(len(coefficients)):
            column = narrow.load(sweep.columns[1 + a], s * BREADTH)
            score = lanes.multiply_add(column, narrow.fill(-coefficients[a]), score)
        inverse = narrow.load(sketch.rounded.inverse_norm[s, window], 0)
        error = lanes.multiply_add(inverse, per_norm, margin)
        narrow.store(sweep.bound, s * BREADTH, lanes.add(lanes.magnitude(score), error))


@compiled
def largest(values: Returns) -> int:
    """The first place of the largest value, if any has no minus sign.

    Such values are ordered as their bits are, and loops over integers vectorise.
    """
    top, place = bits(values[0]), np.int32(len(values))
    for j in range(len(values)):
        top = bits(values[j]) if bits(values[j]) > top else top
    for j in range(len(values)):
        own = np.int32(j) if bits(values[j]) == top else np.int32(len(values))
        place = own if own < place else place
    return place + ZERO
