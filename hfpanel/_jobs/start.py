"""Bring a results store to a job's full size, with the days that still hold."""

import math
from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from .._core.blocks import usual_steps
from .._core.errors import StoreError, listing
from .._core.running.execute import Executor
from .._core.schema import UNFINISHED
from .._questions.screen.plan import ScreenPlan
from .._storage.amend import carry_over
from .._storage.drafting import draft, has_outgrown
from .._storage.layout import Layout, block_name
from .._storage.writer import Writer
from . import resume
from .ledger import Ledger, stamps


def _steps(plan: ScreenPlan) -> dict[Hashable, int]:
    """The panel's own chunks where they are regular, so that a task reads one."""
    usual, steps = usual_steps(plan.inputs.variables[0]), {}
    for dim, lengths in plan.inputs.natural_chunks().items():
        regular = np.ndim(lengths) and len(lengths) > 1 and len(set(lengths[:-1])) == 1
        steps[dim] = lengths[0] if regular and lengths[-1] <= lengths[0] else usual[dim]
    return steps


def _written(writer: Writer, layout: Layout) -> Ledger:
    """The ledger without the blocks that have lost a chunk. The layout gets its extents."""
    ledger = Ledger(writer.folder, layout)
    ledger.apply(layout)
    absent = set(writer.folder.lacking(layout.large_keys()))
    for block in layout.blocks() if absent else ():
        if absent.intersection(layout.block_keys(block)):
            del ledger.receipts[block_name(block)]
    ledger.apply(layout)
    return ledger


def _keep_foreign(writer: Writer, previous: Layout, layout: Layout, unmoved: bool) -> None:
    """Keep the variables that a user added. Zarr reads their new days as the fill value."""
    if previous.foreign and not unmoved:
        raise StoreError(
            f"{writer.folder} holds {listing(previous.foreign)}, which hfpanel did not write and "
            "cannot move to make room for inserted days. Save it elsewhere, and delete its folder."
        )
    for name in previous.foreign:
        meta = previous.metadata[name]
        sizes = zip(meta.get("dimension_names") or (), meta["shape"], strict=True)
        shape = [layout.sizes.get(dim, size) for dim, size in sizes]
        layout.metadata.setdefault(name, meta | {"shape": shape})


def start_job(writer: Writer, outline: xr.Dataset, plan: ScreenPlan) -> tuple[Layout, np.ndarray]:
    """Commit an empty store. Returns its layout, and each day's digest: none yet."""
    layout, small = draft(
        outline, "results", [*plan.task.shapes], _steps(plan), writer.committed, False
    )
    writer.begin(layout)
    ledger = Ledger(writer.folder, layout)
    ledger.apply(layout)
    layout.attrs[UNFINISHED] = 1
    writer.commit(layout, small)
    ledger.stamps = stamps(plan, layout)
    ledger.save(writer)
    ledger.drop_others(writer)
    return layout, ledger.digests(layout)


def continue_job(
    writer: Writer,
    outline: xr.Dataset,
    stored: xr.Dataset,
    plan: ScreenPlan,
    executor: Executor,
    refresh: bool,
) -> tuple[Layout, np.ndarray]:
    """The same for a store with finished days. Those whose input has changed lose their digest."""
    previous, folder = writer.committed, writer.folder
    assert previous
    sources = {d: stored.get_index(d).get_indexer(outline.get_index(d)) for d in previous.steps}
    unmoved = all(
        np.array_equal(at[: stored.sizes[dim]], range(stored.sizes[dim]))
        for dim, at in sources.items()
    )
    steps: dict[Any, int] = _steps(plan)
    usual = usual_steps(plan.inputs.variables[0])
    fitting = math.prod(previous.steps.values()) <= 2 * math.prod(usual.values())
    suited = (fitting or steps == previous.steps) and not has_outgrown(previous, len(outline.asset))
    in_place = unmoved and suited
    steps = previous.steps if in_place else steps
    layout, small = draft(outline, "results", [*plan.task.shapes], steps, previous, in_place)
    _keep_foreign(writer, previous, layout, unmoved)

    ledger, marks = _written(writer, previous), stamps(plan, layout)
    days = np.pad(np.atleast_1d(ledger.digests(previous)), (0, 1))  # a position of -1 gets 0
    days = days[np.ix_(*sources.values())] if sources else days[:1].reshape(())
    unchanged = {name for name in marks if in_place and marks[name] == ledger.stamps.get(name)}
    changed = resume.changed_days(layout, days, unchanged, plan, executor)
    if not refresh:
        resume.refuse_changes(folder, outline, layout.steps, changed)
    days[changed] = 0
    layout.revision += bool(changed.any())
    if not days.all():
        layout.attrs[UNFINISHED] = 1

    if in_place:
        ledger.save(writer)  # no loose receipt may outlive the record below
        ledger.apply(layout)
        writer.commit(layout, small)
    else:
        writer.begin(layout)
        ledger = Ledger(folder, layout)
        ledger.apply(layout)
        begun = [b for b in layout.blocks() if days[layout.cells(b)].any()]
        for block in begun:
            layout.set_extent(block, layout.full_extent(block))
        staged = carry_over(writer, layout, sources, begun)
    ledger.record(layout, days)
    ledger.stamps = marks
    ledger.save(writer)
    if not in_place:
        writer.commit(layout, small, staged)
    ledger.drop_others(writer)
    return layout, days
