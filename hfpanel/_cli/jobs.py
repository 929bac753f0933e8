"""The questions that can be run as a job into a store, with --out."""

import argparse
from collections.abc import Callable

import xarray as xr

from .._catalog.entries import Entry
from .._core.command import Request
from .._core.errors import HfpanelError, plural
from .._core.running.progress import say
from .._jobs.run import run
from .._jobs.track import track_into
from .._questions.track.cautions import caution
from .._questions.track.command import NEW_DAYS
from .._questions.track.options import TrackOptions
from .._storage.folder import Folder
from .arguments import find_store


def _screen(request: Request, store: Entry) -> xr.Dataset:
    args = request.args
    return run(
        request.panel,
        store.source,
        request.response,
        request.at,
        overwrite=args.overwrite,
        refresh=args.refresh,
        worker_timeout=args.worker_timeout,
        storage_options=store.options,
        **request.options,
    )


def _track(request: Request, store: Entry) -> xr.Dataset:
    args = request.args
    folder = Folder(store.source, store.options)
    daily, new = track_into(
        request.panel,
        folder,
        (request.response, request.at),
        TrackOptions(**request.options),
        lambda plan: plan.executor(True, args.worker_timeout),
        overwrite=args.overwrite,
        refresh=args.refresh,
    )
    days = daily.sizes["day"]
    say(f"{folder} holds {plural(days, 'day')}: {new:,} new and {days - new:,} from before.")
    caution(daily)
    daily.encoding[NEW_DAYS] = new
    return daily


JOBS: dict[str, Callable[[Request, Entry], xr.Dataset]] = {"screen": _screen, "track": _track}


def add_job(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--out", metavar="STORE", help="keep the results in this Zarr store")
    add("--overwrite", action="store_true", help="discard what the store holds")
    add("--refresh", action="store_true", help="go on though a finished day's input has changed")
    parser.set_defaults(resumable=True)


def job_store(args: argparse.Namespace) -> Entry | None:
    if getattr(args, "out", None):
        return find_store(args.out, args.catalog)
    for flag in ("overwrite", "refresh"):
        if getattr(args, flag, False):
            raise HfpanelError(f"--{flag} goes with --out. Add that, or leave it out.")
    return None
