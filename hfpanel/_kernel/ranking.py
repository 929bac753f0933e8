"""Order assets by decreasing strength, and ties by column. A negative strength is left out."""

import numpy as np

from .jit import bits, compiled, inlined
from .records import ZERO, Floats, Integers, Returns
from .workspace import Buckets

_CROWDED = 32
_BY_MAXIMA = 8_000  # up to this much work, a pass for each beats one pass that branches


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


@compiled
def _take_maxima(strength: Floats, out: Integers) -> int:
    found = 0
    while found < len(out):
        j = largest(strength)
        if bits(strength[j]) < 0:
            break
        out[found], strength[j], found = j, -strength[j], found + 1
    for taken in out[:found]:
        strength[taken] = -strength[taken]
    return found


@compiled
def take_strongest(strength: Floats, out: Integers) -> int:
    """Put the strongest assets in ``out``, best first, and return how many there were."""
    if len(out) * len(strength) <= _BY_MAXIMA:
        return _take_maxima(strength, out)
    found, bar = 0, -0.5
    for j in range(len(strength)):
        if strength[j] > bar:
            found = min(found + 1, len(out))
            place = found - 1
            while place > 0 and strength[out[place - 1]] < strength[j]:
                out[place] = out[place - 1]
                place -= 1
            out[place] = j
            if found == len(out):
                bar = strength[out[found - 1]]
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
def rank_rest(strength: Floats, order: Integers, room: Buckets) -> None:
    """Fill ``order`` with the assets that still have a strength.

    Scores are spread smoothly, so dealing them into buckets by value nearly sorts them, in linear
    time. A crowded bucket is sorted on its own, which bounds the worst case.
    """
    count, buckets = len(order), room.of_asset
    last = 2 * count  # the bucket of the assets that are left out
    ends = room.ends[: last + 2]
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
