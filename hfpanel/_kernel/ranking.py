"""Order assets by decreasing strength, and ties by column. A negative strength is left out."""

import numpy as np

from . import lanes
from .jit import compiled, inlined, lowest_bit
from .records import WIDTH, ZERO, Floats, Integers
from .workspace import Buckets

_CROWDED = 32


@inlined
def _least_needed(strength: Floats, wanted: int) -> float:
    """A strength that so many assets reach, going by each lane's strongest, or else 0."""
    tops, least = lanes.fill(0.0), 0.0
    for j in range(0, len(strength) - WIDTH + 1, WIDTH):
        tops = lanes.larger(lanes.load(strength, j, WIDTH), tops)
    for _ in range(wanted):
        least = lanes.greatest(tops)
        tops = lanes.if_below(tops, lanes.fill(least))
    return least


@inlined
def insert(asset: int, score: Floats, found: int, out: Integers) -> int:
    """Give an asset its place among the ``found``, if it has one. Ties go by column."""
    place, found, own = found, min(found + 1, len(out)), (abs(score[asset]), -asset)
    while place > 0 and own > (abs(score[out[place - 1]]), -out[place - 1]):
        if place < found:
            out[place] = out[place - 1]
        place -= 1
    if place < found:
        out[place] = asset
    return found


@compiled
def take_strongest(strength: Floats, out: Integers) -> int:
    """Put the strongest assets in ``out``, best first, and return how many there were."""
    found, least = 0, _least_needed(strength, len(out))
    for first in range(0, len(strength) if len(out) else 0, WIDTH):
        count = min(len(strength) - first, WIDTH)
        marks = lanes.not_below(lanes.load(strength, first, count), least) & ((1 << count) - 1)
        while marks:
            found = insert(first + lowest_bit(marks), strength, found, out)
            marks &= marks - 1
            if found == len(out):
                least = strength[out[found - 1]]
    return found


@inlined
def _insertion_sort(strength: Floats, order: Integers, gap: int) -> None:
    for place in range(gap, len(order)):
        asset = order[place]
        own = strength[np.uint32(asset)]
        while place >= gap:
            other = order[np.uintp(place - gap)]
            ahead = strength[np.uint32(other)]
            if ahead > own or (ahead == own and other < asset):
                break
            order[np.uintp(place)] = other
            place -= gap
        order[np.uintp(place)] = asset


@compiled
def _shell_sort(strength: Floats, order: Integers) -> None:
    gap = len(order)
    while gap > 1:
        gap = (gap * 5 // 11) | 1
        _insertion_sort(strength, order, gap)


@compiled
def rank_rest(strength: Floats, order: Integers, space: Buckets) -> None:
    """Fill ``order`` with the assets that still have a strength.

    Scores are spread smoothly, so dealing them into buckets by value nearly sorts them, in linear
    time. A crowded bucket is sorted on its own, which bounds the worst case.
    """
    count, buckets = len(order), space.of_asset
    last = 2 * count  # the bucket of the assets that are left out
    ends = space.ends[: last + 2]
    top = 1e-300
    for value in strength:
        top = value if value > top else top
    density = (last - 1) / top
    for j in range(len(strength)):
        buckets[j] = np.int32((top - strength[j]) * density) if strength[j] >= 0 else last

    ends[:] = 0
    for bucket in buckets:
        ends[np.uint32(bucket + 1)] += 1
    total = fullest = 0
    for b in range(1, last + 1):
        fullest = max(fullest, ends[b])
        total += ends[b]
        ends[b] = total
    for j in range(len(buckets)):
        bucket = np.uint32(buckets[j])
        if bucket < last:
            order[np.uint32(ends[bucket])] = j
            ends[bucket] += 1

    if fullest > _CROWDED:
        start = 0
        for b in range(last):
            if ends[b] - start > _CROWDED:
                _shell_sort(strength, order[start : ends[b]])
            start = ends[b]
    _insertion_sort(strength, order, ZERO + 1)
