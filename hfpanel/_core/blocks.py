"""How arrays are cut into blocks of whole days."""

import math
import weakref
from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Any

import numpy as np
import xarray as xr

#: Large enough that scheduling is a small part of a task, and small enough for a 1 GiB worker.
BLOCK_BYTES = 24 * 2**20
_MOST_DAYS = 64  # an append rewrites the last block

#: What makes the blocks of a Dask array, by the array's name, if it has a method ``stamp(block)``:
#: cheap text that changes whenever the block's values do. Any operation renames an array.
STAMPED: weakref.WeakValueDictionary[str, Any] = weakref.WeakValueDictionary()


def block_steps(
    sizes: Mapping[Hashable, int], day_bytes: int, blocks: int = 1, most: float = math.inf
) -> dict[Hashable, int]:
    """A block's length along each mapped dimension, filling the last dimension first.

    It may be as large as several usual ``blocks``, if it then has at ``most`` so many days.
    """
    days, steps = int(min(blocks * min(max(BLOCK_BYTES // day_bytes, 1), _MOST_DAYS), most)), {}
    for position, dim in reversed(list(enumerate(sizes))):
        # The first dimension is the one that grows, so its step ignores its present size.
        steps[dim] = min(days, sizes[dim]) if position else days
        days //= steps[dim]
    return {dim: steps[dim] for dim in sizes}


def usual_steps(returns: xr.DataArray | xr.Variable, *larger: Any) -> dict[Hashable, int]:
    """The same for a panel's returns."""
    sizes = dict(returns.sizes)
    day_bytes = sizes.pop("minute") * sizes.pop("asset") * returns.dtype.itemsize
    return block_steps(sizes, day_bytes, *larger)


def elementwise(function: Callable[..., Any], variable: xr.Variable, dtype: Any) -> xr.Variable:
    """A function of each value, as one step of each block if the variable is lazy."""
    if not variable.chunks:
        # The usual path would have pandas look at every name, to see whether it is a date.
        return xr.Variable(variable.dims, function(variable.values), variable.attrs, fastpath=True)
    meta = np.empty((0,) * variable.ndim, dtype)
    return variable.copy(data=variable.data.map_blocks(function, meta=meta))


def view(runs: Iterable[slice]) -> Any:
    """An index of an array's first axes, which gives a view even where there are none."""
    return (*runs, ...)
