"""The command line. It parses, delegates and prints."""

import argparse
import contextlib
import gc
import logging
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

from .._core.errors import DataWarning, HfpanelError
from .._core.running.progress import say
from .._core.version import __version__
from .._display.hints import for_the_shell
from .._jobs.interrupts import interruptible
from . import asking, data, portfolios, results, studies, tables


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="hfpanel",
        description="Find the few assets that drive a response at one time of day.",
        epilog="Start with `hfpanel demo`. Each command has its own --help.",
    )
    parser.add_argument("--version", action="version", version=f"hfpanel {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for module in (asking, results, data, portfolios, tables, studies):
        module.add_commands(commands)
    return parser


@contextlib.contextmanager
def _plain_messages() -> Iterator[None]:
    """Show hfpanel's log and warnings as plain lines on standard error."""
    log, handler = logging.getLogger("hfpanel"), logging.StreamHandler()
    level = log.level
    log.setLevel(logging.INFO)
    log.addHandler(handler)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", DataWarning)
            warnings.showwarning = lambda message, *_, **__: say(
                f"hfpanel: warning: {for_the_shell(message)}"
            )
            yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)


def _on_threads(args: argparse.Namespace) -> contextlib.AbstractContextManager[Any]:
    """Without a cluster, spare Dask from importing `distributed` to look for one."""
    import dask
    from dask.threaded import get

    if getattr(args, "cluster", None) or dask.config.get("scheduler", None):
        return contextlib.nullcontext()
    return dask.config.set(scheduler=get)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit code."""
    args = build_parser().parse_args(arguments)
    if reconfigure := getattr(sys.stdout, "reconfigure", None):
        reconfigure(errors="backslashreplace")  # a label that the terminal's encoding lacks
    try:
        with interruptible(), _plain_messages(), _on_threads(args):
            code = args.command(args) or 0
        sys.stdout.flush()
        return code
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (HfpanelError, OSError, MemoryError) as error:
        say(f"hfpanel: error: {for_the_shell(error) or 'out of memory'}")
        return 1
    except RuntimeError as error:
        if "can't start new thread" not in str(error):
            raise
        say("hfpanel: error: No thread could be started. Raise `ulimit -v`, or `ulimit -u`.")
        return 1
    except KeyboardInterrupt:
        kept = " Finished days are kept: run it again to go on."  # a question's job says so itself
        say("hfpanel: stopped." + (kept if args.command is data.ingest else ""))
        return 130


def script() -> int:
    """The same as a process of its own, most of whose objects are modules that never die."""
    gc.freeze()
    gc.set_threshold(50_000)
    try:
        return main()
    finally:
        gc.freeze()  # or the interpreter searches them all again on its way out
