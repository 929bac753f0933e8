"""A screen as DataFrames."""

import numpy as np
import pandas as pd
import xarray as xr

from ..._core.errors import HfpanelError, listing
from ..._core.questions import Wanted
from ..._core.results import asset_facts, setting
from .restoring import as_lists, with_dims
from .summaries.frequency import asset_counts
from .summaries.sample import by_procedure, list_marks, narrow, screened
from .summaries.shares import tail_of, whole_share
from .summaries.worth import ratio
from .variables import choose_procedure, entering, procedure_names


def _typical_ranks(ranks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean and the median of (day, asset) ranks, over the days on which they are not 0."""
    ranked = np.count_nonzero(ranks, axis=0)
    ordered = np.sort(ranks, axis=0)
    middle = len(ranks) - 1 - np.array([(ranked - 1) // 2, ranked // 2]).clip(min=0)
    median = np.take_along_axis(ordered, middle, axis=0).mean(axis=0)
    return ratio(ranks.sum(axis=0), ranked, np.nan), np.where(ranked > 0, median, np.nan)


def bound_columns(lists: xr.Dataset, rows: Wanted) -> dict[str, np.ndarray]:
    """Of each asset's frequency under one procedure, if they are wanted."""
    if rows.interval is None:
        return {}
    tail = tail_of(rows.interval)
    share = whole_share(asset_counts(lists, rows.size).tally())
    return {"lower": share.lower(tail), "upper": share.upper(tail)}


def frequency_table(case: xr.Dataset, rows: Wanted) -> pd.DataFrame:
    has_ranks = "listed" not in case
    case = as_lists(case, "asset_rank" if has_ranks else "status")
    names = procedure_names(case)
    sort = names.index(choose_procedure(case, rows.sort, "sort"))
    shape = (-1, len(names), case.sizes["asset"])
    counts = list_marks(case, rows.size).values.reshape(shape).sum(axis=0)
    days = screened(case).values.reshape(shape[:2]).sum(axis=0)
    order = np.lexsort((-counts.sum(axis=0), -counts[sort]))[: rows.top]

    columns = {name: case[name].values[order] for name in asset_facts(case)}
    columns |= {name: counts[p, order] / (days[p] or np.nan) for p, name in enumerate(names)}
    for name in names if rows.interval is not None else ():
        bounds = bound_columns(case.sel(procedure=name), rows)
        columns |= {f"{name} {side}": values[order] for side, values in bounds.items()}
    ranks = case["asset_rank"].values.reshape(shape) if has_ranks else None
    for p, name in enumerate(names):
        columns[f"{name} count"] = counts[p, order]
        if ranks is not None:
            mean, median = _typical_ranks(ranks[:, p, order])
            columns |= {f"{name} mean rank": mean, f"{name} median rank": median}
    return pd.DataFrame(columns, pd.Index(case["asset"].values[order], name="asset"))


def path(result: xr.Dataset) -> pd.DataFrame:
    """The retained assets in order: a row for each, with its step, score at entry and window.

    Select a day first to see its path; on a whole result this lists every day's.

    Parameters
    ----------
    result
        What ``screen`` returned.

    Returns
    -------
    pandas.DataFrame
        A row for each retained asset, best first.

    Examples
    --------
    >>> import hfpanel
    >>> day = hfpanel.load("demo").sel(day="2020-03-02").spot.screen(procedure="pr-sisis", size=4)
    >>> day.spot.path()[["rank", "step", "window"]].values.tolist()
    [[1, 1, 155], [2, 1, 155], [3, 2, 155], [4, 2, 155]]
    """
    result = as_lists(result, "selected", "asset_rank", "score", "step_window")
    result = with_dims(by_procedure(result), "asset", "step")
    blocks = np.array([entering(name, result.attrs) for name in procedure_names(result)])
    steps = max(result.sizes["step"], -(-setting(result, "size") // blocks.min()))
    if not np.array_equal(result["step"], np.arange(1, steps + 1)):
        raise HfpanelError(
            "The path needs every step of the result, in order. Select none of them."
        )
    result = result[["status", "selected", "asset_rank", "score", "step_window"]]
    result = result.transpose(..., "procedure", "asset", "step").compute()
    *cell, asset = np.nonzero(result["selected"].values)
    rank = result["asset_rank"].values[*cell, asset]
    step = (rank - 1) // blocks[cell[-1]]
    columns = {
        dim: result[dim].values[i] for dim, i in zip(result["status"].dims, cell, strict=True)
    }
    columns |= {
        "rank": rank,
        "step": step + 1,
        "asset": result["asset"].values[asset],
        "score": result["score"].values[*cell, asset],
        "window": result["step_window"].values[*cell, step],
    }
    return pd.DataFrame(columns).iloc[np.lexsort((rank, *cell[::-1]))].reset_index(drop=True)


def leading_places(result: xr.Dataset, top: int | None) -> pd.DataFrame:
    frame = path(result)
    return frame if top is None else frame[frame["rank"] <= top]


def selection(result: xr.Dataset, procedure: str | None = None) -> list[str]:
    """One day's retained assets, best first.

    Parameters
    ----------
    result
        What ``screen`` returned, for one day.
    procedure
        The procedure whose list is wanted. It must be given if the result has several.

    Returns
    -------
    list
        The assets' labels.

    Examples
    --------
    >>> import hfpanel
    >>> ds = hfpanel.load("demo").sel(day="2020-03-02").compute()
    >>> day = ds.spot.screen("Market", "10:00")
    >>> day.spot.selection("pr-sisis")[:3]
    ['Software', 'Chips', 'Medicines']
    """
    result = by_procedure(narrow(result, (), "selection"))
    names = procedure_names(result)
    if procedure is None and len(names) > 1:
        raise HfpanelError(
            f"This result has {listing(names)}. Choose, as in selection({names[0]!r})."
        )
    return list(path(result.sel(procedure=[choose_procedure(result, procedure)]))["asset"])
