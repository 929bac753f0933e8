"""Keep a SLURM cluster at its number of jobs. Importing this needs the 'slurm' extra.

Dask's adaptive scaling replaces a job only if the job and its worker have one name, which they do
not when a job has several processes. Nor does it outlive a job that ``sbatch`` refuses.
"""

import asyncio
import contextlib
import logging
import time
from collections.abc import Collection, Iterator, Mapping
from typing import Any

from dask_jobqueue.slurm import SLURMCluster, SLURMJob
from distributed import Status

from .._core.errors import ClusterError

_LOOK_SECONDS = 1.0
_GRACE_SECONDS = 10.0  # a nanny restarts its worker in less
#: Between two tries at a job that was refused, which spares a controller that is overloaded.
_RETRY_SECONDS = 15.0

log = logging.getLogger("hfpanel")


class _Job(SLURMJob):
    refusal = ""  # sbatch's own words

    async def start(self) -> None:
        try:
            await super().start()
        except (OSError, RuntimeError, ValueError) as error:
            words = str(error).rpartition("stderr:\n")[2]
            self.refusal = " ".join(words.split()) or "it failed without a word"
            self.status = Status.running  # Dask cannot close a cluster with a job that is not

    async def close(self) -> None:
        await super().close()
        self.status = Status.closed


class JobWatch:
    """When each job last had a worker, or was refused."""

    def __init__(self) -> None:
        self._seen: dict[str, float] = {}
        self._refused: dict[str, float] = {}

    def ended(
        self, jobs: Collection[str], refused: Collection[str], workers: Collection[str], now: float
    ) -> list[str]:
        """The jobs to replace. One that waits in the queue has not ended."""
        # A worker has its job's name, and then its number if the job has several.
        working = {*workers, *(worker.rpartition("-")[0] for worker in workers)}
        self._seen |= dict.fromkeys(working.intersection(jobs), now)
        self._refused = {job: self._refused.get(job, now) for job in refused}
        return [
            job
            for job in jobs
            if now - self._seen.get(job, now) > _GRACE_SECONDS
            or now - self._refused.get(job, now) > _RETRY_SECONDS
        ]


def _refusals(cluster: SLURMCluster) -> dict[str, str]:
    return {name: job.refusal for name, job in dict(cluster.workers).items() if job.refusal}


async def _keep_submitted(cluster: SLURMCluster, jobs: int) -> None:
    watch = JobWatch()
    said: set[str] = set()
    while cluster.status == Status.running:
        refusals = _refusals(cluster)
        for words in set(refusals.values()) - said:
            log.warning("A job was refused, and will be submitted again: %s", words)
            said.add(words)
        workers = [str(worker.name) for worker in cluster.scheduler.workers.values()]
        if ended := watch.ended(cluster.worker_spec, refusals, workers, time.monotonic()):
            cluster.scale(jobs=jobs + len(ended))  # first, so that no name is used again
            await cluster.scale_down(ended)
        await asyncio.sleep(_LOOK_SECONDS)


@contextlib.contextmanager
def slurm_cluster(options: Mapping[str, Any], jobs: int, file: str) -> Iterator[SLURMCluster]:
    """Submit so many jobs, and another whenever one ends or is refused."""
    with SLURMCluster(job_cls=_Job, **options) as cluster:  # type: ignore[arg-type]

        async def submit() -> None:
            cluster.scale(jobs=jobs)
            await cluster

        cluster.sync(submit)
        refusals = list(_refusals(cluster).values())
        if len(refusals) == jobs:
            raise ClusterError(
                f"No job could be submitted: {refusals[0].rstrip('.')}. Check the options in "
                f"{file}, and that this machine may call sbatch."
            )
        cluster.loop.add_callback(_keep_submitted, cluster, jobs)
        yield cluster
