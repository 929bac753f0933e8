"""Every session sampled, some at a time: on threads into memory, or by workers into files."""

import shutil
import uuid
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, cast

import numpy as np

from ..._core.blocks import block_steps
from ..._core.errors import StoreError
from ..._core.memory import check_memory
from ..._core.running.threads import thread_count
from ..checkpoints import Checkpoints
from ..log import Log
from ..observations.gathering import in_threads
from ..observations.parts import PartedSpool
from .sampling import Sampler
from .sessions import Session


class Sampled(NamedTuple):
    dates: list[int]  # that had observations
    returns: Any  # in memory, or lazy
    daily: np.ndarray  # (day, variable, asset)


def _in_memory(sampler: Sampler, sessions: list[Session], shape: tuple[int, int]) -> Sampled:
    returns = np.empty((len(sessions), *shape), sampler.settings.dtype)
    daily = np.empty((len(sessions), len(sampler.daily_names), shape[1]))
    found: list[int] = []

    def sample(i: int) -> Log:
        own = replace(sampler, log=Log())
        if day := own.day(sessions[i]):
            returns[i], daily[i] = day
            found.append(i)
        return own.log

    for log in in_threads(sample, range(len(sessions)), sampler.spool.days_at_once()):
        sampler.log.include(log.as_record())
    for place, i in enumerate(kept := sorted(found)):
        if place != i:
            returns[place] = returns[i]
    return Sampled([sessions[i].date for i in kept], returns[: len(kept)], daily[kept])


def _into_file(sampler: Sampler, sessions: list[Session], path: Path) -> dict[str, Any]:
    """The file holds the days' returns, and then their other variables."""
    dates = []
    daily = []
    with path.open("wb") as file:
        for session in sessions:
            if day := sampler.day(session):
                file.write(day.returns.data)
                dates.append(int(session.date))
                daily.append(day.daily)
        file.write(np.array(daily).tobytes())
    return {"dates": dates, "log": sampler.log.as_record()}


def _read_block(
    blocks: list[tuple[str, int]], shape: tuple[int, int], dtype: str, block_id: Any = ()
) -> np.ndarray:
    path, days = blocks[block_id[0]]
    return np.fromfile(path, dtype, days * shape[0] * shape[1]).reshape(days, *shape)


def _in_files(
    sampler: Sampler, sessions: list[Session], shape: tuple[int, int], checkpoints: Checkpoints
) -> Sampled:
    import dask.array as da

    dtype, steps = sampler.settings.dtype, list[Any]()
    day_bytes = shape[0] * shape[1] * np.dtype(dtype).itemsize
    step = block_steps({"day": len(sessions)}, day_bytes)["day"]
    spool = cast(PartedSpool, sampler.spool)  # as it is wherever there are checkpoints
    for own in (sessions[i : i + step] for i in range(0, len(sessions), step)):
        near = spool.near(own[0].date - 2, own[-1].date + 2)
        steps.append((len(own), partial(_into_file, replace(sampler, spool=near, log=Log()), own)))
    dates, blocks, daily = [], [], []
    for file, record in checkpoints.run("Sampling", "day", steps):
        sampler.log.include(record["log"])
        if days := len(record["dates"]):
            dates += record["dates"]
            blocks.append((str(file), days))
            daily.append(np.fromfile(file, offset=days * day_bytes).reshape(days, -1, shape[1]))
    if not blocks:
        none = np.empty((0, len(sampler.daily_names), shape[1]))
        return Sampled([], np.empty((0, *shape), dtype), none)
    returns = da.map_blocks(
        partial(_read_block, blocks, shape, dtype),
        chunks=(tuple(days for _, days in blocks), shape[:1], shape[1:]),
        meta=np.empty((0, 0, 0), dtype),
        name=f"sampled-{uuid.uuid4().hex}",
    )
    return Sampled(dates, returns, np.concatenate(daily))


def sample_days(
    sampler: Sampler, sessions: list[Session], checkpoints: Checkpoints | None
) -> Sampled:
    shape = (len(sampler.ends), len(sampler.labels))
    size = "{:,} bars x {:,} assets".format(*shape)
    at_once = min(len(sessions), thread_count())
    check_memory(48 * shape[0] * shape[1] * at_once, f"A day of {size}", "Choose a longer every=.")
    whole = len(sessions) * shape[0] * shape[1] * np.dtype(sampler.settings.dtype).itemsize
    if checkpoints:
        kept = sum(file.stat().st_size for file in checkpoints.folder.glob("day-*"))
        if whole > (free := shutil.disk_usage(checkpoints.folder).free + kept):
            raise StoreError(
                f"A panel of {len(sessions):,} days x {size} needs {whole / 2**30:,.1f} GiB of "
                f"scratch space, and {checkpoints.folder.parent} has {free / 2**30:,.1f} GiB. "
                "Choose a longer every=, or point TMPDIR, or ingest's --scratch, at a larger disk."
            )
        return _in_files(sampler, sessions, shape, checkpoints)
    check_memory(
        whole,
        f"A panel of {len(sessions):,} days x {size}",
        "Write it to a store with `hfpanel ingest`, which holds a day at a time.",
    )
    return _in_memory(sampler, sessions, shape)
