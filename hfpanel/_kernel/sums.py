"""Returns summed over a horizon, as docs/days.md has them. This is outside the paper."""

from .jit import entry, unshared
from .records import Floats, Integers, Returns


@unshared
def _add(row: Returns, total: Floats) -> None:
    for j in range(len(total)):
        total[j] += row[j]


@unshared
def _add_change(later: Floats, earlier: Floats, total: Floats) -> None:
    for j in range(len(total)):
        total[j] += later[j] - earlier[j]


@unshared
def _keep(level: Floats, out: Floats) -> None:
    for j in range(len(out)):
        out[j] = level[j]


@unshared
def _scale(total: Floats, scale: float, out: Returns) -> None:
    for j in range(len(out)):
        out[j] = total[j] * scale


@entry
def sum_rows(
    returns: Returns,
    edges: Integers,
    horizon: int,
    span: int,
    scales: Floats,
    work: Floats,
    out: Returns,
) -> None:
    """The change over ``horizon`` edges in the sum of ``span`` neighbouring levels, at each edge.

    Each is multiplied by its scale, and left out if that is 0. ``work`` has two rows more than
    ``horizon + span``, and holds the latest levels in a ring.
    """
    level = work[-1]
    total = work[-2]
    ring = horizon + span
    work[:] = 0
    written = 0
    for e in range(len(edges)):
        for bar in range(edges[max(e - 1, 0)], edges[e]):
            _add(returns[bar], level)
        _keep(level, work[e % ring])
        if e >= horizon:
            _add_change(level, work[(e - horizon) % ring], total)
        first = e + 1 - ring
        if first >= 0:
            if scales[first]:
                _scale(total, scales[first], out[written])
                written += 1
            _add_change(work[first % ring], work[(first + horizon) % ring], total)
