"""Tell an outage of the feed from a quiet stretch.

A run of silent bars is an outage if it is long enough to matter, and if the bars around it make it
all but impossible: by how many moves they hold, and by how rarely they are silent themselves.
"""

from typing import NamedTuple

from .jit import compiled, entry
from .records import ZERO, Flags, Returns
from .session import session_bounds

_AROUND = 30  # bars on each side, at least
MISSING_MOVES = 30.0  # none of so many expected moves has a chance of 1e-13
_CHANCE = 1e-6
_STILL_MOVING = 50  # one asset in so many may go on moving, as one from another feed would


class Feed(NamedTuple):
    """Some columns of a day."""

    in_use: Flags
    column: int  # the first that `in_use` speaks of
    assets: int  # how many are trading
    begin: int
    end: int
    shortest: int  # bars in an outage


@compiled
def _movers(bar: Returns, feed: Feed, enough: int) -> int:
    count = 0
    for j in range(len(feed.in_use)):
        count += feed.in_use[j] & (abs(bar[feed.column + j]) > 0)
        if count > enough:
            break
    return count


@compiled
def outage_at(day: Returns, bar: int, feed: Feed) -> tuple[int, int, bool]:
    """The run of silent bars around one, which may be empty, and whether it is an outage."""
    few, first, last = feed.assets // _STILL_MOVING, bar, bar
    while last < feed.end and _movers(day[last], feed, few) <= few:
        last += 1
    while last > bar and first > feed.begin and _movers(day[first - 1], feed, few) <= few:
        first -= 1
    length = last - first
    if length < feed.shortest:
        return first, last, False
    reach, moves, silent, bars = max(_AROUND, length), 0, 0, 0
    for other in range(max(first - reach, feed.begin), min(last + reach, feed.end)):
        if other < first or other >= last:
            count = _movers(day[other], feed, len(feed.in_use))
            moves, silent, bars = moves + count, silent + (count <= few), bars + 1
    rate = moves / max(bars, 1)
    busy = length * (rate - 5 * few) >= MISSING_MOVES
    return first, last, busy and (silent / max(bars, 1)) ** float(length) < _CHANCE


@compiled
def is_busy(day: Returns, first: int, last: int, feed: Feed, spare: int) -> bool:
    """A quick proof that no outage touches these bars, even with ``spare`` assets fewer."""
    few = feed.assets // _STILL_MOVING + spare
    for bar in range(first, last - 1 + feed.shortest, feed.shortest):
        if _movers(day[min(bar, last - 1)], feed, few) <= few:
            return False
    return True


@compiled
def touches_outage(day: Returns, first: int, last: int, feed: Feed) -> bool:
    """Whether an outage holds any of the bars ``first`` to ``last``."""
    bar = first
    while bar < last:
        _, stop, found = outage_at(day, bar, feed)
        if found:
            return True
        # No outage fits between two bars so close. The last bar is always tried.
        bar = last if max(bar, stop) >= last - 1 else min(max(bar, stop) + feed.shortest, last - 1)
    return False


@compiled
def find_outages(day: Returns, in_use: Flags, shortest: int, out: Flags) -> tuple[int, int]:
    """Mark every bar that lies in an outage, and return the session's bounds."""
    begin, end = session_bounds(day, in_use, len(day))
    trading, bar = 0, begin
    for j in range(len(in_use) if end else 0):
        trading += in_use[j] & (day[begin, j] == day[begin, j])
    while bar < end:
        first, last, found = outage_at(day, bar, Feed(in_use, ZERO, trading, begin, end, shortest))
        if found:
            out[first:last] = True
        bar = max(bar, last) + shortest
    return begin, end


@entry
def mark_outages(day: Returns, in_use: Flags, shortest: int, out: Flags) -> tuple[int, int]:
    """The same, called from Python."""
    return find_outages(day, in_use, shortest, out)
