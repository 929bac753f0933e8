"""The store's holder moves the blocks that workers have staged into place."""

import queue
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple, Self

from .._core.errors import StoreError
from .._storage.chunks import Index
from .._storage.layout import Layout
from .._storage.writer import Writer
from .ledger import receipt_key


class _Staged(NamedTuple):
    block: Index
    others: Sequence[str]  # the keys of further objects that its receipt names


class Publisher:
    """Moves finished blocks into place on a thread of its own, as many at a time as are ready."""

    def __init__(self, writer: Writer, layout: Layout) -> None:
        self.writer = writer
        self.layout = layout
        self._ready = queue.SimpleQueue[_Staged | None]()
        self._pool = ThreadPoolExecutor(1, "hfpanel-publisher")

    def _publish(self, blocks: list[_Staged]) -> None:
        layout = self.layout
        parts = [
            part for block, _ in blocks for part in layout.parts(block, layout.full_extent(block))
        ]
        # The status goes last, so that even a plain Zarr reader sees no day before it is whole.
        for last in (False, True):
            own = (part for part in parts if (part.array.name == "status") == last)
            self.writer.place([key for part in own for key in part.chunk_keys])
        self.writer.place([key for _, others in blocks for key in others])
        self.writer.place([receipt_key(layout.generation, block) for block, _ in blocks])

    def _work(self) -> None:
        while True:
            ready = [self._ready.get()]
            ready += [self._ready.get() for _ in range(self._ready.qsize())]
            if blocks := [block for block in ready if block is not None]:
                self._publish(blocks)
            if None in ready:
                return

    def add(self, block: Index, others: Sequence[str] = ()) -> None:
        if self._working.done():
            self._working.result()
        self._ready.put(_Staged(block, others))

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
