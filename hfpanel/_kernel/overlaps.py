"""Sums over the spans of stale prices, after Hayashi and Yoshida (2005). Outside the paper."""

import numpy as np

from .jit import bits, entry, unshared
from .records import Floats, Integers, Returns


@unshared
def _gather(
    row: Returns, columns: Integers, coming: Returns, seen: Returns, ahead: Returns
) -> None:
    for k in range(len(columns)):
        seen[k] = value = row[np.uintp(columns[k])]
        fresh = bits(value) != 0
        coming[k], ahead[k] = value if fresh else coming[k], np.float32(0) if fresh else coming[k]


@entry
def look_ahead(
    returns: Returns, columns: Integers, seen: Returns, ahead: Returns, coming: Returns
) -> None:
    """Gather some columns' returns, and in each stale bar the return that will end the silence."""
    for d in range(len(returns)):
        coming[:] = 0
        for i in range(returns.shape[1] - 1, -1, -1):
            _gather(returns[d, i], columns, coming, seen[d, i], ahead[d, i])


@unshared
def _add_products(row: Returns, residual: float, total: Returns) -> None:
    for j in range(len(total)):
        total[j] += row[j] * np.float32(residual)


@unshared
def _longest(row: Returns, spans: Integers) -> int:
    longest = np.int32(1)
    for j in range(len(row)):
        longest = max(longest, spans[j] if row[j] != 0 else np.int32(1))
    return int(longest)


@unshared
def _add_by_span(row: Returns, spans: Integers, by_span: Returns, total: Returns) -> None:
    for j in range(len(total)):
        total[j] += row[j] * by_span[np.uint32(min(spans[j], len(by_span) - 1))]


@entry
def stretch_scores(
    instruments: Returns,
    spans: Integers,
    weights: Returns,
    stale: Floats,
    paths: Floats,
    bounds: Floats,
    by_span: Returns,
    out: Returns,
) -> None:
    """Sum each instrument times its bar's weight and its span's clipped residual, in stretches.

    On day d the residual from bar s to bar t is ``paths[1, d, t] - paths[0, d, s]``, and it is
    clipped at ``bounds[d]`` times the root of its span. ``out`` is (day, stretch, column).
    """
    bars = instruments.shape[1]
    _, stretches, columns = out.shape
    for d in range(len(out)):
        out[d], by_span[0] = 0, 0
        for i in range(bars):
            longest = _longest(instruments[d, i, :columns], spans[d, i]) if stale[d] else 1
            for span in range(1, longest + 1):
                bound = bounds[d] * np.sqrt(span)
                residual = paths[1, d, i + 1] - paths[0, d, i + 1 - span]
                by_span[span] = weights[d, i] * min(max(residual, -bound), bound)
            total = out[d, i * stretches // bars]
            if stale[d]:
                _add_by_span(instruments[d, i], spans[d, i], by_span[: longest + 1], total)
            else:
                _add_products(instruments[d, i], by_span[1], total)


@unshared
def _spread_bar(
    row: Returns, spans: Integers, weight: float, carried: Returns, out: Returns
) -> None:
    for j in range(len(out)):
        carried[j] = out[j] = row[j] * weight + carried[j] * np.float32(spans[j] == 0)


@entry
def spread_out(
    instruments: Returns, spans: Integers, weights: Returns, carried: Returns, out: Returns
) -> None:
    """Put each instrument, with its own bar's weight, in every bar of its span."""
    for d in range(len(out)):
        carried[:] = 0
        for i in range(out.shape[1] - 1, -1, -1):
            _spread_bar(instruments[d, i], spans[d, i], weights[d, i], carried, out[d, i])


@unshared
def _leave_even_share(
    row: Returns, spans: Integers, common: Returns, path: Returns, out: Returns
) -> None:
    for j in range(len(out)):
        walked, fresh = path[j] + common[j], spans[j] > 0
        out[j] = (row[j] - walked) / np.float32(max(spans[j], 1)) * np.float32(fresh)
        path[j] = walked * np.float32(not fresh)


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
