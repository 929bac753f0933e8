"""Where one table has its headings and its assets."""

import numpy as np
import pandas as pd

from ...columns.cells import plain_name
from .. import words
from ..labels import Labels
from ..table import SideTable, is_dated, shapes
from ..words import heading_name, heads, mentions, says
from .entries import Entries, each_distinct

AMOUNT = "|".join([*words.WEIGHTS, *words.VALUES, words.QUANTITY])
_FIGURES = ("number", "date", "stamp")
_MOST_TITLES = 200  # rows above the headings
#: Tickers may be spelt as these words are, but for their case.
_WORDS = f"{AMOUNT}|{words.LABEL}|{words.PRICE}|{words.DATE}|{words.LONG}|{words.SHORT}"
_WORDS += "|cost|open|high|low|key|all|for|real|tech|yes|no|true|false|type|gain|hold|buy"


def naming(cells: pd.DataFrame, panel: Labels) -> pd.DataFrame:
    """Which cells name an asset. A word such as Cost does so only as the panel spells it."""

    def is_word(cell: str) -> bool:
        return says(_WORDS, plain_name(cell)) or mentions(f"{words.CASH}|{words.TOTAL}", cell)

    def of_column(column: pd.Series) -> pd.Series:
        found = panel.match(column)
        is_loose = found.notna() & (found != column)
        return found.notna() & ~column.isin([*filter(is_word, column[is_loose].unique())])

    return cells.apply(of_column)


def _unpivoted(table: SideTable, panel: Labels, heading: str, columns: list[object]) -> Entries:
    """From a grid's assets, dates and cells."""
    rows = pd.DataFrame({i: np.ravel(each) for i, each in enumerate(columns)}, dtype=object)  # type: ignore[call-overload]
    return Entries(table, rows, {0: "asset", 1: heading, 2: ""}, 0, panel, wide=True)


def _assets_across(
    table: SideTable, cells: pd.DataFrame, known: pd.DataFrame, panel: Labels
) -> Entries | None:
    """The entries, if one row names the assets and the cells below it are theirs."""
    row = int(known.sum(axis=1).to_numpy().argmax())
    top = cells.iloc[row]
    is_asset = known.iloc[row]
    below = cells[row + 1 :]
    if below.empty or is_asset.sum() < known.sum().max() or is_dated(top).any():
        return None
    if (shapes(top[~is_asset]) == "number").any():
        return None
    others = top[~is_asset].items()
    dated = {i: is_dated(below[i], says(words.DATE, heading_name(name))) for i, name in others}
    when = next((i for i in dated if dated[i].mean() >= 0.5), None)
    names = [i for i in cells if top[i] and i != when]
    if when is not None:  # a line without a date is a footer, unless it has numbers
        undated = below[~dated[when]]
        is_footer = [not (shapes(row[names]) == "number").any() for _, row in undated.iterrows()]
        below = below.drop(undated.index[is_footer])
    elif len(below) > 1 or is_asset.sum() == 1:
        return None
    dates = pd.Series("", below.index) if when is None else below[when]
    columns = [np.tile(top[names], len(below)), dates.repeat(len(names)), below[names].values]
    return _unpivoted(table, panel, "date" if when is None else top[when], columns)


def _dates_across(entries: Entries) -> Entries:
    headings = pd.Series(entries.headings, dtype=object).drop(entries.asset)
    days = headings[is_dated(headings)]
    if days.empty or entries.headed(AMOUNT):
        return entries
    rows = entries.rows
    columns = [
        np.tile(entries.labels, len(days)),
        days.repeat(len(rows)),
        rows[days.index].T.values,
    ]
    return _unpivoted(entries.table, entries.panel, "date", columns)


def _worded_heading(above: pd.DataFrame, asset: int) -> int | None:
    """The last row that has a known heading. The rows end with that of the first known asset."""
    has_figures = (above.apply(shapes) == "number").any(axis=1)
    others = above.drop(columns=asset)
    is_amount = others.apply(each_distinct, args=[lambda cell: heads(AMOUNT, cell)])
    is_label = each_distinct(above[asset], lambda cell: says(words.LABEL, heading_name(cell)))
    is_label.iloc[-1] = False  # a ticker such as NAME, where only the other headings tell
    is_heading = ~has_figures & (is_amount.any(axis=1) | is_label)
    is_heading &= (above != "").sum(axis=1) >= min(2, above.shape[1]) - (above[asset] == "")
    found = np.flatnonzero(is_heading)
    return int(found[-1]) if len(found) else None


def _body(above: pd.DataFrame, asset: int, panel: Labels) -> tuple[int | None, int]:
    """The row of headings, if there is one, and the first row below it or else the first entry."""
    if (heading := _worded_heading(above, asset)) is not None:
        return heading, heading + 1
    # Entries that the panel lacks may come first. They are shaped as the first known one is.
    looks = above.apply(shapes).to_numpy()
    figures = np.isin(looks[-1], _FIGURES) & (above.columns != asset)
    is_filled = (above != "").to_numpy()
    is_lower = above[asset].iloc[-1].islower()
    start = len(above) - 1
    for row in range(len(above) - 2, -1, -1):
        is_title = is_filled[row].sum() == 1 and not is_filled[row, -1]
        if figures.any():
            is_entry = (looks[row] == looks[-1])[figures].any()
        else:
            label = above[asset].iloc[row]
            is_entry = panel.could_be_one(label.upper() if is_lower else label)
        if is_entry:
            start = row
        elif not is_title:
            return row, row + 1
    return None, start


def find_entries(
    table: SideTable, cells: pd.DataFrame, known: pd.DataFrame, panel: Labels, asset: int | None
) -> Entries:
    """Of some rows that name an asset. The user may have given the ``asset`` column."""
    if asset is None:
        if grid := _assets_across(table, cells, known, panel):
            return grid
        titled = cells[:_MOST_TITLES].map(lambda cell: says(words.LABEL, plain_name(cell))).any()

        def fit(i: int) -> tuple[bool, int, int]:
            named = cells[i][known[i]].drop_duplicates()
            return bool(len(named) and titled[i]), len(named), named.isin(panel.own.index).sum()

        asset = max(cells.columns, key=fit)
    first = int(known[asset].to_numpy().argmax())
    heading, start = _body(cells[: first + 1], asset, panel)
    headings = pd.Series("", cells.columns) if heading is None else cells.iloc[heading]
    rows = cells[start:]
    rows = rows[(rows != headings).any(axis=1)]  # pages repeat their headings
    above = cells[: start if heading is None else heading][-1:]
    title = " ".join(above.to_numpy().ravel()).strip()
    return _dates_across(Entries(table, rows, headings.to_dict(), asset, panel, title))
