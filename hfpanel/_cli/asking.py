"""Every question's command: open the panel, connect, run, and print."""

import argparse
import functools
import inspect
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from .._core.command import Command, Request, sent_to_workers
from .._core.errors import hearing, keep_caution
from .._core.groups import day_groups
from .._core.questions import QUESTIONS, Extras, Question, kind_of
from .._core.results import flat
from .._core.running.progress import say
from .._core.values import real_number
from .._display.text import print_table
from .._jobs.clusters import connect
from .._results.clusters import sectoral
from .._results.export import export, write_table
from .._results.network import network
from .._results.overview import headline, overview_table
from .._results.report import write_report
from .._results.table import by_group, table
from .._storage.results import write_results
from .arguments import add_cluster, add_command, add_options, add_source, open_source
from .jobs import add_job, as_job, job_store
from .output import add_format, check_output, emit
from .results import stored
from .selection import (
    FILE_OPTIONS,
    add_groups,
    add_interval,
    add_response,
    add_table,
    add_target,
    given_groups,
    given_options,
    given_response,
    given_target,
    select,
)

_PRINTED = 10  # edges or responses, unless --top is given


def _has_own_groups(question: Question) -> bool:
    """Whether --by is an option of the estimator. Otherwise it groups the days of the result."""
    return "by" in question.options.defaults()


def _request(question: Question, command: Command, args: argparse.Namespace) -> Request:
    ds = open_source(args)
    options = given_options(args, (command.options or question.options).defaults(), ds)
    if "by" in options:
        options["by"] = given_groups(args, ds)

    def open_stored(name: str) -> xr.Dataset:
        every_asset = argparse.Namespace(**vars(args) | {"assets": None})
        return select(stored(args, name), every_asset)

    response = given_response(args, ds, options)
    request = Request(ds, response, given_target(args, ds), options, args, open_stored)
    if command.prepare:
        return command.prepare(request)
    if args.cluster and not ds["returns"].chunks:
        request = request._replace(panel=sent_to_workers(ds))
    return request


def _answer(question: Question, command: Command, request: Request) -> xr.Dataset:
    if command.answer:
        return command.answer(request)
    options = dict(request.options)
    if command.has_targets:
        options["at"] = request.at
    running = {"progress": True, "worker_timeout": request.args.worker_timeout}
    taken = inspect.signature(question.estimator).parameters
    options |= {name: value for name, value in running.items() if name in taken}
    return question.estimator(request.panel, request.response, **options)


def _of_every_response(question: Question, command: Command) -> Command:
    """The command with the map as its table, and a few lines for people."""

    def edges(result: xr.Dataset, request: Request) -> pd.DataFrame:
        return network(result, top=request.args.top)

    def leading(result: xr.Dataset, request: Request) -> pd.DataFrame:
        args = request.args
        is_printed = args.format == "table" and not args.csv
        return network(result, top=args.top or (_PRINTED if is_printed else None))

    def show(result: xr.Dataset, request: Request) -> None:
        top = request.args.top or _PRINTED
        if question.maps_days:
            print_table(network(result, top=top))
            return
        cases = overview_table(result)
        every = network(result) if question.edges else None
        within = "" if every is None else sectoral(result, every)
        print(f"{headline(cases, every)} {within}".rstrip(), end="\n\n")
        print_table((cases if every is None else every)[:top])

    if not question.overview:
        return command
    command = replace(command, show=show, remark=None, details=None)
    return replace(command, rows=edges, group_rows=leading) if question.edges else command


def _interval(question: Question, args: argparse.Namespace) -> float | None:
    if "interval" not in question.table_options or args.interval is None:
        return None
    return real_number("--interval", args.interval, 0, 1, strict=True)


def _write(command: Command, result: xr.Dataset, request: Request, by: object) -> None:
    """The files that were asked for, and then standard output."""
    args = request.args

    interval = _interval(kind_of(result), args)
    if interval is not None:  # the table of frequencies is then what is shown
        command = replace(command, show=None)

    @functools.cache
    def rows() -> pd.DataFrame:
        if interval is not None:
            is_printed = args.format == "table" and not args.csv
            top = args.top or (_PRINTED if is_printed else None)
            return table(result, top, by=by, interval=interval)
        if by is not None:
            make = command.group_rows or command.rows or _table
            return by_group(result, by, lambda group: make(group, request))
        return (command.rows or _table)(result, request)

    if args.report:
        extras = Extras(request.panel, betas=True, drivers=getattr(args, "drivers", False))
        say(f"Wrote {write_report(result, args.report, extras)}")
    if args.latex and kind_of(result).latex and not args.every_response:
        say(f"Wrote {export(result, args.latex, top=args.top)}")
    elif args.latex:
        say(f"Wrote {write_table(flat(rows()), args.latex, '.tex')}")
    if args.csv or args.format != "table":
        details = command.details(result, request) if command.details else {}
        emit(args, rows(), **details, settings=result.attrs)

    if args.format == "table" and (synthetic := result.attrs.get("synthetic")):
        print(f"These data are synthetic ({synthetic}).")
    if args.format == "table" and command.show and by is None:
        command.show(result, request)
        return
    if args.format == "table":
        print_table(rows())
    if command.remark:
        command.remark(result, request)


def _table(result: xr.Dataset, request: Request) -> pd.DataFrame:
    return table(result, request.args.top)


def _ask(question: Question, command: Command, args: argparse.Namespace) -> None:
    check_output(args)
    _interval(question, args)
    store = job_store(args, question)
    with hearing() as heard:
        request = _request(question, command, args)
    by = None if _has_own_groups(question) else given_groups(args, request.panel)
    if by is not None:
        day_groups(request.panel, by)  # a fault is found before the work

    def work() -> xr.Dataset:
        for caution in heard:
            keep_caution(caution)
        if store and question.plan:
            return as_job(question, command, request, store)
        return _answer(question, command, request)

    with connect(args.cluster, args.worker_timeout):
        result = question.answer(work)
    if store and not question.plan:
        write_results(result, store.name, overwrite=args.overwrite, storage_options=store.options)
    shown = _of_every_response(question, command) if args.every_response else command
    _write(shown, result, request, by)
    if command.check:
        command.check(result)


def _add_question(commands: Any, question: Question, command: Command) -> None:
    name = command.name or question.name
    parser = add_command(commands, partial(_ask, question, command), name, command.description)
    add = parser.add_argument
    add_response(parser)
    if command.has_targets:
        add_target(parser)
    add_format(parser, csv=command.written)
    add("--report", metavar="FILE", help="write an HTML report")
    add("--latex", metavar="FILE", help="write the table for a paper, in a .tex file")
    add("--top", type=int, metavar="N", help="only so many rows")
    if not _has_own_groups(question):
        add_groups(parser)
    if "interval" in question.table_options:
        add_interval(parser)
    if command.add_flags:
        command.add_flags(parser)
    options = question.options.defaults()
    if "actions" not in options:
        add("--actions", type=Path, metavar="FILE", help="the splits, for --weights in shares")
    for kind in ["by", *(each for each in FILE_OPTIONS if each in options or each == "actions")]:
        add_table(parser, kind)
    add_job(parser, question)
    add_cluster(parser)
    add_options(parser.add_argument_group("the method"), command.options or question.options)
    add_source(parser)


def add_commands(commands: Any) -> None:
    for question in QUESTIONS.values():
        if question.command:
            _add_question(commands, question, question.command)
