"""The ledgers of releases up to 0.4.0, as today's.

They have no labels and no settings, which the store's own labels and attributes stand in for. Only
blocks that read their own days have digests that still count: every other model has changed since.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from .._core.blocks import view
from .._core.cautions import cautions_in
from .._core.givens import Given
from .._storage.folder import Folder
from .._storage.layout import Layout, block_name
from .ledger import Ledger, Receipt, read_objects
from .names import PARTS, Names, as_hex, from_hex, texts

#: The model of answers whose input is not known.
UNKNOWN = 0


def _digests(record: Mapping[str, Any]) -> np.ndarray:
    """Before 0.4.0 a day had one for all its parts."""
    shape = record["extent"][:-1]
    digests = np.zeros((*shape, len(PARTS)), np.uint64)
    digests[..., 0] = from_hex(record["digests"]).reshape(shape)
    if "more" in record:
        digests[..., 1:] = from_hex(record["more"]).reshape(*shape, -1)
    return digests


def released_ledger(folder: Folder, layout: Layout) -> Ledger:
    """Without the labels of anything but the days of an answer across days."""
    folded, loose = read_objects(folder, layout.generation)
    records = folded.get("receipts", {}) | {
        name: record
        for name, record in loose.items()
        if record.get("stage", layout.stage) == layout.stage
    }
    digests = np.zeros([*(layout.sizes[dim] for dim in layout.steps), len(PARTS)], np.uint64)
    days = folded.get("asked", {}).get("labels", {})
    names = Names(UNKNOWN, days, {}, Given({}, {}, {}, {}), digests)
    ledger = Ledger(layout.generation, names, stamps=folded.get("stamps", {}))
    for block in layout.blocks():
        record = records.get(block_name(block))
        if record is None:
            continue
        receipt = Receipt(block, tuple(map(min, record["extent"], layout.full_extent(block))))
        if "digests" in record:
            own = _digests(record)[view(map(slice, receipt.extent[:-1]))]
            origin = tuple(run.start for run in layout.region(block).values())
            has_holes = not own[..., 0].all()
            receipt = receipt._replace(origin=origin, digests=as_hex(own), has_holes=has_holes)
            ledger.names = ledger.names._replace(model=1)
        ledger.add(receipt)
    return ledger


def with_labels(ledger: Ledger, stored: xr.Dataset, wanted: Names) -> Ledger:
    """From the Dataset that the store holds. Its first block is given its cautions."""

    def labels(dims: Any) -> dict[str, list[str]]:
        return {dim: texts(stored.get_index(dim)) for dim in dims if dim in stored.dims}

    days = wanted.days | labels(wanted.days) | ledger.names.days
    ledger.names = ledger.names._replace(days=days, others=labels(wanted.others))
    for block in list(ledger.receipts)[:1]:
        notes = [caution.as_json() for caution in cautions_in(stored.attrs)]
        ledger.receipts[block] = ledger.receipts[block]._replace(notes=notes)
    return ledger
