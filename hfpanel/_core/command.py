"""What a question's command declares. ``_cli/asking.py`` runs it."""

import argparse
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd
import xarray as xr

from .blocks import usual_steps
from .declared import Declaration, Declared
from .running.progress import say


class Request(NamedTuple):
    """A question as the command line put it."""

    panel: xr.Dataset
    response: object
    at: object
    options: dict[str, Any]  # those whose flags were given
    args: argparse.Namespace
    #: Opens a store of results, by its path or its name in the catalog.
    open_results: Callable[[str], xr.Dataset]


@dataclass(frozen=True, kw_only=True)
class Command:
    """Every command has the flags for its source, response, output and cluster."""

    description: str
    written: str  # what --csv holds
    name: str | None = None  # if it is not the question's
    #: The options that get flags, if they are not the question's own.
    options: type[Declared] | None = None
    has_targets: bool = True
    add_flags: Callable[[argparse.ArgumentParser], None] | None = None
    #: Checks and completes the request, before any cluster is started.
    prepare: Callable[[Request], Request] | None = None
    #: By default it calls the estimator with the response, the target and the options.
    answer: Callable[[Request], xr.Dataset] | None = None
    #: Whether its job goes on without --refresh after the panel was corrected.
    takes_corrections: Callable[[Request], bool] | None = None
    #: The table for programs, and each group's under --by. By default both are the question's.
    rows: Callable[[xr.Dataset, Request], pd.DataFrame] | None = None
    group_rows: Callable[[xr.Dataset, Request], pd.DataFrame] | None = None
    #: What JSON holds beside the table and the settings.
    details: Callable[[xr.Dataset, Request], dict[str, object]] | None = None
    #: Prints the result for people. By default they get the table.
    show: Callable[[xr.Dataset, Request], None] | None = None
    #: Says on standard error what a table for programs leaves out.
    remark: Callable[[xr.Dataset, Request], None] | None = None
    #: Raises if the result, which has been printed, is of no use.
    check: Callable[[xr.Dataset], None] | None = None


def add_flag(group: Any, name: str, declared: Declaration) -> None:
    """The flag of a declared option. One that is not given is None."""
    default = declared.default
    how: dict[str, Any] = {}
    if default is False:
        how["action"] = "store_true"
    elif True in declared.choices:
        how["action"] = argparse.BooleanOptionalAction
    else:
        kinds: dict[type, str] = {int: "N", float: "X"}
        how = {
            "action": "append" if declared.repeats else "store",
            "choices": declared.choices or None,
            "metavar": declared.metavar or kinds.get(type(default)),
            "type": declared.parse or (type(default) if type(default) in kinds else None),
        }
    shown = f" ({default})" if type(default) in (int, float, str) else ""
    flag = f"--{(declared.flag or name).replace('_', '-')}"
    group.add_argument(flag, dest=name, help=declared.help + shown, default=None, **how)


def sent_to_workers(ds: xr.Dataset) -> xr.Dataset:
    """A panel that is in memory, as one that a cluster works on."""
    say("The panel will be sent to the workers from here. `hfpanel ingest` avoids that.")
    warnings.filterwarnings("ignore", "Sending large graph")
    return ds.chunk(usual_steps(ds["returns"]))
