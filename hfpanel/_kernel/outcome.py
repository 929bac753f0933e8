"""Write a case into the result variables."""

import numpy as np

from .jit import compiled
from .records import ZERO, Flags, Floats, Integers, Outcome, Status
from .workspace import Workspace


@compiled
def clear(values: Integers) -> None:
    for i in range(len(values)):
        values[i] = 0


@compiled
def publish(order: Integers, scores: Floats, size: int, at: tuple[int, ...], out: Outcome) -> None:
    listed, listed_score = out.listed[at], out.listed_score[at]
    for place in range(len(listed)):
        listed[place] = order[place] + 1 if place < len(order) else 0
        listed_score[place] = scores[order[place]] if place < len(order) else np.nan
    rank, score, selected = out.asset_rank[at], out.score[at], out.selected[at]
    for place in range(len(order) if len(rank) else 0):
        rank[np.uint32(order[place])] = place + 1
    for j in range(len(rank)):
        score[j] = scores[j] if rank[j] > 0 else np.nan
        selected[j] = (rank[j] > 0) & (rank[j] <= size)


@compiled
def publish_candidates(eligible: Flags, out: Flags) -> None:
    for j in range(len(out)):
        out[j] = eligible[j]


@compiled
def leave_out(status: Status, cell: tuple[int, int, int], work: Workspace, out: Outcome) -> None:
    for p in range(out.status.shape[3]):
        at = (cell[0], cell[1], cell[2], p)
        out.status[at] = status.value
        publish(work.active.order[:0], work.active.score, ZERO, at, out)
