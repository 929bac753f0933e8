"""Keep a batch cluster at its number of jobs.

Dask's adaptive scaling replaces a job only if the job and its worker have one name, which they do
not when a job has several processes.
"""

import asyncio
import time
from typing import Any

_LOOK_SECONDS = 1.0
_GRACE_SECONDS = 10.0  # a nanny restarts its worker in less


class JobWatch:
    """When each job last had a worker."""

    def __init__(self) -> None:
        self.seen: dict[Any, float] = {}

    def ended(self, specs: dict[Any, Any], workers: set[str], now: float) -> list[Any]:
        """The jobs that had workers and have lost them all. One in the queue has not ended."""
        for job, spec in specs.items():
            if workers & {f"{job}{suffix}" for suffix in spec.get("group", [""])}:
                self.seen[job] = now
        return [job for job in specs if now - self.seen.get(job, now) > _GRACE_SECONDS]


def keep_submitted(cluster: Any, jobs: int) -> None:
    """Submit ``jobs`` jobs, and another whenever one ends."""

    async def watch() -> None:
        watched = JobWatch()
        while cluster.status.name == "running":
            workers = {str(worker.name) for worker in cluster.scheduler.workers.values()}
            if ended := watched.ended(cluster.worker_spec, workers, time.monotonic()):
                cluster.scale(jobs=jobs + len(ended))  # first, so that no name is used again
                await cluster.scale_down(ended)
            await asyncio.sleep(_LOOK_SECONDS)

    cluster.scale(jobs=jobs)
    cluster.loop.add_callback(watch)
