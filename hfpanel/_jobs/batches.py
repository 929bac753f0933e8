"""Send blocks to a cluster several to a task, since a block takes little longer than scheduling."""

import uuid
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

_MOST_BLOCKS = 8  # in a task: what is done again if its worker dies
_TASKS_A_THREAD = 8  # so that the workers end together
_FEWEST_THREADS = 4  # counted on, as more workers may be on their way


@dataclass(frozen=True)
class _Batch:
    """Tasks that depend on no other, run with one block in memory at a time."""

    name: Any
    tasks: list[Any]

    def __call__(self) -> list[Any]:
        return [task() for task in self.tasks]

    def __dask_tokenize__(self) -> Any:
        return self.name  # or Dask would pickle every task to hash it


def batched(graph: Mapping[Any, Any], keys: list[Any], threads: int) -> tuple[Any, dict[Any, Any]]:
    """A graph whose tasks give lists of blocks, and the blocks' keys under each task's."""
    from dask.task_spec import List, Task, TaskRef

    size = min(len(keys) // (_TASKS_A_THREAD * max(threads, _FEWEST_THREADS)), _MOST_BLOCKS) or 1
    name, shared = f"blocks-{uuid.uuid4().hex}", any(graph[key].dependencies for key in keys)
    size = 1 if shared else size  # where blocks share their input, Dask plans the order
    tasks = dict(graph) if shared else {}
    held = {(name, i): keys[i : i + size] for i in range(0, len(keys), size)}
    for task, own in held.items():
        if shared:
            tasks[task] = Task(task, list, List(*map(TaskRef, own)))
        else:
            tasks[task] = Task(task, _Batch(task, [graph[key] for key in own]))
    return tasks, held


def submit(client: Any, graph: Mapping[Any, Any], keys: list[Any]) -> dict[Any, list[Any]]:
    """Start the work. Each future gives the values of the keys that it maps to."""
    tasks, held = batched(graph, keys, sum(client.nthreads().values()))
    return {future: held[future.key] for future in client.get(tasks, list(held), sync=False)}
