"""``hfpanel screen``."""

import argparse
import warnings

import pandas as pd
import xarray as xr

from ..._core.command import Command, Request, sent_to_workers
from ..._core.errors import DataWarning, HfpanelError
from ..._reading.side.metadata import read_metadata
from ..._results.table import table
from .plan import make_plan
from .printing import print_result, warn_of
from .summaries.sample import screened
from .summaries.status import left_out

PRINTED = 10  # assets, unless --top is given


def _add_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--drivers", action="store_true", help="in the report, test which assets are real drivers")


def prepare_screen(request: Request) -> Request:
    """Check the screen and compile it, so that a fault is found before a cluster is started."""
    ds = request.panel
    args = request.args
    options = dict(request.options)
    if args.procedure:
        options["procedure"] = args.procedure if args.procedure[1:] else args.procedure[0]
    if args.scales:
        frame = read_metadata(args.scales)
        if frame.shape[1] != 2:
            raise HfpanelError(f"{args.scales} must have two columns: the asset, and its scale.")
        options["scales"] = dict(frame.to_numpy().tolist())
    with warnings.catch_warnings(action="ignore", category=DataWarning):  # the screen gives them
        plan = make_plan(ds, request.response, request.at, options)
    if args.cluster and plan.inputs.in_memory:
        ds = sent_to_workers(ds)
    if args.cluster in (None, "local"):
        plan.task.compile(ds["returns"].dtype)
    return request._replace(panel=ds, options=options)


def _prepare(request: Request) -> Request:
    if request.args.every_response:
        request = request._replace(options={"keep": "lists"} | request.options)
    return prepare_screen(request)


def screen_now(request: Request) -> xr.Dataset:
    plan = make_plan(request.panel, request.response, request.at, request.options)
    return plan.result(plan.executor(True, request.args.worker_timeout, plan.cases))


def _group_rows(result: xr.Dataset, request: Request) -> pd.DataFrame:
    args = request.args
    return table(result, args.top or (PRINTED if args.format == "table" and not args.csv else None))


def _show(result: xr.Dataset, request: Request) -> None:
    print_result(result, request.args.top or PRINTED, request.panel)


def _check(result: xr.Dataset) -> None:
    if not screened(result).any():
        raise HfpanelError("No day could be screened, for the reasons above.")


COMMAND = Command(
    description="""Screen a panel, and print which assets are retained most often.

    With --out it is a job that can be stopped, and run again to do only what is missing. CSV and
    JSON hold every asset, unless --top is given. The method's defaults are the paper's.
    """,
    written="the assets' frequencies and ranks",
    add_flags=_add_flags,
    prepare=_prepare,
    answer=screen_now,
    group_rows=_group_rows,
    details=lambda result, _: {"left_out": left_out(result)},
    show=_show,
    remark=lambda result, request: warn_of(result, request.panel),
    check=_check,
)
