"""``portfolios``, from a panel of stocks and a file to a store."""

import argparse
import json
from typing import Any

import numpy as np
import xarray as xr

from .._catalog.entries import Entry
from .._core.errors import HfpanelError, inform, listing, warn
from .._core.schema import label_text
from .._jobs.clusters import connect
from .._portfolios.public import RECIPE
from .._portfolios.public import portfolios as build
from .._storage.append import append_panel
from .._storage.folder import Folder
from .._storage.panels import check_writable, open_panel, write_panel
from .._storage.root import read_layout
from .arguments import add_cluster, add_command, add_source, find_store, open_source
from .data import describe
from .output import add_format
from .selection import add_table, given_table

_AS_THEY_ARE = ("weights", "quantiles", "weight_cap", "min_stocks", "max_age", "drift")


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",")]


def _pairs(text: str) -> dict[str, str]:
    pairs = [item.rpartition("=") for item in _names(text)]
    if not all(name and value for name, _, value in pairs):
        raise argparse.ArgumentTypeError(f"{text!r} is not NAME=VALUE,NAME=VALUE")
    return {name: value for name, _, value in pairs}


def _subset(text: str) -> str | dict[str, list[str]]:
    name, _, labels = text.partition("=")
    return {name: _names(labels)} if labels else name


def _check_same_recipe(zoo: xr.Dataset, stored: xr.Dataset, folder: Folder) -> None:
    old, new = (json.loads(each.attrs.get(RECIPE, "{}")) for each in (stored, zoo))
    changed = [name for name in old if old[name] != new.get(name)]
    if not old:
        raise HfpanelError(f"{folder} holds another panel, and no portfolios. Name a new store.")
    if changed:
        raise HfpanelError(
            f"{folder} holds portfolios with other {listing(changed)}. Name another store, or give "
            "--overwrite."
        )


def _compare_last_day(zoo: xr.Dataset, stored: xr.Dataset) -> None:
    shared = stored.get_index("day").intersection(zoo.get_index("day"))
    if shared.empty:
        return
    last = (each["returns"].sel(day=shared.max()) for each in (stored, zoo))
    old, new = xr.align(*last, join="inner")
    if not np.allclose(old, new, rtol=0, atol=1e-12, equal_nan=True):
        warn(
            f"The stored portfolios of {label_text(shared.max())} are not what the stocks and the "
            "characteristics now give. Stored days stay as they are: --overwrite builds them again."
        )


def _add_new_days(zoo: xr.Dataset, place: Entry) -> None:
    stored = open_panel(place.source, storage_options=place.options)
    _check_same_recipe(zoo, stored, Folder(place.source, place.options))
    _compare_last_day(zoo, stored)
    is_new = ~zoo.get_index("day").isin(stored.get_index("day"))
    inform(f"{is_new.sum():,} of {len(is_new):,} days are new.")
    if is_new.any():
        append_panel(zoo.isel(day=is_new), place.source, storage_options=place.options)


def portfolios(args: argparse.Namespace) -> None:
    """Build factor and industry portfolios from stocks and their characteristics, into a store.

    When it is run again, it adds only the days that the store lacks.
    """
    place = find_store(args.out, args.catalog)
    folder = Folder(place.source, place.options)
    check_writable(folder, True)
    files = {
        kind: given_table(args, kind, path)
        for kind in ("characteristics", "actions")
        if (path := getattr(args, kind))
    }
    options: dict[str, Any] = {
        name: value for name in _AS_THEY_ARE if (value := getattr(args, name)) is not None
    }
    with connect(args.cluster, args.worker_timeout):
        zoo = build(
            open_source(args),
            files.get("characteristics"),
            groups=args.groups,
            sorts=args.all_sorts or args.sorts,
            breakpoints=args.breakpoints,
            signs=dict.fromkeys(args.reverse or (), -1),
            clusters=args.clusters,
            actions=files.get("actions"),
            **options,
        )
        if read_layout(folder) and not args.overwrite:
            _add_new_days(zoo, place)
        else:
            write_panel(zoo, place.source, overwrite=True, storage_options=place.options)
    describe(args, place, {})


def add_commands(commands: Any) -> None:
    parser = add_command(commands, portfolios)
    add = parser.add_argument
    names: dict[str, Any] = {"type": _names, "action": "extend", "metavar": "COLUMNS"}
    add("--characteristics", metavar="FILE", help="by default, the panel's own variables")
    add("--out", required=True, metavar="STORE", help="a path, a URL or a catalog name")
    add("--groups", **names, help="each label in these gives a long portfolio")
    sorts = parser.add_mutually_exclusive_group()
    sorts.add_argument("--sorts", **names, help="each gives a long-short portfolio")
    sorts.add_argument("--all-sorts", action="store_true", help="sort on every column of numbers")
    add("--weights", metavar="COLUMN", help="by which each leg is weighted (equal)")
    add("--quantiles", type=int, help="of each sort (3)")
    add("--breakpoints", type=_subset, metavar="COLUMN[=LABELS]", help="as in exchange=NYSE (all)")
    add("--weight-cap", type=float, metavar="QUANTILE", help="at which weights are cut, as 0.8")
    add("--reverse", **names, help="the sorts whose sign is -1")
    add("--clusters", type=_pairs, metavar="LIST", help="as in be_me=Value,sector=Industry")
    add("--min-stocks", type=int, metavar="N", help="with data, in each leg (1)")
    add("--max-age", metavar="LENGTH", help="of a row of characteristics (550D)")
    add("--no-drift", dest="drift", action="store_false", help="hold weights between their dates")
    add("--actions", metavar="FILE", help="the stocks' splits")
    add("--overwrite", action="store_true", help="build every day again")
    for kind in ("characteristics", "actions"):
        add_table(parser, kind)
    add_cluster(parser)
    add_format(parser)
    add_source(parser)
