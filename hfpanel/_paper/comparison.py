"""Our figures beside the published ones."""

import math
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._core.options import PAPER_WINDOWS
from .published import MAIN_PATHS, TABLES

TOLERANCE = 3.5  # combined standard errors
_QUANTILES = {"median": 0.5, "q1": 0.25, "q3": 0.75}
_PERCENT = ("sure", "recovered", "first_is_longest", "final_is_shorter", "falls")


def _least_variance(measure: str, ours: float, theirs: float, n: int, m: int) -> float:
    """The variance that the pooled mean implies, since a rare event may be absent from ours."""
    pooled = (n * ours + m * theirs) / (n + m)
    return {
        "sure": pooled * (100 - pooled),
        "recovered": 20 * (100 - pooled) - (100 - pooled) ** 2,  # a miss is 20 points
        "missed": pooled * (1 - pooled),
    }.get(measure, 0.0)


def _mean(
    samples: list[tuple[np.ndarray, float, int]], measure: str, published: str
) -> tuple[float, float]:
    """Our mean and its distance, from strata of (values, weight, the paper's replications)."""
    ours = sum(weight * values.mean() for values, weight, _ in samples)
    variance = 0.0
    for values, weight, theirs in samples:
        least = _least_variance(measure, ours, float(published), len(values), theirs)
        spread = max(values.var(ddof=1), least) if len(values) > 1 else 0
        variance += weight**2 * spread * (1 / len(values) + 1 / theirs)
    rounding = 0.5 * 10 ** -len(published.partition(".")[2])
    gap = ours - float(published)
    if abs(gap) <= rounding:
        return ours, 0.0
    return ours, math.copysign(
        (abs(gap) - rounding) / math.sqrt(variance) if variance else math.inf, gap
    )


def _cell(
    found: dict[str, xr.Dataset],
    case: str,
    count: int,
    measure: str,
    procedure: str,
    published: str,
) -> dict[str, Any]:
    def sample(case: str, name: str) -> np.ndarray:
        values = (
            found[case][name].sel(procedure=procedure)
            if procedure
            else found[f"{case}, full matrix"][name]
        )
        values = values.mean("beta_min") if "beta_min" in values.dims else values
        return np.atleast_1d(values.values) * (100.0 if name in _PERCENT else 1.0)

    name, _, statistic = measure.rpartition("_")
    if statistic in _QUANTILES:
        ours = np.quantile(sample(case, name), _QUANTILES[statistic], method="inverted_cdf")
        steps = PAPER_WINDOWS.index(ours) - PAPER_WINDOWS.index(int(published))
        return {"ours": ours, "difference": steps, "unit": "grid points", "agrees": abs(steps) <= 1}
    strata = MAIN_PATHS if case == "All" else {case: (count, 1)}
    samples = [
        (sample(each, measure), paths * levels / count, paths)
        for each, (paths, levels) in strata.items()
    ]
    mean, errors = _mean(samples, measure, published)
    return {"ours": mean, "difference": errors, "unit": "s.e.", "agrees": abs(errors) <= TOLERANCE}


def compare(found: dict[str, xr.Dataset]) -> pd.DataFrame:
    """A row for each published cell.

    The difference is what is left beyond the printed rounding, in standard errors that combine our
    replications and the paper's; for quantiles of windows it is in grid points.
    """
    return pd.DataFrame(
        {
            "table": title,
            "case": case,
            "measure": measure,
            "procedure": procedure,
            "published": cell,
        }
        | _cell(found, case, count, measure, procedure, cell)
        for title, table in TABLES.items()
        for case, (count, cells) in table.rows.items()
        for (measure, procedure), cell in zip(table.columns, cells.split(), strict=True)
    )


def as_markdown(cells: pd.DataFrame) -> str:
    """The tables, each cell as ``ours / published (difference)``."""

    def text(cell: Any) -> str:
        digits = len(cell.published.partition(".")[2])
        gap = f"{cell.difference:+.1f}" if cell.unit == "s.e." else f"{cell.difference:+.0f} grid"
        shown = f"{cell.ours:.{digits}f} / {cell.published} ({gap if cell.difference else 0})"
        return shown if cell.agrees else f"**{shown}**"

    lines = []
    for title, table in cells.assign(text=[*map(text, cells.itertuples())]).groupby(
        "table", sort=False
    ):
        grid = [
            ["Case", "Procedure", *(name.replace("_", " ") for name in table["measure"].unique())]
        ]
        for (case, procedure), row in table.groupby(["case", "procedure"], sort=False):
            grid.append([case, procedure.upper(), *row["text"]])
        columns = [column for column in zip(*grid, strict=True) if any(column[1:])]
        widths = [max(map(len, column)) for column in columns]
        rows = [[*map(str.ljust, row, widths)] for row in zip(*columns, strict=True)]
        rows.insert(1, ["-" * width for width in widths])
        lines += [f"### {title}", "", *(f"| {' | '.join(row)} |" for row in rows), ""]
    return "\n".join(lines)
