"""What is left over: columns and titles that were not understood, and that split the rows."""

import numpy as np
import pandas as pd

from ...._core.errors import HfpanelError, listing
from .. import words
from ..audit import PASSED_OVER, Use
from ..table import is_blank
from ..words import mentions, side_of
from .amounts import Book
from .dating import are_whole
from .entries import Entries
from .figures import figures_of, out_of_proportion
from .layout import naming
from .rows import Rows

#: A side or a status has two values, or three with a blank. More are a classification.
_FEW = 3
_MARKS = frozenset("1 -1 s y yes true x sell sold".split())
_LONGEST_MARK = 12  # characters. Distinct cells that are longer are names or codes.
_LONGEST_NOTE = 120  # characters. A longer line is a legal notice, which speaks of every risk.


def _is_alarming(text: str) -> bool:
    return mentions(words.ALARMING, text)


def _marks(cells: pd.Series) -> list[str]:
    """Some text's distinct values, if they could mark two or three kinds of row."""
    distinct = cells.mask(is_blank(cells), "").drop_duplicates()
    distinct = distinct[~distinct.str.lower().duplicated()]
    if not 2 <= len(distinct) <= min(_FEW, max(len(cells) - 1, 2)):
        return []
    is_name = distinct.str.contains(r"\d{3}|\w \w") | (distinct.str.len() > _LONGEST_MARK)
    if len(distinct) == len(cells) and is_name.all():
        return []
    is_ordinary = [not text or mentions(words.ORDINARY, text) for text in distinct]
    is_rating = any(mentions(words.RATINGS, text) for text in distinct)
    return [] if all(is_ordinary) or is_rating else distinct.tolist()


def _numbers_split(entries: Entries, column: int, book: Book, signed: pd.Series) -> bool:
    """Whether some numbers look like a flag, a multiplier, a rate, or amounts that show shorts."""
    try:
        figures = figures_of(entries, column)
    except HfpanelError:
        return False
    every = figures.values.dropna()
    values = figures.values[signed.index].fillna(0)
    is_numbering = (every.diff().dropna() == 1).all() and not entries.headings[column]
    is_ranking = sorted(every) == [*range(1, len(every) + 1)]
    if values.nunique() < 2 or is_numbering or is_ranking:
        return False
    if values.isin([-1, 0, 1]).all() or entries.headed(".*short.*", [column]):
        return True
    if book.is_money and (values > 0).all() and (values == 1).any():
        return True
    if not ((values < 0) & (signed > 0)).any():
        return False
    is_alike = out_of_proportion(book.figures, figures, pd.Series("", signed.index)).empty
    return is_alike or bool((values == np.round(values)).all())


def _splits_into_books(cells: pd.Series, book: Book, signed: pd.Series) -> bool:
    """Whether the weights sum to 1 for each of a column's values, as for weeks or scenarios."""
    return not book.is_money and cells.nunique() > 1 and are_whole(signed, cells)


def _may_turn_all(entries: Entries, column: int, signed: pd.Series) -> bool:
    """Whether an unknown heading has one mark in every row, as it would in a book of shorts."""
    marks = {cell.lower() for cell in entries.rows[column][signed.index].unique()}
    is_known = entries.headed(f"|{words.FLAG}|{words.RATE}|.*(level|mult).*", [column])
    return len(marks) == 1 and marks <= _MARKS and not is_known and bool((signed >= 0).all())


def doubt_notes(entries: Entries, signed: pd.Series) -> None:
    """A title or a footnote may speak of short positions that nothing else shows."""
    cells = entries.table.cells
    lines = (" ".join(row).strip() for row in cells[(cells != "").sum(axis=1) == 1].to_numpy())
    notes = [
        line for line in lines if len(line) < _LONGEST_NOTE and mentions(words.OF_SHORTS, line)
    ]
    if notes and (signed >= 0).all():
        entries.doubt(
            f"the line {notes[0]!r} speaks of short positions, and none was read. Give those a "
            "minus sign, or add a column 'side' with long and short."
        )


def doubt_other_assets(entries: Entries) -> None:
    """A second column of assets may be a second table, or say what the first one's rows hold."""
    texts = [i for i in entries.free if not entries.is_numeric(i)]
    for i in texts:
        if entries.headed(f"{words.NAME}|{words.FUND}|.*(bench|index|rating|sector).*", [i]):
            continue
        cells = entries.rows[i]
        is_other = naming(cells.to_frame(), entries.panel)[i]
        is_other &= entries.panel.match(cells) != entries.assets
        is_label = entries.headed(words.LABEL, [i]) or not entries.headed(words.DESCRIBES, [i])
        if is_label and is_other.any() and 2 * is_other.sum() >= (~is_blank(cells)).sum():
            entries.take("other assets, passed over", [i], "its values")
            entries.doubt(
                f"{entries.quoted(i)} names assets too ({listing(cells[is_other].unique(), 3)}), "
                "and was passed over. If they belong with the others, put them in one column."
            )


def doubt_columns(entries: Entries, book: Book, signed: pd.Series) -> None:
    """``signed`` are the amounts of the panel's assets."""
    accounts = [i for i, use in entries.uses.items() if use == Use("account", "its heading")]
    for i in entries.free + accounts:
        cells = entries.rows[i][signed.index]
        is_described = bool(entries.headed(words.DESCRIBES, [i])) or i in accounts
        is_whole = _splits_into_books(cells, book, signed) or _may_turn_all(entries, i, signed)
        if is_whole and not is_described:
            shown = cells.unique().tolist()
        elif entries.is_numeric(i):
            is_sign = {*cells.unique()} == {"1", "-1"} and (signed >= 0).all()
            is_split = is_sign or (not is_described and _numbers_split(entries, i, book, signed))
            shown = cells.unique().tolist() if is_split else []
        elif entries.headed(f"{words.NAME}|{words.NO_SIDE}|{words.LABEL}", [i]):
            shown = []
        else:
            shown = [*filter(_is_alarming, cells[signed > 0].unique())]
            shown = shown if cells.nunique() > 1 else []
            shown = shown or ([] if is_described else _marks(cells))
        if shown:
            entries.uses[i] = Use(PASSED_OVER, "not understood, and it may matter")
            entries.doubt(
                f"{entries.quoted(i)} has {listing(map(repr, shown), 3)}, which may change what "
                "those rows mean, and it was passed over. Name its role, or ignore it."
            )


def doubt_titles(entries: Entries, rows: Rows, is_used: pd.Series) -> None:
    """An unknown title may be a side, unless it is one of many and none of those is a side."""
    sections = rows.sections
    titles = sections.title[is_used]
    is_account = sections.account[is_used] != ""
    is_few = titles.nunique() <= _FEW or titles.drop_duplicates().str.contains(r"20\d\d").all()
    is_split = is_few or sections.side.any()

    def is_plain(text: str) -> bool:
        return not text or bool(side_of(text)) or mentions(words.ORDINARY, text)

    sideless = [x for x in titles[sections.side[is_used] == 0].unique() if not side_of(x)]
    shown = [
        x
        for x in sideless
        if _is_alarming(x) or (is_split and not is_plain(x) and not is_account[titles == x].all())
    ]
    for line in entries.labels[sections.is_title].unique():  # a ticker without a number
        if entries.panel.could_be_one(line) and not is_plain(line) and line not in shown:
            shown.append(line)
    if shown:
        entries.doubt(
            f"the line {listing(map(repr, shown), 3)} may change what the rows below it mean, or "
            "be a holding without a number, and it was passed over. If it does not, remove it."
        )
