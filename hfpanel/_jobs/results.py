"""Open a results store."""

import json
import math
import os
from collections.abc import Mapping
from typing import Any, NamedTuple

import xarray as xr

from .._core.errors import StoreError, inform, is_informing
from .._core.jobs import JOB
from .._core.questions import QUESTION, Question, kind_of
from .._core.schema import UNFINISHED
from .._storage.folder import ROOT, Folder, Location
from .._storage.layout import Layout
from .._storage.panels import open_panel
from .._storage.reader import open_dataset
from .._storage.root import read_layout
from .ledger import FOLDED, LEDGERS, Ledger, successor_of
from .released import released_ledger


class Count(NamedTuple):
    """Of a store's answers."""

    done: int
    total: int
    unit: str

    @classmethod
    def of(cls, layout: Layout) -> "Count":
        done = sum(layout.days(block)[0] for block in layout.blocks())
        total = math.prod(layout.sizes[dim] for dim in layout.steps)
        if JOB not in layout.attrs or [*layout.steps] == ["day"]:
            return cls(done, total, "day")
        return cls(done, total, "daily answer" if "day" in layout.steps else "answer")


def _as_answered(stored: xr.Dataset, layout: Layout, question: Question) -> xr.Dataset:
    """The store of a job across days, as its question would have answered."""
    notes = json.loads(stored.attrs.pop(JOB))
    if any(0 < extent[-1] < layout.sizes["asset"] for extent in layout.extents.values()):
        stored = question.widen(stored)
    result = stored.assign(
        {k: stored[k].variable.transpose(*v) for k, v in notes.pop("dims").items()}
    )
    result.encoding = stored.encoding | notes
    return result


def open_results(
    store: Location, *, partial: bool = False, storage_options: Mapping[str, Any] | None = None
) -> xr.Dataset:
    """Open what ``run`` or ``write_results`` wrote, lazily. Summaries work block by block.

    Parameters
    ----------
    store
        A local path or an fsspec URL.
    partial
        Open a store whose first job has not finished. The days that it has not reached have status
        0, or for ``drivers`` no ``days_used``, and summaries leave them out.
    storage_options
        Credentials and other settings for the URL's file system.

    Returns
    -------
    xarray.Dataset
        The result, as its question gave it.

    Examples
    --------
    >>> import hfpanel
    >>> sims = hfpanel.simulate("LW", days=3)
    >>> _ = hfpanel.run(sims, "lw.zarr", response="y", at=0.5, progress=False)
    >>> hfpanel.open_results("lw.zarr").sizes["day"]
    3
    """
    folder = Folder(store, storage_options)
    layout = read_layout(folder)
    if layout is None:
        raise StoreError(
            f"{folder} is not a results store. Check the path, or make one with hfpanel.run, "
            "write_results or `hfpanel screen ... --out STORE`."
        )
    if layout.kind != "results":
        raise StoreError(f"{folder} holds a panel, not results. Open it with open_panel.")
    if layout.attrs.get(UNFINISHED):
        ledger = Ledger.read(folder, layout.ledger) or released_ledger(folder, layout)
        ledger.apply(layout, whole_only=True)
        if not partial:
            done, total, unit = Count.of(layout)
            raise StoreError(
                f"The job that writes {folder} has not finished: {done:,} of {total:,} {unit}s are "
                "done. Run it again to finish it, or open those with partial=True (--partial)."
            )
    elif is_informing() and folder.get(f"{LEDGERS}/{successor_of(layout)}/{FOLDED}", -1):
        inform(f"The latest run into {folder} has not finished. This is the last one that did.")
    result = open_dataset(folder, layout, group=True)
    question = kind_of(result)
    if JOB in result.attrs:
        result = _as_answered(result, layout, question)
    return question.from_store(result).assign_attrs({QUESTION: question.name})


def input_panel(result: xr.Dataset) -> xr.Dataset | None:
    """The local store that a job read, if it is still there."""
    source = str(result.attrs.get("input"))
    return open_panel(source) if os.path.isfile(os.path.join(source, ROOT)) else None
