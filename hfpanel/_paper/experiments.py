"""Run the experiments, and keep each replication's measures."""

import logging
from typing import Any

import numpy as np
import xarray as xr

from .._core.options import PAPER_WINDOWS
from .._questions.screen.correlation import correlation
from .._questions.screen.estimator import screen
from .._questions.screen.summaries.evaluate import measures
from .._questions.screen.summaries.windows import stage_windows
from .._simulation.design import PAPER_DESIGNS, Design
from .._simulation.simulate import simulate
from .published import MAIN_PATHS, SIGNALS, TABLES

_OPTIONS = {
    "size": "size",
    "constant": "lepski_constant",
    "multiplier": "threshold_multiplier",
    "exponent": "threshold_exponent",
}
_JUMPS = ("common_jumps", "asset_jumps", "residual_jumps")


def _screening(case: str, replications: int, seed: int) -> xr.Dataset:
    """The measures of a case such as ``"HC-R, multiplier 3"``."""
    name, _, variant = case.partition(", ")
    change, _, value = variant.partition(" ")
    design, options = Design.named(name), dict[str, Any]()
    if change in _OPTIONS:
        options[_OPTIONS[change]] = float(value) if "." in value else int(value)
    if change == "jumps":
        design = design.replace(**{kind: int(value) * getattr(design, kind) for kind in _JUMPS})
    levels = SIGNALS if change == "signals" else None
    sims = simulate(design, replications, seed=seed, beta_min=levels)
    result = screen(sims, "y", 0.5, **options)
    steps, longest = result["step_window"], PAPER_WINDOWS[-1]
    found = measures(result, sims["active"]).assign(
        window=result["window"],
        stages=stage_windows(result),
        first_is_longest=steps.isel(step=0, drop=True) == longest,
        final_is_shorter=result["window"] < longest,
        falls=steps.isel(step=-1, drop=True) < steps.isel(step=0, drop=True),
    )
    return found.isel(day=0, drop=True)


def _full_matrix(name: str, replications: int, seed: int) -> xr.Dataset:
    design = Design.named(name)
    sims, truth = simulate(design, replications, seed=seed), design.correlation()

    def error(estimate: xr.Dataset) -> Any:
        gaps = abs(estimate[["vector", "matrix"]] - truth)
        return np.maximum(gaps["vector"].max("asset"), gaps["matrix"].max(["asset", "other"]))

    chosen = correlation(sims, "y", 0.5)
    fixed = [error(correlation(sims, "y", 0.5, window=window)) for window in PAPER_WINDOWS]
    errors = xr.concat(fixed, "candidate").assign_coords(candidate=list(PAPER_WINDOWS))
    return xr.Dataset(
        {
            "bias": error(design.correlation(PAPER_WINDOWS[-1])),
            "oracle": errors.idxmin("candidate"),
            "selected": chosen["window"],
            "selected_error": error(chosen),
            "oracle_error": errors.min("candidate"),
            "ratio": error(chosen) / errors.min("candidate"),
        }
    ).isel(day=0, drop=True)


def run_experiments(replications: int, seed: int) -> dict[str, xr.Dataset]:
    """Every case's measures. A design's cases are computed together, so they share their paths."""
    import dask

    cases = dict.fromkeys([*(row for table in TABLES.values() for row in table.rows), *MAIN_PATHS])
    found: dict[str, xr.Dataset] = {}
    for number, name in enumerate(PAPER_DESIGNS):
        logging.getLogger("hfpanel").info(
            "Design %d of %d: %s", number + 1, len(PAPER_DESIGNS), name
        )
        own = len(PAPER_DESIGNS) * seed + number  # the designs are independent of each other
        lazy = {
            case: _screening(case, replications, own)
            for case in cases
            if case.split(",")[0] == name
        }
        if name in TABLES["Full-matrix window"].rows:
            lazy[f"{name}, full matrix"] = _full_matrix(name, replications, own)
        found |= dict(zip(lazy, dask.compute(*lazy.values()), strict=True))
    return found
