"""A response as it stands on each day, as a mix of columns."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np
import pandas as pd
import xarray as xr

from ..._core.givens import CLOSING, LABELS, Daily
from ..._core.sessions import next_session
from ..._core.study.portfolio import Holdings
from ..._days.day import Day
from .history import Mix

_ROUNDING = 1e-3  # of a book's returns. Single precision stays far below it.


@dataclass(frozen=True)
class Book:
    """The response's own column, and its holdings if it is a portfolio."""

    column: Annotated[int, LABELS]
    weights: Daily | None = None  # on each day and the next. There are none before the first.
    absent: str = "skip"
    varies: Annotated[bool, CLOSING] = False  # its weights, whether they are known or not
    adds_up: bool = True  # whether its holdings have added up to it on every day so far

    @property
    def is_known(self) -> bool:
        return self.weights is not None and self.adds_up

    @property
    def columns(self) -> list[int]:
        return [self.column, *([] if self.weights is None else self.weights.assets.tolist())]

    def among(self, columns: np.ndarray) -> "Book":
        """Numbered by its places among some columns."""
        weights = self.weights
        if weights is not None:
            weights = weights._replace(assets=columns.searchsorted(weights.assets))
        return replace(self, column=int(columns.searchsorted(self.column)), weights=weights)

    def on(self, day: int, trading: np.ndarray) -> Mix | None:
        """Before the day opens. ``trading`` marks the columns that were there on the last."""
        if not self.adds_up or self.weights is None:
            return Mix.of(self.column)
        table, holdings, rows, _ = self.weights
        if rows[day] < 0:
            return None
        whole = table[rows[day]]
        weights = whole if self.absent == "skip" else whole * trading[holdings]
        if self.absent == "rescale" and weights.any():
            weights = weights * (abs(whole).sum() / abs(weights).sum())
        return Mix(holdings[weights != 0], weights[weights != 0])

    def verified(self, number: int, day: Day) -> "Book":
        """Without its holdings if they do not add up to the response, as after arithmetic on it."""
        mix = self.on(number, np.ones_like(day.present)) if self.is_known else None
        if mix and day.present[self.column] and day.present[mix.columns].all():
            returns = day.returns[: day.bars]
            response = returns[:, self.column].astype(np.float64)
            if np.linalg.norm(response - mix.on(returns)) > _ROUNDING * np.linalg.norm(response):
                return replace(self, adds_up=False)
        return self


def _rows(own: pd.Index, days: pd.Index, calendar: str | None) -> np.ndarray:
    """Each day's latest weights, and those of the day after the last."""
    rows = own.searchsorted(days, "right") - 1
    following = min(rows[-1] + 1, len(own) - 1)
    if following > rows[-1] and isinstance(days, pd.DatetimeIndex):
        following = own.searchsorted(next_session(days, calendar), "right") - 1
    return np.r_[rows, following]


def make_book(
    column: int, holdings: Holdings, ds: xr.Dataset, place: Mapping[Hashable, int]
) -> Book:
    """``place`` chooses along the weights' other dimensions, such as the replications."""
    weights, days = holdings.weights, ds.get_index("day")
    columns = ds.get_index("asset").get_indexer(weights.get_index("asset"))
    book = Book(column, absent=holdings.absent, varies="day" in weights.dims)
    try:
        for dim in set(weights.dims) - {"day", "asset"}:
            labelled = dim in weights.indexes and dim in ds.indexes
            at = (
                weights.indexes[dim].get_loc(ds.indexes[dim][place[dim]])
                if labelled
                else place[dim]
            )
            weights = weights.isel({dim: at})
        if not book.varies:
            rows = np.zeros(len(days) + 1, int)
        elif "day" in weights.indexes:
            weights = weights.sortby("day")
            rows = _rows(weights.indexes["day"], days, ds.attrs.get("calendar"))
        else:
            rows = _rows(weights.get_index("day"), pd.RangeIndex(len(days)), None)
    except (LookupError, TypeError):  # the series was relabelled, or cut from a larger one
        return book
    if (columns < 0).any():
        return book
    table = np.atleast_2d(weights.transpose(..., "asset").values)
    return replace(book, weights=Daily(table, columns, rows))
