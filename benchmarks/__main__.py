"""Print one table of ratios: python -m benchmarks [GROUP ...] [--quick]."""

import argparse
import contextlib
import importlib
import sys
import tempfile
import time

from . import tools

GROUPS = (
    "kernel",
    "network",
    "peers",
    "extremes",
    "stores",
    "questions",
    "stale",
    "jobs",
    "nightly",
    "market",
    "ingest",
    "portfolios",
    "simulation",
    "startup",
    "assembly",
)


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("groups", nargs="*", metavar="GROUP", help=f"of {', '.join(GROUPS)}")
    parser.add_argument("--quick", action="store_true", help="tiny sizes, only to see that it runs")
    args = parser.parse_args(arguments)
    tools.QUICK = args.quick
    if unknown := set(args.groups) - set(GROUPS):
        parser.error(f"no such group: {', '.join(unknown)}")
    print(f"| {'Measure':84} | {'Measured':>8} | {'Target':12} | Note |")
    print(f"| {'-' * 84} | -------: | {'-' * 12} | ---- |")
    for group in args.groups or GROUPS:
        module, started = importlib.import_module(f"benchmarks.{group}"), time.monotonic()
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            for row in module.measure(args.quick):
                print(row, flush=True)
        if sys.stderr.isatty() and not sys.stdout.isatty():
            print(f"{group}: {time.monotonic() - started:.0f} s", file=sys.stderr)


if __name__ == "__main__":
    main()
