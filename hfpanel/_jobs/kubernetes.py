"""A cluster from the Dask operator. Importing this needs the 'kubernetes' extra."""

import asyncio
import contextlib
import json
import math
import uuid
from collections.abc import Iterator, Mapping
from typing import Any

import kr8s
from dask_kubernetes.exceptions import SchedulerStartupError
from dask_kubernetes.operator import KubeCluster

from .._core.errors import ClusterError

RUN = "${RUN}"  # in a manifest. It becomes a word that no other run has.
_CLEAR_UP_SECONDS = 30.0  # for the operator to delete a cluster that never started


class _Cluster(KubeCluster):
    """The operator's own client waits for ever while the scheduler's pod is pending."""

    def __init__(self, manifest: Mapping[str, Any], seconds: float) -> None:
        self._seconds = seconds
        # It would draw its progress on standard output, where a command's table goes.
        super().__init__(custom_cluster_spec=dict(manifest), quiet=True)

    async def _watch_component_status(self) -> None:
        """That only feeds the drawing, and would log each refusal as a traceback."""

    async def _start(self) -> None:
        try:
            await asyncio.wait_for(
                super()._start(), None if math.isinf(self._seconds) else self._seconds
            )
        except Exception as error:
            is_late = isinstance(error, TimeoutError) and not str(error)
            state = await self._scheduler_state() if is_late else ""
            with contextlib.suppress(Exception):  # the first fault is the one to tell
                await asyncio.wait_for(self._close(), _CLEAR_UP_SECONDS)
            self.shutdown_on_close = False  # or that is tried again when Python exits
            if not is_late:
                raise
            raise ClusterError(
                f"The scheduler of {self.name} was not ready within {self._seconds:g} s: {state}. "
                "To wait longer, raise worker_timeout= (--worker-timeout)."
            ) from None

    async def _scheduler_state(self) -> str:
        labels = {"dask.org/component": "scheduler", "dask.org/cluster-name": self.name}
        async for pod in kr8s.asyncio.get("pods", namespace=self.namespace, label_selector=labels):
            status = pod.raw.get("status", {})
            waiting = (
                own["state"].get("waiting", {}) for own in status.get("containerStatuses", ())
            )
            reasons = (each.get("message") for each in [*status.get("conditions", ()), *waiting])
            return "; ".join([f"its pod is {status.get('phase')}", *filter(None, reasons)])
        return "it has no pod. Check that the Dask operator runs, and the namespace's quota"


@contextlib.contextmanager
def kubernetes_cluster(manifest: Mapping[str, Any], seconds: float) -> Iterator[KubeCluster]:
    """Wait for its scheduler for so many seconds. A cluster that is made here is deleted again."""
    own = json.loads(json.dumps(manifest).replace(RUN, uuid.uuid4().hex[:8]))
    try:
        cluster = _Cluster(own, seconds)
    except kr8s.ServerError as error:
        raise ClusterError(
            f"Kubernetes refused a request: {str(error).rstrip('.')}. Check the manifest, and that "
            "you have the rights which cluster/README.md lists."
        ) from None
    except SchedulerStartupError as error:
        raise ClusterError(f"{' '.join(error.args)} Check the manifest's image.") from None
    with cluster:
        yield cluster
