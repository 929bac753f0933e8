"""One asset in several rows: its accounts, its lots, and the rows that sum those up."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ...._core.errors import listing
from ...columns.cells import plain_name
from .. import words
from ..audit import PASSED_OVER, Use
from ..table import is_blank, is_dated
from .days import refuse_repeats
from .entries import Entries, each_distinct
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
    """Dates of purchase tell lots apart, once it is known that they do not date the book."""
    found = entries.map
    accounts = found.all("account") + found.all("cash or margin") * ("account" not in found.given)
    passed = [i for i, use in entries.uses.items() if use.role == PASSED_OVER]
    bought = [] if "lot" in found.given else entries.headed(words.LOT, passed)
    entries.uses |= dict.fromkeys(bought, Use("lot", "its heading"))
    return Holders(accounts, found.all("lot") + bought, found.one("summary or lot"))


def _dated_lots(entries: Entries, amounts: pd.Series) -> pd.Series:
    """A broker may put each lot below its holding, with its date in place of the label."""
    is_lot = is_dated(entries.labels) & ~entries.known
    is_lot &= (~is_lot).cummax()
    holdings = (~is_lot).cumsum()[amounts.index]
    own = is_lot[amounts.index]
    sums = amounts[own].groupby(holdings).sum()
    stated = amounts[~own].groupby(holdings).sum().reindex(sums.index)
    return is_lot & (~is_lot).cumsum().isin(sums.index[np.isclose(sums, stated, rtol=_ROUNDING)])


def detail_rows(
    entries: Entries, holders: Holders, rows: Rows, periods: pd.Series, amounts: pd.Series
) -> pd.Series:
    """The lots or accounts that another row sums up. ``amounts`` are those of all positions."""
    found = _dated_lots(entries, amounts)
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
        if "account" not in entries.map.given and len(entries.seen(i)) > 1:
            entries.doubt(
                f"{entries.quoted(i)} names {listing(entries.seen(i))}, which were added up into "
                "one book. If they are separate, keep one."
            )
    return amounts.groupby([keys["name"], keys["period"]]).transform("sum")[~is_repeat]
