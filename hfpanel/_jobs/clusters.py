"""From ``--cluster`` to a client."""

import contextlib
import importlib
import importlib.util
import inspect
import logging
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from .._core.errors import HfpanelError, check_choice
from .._core.running.progress import say
from .._core.running.workers import WAIT_SECONDS
from .._core.values import whole_number
from .._core.yaml_files import check_keys, read_yaml
from . import local_worker
from .interrupts import children_ignore_interrupts, interrupts_deferred

_CONNECT_SECONDS = 15


def _require(module: str, extra: str) -> None:
    try:
        importlib.import_module(module)
    except ImportError:
        raise HfpanelError(
            f"This cluster needs {module}. Install hfpanel's '{extra}' extra."
        ) from None


def _local(options: dict[str, Any], stack: contextlib.ExitStack) -> Any:
    import dask
    from distributed import LocalCluster, Worker

    known = [*inspect.signature(LocalCluster).parameters, *inspect.signature(Worker).parameters]
    for name in options:
        check_choice("cluster option", name, known)
    defaults = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "threads_per_worker": 1,
        "scheduler_sync_interval": 10,
        "silence_logs": logging.ERROR,
    }
    if options.get("processes", True):
        preload = options.get("preload") or dask.config.get("distributed.worker.preload")
        theirs = [preload] if isinstance(preload, str) else preload
        options = options | {"preload": [*theirs, local_worker.__name__]}
    else:
        defaults["protocol"] = "tcp://"  # Dask's own choice, inproc, takes no host
    settings = {
        # With Dask's setting, glibc returns each block to the system and faults it in again.
        "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
        # The sampling profiler takes cores that the workers need.
        "distributed.worker.profile.enabled": False,
        # So do the clocks of the scheduler and nannies: 4% of a core, at Dask's own pace.
        "distributed.admin.tick.interval": "500ms",
        "distributed.admin.system-monitor.interval": "2s",
        "distributed.worker.memory.monitor-interval": "500ms",
    }
    with dask.config.set(settings), interrupts_deferred(), children_ignore_interrupts():
        return stack.enter_context(LocalCluster(**defaults | options))


def _from_file(file: Path, seconds: float, stack: contextlib.ExitStack) -> Any:
    spec = read_yaml(file)
    check_choice(f"kind in {file}:", spec.get("kind"), ("local", "slurm", "DaskCluster"))
    if spec["kind"] == "DaskCluster":
        _require("dask_kubernetes.operator", "kubernetes")
        from .kubernetes import kubernetes_cluster

        return stack.enter_context(kubernetes_cluster(spec, seconds))
    check_keys(spec, str(file), ["kind", "options", *["jobs"] * (spec["kind"] == "slurm")])
    options = check_keys(spec.get("options") or {}, f"options in {file}", None)
    if spec["kind"] == "local":
        return _local(options, stack)
    jobs = whole_number("jobs", spec.get("jobs", 1))
    _require("dask_jobqueue", "slurm")
    from .slurm import slurm_cluster

    return stack.enter_context(slurm_cluster(options, jobs, str(file)))


@contextlib.contextmanager
def _closed_quietly() -> Iterator[contextlib.ExitStack]:
    """An exit stack that closes whole, without Dask's logs of the connections that it cuts."""
    stack = contextlib.ExitStack()
    try:
        yield stack
    finally:
        with interrupts_deferred():
            muted = logging.root.manager.disable
            logging.disable()
            try:
                stack.close()
            finally:
                logging.disable(muted)


@contextlib.contextmanager
def connect(
    spec: str | None, worker_timeout: float = WAIT_SECONDS, show: bool = True
) -> Iterator[None]:
    """Make the cluster current: ``local``, a scheduler's address, or a YAML file."""
    if spec is None:
        yield
        return
    from distributed import Client

    with _closed_quietly() as stack:
        try:
            if spec == "local":
                place = _local({}, stack)
            elif Path(spec).is_file():
                place = _from_file(Path(spec), worker_timeout, stack)
            elif re.fullmatch(r"(\w+://)?[^/\s]+:\d+", spec):
                place = spec
            else:
                raise HfpanelError(
                    f"--cluster {spec} is not 'local', a file, or a scheduler's address such as "
                    "tcp://host:8786. Give one of these."
                )
            client = stack.enter_context(Client(place, timeout=_CONNECT_SECONDS))
        except HfpanelError:
            raise
        except (OSError, RuntimeError, TypeError, ValueError) as error:
            raise HfpanelError(
                f"Cannot use the cluster {spec}: {error.__cause__ or error}. Check its address or "
                "its options, and that its scheduler runs."
            ) from None
        if show:
            drawn = place == spec or importlib.util.find_spec("bokeh")
            say(
                f"Dashboard: {client.dashboard_link}"
                + ("" if drawn else " (needs the 'dashboard' extra)")
            )
        yield
