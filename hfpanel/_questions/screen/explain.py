"""One day's screen, stage by stage."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from ..._core.errors import HfpanelError, listing
from ..._kernel.procedures import PROCEDURES
from .correlation import lepski_outputs
from .day import Day
from .listed import need_ranking
from .local import Output, map_days
from .replay import WRONG_PANEL, match_panel, plan_of, question_of
from .restoring import as_lists, with_dims
from .variables import choose_procedure, entering


def _stages(
    order: np.ndarray, sizes: list[int], constant: float, day: Day, out: dict[str, np.ndarray]
) -> None:
    order, held = np.r_[day.controls, order], len(day.controls)
    columns, fit = day.correlations(order), day.slots
    out["radius"][fit] = day.radius
    for stage, size in enumerate(np.add(sizes, held)):
        active, compared = order[:size], columns[:, :, [*range(size), -1]]
        discrepancy, admissible = day.compare(compared, constant)
        out["discrepancy"][stage, fit[:, None], fit] = discrepancy
        out["admissible"][stage, fit] = admissible
        chosen = np.flatnonzero(admissible)[-1]
        out["window"][stage], out["active"][stage, active[held:]] = day.windows[chosen], True
        block, score = compared[chosen, active, :-1], compared[chosen, :, -1]
        if size:
            least, *_, most = np.linalg.eigvalsh(block)[[0, -1]]
            out["min_eigenvalue"][stage] = least
            out["condition_number"][stage] = most / least if least > 0 else np.inf
            if least < 1e-13:
                continue
            score = score - compared[chosen, :, :-1] @ np.linalg.solve(block, score[active])
        free = np.flatnonzero(day.eligible[: day.assets] & ~out["active"][stage])
        out["score"][stage, free] = score[free]
        ranked = free[np.argsort(-np.abs(score[free]), kind="stable")]
        out["asset_rank"][stage, ranked] = np.arange(1, len(free) + 1)


def _has_same_window(result: xr.Dataset, again: dict[str, np.ndarray]) -> bool:
    ranked = again["asset_rank"][: result.sizes["asset"]] > 0
    return again["window"] == result["window"].item() and np.array_equal(
        ranked, result["asset_rank"] > 0
    )


def _has_same_ranking(result: xr.Dataset, again: dict[str, np.ndarray]) -> bool:
    own = slice(result.sizes["asset"])
    score = again["score"][own]
    has_scores = np.allclose(score, result.get("score", score), equal_nan=True)
    return has_scores and np.array_equal(again["asset_rank"][own], result["asset_rank"])


def explain(
    result: xr.Dataset,
    ds: xr.Dataset,
    procedure: str | None = None,
    *,
    response: Any = None,
    controls: Any = None,
) -> xr.Dataset:
    """What one day's screen saw at each stage: its updates "1", "2", ..., then "final".

    Parameters
    ----------
    result
        What ``screen`` returned, for one day.
    ds
        The panel that was screened.
    procedure
        The procedure to show. By default it is the result's first.
    response, controls
        They are needed only if they were DataArrays and the result has been stored since.

    Returns
    -------
    xarray.Dataset
        Along ``stage``: the assets already ``active``; the others' partial-residual ``score`` and
        their ``asset_rank`` by it; the ``window``; the active block's ``min_eigenvalue`` and
        ``condition_number``; and the Lepski diagnostics, as in ``ds.spot.correlation``.

    Examples
    --------
    >>> import hfpanel
    >>> ds = hfpanel.load("demo")
    >>> result = ds.sel(day="2020-03-02").spot.screen()
    >>> result.spot.explain(ds).active.sum("asset").values.tolist()
    [0, 2, 4, 6, 8, 10]
    """
    need_ranking(result, "explain")
    result = with_dims(as_lists(result, "status", "window", "asset_rank", "step_window"), "asset")
    name = choose_procedure(result, procedure)
    if "procedure" in result.dims:
        result = result.sel(procedure=name)
    if several := [dim for dim, size in result["status"].sizes.items() if size > 1]:
        raise HfpanelError(f"explain looks at one day. Select one {listing(several)} first.")
    result = result.isel(dict.fromkeys(result["status"].dims, 0)).compute()
    if not result["window"]:
        raise HfpanelError("That day was not screened. result.spot.left_out() says why.")
    ds = match_panel(ds, result).compute()
    question = question_of(ds, result, response, controls)
    if "asset" in ds.indexes:  # ties go to the earlier column
        ds = ds.isel(
            asset=ds.indexes["asset"].get_indexer(
                result.get_index("asset").append(ds.indexes["asset"]).unique()
            )
        )
    is_rule = name not in PROCEDURES  # it is not at hand, but its window is that of M-SIS
    replayed = "m-sis" if is_rule else name
    plan = plan_of(ds, result, question, procedure=replayed)
    again, own = plan.task((), *plan.inputs.arrays()), slice(result.sizes["asset"])
    if not (_has_same_window if is_rule else _has_same_ranking)(result, again):
        raise HfpanelError(f"{WRONG_PANEL} The result needs all of its assets.")

    rank, listed = again["asset_rank"], int(again["selected"].sum())
    order = np.argsort(np.where(again["selected"], rank, len(rank) + 1))[:listed]
    sizes = [*range(0, listed, entering(name, result.attrs)), 0 if replayed == "m-sis" else listed]
    stage: dict = {"stage": len(sizes)}
    by_asset = stage | {"asset": len(rank)}
    outputs = {
        "active": Output(by_asset, False, "in the active set"),
        "score": Output(by_asset, np.nan, "partial-residual score"),
        "asset_rank": Output(by_asset, np.int32(0), "rank outside the active set (0: none)"),
        "window": Output(stage, np.int32(0), "window in bars"),
        "min_eigenvalue": Output(stage, np.nan, "smallest eigenvalue of the active block"),
        "condition_number": Output(stage, np.nan, "condition number of the active block"),
        **lepski_outputs(len(plan.windows), **stage),
    }
    found = map_days(plan, partial(_stages, order, sizes, plan.options.lepski_constant), outputs)
    stages = [*map(str, range(1, len(sizes))), "final"]
    labels = {
        "stage": stages,
        "candidate": plan.windows,
        "shorter": plan.windows,
        "procedure": name,
    }
    found = found.isel(asset=own).assign_coords(labels)
    for variable in ("score", "asset_rank") if is_rule else ():
        found[variable].values[:] = result.get(variable, np.nan)
    asked = {key: plan.labels.attrs[key] for key in ("response", "at", "windows")}
    return found.assign_attrs(result.attrs | asked | {"procedure": name})
