"""Which columns hold the time, the asset and the values."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ..._core.errors import HfpanelError, check_choice, listing, suggestion
from ..columns.cells import plain_name
from ..settings import Settings
from . import headings
from .head import ColumnRoles, Head
from .time_columns import find_times
from .value_columns import (
    field_names,
    first_named,
    opens_beside,
    read_fields,
    read_wide,
    split_flat_names,
)
from .vendors import REGULAR, Flag

_ZONE_IN_HEADING = re.compile(r"(?i)(?<![a-z])(utc|gmt)(?![a-z])(\s?[+-]\d{1,2}(:?\d\d)?)?")

_ROLES = {
    "asset": "asset",
    "date": "date",
    "time": "time",
    "open": "open",
    "bid": "value",
    "ask": "ask",
}
_ROLES |= dict.fromkeys(("close", "price", "return"), "value")


def _given_roles(head: Head, settings: Settings) -> dict[str, int]:
    """Apply ``columns=``: a list replaces the header, and a mapping names some roles."""
    columns = settings.columns
    if columns is None:
        return {}
    if not isinstance(columns, Mapping):
        used = max(i + 1 for row in head.sample for i, cell in enumerate(row) if cell)
        if isinstance(columns, str) or not used <= len(columns) <= head.width:
            raise HfpanelError(
                f"columns={columns!r} must name each of the {used} columns of {head.name}, whose "
                f"first row is {listing(head.sample[0], 12)}. Use None for one to pass over."
            )
        head.rows = [head.pad([name or "ignore" for name in columns])]
        head.recognise()
        return {}
    if ("bid" in columns) != ("ask" in columns) or (
        "bid" in columns and {"close", "price"} & set(columns)
    ):
        raise HfpanelError(
            "columns= takes bid and ask together, in place of close or price. Give both."
        )
    given: dict[Any, int] = {}
    for role, name in columns.items():
        check_choice("role in columns", role, [*_ROLES, "high", "low", "volume"])
        everything = range(head.width)
        matches = [i for i in everything if name == i or any(name == row[i] for row in head.rows)]
        matches = matches or [i for i in everything if plain_name(str(name)) in head.names(i)]
        if len(matches) != 1:
            header = [cell for row in head.rows[-1:] for cell in row if cell]
            raise HfpanelError(
                f"columns gives {role}={name!r}, but {head.name} has {len(matches)} such columns. "
                + (suggestion(name, header) if header else "Without a header, give positions.")
            )
        given[_ROLES.get(role, role)] = matches[0]
    return given


def _is_row_number(head: Head, column: int) -> bool:
    unnamed = all(name in ("", "index", "unnamed0", "row") for name in head.names(column))
    return unnamed and bool(head.rows) and all(row[column].isdigit() for row in head.sample)


def _choose_times(head: Head, roles: ColumnRoles, given: dict[str, int]) -> set[int]:
    """Settle the time columns, and return every column that tells time."""
    timing = find_times(head, roles)
    if "time" in given:
        roles.time = given["time"]
        alone = head.shape(roles.time) == "stamp" or len(head.sample[0][roles.time]) > 9
        roles.date = given.get(
            "date", None if alone and head.shape(roles.time) != "clock" else roles.date
        )
    elif "date" in given:
        split = roles.date is not None or (roles.time >= 0 and head.shape(roles.time) == "clock")
        roles.time, roles.date = (roles.time, given["date"]) if split else (given["date"], None)
    if roles.time < 0:
        raise head.refuse("has no column of times")
    if edges := [
        name for name in head.names(roles.time) if name in headings.STARTS + headings.ENDS
    ]:
        roles.edge = "start" if edges[0] in headings.STARTS else "end"
    if head.rows and (zone := _ZONE_IN_HEADING.search(head.rows[-1][roles.time])):
        roles.zone = zone[0]
    elif head.rows and head.rows[-1][roles.time].upper().endswith("[G]"):  # for Greenwich
        roles.zone = "UTC"
    roles.only_clock = head.shape(roles.time) == "clock" or (
        roles.only_clock and head.shape(roles.time) == "number"
    )
    roles.first_rows = [
        ["" if roles.date is None else row[roles.date], row[roles.time]] for row in head.sample
    ]
    return timing | {roles.time} | ({roles.date} if roles.date is not None else set())


def _choose_values(
    head: Head, roles: ColumnRoles, given: dict[str, int], columns: list[int]
) -> None:
    quantity = head.settings.quantity
    if not columns:
        raise head.refuse(f"has no column of {quantity}")
    wanted = headings.CLOSES + headings.TRADES if quantity == "prices" else headings.RETURNS
    if "value" in given:
        names = field_names(head, head.rows[-1], columns) if head.rows else {}
        roles.values, roles.labels = [given["value"]], [None]
        roles.trade_prices = bool({"price", "bid"} & set(head.settings.columns))
        roles.asks = [given["ask"]] if "ask" in given else []
        roles.asset = next(iter(first_named(names, headings.CODES)), None)
        roles.opens = [] if "open" in given else opens_beside(head, names, given["value"])
    elif not read_fields(head, roles, columns, wanted):
        if head.rows:
            split_flat_names(head, columns, wanted)
        if not read_fields(head, roles, columns, wanted):
            if "asset" in given:
                raise head.refuse(f"has no column that is clearly the {quantity}")
            read_wide(head, roles, columns)
    if roles.labels == [None]:
        roles.asset = given.get("asset", roles.asset)
        roles.opens = [given["open"]] if "open" in given else roles.opens
        roles.layout = "one asset a file" if roles.asset is None else "long"
    if quantity == "returns":
        roles.opens = []


def _apply_vendor(head: Head, roles: ColumnRoles, columns: list[int]) -> None:
    roles.vendor = vendor = head.vendor
    roles.edge = (roles.layout != "wide" and vendor.stamps) or roles.edge
    roles.zone = roles.zone or vendor.zone
    if roles.asset is not None:
        suffixes = (i for i in columns if {*headings.SUFFIXES} & {*head.names(i)})
        roles.suffix = next((i for i in suffixes if i != roles.asset), None)
    if not any(re.search(r"\.\d*$", row[i]) for row in head.sample for i in roles.values):
        roles.price_scale = vendor.price_scale
    settings, flags = head.settings, list(vendor.flags)
    ticks = "price" in head.names(roles.values[0])
    flags = [flag for flag in flags if ticks or flag.counted_as != "rows_not_trades"]
    if roles.asks or roles.layout == "wide":
        flags = []
    elif settings.conditions == "all":
        flags = [flag for flag in flags if flag.counted_as == "rows_not_trades"]
    elif settings.conditions != "regular":
        flags = [replace(f, keep=settings.conditions) if f is REGULAR else f for f in flags]
    if settings.exchange:
        flags.append(Flag(" ".join(headings.EXCHANGES), settings.exchange, "rows_other_exchange"))
    for flag in flags:
        roles.flags += [(i, flag) for i in columns if {*head.names(i)} & {*flag.headings.split()}][
            :1
        ]
    if settings.exchange and flags[-1] not in [flag for _, flag in roles.flags]:
        raise HfpanelError(
            f"exchange= needs a column such as EX or exchange, which {head.name} lacks. Leave it "
            "out."
        )


def _keep_to_trades(head: Head, roles: ColumnRoles, columns: list[int]) -> None:
    """Where bids, asks and trades share the column of prices, only the trades count."""
    if len(roles.values) > 1 or roles.asks or head.settings.quantity != "prices":
        return
    events = headings.TRADE_EVENTS | headings.QUOTE_EVENTS
    for i in sorted(set(columns) - set(roles.columns)):
        seen = {row[i].upper().replace(" ", "") for row in head.sample}
        if not seen & events or {*head.names(i)} & {*headings.SIDES}:
            continue
        if not seen & headings.TRADE_EVENTS:  # a day may open with many quotes
            first = next(head.table.batches([i]))[i].unique().to_pylist()
            seen = {str(each).strip().upper() for each in first}
        if seen & headings.TRADE_EVENTS:
            roles.flags.append((i, Flag("", headings.TRADE_EVENTS, "rows_not_trades")))
        elif len(seen & headings.QUOTE_EVENTS) > 1:
            head.log.caution(
                "sides",
                f"{head.name} has bids and asks in one column of prices, and they were read as "
                "trades. If they are quotes, their bounce raises the volatility: put each side in "
                "a column of its own.",
            )


def _note_the_rest(head: Head, roles: ColumnRoles, columns: list[int]) -> None:
    """Find the volumes, and the columns that could name assets without being known to."""
    if roles.layout not in ("long", "one asset a file"):
        return
    # A row of units may stand below the headings.
    titled = [row for row in head.rows if head.plain(row[roles.values[0]]) in headings.FIELDS]
    row = (titled or head.rows or [head.pad([])])[-1]
    names = field_names(head, row, columns)
    roles.volume = next(iter(first_named(names, headings.VOLUMES)), None)
    if roles.volume is not None and not roles.asks:
        roles.volumes = [roles.volume]
    if roles.asset is None and head.label is None and head.settings.quantity == "prices":
        for i in set(columns) - set(roles.columns):
            whole = all(cells[i].isdigit() for cells in head.sample)
            if names[i] not in headings.FIELDS and (whole or head.shape(i) == "text"):
                roles.unknown[i] = row[i] if head.rows else f"column {i + 1}"
    if roles.asks and names.get(roles.values[0]) not in headings.BEST_BIDS:
        roles.exchange = next(iter(first_named(names, headings.EXCHANGES)), None)
    if head.settings.quantity == "prices":  # an expiry is no column of times
        rest = [i for i in range(head.width) if i not in (roles.asset, roles.time, roles.date)]
        named = first_named(field_names(head, row, rest), headings.CONTRACTS)
        roles.contract = next(iter(named), None)


def _describe(head: Head, roles: ColumnRoles, given: dict[str, int]) -> list[dict[str, str]]:
    """Each of the first columns' role, and what showed it."""
    value = "bid" if roles.asks else head.settings.quantity.removesuffix("s")
    found: dict[Any, str] = {i: "keeps or drops the row" for i, _ in roles.flags}
    found |= {roles.exchange: "exchange", roles.contract: "contract"}
    found |= {roles.volume: "volume", roles.suffix: "share class", roles.asset: "asset"}
    found |= dict.fromkeys(roles.opens, "open") | dict.fromkeys(roles.asks, "ask")
    found |= dict.fromkeys(roles.values, value) | {roles.date: "date", roles.time: "time"}
    described = []
    for i in range(min(head.width, 24)):
        known = {*head.names(i)} & {*headings.TIMES, *headings.ASSETS, *headings.FIELDS, "action"}
        why = (
            "given"
            if i in given.values() or isinstance(head.settings.columns, list)
            else "its heading"
            if known
            else "its values"
        )
        described.append(
            {
                "column": " ".join(filter(None, (row[i] for row in head.rows[-2:]))) or str(i + 1),
                "first value": head.sample[0][i],
                "role": found.get(i, "passed over"),
                "evidence": why * (i in found),
            }
        )
    return described


def find_roles(head: Head) -> ColumnRoles:
    """Read a table's header."""
    roles = ColumnRoles()
    given = _given_roles(head, head.settings)
    timing = _choose_times(head, roles, given)
    columns = [
        i
        for i in range(head.width)
        if i not in timing
        and not (i == 0 and _is_row_number(head, i))
        and (head.shape(i) != "missing" or any(head.names(i)))
    ]
    _choose_values(head, roles, given, columns)
    _apply_vendor(head, roles, columns)
    _keep_to_trades(head, roles, columns)
    _note_the_rest(head, roles, columns)
    roles.described = _describe(head, roles, given)
    if head.label and roles.labels == [None] and roles.asset is None:
        roles.layout, roles.labels = (
            "one asset a block" if head.table.label else roles.layout,
            [head.label],
        )
    return roles
