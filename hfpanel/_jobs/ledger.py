"""Which blocks of a results store are finished, and from what input.

A block's receipt moves into place after its chunks. A job folds the receipts into one object when
it starts and when it ends. A screen's block reads only its own days, so its receipt has their
digests. The blocks of an answer across days share the days, whose digests the ledger keeps once.
"""

import contextlib
import json
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from .._core.running.execute import Executor
from .._core.running.tiles import Tile, run_tiles
from .._storage.chunks import ChunkFault, Index, checked
from .._storage.folder import PARTIAL, Folder
from .._storage.layout import Layout, block_name
from .._storage.staging import PRIVATE
from .._storage.writer import Writer
from .digests import PARTS

_LEDGERS = f"{PRIVATE}/ledger"
_FOLDED = "folded"
_CHUNKS_A_TASK = 2048  # that are checked, which takes some seconds


def _damaged(folder: Folder, keys: list[str], executor: Executor) -> list[str]:
    def is_sound(key: str) -> bool:
        with contextlib.suppress(ChunkFault):
            return bool(len(checked(key, folder.get(key))))
        return False

    return [key for key, good in zip(keys, folder.each(is_sound, keys), strict=True) if not good]


def _first(lengths: Any) -> Any:
    return (*map(slice, lengths), ...)


def receipt_key(generation: str, block: Index) -> str:
    return f"{_LEDGERS}/{generation}/{block_name(block)}"


def as_hex(digests: np.ndarray) -> str:
    return digests.astype("<u8").tobytes().hex()


def from_hex(text: str) -> np.ndarray:
    return np.frombuffer(bytes.fromhex(text), "<u8")


def receipt(extent: Index, digests: np.ndarray) -> dict[str, Any]:
    """What is written of a screen's block, and each day's digests: 0 if it is still to be done."""
    return {"extent": extent, "digests": as_hex(digests[..., 0]), "more": as_hex(digests[..., 1:])}


def _digests_in(own: Mapping[str, Any]) -> np.ndarray:
    shape = own["extent"][:-1]
    found = np.zeros((*shape, len(PARTS)), np.uint64)
    found[..., 0] = from_hex(own["digests"]).reshape(shape)
    if "more" in own:
        found[..., 1:] = from_hex(own["more"]).reshape(*shape, -1)
    return found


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
        #: Of an answer across days: what its days were asked.
        self.asked: dict[str, Any] = folded.get("asked", {})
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
        """A screen's (day, ..., part) digests, or 0, as far as a layout reaches."""
        found = np.zeros([*(layout.sizes[dim] for dim in layout.steps), len(PARTS)], np.uint64)
        for block in layout.blocks():
            if own := self.receipts.get(block_name(block)):
                part = found[layout.cells(block)]
                common = _first(map(min, own["extent"][:-1], part.shape))
                part[common] = _digests_in(own)[common]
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
        for block in layout.blocks():
            extent = tuple(map(min, self.extent(block), layout.full_extent(block)))
            own = self.receipts.get(block_name(block), {})
            if (
                whole_only
                and "digests" in own
                and not _digests_in(own)[_first(extent[:-1])][..., 0].all()
            ):
                extent = (0,) * len(extent)
            layout.set_extent(block, extent)

    def drop_lost(self, layout: Layout, verifying: Executor | None = None) -> None:
        """Forget the blocks that have lost a chunk. An executor looks for damaged ones too."""
        self.apply(layout)
        keys = layout.large_keys()
        lost = set(self.folder.lacking(keys))
        if verifying:
            runs = [keys[i : i + _CHUNKS_A_TASK] for i in range(0, len(keys), _CHUNKS_A_TASK)]
            tiles = [Tile(run, len(run)) for run in runs]
            task = partial(_damaged, self.folder)
            run_tiles(verifying, task, tiles, lost.update, title="Checking results", unit="chunk")
        for block in layout.blocks() if lost else ():
            if lost.intersection(layout.block_keys(block)):
                del self.receipts[block_name(block)]
        self.apply(layout)

    def save(self, writer: Writer) -> None:
        """Fold the receipts into one object."""
        record = {"receipts": self.receipts, "stamps": self.stamps, "asked": self.asked}
        writer.put({(folded := f"{self.place}/{_FOLDED}"): json.dumps(record).encode()})
        writer.delete([key for key in self.folder.names(self.place) if key != folded])

    def drop_others(self, writer: Writer) -> None:
        keys = self.folder.names(_LEDGERS)
        writer.delete([key for key in keys if not key.startswith(f"{self.place}/")])
