"""One asset in several rows: its accounts, its lots, and the rows that sum those up."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ...._core.errors import listing
from ...columns.cells import plain_name
from .. import words
from ..table import is_blank
from .audit import PASSED_OVER
from .days import refuse_repeats
from .entries import SAMPLE, Entries, each_distinct
from .rows import Rows

#: What a row that sums up the others may have for its account or its lot.
_ALL = "all(accounts)?|total|consolidated|combined|summary|multiple|various"
_ROUNDING = 0.005  # of a summary: by how much its lots' sum may differ


class Holders(NamedTuple):
    """The columns that tell an asset's rows apart."""

    accounts: list[int]
    lots: list[int]
    level: int | None  # it says which rows are summaries

    def keys(self, entries: Entries, columns: list[int]) -> pd.Series:
        """Text for each row, which is empty if the row is of no one account or lot."""
        keys = pd.Series("", entries.rows.index, object)
        for i in columns:
            cells = entries.rows[i]
            is_all = is_blank(cells) | each_distinct(cells, plain_name).str.fullmatch(_ALL)
            keys += (cells + "|").mask(is_all, "")
        return keys


def find_holders(entries: Entries) -> Holders:
    def values(column: int) -> set[str]:
        return {plain_name(cell) for cell in entries.seen(column)[:SAMPLE]}

    levels = (i for i in entries.free if values(i) and values(i) <= words.LEVEL.keys())
    level = entries.take("summary or lot", levels, "its values")
    accounts = [i for i in entries.headed(words.ACCOUNT) if len(entries.seen(i))]
    accounts += [i for i in entries.free if values(i) == {"cash", "margin"} and i not in accounts]
    accounts = entries.take_all("account", accounts)
    passed = [i for i, use in entries.uses.items() if use.role == PASSED_OVER]
    numbered = entries.headed("(tax)?lot(id|no|number)?")
    lots = entries.take_all("lot", numbered + entries.headed(words.LOT, passed))
    return Holders(accounts, lots, level)


def detail_rows(
    entries: Entries, holders: Holders, rows: Rows, periods: pd.Series, amounts: pd.Series
) -> pd.Series:
    """The lots or accounts that another row sums up. ``amounts`` are those of all positions."""
    found = pd.Series(False, entries.rows.index)
    accounts = holders.keys(entries, holders.accounts)
    splits = [(holders.keys(entries, holders.lots) == "", accounts), (accounts == "", "")]
    if holders.level is not None:
        levels = each_distinct(
            entries.rows[holders.level], lambda x: words.LEVEL.get(plain_name(x))
        )
        splits[0] = (levels != "lot", accounts)
    for number, (is_summary, within) in enumerate(splits):
        if is_summary[amounts.index].all() or not is_summary[amounts.index].any():
            continue
        own = amounts[~found[amounts.index]]
        keys = (rows.names + "|" + periods + "|" + within)[own.index]
        is_summary = is_summary[own.index]
        summed = own.where(is_summary).groupby(keys).transform("sum", min_count=1)
        is_detail = ~is_summary & summed.notna()
        detail = own.where(~is_summary).groupby(keys).transform("sum", min_count=1)
        is_off = is_detail & detail.notna() & ~np.isclose(detail, summed, rtol=_ROUNDING)
        if holders.level is None or number:
            refuse_repeats(entries, rows.names[own.index][is_off])
        elif is_off.any():
            entries.doubt(
                f"the lots of {listing(rows.names[own.index][is_off].unique())} do not add up to "
                "their summary, which was taken. Check that the file is whole."
            )
        found[own.index[is_detail]] = True
    return found


def added_up(
    entries: Entries, holders: Holders, rows: Rows, periods: pd.Series, amounts: pd.Series
) -> pd.Series:
    """Each asset's sum, in its first row. Rows that nothing tells apart may be a pasted copy."""
    keys = pd.DataFrame({"name": rows.names, "period": periods}).loc[amounts.index]
    is_repeat = keys.duplicated()
    if not is_repeat.any():
        return amounts
    has_sides = rows.sections.side.any() or any(use.role == "side" for use in entries.uses.values())
    apart = keys.assign(
        holder=holders.keys(entries, holders.accounts + holders.lots) + rows.sections.account,
        is_short=(amounts < 0) & has_sides,
    )
    refuse_repeats(entries, keys["name"][apart.duplicated()])
    names = listing(keys["name"][is_repeat].unique())
    entries.audit.notes.append(f"The rows of {names} were added up.")
    for i in entries.headed(words.FUND, holders.accounts):
        if "account" not in entries.given and len(entries.seen(i)) > 1:
            entries.doubt(
                f"{entries.quoted(i)} names {listing(entries.seen(i))}, which were added up into "
                "one book. If they are separate, keep one."
            )
    return amounts.groupby([keys["name"], keys["period"]]).transform("sum")[~is_repeat]
