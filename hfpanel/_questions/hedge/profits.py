"""What some positions made from close to close, and which names were behind it."""

import json
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._days.day import Day
from .gaps import Gaps
from .history import Mix

_NAMED = 3  # of a day's positions


class Moves(NamedTuple):
    """Of one day, for each unit of money that was in a column at the close before it."""

    earned: np.ndarray  # with dividends; NaN if it is not known
    night: np.ndarray  # the part that came before the open
    worth: np.ndarray  # of the same shares at the close
    is_priced: np.ndarray

    @classmethod
    def of(cls, gaps: Gaps, number: int, day: Day) -> "Moves":
        """An asset that is absent keeps its value, and makes up for it when it returns."""
        night = gaps.night[number].astype(np.float64)
        earned = gaps.earned[number].copy()
        is_priced = ~np.isnan(night)
        # Where no closing price tells the session's move, its returns do.
        columns = np.flatnonzero(is_priced & np.isnan(earned))
        returns = day.returns[: day.bars, columns].astype(np.float64)
        sessions = np.log1p(returns) if gaps.is_simple else returns
        earned[columns] = (1 + night[columns]) * np.exp(sessions.sum(axis=0)) - 1
        is_still = ~is_priced & ~day.present
        is_still[gaps.assets :] = False  # a bare series has no night
        earned[is_still] = night[is_still] = 0
        worth = np.where(np.isnan(gaps.worth[number]), 1 + earned, gaps.worth[number])
        return cls(earned, night, np.nan_to_num(worth, nan=1), is_priced)


class DayProfits(NamedTuple):
    unhedged: float
    hedged: float
    hedged_night: float
    with_benchmark: float
    #: As JSON, the names that did most to make the hedged profit or loss, with their own.
    behind: str

    @classmethod
    def of(
        cls, book: Mix, hedge: Mix | None, rival: Mix | None, moves: Moves, names: Sequence[Any]
    ) -> "DayProfits":
        """The ``rival`` is the hedge in the benchmark alone."""
        alone = float(book.less(rival).on(moves.earned)) if rival else np.nan
        unhedged = float(book.on(moves.earned))
        if hedge is None:
            return cls(unhedged, np.nan, np.nan, alone, "")
        positions = book.less(hedge)
        parts = positions.weights * moves.earned[positions.columns]
        total = float(parts.sum())
        leading = np.argsort(-parts * np.sign(total), kind="stable")[:_NAMED]
        named = {str(names[positions.columns[i]]): float(f"{parts[i]:.4g}") for i in leading}
        behind = "" if np.isnan(total) else json.dumps(named, ensure_ascii=False)
        return cls(unhedged, total, float(positions.on(moves.night)), alone, behind)
