"""Screen a panel into a store, doing only what is missing."""

import time
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from .._core.cautions import cautions_attribute, cautions_of
from .._core.errors import HfpanelError, hearing, plural
from .._core.hours import HOURS
from .._core.results import RESPONSE
from .._core.running.execute import Executor
from .._core.running.progress import say
from .._core.running.tasks import Index
from .._core.running.workers import WAIT_SECONDS
from .._core.schema import UNFINISHED
from .._core.version import __version__
from .._questions.screen.plan import ScreenPlan, make_plan
from .._storage.folder import Folder, Location
from .._storage.layout import Layout
from .._storage.reader import open_dataset
from .._storage.writer import Writer, writing
from . import resume
from .blocks import BlockJob, Publisher
from .ledger import Ledger
from .results import open_results
from .start import continue_job, start_job


def _outline(plan: ScreenPlan, source: str) -> xr.Dataset:
    """The result's labels and attributes, around arrays that take no memory."""
    sizes = tuple(plan.labels.mapped.values())
    outline = plan.labels.as_stored(
        {
            name: np.broadcast_to(np.zeros((), variable.dtype), sizes + plan.task.shapes[name])
            for name, variable in plan.labels.variables.items()
        }
    )
    if "response" in outline.dims:  # a name for each day and response, which opening restores
        outline = outline.drop_vars(RESPONSE)
    return outline.assign_attrs(
        hfpanel_version=__version__, input=source, input_bars=plan.bars_text
    )


def _screen_missing(
    writer: Writer,
    layout: Layout,
    done: np.ndarray,
    plan: ScreenPlan,
    executor: Executor,
    cautions: list[str],
) -> None:
    """Screen the days that are not ``done``, and commit the finished store with its cautions."""
    masks = {block: done[layout.cells(block)] for block in layout.blocks()}
    missing = {block: int((~mask).sum()) for block, mask in masks.items() if not mask.all()}
    kept = {block: (layout.extent(block), masks[block]) for block in missing if masks[block].any()}
    job = BlockJob(plan.task, writer.stage, layout.arrays, layout.generation, kept)
    with Publisher(writer, layout) as publisher:

        def publish(block: Index, heard: tuple[str, ...]) -> None:
            publisher.add(block)
            cautions.extend(heard)

        blocks = plan.inputs.blocks(job, "screen", chunks=layout.steps)
        executor.reduce("Screening", blocks, publish, only=missing)
    for block in missing:
        layout.set_extent(block, layout.full_extent(block))
    del layout.attrs[UNFINISHED]
    layout.attrs.update(cautions_attribute(cautions))
    writer.commit(layout, {})
    Ledger(writer.folder, layout).save(writer)


def run(
    ds: xr.Dataset,
    store: Location,
    response: Any = None,
    at: Any = None,
    *,
    overwrite: bool = False,
    refresh: bool = False,
    progress: bool = True,
    worker_timeout: float = WAIT_SECONDS,
    storage_options: Mapping[str, Any] | None = None,
    **options: Any,
) -> xr.Dataset:
    """Screen a panel into a Zarr store, as a job that can be stopped and run again.

    A second run does only what is missing: after a crash, or after days and assets were appended.
    Other options are refused, and so is changed input unless ``refresh`` is given. A lazy panel
    runs on the current ``distributed.Client`` if there is one, and its workers write the results.

    Parameters
    ----------
    ds, response, at, **options
        As in :func:`screen`.
    store, storage_options
        A local path or an fsspec URL that the workers share, and its credentials.
    overwrite
        Discard the results that the store holds, and start afresh.
    refresh
        Screen again just the finished days whose input has changed, and days inserted among them.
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
    started = time.monotonic()
    with hearing() as cautions:
        plan = make_plan(ds, response, at, options)
    source = str(ds.encoding.get("source") or ds.attrs.get("synthetic") or "a panel in memory")
    folder = Folder(store, storage_options)
    executor = plan.executor(bool(progress), worker_timeout, plan.cases)
    if overwrite and refresh:
        raise HfpanelError("overwrite discards the days that refresh would keep. Give one of them.")
    with writing(folder, "results") as writer:
        if writer.committed is None or overwrite:
            layout, digests = start_job(writer, _outline(plan, source), plan)
        else:
            stored = open_dataset(folder, writer.committed)
            resume.check_same_kind(folder, stored, "screen")
            if (aligned := resume.align_assets(ds, stored)) is not ds:
                options |= {"scales": plan.scales} if plan.scales else {}
                plan = make_plan(aligned, response, at, options)
            outline = then = _outline(plan, source)
            if HOURS in aligned.coords and "day" in aligned.indexes and "day" in stored.indexes:
                old = aligned.indexes["day"].isin(stored.indexes["day"])
                if old.any():  # new days may have other hours, and so other windows
                    then = _outline(make_plan(aligned.isel(day=old), response, at, options), source)
            resume.check_same_options(folder, stored.attrs, then.attrs)
            resume.check_labels(folder, stored, outline, plan.inputs.mapped, refresh)
            cautions = cautions_of(stored) + cautions
            outline.attrs |= cautions_attribute(cautions_of(stored))
            layout, digests = continue_job(writer, outline, stored, plan, executor, refresh)
        before, total = np.count_nonzero(digests), digests.size
        if before < total:
            _screen_missing(writer, layout, np.asarray(digests != 0), plan, executor, cautions)
    if progress:
        say(
            f"{folder} holds {plural(total, 'day')}: {total - before:,} new and {before:,} from "
            f"before, in {time.monotonic() - started:.1f} s."
        )
    result = open_results(store, storage_options=storage_options)
    result.encoding["made_from"] = plan.labels.context
    return result
