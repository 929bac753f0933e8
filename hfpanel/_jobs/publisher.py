"""The store's holder moves the blocks that workers have staged into place."""

import queue
from concurrent.futures import ThreadPoolExecutor
from typing import Self

from .._core.errors import StoreError
from .._storage.writer import Writer
from .draft import Draft
from .ledger import Receipt, receipt_key


class Publisher:
    """Moves finished blocks into place on a thread of its own, as many at a time as are ready."""

    def __init__(self, writer: Writer, draft: Draft) -> None:
        self.writer = writer
        self.draft = draft
        self._ready = queue.SimpleQueue[Receipt | None]()
        self._pool = ThreadPoolExecutor(1, "hfpanel-publisher")

    def _publish(self, receipts: list[Receipt]) -> None:
        draft = self.draft
        parts = [part for each in receipts for part in draft.layout.parts(each.block, each.extent)]
        # The status goes last, so that even a plain Zarr reader sees no day before it is whole.
        for last in (False, True):
            own = (part for part in parts if (part.array.name == "status") == last)
            draft.place(self.writer, (key for part in own for key in part.chunk_keys))
        self.writer.place([each.state for each in receipts if each.state])
        self.writer.place([receipt_key(draft.ledger.name, each.block) for each in receipts])
        for receipt in receipts:
            draft.ledger.add(receipt)

    def _work(self) -> None:
        while True:
            ready = [self._ready.get()]
            ready += [self._ready.get() for _ in range(self._ready.qsize())]
            if receipts := [receipt for receipt in ready if receipt is not None]:
                self._publish(receipts)
            if None in ready:
                return

    def add(self, receipt: Receipt) -> None:
        if self._working.done():
            self._working.result()
        self._ready.put(receipt)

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
