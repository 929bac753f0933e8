"""The paper's two simulation figures, with the values that its text gives."""

from pathlib import Path
from typing import Any

import xarray as xr

from .._core.options import PAPER_WINDOWS
from .._display import style
from .._questions.screen.plots.looks import look
from .published import SIGNALS, TABLES

_PUBLISHED: dict[str, Any] = {
    "marker": "x",
    "color": "black",
    "linestyle": "",
    "markersize": 9,
    "zorder": 3,
}


def _published(title: str, case: str, measure: str, procedure: str) -> float:
    table = TABLES[title]
    return float(table.rows[case][1].split()[table.columns.index((measure, procedure))])


def draw_figures(found: dict[str, xr.Dataset], folder: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure((9, 3.6), layout="constrained")
    for ax, name in zip(figure.subplots(1, 2, sharey=True), ["LC-R", "HC-R"], strict=True):
        style.axes(ax).set(title=name, xlabel="Standardised beta-min", ylim=(-3, 103))
        for procedure, line in [("pr-sisis", "-"), ("m-sis", "--")]:
            sure = 100 * found[f"{name}, signals"]["sure"].sel(procedure=procedure)
            error = 2 * sure.std("replication") / sure.sizes["replication"] ** 0.5
            ax.errorbar(SIGNALS, sure.mean("replication"), error, linestyle=line, **look(procedure))
        theirs = [
            _published("Reference designs", name, "sure", each) for each in ("pr-sisis", "m-sis")
        ]
        ax.plot([0.4, 0.4], theirs, label="Published", **_PUBLISHED)
    figure.axes[0].set_ylabel("Sure screening (%), ± 2 s.e.")
    figure.axes[0].legend(frameon=False)
    figure.savefig(folder / "signal-strength.png", dpi=110)

    figure = Figure((style.WIDTH, 3.6), layout="constrained")
    ax, names = style.axes(figure.subplots()), list(TABLES["Changing correlations"].rows)
    for name, procedure in zip(names, ["pr-sisis", "m-sis", "pairwise"], strict=True):
        stages = found[name]["stages"].sel(procedure="pr-sisis").median("replication")
        ax.plot(stages["stage"].values, stages.values, **look(procedure) | {"label": name})
    theirs = [
        _published("Changing correlations", name, "window_median", "pr-sisis") for name in names
    ]
    ax.plot(["final"] * len(theirs), theirs, label="Published", **_PUBLISHED)
    ax.set(xlabel="PR-SISIS stage", ylabel="Median window (bars)", yticks=PAPER_WINDOWS)
    ax.legend(frameon=False, ncols=4, loc="lower left")
    figure.savefig(folder / "window-by-stage.png", dpi=110)
