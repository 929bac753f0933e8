"""Arguments that several commands share."""

import argparse
import os
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from .._catalog import Entry, read_catalog
from .._errors import HfpanelError, listing, suggestion
from .._jobs.workers import WAIT_SECONDS
from .._reading.public import PRICE_OPTIONS
from .._storage.folder import Folder
from .._storage.panels import is_zarr


def add_command(
    commands: Any, function: Callable[[argparse.Namespace], Any]
) -> argparse.ArgumentParser:
    """A command named, and described, by its function."""
    text = function.__doc__ or ""
    parser = commands.add_parser(
        function.__name__, help=text.splitlines()[0], description=text, allow_abbrev=False
    )
    parser.set_defaults(command=function)
    return parser


def add_catalog(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--catalog", metavar="FILE", help="by default the nearest data_catalog.yaml"
    )


def add_cluster(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--cluster", metavar="SPEC", help="local, a scheduler's address, or a YAML file"
    )
    parser.add_argument(
        "--worker-timeout",
        type=float,
        metavar="SECONDS",
        default=WAIT_SECONDS,
        help="give up after this long without a worker (%(default)g)",
    )


def _columns(text: str) -> Any:
    items = [item.strip() for item in text.split(",")]
    if not all("=" in item for item in items):
        return [item or None for item in items]
    pairs = (item.split("=", 1) for item in items)
    return {role: int(name) if name.isdigit() else name for role, name in pairs}


def add_source(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "source",
        nargs="+",
        metavar="SOURCE",
        help="a catalog name, a store, or files, folders and patterns",
    )
    add_catalog(parser)
    add = parser.add_argument_group("reading files").add_argument
    add("--returns", action="store_true", help="the files hold returns, not prices")
    add("--units", choices=["decimal", "percent"], help="of the returns")
    add("--kind", choices=["log", "simple"], help="of return (log)")
    add("--calendar", metavar="NAME", help="an exchange_calendars name (XNYS)")
    add("--session", metavar="HOURS", help="such as 09:30-11:30,13:00-15:00")
    add("--tz", metavar="ZONE", help="the session's time zone")
    add("--source-tz", metavar="ZONE", help="the zone that the times are written in, or 'wall'")
    add("--stamps", choices=["start", "end"], help="the edge of its bar that a row's time is")
    add("--every", metavar="LENGTH", help="the panel's bar length, from 1s to 30min")
    add(
        "--columns",
        type=_columns,
        metavar="LIST",
        help="asset=Sym,close=Px or date,time,open,close",
    )
    add("--asset-pattern", metavar="REGEX", help="its one group finds the asset in a file's path")
    add("--dayfirst", action=argparse.BooleanOptionalAction, help="whether 03/04 is 3 April")
    add("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark")
    add("--encoding", metavar="NAME", help="of text that is not Unicode")
    add("--sheet", metavar="NAME", help="the one worksheet to read")
    add("--metadata", metavar="FILE", help="a table of assets, with columns such as cluster")
    add("--dtype", choices=["float64", "float32"], help="of the panel (float64)")


def _is_name(text: str) -> bool:
    return not any(mark in text for mark in ("/", os.sep, "*"))


def named(text: str, catalog: str | None) -> Entry | None:
    """The catalog's entry. A name wins over a file of the same name, which is then ./name."""
    return read_catalog(catalog).get(text) if _is_name(text) else None


def find_store(text: str, catalog: str | None) -> Entry:
    """A store, by its name in the catalog or by its path."""
    entry = named(text, catalog)
    if entry and entry.kind != "store":
        raise HfpanelError(
            f"In the catalog, {text!r} is not a store. For the path, write ./{text}."
        )
    return entry or Entry("store", text)


def find_source(args: argparse.Namespace, sources: list[str]) -> Entry:
    """What SOURCE and the reading options describe."""
    options = {
        name: value
        for name in (*PRICE_OPTIONS, "units")
        if (value := getattr(args, name)) is not None
    }
    entry, first = None, sources[0]
    if len(sources) == 1:
        entry = named(first, args.catalog)
        if not entry and (
            "://" in first
            or first.rstrip("/").endswith(".zarr")
            or (os.path.isdir(first) and is_zarr(Folder(first)))
        ):
            entry = Entry("store", first)
        if (
            not entry
            and _is_name(first)
            and not os.path.splitext(first)[1]
            and not os.path.exists(first)
        ):
            near = suggestion(first, read_catalog(args.catalog))
            raise HfpanelError(f"{first!r} is no file, folder or catalog name. {near}")
    entry = entry or Entry("prices", first if len(sources) == 1 else sources)
    if entry.kind in ("prices", "returns"):
        entry = replace(
            entry, kind="returns" if args.returns else entry.kind, options=entry.options | options
        )
        if entry.kind == "prices" and "units" in options:
            raise HfpanelError("--units describes returns. Add --returns, or leave it out.")
        return entry
    entry = replace(entry, assets=options.pop("metadata", entry.assets))
    if flags := [f"--{name.replace('_', '-')}" for name in [*options, *["returns"] * args.returns]]:
        raise HfpanelError(
            f"{first} is already a panel, so {listing(flags)} cannot apply. Leave that out."
        )
    return entry
