"""A day's bars with jumps clipped, and stale prices allowed for. This is outside the paper."""

from typing import NamedTuple

import numpy as np

from .jit import by_reference, entry, unshared
from .lanes import root
from .records import Integers, Returns, Scalar

#: The other series' spans overhang an instrument's by about half a bar, which adds to its noise.
_OVERHANG = np.float32(0.5)


@unshared
def _clip_bar(
    row: Returns, spans: Integers, scales: Returns, bounds: Returns, weight: Scalar, out: Returns
) -> None:
    for j in range(len(row)):
        bound = bounds[j] * root(np.float32(max(spans[j], 1)) / weight)
        out[j] = min(max(row[j] * scales[j], -bound), bound)


@entry
def clip_bars(
    returns: Returns,
    spans: Integers,
    scales: Returns,
    bounds: Returns,
    weights: Returns,
    out: Returns,
) -> None:
    """Scale each column, and clip it at its bound times the root of its span over its weight.

    One row of ``spans`` may serve all the bars. ``out`` may have further columns.
    """
    for t in range(len(out)):
        weight = weights[t] if t < len(weights) and weights[t] > 0 else np.float32(1)
        _clip_bar(returns[t], spans[min(t, len(spans) - 1)], scales, bounds, weight, out[t])


class Overlaps(NamedTuple):
    """Each is (bar, 2, column). The first row is for the spans that end in the bar, and the second
    for those that go on.
    """

    instruments: Returns
    clipped: Returns
    returns: Returns


@unshared
def _cover_bar(
    row: Returns, spans: Integers, coming: Returns, first: Returns, second: Returns
) -> None:
    for j in range(len(spans)):
        value = row[j]
        later = coming[j]
        covering = value if spans[j] > 0 else later
        coming[j] = covering
        first[j] = covering
        second[j] = value


@unshared
def _add_span_weights(spans: Integers, total: Returns) -> None:
    for j in range(len(spans)):
        total[j] += np.float32(spans[j]) / (np.float32(spans[j]) + _OVERHANG)


@unshared
def _instrument_bar(
    row: Returns, spans: Integers, scales: Returns, longest: int, out: Returns
) -> None:
    for j in range(len(spans)):
        value = row[j] * scales[j] / (np.float32(spans[j]) + _OVERHANG)
        out[j] = value if spans[j] <= np.int32(longest) else np.float32(0)


@unshared
def _carry_bar(
    ending: Returns, spans: Integers, weight: float, carried: Returns, out: Returns
) -> None:
    """An instrument keeps the weight of the bar in which its span ends."""
    inverse = np.float32(1) / weight if weight > 0 else np.float32(0)
    for j in range(len(spans)):
        is_fresh = spans[j] > 0
        later = carried[j]
        own = ending[j] * weight
        out[j] = np.float32(0) if is_fresh else later * inverse
        carried[j] = own if is_fresh else later


@entry
def overlap_spans(
    returns: Returns,
    clipped: Returns,
    truncated: Returns,
    spans: Integers,
    weights: Returns,
    rows: Overlaps,
    work: Returns,
) -> None:
    """Rows whose products are sums over overlapping spans, as in Hayashi and Yoshida (2005).

    ``weights`` are for the window, and the returns go on past it. ``work`` has four rows.
    """
    out = by_reference(rows)
    bars = len(weights)
    work[:] = 0
    scales = work[0]
    for t in range(bars):
        _add_span_weights(spans[t], scales)
    for j in range(len(scales)):
        scales[j] = bars / max(scales[j], _OVERHANG)  # so that a column's weights average one
    usable = 0
    for t in range(bars):
        usable = usable + 1 if weights[t] > 0 else 0  # no span may reach into an outage
        _instrument_bar(truncated[t], spans[t], scales, usable, out.instruments[t, 0])
    for t in range(len(returns) - 1, -1, -1):
        i = min(t, bars - 1)  # the later bars only say what is coming
        _cover_bar(returns[t], spans[t], work[1], out.returns[i, 0], out.returns[i, 1])
        _cover_bar(clipped[t], spans[t], work[2], out.clipped[i, 0], out.clipped[i, 1])
        if t < bars:
            _carry_bar(out.instruments[t, 0], spans[t], weights[t], work[3], out.instruments[t, 1])


@unshared
def _leave_even_share(
    row: Returns, spans: Integers, common: Returns, path: Returns, out: Returns
) -> None:
    for j in range(len(out)):
        walked = path[j] + common[j]
        is_fresh = spans[j] > 0
        out[j] = (row[j] - walked) / np.float32(max(spans[j], 1)) * np.float32(is_fresh)
        path[j] = walked * np.float32(not is_fresh)


@unshared
def _add_even_share(spans: Integers, common: Returns, carried: Returns, out: Returns) -> None:
    for j in range(len(out)):
        carried[j] = out[j] + carried[j] * np.float32(spans[j] == 0)
        out[j] = carried[j] + common[j]


@entry
def share_out(
    returns: Returns, spans: Integers, common: Returns, out: Returns, work: Returns
) -> None:
    """Give each (bar, asset) its ``common`` move, and an even share of the rest of its span's."""
    work[:] = 0
    for i in range(len(out)):
        _leave_even_share(returns[i], spans[i], common[i], work[0], out[i])
    for i in range(len(out) - 1, -1, -1):
        _add_even_share(spans[i], common[i], work[1], out[i])


@unshared
def _truncate_bar(
    row: Returns, spans: Integers, scales: Returns, bounds: Returns, clipped: Returns, out: Returns
) -> None:
    for j in range(len(row)):
        is_jump = abs(row[j] * scales[j] - out[j]) > bounds[j] * root(np.float32(max(spans[j], 1)))
        out[j] = np.float32(0) if is_jump else clipped[j]


@entry
def truncate_bars(
    returns: Returns,
    spans: Integers,
    scales: Returns,
    bounds: Returns,
    clipped: Returns,
    out: Returns,
) -> None:
    """The clipped returns, but 0 where one jumps away from the common move that ``out`` holds."""
    for t in range(len(out)):
        _truncate_bar(returns[t], spans[min(t, len(spans) - 1)], scales, bounds, clipped[t], out[t])
