"""The one way to reduce blocks of days, and the one way to map them to arrays."""

import math
import operator
import queue
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..errors import ClusterError, is_informing
from .batches import submit
from .progress import Progress, say
from .tasks import Blocks, Index
from .threads import thread_count, threaded_map
from .workers import WAIT_SECONDS, check_cluster, current_client, no_workers


def _cull(graph: Mapping[Any, Any], keys: list[Any]) -> dict[Any, Any]:
    """The part of a graph that some keys need. What a cluster holds already is not in it."""
    needed, pending = {}, list(keys)
    while pending:
        if (key := pending.pop()) in graph and key not in needed:
            needed[key] = graph[key]
            pending += getattr(graph[key], "dependencies", ())
    return needed


@dataclass
class Executor:
    """Where blocks run: on the current client if there is one, or else on this machine."""

    #: The data are in this process's memory, and sending them would cost more than the work.
    here: bool
    #: How long a cluster may be without workers. If it is given, the cluster is checked first.
    worker_timeout: float | None = None
    show: bool = False
    cases: int = 1  # a block's work, in screens
    #: Inside a worker's task: its own client, or else the one thread that it has.
    client: Any = None
    is_serial: bool = False
    tell: Callable[[str], None] = say

    def __post_init__(self) -> None:
        if not (self.here or self.client):
            self.client = current_client()
            if self.client and self.worker_timeout is not None:
                check_cluster(self.client, self.worker_timeout, self.show)

    @property
    def _patience(self) -> float:
        return math.inf if self.worker_timeout is None else self.worker_timeout

    @classmethod
    def for_writing(cls, is_lazy: bool) -> "Executor":
        """Writing a lazy panel may take long, so a command's user sees its progress."""
        return cls(here=not is_lazy, show=is_lazy and is_informing())

    @property
    def threads(self) -> int:
        if self.client:
            return int(sum(self.client.nthreads().values())) or 1
        return 1 if self.is_serial else thread_count()

    def progress(self, title: str, total: int, unit: str) -> Progress:
        return Progress(title, total, self.show and total > 0, unit, self.tell)

    def reduce(
        self,
        title: str,
        blocks: Blocks,
        add: Callable[[Index, Any], None] | None = None,
        *,
        only: Mapping[Index, int] | None = None,
        in_order: int = 0,
        unit: str = "day",
    ) -> None:
        """Call ``add(index, value)`` on this thread for each block, as it is finished.

        ``only`` names the blocks to run, with how many units each counts for in the progress. With
        ``in_order`` they are added in the days' order, so that a sum does not depend on the
        schedule, and about that many values wait in memory.
        """
        sizes = blocks.days if only is None else only
        threads = self.threads
        indices, step = [*sizes], max(in_order, 2 * threads) if in_order else len(sizes) or 1
        plain = blocks.in_memory and not self.client
        graph, keys = ({}, indices) if plain or not sizes else blocks.graph(indices)
        waiting: dict[Index, Any] = {}
        with self.progress(title, sum(sizes.values()), unit) as progress:

            def arrived(index: Index, value: Any) -> None:
                if in_order:
                    waiting[index] = value
                elif add:
                    add(index, value)
                progress.advance(sizes[index])

            for start in range(0, len(indices), step):
                wave = keys[start : start + step]
                if plain:
                    with threaded_map(min(len(wave), threads)) as each:
                        values = each(operator.call, map(blocks.call, wave))
                        for index, value in zip(wave, values, strict=True):
                            arrived(index, value)
                else:
                    run = self.on_cluster if self.client else self._on_dask
                    run(_cull(graph, wave), wave, arrived)
                for index in indices[start : start + step] if in_order and add else ():
                    add(index, waiting.pop(index))  # type: ignore[misc]

    def _on_dask(self, graph: Any, keys: list[Any], arrived: Callable[..., None]) -> None:
        from dask import config, local, threaded
        from dask.base import get_scheduler

        # Asking Dask imports `distributed`, which is slow, and without which there is no client.
        chosen = "distributed" in sys.modules or config.get("scheduler", None)
        get = chosen and not self.here and get_scheduler()
        own = partial(threaded.get, num_workers=thread_count())
        get = local.get_sync if self.is_serial else get or own
        pending = set(keys)

        def note(key: Any, value: Any, *_: Any) -> None:
            if key in pending:
                pending.remove(key)
                arrived(key[1:], value)

        values = get(graph, keys, callbacks=[(None, None, None, note, None)])
        for key, value in zip(keys, values, strict=True):  # a scheduler need not call back
            note(key, value)

    def on_cluster(self, graph: Any, keys: list[Any], arrived: Callable[..., None]) -> None:
        """Call ``arrived(index, value)`` for each key, which is a name and then an index."""
        from distributed import KilledWorker
        from distributed.client import FutureCancelledError

        client, finished = self.client, queue.SimpleQueue[Any]()
        pending = submit(client, graph, keys, self.cases)
        for future in pending:
            future.add_done_callback(finished.put)
        last_seen = time.monotonic()
        try:
            while pending:
                try:
                    future = finished.get(timeout=1)
                except queue.Empty:
                    if client.nthreads():
                        last_seen = time.monotonic()
                    elif time.monotonic() - last_seen > self._patience:
                        raise no_workers(client, self._patience) from None
                    continue
                for key, value in zip(pending[future], self._value(future), strict=True):
                    arrived(key[1:], value)
                del pending[future]
                future.release()  # or Dask would redo it if its worker died
                last_seen = time.monotonic()
        except KilledWorker as error:
            raise ClusterError(
                f"Workers keep dying on one block, most often for lack of memory: {error}"
            ) from None
        except (FutureCancelledError, ConnectionError) as error:
            raise ClusterError(
                f"The cluster went away ({error}). Start it, and run again."
            ) from None
        except (ImportError, AttributeError):  # a worker that joined late
            check_cluster(client, self._patience, show=False)
            raise
        finally:
            if pending and client.status == "running":
                client.cancel(list(pending))

    def _value(self, future: Any) -> Any:
        """A finished future's value. If its worker has just died, it is computed again."""
        started = time.monotonic()
        while True:
            try:
                return future.result(timeout=min(self._patience, WAIT_SECONDS))
            except TimeoutError:
                if future.status == "error":
                    raise
                if not self.client.nthreads() and time.monotonic() - started >= self._patience:
                    raise no_workers(self.client, self._patience) from None


def map_blocks(
    title: str,
    blocks: Blocks,
    outputs: Mapping[str, tuple[Sequence[int], Any]],
    executor: Executor | None = None,
) -> dict[str, Any]:
    """Join the arrays that each block gives by name. ``outputs`` has their own shapes and types.

    They are lazy if the blocks are, unless an ``executor`` is given to compute them now.
    """
    if executor is None and not blocks.in_memory:
        import dask.array as da

        lazy, outer, arrays = blocks.lazy(), tuple(range(len(blocks.shape))), {}
        for name, (shape, dtype) in outputs.items():
            inner = dict(enumerate(shape, start=len(outer)))
            meta = np.empty((0,) * (len(outer) + len(inner)), dtype)
            arrays[name] = da.blockwise(
                operator.getitem,
                (*outer, *inner),
                lazy,
                outer,
                name,
                None,
                new_axes=inner,
                meta=meta,
            )
        return arrays
    arrays = {
        name: np.empty((*blocks.shape, *own), dtype) for name, (own, dtype) in outputs.items()
    }

    def place(index: Index, parts: dict[str, np.ndarray]) -> None:
        for name in outputs:
            arrays[name][blocks.places[index]] = parts.pop(name)

    (executor or Executor(here=True)).reduce(title, blocks, place)
    return arrays
