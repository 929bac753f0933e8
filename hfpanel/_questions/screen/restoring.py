"""A screen after xarray has had its way with it: restored where that is safe, or else refused."""

from functools import partial

import numpy as np
import xarray as xr

from ..._core.blocks import elementwise
from ..._core.errors import HfpanelError, listing
from ..._core.questions import kind_of, require
from ..._core.results import MASKED, RESPONSE, TARGET
from ..._kernel.records import Status
from .listed import spread_lists
from .variables import LISTS, RANKING

_LARGEST = {"selected": 1, "eligible": 1, "status": max(Status)}


def _restore(name: str, values: np.ndarray) -> np.ndarray:
    filled = np.nan_to_num(values, nan=MASKED if name == "status" else 0)
    if np.any(filled % 1) or np.any(filled > _LARGEST.get(name, np.inf)):
        raise HfpanelError(
            f"'{name}' holds means or sums, so this is no longer a screen's result. Summarise the "
            "result itself, as with frequency(by='month'), or select its days with sel."
        )
    return filled.astype(RANKING[name].dtype)


def as_lists(result: xr.Dataset, *names: str, empty: bool = False) -> xr.Dataset:
    """Each day's lists in their own types and order, with some variables and their dimensions."""
    question = kind_of(result)
    if question.listed_by and "selected" not in result and "selected" in names:
        require(result, question.listed_by)
        result = result.assign(selected=result[question.listed_by])
    result = spread_lists(result, names) if "listed" in result.data_vars else result
    if foreign := [name for name in names if name not in {*result.data_vars, *question.variables}]:
        raise HfpanelError(
            f"This needs a screening result, and that of {question.name} has no "
            f"{listing(map(repr, foreign))}. Call it on what ds.spot.screen(...) returns."
        )
    require(result, *names)
    if "status" in result and (spread := {"asset", "step"} & set(result["status"].dims)):
        raise HfpanelError(
            f"'status' runs along {listing(spread)}, as after a where or concat by asset. Choose "
            "assets with result.sel(asset=...), or mask the summary and not the result."
        )
    if not empty and (none := [dim for dim, size in result.sizes.items() if size == 0]):
        raise HfpanelError(f"The result is empty along {listing(none)}. Widen the selection.")
    for dim in ("asset", "procedure", "step"):
        if dim in result.indexes and not result.indexes[dim].is_unique:
            raise HfpanelError(
                f"The result repeats a {dim}. Keep one of each with drop_duplicates."
            )
    changed = {}
    for name in RANKING.keys() & result.data_vars.keys() - {"score"}:
        if (variable := result[name].variable).dtype != RANKING[name].dtype:
            changed[name] = elementwise(partial(_restore, name), variable, RANKING[name].dtype)
    for name in {RESPONSE, TARGET} & result.coords.keys():
        if result[name].chunks:  # `chunk` wraps these labels too
            changed[name] = result[name].variable.compute(scheduler="synchronous")
    result = result.assign(changed) if changed else result
    if "procedure" not in result.coords and isinstance(result.attrs.get("procedure"), str):
        result = result.assign_coords(procedure=result.attrs["procedure"])
    return result.transpose(..., "procedure", "asset", "step", missing_dims="ignore")


def with_dims(result: xr.Dataset, *dims: str) -> xr.Dataset:
    """The result with dimensions that selecting one label took away."""
    for dim in dims:
        if dim in result.dims and (dim in result.coords or dim != "procedure"):
            continue
        if dim in result.dims or dim not in result.coords or result[dim].ndim:
            raise HfpanelError(
                f"The result no longer says which {dim} it holds. Select without drop=True."
            )
        declared = RANKING | LISTS
        own = [k for k in result.data_vars if k in declared and dim in declared[k].dims]
        wide = result.drop_vars(result.data_vars.keys() - own).expand_dims(dim)
        wide.encoding = result.encoding
        result = wide.assign({k: v.variable for k, v in result.data_vars.items() if k not in own})
    return result.transpose(..., "procedure", "asset", "step", missing_dims="ignore")
