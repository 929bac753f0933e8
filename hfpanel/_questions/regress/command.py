"""``hfpanel betas``."""

import argparse

import pandas as pd
import xarray as xr

from ..._core.command import Command, Request, add_flag
from ..._core.errors import HfpanelError, listing
from ..._display.text import print_table
from ..._results.table import table
from ..screen.command import PRINTED, prepare_screen, screen_now
from ..screen.options import ScreenOptions
from ..screen.summaries.sample import screened
from .cautions import warn_if_noisy
from .estimator import regress
from .options import RegressOptions
from .tables import daily_betas


def _add_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--results", metavar="STORE", help="the lists of an earlier screen of SOURCE")
    add("--daily", action="store_true", help="a row for each day and retained asset")
    for name in ("estimator", "interval"):
        add_flag(parser, name, dict(RegressOptions.declarations())[name])


def _prepare(request: Request) -> Request:
    args = request.args
    if not args.results:
        split = {"split": True} if args.interval else {}
        return prepare_screen(request._replace(options=request.options | split))
    if given := [*request.options, *(name for name in ("at", "events") if getattr(args, name))]:
        raise HfpanelError(
            f"--results were screened with their own options, so {listing(given)} cannot apply. "
            "Leave that out."
        )
    return request


def _answer(request: Request) -> xr.Dataset:
    args = request.args
    result = request.open_results(args.results) if args.results else screen_now(request)
    if not screened(result).any():
        raise HfpanelError("No day could be screened. `hfpanel screen` says why.")
    betas = regress(
        request.panel,
        result,
        estimator=args.estimator or "ols",
        interval=args.interval,
        response=request.response if args.results else None,
    )
    if betas.chunks:
        betas = betas.compute()
        warn_if_noisy(betas)
    return betas


def _rows(betas: xr.Dataset, request: Request) -> pd.DataFrame:
    args = request.args
    summary = table(betas, args.top)
    if not (args.daily or args.interval):
        return summary
    daily = daily_betas(betas)
    return daily[daily["asset"].isin(summary.index.get_level_values("asset"))]


def _show(betas: xr.Dataset, request: Request) -> None:
    args = request.args
    whole = args.daily or args.interval or args.top
    print_table(_rows(betas, request) if whole else table(betas, PRINTED))


COMMAND = Command(
    name="betas",
    description="""Regress the response on each day's list, and print the betas.

    It screens SOURCE, or takes the lists of --results. For pooled betas with standard errors, use
    `hfpanel drivers`. CSV and JSON hold every asset that was retained, unless --top is given.
    """,
    written="the betas",
    options=ScreenOptions,
    add_flags=_add_flags,
    prepare=_prepare,
    answer=_answer,
    rows=_rows,
    show=_show,
)
