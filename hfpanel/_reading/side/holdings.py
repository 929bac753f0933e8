"""A portfolio's weights, from a file. A book is returned in silence only if all of it agrees."""

from collections.abc import Iterable
from typing import Literal

import pandas as pd
import xarray as xr

from ..._core.errors import HfpanelError, check_choice, listing, plural
from ..._core.schema import label_text
from ..._core.study.portfolio import refuse_unknown
from .audit import Audit, advice_for
from .books.columns import BOOK_ROLES
from .books.days import empty_start, spread
from .books.entries import Entries
from .books.parts import open_entries
from .books.positions import CASH, LACKING, TOTAL, Positions, find_positions
from .choices import Choices
from .labels import Labels
from .table import Source, read_tables
from .valuing import has_daily_prices, valued

_ADVICE = (
    "`hfpanel holdings FILE PANEL` shows how it is read. In ds.spot.portfolio, columns= and units= "
    "overrule that."
)


def _left_out(entries: Entries, positions: Positions, unknown: str) -> list[str]:
    """Words for what is not in the book. Holdings that the panel lacks may be refused."""
    rows = positions.rows
    cash = entries.labels[positions.reasons == CASH].unique()
    left_out = [f"cash ({listing(cash, 3)})"] if len(cash) else []
    left_out += ["totals"] if (positions.reasons == TOTAL).any() else []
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
    entries: Entries, units: str | None, unknown: str, ds: xr.Dataset, in_money: bool
) -> pd.Series | pd.DataFrame:
    positions = find_positions(entries, units, unknown == "drop", has_daily_prices(ds), in_money)
    left_out = _left_out(entries, positions, unknown)
    rows = positions.rows
    is_other = positions.reasons.isin([CASH, LACKING])
    found, when = spread(entries, positions.dating, positions.held, rows.names, is_other, ds)
    weights = entries.panel.of_own(found)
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
    choices: Choices | None = None,
    audit: Audit | None = None,
    option: Literal["weights", "held"] = "weights",
    others: Iterable[str] = (),
) -> pd.Series | pd.DataFrame:
    """The weights by asset; and by day too, if the file has dates.

    What is ``held`` is in money, and may have ``others`` beside the panel's assets.
    """
    check_choice("unknown", unknown, ("refuse", "drop"))
    choices = (choices or Choices()).over(source)
    audit = audit or Audit()
    with audit.reporting(_ADVICE if option == "weights" else advice_for(option)):
        tables = read_tables(source, choices.sheet)
        entries = open_entries(tables, Labels(ds, others), BOOK_ROLES, choices, audit)
        try:
            return _weights(entries, choices.units, unknown, ds, option == "held")
        finally:
            audit.columns = entries.described()
