"""Store a result that is already made."""

import math
from collections.abc import Hashable, Mapping
from typing import Any

import xarray as xr

from .._core.blocks import BLOCK_BYTES, block_steps
from .._core.errors import StoreError
from .._core.questions import QUESTION, kind_of, require
from .._core.results import SAMPLE_DIMS
from .._core.schema import UNFINISHED
from .folder import Folder, Location
from .panels import store_blocks
from .writer import Writer, writing


def write_results(
    result: xr.Dataset,
    store: Location,
    *,
    overwrite: bool = False,
    storage_options: Mapping[str, Any] | None = None,
) -> None:
    """Write a result, or a selection from one, so that ``open_results`` opens it.

    Such a store keeps no record of its input, so ``run`` cannot continue it.

    Parameters
    ----------
    result
        What ``screen``, ``drivers``, ``track``, ``hedge`` or ``regress`` returned, lazy or not.
    store, storage_options
        A local path or an fsspec URL, and its credentials.
    overwrite
        Replace results that are there.

    Returns
    -------
    None
        Open the store with :func:`open_results`.

    Examples
    --------
    >>> import hfpanel
    >>> result = hfpanel.simulate("LW", days=3).spot.screen("y", at=0.5).compute()
    >>> hfpanel.write_results(result, "lw.zarr")
    >>> hfpanel.open_results("lw.zarr").equals(result)
    True
    """
    question = kind_of(result)
    require(result, question.needed[0])
    result = question.to_store(result).assign_attrs({QUESTION: question.name})
    if result.attrs.get(UNFINISHED):
        raise StoreError("These results are of an unfinished job. Run it to its end first.")
    with writing(Folder(store, storage_options), "results") as writer:
        if writer.committed and not overwrite:
            raise StoreError(f"{writer.folder} already holds results. Give overwrite=True.")
        store_results(writer, result)


def store_results(writer: Writer, result: xr.Dataset) -> None:
    """What is large or lazy is written in blocks of days, and the rest whole."""
    question = kind_of(result)
    leading = result[question.needed[0]].dims
    sizes: dict[Any, int] = {dim: result.sizes[dim] for dim in SAMPLE_DIMS if dim in leading}
    blocked: list[Hashable] = []
    for name, declared in question.variables.items():
        large = question.maps_days or "asset" in declared.dims
        numeric = name in result and result[name].dtype.kind in "biuf"
        if large and numeric and set(sizes) <= set(result[name].dims):
            blocked.append(name)
    steps = block_steps(sizes, max(result.nbytes // math.prod(sizes.values()), 1))
    ordered = result.transpose(*sizes, ...)
    is_sparse = not question.maps_days and result.nbytes > BLOCK_BYTES
    store_blocks(writer, ordered, "results", blocked or [question.needed[0]], steps, is_sparse)
