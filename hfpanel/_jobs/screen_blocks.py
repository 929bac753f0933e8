"""A worker screens a block of a job, and stages it."""

import json
from dataclasses import dataclass

import numpy as np

from .._core.errors import hearing
from .._questions.screen.task import Task
from .._storage.chunks import BlockedArray, ChunkFault, Index
from .._storage.staging import Stage
from .digests import Digester
from .ledger import receipt, receipt_key


@dataclass(frozen=True)
class BlockJob:
    """What a worker does with a block."""

    task: Task
    digester: Digester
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
        record = receipt(extent, self.digester(origin, *inputs)) | {"stage": self.stage.name}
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
