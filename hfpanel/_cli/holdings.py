"""``holdings``, which shows how a file of weights or of members would be read."""

import argparse
from typing import Any

import pandas as pd

from .._core.errors import HfpanelError, printable, warn
from .._display.text import print_table
from .._reading.side.books.audit import Audit, ColumnUse, LeftOut
from .arguments import add_command, add_source, open_source
from .output import add_format, emit
from .selection import add_holdings, given_choices

_WIDEST = 60  # characters of a row that are shown, since a legal notice has thousands


def _last_book(args: argparse.Namespace, audit: Audit) -> pd.DataFrame:
    """What the file means on the panel's last day."""
    from .._reading.side.holdings import read_holdings
    from .._reading.side.lists import read_labels

    ds = open_source(args)
    choices = given_choices(args)
    if args.list:
        found = read_labels(args.file, ds, "list", choices, quiet=True, audit=audit)
    else:
        found = read_holdings(args.file, ds, args.unknown, quiet=True, choices=choices, audit=audit)
    if isinstance(found, list):
        return pd.DataFrame({"asset": found})
    last = found if isinstance(found, pd.Series) else found[: ds["day"].values.max()].iloc[-1]
    frame = last[last != 0].rename("weight").rename_axis("asset").reset_index()
    return frame[["asset"]] if args.list else frame


def holdings(args: argparse.Namespace) -> None:
    """Show how a file of holdings would be read: each column's role, and each row left out.

    The SOURCE is the panel whose assets it names. If the file is refused, this shows as much as
    was worked out.
    """
    audit = Audit()
    error = None
    book = pd.DataFrame({"asset": []})
    try:
        book = _last_book(args, audit)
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


def add_commands(commands: Any) -> None:
    parser = add_command(commands, holdings)
    parser.add_argument("file", metavar="FILE", help="of weights, values or members")
    add_source(parser)
    parser.add_argument("--list", action="store_true", help="read it as a list of assets")
    add_holdings(parser)
    add_format(parser)
