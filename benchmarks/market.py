"""Mapping a market: what a response costs among many, and how such a job scales."""

import os
import statistics
import time
import uuid
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import numpy as np
import psutil
import xarray as xr
from distributed import Client

import hfpanel
from hfpanel._days.day import Day
from hfpanel._days.days import Days
from hfpanel._jobs.clusters import connect

from .planted import carried
from .tools import PEAK, Row, threads

_SECTOR = 10  # assets
_DRAWN_DAYS = 10  # at once
#: Each question's target, and the most lone screens that a response among 500 should cost.
_TARGETS = {"drivers": "10:00", "track": "10:00", "hedge": None}
_MOST_SCREENS = {"drivers": 0.5, "track": 1.5, "hedge": 1.5}
_YEAR = 252


def _draw(like: np.ndarray, block_id: tuple[int, ...]) -> np.ndarray:
    random = np.random.default_rng(block_id[0])
    days, bars, assets = like.shape
    returns = random.standard_normal(like.shape, np.float32)
    sectors = random.standard_normal((days, bars, assets // _SECTOR), np.float32)
    returns += 0.7 * np.repeat(sectors, _SECTOR, axis=2)
    returns += 0.7 * random.standard_normal((days, bars, 1), np.float32)
    return 5e-4 * returns.astype(np.float64)


def market(days: int, assets: int) -> xr.Dataset:
    """A lazy panel. The market and an asset's sector each make a quarter of its variance."""
    import dask.array as da

    like = da.empty((days, 390, assets), dtype=np.int8, chunks=(_DRAWN_DAYS, -1, -1))
    return hfpanel.as_panel(like.map_blocks(_draw, meta=np.empty((0, 0, 0))))


def _spread(ds: xr.Dataset, count: int) -> list[str]:
    """So many assets, from all the sectors alike."""
    places = np.linspace(0, ds.sizes["asset"], count, endpoint=False).astype(int)
    return ds.asset.values[places].tolist()


def _ask(ds: xr.Dataset, question: str, response: Any) -> xr.Dataset:
    target = {"at": _TARGETS[question]} if _TARGETS[question] else {}
    return getattr(ds.spot, question)(response, progress=False, **target)


def _processor_seconds(work: Callable[[], object]) -> float:
    started = time.process_time()
    work()
    return time.process_time() - started


def _difference(together: xr.Dataset, alone: xr.Dataset) -> float:
    """The largest of any variable, over that variable's largest value. A changed find gives 1."""
    gaps = [0.0]
    for name, own in alone.data_vars.items():
        if own.dtype.kind in "fbi":
            first, second = (each.values.astype(float) for each in (together[name], own))
            gaps.append(float(np.any(np.isnan(first) != np.isnan(second))))
            size = np.nanmax(np.abs(second), initial=0) or 1
            gaps.append(np.nanmax(np.abs(first - second), initial=0) / size)
    return max(gaps)


def _reads(ds: xr.Dataset, responses: list[str]) -> int:
    """The most times that ``drivers`` prepares any one day."""
    places = Counter[tuple[int, ...]]()
    prepared = Days.prepared

    def counted(*arguments: Any) -> Iterator[Day]:
        for day in prepared(*arguments):
            places[day.where.place] += 1
            yield day

    with mock.patch.object(Days, "prepared", counted):
        _ask(ds, "drivers", responses)
    return max(places.values())


def _thin_feed(quick: bool, count: int = 500) -> Iterator[Row]:
    """Each asset trades in 30% to 100% of the bars."""
    ds = (market(12, 20) if quick else market(100, 500)).compute()
    random = np.random.default_rng(0)
    chances = random.uniform(0.3, 1, ds.sizes["asset"])
    ds.returns[:] = carried(ds.returns.values, random.random(ds.returns.shape) < chances)
    responses = _spread(ds, 2 if quick else count)
    screens = [partial(ds.spot.screen, response, "10:00") for response in responses[:20]]
    screens[0]()
    for question in _TARGETS:
        _ask(ds.isel(day=slice(12)), question, responses[0])
        spent = _processor_seconds(partial(_ask, ds, question, responses)) / len(responses)
        cost = spent / statistics.median(map(_processor_seconds, screens))
        yield Row(
            f"`{question}`: each of {len(responses)} responses on a thin feed / a screen", cost
        )


def _whole_market(quick: bool) -> Row:
    hfpanel.write_panel(
        market(*((12, 20) if quick else (_YEAR, 3_000))).astype("float32"), "wide.zarr"
    )
    (spent,) = _on_workers(1 if quick else 2, "drivers", ("wide.zarr", 2 if quick else 3_000))
    note = (
        f"{spent.peak / 2**20:.0f} MiB a worker, {spent.client_bytes / 2**20:.0f} MiB the client; "
    )
    note += f"{spent.stored / 1e6:.0f} MB stored"
    return Row(
        "Seconds for `drivers` of every one of 3,000 assets over a year", spent.seconds, note=note
    )


def _shared_days(quick: bool) -> Iterator[Row]:
    ds = (market(12, 20) if quick else market(100, 500)).compute()
    responses = _spread(ds, 2 if quick else 500)
    screens = [partial(ds.spot.screen, response, "10:00") for response in responses[:20]]
    screens[0]()
    for question, most in _MOST_SCREENS.items():
        many = partial(_ask, ds, question, responses)
        together = many()
        alone = []
        gaps = []
        for response in responses[::25]:
            started = time.process_time()
            own = _ask(ds, question, response)
            alone.append(time.process_time() - started)
            gaps.append(_difference(together.sel(response=response), own))
        screen = []
        each = []
        for _ in range(1 if quick else 3):
            screen.append(statistics.median(map(_processor_seconds, screens)))
            each.append(_processor_seconds(many) / len(responses))
        cost = float(np.median(np.divide(each, screen)))
        daily = 1e3 * statistics.median(each) / ds.sizes["day"]
        lone = statistics.median(alone) / statistics.median(screen)
        note = f"{daily:.2g} ms a day; alone, {lone:.0f} screens"
        yield Row(f"`{question}`: each of 500 responses / a lone screen", cost, most, note=note)
        yield Row("Its largest difference from a lone answer, per million", 1e6 * max(gaps), 100)
    yield Row("The most times that `drivers` reads a day", _reads(ds, responses), 5)


class _Spent(NamedTuple):
    seconds: float
    client: float  # processor seconds, with those of the scheduler and nannies in its process
    workers: float
    peak: int  # a worker's bytes
    client_bytes: int
    stored: int


def _job(question: str, store: str, responses: int) -> _Spent:
    ds = hfpanel.open_panel(store)
    cluster = Client.current()
    out = f"{uuid.uuid4().hex}.zarr"
    workers = sum(cluster.run(time.process_time).values())
    client = time.process_time()
    started = time.perf_counter()
    asked = _spread(ds, responses)
    hfpanel.run(ds, out, asked, _TARGETS[question], question=question, progress=False)
    return _Spent(
        seconds=time.perf_counter() - started,
        client=time.process_time() - client,
        workers=sum(cluster.run(time.process_time).values()) - workers,
        peak=max(cluster.run(eval, PEAK, {}).values()),
        client_bytes=psutil.Process().memory_info().rss,
        stored=sum(os.path.getsize(path) for path in Path(out).rglob("*") if path.is_file()),
    )


def _on_workers(workers: int, question: str, *jobs: tuple[str, int]) -> list[_Spent]:
    """Each of some stores with so many responses, on a fresh cluster."""
    Path("cluster.yaml").write_text(f"kind: local\noptions: {{n_workers: {workers}}}")
    with connect("cluster.yaml", show=False):
        _job(question, "warm.zarr", 8)  # so that the workers have loaded the kernel
        return [_job(question, *job) for job in jobs]


def _jobs(question: str, quick: bool) -> Iterator[Row]:
    if quick:
        two = one = year = short = long = _on_workers(1, question, ("short.zarr", 2))[0]
    else:
        jobs = [("short.zarr", 300), ("year.zarr", 500), ("short.zarr", 32), ("long.zarr", 32)]
        two, year, short, long = _on_workers(2, question, *jobs)
        (one,) = _on_workers(1, question, jobs[0])
    share = 100 * two.client / (two.client + two.workers)
    yield Row(f"`{question}`, 300 responses: the client's and scheduler's % of the time", share, 15)
    note = f"{one.seconds:.0f} s and {two.seconds:.0f} s; "
    note += (
        f"the same work takes two cores {two.workers / one.workers:.2f} times the processor time"
    )
    yield Row("One worker / two", one.seconds / two.seconds, at_least=1.6, note=note)
    note = f"{long.seconds:.0f} s and {short.seconds:.1f} s"
    yield Row("1,000 days / 100, for 32 responses", long.seconds / short.seconds, 12, note=note)
    note = f"{year.peak / 2**20:.0f} MiB a worker, {year.client_bytes / 2**20:.0f} MiB the client; "
    note += f"{year.stored / 1e6:.1f} MB stored; {year.workers:.0f} s of the workers' processors"
    yield Row("Seconds for every one of 500 assets over a year", year.seconds, note=note)


def _wide(question: str, quick: bool) -> Row:
    """What a larger market adds to the cost of each response."""
    spent = []
    for assets in (20, 30) if quick else (500, 3_000):
        ds = market(12 if quick else 60, assets).compute()
        responses = _spread(ds, 2 if quick else 24)
        spent.append(_processor_seconds(partial(_ask, ds, question, responses)))
    return Row(f"`{question}`: a response among 3,000 assets / among 500", spent[1] / spent[0])


def measure(quick: bool) -> Iterator[Row]:
    with warnings.catch_warnings(action="ignore"):
        for store, days in {"warm": 12, "short": 100, "year": _YEAR, "long": 1_000}.items():
            hfpanel.write_panel(market(12, 20) if quick else market(days, 500), f"{store}.zarr")
        for question in list(_TARGETS)[: 1 if quick else None]:
            yield from _jobs(question, quick)
        yield _whole_market(quick)
        with threads(1):
            yield from _shared_days(quick)
            yield from _thin_feed(quick)
            yield from (_wide(question, quick) for question in _TARGETS)
