"""Whether a cluster can do the work."""

import math
import pkgutil
import sys
import time
from collections.abc import Callable
from typing import Any

from ..errors import ClusterError, listing
from ..version import BUILD
from .progress import say

WAIT_SECONDS = 600.0
_SAME = "Install the same code everywhere, and restart the cluster and this process."


def current_client() -> Any:
    """The ``distributed.Client`` that Dask would use, or None."""
    if "distributed" not in sys.modules:
        return None
    from dask.base import get_scheduler
    from distributed import Client

    owner = getattr(get_scheduler(), "__self__", None)
    return owner if isinstance(owner, Client) else None


def no_workers(client: Any, seconds: float) -> ClusterError:
    return ClusterError(
        f"The cluster at {client.scheduler.address} has had no worker for {seconds:g} s. Look at "
        "the queue and the workers' logs, and check that they can reach that address. To wait "
        "longer, raise worker_timeout= (--worker-timeout)."
    )


def _ask(client: Any, name: str) -> dict[str, Any]:
    """A module's value in each process of the cluster, or the error that it gave there."""
    # A function of the standard library, which a process without hfpanel can unpickle too.
    question, workers = (pkgutil.resolve_name, name), client.scheduler_info(n_workers=-1)["workers"]
    answers = {
        f"worker {workers.get(address, {}).get('name', '')} at {address}": answer
        for address, answer in client.run(*question, on_error="return").items()
        if not isinstance(answer, OSError)  # it has just left
    }
    try:
        answers["the scheduler"] = client.run_on_scheduler(*question)
    except (ImportError, AttributeError) as error:
        answers["the scheduler"] = error
    return answers


def _wait_for_worker(client: Any, seconds: float) -> None:
    """A cluster that adapts starts its first worker only once it has a task."""
    deadline = time.monotonic() + seconds
    demand = client.submit(int, pure=False)
    try:
        while not client.nthreads():
            if time.monotonic() > deadline:
                raise no_workers(client, seconds)
            time.sleep(0.2)
    finally:
        demand.release()


def worker_memory(client: Any) -> int:
    """The bytes that the largest worker may take, or 0 if they have no limit."""
    workers = client.scheduler_info(n_workers=-1)["workers"].values()
    limits = [worker["memory_limit"] or 0 for worker in workers]
    return int(max(limits, default=0)) if all(limits) else 0


def check_cluster(client: Any, seconds: float, show: bool) -> None:
    """Wait for a worker, and refuse a cluster that runs another hfpanel, or none."""
    if not client.nthreads():
        if show:
            limit = f" up to {seconds:g} s" if math.isfinite(seconds) else ""
            say(f"Waiting{limit} for a worker")
        _wait_for_worker(client, seconds)

    answers = _ask(client, "hfpanel._core.version:BUILD")
    if wrong := [who for who, answer in answers.items() if answer != BUILD]:
        older = _ask(client, "hfpanel:__version__")  # the first releases have only this
        found = (answers[who] if isinstance(answers[who], str) else older.get(who) for who in wrong)
        faults = (
            f"{who} has " + (f"version {own}" if isinstance(own, str) else f"no hfpanel ({own})")
            for who, own in zip(wrong, found, strict=True)
        )
        raise ClusterError(f"This is hfpanel {BUILD}, but {listing(faults)}. {_SAME}")


def with_same_code(build: str, function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a task's function, unless it was sent to a worker that joined with other code."""
    if build != BUILD:
        raise ClusterError(f"A worker has hfpanel {BUILD}, and the client {build}. {_SAME}")
    return function(*arguments)
