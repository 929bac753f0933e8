"""Which columns hold the time, the asset and the values."""

import re
from collections.abc import Mapping
from typing import Any

from ..._core.errors import HfpanelError, check_choice, listing, suggestion
from ..columns.cells import plain_name
from ..columns.tables import Table
from ..settings import Settings
from . import headings
from .head import Head, Roles
from .time_columns import find_times
from .value_columns import field_names, first_named, read_fields, read_wide, split_flat_names

_ZONE_IN_HEADING = re.compile(r"(?i)(?<![a-z])(utc|gmt)(?![a-z])(\s?[+-]\d{1,2}(:?\d\d)?)?")

_ROLES = {"asset": "asset", "date": "date", "time": "time", "open": "open"}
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


def _choose_times(head: Head, roles: Roles, given: dict[str, int]) -> set[int]:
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
    roles.only_clock = head.shape(roles.time) == "clock"
    roles.first_rows = [
        ["" if roles.date is None else row[roles.date], row[roles.time]] for row in head.sample
    ]
    return timing | {roles.time} | ({roles.date} if roles.date is not None else set())


def _choose_values(head: Head, roles: Roles, given: dict[str, int], columns: list[int]) -> None:
    quantity = head.settings.quantity
    if not columns:
        raise head.refuse(f"has no column of {quantity}")
    wanted = headings.CLOSES + headings.TRADES if quantity == "prices" else headings.RETURNS
    if "value" in given:
        names = field_names(head, head.rows[-1], columns) if head.rows else {}
        roles.values, roles.labels = [given["value"]], [None]
        roles.trade_prices = "price" in (head.settings.columns or ())
        roles.asset = next(iter(first_named(names, headings.CODES)), None)
        if names.get(given["value"]) in headings.UNADJUSTED_CLOSES:
            roles.opens = first_named(names, headings.OPENS)[:1]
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


def _apply_vendor(head: Head, roles: Roles, columns: list[int]) -> None:
    roles.vendor = vendor = head.vendor
    roles.edge = (roles.layout != "wide" and vendor.stamps) or roles.edge
    roles.zone = roles.zone or vendor.zone
    if roles.asset is not None:
        roles.suffix = next((i for i in columns if "suffix" in head.names(i)), None)
    if not any("." in row[i] for row in head.sample for i in roles.values):
        roles.price_scale = vendor.price_scale
    for flag in vendor.flags:
        roles.flags += [(i, flag) for i in columns if {*head.names(i)} & {*flag.headings.split()}]


def find_roles(table: Table) -> Roles:
    """Read a table's header."""
    head, roles = Head(table), Roles()
    given = _given_roles(head, table.settings)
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
    return roles
