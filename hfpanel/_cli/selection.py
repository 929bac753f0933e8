"""The flags that say what to explain, and with what."""

import argparse
import json
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._core.errors import HfpanelError, check_choice
from .._core.groups import PERIODS
from .._core.options import PANEL_DEFAULTS, ROLES, parse_target
from .._core.schema import label_text
from .._reading.side.audit import Audit
from .._reading.side.choices import UNITS, Choices, Columns, Table

#: The questions' options that are tables of their own kinds.
FILE_OPTIONS = ("actions", "held")


def add_response(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--response",
        action="append",
        metavar="NAME",
        help="an asset or variable; repeat for several",
    )
    add(
        "--weights",
        action="append",
        metavar="FILE",
        help="a response is this portfolio: asset, weight, perhaps day; repeat for several",
    )
    add("--every-response", action="store_true", help="each asset in turn is the response")
    add(
        "--absent",
        choices=["skip", "zero", "rescale"],
        default="skip",
        help="a day without a holding (skip)",
    )
    add_holdings(parser)


def _roles(text: str) -> Columns:
    """As for prices, but that a role may be repeated, and may be given no column."""
    if "=" not in text:
        return [role.strip() or None for role in text.split(",")]
    roles: dict[str, list[str | int]] = {}
    for item in re.split(r",(?=\s*\w+=)", text):
        role, _, name = item.strip().partition("=")
        roles.setdefault(role, []).extend([int(name) if name.isdigit() else name] if name else [])
    return roles


def add_table(parser: argparse.ArgumentParser, kind: str) -> None:
    """The flags that overrule how a kind of table is read."""
    add = parser.add_argument
    roles = f"the roles of the columns in a file for {kind}, as in date=Tag,ignore=Stand"
    add(f"--{kind}-columns", type=_roles, metavar="LIST", help=roles)
    add(f"--{kind}-sheet", metavar="NAME", help="its one worksheet to read")


def given_table(args: argparse.Namespace, kind: str, path: str | os.PathLike[str]) -> Table:
    columns, sheet = (getattr(args, f"{kind}_{name}", None) for name in ("columns", "sheet"))
    return Table(path, columns=columns, sheet=sheet)


def add_holdings(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add_table(parser, "weights")
    add("--weights-units", choices=[*UNITS], help="of its weights")
    add(
        "--unknown",
        choices=["refuse", "drop"],
        default="refuse",
        help="holdings that the panel lacks (refuse)",
    )


def given_choices(args: argparse.Namespace) -> Choices:
    return Choices(args.weights_columns, args.weights_units, args.weights_sheet)


def one_or_many(values: list[Any] | None) -> Any:
    return values[0] if values and len(values) == 1 else values


def _portfolios(args: argparse.Namespace, ds: xr.Dataset) -> list[xr.DataArray]:
    """Several are named after their files."""
    files = [Path(text) for text in args.weights or ()]
    options = {"absent": args.absent, "unknown": args.unknown, **vars(given_choices(args))}
    actions = args.actions and given_table(args, "actions", args.actions)
    books = [ds.spot.portfolio(file, actions=actions, **options) for file in files]
    stems = [file.stem for file in files]
    if len(set(files)) < len(files):
        raise HfpanelError("--weights names one file twice. Leave one out.")
    for book, file in zip(books, files, strict=True) if len(files) > 1 else ():
        book.name = file.stem if stems.count(file.stem) == 1 else str(file)
    return books


def given_response(args: argparse.Namespace, ds: xr.Dataset, options: Mapping[str, Any]) -> Any:
    if not args.every_response:
        books = _portfolios(args, ds)
        return one_or_many([*(args.response or ()), *books] or None)
    if args.response or args.weights:
        raise HfpanelError("--every-response goes with neither --response nor --weights.")
    controls = options.get(
        "controls", json.loads(ds.attrs.get(PANEL_DEFAULTS, "{}")).get("controls")
    )
    held = {*np.ravel(controls).tolist(), options.get("benchmark")}
    return [asset for asset in ds.get_index("asset") if asset not in held]


def _named(texts: list[str], option: str, ds: xr.Dataset, args: argparse.Namespace) -> Any:
    """A file that also gives the weights is read as those are."""
    from .._reading.side.lists import read_labels

    labels: list[Any] = []
    for text in texts:
        choices = given_choices(args) if text in (getattr(args, "weights", None) or ()) else None
        if text in ds.get_index("asset") or text in ds.data_vars:
            labels.append(text)
        elif not os.path.isfile(text):
            labels += [label.strip() for label in text.split(",") if label.strip()]
        elif not isinstance(
            found := read_labels(given_table(args, "list", text), ds, option, choices), pd.DataFrame
        ):
            labels += found
        elif len(texts) == 1:
            return found
        else:
            raise HfpanelError(
                f"{text} lists assets by day, so it must be the only --candidates or --exclude."
            )
    return labels


def given_options(args: argparse.Namespace, names: Any, ds: xr.Dataset) -> dict[str, Any]:
    """The options whose flags were given."""
    options = {name: value for name in names if (value := getattr(args, name, None)) is not None}
    options |= {k: given_table(args, k, options[k]) for k in FILE_OPTIONS if k in options}
    return options | {
        name: _named(options[name], name, ds, args) for name in ROLES if name in options
    }


def _date(flag: str, text: str | None) -> str | None:
    try:
        if text is None or (re.fullmatch(r"\d{4}(-\d\d){0,2}", text) and pd.Timestamp(text)):
            return text
    except ValueError:
        pass
    raise HfpanelError(f"{flag} {text} is no date. Write it as 2024-03-01, 2024-03 or 2024.")


def select(ds: xr.Dataset, args: argparse.Namespace) -> xr.Dataset:
    """Apply --from, --to and --assets. What the question itself names always stays."""
    if args.first or args.last:
        if "day" not in ds.indexes or ds["day"].dtype.kind != "M":
            raise HfpanelError("--from and --to need days that are dates. Leave them out.")
        span = " to ".join(map(label_text, ds["day"].values[[0, -1]]))
        ds = ds if ds.indexes["day"].is_monotonic_increasing else ds.sortby("day")
        ds = ds.sel(day=slice(_date("--from", args.first), _date("--to", args.last)))
        if not ds.sizes["day"]:
            raise HfpanelError(f"No day lies between --from and --to. The days run from {span}.")
    if args.assets:
        labels, assets = _named(args.assets, "assets", ds, args), ds.get_index("asset")
        labels = list(labels.columns if isinstance(labels, pd.DataFrame) else labels)
        for label in labels:
            check_choice("asset", label, assets)
        defaults = json.loads(ds.attrs.get(PANEL_DEFAULTS, "{}"))
        for name in ("response", "controls"):
            given = getattr(args, name, None)
            labels += (
                _named(given, name, ds, args)
                if given
                else np.ravel(defaults.get(name, [])).tolist()
            )
        for file in getattr(args, "weights", None) or ():
            from .._reading.side.holdings import read_holdings

            book = read_holdings(
                file, ds, args.unknown, given_choices(args), Audit(is_quiet=True)
            ).weights
            labels += [*book.T.index]
        labels.append(getattr(args, "benchmark", None))
        ds = ds.isel(asset=assets.isin([*labels, *defaults.get("weights", ())]))
    return ds


def add_target(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--at",
        action="append",
        metavar="TARGET",
        help="10:00, a share 0.5, a count 30, or a scan 09:35..13:00/5min; repeat for several",
    )
    add = parser.add_argument
    add(
        "--events",
        metavar="FILE",
        help="instead of --at, a date-time for each day that has an event",
    )
    add("--events-tz", metavar="ZONE", help="of those that state none (the exchange's)")
    add_table(parser, "events")


def given_target(args: argparse.Namespace, ds: xr.Dataset) -> Any:
    texts = getattr(args, "at", None)
    if file := getattr(args, "events", None):
        if texts:
            raise HfpanelError("--events gives each day its target. Leave out --at.")
        return ds.spot.events(given_table(args, "events", file), tz=args.events_tz)
    return one_or_many(texts and [*map(parse_target, texts)])


def add_groups(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--by",
        metavar="GROUP",
        help=f"a table for each group of days: {', '.join(PERIODS)}, or a file of dates and labels",
    )


def add_interval(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--interval",
        type=float,
        metavar="LEVEL",
        help="give each frequency an interval, such as 0.95. With --by the groups are then columns",
    )


def given_groups(args: argparse.Namespace, ds: xr.Dataset) -> str | pd.Series | None:
    """What --by names."""
    text = args.by
    if text and os.path.isfile(text) and text not in ds.variables:
        from .._reading.side.groups import read_groups

        return read_groups(given_table(args, "by", text), ds)
    return text
