"""Which days of a results store are finished, and from what input.

A block's receipt moves into place after its chunks. A job folds the receipts into one object when
it starts and when it ends.
"""

import json
from typing import Any

import numpy as np

from .._core.blocks import STAMPED
from .._core.study.timetable import places_of
from .._questions.screen.plan import ScreenPlan
from .._questions.screen.task import Task
from .._storage.chunks import Index
from .._storage.folder import PARTIAL, Folder
from .._storage.layout import Layout, block_name
from .._storage.staging import PRIVATE
from .._storage.writer import Writer

_LEDGERS = f"{PRIVATE}/ledger"
_FOLDED = "folded"


def digests(task: Task, origin: Index, *inputs: np.ndarray) -> np.ndarray:
    """A hash of each day's input. Assets and bars that the panel gained later leave it so."""
    import xxhash

    found, wide = np.empty(inputs[0].shape[:-2], np.uint64), task.columns.by_asset
    sessions = task.timetable.numbers(places_of(origin, found.shape))
    for place, session in zip(np.ndindex(found.shape), sessions, strict=True):
        bars = task.timetable.sessions[session].among
        parts = task.columns.on_bars(bars, 0, [array[place] for array in inputs])
        if np.isnan(parts[0][:, -1]).all():
            present = np.flatnonzero(~np.isnan(parts[0]).all(axis=0)).max(initial=-1) + 1
            parts[:wide] = [part[..., :present] for part in parts[:wide]]
        state = xxhash.xxh3_64()
        for part in parts:
            state.update(np.ascontiguousarray(part).reshape(-1).view(np.uint8))  # type: ignore[arg-type]
        found[place] = state.intdigest()
    return found


def stamps(plan: ScreenPlan, layout: Layout) -> dict[str, str]:
    """Text for each block that changes with its input, if that can be had without reading it."""
    sources = []
    for variable in plan.inputs.sources:
        source = STAMPED.get(variable.data.name) if variable.chunks else None
        if source is None or variable.dims[: len(plan.inputs.mapped)] != plan.inputs.mapped:
            return {}
        for dim, step in layout.steps.items():
            if variable.chunksizes[dim][0] != min(step, variable.sizes[dim]):
                return {}
        sources.append(source)
    blocks = list(layout.blocks())
    each = getattr(sources[0], "each", map)
    texts = each(lambda block: " ".join(source.stamp(block) for source in sources), blocks)
    return dict(zip(map(block_name, blocks), texts, strict=True))


def _first(lengths: Any) -> Any:
    return (*map(slice, lengths), ...)


def receipt_key(generation: str, block: Index) -> str:
    return f"{_LEDGERS}/{generation}/{block_name(block)}"


def receipt(extent: Index, hashes: np.ndarray) -> dict[str, Any]:
    """What is written of a block, and each day's digest: 0 if the day is still to be screened."""
    return {"extent": extent, "digests": hashes.astype("<u8").tobytes().hex()}


class Ledger:
    """The finished days of one generation of a store."""

    def __init__(self, folder: Folder, layout: Layout) -> None:
        self.folder, self.place = folder, f"{_LEDGERS}/{layout.generation}"
        # Receipts are read first, so that one which is folded meanwhile is not missed.
        listed = folder.names(self.place) if folder.may_list else []
        keys = [key for key in listed if not key.endswith((PARTIAL, _FOLDED))]
        loose = dict(zip(keys, folder.each(self._read, keys), strict=True))
        folded = self._read(f"{self.place}/{_FOLDED}")
        self.stamps: dict[str, str] = folded.get("stamps", {})
        self.receipts: dict[str, Any] = folded.get("receipts", {})
        # Another job's are left when a backup is copied over the store, and its chunks are gone.
        loose = {
            k: v for k, v in loose.items() if v and v.get("stage", layout.stage) == layout.stage
        }
        self.receipts |= {key.rpartition("/")[2]: each for key, each in loose.items()}

    def _read(self, key: str) -> dict[str, Any]:
        try:
            return json.loads(self.folder.get(key) or b"{}")
        except ValueError:  # the blocks that it vouched for are screened again
            return {}

    def extent(self, block: Index) -> Index:
        """How much of a block is written."""
        found = self.receipts.get(block_name(block))
        return tuple(found["extent"]) if found else (0,) * (len(block) + 1)

    def digests(self, layout: Layout) -> np.ndarray:
        """Every day's digest, or 0, as far as a layout reaches."""
        found = np.zeros([layout.sizes[dim] for dim in layout.steps], np.uint64)
        for block in layout.blocks():
            if own := self.receipts.get(block_name(block)):
                values = np.frombuffer(bytes.fromhex(own["digests"]), "<u8")
                part = found[layout.cells(block)]
                common = _first(map(min, own["extent"], part.shape))
                part[common] = values.reshape(own["extent"][:-1])[common]
        return found

    def record(self, layout: Layout, days: np.ndarray) -> None:
        """Vouch for what a layout holds, with these digests."""
        self.receipts = {}
        for block in layout.blocks():
            if 0 not in (extent := layout.extent(block)):
                own = days[layout.cells(block)][_first(extent[:-1])]
                self.receipts[block_name(block)] = receipt(extent, own)

    def apply(self, layout: Layout, *, whole_only: bool = False) -> None:
        """Give a layout the written extents; ``whole_only``, none where a day is out of date."""
        days = self.digests(layout)
        for block in layout.blocks():
            extent = tuple(map(min, self.extent(block), layout.full_extent(block)))
            own = days[layout.cells(block)][_first(extent[:-1])]
            layout.set_extent(block, extent if own.all() or not whole_only else (0,) * len(extent))

    def save(self, writer: Writer) -> None:
        """Fold the receipts into one object."""
        record = {"receipts": self.receipts, "stamps": self.stamps}
        writer.put({(folded := f"{self.place}/{_FOLDED}"): json.dumps(record).encode()})
        writer.delete([key for key in self.folder.names(self.place) if key != folded])

    def drop_others(self, writer: Writer) -> None:
        keys = self.folder.names(_LEDGERS)
        writer.delete([key for key in keys if not key.startswith(f"{self.place}/")])
