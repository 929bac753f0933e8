"""Write a store's next layout from its committed blocks and some given values."""

import itertools
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from .._core.errors import StoreError
from .._core.running.execute import Executor
from .._core.running.tasks import Blocks
from .._core.running.threads import threaded_map
from .chunks import EVERY_ASSET, BlockedArray, ChunkFault, Index
from .drafting import draft
from .layout import Layout
from .snapshot import Snapshot
from .staging import Stage
from .writer import Writer

#: Positions along some dimensions.
Positions = Mapping[Any, np.ndarray]

_RUN = 64  # blocks that one thread copies in a row, so that it reads a large old block once


@dataclass(frozen=True)
class _Copier:
    """Fills blocks of the next layout with what the store holds."""

    stage: Stage
    stored: Snapshot
    arrays: dict[str, BlockedArray]
    sources: Positions  # where each day, and perhaps bar, lies in the store, or -1
    assets: int

    def load(self, name: str, block: Index, assets: slice, recent: Any = None) -> np.ndarray:
        array = self.arrays[name]
        shape = array.block_shape(block)
        if array.by_asset:
            shape = (*shape[:-1], len(range(shape[-1])[assets]))
        positions = dict(self.sources)
        for dim, i, step in zip(array.dims, block, array.chunks, strict=False):
            positions[dim] = positions[dim][i * step : (i + 1) * step]
        values = np.full(shape, array.fill, array.dtype)
        try:
            self.stored.gather(name, positions, values, assets.start or 0, recent)
        except ChunkFault as fault:
            raise StoreError(
                f"Nothing in {self.stage.folder} was changed, as its {fault}. Restore the store "
                "from a copy, or write it again from its source."
            ) from None
        return values

    def extent(self, block: Index) -> Index:
        return (*next(iter(self.arrays.values())).block_shape(block)[: len(block)], self.assets)

    def copy(self, blocks: Iterable[Index], names: Iterable[str]) -> list[str]:
        keys, recent = [], dict[str, Any]()
        for block, name in itertools.product(blocks, names):
            values = self.load(name, block, EVERY_ASSET, recent)
            keys += self.arrays[name].write(self.stage.put, block, self.extent(block), values)
        return keys


@dataclass(frozen=True)
class _Patch:
    """What a worker does with the given values of one block."""

    copier: _Copier
    names: list[str]
    targets: Positions  # where the given days, bars and assets go
    in_place: bool

    def _runs(self, array: BlockedArray, block: Index) -> list[slice]:
        """The runs of chunks to write: those with given assets, and those that grow."""
        stored, extent = self.copier.stored, self.copier.extent(block)
        if not (array.by_asset and self.in_place and stored.extent(block)[:-1] == extent[:-1]):
            return [EVERY_ASSET]
        grown = np.arange(stored.extent(block)[-1], extent[-1])
        chunks = np.unique(np.r_[self.targets["asset"], grown] // array.chunks[-1])
        runs = np.split(chunks * array.chunks[-1], np.flatnonzero(np.diff(chunks) > 1) + 1)
        return [array.whole_chunks(int(run[0]), int(run[-1])) for run in runs]

    def __call__(self, origin: Index, *given: np.ndarray) -> tuple[Index, list[str]]:
        copier, keys, first = self.copier, [], self.copier.arrays[self.names[0]]
        copier.stage.check()
        places, numbers = dict(self.targets), []
        for dim, i, step in zip(first.dims, origin, first.chunks, strict=False):
            numbers.append(int(places[dim][i] // step))
            places[dim] = places[dim][places[dim] // step == numbers[-1]] % step
        block = tuple(numbers)
        for name, values in zip(self.names, given, strict=True):
            array = copier.arrays[name]
            for run in self._runs(array, block):
                out, part = copier.load(name, block, run), values
                at = [
                    places.get(d, np.arange(n)) for d, n in zip(array.dims, out.shape, strict=True)
                ]
                if array.by_asset:
                    columns = at[-1] - (run.start or 0)
                    inside = (columns >= 0) & (columns < out.shape[-1])
                    at[-1], part = columns[inside], values if inside.all() else values[..., inside]
                out[np.ix_(*at)] = part
                keys += array.write(copier.stage.put, block, copier.extent(block), out, run)
        absent = [name for name in copier.arrays if name not in self.names]
        return block, keys if self.in_place else keys + copier.copy([block], absent)


def carry_over(
    writer: Writer, layout: Layout, sources: Positions, blocks: Iterable[Index]
) -> list[str]:
    """Stage some blocks of a new layout as copies of the committed values."""
    assert writer.committed
    stored = Snapshot(writer.folder, writer.committed)
    copier, blocks = (
        _Copier(writer.stage, stored, layout.arrays, sources, layout.sizes["asset"]),
        list(blocks),
    )
    runs = [blocks[i : i + _RUN] for i in range(0, len(blocks), _RUN)]
    with threaded_map() as each:
        return [*itertools.chain(*each(lambda run: copier.copy(run, layout.arrays), runs))]


def add_blank(writer: Writer, stored: xr.Dataset, attributes: Mapping[str, Any]) -> None:
    """Commit further variables along the days and the assets, all NaN, and no other chunk."""
    previous = writer.committed
    assert previous
    like = stored["returns"].variable.isel(minute=0)
    nothing = np.broadcast_to(np.nan, like.shape)
    blanks = {name: xr.Variable(like.dims, nothing, own) for name, own in attributes.items()}
    blocked = [*previous.arrays, *blanks]
    layout, small = draft(stored.assign(blanks), "panel", blocked, previous.steps, previous, True)
    writer.begin(layout)
    staged = []
    for block in layout.blocks():
        layout.set_extent(block, extent := previous.extent(block))
        for array in (layout.arrays[name] for name in blanks):
            values = np.full(array.block_shape(block), np.nan)
            staged += array.write(writer.stage.put, block, extent, values)
    writer.commit(layout, small, staged)


def patch(
    writer: Writer,
    layout: Layout,
    sources: Positions,
    given: xr.Dataset,
    targets: Positions,
) -> dict[Index, list[str]]:
    """Stage the chunks that the ``given`` values fall in, whose ``targets`` increase by day."""
    assert writer.committed
    stored = Snapshot(writer.folder, writer.committed)
    names = [name for name in layout.arrays if name in given]
    lengths: dict[Hashable, Any] = {
        dim: tuple(np.unique(targets[dim] // step, return_counts=True)[1].tolist())
        for dim, step in layout.steps.items()
    }
    copier = _Copier(writer.stage, stored, layout.arrays, sources, layout.sizes["asset"])
    task = _Patch(copier, names, targets, layout.generation == stored.generation)
    blocks = Blocks(task, [given[name].variable for name in names], lengths, "write")
    keys: dict[Index, list[str]] = {}
    executor = Executor.for_writing(is_lazy=bool(given["returns"].chunks))
    executor.reduce("Writing", blocks, lambda _, found: keys.update([found]))
    return keys
