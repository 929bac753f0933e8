"""Screening performance, where the truth is known."""

from typing import Any

import numpy as np
import xarray as xr

from ...._core.errors import HfpanelError, listing
from ...._core.results import without_question
from ...._core.values import as_list
from ..listed import need_ranking
from ..restoring import as_lists, with_dims
from .sample import retained, sample_dims, screened, share


def _as_mask(result: xr.Dataset, active: Any) -> xr.DataArray:
    assets = result.get_index("asset")
    if not isinstance(active, xr.DataArray) or active.dtype != bool:
        values = np.atleast_1d(active)
        if values.dtype == bool and values.shape == assets.shape:
            return xr.DataArray(values, dims="asset")
        labels = as_list("active", values)
    elif "asset" in active.indexes:
        labels = list(active["asset"].values[active.any(set(active.dims) - {"asset"}).values])
    else:
        return active
    if unknown := [label for label in labels if label not in assets]:
        raise HfpanelError(
            f"active names {listing(unknown)}, which the result does not have. Give labels of its "
            "assets, or one True or False for each, such as sims.active."
        )
    if isinstance(active, xr.DataArray) and active.dtype == bool:
        return active.reset_coords(drop=True).reindex(asset=assets, fill_value=False).drop_attrs()
    return xr.DataArray(assets.isin(labels), dims="asset")


def measures(result: xr.Dataset, active: Any, size: int | None = None) -> xr.Dataset:
    """Each day's measures, of which ``evaluate`` gives the means."""
    need_ranking(result, "evaluate")
    result = with_dims(without_question(as_lists(result, "asset_rank", "eligible")), "asset")
    mask = _as_mask(result, active)
    if not mask.any():
        raise HfpanelError(
            "active marks no asset, so there is nothing to recover. Mark the drivers."
        )
    drivers, rank = mask.sum("asset"), result["asset_rank"]
    missed = drivers - (retained(result, size) & mask).sum("asset")
    last = rank.where(rank > 0, result["eligible"].sum("asset")).where(mask, 0).max("asset")
    return xr.Dataset(
        {
            "sure": missed == 0,
            "recovered": 1 - missed / drivers,
            "missed": missed,
            "last_active_rank": last,
        }
    )


def evaluate(
    result: xr.Dataset, active: Any, *, size: int | None = None, dim: Any = None
) -> xr.Dataset:
    """Measure the lists against the true drivers, as section 4 of the paper does.

    Parameters
    ----------
    result
        What ``screen`` returned.
    active
        The drivers: a mask along ``asset``, such as ``sims.active``, or their labels.
    size, dim
        As in ``frequency``.

    Returns
    -------
    xarray.Dataset
        Means over the screened days: ``sure``, the share on which every driver is retained;
        ``recovered``, the share of drivers retained; ``missed``, the number not retained; and
        ``last_active_rank``, the rank of the last driver (one that is unranked comes after every
        candidate). Each has its Monte Carlo standard error, as ``sure_se`` and so on, and
        ``screened`` counts the days.

    Examples
    --------
    >>> import hfpanel
    >>> sims = hfpanel.simulate("LW", replications=20, seed=1)
    >>> scores = sims.spot.screen("y", at=0.5).spot.evaluate(sims.active).compute()
    >>> float(scores.sure.sel(procedure="pr-sisis"))
    1.0
    """
    valid, dims = screened(result), sample_dims(result, dim)
    count, found = valid.sum(dims), {}
    for name, values in measures(result, active, size).items():
        values = values.astype(np.float64).where(valid, 0)
        found[name] = mean = share(values.sum(dims), count)
        variance = share((values**2).sum(dims) - count * mean**2, count - 1).clip(min=0)
        found[f"{name}_se"] = share(variance, count) ** 0.5
    return xr.Dataset(found | {"screened": count}).drop_attrs()
