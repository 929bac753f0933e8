"""``ingest``, ``join``, ``check`` and ``catalog``."""

import argparse
import glob
import os
from typing import Any

import pandas as pd
import xarray as xr

from .._catalog.entries import Entry, find_catalog, load, read_catalog
from .._core.errors import HfpanelError, listing, warn
from .._core.running.execute import Executor
from .._core.schema import label_text
from .._display.hints import for_the_shell
from .._display.text import print_table
from .._jobs.clusters import connect
from .._quality.quality import quality
from .._reading.joining import join as join_panels
from .._reading.settings import Settings
from .._storage.append import append_panel
from .._storage.folder import Folder
from .._storage.panels import check_writable, is_zarr, open_panel, write_panel
from .._storage.root import read_layout
from .arguments import (
    add_catalog,
    add_cluster,
    add_command,
    add_selection,
    add_source,
    find_source,
    find_store,
    named,
)
from .output import add_format, emit
from .printing import panel_line, print_quality
from .selection import select

_PLURAL = {"day": "days", "minute": "bars", "asset": "assets"}


def _dry_run(args: argparse.Namespace, sources: list[str]) -> None:
    from .._reading.preview import preview

    entry = find_source(args, sources)
    if entry.kind not in ("prices", "returns"):
        raise HfpanelError(f"{sources[0]} is already a panel. To look at it, use `hfpanel check`.")
    found = preview(entry.source, Settings(quantity=entry.kind, **entry.options))
    inferred = found.pop("inferred").map(for_the_shell)
    if emit(args, inferred, **found):
        for frame in filter(len, [pd.DataFrame(found.get("columns")), inferred]):
            print_table(frame)
            print()
        for text, count in found.get("counts", {}).items():
            print(f"{count:>12,} {text}")
        if "returns" in found:
            print("\nThe first returns")
            print_table(found["returns"])
    for message in found["warnings"]:
        warn(message)
    if "error" in found:
        raise HfpanelError(found["error"])


def _names_a_store(text: str, catalog: str | None) -> bool:
    """Whether the last SOURCE of a dry run is where the panel would go."""
    if entry := named(text, catalog):
        return entry.kind == "store"
    return (
        text.rstrip("/").endswith(".zarr")
        or "://" in text
        or (os.path.isdir(text) and is_zarr(Folder(text)))
        or not glob.glob(text)
    )


def _scratch(args: argparse.Namespace, store: Folder) -> str:
    """How the name of the folder for work in progress begins."""
    beside = os.path.dirname(store.root) if store.local else "."
    return os.path.join(args.scratch or beside, f"{os.path.basename(store.root)}.ingest")


def _trading(place: Entry) -> xr.DataArray:
    """Which assets have returns on a store's latest day."""
    returns = open_panel(place.source, storage_options=place.options)["returns"]
    latest = returns.isel(day=returns.get_index("day").argmax())
    return latest.notnull().any(set(latest.dims) - {"asset"}).compute()


def _name_the_vanished(before: xr.DataArray, now: xr.DataArray) -> None:
    is_gone = before.values & ~now.values[: before.size]
    if is_gone.any():
        days = [label_text(each["day"].values[()]) for each in (before, now)]
        warn(
            f"{listing(before['asset'].values[is_gone], 20)} had returns on {days[0]}, and none on "
            f"{days[1]}. If a file is missing, ingest it with --replace."
        )


def ingest(args: argparse.Namespace) -> None:
    """Read price or return files into a panel store.

    It holds a few days in memory at a time. The store is --out, or else the last SOURCE. If it is
    stopped, the same command goes on from the files and days that were finished.
    """
    if args.dry_run:
        last = (
            len(args.source) > 1 and not args.out and _names_a_store(args.source[-1], args.catalog)
        )
        _dry_run(args, args.source[:-1] if last else args.source)
        return
    sources, store = (args.source, args.out) if args.out else (args.source[:-1], args.source[-1])
    if not sources:
        raise HfpanelError("Name the store too, as in `hfpanel ingest bars/ us.zarr`.")
    if args.replace and args.overwrite:
        raise HfpanelError("--overwrite discards the days that --replace keeps. Give one of them.")
    place = find_store(store, args.catalog)
    folder = Folder(place.source, place.options)
    check_writable(folder, args.append or args.replace or args.overwrite)
    entry, scratch = find_source(args, sources), _scratch(args, folder)
    with (
        connect(args.cluster, args.worker_timeout),
        entry.streamed(scratch, Executor(False, args.worker_timeout, show=True)) as whole,
    ):
        ds = select(whole, args)
        if (args.append or args.replace) and read_layout(folder):
            before = _trading(place)
            append_panel(ds, place.source, replace=args.replace, storage_options=place.options)
            _name_the_vanished(before, _trading(place))
        else:
            write_panel(ds, place.source, overwrite=args.overwrite, storage_options=place.options)
    describe(args, place, ds.attrs)


def describe(args: argparse.Namespace, place: Entry, attrs: dict[Any, Any]) -> None:
    ds = open_panel(place.source, storage_options=place.options)
    facts = {"store": str(Folder(place.source, place.options)), **ds["returns"].sizes, **attrs}
    if emit(args, pd.DataFrame([facts]).rename(columns=lambda name: _PLURAL.get(name, name))):
        print(f"{facts['store']} holds {panel_line(ds)}.")


def join(args: argparse.Namespace) -> None:
    """Join panels with other assets or days into a new store.

    Ingest each feed with its own options first. The new store is --out, or else the last STORE.
    """
    sources, store = (args.source, args.out) if args.out else (args.source[:-1], args.source[-1])
    if len(sources) < 2:
        raise HfpanelError(
            "Name two panels and a new store, as in `hfpanel join a.zarr b.zarr both.zarr`."
        )
    place = find_store(store, args.catalog)
    check_writable(Folder(place.source, place.options), args.overwrite)
    entries = [named(text, args.catalog) or Entry("store", text) for text in sources]
    ds = select(join_panels([entry.open() for entry in entries], how=args.how), args)
    write_panel(ds, place.source, overwrite=args.overwrite, storage_options=place.options)
    describe(args, place, ds.attrs)


def _along(found: xr.Dataset, dim: str) -> pd.DataFrame:
    names = [name for name, variable in found.data_vars.items() if variable.dims == (dim,)]
    return found[names].to_dataframe()


def check(args: argparse.Namespace) -> None:
    """Read a whole panel, and report its faults.

    For a store, this tests every chunk's checksum too. CSV has a row for each asset.
    """
    with find_source(args, args.source).streamed() as whole:
        found = quality(ds := select(whole, args))
        for name, variable in ds.data_vars.items():
            if variable.chunks and name not in ("returns", "coverage"):
                variable.count().compute()
    tables = {dim: _along(found, dim) for dim in ("day", "bar_length")}
    more = {"days": tables["day"], "signature": tables["bar_length"], **found.attrs}
    if emit(args, _along(found, "asset"), missing_days=found["missing_day"].values, **more):
        print(panel_line(ds))
        print_quality(found)


def catalog(args: argparse.Namespace) -> None:
    """Check the catalog, and list its entries or describe one."""
    entries = read_catalog(args.catalog)
    if args.name:
        ds = load(args.name, args.catalog)
        rows = [(k, " ".join(map(str, v.dims)), str(v.dtype)) for k, v in ds.variables.items()]
        frame = pd.DataFrame(rows, columns=["variable", "dimensions", "type"])
        if emit(args, frame, sizes=dict(ds.sizes), attributes=ds.attrs):
            print(ds)
        return
    listed = [(k, e.kind, str(e.source), e.description, e.is_present()) for k, e in entries.items()]
    if not emit(
        args, pd.DataFrame(listed, columns=["name", "kind", "source", "description", "present"])
    ):
        return
    print(
        find_catalog(args.catalog) or "No data_catalog.yaml is here or above; these are built in."
    )
    width = max(map(len, entries))
    for name, entry in entries.items():
        state = "" if entry.is_present() else " (not there yet)"
        print(f"  {name:{width}}  {entry.kind:10}  {entry.description or entry.source}{state}")


def add_commands(commands: Any) -> None:
    parser = add_command(commands, ingest)
    parser.add_argument("--out", metavar="STORE", help="a path, a URL or a catalog name")
    parser.add_argument(
        "--replace", action="store_true", help="as --append, but new values win over stored ones"
    )
    parser.add_argument(
        "--dry-run", action="store_true", help="show what a sample would be read as, and why"
    )
    parser.add_argument(
        "--scratch",
        metavar="FOLDER",
        help="for work in progress, which workers share (beside the store)",
    )
    add_cluster(parser)
    add_format(parser)
    how = parser.add_mutually_exclusive_group()
    how.add_argument("--append", action="store_true", help="add the days to the store, or start it")
    how.add_argument("--overwrite", action="store_true", help="replace the store's panel")
    add_source(parser)

    parser = add_command(commands, join)
    parser.add_argument(
        "source", nargs="+", metavar="STORE", help="a panel store, or a catalog name"
    )
    parser.add_argument("--out", metavar="STORE", help="the new store")
    parser.add_argument(
        "--how",
        choices=["outer", "inner"],
        default="outer",
        help="all days, or the common ones (outer)",
    )
    parser.add_argument("--overwrite", action="store_true", help="replace the new store's panel")
    add_format(parser)
    add_selection(parser)
    add_catalog(parser)

    add_format(parser := add_command(commands, check))
    add_source(parser)

    parser = add_command(commands, catalog)
    parser.add_argument("name", nargs="?", metavar="NAME", help="the entry to open and describe")
    add_format(parser)
    add_catalog(parser)
