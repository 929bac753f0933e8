"""Rows that each name a run of days: by two dates, by a month, or by its start alone."""

import pandas as pd

from ..._core.errors import HfpanelError, listing
from . import words
from .table import MONTH, SideTable, is_dated
from .words import heads

_BETWEEN = r"\s+(?:to|through|-)\s+|\s*(?:\.\.|[\u2013\u2014])\s*|(?<=-\d\d)[/:](?=\d{4}-)"
_ENDS = f"{words.END}|{words.REMOVAL}"
_DAY = pd.Timedelta(days=1)


def with_ranges_split(cells: pd.DataFrame) -> pd.DataFrame:
    """A column such as "2024-03-01 to 2024-03-05" as two, headed start and end."""
    for i in cells:
        parts = cells[i].str.split(_BETWEEN, n=1, expand=True, regex=True).fillna("").astype(object)
        if parts.shape[1] == 2 and (is_range := is_dated(parts[0]) & is_dated(parts[1])).any():
            is_day = is_dated(cells[i])
            is_above = ~(is_range | is_day).cummax()
            cells = cells.copy()
            ends = parts[1].where(is_range, cells[i].where(is_day, ""))
            cells[max(cells) + 1] = ends.mask(is_above, "end")
            cells[i] = parts[0].where(is_range, cells[i]).mask(is_above, "start")
            break
    return cells


def is_end(heading: str) -> bool:
    return heads(_ENDS, heading)


def end_column(headings: pd.Series, dated: list[int]) -> int | None:
    """Of the columns of dates after the first, the one that ends each row's days."""
    ends = [i for i in dated[1:] if is_end(headings[i])]
    is_pair = len(dated) == 2 and (heads(words.START, headings[dated[0]]) or not headings.any())
    return ends[0] if ends else dated[1] if is_pair else None


def last_days(
    table: SideTable,
    firsts: pd.Series,
    cells: pd.Series,
    heading: str,
    is_own: bool,
    zone: str | None,
) -> pd.Series:
    """Each row's last day, or NaT if it has none. ``is_own`` says that the cells are the ends."""
    if not is_own and heads(words.START, heading):  # it lasts until the next one starts
        starts = firsts.drop_duplicates().sort_values()
        return firsts.map(pd.Series(starts.shift(-1).to_numpy(), starts)) - _DAY
    lasts = table.dates(cells, zone)
    is_quarter = cells.str.contains("(?i)q")
    lasts = lasts.mask(cells.str.fullmatch(MONTH), lasts + pd.offsets.MonthEnd(0))
    lasts = lasts.mask(is_quarter, lasts + pd.offsets.QuarterEnd(0))
    if (backwards := lasts < firsts).any():
        raise HfpanelError(
            f"In {table}, {listing(cells[backwards])} comes before its start. Mend it."
        )
    return lasts - _DAY if heads(words.REMOVAL, heading) else lasts
