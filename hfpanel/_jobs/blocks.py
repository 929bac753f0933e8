"""A job's blocks: a worker screens and stages one, and the store's holder moves it into place."""

import json
import queue
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Self

import numpy as np

from .._core.errors import StoreError, hearing
from .._questions.screen.task import Task
from .._storage.chunks import BlockedArray, ChunkFault, Index
from .._storage.layout import Layout
from .._storage.staging import Stage
from .._storage.writer import Writer
from .ledger import digests, receipt, receipt_key


@dataclass(frozen=True)
class BlockJob:
    """What a worker does with a block."""

    task: Task
    stage: Stage
    arrays: dict[str, BlockedArray]
    generation: str
    #: For blocks that are finished in part: what is written of them, and which days stay.
    kept: dict[Index, tuple[Index, np.ndarray]]

    def __call__(self, origin: Index, *inputs: np.ndarray) -> tuple[str, ...]:
        """Screen and stage a block, and return the cautions that it gave."""
        self.stage.check()
        block = tuple(at // n for at, n in zip(origin, self.arrays["status"].chunks, strict=False))
        with hearing() as cautions:
            values = self._screen(block, origin, inputs)
        extent = (*inputs[0].shape[:-2], inputs[0].shape[-1])
        for name, array in self.arrays.items():
            array.write(self.stage.put, block, extent, values[name])
        record = receipt(extent, digests(self.task, origin, *inputs)) | {"stage": self.stage.name}
        self.stage.put(receipt_key(self.generation, block), json.dumps(record).encode())
        return tuple(cautions)

    def _screen(
        self, block: Index, origin: Index, inputs: tuple[np.ndarray, ...]
    ) -> dict[str, np.ndarray]:
        if block not in self.kept:
            return self.task(origin, *inputs)
        (extent, kept), fetch = self.kept[block], self.stage.folder.get_large
        try:
            old = {name: array.read(fetch, block, extent) for name, array in self.arrays.items()}
        except ChunkFault:
            return self.task(origin, *inputs)
        values = self.task(origin, *inputs, only=~kept)
        for name, array in old.items():
            values[name][kept] = array[kept]
        return values


class Publisher:
    """Moves finished blocks into place on a thread of its own, as many at a time as are ready."""

    def __init__(self, writer: Writer, layout: Layout) -> None:
        self.writer, self.layout = writer, layout
        self._ready = queue.SimpleQueue[Index | None]()
        self._pool = ThreadPoolExecutor(1, "hfpanel-publisher")

    def _publish(self, blocks: list[Index]) -> None:
        layout = self.layout
        # The status goes last, so that even a plain Zarr reader sees no day before it is whole.
        for last in (False, True):
            arrays = [array for name, array in layout.arrays.items() if (name == "status") == last]
            pieces = (
                a.pieces(block, layout.full_extent(block)) for block in blocks for a in arrays
            )
            self.writer.place([key for each in pieces for key, *_ in each])
        self.writer.place([receipt_key(layout.generation, block) for block in blocks])

    def _work(self) -> None:
        while True:
            ready = [self._ready.get()]
            ready += [self._ready.get() for _ in range(self._ready.qsize())]
            if blocks := [block for block in ready if block is not None]:
                self._publish(blocks)
            if None in ready:
                return

    def add(self, block: Index) -> None:
        if self._working.done():
            self._working.result()
        self._ready.put(block)

    def __enter__(self) -> Self:
        self._working = self._pool.submit(self._work)
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        self._ready.put(None)
        self._pool.shutdown()
        try:
            self._working.result()
        except (OSError, StoreError):
            if kind is None:
                raise
