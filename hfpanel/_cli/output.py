"""Tables on standard output: for people, or as CSV or JSON for programs."""

import argparse
import json
import math
import sys
from typing import Any

import numpy as np
import pandas as pd

from .._core.errors import HfpanelError
from .._core.results import flat
from .._core.running.progress import say
from .._core.schema import label_text
from .._core.values import whole_number
from .._results.export import check_destination, csv_text, write_table


def add_format(parser: argparse.ArgumentParser, csv: str | None = None) -> None:
    add = parser.add_argument
    add("--format", choices=["table", "csv", "json"], default="table", help="of the output (table)")
    if csv:
        add("--csv", metavar="FILE", help=f"write {csv}; - is standard output")


def check_output(args: argparse.Namespace) -> None:
    """Refuse, before the work, files that could not be written."""
    if args.top is not None:
        whole_number("--top", args.top)
    if args.csv == "-":
        if args.format == "json":
            raise HfpanelError("--csv - and --format json both want standard output. Give one.")
        args.csv, args.format = None, "csv"
    if args.csv and check_destination(args.csv).suffix.lower() in (
        ".parquet",
        ".tex",
        ".json",
        ".xlsx",
    ):
        raise HfpanelError(
            f"--csv writes CSV, which {args.csv} would hide. Name it .csv, or keep the results "
            "with --out and use `hfpanel export`."
        )
    if args.report:
        check_destination(args.report)
    if args.latex and check_destination(args.latex).suffix.lower() != ".tex":
        raise HfpanelError(f"--latex writes LaTeX, which {args.latex} would hide. Name it .tex.")


def _plain(value: Any) -> Any:
    if isinstance(value, pd.DataFrame):
        return [_plain(row) for row in flat(value).to_dict("records")]
    if isinstance(value, dict):
        return {str(key): _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [*map(_plain, value)]
    if isinstance(value, pd.Timedelta):
        return value.total_seconds()
    if isinstance(value, np.datetime64 | pd.Timestamp) or value is pd.NaT:
        return None if pd.isna(value) else label_text(value)
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


def emit(args: argparse.Namespace, frame: pd.DataFrame, **more: Any) -> bool:
    """Write the table where the flags ask. Returns whether the text for people is still wanted."""
    if getattr(args, "csv", None):
        say(f"Wrote {write_table(flat(frame), args.csv, '.csv')}")
    if args.format == "csv":
        sys.stdout.write(csv_text(flat(frame)))
    elif args.format == "json":
        print(json.dumps(_plain({"table": frame, **more}), indent=1, allow_nan=False, default=str))
    return bool(args.format == "table")
