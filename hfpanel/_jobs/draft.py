"""A result that is being made, beside the finished one that the store still shows.

Its chunks go to their keys, unless the finished result has a chunk there. They then wait, where a
later run finds them, until one commit puts them all in place.
"""

import contextlib
import json
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial

from .._core.running.execute import Executor
from .._core.running.tiles import Tile, run_tiles
from .._storage.chunks import ChunkFault, Index, checked
from .._storage.folder import Folder
from .._storage.layout import Layout
from .._storage.staging import PRIVATE
from .._storage.writer import Writer
from .ledger import Ledger

_WAITING = f"{PRIVATE}/waiting"
_CHUNKS_A_TASK = 2048  # that are checked, which takes some seconds


def _damaged(folder: Folder, keys: list[str], executor: Executor) -> list[str]:
    def is_sound(key: str) -> bool:
        with contextlib.suppress(ChunkFault):
            return bool(len(checked(key, folder.get(key))))
        return False

    return [key for key, good in zip(keys, folder.each(is_sound, keys), strict=True) if not good]


def form_of(layout: Layout) -> str:
    """Two layouts with the same form have the same chunks for a block."""
    arrays = {name: [array.chunks, array.encoding] for name, array in layout.arrays.items()}
    return json.dumps([layout.steps, arrays], sort_keys=True)


@dataclass
class Draft:
    layout: Layout
    ledger: Ledger
    #: The chunks of the labels, until they are committed.
    small: Mapping[str, bytes] = field(default_factory=dict)
    shown: Collection[str] = frozenset()  # the finished result's keys

    @property
    def _waiting(self) -> str:
        return f"{_WAITING}/{self.ledger.name}/"

    def _keys(self, block: Index) -> list[str]:
        parts = self.layout.parts(block, self.ledger.extent(block))
        return [key for part in parts for key in part.chunk_keys]

    def where(self, block: Index, key: str) -> str:
        """Where a chunk of a finished block lies now."""
        is_waiting = self.ledger.receipts[block].is_new and key in self.shown
        return self._waiting + key if is_waiting else key

    def drop_lost(self, folder: Folder, verifying: Executor | None = None) -> None:
        """Forget the blocks that have lost a chunk. An executor looks for damaged ones too."""
        blocks = {self.where(b, key): b for b in self.ledger.receipts for key in self._keys(b)}
        keys = list(blocks)
        lost = set(folder.lacking(keys))
        if verifying:
            runs = [keys[i : i + _CHUNKS_A_TASK] for i in range(0, len(keys), _CHUNKS_A_TASK)]
            tiles = [Tile(run, len(run)) for run in runs]
            task = partial(_damaged, folder)
            run_tiles(verifying, task, tiles, lost.update, title="Checking results", unit="chunk")
        for key in lost:
            self.ledger.receipts.pop(blocks[key], None)

    def place(self, writer: Writer, keys: Iterable[str]) -> None:
        """Move staged chunks out of the stage, which does not outlast this run."""
        keys = list(keys)
        writer.place([key for key in keys if key not in self.shown])
        writer.place([key for key in keys if key in self.shown], under=self._waiting)

    def commit(self, writer: Writer) -> None:
        """Make it what the store shows."""
        new = [block for block, receipt in self.ledger.receipts.items() if receipt.is_new]
        waiting = {key for block in new for key in self._keys(block) if key in self.shown}
        self.ledger.apply(self.layout)
        writer.stage_again(waiting, under=self._waiting)
        writer.commit(self.layout, self.small, replacing=waiting)
        self.small = {}
        self.ledger.drop_others(writer)
        writer.delete(writer.folder.names(_WAITING))
