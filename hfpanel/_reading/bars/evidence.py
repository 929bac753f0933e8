"""What one session's rows show of their stamps."""

from dataclasses import dataclass, field

import numpy as np

from ..._core.clock import MINUTE, SECOND
from ..observations.spool import Spool
from .sessions import Session

_MARGIN = 30 * MINUTE  # rows this near a session are its extended hours

# What is counted of each asset's day. It "begins" if its first row is within a bar of the open.
BEGINS, AT_OPEN, ENDS, AT_CLOSE, EXTENDED, DAYS, LIKE_START, LIKE_END = range(8)


@dataclass
class StampCounts:
    rows: int
    on_the_minute: int
    gaps: dict[int, int]  # how often each occurs; 1 stands for all that are no whole seconds
    assets: np.ndarray
    #: The rest are known only if some asset has rows at two times.
    counts: np.ndarray | None = None
    steady: np.ndarray = field(default_factory=lambda: np.empty(0))  # an asset's one gap, or 0
    extremes: tuple[int, int] = (0, 0)  # from the open to the first row, and last to close


def _count_gaps(gaps: np.ndarray, times: np.ndarray) -> dict[int, int]:
    seconds = gaps // SECOND  # much faster than a remainder
    whole = seconds * SECOND == gaps
    counts = np.bincount(seconds[whole], times[whole])
    found = {int(s) * SECOND: int(counts[s]) for s in np.flatnonzero(counts[1:]) + 1}
    return {1: int(times[~whole].sum())} | found


def evidence_in(spool: Spool, whole_days: bool, session: Session) -> StampCounts | None:
    """``whole_days`` says that the data have sessions of regular length."""
    rows = spool.between(session.open - _MARGIN, session.close + _MARGIN)
    if not len(rows):
        return None
    outside = (rows.time[rows.firsts] < session.open) | (rows.time[rows.lasts] > session.close)
    if len(extended := rows.asset[rows.firsts[outside]]):
        rows = rows.only((rows.time >= session.open) & (rows.time <= session.close))
        if not len(rows):
            return None
    times, first, last = rows.time, rows.firsts, rows.lasts
    gaps = np.empty_like(times)
    np.subtract(times[1:], times[:-1], gaps[:-1])
    gaps[last] = 0
    # Bars repeat their gap, so the rest is done on runs of equal ones. Each asset starts a run.
    new = np.r_[True, gaps[1:] != gaps[:-1]]
    new[first] = True
    starts = np.flatnonzero(new)
    gaps, repeats = gaps[starts], np.diff(starts, append=len(times))
    own = np.searchsorted(starts, first)
    on_the_minute = int(np.count_nonzero(times // MINUTE * MINUTE == times))
    evidence = StampCounts(len(times), on_the_minute, _count_gaps(gaps, repeats), rows.asset[first])
    moved = np.add.reduceat(repeats * (gaps > 0), own)
    if not moved.any():
        return evidence
    step = np.minimum.reduceat(np.where(gaps > 0, gaps, 2**62), own)
    kept = np.add.reduceat(repeats * (gaps == np.repeat(step, np.diff(own, append=len(gaps)))), own)
    steady = (moved >= 10) & (kept >= 0.9 * moved)

    late, early = times[first] - session.open, session.close - times[last]
    bar = min(int(np.median(step)), _MARGIN)
    counts = np.zeros((len(first), 8), bool)
    counts[:, BEGINS], counts[:, AT_OPEN] = late <= bar, late == 0
    if session.spans == session.regular or not whole_days:  # feeds often run past an early close
        counts[:, ENDS], counts[:, AT_CLOSE] = early <= bar, early == 0
    counts[:, EXTENDED], counts[:, DAYS] = np.isin(evidence.assets, extended), True
    counts[:, LIKE_START] = steady & (late == 0) & (early == step)
    counts[:, LIKE_END] = steady & (late == step) & (early == 0)
    evidence.counts, evidence.steady = counts, step * steady
    evidence.extremes = int(late.min()), int(early.min())
    return evidence
