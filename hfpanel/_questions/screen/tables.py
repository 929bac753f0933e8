"""A screen as DataFrames."""

import numpy as np
import pandas as pd
import xarray as xr

from ..._core.errors import HfpanelError, listing
from ..._core.questions import Wanted
from ..._core.results import asset_facts, setting
from .restoring import as_lists, with_dims
from .summaries.sample import by_procedure, narrow, retained, sample_dims, screened
from .variables import choose_procedure, entering, procedure_names


def frequency_table(result: xr.Dataset, rows: Wanted) -> pd.DataFrame:
    lists = "listed" in result
    result = as_lists(result, "status" if lists else "asset_rank")
    sort = choose_procedure(result, rows.sort, "sort")
    dims = sample_dims(result)
    names = procedure_names(result)
    totals = xr.Dataset(
        {"n": retained(result, rows.size).sum(dims), "of": screened(result).sum(dims)}
    )
    totals = totals.compute().transpose("procedure", "asset")
    counts, days = (totals[name].values.astype(int) for name in ("n", "of"))
    order = np.lexsort((-counts.sum(axis=0), -counts[names.index(sort)]))[: rows.top]

    columns = {name: result[name].values[order] for name in asset_facts(result)}
    columns |= {name: counts[p, order] / (days[p] or np.nan) for p, name in enumerate(names)}
    for p, name in enumerate(names):
        columns[f"{name} count"] = counts[p, order]
        if not lists:
            ranks = result["asset_rank"].isel(procedure=p, asset=np.sort(order))
            ranked = pd.DataFrame(ranks.values.reshape(-1, len(order)), columns=np.sort(order))
            ranked = ranked.where(ranked > 0)[order]
            columns[f"{name} mean rank"] = ranked.mean().to_numpy()
            columns[f"{name} median rank"] = ranked.median().to_numpy()
    return pd.DataFrame(columns, pd.Index(result["asset"].values[order], name="asset"))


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
