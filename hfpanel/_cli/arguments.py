"""Arguments that several commands share."""

import argparse
import inspect
import os
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import xarray as xr

from .._catalog.entries import Entry, read_catalog
from .._core.command import add_flag
from .._core.declared import Declared
from .._core.errors import HfpanelError, listing, suggestion
from .._core.running.workers import WAIT_SECONDS
from .._reading.settings import Settings
from .._storage.folder import Folder
from .._storage.panels import is_zarr
from .selection import add_table, select


def add_command(
    commands: Any,
    function: Callable[[argparse.Namespace], Any],
    name: str | None = None,
    description: str | None = None,
) -> argparse.ArgumentParser:
    """By default a command is named, and described, by its function."""
    text = inspect.cleandoc(description or function.__doc__ or "")
    parser = commands.add_parser(
        name or function.__name__, help=text.splitlines()[0], description=text, allow_abbrev=False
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


def add_selection(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--from", dest="first", metavar="DATE", help="the first day, month or year to use")
    add("--to", dest="last", metavar="DATE", help="the last")
    add(
        "--assets",
        action="append",
        metavar="NAMES",
        help="use only these: labels with commas between, or a file",
    )
    add_table(parser, "list")


def add_source(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "source",
        nargs="+",
        metavar="SOURCE",
        help="a catalog name, a store, or files, folders and patterns",
    )
    add_catalog(parser)
    add_selection(parser)
    group = parser.add_argument_group("reading files")
    group.add_argument("--returns", action="store_true", help="the files hold returns, not prices")
    add_options(group, Settings)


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
        name: value for name in Settings.defaults() if (value := getattr(args, name)) is not None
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
    entry = replace(entry, every=options.pop("every", None))
    if flags := [f"--{name.replace('_', '-')}" for name in [*options, *["returns"] * args.returns]]:
        raise HfpanelError(
            f"{first} is already a panel, so {listing(flags)} cannot apply. Leave that out."
        )
    return entry


def open_source(args: argparse.Namespace) -> xr.Dataset:
    """The chosen days and assets of SOURCE."""
    return select(find_source(args, args.source).open(), args)


def add_options(group: Any, options: type[Declared]) -> None:
    for name, declared in options.declarations():
        add_flag(group, name, declared)
