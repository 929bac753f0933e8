"""A committed layout's large arrays, in a form that can be sent to workers."""

import itertools
import pickle
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from .chunks import EVERY_ASSET, Index
from .folder import Folder
from .layout import REVISION, Layout, block_name, part_of
from .staging import staged_key
from .streaming import stream_block


class Snapshot:
    """Reads blocks as one commit left them."""

    def __init__(self, folder: Folder, layout: Layout) -> None:
        self.folder, self.arrays, self.assets = folder, layout.arrays, layout.sizes["asset"]
        self.generation, self.holds_key = layout.generation, layout.holds_key
        self.origin, self.revision, self.stage = layout.origin, layout.revision, layout.stage
        # Pickled, to keep each task cheap to send.
        self.packed = pickle.dumps((layout.extents, sorted(layout.pending)))

    @cached_property
    def _unpacked(self) -> tuple[dict[str, Index], set[str]]:
        extents, pending = pickle.loads(self.packed)
        return extents, set(pending)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_unpacked"}

    def extent(self, block: Index) -> Index:
        lengths = next(iter(self.arrays.values())).block_shape(block)[: len(block)]
        return self._unpacked[0].get(block_name(block), (*lengths, self.assets))

    def _own_extent(self, name: str, block: Index) -> Index:
        first = next(iter(self.arrays.values()))
        if len(block) == first.leading:
            return self.extent(block)
        last = ((first.shape[0] - 1) // first.chunks[0], *block)
        extent = self.extent(last)
        is_closing = extent[0] == first.block_shape(last)[0]
        return part_of(self.arrays[name], last, extent, is_closing).extent

    def _places(self, key: str) -> list[str]:
        return [staged_key(self.stage, key), key] if key in self._unpacked[1] else [key]

    def _fetch(self, key: str) -> Any:
        found = map(self.folder.get_large, self._places(key))
        return next((data for data in found if data is not None), None)

    def read(self, name: str, block: Index, assets: slice = EVERY_ASSET) -> np.ndarray:
        array = self.arrays[name]
        extent = self._own_extent(name, block)
        plain = assets == EVERY_ASSET and not self._unpacked[1]
        values = stream_block(self.folder, array, block, extent) if plain else None
        return array.read(self._fetch, block, extent, assets) if values is None else values

    def stamp(self, name: str, block: Index) -> str:
        """The checksums of a block's chunks."""
        return "".join(
            next(filter(None, (self.folder.get(at, -4) for at in self._places(key))), b"").hex()
            for key, *_ in self.arrays[name].pieces(block, self.extent(block))
        )

    def is_current(self) -> bool:
        """True if all that was read so far was this commit's; otherwise only the root can tell.

        Writers change these after the root, and before any chunk that it showed.
        """
        same = self.folder.get(self.holds_key) in (None, self.generation.encode())
        return same and int(self.folder.get(REVISION) or 0) == self.revision

    def gather(
        self,
        name: str,
        positions: Mapping[str, np.ndarray],
        out: np.ndarray,
        first_asset: int = 0,
        recent: dict[str, Any] | None = None,
    ) -> None:
        """Copy stored values into ``out``, whose assets start at ``first_asset``.

        ``positions`` gives, along the leading dimensions and any other that differs, where each
        place of ``out`` lies in the store, or -1. ``recent`` keeps the last block between calls.
        """
        array, recent = self.arrays[name], {} if recent is None else recent
        assets = EVERY_ASSET
        if array.by_asset:
            assets = slice(first_asset, min(first_asset + out.shape[-1], self.assets))
            if assets.start >= assets.stop:
                return
            out = out[..., : assets.stop - assets.start]
        axes = []
        for axis, (dim, step) in enumerate(zip(array.dims, array.chunks, strict=True)):
            if dim not in positions:
                break
            at = positions[dim]
            blocks = np.where(at < 0, -1, at // step if axis < array.leading else 0)
            groups = [(i, np.flatnonzero(blocks == i)) for i in np.unique(blocks[blocks >= 0])]
            axes.append([(int(i), to, at[to] - i * step) for i, to in groups])
        for part in itertools.product(*axes):
            block = tuple(i for i, _, _ in part[: array.leading])
            if recent.get(name, (None,))[0] != (block, assets):
                recent[name] = (block, assets), self.read(name, block, assets)
            to, source = (np.ix_(*(each[i] for each in part)) for i in (1, 2))
            out[*to, ...] = recent[name][1][*source, ...]
