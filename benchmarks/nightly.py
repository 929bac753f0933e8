"""What a job costs beyond its work, on one machine and on many workers."""

import shutil
import statistics
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from distributed import Client

import hfpanel
from hfpanel._jobs.clusters import connect
from hfpanel._storage.snapshot import Snapshot

from .market import market
from .tools import Row, lazy_panel, seconds

_MANY_WORKERS = 24
_ASKED: dict[str, dict[str, Any]] = {
    "screen": {"at": "10:00", "keep": "lists"},
    "drivers": {"at": "10:00"},
    "track": {"at": "10:00"},
    "hedge": {},
}


def _screen(**options: Any) -> None:
    ds = hfpanel.open_panel("years.zarr")
    hfpanel.run(ds, "screen.zarr", "y", "10:00", progress=False, **options)


def nights(quick: bool) -> Iterator[Row]:
    days = 8 if quick else 2_520
    count = 1 if quick else 7
    ds = lazy_panel(days + count, 500)
    hfpanel.write_panel(ds.isel(day=slice(days)), "years.zarr", overwrite=True)

    def at_once() -> None:
        hfpanel.open_panel("years.zarr").spot.screen("y", "10:00").compute()

    at_once()
    pairs = [(seconds(lambda: _screen(overwrite=True)), seconds(at_once)) for _ in range(count)]
    whole, plain = np.median(pairs, axis=0)
    yield Row(
        "A screen's job on ten years / the same with no store", whole / plain, note=f"{whole:.2f} s"
    )
    spent = []
    for day in range(days, days + count):
        hfpanel.append_panel(ds.isel(day=[day]), "years.zarr")
        spent.append(seconds(_screen))
    night = statistics.median(spent)
    yield Row("One more night / that job", night / whole, note=f"{night:.2f} s")


def _count_reading() -> None:
    """In a worker: the bytes of the panel that it reads."""
    read = Snapshot.read
    Snapshot.bytes_read = 0  # type: ignore[attr-defined]

    def counted(*arguments: Any) -> np.ndarray:
        values = read(*arguments)
        Snapshot.bytes_read += values.nbytes  # type: ignore[attr-defined]
        return values

    Snapshot.read = counted  # type: ignore[assignment,method-assign]


class _Meters(NamedTuple):
    scheduler: float  # processor seconds
    workers: float
    tasks: int
    read: int

    @classmethod
    def now(cls, client: Client) -> "_Meters":
        return cls(
            scheduler=client.run_on_scheduler(time.thread_time),
            workers=sum(client.run(time.process_time).values()),
            tasks=sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()),
            read=sum(client.run(lambda: Snapshot.bytes_read).values()),  # type: ignore[attr-defined]
        )


def _on_workers(count: int, responses: int) -> dict[str, tuple[xr.Dataset, _Meters]]:
    Path("cluster.yaml").write_text(
        f"kind: local\noptions: {{n_workers: {count}, memory_limit: 0}}"
    )
    found = {}
    with connect("cluster.yaml", show=False):
        client = Client.current()
        client.run(_count_reading)
        ds = hfpanel.open_panel("market.zarr")
        names = ds.asset.values[:responses].tolist()
        for question, options in _ASKED.items():
            before = _Meters.now(client)
            store = f"{question}-{count}.zarr"
            result = hfpanel.run(ds, store, names, question=question, progress=False, **options)
            found[question] = result, _Meters._make(np.subtract(_Meters.now(client), before))
    return found


def many_workers(quick: bool) -> Iterator[Row]:
    """They share this machine's cores, so only the counts and the processor times mean anything."""
    ds = market(12, 20) if quick else market(252, 200)
    hfpanel.write_panel(ds.astype("float32"), "market.zarr", overwrite=True)
    size = ds.returns.nbytes / 2
    responses = 2 if quick else 200
    few = _on_workers(1 if quick else 2, responses)
    many = few if quick else _on_workers(_MANY_WORKERS, responses)
    for question, (result, meters) in many.items():
        expected, base = few[question]
        xr.testing.assert_allclose(result.compute(), expected.compute(), rtol=1e-6, atol=0)
        note = (
            f"{meters.tasks:.0f} tasks; {meters.workers:.0f} s of the workers; the panel is read "
            f"{meters.read / size:.1f} times, and on two workers {base.read / size:.1f}"
        )
        each = 1e3 * meters.scheduler / meters.tasks
        yield Row(f"`{question}` on 24 workers: the scheduler's ms a task", each, note=note)


def measure(quick: bool) -> Iterator[Row]:
    with warnings.catch_warnings(action="ignore"):
        yield from nights(quick)
        shutil.rmtree("years.zarr")
        yield from many_workers(quick)
