"""Any question's command as a job into a store, with --out."""

import argparse

import xarray as xr

from .._core.command import Command, Request
from .._core.errors import HfpanelError
from .._core.jobs import KEEP
from .._core.questions import Question
from .._jobs.asked import Asked, Running
from .._jobs.engine import run_job
from .._storage.folder import Folder
from .._storage.writer import check_place
from .arguments import find_store


def add_job(parser: argparse.ArgumentParser, question: Question) -> None:
    add = parser.add_argument
    add("--out", metavar="STORE", help="keep the results in this Zarr store")
    add("--overwrite", action="store_true", help="discard what the store holds")
    if question.plan:
        add(
            "--refresh", action="store_true", help="go on though a finished day's input has changed"
        )
    if question.compact:
        add("--keep", choices=KEEP, help="what --out keeps (finds, for over 24 responses)")


def job_store(args: argparse.Namespace, question: Question) -> Folder | None:
    if args.out:
        entry = find_store(args.out, args.catalog)
        folder = Folder(entry.source, entry.options)
        if not question.plan and not args.overwrite and check_place(folder, "results"):
            raise HfpanelError(f"{folder} already holds results. Give overwrite=True.")
        return folder
    for flag in ("overwrite", "refresh", *(["keep"] if question.compact else [])):
        if getattr(args, flag, False):
            raise HfpanelError(f"--{flag} goes with --out. Add that, or leave it out.")
    return None


def as_job(question: Question, command: Command, request: Request, folder: Folder) -> xr.Dataset:
    args = request.args
    options = request.options | ({"keep": args.keep} if question.compact else {})
    running = Running(
        overwrite=args.overwrite,
        refresh=args.refresh,
        takes_corrections=bool(command.takes_corrections and command.takes_corrections(request)),
        worker_timeout=args.worker_timeout,
    )
    asked = Asked(question, request.panel, request.response, request.at, options)
    return run_job(asked, folder, running)
