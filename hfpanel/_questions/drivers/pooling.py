"""The days' moments, added up. Responses that have had the same days and clocks share one sum."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._days.moments import Moments


class Pool(NamedTuple):
    """Sums over some days."""

    sharers: tuple[int, ...]  # the numbers of the regressions that they are for
    columns: np.ndarray  # in their order
    table: np.ndarray  # those columns of M, as rows
    by_column: np.ndarray  # (3, column): M_jj, its days, and its shares of stale bars
    counts: np.ndarray  # the days, their independent returns, and their stretches

    def rows(self, columns: np.ndarray) -> np.ndarray:
        if len(columns) == len(self.columns):
            return self.table
        return np.asarray(self.table[self.columns.searchsorted(columns)])

    @property
    def days(self) -> np.ndarray:
        return np.asarray(self.by_column[1], np.int64)

    @property
    def stale_share(self) -> np.ndarray:
        return np.asarray(self.by_column[2] / np.maximum(self.by_column[1], 1))

    @property
    def days_used(self) -> int:
        return int(self.counts[0])

    @property
    def independent(self) -> float:
        return float(self.counts[1])

    @property
    def stretches_a_day(self) -> float:
        return float(self.counts[2] / self.counts[0])


def columns_for(sharers: Sequence[int], wanted: Sequence[np.ndarray]) -> np.ndarray:
    return np.unique(np.concatenate([wanted[number] for number in sharers]))


def _sum(sharers: tuple[int, ...], terms: list[Pool], wanted: Sequence[np.ndarray]) -> Pool:
    first = terms[0]
    is_whole = sharers == first.sharers
    columns = first.columns if is_whole else columns_for(sharers, wanted)
    table = first.rows(columns).astype(np.float64, copy=not is_whole)
    by_column = first.by_column
    counts = first.counts
    for term in terms[1:]:
        table += term.rows(columns)
        by_column = by_column + term.by_column
        counts = counts + term.counts
    return Pool(sharers, columns, table, by_column, counts)


def add_pools(totals: list[Pool], more: list[Pool], wanted: Sequence[np.ndarray]) -> list[Pool]:
    """A total is split if its sharers' new terms differ. ``wanted`` are each sharer's columns.

    The totals may be written to.
    """
    if [pool.sharers for pool in totals] == [pool.sharers for pool in more]:
        return [_sum(a.sharers, [a, b], wanted) for a, b in zip(totals, more, strict=True)]
    pools = [*totals, *more]
    sources = defaultdict[int, tuple[int, ...]](tuple)
    for place, pool in enumerate(pools):
        for sharer in pool.sharers:
            sources[sharer] += (place,)
    alike = defaultdict(list)
    for sharer, places in sources.items():
        alike[places].append(sharer)
    return [
        _sum(tuple(sharers), [pools[place] for place in places], wanted)
        for places, sharers in alike.items()
    ]


def moments_of(pools: Sequence[Pool], gathered: Sequence[np.ndarray], only: np.ndarray) -> Moments:
    """From the pools of some passes, which have ``gathered`` some columns each."""
    moments = Moments(pools[0].by_column[0], pools[0].independent)
    parts = [columns[only[columns]] for columns in gathered]
    known = np.concatenate(parts)
    table = np.concatenate([pool.rows(part) for pool, part in zip(pools, parts, strict=True)])
    # Over overlapping spans, M_jk and M_kj differ by their errors.
    among = table[:, known]
    table[:, known] = (among + among.T) / 2
    moments.keep(known, table)
    return moments
