"""A portfolio's weights, from a file. A book is returned in silence only if all of it agrees."""

from collections.abc import Iterable
from typing import Literal, NamedTuple

import pandas as pd
import xarray as xr

from ..._core.errors import HfpanelError, check_choice, listing, plural
from ..._core.schema import label_text
from ..._core.study.portfolio import refuse_unknown
from ..overnight import Actions
from .audit import Audit, advice_for
from .books.columns import BOOK_ROLES
from .books.days import empty_start, spread
from .books.entries import Entries
from .books.parts import open_entries
from .books.positions import CASH, LACKING, TOTAL, Positions, find_positions
from .choices import Choices
from .labels import Labels
from .table import Source, read_tables
from .valuing import Shares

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


class ReadBook(NamedTuple):
    weights: pd.Series | pd.DataFrame  # by asset; and by day too, if they change
    shares: Shares | None  # that those are the values of


def _weights(
    entries: Entries,
    units: str | None,
    unknown: str,
    ds: xr.Dataset,
    in_money: bool,
    actions: Actions | None,
) -> ReadBook:
    positions = find_positions(entries, units, unknown == "drop", ds, in_money)
    left_out = _left_out(entries, positions, unknown)
    rows = positions.rows
    is_other = positions.reasons.isin([CASH, LACKING])
    held = positions.held
    found, when, dates = spread(entries, positions.dating, held, rows.names, is_other, ds)
    weights = entries.panel.of_own(found)
    shares = None
    if positions.book.is_shares:
        shares = Shares.of(weights, dates, ds)
        weights = shares.valued(actions)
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
    return ReadBook(weights, shares)


def read_holdings(
    source: Source,
    ds: xr.Dataset,
    unknown: str = "refuse",
    choices: Choices | None = None,
    audit: Audit | None = None,
    option: Literal["weights", "held"] = "weights",
    others: Iterable[str] = (),
    actions: Actions | None = None,
) -> ReadBook:
    """What is ``held`` is in money, and may have ``others`` beside the panel's assets."""
    check_choice("unknown", unknown, ("refuse", "drop"))
    choices = (choices or Choices()).over(source)
    audit = audit or Audit()
    with audit.reporting(_ADVICE if option == "weights" else advice_for(option)):
        tables = read_tables(source, choices.sheet)
        entries = open_entries(tables, Labels(ds, others), BOOK_ROLES, choices, audit)
        try:
            return _weights(entries, choices.units, unknown, ds, option == "held", actions)
        finally:
            audit.columns = entries.described()
