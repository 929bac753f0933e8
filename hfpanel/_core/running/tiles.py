"""Work that goes through many days in their order, spread over a cluster by its responses.

A *tile* is some responses. One task answers it, and reads the blocks of days itself.
"""

import pickle
import sys
import uuid
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Generic, NamedTuple, TypeVar

from ..errors import printable
from ..version import BUILD
from .execute import Executor
from .workers import with_same_code

T = TypeVar("T")
R = TypeVar("R")


class Tile(NamedTuple, Generic[T]):
    content: T
    size: int  # what it counts for in the progress


def _tell_the_client(text: str) -> None:
    import distributed

    distributed.print(printable(text), file=sys.stderr, flush=True)


@dataclass(frozen=True)
class _OnWorker:
    """A tile's task. The work is pickled once for all of them, lazy panel and all."""

    name: Any
    content: object
    leads: bool  # it has the other workers read its blocks
    show: bool

    def __call__(self, work: bytes) -> object:
        from distributed import worker_client

        executor = Executor(here=True, show=self.show, is_serial=True, tell=_tell_the_client)
        if not self.leads:
            return pickle.loads(work)(self.content, executor)
        with worker_client() as client:
            return pickle.loads(work)(self.content, replace(executor, client=client))

    def __dask_tokenize__(self) -> Any:
        return self.name  # or Dask would pickle it to hash it


def expected_threads(executor: Executor) -> int:
    """The threads that tiles can be spread over, with the workers that are still in a queue."""
    if not executor.client:
        return 1
    return max(executor.threads, len(getattr(executor.client.cluster, "plan", ())))


def run_tiles(
    executor: Executor,
    work: Callable[[T, Executor], R],
    tiles: Sequence[Tile[T]],
    add: Callable[[R], None],
    *,
    title: str,
    unit: str,
    is_persisted: bool = False,
) -> None:
    """Call ``add`` on this thread with each tile's value. A lone tile shows its own progress.

    If most of a cluster would be idle, or it holds the panel in its memory, each tile's task hands
    its blocks to the other workers.
    """
    is_lone = len(tiles) == 1
    total = 0 if is_lone else sum(tile.size for tile in tiles)
    with executor.progress(title, total, unit) as progress:

        def arrived(index: tuple[int], value: R) -> None:
            add(value)
            if not is_lone:
                progress.advance(tiles[index[0]].size)

        if not executor.client:
            inner = replace(executor, show=executor.show and is_lone)
            for number, tile in enumerate(tiles):
                arrived((number,), work(tile.content, inner))
            return

        import cloudpickle
        from dask.task_spec import DataNode, Task, TaskRef

        name = f"tiles-{uuid.uuid4().hex}"
        leads = is_persisted or 2 * len(tiles) <= executor.threads
        graph: dict[Any, Any] = {name: DataNode(name, cloudpickle.dumps(work))}
        keys = [(name, number) for number in range(len(tiles))]
        for key, tile in zip(keys, tiles, strict=True):
            task = _OnWorker(key, tile.content, leads, executor.show and is_lone)
            graph[key] = Task(key, with_same_code, BUILD, task, TaskRef(name))
        executor.on_cluster(graph, keys, arrived)
