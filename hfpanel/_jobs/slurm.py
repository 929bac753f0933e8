"""Keep a SLURM cluster at its number of jobs. Importing this needs the 'slurm' extra.

Dask's adaptive scaling replaces a job only if the job and its worker have one name, which they do
not when a job has several processes. Nor does it outlive a job that ``sbatch`` refuses.
"""

import asyncio
import contextlib
import logging
import subprocess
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
_QUEUE_SECONDS = 30.0  # between two looks at the queue, likewise
_ANSWER_SECONDS = 60.0  # SLURM gives up on its controller sooner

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

    def waiting(self, jobs: Collection[str]) -> list[str]:
        """Those that have had no worker yet."""
        return [job for job in jobs if job not in self._seen and job not in self._refused]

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


async def _left_the_queue(numbers: Mapping[str, str]) -> list[str]:
    """Of some jobs with SLURM's numbers. If the controller does not answer, none is known to."""
    if not numbers:
        return []
    command = ["squeue", "-h", "-o", "%i", "-j", ",".join(numbers.values())]
    try:
        done = await asyncio.to_thread(
            subprocess.run, command, capture_output=True, text=True, timeout=_ANSWER_SECONDS
        )
    except (OSError, subprocess.TimeoutExpired):
        return []
    if done.returncode and "Invalid job id" not in done.stderr:  # it has forgotten them all
        return []
    return [job for job, number in numbers.items() if number not in done.stdout.split()]


async def _keep_submitted(cluster: SLURMCluster, jobs: int) -> None:
    watch = JobWatch()
    said: set[str] = set()
    asked = time.monotonic()
    while cluster.status == Status.running:
        refusals = _refusals(cluster)
        for words in set(refusals.values()) - said:
            log.warning("A job was refused, and will be submitted again: %s", words)
            said.add(words)
        workers = [str(worker.name) for worker in cluster.scheduler.workers.values()]
        ended = watch.ended(cluster.worker_spec, refusals, workers, time.monotonic())
        if time.monotonic() - asked > _QUEUE_SECONDS:
            submitted = {name: job.job_id for name, job in cluster.workers.items() if job.job_id}
            waiting = {name: submitted[name] for name in watch.waiting(submitted)}
            for name in await _left_the_queue(waiting):
                log.warning("Job %s ended before its worker connected. See its log.", waiting[name])
                ended.append(name)
            asked = time.monotonic()
        if ended:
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
