"""The titles that stand among a table's rows, and what they say of the rows below them."""

from typing import NamedTuple

import pandas as pd

from .. import words
from ..table import is_blank
from ..words import mentions, side_of
from .entries import Entries


class Sections(NamedTuple):
    """These are along the rows."""

    is_title: pd.Series
    title: pd.Series  # the last one above
    account: pd.Series  # the last one that names an account
    side: pd.Series  # 1 under a title of long positions, -1 under one of short, and else 0


def _sides(titles: pd.Series, is_total: pd.Series, places: pd.Series, first: int) -> pd.Series:
    """The side from each title or total on.

    A side lasts until the next title, or until its own total. But if another title follows it at
    once, it has sections of its own, and then only another side or its total ends it.
    """
    sides = {}
    side = first
    has_parts = False
    opened = -1
    for row, text in titles.items():
        if is_total[row]:
            side = 0 if mentions("shorts?|longs?", text) else side
        elif side_of(text):
            side = side_of(text)
            has_parts = False
            opened = places[row]
        elif places[row] == opened + 1:
            has_parts = True
        elif not has_parts and not mentions("page|continued", text):
            side = 0
        sides[row] = side
    return pd.Series(sides, dtype=float)


def find_sections(entries: Entries, is_total: pd.Series) -> Sections:
    rows = entries.rows
    is_line = (entries.filled == 1) | is_blank(entries.labels) | entries.labels.str.endswith(":")
    is_title = is_line & ~entries.known & ~is_total & (not entries.wide)
    for column in rows:
        is_title &= ~entries.is_number(column)
    marks = rows[is_title | is_total]
    texts = pd.Series(
        [" ".join(filter(None, row)) for row in marks.to_numpy()], marks.index, object
    )
    places = pd.Series(range(len(rows)), rows.index)
    first = side_of(entries.title)
    side = _sides(texts, is_total, places, first).reindex(rows.index).ffill().fillna(first)
    title = texts[is_title[texts.index]].reindex(rows.index).ffill().fillna("")
    accounts = [x for x in texts[is_title[texts.index]] if mentions(words.ACCOUNT_TITLE, x)]
    account = title.where(title.isin(accounts)).ffill().fillna("")
    return Sections(is_title, title, account, side)
