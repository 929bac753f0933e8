"""``screen`` and ``report``."""

import argparse
import warnings
from typing import Any

import xarray as xr

from .._core.errors import HfpanelError
from .._core.options import DEFAULTS, Options
from .._core.running.progress import say
from .._core.values import whole_number
from .._display.report import report as write_report
from .._jobs.clusters import connect
from .._jobs.in_memory import screen_into_memory
from .._jobs.results import open_results
from .._jobs.run import run
from .._reading.metadata import read_metadata, with_metadata
from .._screening.plan import make_plan
from .._summaries.export import check_destination, write_table
from .._summaries.sample import screened
from .._summaries.tables import table
from .arguments import (
    add_catalog,
    add_cluster,
    add_command,
    add_options,
    add_source,
    find_store,
    open_source,
)
from .printing import print_result
from .questions import add_question, given_options, one_or_many, response_and_target


def _options(args: argparse.Namespace, ds: xr.Dataset) -> dict[str, Any]:
    options = given_options(args, DEFAULTS, ds)
    if args.procedure:
        options["procedure"] = one_or_many(args.procedure)
    if args.scales:
        frame = read_metadata(args.scales)
        if frame.shape[1] != 2:
            raise HfpanelError(f"{args.scales} must have two columns: the asset, and its scale.")
        options["scales"] = dict(frame.to_numpy().tolist())
    return options


def screen(args: argparse.Namespace) -> int:
    """Screen a panel, and print which assets are retained most often.

    With --out it is a job that can be stopped, and run again to do only what is missing.
    """
    whole_number("--top", args.top)
    for file in filter(None, [args.csv, args.report]):
        check_destination(file)
    if (args.overwrite or args.refresh) and not args.out:
        flag = "--overwrite" if args.overwrite else "--refresh"
        raise HfpanelError(f"{flag} goes with --out. Add that, or leave it out.")
    out = args.out and find_store(args.out, args.catalog)
    ds = open_source(args)
    (response, at), options = response_and_target(args, ds), _options(args, ds)
    plan = make_plan(ds, response, at, options)
    if args.cluster and plan.inputs.in_memory:
        say("The panel will be sent to the workers from here. `hfpanel ingest` avoids that.")
        warnings.filterwarnings("ignore", "Sending large graph")
        plan = make_plan(ds := ds.chunk(plan.inputs.default_steps()), response, at, options)
    if args.cluster in (None, "local"):
        plan.task.compile(ds["returns"].dtype)
    with connect(args.cluster):
        if out:
            job = {
                "overwrite": args.overwrite,
                "refresh": args.refresh,
                "worker_timeout": args.worker_timeout,
                "storage_options": out.options,
            }
            result = run(ds, out.source, response, at, **job, **options)
        else:
            result = screen_into_memory(plan, args.worker_timeout)
    if args.csv:
        say(f"Wrote {write_table(table(result, None).reset_index(), args.csv, '.csv')}")
    if args.report:
        say(f"Wrote {write_report(result, args.report, panel=ds)}")
    print_result(result, args.top, ds)
    if not screened(result).any():
        raise HfpanelError("No day could be screened, for the reasons above.")
    return 0


def report(args: argparse.Namespace) -> None:
    """Write a results store as one self-contained HTML page."""
    entry = find_store(args.results, args.catalog)
    result = open_results(entry.source, partial=args.partial, storage_options=entry.options)
    if metadata := args.metadata or entry.assets:
        result = with_metadata(result, metadata)
    panel = find_store(args.panel, args.catalog).open() if args.panel else None
    print(f"Wrote {write_report(result, args.page or args.out, panel=panel)}")


def add_commands(commands: Any) -> None:
    parser = add_command(commands, screen)
    add_question(parser)
    add = parser.add_argument
    add("--out", metavar="STORE", help="keep the results in this Zarr store")
    add("--overwrite", action="store_true", help="discard what the store holds")
    add("--refresh", action="store_true", help="screen again the days whose input has changed")
    add("--csv", metavar="FILE", help="write every asset's frequencies and ranks")
    add("--report", metavar="FILE", help="write an HTML report")
    add("--top", type=int, default=10, metavar="N", help="assets to print (10)")
    add_cluster(parser)
    add_options(parser.add_argument_group("the method (defaults are the paper's)"), Options)
    add_source(parser)

    parser = add_command(commands, report)
    parser.add_argument("results", metavar="RESULTS", help="a results store, or its catalog name")
    parser.add_argument("page", nargs="?", metavar="FILE", help="the same as --out")
    parser.add_argument(
        "--out", default="report.html", metavar="FILE", help="the page (report.html)"
    )
    parser.add_argument("--panel", metavar="STORE", help="the panel, if it has moved since the job")
    parser.add_argument("--partial", action="store_true", help="report on an unfinished job")
    parser.add_argument(
        "--metadata", metavar="FILE", help="a table of assets, with columns such as cluster"
    )
    add_catalog(parser)
