"""Which columns say when the entries hold."""

import re
from dataclasses import dataclass

import pandas as pd

from ...._core.errors import HfpanelError, listing
from .. import words
from ..audit import PASSED_OVER, Use
from ..roles import SAMPLE
from ..table import is_blank, is_dated, shapes
from ..words import says
from .entries import Entries, each_distinct

_ENDS = f"{words.END}|{words.REMOVAL}"
_SPANS = f"{words.START}|{_ENDS}"
_CLOCK = re.compile(r"[\sT,]+\d\d?:\d\d.*")
_FEWEST_HELD = 1.5  # assets of a usual date in a run of books. Lots mostly have a date each.
_WHOLE = 0.05  # how near to 1, or to 100%, the weights of a whole book sum
_TAKEN = (
    "were taken to date the book, so that each date's rows replace those before. If they are the "
    "dates of quotes or purchases, ignore that column."
)
_PASSED = "were passed over. If each date's rows replace those before, name it as the date."


@dataclass(frozen=True)
class Dating:
    """Entries hold from each date until the next, or over a span, or else on every day."""

    date: int | None = None
    start: int | None = None
    end: int | None = None
    #: Each row's date, with any clock time or year from another column.
    dates: pd.Series | None = None

    @property
    def columns(self) -> list[int]:
        return [i for i in (self.date, self.start, self.end) if i is not None]

    def periods(self, entries: Entries) -> pd.Series:
        """Text that is the same for the rows of one book."""
        text = pd.Series("", entries.rows.index, object)
        if self.dates is not None and self.dates[entries.known].nunique() > 1:
            days = without_clock(self.dates)
            repeats = pd.concat([days, entries.assets], axis=1)[entries.known].duplicated()
            return self.dates if repeats.any() else days
        for column in (i for i in (self.start, self.end) if i is not None):
            text += entries.rows[column] + "|"
        return text


def without_clock(dates: pd.Series) -> pd.Series:
    return each_distinct(dates, lambda text: _CLOCK.sub("", text))


def date_columns(entries: Entries) -> list[int]:
    """Those that hold dates, or whose headings say that they must."""
    found = []
    for i in [1] if entries.wide else entries.free:
        name = entries.name(i)
        cells = entries.seen(i)
        is_ours = bool(name) and says(f"{words.DATE}|{_SPANS}", name)
        is_plain = is_ours and says(".*(date|day|month|quarter)|period", name)
        if len(cells) and (is_plain or is_dated(cells, is_ours or "date" in name).mean() >= 0.5):
            found.append(i)
    return found


def _clocks(entries: Entries) -> list[int]:
    columns = (i for i in entries.headings if len(entries.seen(i)))
    return [i for i in columns if (shapes(entries.seen(i)[:SAMPLE]) == "clock").all()]


@dataclass(frozen=True)
class _Shape:
    """What the rows show of a column of dates."""

    count: int  # of distinct dates
    repeats: bool  # an asset has several dates
    persists: bool  # most assets of a date were there on the one before
    in_blocks: bool  # each date has several rows, and they stand together
    is_log: bool  # each date has one row, as in a list of trades
    each_is_whole: bool  # each date's weights sum to 1
    all_are_whole: bool  # only all of them together do

    @classmethod
    def of(cls, entries: Entries, column: int, amounts: pd.Series | None) -> "_Shape":
        days = without_clock(entries.rows[column])
        pairs = pd.DataFrame({"day": days, "asset": entries.assets})[entries.known]
        changes = (pairs["day"] != pairs["day"].shift()).sum()
        pairs = pairs.drop_duplicates()
        sizes = pairs["day"].value_counts()
        later = len(pairs) - sizes.max()
        returning = pairs["asset"].duplicated().sum()
        is_full = sizes.mean() >= _FEWEST_HELD or pairs["asset"].nunique() == 1
        amounts = pd.Series(dtype=float) if amounts is None else amounts.dropna()
        return cls(
            count=len(sizes),
            repeats=returning > 0,
            persists=is_full and 2 * returning >= later > 0,
            in_blocks=sizes.min() > 1 and changes == len(sizes),
            is_log=sizes.max() == 1,
            each_is_whole=are_whole(amounts, days[amounts.index]),
            all_are_whole=are_whole(amounts, pd.Series("", amounts.index)),
        )


def are_whole(amounts: pd.Series, groups: pd.Series) -> bool:
    """Whether the net or the gross sum of every group is 1, or 100."""
    sums = (each.groupby(groups).sum() for each in (amounts, amounts.abs()))
    ratios = [each / whole for each in sums for whole in (1, 100)]
    return len(amounts) > 0 and any(((each - 1).abs() < _WHOLE).all() for each in ratios)


def _dates_the_book(entries: Entries, column: int, shape: _Shape) -> bool:
    """Only a heading or the table's shape can say so. If they leave it open, that is a doubt."""
    name = entries.name(column)
    is_named = says(words.BOOK_DATE, name)
    is_plain = says(words.PLAIN_DATE, name)
    leads = column < entries.asset
    if shape.count == 1:
        return is_named or is_plain
    is_said = (is_named and shape.repeats) or (is_plain and shape.persists)
    if shape.each_is_whole or is_said:
        return True
    prices = entries.headed(words.PRICE, entries.headings)
    has_times = any(entries.seen(i).nunique() > 1 for i in _clocks(entries))
    is_quoted = has_times or (not leads and (column - 1 in prices or bool(prices and is_plain)))
    if shape.persists:  # but so do lots that were bought on the same two days
        is_taken = not shape.all_are_whole
        is_sure = shape.in_blocks and shape.count > 2 and not shape.all_are_whole
    elif not is_named and not is_plain:
        is_taken = False
        is_sure = (
            shape.all_are_whole or says(words.QUOTE_DATE, name) or not (leads or shape.in_blocks)
        )
    elif shape.repeats:
        is_taken = True
        is_sure = (shape.in_blocks or (leads and not shape.is_log)) and not shape.all_are_whole
    elif shape.all_are_whole or is_quoted:
        is_taken = leads and not has_times
        is_sure = not leads and not shape.in_blocks
    else:
        is_taken = True
        is_sure = is_named or shape.in_blocks or (leads and shape.count == 2 and not prices)
    if not is_sure:
        entries.doubt(f"the dates under {entries.quoted(column)} {_TAKEN if is_taken else _PASSED}")
    return is_taken


def _book_dates(entries: Entries, columns: list[int], amounts: pd.Series | None) -> list[int]:
    """Those that date the book. A plain heading gives way to one that says so."""
    found = {i: _Shape.of(entries, i, amounts) for i in columns}
    for pattern in (words.BOOK_DATE, words.PLAIN_DATE, ".*"):
        own = entries.headed(pattern, columns)
        columns = [i for i in columns if i not in own]
        taken = [i for i in own if _dates_the_book(entries, i, found[i])]
        changing = [i for i in taken if found[i].count > 1]
        if changing:
            first = entries.rows[changing[0]]
            return changing[:1] + [i for i in changing if not entries.rows[i].equals(first)]
        if taken:  # one date for the whole file, unless another column shows several books
            others = [i for i in columns if found[i].persists]
            return [i for i in others if _dates_the_book(entries, i, found[i])] or taken[:1]
    return []


def _with_the_rest(entries: Entries, date: int) -> pd.Series:
    """A month takes its year from another column, and a date its time of day."""
    dates = entries.rows[date]
    years = entries.headed("year") if entries.name(date) == "month" else []
    if years and not is_dated(entries.seen(date), True).all():
        year = entries.rows[years[0]]
        entries.take("year", years)
        return (year + "-" + dates.str.zfill(2)).where(dates.str.isdigit(), dates + " " + year)
    clock = entries.take("time", entries.headed(words.DATE + "|zeit", _clocks(entries)))
    if clock is None:
        return dates
    times = entries.rows[clock]
    return dates.where(is_blank(times) | is_blank(dates), without_clock(dates) + " " + times)


def find_dating(entries: Entries, found: list[int], amounts: pd.Series | None) -> Dating:
    """``found`` are the columns of dates. The ``amounts`` are those of all rows but totals."""
    if entries.wide:
        date = entries.take("date", found, "the grid")
        return Dating(date, dates=None if date is None else entries.rows[date])
    clocks = _clocks(entries)
    entries.uses |= dict.fromkeys(found + clocks, Use(PASSED_OVER, "it does not date the book"))
    if {"date", "start", "end"} & entries.map.given:
        found = []
    found = [i for i in found if not says(words.OTHER_DATE, entries.name(i))]
    if entries.headed("month", found) and entries.headed("year", found):
        del entries.uses[year := entries.headed("year", found)[0]]
        found.remove(year)
    starts = entries.headed(words.START, found)
    ends = entries.headed(_ENDS, found)
    ends = [i for i in ends if starts or "last" not in entries.name(i)]
    rest = [i for i in found if i not in starts + ends]
    dates = []
    if ends and not starts and len(effective := entries.headed(words.DATE, rest)) == 1:
        starts = effective
    else:
        dates = _book_dates(entries, rest, amounts)
    if dates:
        starts = []
        ends = []
    elif len(starts) == 1 and amounts is not None and not entries.headed(_ENDS, entries.headings):
        shape = _Shape.of(entries, starts[0], amounts)
        if shape.repeats and (shape.persists or shape.each_is_whole):
            dates = starts
            starts = []
    if several := next((each for each in (dates, starts, ends) if len(each) > 1), None):
        raise HfpanelError(
            f"{entries} has dates under {listing(map(entries.quoted, several))}. Head one 'date' "
            "if its rows hold until the next date's, or two 'start' and 'end'."
        )
    evidence = "its heading" if entries.headed(words.DATE, dates) else "the table's shape"
    date = entries.take("date", dates, evidence)
    texts = None if date is None else _with_the_rest(entries, date)
    return Dating(date, entries.take("start", starts), entries.take("end", ends), texts)
