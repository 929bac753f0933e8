"""Whether a job may go on from what a store holds."""

import json
import math
from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from .._errors import StoreError, listing, plural
from .._schema import label_text
from .._screening.plan import Plan
from .._screening.screen import DEFAULTS
from .._storage.folder import Folder
from .._storage.layout import Layout, block_name
from .execute import Executor
from .ledger import Ledger, digests


def _refusal(folder: Folder, differences: Iterable[str]) -> StoreError:
    return StoreError(
        f"{folder} holds results that this job cannot continue:\n"
        + "".join(f"  {line}\n" for line in differences)
        + "Use another store, or start this one afresh with overwrite=True (--overwrite)."
    )


def align_assets(ds: xr.Dataset, stored: xr.Dataset) -> xr.Dataset:
    """The panel with the store's assets first, in the store's order."""
    old, new = stored.get_index("asset"), ds.get_index("asset")
    if old.equals(new[: len(old)]) or not old.isin(new).all():
        return ds
    return ds.isel(asset=new.get_indexer(old.append(new).unique()))


def _label_differences(
    stored: xr.Dataset, outline: xr.Dataset, growing: Iterable[Any]
) -> list[str]:
    if (old_dims := stored["selected"].dims) != (new_dims := outline["selected"].dims):
        return [f"dimensions: stored {old_dims}, now {new_dims}"]
    lines = []
    for dim in old_dims:
        old, new = stored.get_index(dim), outline.get_index(dim)
        if old.equals(new[: len(old)] if dim in growing else new):
            continue
        if len(gone := old.difference(new, sort=False)):
            lines.append(f"{dim}: the input lacks {listing(map(label_text, gone))}")
        elif len(early := new[: len(old) if dim in growing else None].difference(old, sort=False)):
            lines.append(
                f"{dim}: the input adds {listing(map(label_text, early))} among the stored ones"
            )
        else:
            lines.append(f"{dim}: the input has them in another order")
    return lines


def check_same_question(
    folder: Folder, stored: xr.Dataset, outline: xr.Dataset, plan: Plan
) -> None:
    """Refuse other options, other bars, and labels that do not extend the stored ones."""
    old, new = stored.attrs, dict(outline.attrs)
    if "scales" in old and "scales" in new:  # appended assets bring scales of their own
        before, now = json.loads(old["scales"]), json.loads(new["scales"])
        new["scales"] = old["scales"] if before.items() <= now.items() else new["scales"]
    lines = [
        f"{name}: stored {old.get(name)!r:.200}, now {new.get(name)!r:.200}"
        for name in ("response", "at", *DEFAULTS, "input_bars")
        if old.get(name) != new.get(name)
    ]
    if lines := lines or _label_differences(stored, outline, (*plan.mapped, "asset")):
        raise _refusal(folder, lines)


def _digest_block(has_coverage: bool, origin: tuple[int, ...], *blocks: np.ndarray) -> np.ndarray:
    return digests(has_coverage, *blocks)


def check_same_input(
    folder: Folder, layout: Layout, ledger: Ledger, stamps: dict[str, str], executor: Executor
) -> None:
    """Refuse input that differs on a finished day. Blocks with unchanged stamps are not read."""
    plan = executor.plan
    doubtful = {
        block: math.prod(ledger.extent(block)[:-1])
        for block in layout.blocks()
        if (name := block_name(block)) in ledger.receipts
        and (name not in stamps or stamps[name] != ledger.stamps.get(name))
    }
    blocks = plan.map(partial(_digest_block, plan.task.has_coverage), layout.steps, "digest")
    changed = []
    for block, found in sorted(
        executor.compute("Comparing finished days", blocks, doubtful).items()
    ):
        recorded = ledger.digests(block)
        origin = [place.start for place in layout.region(block).values()]
        changed += list(origin + np.argwhere(found[*map(slice, recorded.shape), ...] != recorded))
    if changed:
        labels = [plan.ds.get_index(dim) for dim in plan.mapped]
        days = (
            " ".join(
                f"{dim} {label_text(each[i])}"
                for dim, each, i in zip(plan.mapped, labels, place, strict=True)
            )
            for place in changed
        )
        raise _refusal(
            folder,
            [f"the input has changed on {plural(len(changed), 'finished day')}: {listing(days)}"],
        )
