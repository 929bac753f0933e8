"""How arrays are cut into blocks of whole days, and how a function is mapped over them."""

import itertools
import math
import operator
import sys
import threading
import uuid
import weakref
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

if TYPE_CHECKING:
    import dask.array as da

#: Large enough that scheduling is a small part of a task, and small enough for a 1 GiB worker.
BLOCK_BYTES = 24 * 2**20
_MOST_DAYS = 64  # an append rewrites the last block

#: What makes the blocks of a Dask array, by the array's name, if it has a method ``stamp(block)``:
#: cheap text that changes whenever the block's values do. Any operation renames an array.
STAMPED: weakref.WeakValueDictionary[str, Any] = weakref.WeakValueDictionary()


def block_steps(sizes: Mapping[Hashable, int], day_bytes: int) -> dict[Hashable, int]:
    """A block's length along each mapped dimension, filling the last dimension first."""
    room, steps = min(max(BLOCK_BYTES // day_bytes, 1), _MOST_DAYS), {}
    for position, dim in reversed(list(enumerate(sizes))):
        # The first dimension is the one that grows, so its step ignores its present size.
        steps[dim] = min(room, sizes[dim]) if position else room
        room //= steps[dim]
    return {dim: steps[dim] for dim in sizes}


def usual_steps(returns: "xr.DataArray | xr.Variable") -> dict[Hashable, int]:
    """The same for a panel's returns."""
    sizes = dict(returns.sizes)
    day_bytes = sizes.pop("minute") * sizes.pop("asset") * returns.dtype.itemsize
    return block_steps(sizes, day_bytes)


def in_blocks(variable: "xr.Variable", chunks: Mapping[Hashable, Any]) -> "da.Array":
    """A variable as a Dask array, whole along the dimensions that ``chunks`` does not name."""
    # Naming an array in memory spares Dask from hashing all of it.
    name = f"array-{uuid.uuid4().hex}"
    return variable.chunk({dim: chunks.get(dim, -1) for dim in variable.dims}, name=name).data


def elementwise(function: Callable[..., Any], variable: xr.Variable, dtype: Any) -> xr.Variable:
    """A function of each value, as one step of each block if the variable is lazy."""
    if not variable.chunks:
        # The usual path would have pandas look at every name, to see whether it is a date.
        return xr.Variable(variable.dims, function(variable.values), variable.attrs, fastpath=True)
    meta = np.empty((0,) * variable.ndim, dtype)
    return variable.copy(data=variable.data.map_blocks(function, meta=meta))


def _unwrap(block: Any) -> Any:
    while isinstance(block, list):  # Dask nests a block once for each dimension that goes away
        (block,) = block
    return block


def _own_index(block_id: tuple[int, ...] = ()) -> Any:
    return block_id


def _stored_reader(array: "da.Array") -> Any:
    """What reads an array's blocks from a store, unless they have been changed or persisted."""
    from dask.blockwise import Blockwise

    unread = isinstance(array.dask.layers.get(array.name), Blockwise)
    return getattr(STAMPED.get(array.name), "from_store", None) if unread else None


def _on_stored(function: Any, readers: list[Any], block_id: tuple[int, ...] = ()) -> Any:
    return function(block_id, *(read(block_id) for read in readers))


def map_over_blocks(
    function: Callable[..., Any], arrays: Sequence["da.Array"], mapped: int, name: str
) -> "da.Array":
    """One task a block, ``function(block_index, *blocks)``, whose values may be any object.

    The arrays share their chunks along the first ``mapped`` axes and have one chunk along the rest.
    """
    import dask.array as da

    outer, axes = tuple(range(mapped)), tuple(range(max(array.ndim for array in arrays)))
    meta, chunks = np.empty((0,) * mapped, object), arrays[0].chunks[:mapped]
    readers = [*map(_stored_reader, arrays)]
    if mapped and all(readers):  # Dask spends a millisecond on each task that it has fused
        task = partial(_on_stored, function, readers)
        return da.map_blocks(task, chunks=chunks, meta=meta, name=f"{name}-{uuid.uuid4().hex}")
    index = (da.map_blocks(_own_index, chunks=chunks, meta=meta), outer) if mapped else ((), None)
    # Dask fuses the reading of a block into a task only if the task's layer drops no axis. Unfused,
    # a block could be read on one worker and sent to another. So a second layer drops the axes.
    wide = da.blockwise(
        function,
        axes,
        *index,
        *(part for array in arrays for part in (array, axes[: array.ndim])),
        meta=np.empty((0,) * len(axes), object),
        align_arrays=False,
        token=name,
    )
    return da.blockwise(_unwrap, outer, wide, axes, meta=meta, align_arrays=False, token=name)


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


def block_days(blocks: "da.Array") -> dict[tuple[int, ...], int]:
    """How many days each block holds."""
    lengths = itertools.product(*blocks.chunks)
    return dict(zip(np.ndindex(blocks.numblocks), map(math.prod, lengths), strict=True))


def block_graph(blocks: "da.Array", indices: Iterable[tuple[int, ...]]) -> tuple[Any, list[Any]]:
    """The fused graph of some blocks, and their keys."""
    keys = [(blocks.name, *index) for index in indices]
    return blocks.__dask_optimize__(blocks.__dask_graph__(), keys), keys


def cull(graph: Mapping[Any, Any], keys: list[Any]) -> dict[Any, Any]:
    """The part of a graph that some keys need."""
    needed, pending = {}, list(keys)
    while pending:
        if (key := pending.pop()) not in needed:
            needed[key] = graph[key]
            pending += getattr(graph[key], "dependencies", ())
    return needed


def compute_blocks(blocks: "da.Array", *, here: bool = False) -> list[Any]:
    """Every block's value, on the current scheduler; ``here``, never on a cluster."""
    graph, keys = block_graph(blocks, np.ndindex(blocks.numblocks))
    return list(scheduler(blocks, here)(graph, keys))


def scheduler(blocks: "da.Array", here: bool) -> Callable[..., Any]:
    """Dask's ``get``. Data in this process's memory stay ``here``: sending costs more than work."""
    from dask import config, threaded
    from dask.base import get_scheduler

    # Asking Dask imports `distributed`, which is slow, and without which there is no client.
    if here or not ("distributed" in sys.modules or config.get("scheduler", None)):
        return partial(threaded.get, num_workers=thread_count())
    return get_scheduler(collections=[blocks])


def thread_count() -> int:
    """How many threads in-memory work may use: every core, unless Dask is told otherwise."""
    import dask
    from dask.system import CPU_COUNT

    if dask.config.get("scheduler", None) in ("sync", "synchronous", "single-threaded"):
        return 1
    return int(dask.config.get("num_workers", None) or CPU_COUNT)


class _OneBlasThread:
    """Tasks supply the threads themselves. The limit is the process's, so they share it."""

    def __init__(self) -> None:
        self._lock, self._users = threading.Lock(), 0
        self._limit: Any = None

    @cached_property
    def _libraries(self) -> Any:
        from threadpoolctl import ThreadpoolController

        return ThreadpoolController()

    def __enter__(self) -> None:
        with self._lock:
            self._limit = self._limit or self._libraries.limit(limits=1, user_api="blas")
            self._users += 1

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._users -= 1
            if self._limit and not self._users:
                self._limit.restore_original_limits()
                self._limit = None


one_blas_thread = _OneBlasThread()
