"""The store as a worker sees it: what a block goes on from, and where it is staged."""

import io
import json
from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core.jobs import Arrays, Notes, Order
from .._storage.chunks import BlockedArray, ChunkFault, Index
from .._storage.layout import Layout, block_name, part_of, region_of
from .._storage.staging import PRIVATE, Stage
from .digests import Digester
from .ledger import Receipt, receipt_key
from .names import as_hex

STATES = f"{PRIVATE}/states"


def _digest(data: bytes) -> str:
    import xxhash

    return xxhash.xxh3_128_hexdigest(data)


@dataclass(frozen=True)
class StoreShelf:
    """``Shelf`` describes its methods. It is small, since each task gets a copy."""

    stage: Stage
    ledger: str
    arrays: dict[str, BlockedArray]
    steps: Mapping[Hashable, int]
    sizes: Mapping[Any, int]
    digester: Digester

    @classmethod
    def of(cls, stage: Stage, layout: Layout, digester: Digester) -> "StoreShelf":
        return cls(stage, layout.ledger, layout.arrays, layout.steps, layout.sizes, digester)

    def region(self, block: Index) -> dict[Hashable, slice]:
        return region_of(block, self.steps, self.sizes)

    def check(self) -> None:
        self.stage.check()

    def kept(self, order: Order) -> Arrays | None:
        block = order.blocks[0]
        fetch = self.stage.folder.get_large
        daily = [array for array in self.arrays.values() if array.leading == len(block)]
        assert order.extent is not None
        try:
            return {array.name: array.read(fetch, block, order.extent) for array in daily}
        except ChunkFault:
            return None

    def states(self, order: Order) -> list[Arrays] | None:
        data = self.stage.folder.get(order.state) if order.state else None
        if not (data and order.state.endswith(_digest(data))):
            return None
        states = defaultdict[str, Arrays](dict)
        for key, values in np.load(io.BytesIO(data)).items():
            case, _, name = key.partition("/")
            states[case][name] = values
        return list(states.values())

    def _put_states(self, block: Index, states: Sequence[Arrays]) -> str:
        """The key ends in the hash of its bytes, so it never replaces another state."""
        data = io.BytesIO()
        arrays: dict[str, Any] = {
            f"{case}/{name}": values
            for case, state in enumerate(states)
            for name, values in state.items()
        }
        np.savez_compressed(data, **arrays)
        key = f"{STATES}/{block_name(block)}-{_digest(data.getvalue())}"
        self.stage.put(key, data.getvalue())
        return key

    def put(
        self,
        block: Index,
        arrays: Mapping[str, np.ndarray],
        notes: Notes,
        *,
        states: Sequence[Arrays] = (),
        inputs: Sequence[np.ndarray] = (),
    ) -> Receipt:
        region = self.region(block)
        extent = (*(run.stop - run.start for run in region.values()), self.sizes["asset"])
        closes = "day" not in region or region["day"].stop == self.sizes["day"]
        for name, array in self.arrays.items():
            part = part_of(array, block, extent, closes)
            array.write(self.stage.put, part.block, part.extent, arrays[name])
        receipt = Receipt(block, extent, notes, closes=closes, is_new=True)
        if states:
            receipt = receipt._replace(state=self._put_states(block, states))
        if inputs:
            origin = tuple(run.start for run in region.values())
            digests = as_hex(self.digester(origin, *inputs))
            receipt = receipt._replace(origin=origin, digests=digests)
        signed = json.dumps(receipt._asdict() | {"stage": self.stage.name})
        self.stage.put(receipt_key(self.ledger, block), signed.encode())
        return Receipt.from_json(json.loads(signed))
