"""``table`` and ``holdings``, which show how a small table would be read."""

import argparse
from typing import Any

import pandas as pd
import xarray as xr

from .._core.errors import HfpanelError, printable, warn
from .._display.text import print_table
from .._reading.side.audit import Audit, ColumnUse, LeftOut
from .._reading.side.choices import Choices
from .arguments import add_command, add_source, open_source
from .output import add_format, emit
from .selection import add_holdings, add_table, given_choices, given_table

_WIDEST = 60  # characters of a row that are shown, since a legal notice has thousands
_KINDS = ["weights", "list", "held", "actions", "events", "by", "characteristics"]


def _last_book(args: argparse.Namespace, ds: xr.Dataset, audit: Audit) -> pd.DataFrame:
    """What the file means on the panel's last day."""
    from .._reading.side.holdings import read_holdings
    from .._reading.side.lists import read_labels

    choices = given_choices(args)
    if args.table_kind == "list":
        found = read_labels(given_table(args, "list", args.file), ds, "list", choices, audit)
    else:
        found = read_holdings(args.file, ds, args.unknown, choices, audit).weights
    if isinstance(found, list):
        return pd.DataFrame({"asset": found})
    last = found if isinstance(found, pd.Series) else found[: ds["day"].values.max()].iloc[-1]
    frame = last[last != 0].rename("weight").rename_axis("asset").reset_index()
    return frame[["asset"]] if args.table_kind == "list" else frame


def _meaning(args: argparse.Namespace, audit: Audit) -> pd.DataFrame:
    from .._reading.side.actions import ACTIONS
    from .._reading.side.characteristics import CHARACTERISTICS
    from .._reading.side.events import events_kind
    from .._reading.side.groups import GROUPS
    from .._reading.side.positions import read_held
    from .._reading.side.reader import read

    ds = open_source(args)
    file = given_table(args, args.table_kind, args.file)
    if args.table_kind == "held":
        return read_held(file, ds, (), Choices(), audit).rename_axis("asset").reset_index()
    if args.table_kind == "actions":
        return read(ACTIONS, file, ds, audit=audit).drop(columns="is_restated")
    if args.table_kind == "events":
        times = read(events_kind(args.events_tz), file, ds, audit=audit)
        return pd.DataFrame({"time": pd.DatetimeIndex(times).strftime("%Y-%m-%d %H:%M:%S")})
    if args.table_kind == "by":
        return read(GROUPS, file, ds, audit=audit).reset_index()
    if args.table_kind == "characteristics":
        rows = read(CHARACTERISTICS, file, ds, audit=audit)
        spans = rows.dates.groupby(rows.assets.rename("asset")).agg(["size", "min", "max"])
        return spans.set_axis(["rows", "first", "last"], axis=1).reset_index()
    return _last_book(args, ds, audit)


def table(args: argparse.Namespace) -> None:
    """Show how a small table would be read: each column's role, and each row left out.

    The KIND is named after the option that takes such a file. The SOURCE is the panel that it goes
    with. If the file is refused, this shows as much as was worked out.
    """
    audit = Audit(is_quiet=True)
    error = None
    book = pd.DataFrame({"asset": []})
    try:
        book = _meaning(args, audit)
    except HfpanelError as refusal:
        error = refusal
    columns = pd.DataFrame(audit.columns, columns=ColumnUse._fields)
    left_out = pd.DataFrame(audit.left_out, columns=LeftOut._fields)
    facts = {"notes": audit.notes, "warnings": audit.doubts, "error": error and str(error)}
    if emit(args, book, columns=columns, left_out=left_out, **facts):
        shares = left_out["share"].map("{:.2%}".format, na_action="ignore").fillna("")
        left_out = left_out.assign(share=shares, row=left_out["row"].str[:_WIDEST])
        left_out = left_out.rename(columns={"row": "left out"})
        for frame in filter(
            len, [columns.rename(columns={"first_value": "first value"}), left_out, book]
        ):
            print_table(frame)
            print()
        for line in filter(None, [audit.summary, *audit.notes]):
            print(printable(line))
    for doubt in audit.doubts:
        warn(doubt)
    if error:
        raise error


def _add_file(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="the table")
    add_source(parser)
    add_holdings(parser)
    add_format(parser)


def add_commands(commands: Any) -> None:
    parser = add_command(commands, table)
    parser.add_argument("table_kind", choices=_KINDS, metavar="KIND", help=", ".join(_KINDS))
    _add_file(parser)
    for kind in _KINDS[2:]:
        add_table(parser, kind)
    parser.add_argument("--events-tz", metavar="ZONE", help="of events that state none")

    description = "Show how a file of holdings would be read, as `hfpanel table weights` does."
    parser = add_command(commands, table, "holdings", description)
    _add_file(parser)
    listing: dict[str, Any] = {"dest": "table_kind", "const": "list", "default": "weights"}
    parser.add_argument(
        "--list", action="store_const", help="read it as a list of assets", **listing
    )
