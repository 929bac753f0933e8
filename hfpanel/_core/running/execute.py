"""Compute chosen blocks, with progress, on the current client or on this machine's threads."""

import itertools
import queue
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from ..blocks import block_graph, cull, scheduler, thread_count
from ..errors import ClusterError
from .batches import submit
from .progress import Progress
from .workers import check_cluster, current_client, no_workers

Index = tuple[int, ...]


@dataclass
class Executor:
    """Where blocks run. Making one checks the cluster, if there is one."""

    here: bool  # the data are in this process's memory
    worker_timeout: float
    show: bool
    cases: int = 1  # a block's work, in screens

    def __post_init__(self) -> None:
        self.client: Any = None if self.here else current_client()
        if self.client:
            check_cluster(self.client, self.worker_timeout, self.show)

    def compute(
        self,
        title: str,
        blocks: Any,
        days: Mapping[Index, int],
        finished: Callable[[Index], None] | None = None,
        unit: str = "day",
    ) -> dict[Index, Any]:
        """Compute the blocks in ``days``, which says how many days each holds.

        If ``finished`` is given, it hears of each block, whose value is left on the cluster.
        """
        values: dict[Index, Any] = {}
        if not days:
            return values
        with Progress(title, sum(days.values()), self.show, unit) as progress:

            def arrived(block: Index, value: Any) -> None:
                values[block] = value
                if finished:
                    finished(block)
                progress.advance(days[block])

            self._run(*block_graph(blocks, days), blocks, arrived, fetch=not finished)
        return values

    def in_order(
        self, title: str, blocks: Any, days: Mapping[Index, int], room: int
    ) -> Iterator[Any]:
        """The blocks' values in their order, computed about ``room`` at a time."""
        threads = sum(self.client.nthreads().values()) if self.client else thread_count()
        (graph, keys), step = block_graph(blocks, days), max(room, 2 * threads)
        values: dict[Index, Any] = {}
        with Progress(title, sum(days.values()), self.show) as progress:

            def arrived(block: Index, value: Any) -> None:
                values[block] = value
                progress.advance(days[block])

            for wave in (keys[i : i + step] for i in range(0, len(keys), step)):
                self._run(cull(graph, wave), wave, blocks, arrived, fetch=True)
                yield from (values.pop(key[1:]) for key in wave)

    def _run(
        self, graph: Any, keys: list[Any], blocks: Any, arrived: Callable[..., None], fetch: bool
    ) -> None:
        def note(key: Any, value: Any, *_: Any) -> None:
            if isinstance(key, tuple) and key[0] == blocks.name:
                arrived(key[1:], value)

        if self.client:
            self._on_cluster(graph, keys, note, fetch)
        else:
            scheduler(blocks, self.here)(graph, keys, callbacks=[(None, None, None, note, None)])

    def _on_cluster(
        self, graph: Any, keys: list[Any], arrived: Callable[..., None], fetch: bool
    ) -> None:
        from distributed import KilledWorker
        from distributed.client import FutureCancelledError

        client, finished = self.client, queue.SimpleQueue[Any]()
        pending = submit(client, graph, keys, self.cases)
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
            raise ClusterError(
                f"Workers keep dying on one block, most often for lack of memory: {error}"
            ) from None
        except (FutureCancelledError, ConnectionError) as error:
            raise ClusterError(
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
