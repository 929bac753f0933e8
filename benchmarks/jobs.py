"""Jobs on real worker processes: how they scale, and what they cost the scheduler."""

import statistics
import time
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from unittest import mock

import dask
import numpy as np
from distributed import Client
from distributed.protocol import dumps
from distributed.protocol.serialize import ToPickle

import hfpanel
from hfpanel._core.running.batches import batched
from hfpanel._core.running.execute import Executor
from hfpanel._jobs.clusters import connect

from .tools import PEAK, Row, lazy_panel, seconds

_NO_SPILLING = {f"distributed.worker.memory.{name}": False for name in ("target", "spill")}


def _job(store: str, network: bool = False) -> None:
    ds = hfpanel.open_panel(store)
    asked = {"response": list(ds.asset.values), "keep": "lists"} if network else {"response": "y"}
    hfpanel.run(ds, f"results-{uuid.uuid4().hex}.zarr", at="10:00", progress=False, **asked)


def _on_workers(workers: int, store: str, network: bool = False) -> tuple[float, int, float]:
    """On a fresh cluster: a job's time, the workers' peak memory, and the scheduler's CPU time."""
    options = f"{{n_workers: {workers}, memory_limit: 1GiB}}"
    Path("cluster.yaml").write_text(f"kind: local\noptions: {options}")
    with dask.config.set(_NO_SPILLING), connect("cluster.yaml", show=False):
        client = Client.current()
        _job("short.zarr")  # so that the workers have loaded the kernel
        before = client.run_on_scheduler(time.thread_time)
        times = [seconds(lambda: _job(store, network)) for _ in range(1 if network else 3)]
        spent = statistics.median(times)
        scheduling = (client.run_on_scheduler(time.thread_time) - before) / len(times)
        return spent, max(client.run(eval, PEAK, {}).values()), scheduling


def _graph(days: int) -> tuple[float, int]:
    """The time to build a job's graph, and its size as sent. The job stops where it would run."""
    found = []

    def look(self: Any, title: str, blocks: Any, add: Any, only: Any) -> None:
        graph = batched(*blocks.graph(only), threads=1)[0]
        found.extend(
            [time.perf_counter() - started, sum(map(len, dumps({"graph": ToPickle(graph)})))]
        )
        raise InterruptedError

    # A store whose chunks are never read, so they need not be written.
    with (
        mock.patch("hfpanel._storage.panels.Executor"),
        mock.patch("hfpanel._storage.layout.Layout.large_keys", return_value=[]),
    ):
        hfpanel.write_panel(lazy_panel(days, 5_000), "large.zarr")
    started = time.perf_counter()
    try:
        with mock.patch.object(Executor, "reduce", look):
            _job("large.zarr")
    except InterruptedError:
        pass
    return found[0], found[1]


def _long_job(quick: bool) -> Iterator[Row]:
    """Long enough that starting and finishing are a small part of it."""
    hfpanel.write_panel(lazy_panel(4 if quick else 15 * 252, 500), "long.zarr", overwrite=True)
    runs = [
        [_on_workers(count, "long.zarr", network=True) for count in (1, 2)]
        for _ in range(0 if quick else 3)
    ] or [[_on_workers(1, "long.zarr", network=True)] * 2]
    gain, load, slow, fast = np.median(
        [(one[0] / two[0], one[0] / one[2], one[0], two[0]) for one, two in runs], axis=0
    )
    note = f"{slow:.0f} s and {fast:.0f} s"
    yield Row("Fifteen years' network: one worker / two", gain, at_least=1.7, note=note)
    yield Row("Its block's time on its worker / on the scheduler", load, at_least=50)


def measure(quick: bool) -> Iterator[Row]:
    for store, days in [("short.zarr", 252), ("long.zarr", 2_520)]:
        hfpanel.write_panel(lazy_panel(days // 84 if quick else days, 500), store)
    cases = [(2, "short.zarr"), (2, "long.zarr"), (1, "long.zarr")]
    runs = [[_on_workers(*case) for case in cases] for _ in range(0 if quick else 3)]
    runs = runs or [[_on_workers(1, "short.zarr")] * 3]

    def middle(value: Any) -> float:
        return statistics.median(value(*run) for run in runs)

    note = f"{middle(lambda short, long, one: long[0]):.2g} s"
    growth = middle(lambda short, long, one: long[0] / short[0])
    yield Row("A job's time, 2,520 days / 252, two workers of 1 GiB", growth, 11, note=note)
    note = f"{middle(lambda short, long, one: long[1]) / 2**20:.0f} MiB"
    growth = middle(lambda short, long, one: long[1] / short[1])
    yield Row("A worker's peak memory, 2,520 days / 252", growth, 1.5, note=note)
    yield Row(
        "One worker / two workers", middle(lambda short, long, one: one[0] / long[0]), at_least=1.7
    )
    tasks = hfpanel.open_panel("long.zarr").returns.data.numblocks[0]
    work, scheduling = (1e3 * middle(lambda short, long, one, i=i: one[i]) / tasks for i in (0, 2))
    note = f"{work:.1f} ms and {scheduling:.2f} ms"
    yield Row("A block's time on its worker / on the scheduler", work / scheduling, note=note)
    yield from _long_job(quick)

    spent, size = _graph(20 if quick else 25 * 252)
    yield Row(
        "A job's graph for 25 years x 5,000 assets, in MB",
        size / 1e6,
        10,
        note=f"built in {spent:.1f} s",
    )
