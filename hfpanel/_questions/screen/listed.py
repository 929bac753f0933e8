"""A result that keeps only its lists: numbers in the kernel and the store, and names for users.

Names outlast a selection or a join of assets, which numbers would not.
"""

from collections.abc import Collection
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from ..._core.blocks import BLOCK_BYTES, elementwise
from ..._core.errors import HfpanelError
from ..._core.results import LISTED_AS
from .variables import RANKING


def need_ranking(result: xr.Dataset, purpose: str) -> None:
    if "listed" in result.data_vars:
        raise HfpanelError(
            f"{purpose} needs more than the lists, which are all that this result kept. "
            "Screen with keep='ranking'."
        )


def with_names(result: xr.Dataset) -> xr.Dataset:
    """An empty place has the empty name."""
    if "listed" not in result:
        return result
    names = np.array(["", *map(str, result.get_index("asset").tolist())], object)
    listed = elementwise(names.take, result["listed"].variable, object)
    own = xr.Variable("asset", names[1:], fastpath=True)
    return result.assign({"listed": listed, LISTED_AS: own}).set_coords(LISTED_AS)


def _numbers(names: pd.Index, listed: np.ndarray) -> np.ndarray:
    return (names.get_indexer(listed.ravel()) + 1).astype(np.int32).reshape(listed.shape)


def numbers(result: xr.Dataset) -> xr.Variable:
    """The lists as places along ``asset``, from 1. An asset that is not there is 0."""
    if result["listed"].dtype.kind in "iuf":
        raise HfpanelError("These lists are still as stored. Open them with hfpanel.open_results.")
    own = result.coords.get(LISTED_AS)
    usable = own is not None and set(own.dims) <= {"asset"} and own.notnull().values.all()
    if not usable and "asset" not in result.coords:
        raise HfpanelError("The lists have lost their 'asset' coordinate. Keep it in a selection.")
    names = pd.Index(map(str, result[LISTED_AS if usable else "asset"].values.ravel()), object)
    if not names.is_unique:
        raise HfpanelError("The result repeats an asset. Keep one of each with drop_duplicates.")
    return elementwise(partial(_numbers, names), result["listed"].variable, np.int32)


def with_numbers(result: xr.Dataset) -> xr.Dataset:
    if "listed" not in result:
        return result
    return result.assign(listed=numbers(result)).drop_vars(LISTED_AS, errors="ignore")


def _scatter(assets: int, name: str, places: np.ndarray, values: np.ndarray) -> np.ndarray:
    out = np.full((*places.shape[:-1], assets + 1), RANKING[name].fill, RANKING[name].dtype)
    np.put_along_axis(out, places, values, -1)
    return out[..., 1:]


def spread_lists(result: xr.Dataset, names: Collection[str]) -> xr.Dataset:
    """The result with the named variables along ``asset``, in which only the lists are ranked."""
    if "eligible" in names:
        need_ranking(result, "Knowing each day's candidates")
    if not (
        names := [n for n in ("selected", "asset_rank", "score") if n in names and n not in result]
    ):
        return result
    if "place" not in result.indexes:
        raise HfpanelError("The lists need their 'place' dimension. Select with a list or a slice.")
    places, assets = numbers(result), result["asset"].size
    if places.chunks and (outer := [dim for dim in places.dims if dim != "place"]):
        longest = max(places.chunksizes[outer[0]])
        cells = np.prod([max(places.chunksizes[dim]) for dim in outer[1:]])
        step = int(np.clip(BLOCK_BYTES // (8 * assets * cells), 1, longest))
        places = places.chunk({outer[0]: step} if step < longest else {})
    spread = {}
    for name in names:
        values = result["listed_score" if name == "score" else "place"].variable
        spread[name] = xr.apply_ufunc(
            partial(_scatter, assets, name),
            places,
            values,
            input_core_dims=[["place"], ["place"]],
            output_core_dims=[["asset"]],
            dask="parallelized",
            output_dtypes=[RANKING[name].dtype],
            dask_gufunc_kwargs={"output_sizes": {"asset": assets}, "allow_rechunk": True},
            keep_attrs=False,
        )
    if not result["asset"].dims:
        spread = {name: each.squeeze("asset") for name, each in spread.items()}
    return result.assign(spread)


def without_lists(result: xr.Dataset) -> xr.Dataset:
    """What is left once they have been spread."""
    if "listed" not in result:
        return result
    return result.drop_dims("place").drop_vars(LISTED_AS, errors="ignore")
