"""Screen a panel into a store, doing only what is missing."""

import time
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from .._errors import HfpanelError, plural
from .._options import real_number
from .._schema import RESULT, UNFINISHED
from .._screening.plan import Plan
from .._screening.screen import make_plan
from .._screening.task import Task
from .._storage.chunks import BlockedArray
from .._storage.folder import Folder, Location
from .._storage.layout import Layout, block_name, draft
from .._storage.reader import open_dataset
from .._storage.writer import Writer, writing
from .._version import __version__
from . import resume
from .execute import Executor
from .ledger import Ledger, digests, stamps, write_receipt
from .progress import say
from .results import finished_days, open_results
from .workers import WAIT_SECONDS


@dataclass(frozen=True)
class _Job:
    """What a worker does with a block: screen it, write it, and leave a receipt."""

    task: Task
    folder: Folder
    arrays: dict[str, BlockedArray]
    generation: str
    version: str

    def __call__(self, origin: tuple[int, ...], returns: np.ndarray, *others: np.ndarray) -> None:
        if self.version != __version__:
            raise HfpanelError(
                f"A worker that joined late has hfpanel {__version__}, and the job {self.version}. "
                "Install the same version everywhere, and run the job again."
            )
        values = self.task(origin, returns, *others)
        block = tuple(at // n for at, n in zip(origin, self.arrays["status"].chunks, strict=False))
        extent = (*returns.shape[:-2], returns.shape[-1])
        # The status goes last, so that even a plain Zarr reader sees no day before it is whole.
        for name in sorted(self.arrays, key=lambda name: name == "status"):
            self.arrays[name].write(self.folder, block, extent, values[name], durable=True)
        hashes = digests(self.task.has_coverage, returns, *others)
        write_receipt(self.folder, self.generation, block, extent, hashes)


def _outline(plan: Plan, source: str) -> xr.Dataset:
    """The result's labels and attributes, around arrays that take no memory."""
    sizes = tuple(plan.ds.sizes[dim] for dim in plan.mapped)
    outline = plan.label(
        {
            name: np.broadcast_to(np.zeros((), variable.dtype), sizes + plan.task.shapes[name])
            for name, variable in RESULT.items()
        }
    )
    bars = plan.bars
    return outline.assign_attrs(
        hfpanel_version=__version__,
        input=source,
        input_bars=f"{bars.count} from {bars.text(0)} to {bars.text(bars.count)}",
    )


def _steps(plan: Plan) -> dict[Hashable, int]:
    """The panel's own chunks where they are regular, so that a task reads one."""
    usual, steps = plan.default_steps(), {}
    for dim, lengths in plan.natural_chunks().items():
        regular = np.ndim(lengths) and len(lengths) > 1 and len(set(lengths[:-1])) == 1
        steps[dim] = lengths[0] if regular and lengths[-1] <= lengths[0] else usual[dim]
    return steps


def _start(writer: Writer, outline: xr.Dataset, executor: Executor, resuming: bool) -> Layout:
    """Commit the store at its full size, marked unfinished, with what is already done."""
    folder, previous, plan = writer.folder, writer.committed, executor.plan
    steps: Mapping[Any, int] = previous.steps if previous and resuming else _steps(plan)
    layout, small = draft(outline, "results", list(RESULT), steps, previous, resuming)
    ledger, marks = Ledger(folder, layout.generation), stamps(plan, folder, layout)
    if resuming:
        resume.check_same_input(folder, layout, ledger, marks, executor)
    else:
        writer.begin(layout)
    ledger.apply(layout)
    present = set(folder.names())
    for block in layout.blocks():
        if not present.issuperset(layout.block_keys(block)):  # lost, so screened again
            del ledger.receipts[block_name(block)]
    ledger.apply(layout)
    ledger.stamps = marks
    done, total = finished_days(layout)
    if done < total:
        layout.attrs[UNFINISHED] = 1
    writer.commit(layout, small)
    ledger.fold()
    return layout


def run(
    ds: xr.Dataset,
    store: Location,
    response: Any = None,
    at: Any = None,
    *,
    overwrite: bool = False,
    progress: bool = True,
    worker_timeout: float = WAIT_SECONDS,
    storage_options: Mapping[str, Any] | None = None,
    **options: Any,
) -> xr.Dataset:
    """Screen a panel into a Zarr store, as a job that can be stopped and run again.

    A second run does only what is missing: after a crash, or after days and assets were appended.
    Other options, or input that has changed on finished days, are refused. A lazy panel runs on
    the current ``distributed.Client`` if there is one, and workers write straight to the store.

    Parameters
    ----------
    ds, response, at, **options
        As in :func:`screen`.
    store, storage_options
        A local path or an fsspec URL that the workers share, and its credentials.
    overwrite
        Discard the results that the store holds, and start afresh.
    progress
        Show progress and a closing line, on standard error.
    worker_timeout
        Give up when the cluster has had no worker for this many seconds.

    Returns
    -------
    xarray.Dataset
        The results, as ``open_results`` gives them.

    Examples
    --------
    >>> import hfpanel
    >>> sims = hfpanel.simulate("LW", replications=10)
    >>> result = hfpanel.run(sims, "lw.zarr", response="y", at=0.5, progress=False)
    >>> result.identical(hfpanel.open_results("lw.zarr"))
    True
    """
    started, plan = time.monotonic(), make_plan(ds, response, at, options)
    source = str(ds.encoding.get("source") or ds.attrs.get("synthetic") or "a panel in memory")
    folder = Folder(store, storage_options)
    executor = Executor(plan, real_number("worker_timeout", worker_timeout, 0), progress)
    with writing(folder, "results") as writer:
        resuming = writer.committed is not None and not overwrite
        if writer.committed and resuming:
            stored = open_dataset(folder, writer.committed)
            if (aligned := resume.align_assets(ds, stored)) is not ds:
                options |= {"scales": plan.scales} if plan.scales else {}
                executor.plan = plan = make_plan(aligned, response, at, options)
            resume.check_same_question(folder, stored, _outline(plan, source), plan)
        layout = _start(writer, _outline(plan, source), executor, resuming)

        days = {block: layout.days(block) for block in layout.blocks()}
        missing = {block: count for block, (done, count) in days.items() if done < count}
        before, total = finished_days(layout)
        if missing:
            job = _Job(plan.task, folder, layout.arrays, layout.generation, __version__)
            blocks = plan.map(job, layout.steps, "screen")
            executor.compute("Screening", blocks, missing, fetch=False)
            ledger = Ledger(folder, layout.generation)
            for block in missing:
                layout.set_extent(block, layout.full_extent(block))
            del layout.attrs[UNFINISHED]
            writer.commit(layout, {})
            ledger.fold()
    if progress:
        say(
            f"{folder} holds {plural(total, 'day')}: {total - before:,} new and {before:,} from "
            f"before, in {time.monotonic() - started:.1f} s."
        )
    return open_results(store, storage_options=storage_options)
