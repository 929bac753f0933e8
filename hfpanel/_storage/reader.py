"""A committed store as a lazy Dataset."""

import math
import pickle
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from .._blocks import STAMPED
from .._errors import StoreError
from .._schema import label_text
from .chunks import BlockedArray, ChunkFault, Index, checked
from .folder import Folder
from .layout import OWN_ATTRIBUTES, ROOT, Layout, block_name
from .writer import generation_key

_REMEDY = "Restore the store from a copy, or write it again from its source."

#: Small blocks are read several to a task, up to about this size.
_TASK_BYTES = 4 * 2**20


@dataclass(frozen=True)
class _BlockReader:
    folder: Folder
    array: BlockedArray
    assets: int
    together: int
    generation: tuple[str, bytes]
    extents: bytes  # pickled, like the labels, to keep each task cheap to send
    labels: bytes

    def __call__(self, block_id: Index = ()) -> np.ndarray:
        array, block = self.array, block_id[: self.array.leading]
        if self.together == 1:
            return self._read(block)
        first = block[0] * self.together
        last = min(first + self.together, math.ceil(array.shape[0] / array.chunks[0]))
        return np.concatenate([self._read((i, *block[1:])) for i in range(first, last)])

    def stamp(self, block: Index) -> str:
        """The checksums of a block's chunks."""
        pieces = self.array.pieces(block, self._extent(block))
        return "".join((self.folder.get(key, start=-4) or b"").hex() for key, *_ in pieces)

    def _extent(self, block: Index) -> Index:
        whole = (*self.array.block_shape(block)[: self.array.leading], self.assets)
        return self._extents.get(block_name(block), whole)

    @cached_property
    def _extents(self) -> dict[str, Index]:
        return pickle.loads(self.extents)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_extents"}

    def _read(self, block: Index) -> np.ndarray:
        array, (key, generation) = self.array, self.generation
        lengths = array.block_shape(block)[: array.leading]
        try:
            values = array.read(self.folder, block, self._extent(block))
        except ChunkFault as fault:
            spans = []
            for (dim, labels), i, step, length in zip(
                pickle.loads(self.labels).items(), block, array.chunks, lengths, strict=False
            ):
                first, last = (label_text(labels[i * step + k]) for k in (0, length - 1))
                spans.append(f"{dim} {first}" if length == 1 else f"{dim}s {first} to {last}")
            raise StoreError(
                f"Cannot read '{array.name}' for {', '.join(spans) or 'the day'} from "
                f"{self.folder}: {fault}. If the store was replaced after it was opened, open it "
                f"again. Otherwise: {_REMEDY.lower()}"
            ) from None
        if self.folder.get(key) not in (None, generation):
            raise StoreError(f"{self.folder} was replaced after it was opened. Open it again.")
        return values


def _open_small(folder: Folder, layout: Layout) -> xr.Dataset:
    """The Dataset with its small arrays decoded, and stand-ins for the large ones."""
    from zarr.core.buffer import default_buffer_prototype
    from zarr.storage import MemoryStore

    objects = {key: checked(key, folder.get(key)) for key in layout.small_keys()}
    objects[ROOT] = layout.serialise()
    buffer = default_buffer_prototype().buffer
    store = MemoryStore({key: buffer.from_bytes(data) for key, data in objects.items()})
    return xr.open_zarr(store, chunks=None, consolidated=True, zarr_format=3)


def open_dataset(folder: Folder, layout: Layout, *, group: bool = False) -> xr.Dataset:
    """Open a store. With ``group``, a Dask chunk holds several blocks if they are small."""
    import dask.array as da
    from dask.base import tokenize

    try:
        stored = _open_small(folder, layout)
    except ChunkFault as fault:
        latest = Layout.read(folder)
        if latest and latest.metadata != layout.metadata:  # a writer committed meanwhile
            return open_dataset(folder, latest, group=group)
        raise StoreError(f"Cannot open {folder}: {fault}. {_REMEDY}") from None

    variables: dict[Any, xr.Variable] = {}
    for name, variable in stored.variables.items():
        if name not in layout.arrays:
            values = variable.to_numpy()
            values = values.astype(object) if values.dtype.kind == "T" else values
            variables[name] = xr.Variable(variable.dims, values, variable.attrs)

    labels = pickle.dumps({dim: stored.get_index(dim) for dim in layout.steps})
    extents = pickle.dumps(layout.extents)
    largest = max(math.prod(a.chunks) * a.dtype.itemsize for a in layout.arrays.values())
    together = max(_TASK_BYTES // largest, 1) if group and layout.steps else 1
    generation = generation_key(layout), layout.generation.encode()
    for name, array in layout.arrays.items():
        steps = [*array.chunks[: array.leading], *array.shape[array.leading :]]
        steps[:1] = [step * together for step in steps[:1]]
        reader = _BlockReader(
            folder, array, layout.sizes["asset"], together, generation, extents, labels
        )
        token = tokenize(folder.url, generation, array.shape, extents, together)
        data = da.map_blocks(
            reader,
            chunks=da.core.normalize_chunks(tuple(steps), array.shape),
            meta=np.empty((0,) * len(steps), array.dtype),
            name=f"read-{name}-{token}",
        )
        STAMPED[data.name] = reader
        variables[name] = xr.Variable(array.dims, data, stored[name].attrs)

    attrs = {key: value for key, value in stored.attrs.items() if key not in OWN_ATTRIBUTES}
    ds = xr.Dataset(variables, attrs=attrs).set_coords(list(stored.coords))
    ds.encoding["source"] = folder.url
    return ds
