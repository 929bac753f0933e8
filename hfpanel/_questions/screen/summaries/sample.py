"""What every summary starts from: the days that count, and the lists on them."""

from collections.abc import Hashable, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from ...._core.blocks import elementwise
from ...._core.errors import HfpanelError, check_choice
from ...._core.results import LISTED_AS, SAMPLE_DIMS, setting, without_question
from ...._core.schema import label_text
from ...._core.values import as_list, whole_number
from ...._kernel.records import Status
from ..restoring import as_lists, with_dims

_BOTH = "hits and trials"


def _counts(status: np.ndarray) -> np.ndarray:
    return np.asarray((status == Status.ok) | (status == Status.singular))


def screened(result: xr.Dataset) -> xr.DataArray:
    """The days that count."""
    result = without_question(as_lists(result, "status", empty=True))
    status = _bare(result["status"])
    return status.copy(data=elementwise(_counts, status.variable, bool).data)


def _bare(values: xr.DataArray) -> xr.DataArray:
    return values.drop_attrs(deep=False).drop_vars(LISTED_AS, errors="ignore")


def list_marks(result: xr.Dataset, size: int | None = None) -> xr.DataArray:
    """The lists, or their first ``size`` places."""
    result = without_question(
        as_lists(result, "selected" if size is None else "asset_rank", empty=True)
    )
    if size is None:
        return _bare(result["selected"])
    size = whole_number("size", size)
    if size > result.attrs.get("size", size):
        raise HfpanelError(
            f"size={size} is more than the {setting(result, 'size')} that were retained. "
            "Screen again with the larger size."
        )
    rank = _bare(result["asset_rank"])
    return (rank > 0) & (rank <= size)


def sample_dims(result: xr.Dataset, dim: Any = None) -> list[Hashable]:
    """The dimensions to average over: by default days and replications."""
    result = as_lists(result, "status", empty=True)
    if dim is None:
        return [name for name in SAMPLE_DIMS if name in result["status"].dims]
    names = as_list("dim", dim)
    for name in names:
        check_choice("dim", name, result["status"].dims)
    return names


def share(part: xr.DataArray, whole: xr.DataArray) -> xr.DataArray:
    """A ratio that is NaN, and quiet, where the whole is empty."""
    return part / whole.where(whole > 0)


def _block_totals(hits: Any, trials: Any, dims: list[Any], over: list[Hashable]) -> np.ndarray:
    both = xr.Variable(dims[0], hits), xr.Variable(dims[1], trials)
    sums = [each.reduce(np.sum, over, keepdims=True) for each in both]
    return np.stack([each.set_dims(sums[0].sizes).data for each in sums], -1)


def totals(hits: xr.DataArray, trials: xr.DataArray, dims: list[Hashable]) -> list[xr.DataArray]:
    """Two sums of flags.

    Lazy ones are taken in one step. A block then has one use, so Dask adds it up in the task that
    screened it, and never holds it or sends it anywhere.
    """
    if not (hits.chunks and trials.chunks and set(trials.dims) <= set(hits.dims)):
        return [hits.sum(dims), trials.sum(dims)]
    import dask.array as da

    parts = da.blockwise(
        partial(_block_totals, dims=[hits.dims, trials.dims], over=dims),
        (*hits.dims, _BOTH),
        *(part for each in (hits, trials) for part in (each.data, each.dims)),
        new_axes={_BOTH: 2},
        adjust_chunks=dict.fromkeys(dims, 1),
        meta=np.empty((0,) * (hits.ndim + 1), np.int64),
    )
    sums = parts.sum(hits.get_axis_num(dims), split_every=32)
    coords = {name: each for name, each in hits.coords.items() if set(dims).isdisjoint(each.dims)}
    left = [dim for dim in hits.dims if dim not in dims]
    return [xr.DataArray(sums[..., i], coords, left) for i in range(2)]


def by_procedure(result: xr.Dataset) -> xr.Dataset:
    """The result with a `procedure` dimension, even if it has one procedure."""
    return with_dims(as_lists(result, "status"), "procedure")


def other_dims(result: xr.Dataset, besides: Sequence[Hashable] = SAMPLE_DIMS) -> list[Hashable]:
    """Dimensions such as `response` and `target`, which summaries keep."""
    return [dim for dim in result["status"].dims if dim not in (*besides, "procedure")]


def narrow(result: xr.Dataset, besides: Sequence[Hashable], purpose: str) -> xr.Dataset:
    """Drop the other dimensions if they have one label each; otherwise ask for a choice."""
    result = as_lists(result, "status")
    others = other_dims(result, besides)
    if several := [dim for dim in others if result.sizes[dim] > 1]:
        choice = ", ".join(f"{dim}={label_text(result[dim].values[0])!r}" for dim in several)
        raise HfpanelError(
            f"{purpose} needs one {' and one '.join(map(str, several))}. "
            f"Choose first, as in result.sel({choice})."
        )
    return result.isel(dict.fromkeys(others, 0))


def candidate_counts(result: xr.Dataset) -> xr.DataArray | None:
    """How many candidates each day had, if the result still says."""
    if "eligible" in result:
        return as_lists(result)["eligible"].sum("asset")
    return result.get("eligible_count")
