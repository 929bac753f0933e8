"""Whether a cluster can do the work."""

import pkgutil
import sys
import time
from typing import Any

from ..errors import ClusterError, listing
from ..version import __version__
from .progress import say

WAIT_SECONDS = 600.0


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


def check_cluster(client: Any, seconds: float, show: bool) -> None:
    """Wait for a worker, and refuse a cluster that runs another hfpanel, or none."""
    if show and not client.nthreads():
        say(f"Waiting up to {seconds:g} s for a worker")
    deadline = time.monotonic() + seconds
    while not client.nthreads():
        if time.monotonic() > deadline:
            raise no_workers(client, seconds)
        time.sleep(0.2)

    # A function of the standard library, which a process without hfpanel can unpickle too.
    question = (pkgutil.resolve_name, "hfpanel:__version__")
    workers = client.scheduler_info(n_workers=-1)["workers"]
    answers = {
        f"worker {workers.get(address, {}).get('name', '')} at {address}": answer
        for address, answer in client.run(*question, on_error="return").items()
        if not isinstance(answer, OSError)  # it has just left
    }
    try:
        answers["the scheduler"] = client.run_on_scheduler(*question)
    except (ImportError, AttributeError) as error:
        answers["the scheduler"] = error
    if wrong := {who: answer for who, answer in answers.items() if answer != __version__}:
        faults = (
            f"{who} has "
            + (f"version {answer}" if isinstance(answer, str) else f"no hfpanel ({answer})")
            for who, answer in wrong.items()
        )
        raise ClusterError(
            f"This is hfpanel {__version__}, but {listing(faults)}. "
            "Install the same version everywhere, and restart them."
        )
