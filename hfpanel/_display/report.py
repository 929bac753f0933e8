"""A result as one HTML page."""

import base64
import io
import math
import os
import warnings
from collections.abc import Callable
from importlib import resources
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from .._core.errors import HfpanelError, listing
from .._core.results import as_result, setting
from .._core.schema import UNFINISHED
from .._core.version import __version__
from .._screening.diagnosis import panel_at_hand
from .._summaries.export import check_destination
from .._summaries.lists import asset_facts
from .._summaries.sample import other_dims, sample_dims, screened
from .._summaries.tables import table
from . import findings, plots, style

_MOST_CASES = 12
_MOST_TARGETS = 3  # that get a section each; a longer scan gets its map, and its first target's
_MOST_ROWS = 500


def _figure(caption: str, draw: Callable[..., Any], *arguments: Any) -> dict[str, str]:
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    # Text stays text in the picture, so the browser's fonts draw any script.
    settings: Any = {
        "svg.fonttype": "none",
        "svg.hashsalt": "hfpanel",
        "font.size": 11.5,
        "text.usetex": False,
    }
    with rc_context(settings), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure, data = Figure((style.WIDTH, 4.4), layout="constrained"), io.BytesIO()
        ax = draw(*arguments, ax=figure.subplots())
        if ax.yaxis_inverted():
            figure.set_figheight(max(style.height(len(ax.get_yticks())), 4.4))
        figure.savefig(data, format="svg", dpi=150, metadata={"Date": None})
    return {"caption": caption, "data": base64.b64encode(data.getvalue()).decode()}


def _figures(case: xr.Dataset) -> list[dict[str, str]]:
    names, days = list(case["procedure"].values), sample_dims(case)
    wanted: list[tuple[Any, ...]] = [
        ("How often the leading assets are retained.", plots.frequency, case)
    ]
    if "cluster" in asset_facts(case):
        wanted.append(("Which clusters fill the lists.", plots.cluster_share, case))
    for name in names if days else []:
        wanted.append(
            (
                f"When {style.title(name)} retains its leading assets.",
                plots.selection_map,
                case,
                name,
                20,
            )
        )
    if days:
        wanted.append(("Each day's final window; lines are moving means.", plots.windows, case))
    wanted.append(("The window at each stage of the path.", plots.window_stages, case))
    if len(names) > 1:
        wanted.append(
            (
                "Each asset's rank under two procedures (geometric mean over days).",
                plots.ranks,
                case,
            )
        )
    return [_figure(*each) for each in wanted]


def _cell(column: str, value: Any) -> dict[str, Any]:
    if isinstance(value, str) or not isinstance(value, int | float):
        return {"text": str(value), "number": None}
    digits = 0 if isinstance(value, int) else 1 if column.endswith("rank") else 3
    return (
        {"text": "", "number": ""}
        if pd.isna(value)
        else {"text": f"{value:,.{digits}f}", "number": value}
    )


def _section(case: xr.Dataset, panel: xr.Dataset | None) -> dict[str, Any]:
    case = findings.loaded(case)
    panel = panel_at_hand(case, panel)
    section: dict[str, Any] = {
        "question": findings.question(case),
        "sample": findings.sample(case),
        "candidates": findings.candidates(case, panel),
        "cautions": findings.cautions(case, panel),
        "omissions": findings.omissions(case, 100),
    }
    if not screened(case).any():
        return section
    ever = int(case["selected"].any([*sample_dims(case), "procedure"]).sum())
    frame = table(case, None)
    counts = frame[[f"{name} count" for name in case["procedure"].values]].sum(axis=1)
    frame = frame[
        (counts > 0) & (counts.rank(ascending=False, method="first") <= _MOST_ROWS)
    ].reset_index()
    return section | {
        "leaders": findings.leaders(case, 3),
        "agreement": findings.agreement(case),
        "windows": findings.windows(case),
        "figures": _figures(case),
        "ever": ever,
        "columns": [(name, kind.kind in "fiu") for name, kind in frame.dtypes.items()],
        "rows": [list(map(_cell, frame.columns, row)) for row in frame.itertuples(index=False)],
    }


def _scan(case: xr.Dataset) -> dict[str, Any]:
    caption = "How often {} retains the leading assets, by time of day."
    maps = [
        _figure(caption.format(style.title(name)), plots.time_of_day, case, name, 20)
        for name in case["procedure"].values
    ]
    return {"question": findings.question(case), "figures": maps}


def report(
    result: xr.Dataset, path: str | os.PathLike[str], *, panel: xr.Dataset | None = None
) -> Path:
    """Write one self-contained HTML page: the finding, plots, a table, omissions and settings.

    Each response gets a section, as do up to three targets. A longer scan gets its time-of-day
    map, and a section for its first target; select another target to report on that one.

    With the ``panel`` that was screened, it also says why assets were no candidates, and whether
    the response is out of step. A result remembers its panel while that exists in this process.
    """
    import jinja2

    file = check_destination(path)
    result = as_result(result, "status", "selected", "asset_rank", "window", "step_window")
    dims = [dim for dim in other_dims(result) if dim != "target"]
    if (count := math.prod(result.sizes[dim] for dim in dims)) > _MOST_CASES:
        raise HfpanelError(
            f"A report holds up to {_MOST_CASES} cases, and this result has {count}, along "
            f"{listing(dims)}. Select some with result.sel(...)."
        )
    result, sections = findings.loaded(result), []
    for case in findings.cases(result, ("target",)):
        targets = case.sizes.get("target", 1)
        shown = case.isel(target=[0]) if targets > _MOST_TARGETS else case
        own = [_section(each, panel) for each in findings.cases(shown)]
        own[0]["scan"] = _scan(case) if targets > 1 else None
        sections += own
    template = resources.files(__package__).joinpath("report.html").read_text("utf-8")
    page = (
        jinja2.Environment(autoescape=True, trim_blocks=True)
        .from_string(template)
        .render(
            sections=sections,
            caution=findings.CAUTION,
            synthetic=result.attrs.get("synthetic"),
            unfinished=result.attrs.get(UNFINISHED),
            looks_ahead=setting(result, "direction") != "backward",
            settings={
                k: listing(v, 12) if isinstance(v, list) else str(v)[:300]
                for k, v in result.attrs.items()
            },
            version=__version__,
        )
    )
    file.write_text(page, encoding="utf-8")
    return file
