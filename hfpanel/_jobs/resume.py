"""Whether a job may go on from what a store holds, and which of its days still hold."""

import json
from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from .._core.errors import StoreError, listing, plural
from .._core.questions import kind_of
from .._core.running.execute import Executor
from .._core.schema import label_text
from .._questions.screen.options import DEFAULTS, ScreenOptions
from .._questions.screen.plan import ScreenPlan
from .._questions.screen.task import Task
from .._storage.chunks import Index
from .._storage.folder import Folder
from .._storage.layout import Layout, block_name
from .ledger import digests

AFRESH = "Use another store, or start this one afresh with overwrite=True (--overwrite)."
_REFRESH = f"Screen just those days with refresh=True (--refresh). {AFRESH}"


def refusal(folder: Folder, differences: Iterable[str], remedy: str = AFRESH) -> StoreError:
    return StoreError(
        f"{folder} holds results that this job cannot continue:\n"
        + "".join(f"  {line}\n" for line in differences)
        + remedy
    )


def check_same_kind(folder: Folder, stored: xr.Dataset, name: str) -> None:
    if (own := kind_of(stored).name) != name:
        raise refusal(folder, [f"they are those of {own}, and this job is of {name}"])


def align_assets(ds: xr.Dataset, stored: xr.Dataset) -> xr.Dataset:
    """The panel with the store's assets first, in the store's order."""
    old, new = stored.get_index("asset"), ds.get_index("asset")
    if old.equals(new[: len(old)]) or not old.isin(new).all():
        return ds
    return ds.isel(asset=new.get_indexer(old.append(new).unique()))


def changed_attributes(old: dict[Any, Any], new: dict[Any, Any], names: Iterable[Any]) -> list[str]:
    """A line of a refusal for each."""
    return [
        f"{name}: stored {old.get(name)!r:.200}, now {new.get(name)!r:.200}"
        for name in names
        if old.get(name) != new.get(name)
    ]


def check_same_options(folder: Folder, old: dict[Any, Any], new: dict[Any, Any]) -> None:
    """Refuse other options or other bars, by the attributes of two results."""
    old = ScreenOptions().as_attributes() | old  # options that were added since had their defaults
    if "scales" in old and "scales" in new:  # appended assets bring scales of their own
        before, now = json.loads(old["scales"]), json.loads(new["scales"])
        new = new | {"scales": old["scales"]} if before.items() <= now.items() else new
    names = ("response", "at", *DEFAULTS, "portfolios", "sample", "input_bars")
    if lines := changed_attributes(old, new, names):
        raise refusal(folder, lines)


def check_labels(
    folder: Folder, stored: xr.Dataset, outline: xr.Dataset, mapped: Iterable[Any], refresh: bool
) -> None:
    """Refuse labels that do not extend the stored ones. A refresh takes inserted days too."""
    old_dims, new_dims = ((*each["status"].dims, "asset") for each in (stored, outline))
    if old_dims != new_dims:
        raise refusal(folder, [f"dimensions: stored {old_dims}, now {new_dims}"])
    lines, inserted = list[str](), list[str]()
    for dim in old_dims:
        old, new = stored.get_index(dim), outline.get_index(dim)
        head = new[: len(old)] if dim in (*mapped, "asset") else new
        if old.equals(head):
            continue
        if len(gone := old.difference(new, sort=False)):
            lines.append(f"{dim}: the input lacks {listing(map(label_text, gone))}")
        elif len(early := head.difference(old, sort=False)):
            (inserted if dim in mapped else lines).append(
                f"{dim}: the input adds {listing(map(label_text, early))} among the stored ones"
            )
        else:
            lines.append(f"{dim}: the input has them in another order")
    if lines or (inserted and not refresh):
        raise refusal(folder, lines + inserted, AFRESH if lines else _REFRESH)


def _both_digests(task: Task, origin: Index, returns: np.ndarray, *others: np.ndarray) -> Any:
    """Files that are read again may now have their fresh zeros marked, and are still the same."""
    versions = [returns, returns + 0.0] if task.columns.was_read else [returns]
    return np.array([digests(task, origin, each, *others) for each in versions])


def changed_days(
    layout: Layout, recorded: np.ndarray, unchanged: set[str], plan: ScreenPlan, executor: Executor
) -> np.ndarray:
    """The finished days whose input differs now. The ``unchanged`` blocks are not read."""
    changed = np.zeros(recorded.shape, bool)
    regions = {block: layout.cells(block) for block in layout.blocks()}
    doubtful = {
        block: int(count)
        for block, region in regions.items()
        if block_name(block) not in unchanged and (count := np.count_nonzero(recorded[region]))
    }

    def compare(block: Index, found: np.ndarray) -> None:
        before = recorded[regions[block]]
        changed[regions[block]] = (before != 0) & (before != found).all(axis=0)

    blocks = plan.inputs.blocks(partial(_both_digests, plan.task), "digest", chunks=layout.steps)
    executor.reduce("Comparing finished days", blocks, compare, only=doubtful)
    return changed


def refuse_changes(folder: Folder, outline: xr.Dataset, dims: Any, changed: np.ndarray) -> None:
    if changed.any():
        days = (
            " ".join(
                f"{dim} {label_text(outline.get_index(dim)[i])}"
                for dim, i in zip(dims, place, strict=True)
            )
            for place in np.argwhere(changed)
        )
        count = plural(int(changed.sum()), "finished day")
        raise refusal(folder, [f"the input has changed on {count}: {listing(days)}"], _REFRESH)
