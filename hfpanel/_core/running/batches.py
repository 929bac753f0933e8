"""Send blocks to a cluster several to a task, since a block takes little longer than scheduling."""

import uuid
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

_MOST_SCREENS = 256  # of a block, in a task: some seconds, to be done again if its worker dies
_FURTHER_CASE = 1 / 16  # of a screen, since responses and targets share their work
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


def batched(
    graph: Mapping[Any, Any], keys: list[Any], threads: int, cases: int = 1
) -> tuple[Any, dict[Any, Any]]:
    """A graph whose tasks give lists of blocks, and the blocks' keys under each task's.

    ``cases`` is how many times a block is screened, for its responses and targets.
    """
    from dask.task_spec import List, Task, TaskRef

    name = f"blocks-{uuid.uuid4().hex}"
    if any(graph[key].dependencies for key in keys):  # blocks share input, so Dask plans the order
        held = {(name, i): [key] for i, key in enumerate(keys)}
        lists = {task: Task(task, list, List(TaskRef(key))) for task, (key,) in held.items()}
        return {**graph, **lists}, held
    most = int(_MOST_SCREENS / (1 + _FURTHER_CASE * (cases - 1)))
    size = min(len(keys) // (_TASKS_A_THREAD * max(threads, _FEWEST_THREADS)), most) or 1
    held = {(name, i): keys[i : i + size] for i in range(0, len(keys), size)}
    batches = (_Batch(task, [graph[key] for key in own]) for task, own in held.items())
    return {batch.name: Task(batch.name, batch) for batch in batches}, held


def submit(
    client: Any, graph: Mapping[Any, Any], keys: list[Any], cases: int
) -> dict[Any, list[Any]]:
    """Start the work. Each future gives the values of the keys that it maps to."""
    import dask

    tasks, held = batched(graph, keys, sum(client.nthreads().values()), cases)
    # What all the tasks need is in the graph once, so Dask's advice to move it out does not apply.
    with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1 TiB"}):
        futures = client.get(tasks, list(held), sync=False)
    return {future: held[future.key] for future in futures}
