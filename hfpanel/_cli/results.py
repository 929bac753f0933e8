"""``report``, ``export`` and ``compare``, of results that are stored."""

import argparse
from functools import partial
from pathlib import Path
from typing import Any

import xarray as xr

from .._core.errors import HfpanelError, printable, warn
from .._core.groups import PERIODS
from .._core.questions import Extras, SharesWanted, kind_of
from .._core.results import flat
from .._core.running.progress import say
from .._core.values import whole_number
from .._display.text import print_table
from .._jobs.results import input_panel, open_results
from .._questions.screen.summaries.compare import compare as compare_frequencies
from .._questions.screen.summaries.sample import by_procedure
from .._questions.screen.variables import choose_procedure
from .._reading.side.metadata import with_metadata
from .._results.export import every_export, exported, write_table
from .._results.export import export as write_export
from .._results.report import write_report
from .._results.table import by_group, table
from .arguments import add_catalog, add_command, add_selection, find_store
from .output import add_format, check_output, emit
from .selection import add_groups, add_interval, add_table, given_groups, select

_PRINTED = 10  # rows of each comparison, unless --top is given


def stored(args: argparse.Namespace, name: str) -> xr.Dataset:
    entry = find_store(name, args.catalog)
    partial = getattr(args, "partial", False)
    result = open_results(entry.source, partial=partial, storage_options=entry.options)
    metadata = args.metadata or entry.assets
    return with_metadata(result, metadata) if metadata else result


def report(args: argparse.Namespace) -> None:
    """Write a results store as one self-contained HTML page."""
    result = select(stored(args, args.results), args)
    page = args.page or args.out
    full = not args.brief
    if args.panel:
        extras = Extras(find_store(args.panel, args.catalog).open(), betas=full, drivers=full)
        print(f"Wrote {write_report(result, page, extras)}")
        return
    panel = input_panel(result)
    if panel is None and args.drivers:
        raise HfpanelError("--drivers needs the panel that was screened. Give it with --panel.")
    if panel is not None:
        say(f"Reading the job's panel, {result.attrs['input']}.")
    try:
        file = write_report(result, page, Extras(panel, betas=full, drivers=args.drivers))
    except HfpanelError as error:
        if panel is None:
            raise
        file = write_report(result, page, Extras())
        warn(f"The page is made without the job's panel. {error}")
    print(f"Wrote {file}")


def export(args: argparse.Namespace) -> None:
    """Write a table from a results store: as .csv, .parquet or .tex, or to standard output."""
    top = None if args.top is None else whole_number("--top", args.top)
    if args.file != "-" and args.format:
        raise HfpanelError("--format is for standard output. A file's extension gives its format.")
    result = select(stored(args, args.results), args)
    if args.procedure:
        result = by_procedure(result).sel(procedure=[choose_procedure(result, args.procedure)])
    by = given_groups(args, result)
    wanted = SharesWanted(top, by, args.rolling, args.interval)
    # A plain table has rows for each group. With intervals, which need every day, it has columns.
    is_apart = by is not None and args.interval is None and args.rolling is None
    is_apart &= args.what not in kind_of(result).share_tables
    if args.file != "-" and not is_apart:
        options = {"what": args.what, "columns": args.columns, **wanted._asdict()}
        print(f"Wrote {write_export(result, args.file, **options)}")
        return
    if args.columns:
        raise HfpanelError("--column is for a FILE, and does not go with --by. Leave one out.")
    if is_apart:
        rows = partial(exported, what=args.what, wanted=SharesWanted(top))
        frame = flat(by_group(result, by, lambda days: flat(rows(days))))
    else:
        frame = flat(exported(result, args.what, wanted))
    if args.file != "-":
        print(f"Wrote {write_table(frame, args.file, Path(args.file).suffix.lower())}")
        return
    args.format = args.format or "csv"
    if emit(args, frame, settings=result.attrs):
        print_table(frame)


def compare(args: argparse.Namespace) -> None:
    """Test whether frequencies differ between procedures, targets, responses or groups of days.

    It takes the results of a screen or a track. CSV and JSON hold every asset, unless --top is
    given.
    """
    check_output(args)
    result = select(stored(args, args.results), args)
    options = {"baseline": args.baseline, "interval": args.interval, "of": args.of}
    found = compare_frequencies(result, given_groups(args, result), **options)
    if args.latex:
        say(f"Wrote {write_export(found, args.latex, top=args.top or _PRINTED)}")
    if emit(args, table(found, args.top), settings=found.attrs):
        print(f"Each is set against {printable(found.attrs['baseline'])}.\n")
        print_table(table(found, args.top or _PRINTED))


def _add_compare(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--by",
        required=True,
        metavar="WHAT",
        help=f"procedure, target, response, {', '.join(PERIODS)}, or a file of dates and labels",
    )
    add("--baseline", metavar="LABEL", help="the one that the others are set against (the first)")
    add("--of", default="asset", metavar="NAME", help="asset, or a column such as cluster (asset)")
    add("--interval", type=float, default=0.95, metavar="LEVEL", help="of the intervals (0.95)")
    add("--top", type=int, metavar="N", help="only so many rows of each comparison")
    add("--latex", metavar="FILE", help="write the table for a paper, in a .tex file")
    add_format(parser, csv="the differences")
    parser.set_defaults(report=None)


def _add_results(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("results", metavar="RESULTS", help="a results store, or its catalog name")
    add("--partial", action="store_true", help="use the finished days of an unfinished job")
    add("--metadata", metavar="FILE", help="a table of assets, with columns such as cluster")
    add_selection(parser)
    add_table(parser, "by")
    add_catalog(parser)


def add_commands(commands: Any) -> None:
    _add_results(parser := add_command(commands, report))
    add = parser.add_argument
    add("page", nargs="?", metavar="FILE", help="the same as --out")
    add("--out", default="report.html", metavar="FILE", help="the page (report.html)")
    add("--panel", metavar="STORE", help="the panel, if it has moved; it implies --drivers")
    add("--drivers", action="store_true", help="for a screen, test which assets are real drivers")
    add("--brief", action="store_true", help="leave out the drivers and the betas")

    _add_results(parser := add_command(commands, compare))
    _add_compare(parser)

    _add_results(parser := add_command(commands, export))
    add = parser.add_argument
    add("file", nargs="?", default="-", metavar="FILE", help="by default -, standard output")
    add(
        "--what",
        choices=every_export(),
        default="table",
        help="the summary, each day's list, edges, spells, or a row for each share (table)",
    )
    add("--top", type=int, metavar="N", help="only so many assets or edges")
    add_groups(parser)
    add_interval(parser)
    add("--rolling", type=int, metavar="DAYS", help="each day's frequencies over so many days")
    add("--procedure", metavar="NAME", help="only this one")
    add("--column", dest="columns", action="append", metavar="NAME", help="repeat for several")
    add("--format", choices=["table", "csv", "json"], help="of standard output (csv)")
