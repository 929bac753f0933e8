"""The passes over a day that pooling makes for every asset. This is outside the paper.

A stale asset's return covers the bars since its last fresh price: its *span*. Following Hayashi and
Yoshida (2005), it is set against the other series' moves over all of that span. A long
span gives a noisy product, so it gets less weight; the weights average one over the window.
"""

from typing import NamedTuple

import numpy as np

from .jit import compiled, entry
from .records import Flags, Floats, Integers, Returns

_TO_DEVIATION = float(np.sqrt(np.pi / 2))
_OFFSET = np.float32(0.5)  # bars added to a span, for the other series' overhang


class Instruments(NamedTuple):
    """A window's truncated returns, by which each asset is tested."""

    at_end: Returns  # (bar, asset), in float32
    spread: Returns  # the same in every bar of its span
    spans: Integers
    threshold: Floats  # (asset,), for a span of one bar; NaN if a return is
    moves: Floats
    squares: Floats  # of each instrument with its own returns
    scratch: Returns  # (3, asset)


@compiled
def _count_spans(day: Returns, first: int, marked: bool, out: Instruments) -> None:
    """Each return's span, or 0 for a stale bar. One that began before the window is too long."""
    run = out.scratch[0]
    for j in range(len(run)):
        before = day[first - 1, j] if first else 1.0
        run[j] = 0 if (before != 0) | (marked & np.signbit(before)) else 2**20
    for i in range(len(out.spans)):
        row, spans = day[first + i], out.spans[i]
        for j in range(len(run)):
            fresh = (row[j] != 0) | (marked & np.signbit(row[j]))
            spans[j] = np.int32(run[j] + 1) if fresh else 0
            run[j] = 0 if fresh else run[j] + 1


@compiled
def _set_thresholds(day: Returns, first: int, jump: float, out: Instruments) -> None:
    """From the mean absolute move, which stale bars do not shrink as they do bipower variation."""
    total, moves = out.threshold, out.moves
    weights = out.scratch[2]
    total[:] = moves[:] = 0.0
    weights[:] = 0
    for i in range(len(out.spans)):
        row, spans = day[first + i], out.spans[i]
        for j in range(len(total)):
            total[j] += np.float32(abs(row[j])) / np.sqrt(np.float32(max(spans[j], 1)))
            moves[j] += row[j] != 0
            weights[j] += np.float32(spans[j]) / (np.float32(spans[j]) + _OFFSET)
    for j in range(len(total)):
        total[j] *= jump * _TO_DEVIATION / max(moves[j], 1.0)
        weights[j] = len(out.spans) / max(weights[j], 0.5)


@entry
def make_instruments(
    day: Returns,
    first: int,
    clear: Integers,
    allowed: Flags,
    rules: tuple[bool, bool, float],
    out: Instruments,
) -> None:
    """Fill ``out`` from the bar ``first`` on.

    ``clear`` is the longest span that may end at each bar. The ``rules`` are whether zeros are
    stale, whether -0.0 is fresh even so, and the deviations in a jump.
    """
    stale, marked, jump = rules
    if stale:
        _count_spans(day, first, marked, out)
    else:
        out.spans[:] = 1
    _set_thresholds(day, first, jump, out)
    limit, carried, weights, squares = out.scratch[0], out.scratch[1], out.scratch[2], out.squares
    squares[:] = 0.0
    for j in range(len(limit)):
        limit[j], carried[j] = out.threshold[j] ** 2 if allowed[j] else -1.0, 0
    for i in range(len(out.spans) - 1, -1, -1):
        row, spans, at_end, longest = day[first + i], out.spans[i], out.at_end[i], clear[i]
        for j in range(len(limit)):
            value = np.float32(row[j])
            kept = (value * value <= limit[j] * np.float32(spans[j])) & (spans[j] <= longest)
            value = value if kept else np.float32(0)
            at_end[j] = value * weights[j] / (np.float32(spans[j]) + _OFFSET)
            squares[j] += at_end[j] * value
        if stale:
            spread = out.spread[i]
            for j in range(len(limit)):
                carried[j] = spread[j] = at_end[j] if spans[j] else carried[j]


@entry
def stretch_scores(
    at_end: Returns, spans: Integers, paths: Floats, bounds: Floats, stretch: int, out: Floats
) -> None:
    """Sum each return times the clipped residual over its span, in stretches of bars.

    The residual from bar s to bar t is ``paths[1, t] - paths[0, s]``, and its bound is the root of
    ``bounds[0] * span + bounds[1]``. ``out`` (stretch, asset) starts as zeros.
    """
    for i in range(len(at_end)):
        row, own, total = at_end[i], spans[i], out[min(i // stretch, len(out) - 1)]
        bound = np.sqrt(bounds[0] + bounds[1])
        residual, longest = min(max(paths[1, i + 1] - paths[0, i], -bound), bound), 0
        for j in range(len(row)):
            total[j] += row[j] * (residual if own[j] == 1 else 0.0)
            longest = max(longest, own[j])
        for j in range(len(row) if longest > 1 else 0):
            if own[j] > 1 and row[j] != 0:
                bound = np.sqrt(bounds[0] * own[j] + bounds[1])
                residual = paths[1, i + 1] - paths[0, i + 1 - own[j]]
                total[j] += row[j] * min(max(residual, -bound), bound)
