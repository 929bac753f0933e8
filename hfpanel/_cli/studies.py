"""``demo`` and ``reproduce``."""

import argparse
from pathlib import Path
from typing import Any

from .._catalog.entries import DEMO
from .._core.errors import listing
from .._core.running.progress import say
from .._core.running.workers import check_cluster, current_client
from .._core.values import whole_number
from .._jobs.clusters import connect
from .._jobs.run import run
from .._paper.comparison import TOLERANCE, as_markdown, compare
from .._paper.experiments import run_experiments
from .._paper.figures import draw_figures
from .._questions.drivers.command import print_drivers
from .._questions.drivers.estimator import drivers
from .._questions.screen.plan import make_plan
from .._questions.screen.printing import print_result
from .._results.report import report
from .._results.table import table
from .._storage.panels import open_panel, write_panel
from .arguments import add_cluster, add_command
from .output import add_format, emit
from .printing import panel_line


def demo(args: argparse.Namespace) -> None:
    """Screen a synthetic year on a local cluster, test its drivers, and write a report."""
    folder, ds = Path(args.out), DEMO.open()
    say(f"Writing a synthetic panel to {folder / 'panel.zarr'}: {panel_line(ds)}")
    write_panel(ds, folder / "panel.zarr", overwrite=True)
    ds = open_panel(folder / "panel.zarr")
    make_plan(ds, None, None, {}).task.compile(ds["returns"].dtype)
    with connect(args.cluster, args.worker_timeout):
        result = run(
            ds, folder / "results.zarr", overwrite=True, worker_timeout=args.worker_timeout
        )
        found = drivers(ds, at="10:00", worker_timeout=args.worker_timeout)
    page, truth = (
        report(result, folder / "report.html", panel=ds),
        ds["asset"].values[ds["active"].values],
    )
    if emit(args, table(found), true_drivers=truth, report=str(page)):
        print(f"These data are synthetic ({result.attrs['synthetic']}).")
        print_result(result, 10, ds)
        print_drivers(found)
        print(f"\nThe true drivers are {listing(truth, 10)}.")
        print(f"Open {page} in a browser.")


def reproduce(args: argparse.Namespace) -> None:
    """Run the paper's Monte Carlo experiments, and set them beside the published figures."""
    replications, seed = (
        whole_number("--replications", args.replications, 2),
        whole_number("--seed", args.seed, 0),
    )
    folder = Path(args.out)
    folder.mkdir(parents=True, exist_ok=True)
    with connect(args.cluster, args.worker_timeout):
        if client := current_client():
            check_cluster(client, args.worker_timeout, show=True)
        found = run_experiments(replications, seed)
    cells = compare(found)
    text = (
        f"Each cell is ours / published (difference in standard errors). {replications:,} "
        f"replications, seed {seed}.\n\n{as_markdown(cells)}\n"
        f"{cells['agrees'].sum()} of {len(cells)} "
        f"cells agree, within {TOLERANCE} standard errors or one grid point."
    )
    (folder / "tables.md").write_text(text + "\n", encoding="utf-8")
    cells.to_csv(folder / "cells.csv", index=False)
    draw_figures(found, folder)
    if emit(args, cells):
        print(text)
    say(f"Wrote the tables and two figures to {folder}")


def add_commands(commands: Any) -> None:
    parser = add_command(commands, demo)
    parser.add_argument("--out", default="hfpanel-demo", metavar="FOLDER", help="(hfpanel-demo)")
    add_format(parser)
    add_cluster(parser)
    parser.set_defaults(cluster="local")

    parser = add_command(commands, reproduce)
    parser.add_argument(
        "--replications", type=int, default=2000, metavar="N", help="of each design (2000)"
    )
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="(0)")
    parser.add_argument(
        "--out", default="hfpanel-reproduction", metavar="FOLDER", help="(hfpanel-reproduction)"
    )
    add_format(parser)
    add_cluster(parser)
