"""Which blocks of a results store are finished, and from what input.

A worker leaves a receipt after a block's chunks. A job folds the receipts into one object when it
starts and when it ends.
"""

import json
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from .._blocks import STAMPED
from .._screening.plan import Plan
from .._storage.chunks import Index
from .._storage.folder import PARTIAL, Folder
from .._storage.layout import PRIVATE, Layout, block_name

_LEDGERS = f"{PRIVATE}/ledger"
_FOLDED = "folded"
_REQUESTS = 16


def digests(has_coverage: bool, returns: np.ndarray, *others: np.ndarray) -> np.ndarray:
    """A hash of each day's input. Assets that were appended later, and are absent, leave it so."""
    import xxhash

    found = np.empty(returns.shape[:-2], np.uint64)
    for place in np.ndindex(found.shape):
        parts = [array[place] for array in (returns, *others)]
        if np.isnan(parts[0][:, -1]).all():
            present = np.flatnonzero(~np.isnan(parts[0]).all(axis=0)).max(initial=-1) + 1
            parts[: 1 + has_coverage] = [part[..., :present] for part in parts[: 1 + has_coverage]]
        state = xxhash.xxh3_64()
        for part in parts:
            state.update(np.ascontiguousarray(part).reshape(-1).view(np.uint8))  # type: ignore[arg-type]
        found[place] = state.intdigest()
    return found


def _each(folder: Folder, fetch: Callable[[Any], Any], items: list[Any]) -> list[Any]:
    """Make many small requests: at once where they go over a network, and otherwise in turn."""
    if folder.local:
        return [fetch(item) for item in items]
    with ThreadPoolExecutor(_REQUESTS) as pool:
        return list(pool.map(fetch, items))


def stamps(plan: Plan, folder: Folder, layout: Layout) -> dict[str, str]:
    """Text for each block that changes with its input, if that can be had without reading it."""
    sources = []
    for name in plan.input_names():
        variable = plan.ds[name].variable
        source = STAMPED.get(variable.data.name) if variable.chunks else None
        if source is None or variable.dims[: len(plan.mapped)] != plan.mapped:
            return {}
        for dim, step in layout.steps.items():
            if variable.chunksizes[dim][0] != min(step, variable.sizes[dim]):
                return {}
        sources.append(source)
    blocks = list(layout.blocks())
    texts = _each(folder, lambda block: " ".join(each.stamp(block) for each in sources), blocks)
    return dict(zip(map(block_name, blocks), texts, strict=True))


def write_receipt(
    folder: Folder, generation: str, block: Index, extent: Index, hashes: np.ndarray
) -> None:
    record = {"extent": extent, "digests": hashes.astype("<u8").tobytes().hex()}
    folder.put(f"{_LEDGERS}/{generation}/{block_name(block)}", json.dumps(record).encode())


class Ledger:
    """The finished blocks of one generation of a store."""

    def __init__(self, folder: Folder, generation: str) -> None:
        self.folder, self.place = folder, f"{_LEDGERS}/{generation}"
        # Receipts are read first, so that one which is folded meanwhile is not missed.
        keys = [key for key in folder.names(self.place) if not key.endswith((PARTIAL, _FOLDED))]
        loose = dict(zip(keys, _each(folder, self._read, keys), strict=True))
        folded = self._read(f"{self.place}/{_FOLDED}")
        self.stamps: dict[str, str] = folded.get("stamps", {})
        self.receipts: dict[str, Any] = folded.get("receipts", {})
        self.receipts |= {key.rpartition("/")[2]: each for key, each in loose.items() if each}

    def _read(self, key: str) -> dict[str, Any]:
        try:
            return json.loads(self.folder.get(key) or b"{}")
        except ValueError:  # the blocks that it vouched for are screened again
            return {}

    def extent(self, block: Index) -> Index:
        """How much of a block is finished."""
        receipt = self.receipts.get(block_name(block))
        return tuple(receipt["extent"]) if receipt else (0,) * (len(block) + 1)

    def digests(self, block: Index) -> np.ndarray:
        data = bytes.fromhex(self.receipts[block_name(block)]["digests"])
        return np.frombuffer(data, "<u8").reshape(self.extent(block)[:-1])

    def apply(self, layout: Layout) -> None:
        """Give a layout the finished extents, as far as it reaches."""
        for block in layout.blocks():
            layout.set_extent(block, tuple(map(min, self.extent(block), layout.full_extent(block))))

    def fold(self) -> None:
        record = {"receipts": self.receipts, "stamps": self.stamps}
        self.folder.put(folded := f"{self.place}/{_FOLDED}", json.dumps(record).encode())
        self.folder.delete(key for key in self.folder.names(_LEDGERS) if key != folded)
