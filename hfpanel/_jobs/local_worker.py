"""Dask's preload for a worker process that shares the command's terminal."""

import logging
import signal
from typing import Any


def dask_setup(worker: Any) -> None:
    """Leave Ctrl-C and a task's error to the command, which closes the workers and says why."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    logging.getLogger("distributed.worker").addFilter(
        lambda record: "Compute Failed" not in str(record.msg)
    )


def dask_teardown(worker: Any) -> None:
    """A closing worker cuts its connections, and would log a heartbeat in flight as an error."""
    logging.disable()
