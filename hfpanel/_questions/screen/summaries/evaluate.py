"""Performance, where the truth is known."""

import math
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ...._core.errors import HfpanelError, check_choice, listing, warn
from ...._core.questions import kind_of, require
from ...._core.results import ERROR, SAMPLE_DIMS, in_time_order, without_question
from ...._core.schema import label_text
from ...._core.values import as_list
from ..listed import need_ranking
from ..restoring import as_lists, with_dims
from ..scans import warn_of_scan
from ..variables import choose_procedure, procedure_names
from .sample import list_marks, sample_dims, screened, share


class Ratio(NamedTuple):
    """A measure is the sum of ``part`` over that of ``whole``. Both are 0 where nothing counts."""

    part: xr.DataArray
    whole: xr.DataArray

    @classmethod
    def mean(cls, values: xr.DataArray, counts: xr.DataArray) -> "Ratio":
        counts = counts & values.notnull()
        return cls(values.astype(np.float64).where(counts, 0), counts.astype(np.float64))

    def where(self, counts: xr.DataArray) -> "Ratio":
        return Ratio(self.part * counts, self.whole * counts)


class Sample(NamedTuple):
    """Each day's or replication's measures."""

    ratios: dict[str, Ratio]
    valid: xr.DataArray
    dims: list[Hashable]  # to average over
    is_serial: bool  # whether a day's errors depend on those of the days before it


def _on_assets(result: xr.Dataset, active: Any) -> xr.DataArray:
    assets = result.get_index("asset")
    if not isinstance(active, xr.DataArray) or active.dtype != bool:
        values = np.atleast_1d(active)
        if values.dtype == bool and values.shape == assets.shape:
            return xr.DataArray(values, dims="asset")
        labels = as_list("active", values)
    elif "asset" in active.indexes:
        others = active.isel(asset=~active.indexes["asset"].isin(assets))
        rest = set(active.dims) - {"asset"}
        labels = list(others["asset"].values[others.any(rest).values]) if others.size else []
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


def _truth(result: xr.Dataset, active: Any) -> xr.DataArray:
    """A mask of the drivers, for the days, replications and designs that the result has."""
    if isinstance(active, xr.DataArray):
        for dim in [dim for dim in active.dims if dim != "asset" and dim in result.coords]:
            wanted = result[dim].values
            lacking = pd.Index(np.atleast_1d(wanted)).difference(active.get_index(dim))
            if len(lacking):
                raise HfpanelError(
                    f"active lacks the result's {dim} {listing(map(label_text, lacking))}. Give "
                    "the truth for all of them, or select the same from the result."
                )
            if not np.array_equal(wanted, active.get_index(dim)):
                active = active.assign_coords({dim: active.get_index(dim)}).sel({dim: wanted})
    mask = _on_assets(result, active)
    return mask if result.chunks else mask.compute()


def _check_dims(mask: xr.DataArray, own: xr.DataArray) -> None:
    for dim in mask.dims:
        if dim in ("design", *SAMPLE_DIMS) and dim not in own.dims and mask.sizes[dim] > 1:
            raise HfpanelError(
                f"active runs along {dim}, and the result does not say which {dim} it is for. "
                "Select the same from both."
            )


def measures(result: xr.Dataset, active: Any, size: int | None = None) -> xr.Dataset:
    """Each day's measures of a screen. They are NaN on a day that has no driver."""
    need_ranking(result, "evaluate")
    result = with_dims(without_question(as_lists(result, "asset_rank", "eligible")), "asset")
    mask = _truth(result, active)
    rank = result["asset_rank"]
    _check_dims(mask, rank)
    if mask.dims == ("asset",) and not mask.chunks and not mask.any():
        raise HfpanelError(
            "active marks no asset, so there is nothing to recover. Mark the drivers."
        )
    drivers = mask.sum("asset")
    missed = -(list_marks(result, size) & mask).sum("asset") + drivers
    last = rank.where(rank > 0, result["eligible"].sum("asset")).where(mask, 0).max("asset")
    found = xr.Dataset(
        {
            "sure": missed == 0,
            "recovered": 1 - share(missed, drivers),
            "missed": missed,
            "last_active_rank": last,
        }
    )
    return found if mask.dims == ("asset",) else found.where(drivers > 0)


def _of_screen(result: xr.Dataset, active: Any, size: int | None, dim: Any) -> Sample:
    warn_of_scan(result)
    valid = screened(result)
    daily = measures(result, active, size)
    if daily.chunks:  # they are small, and each further step would add a task for every block
        daily = daily.chunk(-1)
        valid = valid.chunk(-1)
    ratios = {str(name): Ratio.mean(values, valid) for name, values in daily.items()}
    return Sample(ratios, valid, sample_dims(result, dim), "day" in getattr(active, "dims", ()))


def _of_track(result: xr.Dataset, active: Any, dim: Any) -> Sample:
    """Its cells of a day and an asset are counted, as its false discovery rate counts them."""
    result = with_dims(without_question(as_lists(result, "status", "selected")), "asset")
    found = list_marks(result)
    valid = screened(result)
    mask = _truth(result, active)
    _check_dims(mask, found)
    true = (found & mask).sum("asset")
    finds = found.sum("asset")
    ratios = {
        "recovered": Ratio(true, mask.sum("asset") + 0 * true).where(valid),
        "false_share": Ratio(finds - true, finds).where(valid),
    }
    return Sample(ratios, valid, sample_dims(result, dim), is_serial=True)


def _of_drivers(result: xr.Dataset, active: Any, dim: Any) -> Sample:
    """An asset is a true driver if it is one on any of the days that were pooled."""
    require(result, "found", "days_used")
    result = without_question(result)
    found = result["found"].fillna(False).astype(bool).drop_attrs()
    valid = (result["days_used"] > 0).drop_attrs()
    mask = _truth(result, active)
    if pooled := [name for name in SAMPLE_DIMS if name in mask.dims and name not in found.dims]:
        days = math.prod(mask.sizes[name] for name in pooled)
        if (used := int(result["days_used"].min())) < days:
            warn(
                f"active has {days} days, and as few as {used} were pooled. An asset counts as a "
                "driver if it is one on any of them, so select the pooled days from active."
            )
        mask = mask.any(pooled)
    _check_dims(mask, found)
    true = (found & mask).sum("asset")
    finds = found.sum("asset")
    ratios = {
        "recovered": Ratio.mean(share(true, mask.sum("asset")), valid),
        "false_share": Ratio.mean((finds - true) / finds.clip(min=1), valid),
    }
    dims = as_list("dim", dim) if dim is not None else [d for d in SAMPLE_DIMS if d in found.dims]
    for name in dims:
        check_choice("dim", name, true.dims)
    return Sample(ratios, valid, dims, is_serial=False)


def _independent(values: xr.DataArray, sample: Sample) -> xr.DataArray:
    """Sums over days that depend on each other: whole replications, or else runs of days."""
    if not sample.is_serial or "day" not in sample.dims:
        return values
    if "replication" in sample.dims and values.sizes["replication"] > 1:
        return values.sum("day").expand_dims("day")
    run = math.isqrt(values.sizes["day"])  # as many runs as days in each, as is usual (batch means)
    runs = values.drop_vars([k for k, v in values.coords.items() if "day" in v.dims])
    return runs.coarsen(day=run, boundary="pad").sum()  # type: ignore[attr-defined,no-any-return]


def _estimate(ratio: Ratio, sample: Sample, baseline: str | None) -> list[xr.DataArray]:
    """A ratio of sums, or its difference from a procedure's, and the error by the delta method."""
    dims = sample.dims
    part, whole = (_independent(each, sample) for each in ratio)
    total = whole.sum(dims)
    mean = share(part.sum(dims), total)
    influence = share(part - mean * whole, total)
    if baseline:
        mean, influence = (
            each - each.sel(procedure=baseline, drop=True) for each in (mean, influence)
        )
    count = (whole > 0).sum(dims)
    return [mean, share(count * (influence**2).sum(dims), count - 1) ** 0.5]


def evaluate(
    result: xr.Dataset,
    active: Any,
    *,
    size: int | None = None,
    dim: Any = None,
    baseline: str | None = None,
) -> xr.Dataset:
    """Measure a result against the true drivers, as section 4 of the paper does for a screen.

    Parameters
    ----------
    result
        What ``screen``, ``drivers`` or ``track`` returned.
    active
        The drivers: their labels, or a mask along ``asset``, such as ``sims.active``. A mask may
        also run along days, replications and designs, and may have more of them than the result.
    size, dim
        As in ``frequency``.
    baseline
        One of a screen's procedures. Each of the others then has its difference from that one, on
        the days that all of them screened. The errors are those of paired differences.

    Returns
    -------
    xarray.Dataset
        Of a screen, means over the screened days that have a driver: ``sure``, the share on which
        every driver is retained; ``recovered``, the share of drivers retained; ``missed``, the
        number not retained; and ``last_active_rank``, the rank of the last driver (one that is
        unranked comes after every candidate). Of ``drivers`` and ``track``, ``recovered`` and the
        ``false_share`` of the finds. Each has its Monte Carlo standard error, as ``sure_se`` and so
        on. ``screened`` counts the days, or for ``drivers`` the replications. ``spot.table`` and
        ``spot.export`` take this Dataset too.

    Examples
    --------
    >>> import hfpanel
    >>> sims = hfpanel.simulate("LW", replications=20, seed=1)
    >>> scores = sims.spot.screen("y", at=0.5).spot.evaluate(sims.active).compute()
    >>> float(scores.sure.sel(procedure="pr-sisis"))
    1.0
    """
    kind = kind_of(result).name
    if kind not in ("screen", "drivers", "track"):
        raise HfpanelError(f"evaluate needs what screen, drivers or track returns, and not {kind}.")
    if kind != "screen" and (size is not None or baseline is not None):
        raise HfpanelError(f"size= and baseline= are for a screen, and not {kind}. Leave them out.")
    if kind == "drivers":
        sample = _of_drivers(result, active, dim)
    elif kind == "track":
        sample = _of_track(in_time_order(result), active, dim)
    else:
        sample = _of_screen(in_time_order(result), active, size, dim)
    valid = sample.valid
    if baseline is not None:
        choose_procedure(result, baseline, "baseline")
        if len(procedure_names(result)) < 2:
            raise HfpanelError("baseline= compares procedures. Screen with a list of them.")
        valid = valid & valid.all("procedure")
    found: dict[str, xr.DataArray] = {}
    for name, ratio in sample.ratios.items():
        mean, error = _estimate(ratio.where(valid), sample, baseline)
        if name == "false_share":  # without a find, none is false
            mean = mean.fillna(0).where(valid.any(sample.dims))
        found |= {name: mean, name + ERROR: error}
    scores = xr.Dataset(found | {"screened": valid.sum(sample.dims)}).drop_attrs()
    return scores.drop_sel(procedure=baseline) if baseline else scores
