"""How arrays are cut into blocks of whole days, and how a function is mapped over them."""

import operator
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    import dask.array as da

#: Large enough that scheduling is a small part of a task, and small enough for a 1 GiB worker.
BLOCK_BYTES = 24 * 2**20
_MOST_DAYS = 64  # an append rewrites the last block


def block_steps(sizes: Mapping[Hashable, int], day_bytes: int) -> dict[Hashable, int]:
    """A block's length along each mapped dimension, filling the last dimension first."""
    room, steps = min(max(BLOCK_BYTES // day_bytes, 1), _MOST_DAYS), {}
    for position, dim in reversed(list(enumerate(sizes))):
        # The first dimension is the one that grows, so its step ignores its present size.
        steps[dim] = min(room, sizes[dim]) if position else room
        room //= steps[dim]
    return {dim: steps[dim] for dim in sizes}


def _unwrap(block: Any) -> Any:
    while isinstance(block, list):  # Dask nests a block once for each dimension that goes away
        (block,) = block
    return block


def _own_index(block_id: tuple[int, ...] = ()) -> Any:
    return block_id


def _call(function: Callable[..., Any], index: tuple[int, ...], *blocks: Any) -> Any:
    return function(index, *map(_unwrap, blocks))


def map_over_blocks(
    function: Callable[..., Any], arrays: Sequence["da.Array"], mapped: int, name: str
) -> "da.Array":
    """One task a block, ``function(block_index, *blocks)``, whose values may be any object.

    The arrays share their chunks along the first ``mapped`` axes and have one chunk along the rest.
    Every layer is blockwise, so Dask fuses the reading of a block into its task.
    """
    import dask.array as da

    outer, meta = tuple(range(mapped)), np.empty((0,) * mapped, object)
    chunks = arrays[0].chunks[:mapped]
    index = (da.map_blocks(_own_index, chunks=chunks, meta=meta), outer) if mapped else ((), None)
    arguments: list[Any] = []
    for number, array in enumerate(arrays, start=1):
        arguments += [array, (*outer, *range(100 * number + mapped, 100 * number + array.ndim))]
    return da.blockwise(
        partial(_call, function),
        outer,
        *index,
        *arguments,
        meta=meta,
        align_arrays=False,
        token=name,
    )


def take_from_blocks(
    blocks: "da.Array", key: Hashable, shape: Sequence[int], dtype: Any
) -> "da.Array":
    """The array whose blocks are ``block[key]``, each with the trailing ``shape``."""
    import dask.array as da

    outer = tuple(range(blocks.ndim))
    inner = dict(enumerate(shape, start=blocks.ndim))
    meta = np.empty((0,) * (len(outer) + len(inner)), dtype)
    return da.blockwise(
        operator.getitem, (*outer, *inner), blocks, outer, key, None, new_axes=inner, meta=meta
    )


def block_graph(blocks: "da.Array", indices: Iterable[tuple[int, ...]]) -> tuple[Any, list[Any]]:
    """The fused graph of some blocks, and their keys."""
    keys = [(blocks.name, *index) for index in indices]
    return blocks.__dask_optimize__(blocks.__dask_graph__(), keys), keys


def compute_blocks(blocks: "da.Array") -> list[Any]:
    """Every block's value, on the current scheduler."""
    from dask.base import get_scheduler

    return list(get_scheduler(collections=[blocks])(*block_graph(blocks, np.ndindex(blocks.numblocks))))


def thread_count() -> int:
    """How many threads in-memory work may use: every core, unless Dask is told otherwise."""
    import dask
    from dask.system import CPU_COUNT

    if dask.config.get("scheduler", None) in ("sync", "synchronous", "single-threaded"):
        return 1
    return int(dask.config.get("num_workers", None) or CPU_COUNT)
