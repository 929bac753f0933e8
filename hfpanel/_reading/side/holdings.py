"""A portfolio's weights, from a file. A book is returned in silence only if all of it agrees."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ..._core.errors import HfpanelError, check_choice, listing, plural
from ..._core.schema import label_text
from ..._core.study.portfolio import refuse_unknown
from . import words
from .books import splits, totals
from .books.amounts import Amounts, Book, Sources, find_sources, with_lone_column
from .books.audit import Audit, Choices, LeftOut
from .books.dating import Dating, date_columns, find_dating
from .books.days import spread
from .books.entries import Entries
from .books.figures import Figures, figures_of
from .books.labels import Labels
from .books.lots import added_up, detail_rows, find_holders
from .books.money import find_currencies, with_signs
from .books.parts import open_entries
from .books.reading import empty_start, of_panel, reporting
from .books.rows import Rows, sort_rows
from .books.sides import find_side, signed
from .table import Source, is_blank, read_tables
from .valuing import has_daily_prices, valued

_MOST_LISTED = 10_000  # rows that were left out, for the command to show


class _Positions(NamedTuple):
    """The rows that make the book, with their signs."""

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


def first_numbers(entries: Entries, sources: Sources, rows: Rows) -> pd.Series | None:
    """The likeliest amounts, of the rows that are no totals."""
    if sources.first is None:
        return None
    figures = figures_of(entries, sources.first, sources.first == sources.weight)
    return figures.values[~rows.is_total]


def _with_bare_sums(entries: Entries, rows: Rows, numbers: pd.Series) -> Rows:
    """A row without a label is a total if it sums the rows since the last one, or all of them."""
    numbers = numbers.dropna()
    is_bare = is_blank(entries.labels[numbers.index]) & ~rows.is_cash[numbers.index]
    is_total = rows.is_total.copy()
    runs = is_bare[::-1].cumsum()[::-1]
    for row in numbers.index[is_bare][:_MOST_LISTED]:
        before = numbers[~is_bare].loc[:row]
        terms = [each for each in (before, before[runs[before.index] == runs[row]]) if len(each)]
        sums = [each.sum() for each in terms] + [each.abs().sum() for each in terms]
        is_end = row == numbers.index[-1] or len(terms[-1:] and terms[-1]) > 1
        is_total[row] = is_end and np.isclose(numbers[row], sums, rtol=0.005).any()
    return rows._replace(is_total=is_total)


def _positions(entries: Entries, units: str | None, unknown: str, ds: xr.Dataset) -> _Positions:
    """Give each column its role, and each row its amount or its reason for having none."""
    sources = find_sources(entries)
    side = find_side(entries)
    currencies = find_currencies(entries)
    dates = date_columns(entries)
    sources = with_lone_column(entries, sources, dates)
    assert sources.first is not None
    currencies = with_signs(currencies, entries.rows[sources.first])
    rows = sort_rows(entries, currencies)
    numbers = first_numbers(entries, sources, rows)
    assert numbers is not None
    rows = _with_bare_sums(entries, rows, numbers)
    numbers = numbers[~rows.is_total[numbers.index]]

    dating = find_dating(entries, dates, numbers)
    periods = dating.periods(entries)
    holders = find_holders(entries)
    is_entry = _is_entry(entries, rows, entries.is_number(sources.first))
    is_detail = detail_rows(entries, holders, rows, periods, numbers[is_entry[numbers.index]])
    is_lacking = is_entry & ~rows.is_held & ~_are_empty(entries, sources)
    is_needed = (rows.is_held & is_entry | is_lacking & (unknown == "refuse")) & ~is_detail
    _check_numbers(entries, [sources.first], is_needed)
    counted = entries.is_number(sources.first) & ~rows.is_total & ~is_detail

    accounts = holders.keys(entries, holders.accounts) + rows.sections.account
    amounts = Amounts(entries, sources, rows, currencies, periods, accounts, counted, units)
    book = amounts.book(has_daily_prices(ds))
    _check_numbers(entries, book.columns, is_needed)
    values = book.figures.values
    counted &= values.notna()
    own = signed(entries, side, rows, values[counted & ~rows.is_cash], amounts.signs(book))

    every = values[counted]
    every[own.index] = own
    stated = Figures(*(each[rows.is_total & values.notna()] for each in book.figures))
    ways = totals.ways_of_counting(every, book.written, rows.is_cash)
    is_right = totals.adds_up(stated, ways, book.figures.slack, periods)
    is_ticker = entries.labels[stated.values.index].str.fullmatch("[A-Z]{3}")  # such as SUM
    is_right &= ~(is_ticker & np.isclose(every.sum() + stated.values, 1))
    totals.doubt_totals(entries, book.columns[0], is_right.index[~is_right], every.sum())
    if not entries.wide:
        _doubt_trades(entries, side, periods)
        splits.doubt_other_assets(entries)
        splits.doubt_columns(entries, book, own[rows.is_held[own.index]])
        splits.doubt_titles(entries, rows, rows.is_held & counted)
        splits.doubt_notes(entries, own)

    reasons = pd.Series("", entries.rows.index, object)
    reasons[~counted & (not entries.wide)] = "text"
    reasons[(counted | is_entry) & ~rows.is_held] = "not in the panel"
    reasons[rows.is_cash & values.notna()] = "cash"
    reasons[rows.is_total & values.notna()] = "total"
    reasons[is_detail] = "summed up in another row"
    _list_left_out(entries, rows, reasons, values.abs() / own.abs().sum())
    held = added_up(entries, holders, rows, periods, own[rows.is_held[own.index]])
    lacking = own.reindex(is_lacking.index[is_lacking & ~is_detail])
    return _Positions(book, held, lacking[lacking != 0], dating, rows, reasons)


def _doubt_trades(entries: Entries, side: int | None, periods: pd.Series) -> None:
    if side is not None and periods[entries.known].nunique() > 1:
        cells = entries.seen(side).str.lower()
        if cells.isin([*words.TRADES]).all() and "side" not in entries.given:
            entries.doubt(
                f"{entries.quoted(side)} has buys or sales on several dates, and each date's rows "
                "were read as the whole book. If they are trades, add them up into positions."
            )


def _list_left_out(entries: Entries, rows: Rows, reasons: pd.Series, shares: pd.Series) -> None:
    for row, reason in reasons[reasons != ""][:_MOST_LISTED].items():
        is_named = reason != "text" and not is_blank(entries.labels[[row]]).all()
        text = rows.names[row] if is_named else " ".join(filter(None, entries.rows.loc[row]))
        entries.audit.left_out.append(LeftOut(text, reason, shares[row]))


def _left_out(entries: Entries, positions: _Positions, unknown: str) -> list[str]:
    """Words for what is not in the book. Holdings that the panel lacks may be refused."""
    rows = positions.rows
    cash = entries.labels[positions.reasons == "cash"].unique()
    left_out = [f"cash ({listing(cash, 3)})"] if len(cash) else []
    left_out += ["totals"] if (positions.reasons == "total").any() else []
    if positions.lacking.empty:
        return left_out
    amounts = pd.concat([positions.held, positions.lacking]).abs()
    sizes = amounts.groupby(rows.names[amounts.index], sort=False).sum()
    if unknown == "refuse":
        raise refuse_unknown(f"The holdings in {entries}", sizes, entries.panel.own.index)
    names = listing(rows.names[positions.lacking.index].unique())
    if positions.held.empty:
        raise HfpanelError(f"{entries} holds only {names}, which the panel lacks. Check it.")
    share = positions.lacking.abs().sum() / (sizes.sum() or 1)
    left_out.append(f"{names}, which the panel lacks ({share:.1%} of the book)")
    return left_out


def _weights(
    entries: Entries, units: str | None, unknown: str, ds: xr.Dataset
) -> pd.Series | pd.DataFrame:
    positions = _positions(entries, units, unknown, ds)
    left_out = _left_out(entries, positions, unknown)
    rows = positions.rows
    is_other = positions.reasons.isin(["cash", "not in the panel"])
    found, when = spread(entries, positions.dating, positions.held, rows.names, is_other, ds)
    weights = of_panel(found, entries.panel)
    if positions.book.is_shares:
        weights = valued(weights, ds)
        when = f", valued at each day's last close{when}"
    last = weights
    if isinstance(weights, pd.DataFrame):
        inside = weights[: ds["day"].values.max()]
        last = inside.iloc[-1]
        when = f"{when}. On {label_text(inside.index[-1])}"
        if early := empty_start(inside):
            entries.audit.doubts.append(
                f"{entries} holds nothing on the panel's first {plural(early, 'day')}, so the "
                "portfolio has no return on those. If that is not meant, check its dates."
            )
    source = " times ".join(map(entries.quoted, positions.book.columns))
    exposure = f"gross {last.abs().sum():,.6g} and net {round(last.sum(), 12) + 0:,.6g}"
    entries.audit.summary = (
        f"Weights: from {'the cells' if entries.wide else source} of {entries}{when}: "
        f"{plural(int((last != 0).sum()), 'holding')}, {exposure}."
        + (f" Left out: {'; '.join(left_out)}." if left_out else "")
    )
    return weights


def read_holdings(
    source: Source,
    ds: xr.Dataset,
    unknown: str = "refuse",
    quiet: bool = False,
    choices: Choices | None = None,
    audit: Audit | None = None,
) -> pd.Series | pd.DataFrame:
    """The weights by asset; and by day too, if the file has dates."""
    check_choice("unknown", unknown, ("refuse", "drop"))
    choices = choices or Choices()
    audit = audit or Audit()
    with reporting(audit, is_list=False, quiet=quiet):
        entries = open_entries(read_tables(source, choices.sheet), Labels(ds), choices, audit)
        try:
            return _weights(entries, choices.units, unknown, ds)
        finally:
            audit.columns = entries.described()
