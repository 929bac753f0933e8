"""What a hedged response earned from close to close, and which names were behind it."""

import json
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._days.day import Day
from .gaps import Gaps
from .history import Mix

_NAMED = 3  # of a day's positions


class Profit(NamedTuple):
    """Of one day's positions, each."""

    positions: Mix
    session: np.ndarray
    night: np.ndarray

    @classmethod
    def of(cls, positions: Mix, number: int, day: Day, gaps: Gaps) -> "Profit":
        columns = positions.columns
        is_still = gaps.is_skipped[number, columns] | ~day.present[columns]
        night = np.where(is_still, 0, gaps.known[number, columns])
        session = day.returns[: day.bars].take(columns, axis=1).sum(axis=0, dtype=np.float64)
        return cls(positions, positions.weights * session, positions.weights * night)

    @property
    def total(self) -> float:
        return float(self.session.sum() + self.night.sum())

    def behind(self, names: Sequence[Any]) -> str:
        """As JSON, the names that did most to make the day's profit or loss, with their own."""
        if np.isnan(self.total):
            return ""
        own = self.session + self.night
        leading = np.argsort(-own * np.sign(self.total), kind="stable")[:_NAMED]
        parts = {str(names[self.positions.columns[i]]): float(f"{own[i]:.4g}") for i in leading}
        return json.dumps(parts, ensure_ascii=False)


class DayProfits(NamedTuple):
    unhedged: float
    hedged: Profit | None
    with_benchmark: float

    @classmethod
    def of(
        cls, book: Mix, hedge: Mix | None, rival: Mix | None, number: int, day: Day, gaps: Gaps
    ) -> "DayProfits":
        """The ``rival`` is the hedge in the benchmark alone."""

        def profit(positions: Mix) -> Profit:
            return Profit.of(positions, number, day, gaps)

        return cls(
            unhedged=profit(book).total,
            hedged=profit(book.less(hedge)) if hedge else None,
            with_benchmark=profit(book.less(rival)).total if rival else np.nan,
        )
