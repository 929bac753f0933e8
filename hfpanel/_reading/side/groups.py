"""Groups of days, as a kind of table. A row names a day, a month, a range, or only its start."""

import os

import pandas as pd
import xarray as xr

from ..._core.errors import HfpanelError, listing
from ..._core.groups import OTHER
from . import words
from .reader import Kind, Reading, read
from .roles import Role, Seen, could_be_dates, has_dates, has_numbers, is_filled
from .table import range_ends
from .words import heads

_DAY = pd.Timedelta(days=1)


def _has_days(column: Seen) -> bool:
    return has_dates(column._replace(cells=column.cells.map(lambda cell: range_ends(cell)[0])))


def _has_labels(column: Seen) -> bool:
    is_numbering = not column.heading and has_numbers(column) and len(column.cells) > 1
    return is_filled(column) and not (is_numbering and _count_up(column.cells))


def _count_up(cells: pd.Series) -> bool:
    return cells.tolist() in ([str(first + n) for n in range(len(cells))] for first in (0, 1))


def _spans(rows: Reading) -> tuple[pd.Series, pd.Series]:
    """Each row's first day, and its last or NaT."""
    start, *others = rows.map.all("date")
    end = rows.map.one("end")
    if len(others) > (end is None and not rows.headings[start]):
        raise rows.refusal("has several columns of dates. Give each day a row", "date")
    end = others[0] if others else end
    zone = rows.ds.attrs.get("tz")
    ends = pd.DataFrame([*map(range_ends, rows.text(start))], rows.rows, dtype=object)
    texts = ends[1] if end is None else rows.text(end)
    shown = [*ends[0], *texts]
    firsts = rows.table.dates(ends[0], zone, shown)
    if end is None and heads(words.START, rows.headings[start]):  # until the next one starts
        starts = firsts.drop_duplicates().sort_values()
        return firsts, firsts.map(pd.Series(starts.shift(-1).to_numpy(), starts)) - _DAY
    lasts = rows.table.last_dates(texts, zone, shown)
    if (backwards := lasts < firsts).any():
        raise HfpanelError(
            f"In {rows}, {listing(texts[backwards])} comes before its start. Mend it."
        )
    is_removal = end is not None and heads(words.REMOVAL, rows.headings[end])
    return firsts, lasts - _DAY if is_removal else lasts


def _groups(rows: Reading) -> pd.Series:
    days = rows.ds.indexes.get("day")
    if not isinstance(days, pd.DatetimeIndex):
        raise HfpanelError(f"{rows} has dates, and the panel's days are none. Assign some.")
    label = rows.map.one("group")
    labels = rows.text(label).replace("", "listed" if label is None else OTHER)
    firsts, lasts = _spans(rows) if len(rows.rows) else (labels, labels)
    if firsts.isna().any():
        raise HfpanelError(f"{rows} has no date for {listing(labels[firsts.isna()])}. Add it.")
    groups = pd.Series(None, days.rename("day"), object, name="group")
    for first, until, name in zip(firsts, lasts.fillna(days.max()), labels, strict=True):
        is_within = (days >= first) & (days <= until)
        if len(twice := days[is_within & groups.notna() & (groups != name)]):
            raise HfpanelError(
                f"{rows} gives two labels for {listing(twice.date)}. Keep one of each."
            )
        groups[is_within] = name
    if groups.isna().all():
        raise HfpanelError(
            f"{rows} names none of the panel's days. Check it, and the panel's span."
        )
    return groups.fillna(OTHER)


GROUPS = Kind(
    name="by",
    roles=[
        Role("date", [f"(?!$)({words.START}|{words.DATE})"], could_be_dates, _has_days, ties="all"),
        Role("end", [f"{words.END}|{words.REMOVAL}"], could_be_dates),
        Role("group", [words.GROUP], shows=_has_labels),
    ],
    needs=[["date"]],
    harmless=f"{words.NAME}|notes?|comments?|source",
    apply=_groups,
    assets=None,
)


def read_groups(path: str | os.PathLike[str], ds: xr.Dataset) -> pd.Series:
    """Each day's label. Days that the file lacks are "other"."""
    return read(GROUPS, path, ds)
