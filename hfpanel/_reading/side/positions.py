"""The positions of a hedge that is held: its own table of orders, or a broker's book."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from ..._core.errors import HfpanelError, listing
from ..overnight import Actions
from . import words
from .audit import Audit
from .books.columns import SIDE
from .choices import Choices
from .holdings import read_holdings
from .reader import Kind, Reading, find_heads, read
from .roles import Role, could_be_dates
from .table import Source
from .words import heading_name, heads

_COLUMNS = ["position", "shares", "date", "price"]


def _signs(rows: Reading, positions: pd.Series) -> pd.Series:
    """-1 for a positive amount that a column of sides calls short."""
    cells = rows.text(rows.map.one("side"))
    stated = cells.map(words.sign_of).astype(int)
    is_unknown = (stated == 0) & (cells != "") & (positions != 0)
    is_odd = is_unknown | ((stated > 0) & (positions < 0))
    if is_odd.any():
        raise HfpanelError(
            f"{rows} has the side {cells[is_odd].iloc[0]!r} beside {positions[is_odd].iloc[0]:g}. "
            "Write long or short, and no minus sign for a long position."
        )
    return 1 - 2 * ((stated < 0) & (positions > 0))


def _is_own(rows: Reading) -> bool:
    """Whether it is the table that ``hedge`` wrote."""
    return "lastposition" in map(heading_name, rows.headings.values())


def _own_price(rows: Reading) -> int | None:
    columns = (column for column, heading in rows.headings.items() if heading == "price")
    return next(columns, None) if _is_own(rows) else None


def _doubt_the_unit(rows: Reading) -> None:
    if _is_own(rows) or rows.map.all("shares") or "position" in rows.map.given:
        return
    for column in [i for i, heading in rows.headings.items() if heads(words.PRICE, heading)][:1]:
        if column not in rows.uses:
            rows.doubt(
                f"the positions were taken for money, but {rows.quoted(column)} is a price. Say "
                "which they are: columns={'position': HEADING} or columns={'quantity': HEADING}."
            )


def _orders(rows: Reading) -> pd.DataFrame:
    is_total = rows.labels.map(lambda label: words.mentions(words.TOTAL, label)).astype(bool)
    rows.set_aside(is_total & rows.assets.isna(), "a total")
    _doubt_the_unit(rows)
    positions = rows.numbers(rows.map.one("position"))
    shares = rows.numbers(rows.map.one("shares"))
    positions = positions * _signs(rows, positions)
    if rows.map.all("side"):
        shares = shares.abs() * np.sign(positions)
    found = pd.DataFrame({"position": positions, "shares": shares})
    found["date"] = rows.dates(rows.map.one("date"))
    found["price"] = rows.numbers(_own_price(rows))
    return found.set_axis(rows.assets.fillna(rows.labels).rename("asset"))


#: A ``position`` is money here, as in what ``hedge`` writes. A broker's may be a number of shares.
ORDERS = Kind(
    name="held",
    roles=[
        Role("position", ["position"]),
        Role("shares", ["shares"]),
        Role("date", ["date"], could_be_dates),
        SIDE,
    ],
    needs=[["position"]],
    harmless=f"weight|expiry|cluster|{words.PRICE}|{words.DESCRIBES}",
    apply=_orders,
    assets="kept",
)


def _kind_of(source: Source, choices: Choices) -> Kind[pd.DataFrame] | None:
    """None for a broker's book."""
    named = choices.over(source).named()
    if named.keys() & {"position", "shares"}:
        return ORDERS
    if named.keys() & {"value", "quantity", "price"}:
        return None
    for head in find_heads(ORDERS, source, choices):
        headings = head.headings.values()
        names = {*map(heading_name, headings)}
        has_assets = "asset" in names or isinstance(source, pd.DataFrame)
        if has_assets and {"position", "lastposition", "trade"} <= names:
            return replace(ORDERS, harmless=".*")  # its other columns are the panel's metadata
        worth = "|".join(words.VALUES)
        is_valued = "shares" not in names and any(heads(worth, each) for each in headings)
        if has_assets and "position" in names and not is_valued:
            return ORDERS
    return None


def read_held(
    source: Source,
    ds: xr.Dataset,
    others: Iterable[str],
    choices: Choices,
    audit: Audit,
    actions: Actions | None = None,
) -> pd.DataFrame:
    if kind := _kind_of(source, choices):
        return read(kind, source, ds, choices, audit, others)
    values = read_holdings(source, ds, "refuse", choices, audit, "held", others, actions).weights
    return (values if isinstance(values, pd.Series) else values.iloc[-1]).to_frame("position")


def read_positions(
    given: object, ds: xr.Dataset, others: Iterable[str] = (), actions: Actions | None = None
) -> pd.DataFrame:
    """By label: the ``position``, and any ``shares`` with their ``date`` and ``price``.

    ``others`` are names beside the panel's assets that may be held.
    """
    if isinstance(given, xr.DataArray) and given.dims == ("asset",):
        given = given.to_series()
    if isinstance(given, str | os.PathLike | pd.DataFrame):
        frame = read_held(given, ds, others, Choices(), Audit(), actions)
    elif isinstance(given, Mapping | pd.Series):
        frame = pd.to_numeric(pd.Series(given, dtype=object), errors="coerce").to_frame("position")
    else:
        raise HfpanelError(
            "held is a mapping such as {'SPY': -0.4}, a Series, the last day's table, or a file."
        )
    frame = frame.reindex(columns=_COLUMNS).set_axis(frame.index.map(str))
    frame = frame.astype({"position": float, "shares": float, "date": "M8[ns]", "price": float})
    if not frame.index.is_unique:
        repeated = listing(frame.index[frame.index.duplicated()].unique())
        raise HfpanelError(f"held repeats {repeated}. Keep one position in each.")
    if len(odd := frame.index[~np.isfinite(frame["position"])]):
        raise HfpanelError(f"held has no number for {listing(odd)}. Mend it, or write 0.")
    return frame[frame["shares"].fillna(frame["position"]) != 0]
