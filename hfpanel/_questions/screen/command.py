"""``hfpanel screen``."""

import argparse
import warnings

import pandas as pd
import xarray as xr

from ..._core.command import Command, Request
from ..._core.errors import DataWarning, HfpanelError
from ..._core.running.progress import say
from ..._display.text import print_table
from ..._reading.side.metadata import read_metadata
from ..._results.table import table
from .plan import make_plan
from .printing import print_result, warn_of
from .summaries.network import network
from .summaries.sample import screened
from .summaries.status import left_out

PRINTED = 10  # assets, unless --top is given


def _add_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--every-response", action="store_true", help="each asset in turn: the network's edges")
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
        say("The panel will be sent to the workers from here. `hfpanel ingest` avoids that.")
        warnings.filterwarnings("ignore", "Sending large graph")
        ds = ds.chunk(plan.inputs.natural_chunks())
    if args.cluster in (None, "local"):
        plan.task.compile(ds["returns"].dtype)
    return request._replace(panel=ds, options=options)


def _prepare(request: Request) -> Request:
    args = request.args
    if args.every_response:
        if args.response or args.weights or args.report:
            raise HfpanelError(
                "--every-response goes with none of --response, --weights and --report."
            )
        held = request.options.get("controls", [])
        responses = [asset for asset in request.panel.get_index("asset") if asset not in held]
        request = request._replace(response=responses, options={"keep": "lists"} | request.options)
    return prepare_screen(request)


def screen_now(request: Request) -> xr.Dataset:
    plan = make_plan(request.panel, request.response, request.at, request.options)
    return plan.result(plan.executor(True, request.args.worker_timeout, plan.cases))


def _rows(result: xr.Dataset, request: Request) -> pd.DataFrame:
    top = request.args.top
    return network(result, top=top) if request.args.every_response else table(result, top)


def _group_rows(result: xr.Dataset, request: Request) -> pd.DataFrame:
    args = request.args
    top = args.top or (PRINTED if args.format == "table" and not args.csv else None)
    return network(result, top=top) if args.every_response else table(result, top)


def _details(result: xr.Dataset, request: Request) -> dict[str, object]:
    return {} if request.args.every_response else {"left_out": left_out(result)}


def _show(result: xr.Dataset, request: Request) -> None:
    top = request.args.top or PRINTED
    if request.args.every_response:
        print_table(network(result, top=top))
    else:
        print_result(result, top, request.panel)


def _remark(result: xr.Dataset, request: Request) -> None:
    if not request.args.every_response:
        warn_of(result, request.panel)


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
    rows=_rows,
    group_rows=_group_rows,
    details=_details,
    show=_show,
    remark=_remark,
    check=_check,
)
