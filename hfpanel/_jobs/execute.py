"""Compute chosen blocks, with progress, on the current client or on this machine's threads."""

import itertools
import queue
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from .._core.blocks import block_graph, scheduler
from .._core.errors import HfpanelError
from .._core.schema import RESULT
from .._screening.plan import Plan
from .._storage.chunks import Index
from .batches import submit
from .progress import Progress
from .workers import check_cluster, current_client, no_workers


@dataclass
class Executor:
    """Where a plan's blocks run. Making one checks the cluster, if there is one."""

    plan: Plan
    worker_timeout: float
    show: bool

    def __post_init__(self) -> None:
        self.client: Any = None if self.plan.inputs.in_memory else current_client()
        if self.client:
            check_cluster(self.client, self.worker_timeout, self.show)

    def compute(
        self,
        title: str,
        blocks: Any,
        days: Mapping[Index, int],
        finished: Callable[[Index], None] | None = None,
    ) -> dict[Index, Any]:
        """Compute the blocks in ``days``, which says how many days each holds.

        If ``finished`` is given, it hears of each block, whose value is left on the cluster.
        """
        values: dict[Index, Any] = {}
        if not days:
            return values
        graph, keys = block_graph(blocks, days)
        with Progress(title, sum(days.values()), self.show) as progress:

            def arrived(key: Any, value: Any, *_: Any) -> None:
                if isinstance(key, tuple) and key[0] == blocks.name:
                    values[key[1:]] = value
                    if finished:
                        finished(key[1:])
                    progress.advance(days[key[1:]])

            if self.client:
                self._on_cluster(graph, keys, arrived, fetch=not finished)
            else:
                get = scheduler(blocks, self.plan.inputs.in_memory)
                get(graph, keys, callbacks=[(None, None, None, arrived, None)])
        return values

    def _on_cluster(
        self, graph: Any, keys: list[Any], arrived: Callable[..., None], fetch: bool
    ) -> None:
        from distributed import KilledWorker
        from distributed.client import FutureCancelledError

        client, finished = self.client, queue.SimpleQueue[Any]()
        pending = submit(client, graph, keys)
        for future in pending:
            future.add_done_callback(finished.put)
        staffed = time.monotonic()
        try:
            while pending:
                try:
                    future = finished.get(timeout=1)
                except queue.Empty:
                    if client.nthreads():
                        staffed = time.monotonic()
                    elif time.monotonic() - staffed > self.worker_timeout:
                        raise no_workers(client, self.worker_timeout) from None
                    continue
                failed = future.status in ("error", "cancelled")
                values = self._value(future) if fetch or failed else itertools.repeat(None)
                for key, value in zip(pending.pop(future), values, strict=False):
                    arrived(key, value)
                future.release()  # or Dask would redo it if its worker died
                staffed = time.monotonic()
        except KilledWorker as error:
            raise HfpanelError(
                f"Workers keep dying on one block, most often for lack of memory: {error}"
            ) from None
        except (FutureCancelledError, ConnectionError) as error:
            raise HfpanelError(
                f"The cluster went away ({error}). Start it, and run again."
            ) from None
        except ImportError:  # a worker that joined late
            check_cluster(client, self.worker_timeout, show=False)
            raise
        finally:
            if pending and client.status == "running":
                client.cancel(list(pending))

    def _value(self, future: Any) -> Any:
        """A finished future's value. If its worker has just died, it is computed again."""
        while True:
            try:
                return future.result(timeout=self.worker_timeout)
            except TimeoutError:
                if future.status == "error":
                    raise
                if not self.client.nthreads():
                    raise no_workers(self.client, self.worker_timeout) from None


def screen_into_memory(plan: Plan, worker_timeout: float) -> xr.Dataset:
    """A screen's whole result, with progress shown."""
    chunks = plan.inputs.natural_chunks()
    blocks = plan.inputs.map(plan.task, chunks, "screen")
    lengths = blocks.chunks
    places = {
        index: tuple(
            slice(sum(n[:i]), sum(n[: i + 1])) for n, i in zip(lengths, index, strict=True)
        )
        for index in np.ndindex(blocks.numblocks)
    }
    days = {
        index: int(np.prod([s.stop - s.start for s in place])) for index, place in places.items()
    }
    values = Executor(plan, worker_timeout, show=True).compute("Screening", blocks, days)
    arrays = {
        name: np.empty(blocks.shape + plan.task.shapes[name], variable.dtype)
        for name, variable in RESULT.items()
    }
    for index, place in places.items():
        for name, part in values.pop(index).items():
            arrays[name][place] = part
    return plan.labels.result(arrays)
