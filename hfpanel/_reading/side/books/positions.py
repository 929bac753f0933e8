"""Each row's signed amount, or its reason for having none. This calls the other steps in order."""

import contextlib
from typing import NamedTuple

import pandas as pd
import xarray as xr

from ...._core.errors import HfpanelError
from ...contracts import stated_multipliers
from ..audit import LeftOut
from ..table import is_blank
from ..valuing import has_daily_prices, last_values
from . import splits
from .amounts import Amounts, Book
from .dating import Dating, are_whole, date_columns, find_dating
from .entries import Entries
from .figures import figures_of
from .lots import added_up, detail_rows, find_holders
from .money import find_currencies, with_signs
from .rows import Rows, sort_rows
from .sides import doubt_trades, signed
from .sources import Sources, find_sources, first_numbers, with_lone_column
from .totals import bare_sums, check_totals

#: Why a row is left out.
TEXT = "text"
LACKING = "not in the panel"
CASH = "cash"
TOTAL = "total"
DETAIL = "summed up in another row"

_MOST_LISTED = 10_000  # rows that were left out, for the command to show


class Positions(NamedTuple):
    book: Book
    held: pd.Series  # the amounts of the panel's assets
    lacking: pd.Series  # and of the others, or NaN
    dating: Dating
    rows: Rows
    reasons: pd.Series  # for which each other row is left out


def _is_entry(entries: Entries, rows: Rows, has_numbers: pd.Series) -> pd.Series:
    """The rows that stand for a holding, with a number or without. Lines of text do not."""
    if entries.wide:  # a grid leaves a cell empty for what is not held
        return ~is_blank(entries.rows[2]) & ~rows.is_cash & ~rows.is_total
    is_amid = has_numbers[::-1].cummax()[::-1]
    last = entries.labels[~is_amid & (entries.filled > 1)]
    is_amid |= entries.labels.isin(
        [x for x in last if len(x) > 1 and entries.panel.could_be_one(x)]
    )
    is_other = rows.is_cash | rows.is_total | rows.sections.is_title
    return rows.is_held | (is_amid & ~is_other & (has_numbers | ~is_blank(entries.labels)))


def _with_blocks(entries: Entries, rows: Rows) -> Rows:
    """Blocks between titles or totals are accounts, if the weights of each make a whole."""
    column = entries.map.one("weight")
    breaks = (rows.sections.is_title | rows.is_total).cumsum()
    if column is None or breaks.nunique() < 2 or rows.sections.side.any():
        return rows
    with contextlib.suppress(HfpanelError):  # whoever needs those numbers will say so
        weights = figures_of(entries, column, small=True).values[~rows.is_total].dropna()
        blocks = breaks[weights.index]
        if blocks.nunique() > 1 and are_whole(weights, blocks):
            sections = rows.sections._replace(account=breaks.astype(str))
            return rows._replace(sections=sections)
    return rows


def _check_numbers(entries: Entries, columns: list[int], is_needed: pd.Series) -> None:
    has_numbers = pd.concat([entries.is_number(i) for i in columns], axis=1).all(axis=1)
    if len(odd := entries.rows[is_needed & ~has_numbers]):
        cell = next(odd[i].iloc[0] for i in columns if not entries.is_number(i)[odd.index[0]])
        raise HfpanelError(
            f"{entries} has {cell!r} where a number belongs, for {odd[entries.asset].iloc[0]}. "
            "Mend it, or write 0."
        )
    final = entries.rows.columns[-1]
    spilt = entries.rows[has_numbers & (entries.rows[final] != "")]
    if len(spilt) and entries.headings[columns[0]] and not entries.headings[final]:
        raise HfpanelError(
            f"{entries} has more cells than headings in the row {', '.join(spilt.iloc[0])!r}. A "
            "number that holds the separator needs quotes."
        )


def _are_empty(entries: Entries, sources: Sources) -> pd.Series:
    """The rows whose amounts, as far as they have any, are all 0."""
    has_number = pd.Series(False, entries.rows.index)
    has_amount = has_number.copy()
    for i in (i for i in (sources.weight, sources.value, sources.quantity) if i is not None):
        has_number |= entries.is_number(i)
        has_amount |= entries.rows[i].str.contains("[1-9]")
    return has_number & ~has_amount


def _list_left_out(entries: Entries, rows: Rows, reasons: pd.Series, shares: pd.Series) -> None:
    for row, reason in reasons[reasons != ""][:_MOST_LISTED].items():
        is_named = reason != TEXT and not is_blank(entries.labels[[row]]).all()
        text = rows.names[row] if is_named else " ".join(filter(None, entries.rows.loc[row]))
        entries.audit.left_out.append(LeftOut(text, reason, shares[row]))


def _of_rows(entries: Entries, by_asset: pd.Series) -> pd.Series:
    return entries.assets.map(by_asset.rename(str)).astype(float)


def find_positions(
    entries: Entries, units: str | None, may_lack: bool, ds: xr.Dataset, in_money: bool
) -> Positions:
    """If the panel ``may_lack`` holdings, those need no number. Its prices can value shares."""
    # The columns that are understood.
    sources = find_sources(entries, in_money=in_money)
    side = entries.map.one("side")
    currencies = find_currencies(entries)
    dates = date_columns(entries)
    sources = with_lone_column(entries, sources, dates)
    assert sources.first is not None
    currencies = with_signs(currencies, entries.rows[sources.first])

    # What each row is, and whose and when.
    numbers = first_numbers(entries, sources)
    rows = sort_rows(entries, currencies)
    rows = rows._replace(is_total=rows.is_total | bare_sums(entries, rows, numbers))
    rows = _with_blocks(entries, rows)
    dating = find_dating(entries, dates, numbers[~rows.is_total])
    periods = dating.periods(entries)
    holders = find_holders(entries)
    is_entry = _is_entry(entries, rows, numbers.notna())
    is_detail = detail_rows(entries, holders, rows, periods, numbers[is_entry])
    is_entry &= ~is_detail
    is_lacking = is_entry & ~rows.is_held & ~_are_empty(entries, sources)
    is_needed = is_entry & rows.is_held if may_lack else (is_entry & rows.is_held) | is_lacking
    _check_numbers(entries, [sources.first], is_needed)

    # Their amounts.
    is_counted = numbers.notna() & ~rows.is_total & ~is_detail
    accounts = holders.keys(entries, holders.accounts) + rows.sections.account
    futures = _of_rows(entries, stated_multipliers(ds))
    amounts = Amounts(
        entries, sources, rows, currencies, periods, accounts, is_counted, units, futures
    )
    book = amounts.book(has_daily_prices(ds))
    _check_numbers(entries, book.columns, is_needed)
    values = book.figures.values
    counted = values[is_counted].dropna()
    is_cash = rows.is_cash[counted.index]
    own = signed(entries, side, rows, counted[~is_cash], amounts.signs(book))
    held = own[rows.is_held[own.index]]

    # What speaks against them.
    check_totals(entries, book, rows, pd.concat([own, counted[is_cash]]).sort_index(), periods)
    if not entries.wide:
        doubt_trades(entries, side, periods)
        splits.doubt_other_assets(entries)
        splits.doubt_columns(entries, book, held)
        splits.doubt_titles(entries, rows, rows.is_held & is_counted)
        splits.doubt_notes(entries, own)

    reasons = pd.Series("" if entries.wide else TEXT, entries.rows.index, object)
    reasons[is_counted | is_entry] = LACKING
    reasons[rows.is_held] = ""
    reasons[rows.is_cash & values.notna()] = CASH
    reasons[rows.is_total & values.notna()] = TOTAL
    reasons[is_detail] = DETAIL
    _list_left_out(entries, rows, reasons, values.abs() / own.abs().sum())
    lacking = own.reindex(is_lacking.index[is_lacking])
    if in_money and has_daily_prices(ds):
        held = held * amounts.at_own_prices(book, _of_rows(entries, last_values(ds)))[held.index]
    summed = added_up(entries, holders, rows, periods, held)
    return Positions(book, summed, lacking[lacking != 0], dating, rows, reasons)
