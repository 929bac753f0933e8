"""A committed store as a lazy Dataset."""

import math
import pickle
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from .._core.blocks import STAMPED
from .._core.errors import StoreError
from .._core.schema import label_text
from .chunks import ChunkFault, Index, checked
from .folder import ROOT, Folder
from .layout import OWN_ATTRIBUTES, OWN_NAME, Layout, chunk_keys
from .root import read_layout
from .snapshot import Snapshot

_REMEDY = "Restore the store from a copy, or write it again from its source."

#: Small blocks are read several to a task, up to about this size.
_TASK_BYTES = 4 * 2**20


@dataclass(frozen=True)
class _BlockReader:
    snapshot: Snapshot
    name: str
    together: int
    labels: bytes  # pickled, to keep each task cheap to send

    def from_store(self, block_id: Index = ()) -> np.ndarray:
        array = self.snapshot.arrays[self.name]
        block = block_id[: array.leading]
        if self.together == 1:
            return self._read(block)
        first = block[0] * self.together
        last = min(first + self.together, math.ceil(array.shape[0] / array.chunks[0]))
        return np.concatenate([self._read((i, *block[1:])) for i in range(first, last)])

    def stamp(self, block: Index) -> str:
        return self.snapshot.stamp(self.name, block)

    def each(self, request: Any, blocks: list[Index]) -> list[str]:
        return self.snapshot.folder.each(request, blocks)

    def _positions(self, block: Index) -> dict[str, np.ndarray]:
        array = self.snapshot.arrays[self.name]
        spans = zip(array.dims, block, array.chunks, array.block_shape(block), strict=False)
        return {dim: i * step + np.arange(length) for dim, i, step, length in spans}

    def _read(self, block: Index) -> np.ndarray:
        snapshot, array = self.snapshot, self.snapshot.arrays[self.name]
        while True:
            fault = None
            try:
                if snapshot is self.snapshot:
                    values = snapshot.read(self.name, block)
                else:
                    values = np.full(array.block_shape(block), array.fill, array.dtype)
                    snapshot.gather(self.name, self._positions(block), values)
            except ChunkFault as error:
                fault = error
            if fault is None and snapshot.is_current():
                return values
            if (successor := self._successor(snapshot)) is None:
                break
            snapshot = successor
        if fault is None:  # the signs were left by a later write, under a restored backup
            return values
        spans = []
        labels = pickle.loads(self.labels)
        for dim, at in self._positions(block).items():
            first, last = (label_text(labels[dim][i]) for i in at[[0, -1]])
            spans.append(f"{dim} {first}" if len(at) == 1 else f"{dim}s {first} to {last}")
        raise StoreError(
            f"Cannot read '{self.name}' for {', '.join(spans) or 'the day'} from "
            f"{snapshot.folder}: {fault}. {_REMEDY}"
        )

    def _successor(self, snapshot: Snapshot) -> Snapshot | None:
        """The same values in other chunks, if an append has cut the store anew."""
        latest = read_layout(folder := snapshot.folder)
        if not latest or (latest.origin, latest.revision) != (snapshot.origin, snapshot.revision):
            raise StoreError(f"{folder} was replaced after it was opened. Open it again.")
        return Snapshot(folder, latest) if latest.generation != snapshot.generation else None


def _open_small(folder: Folder, layout: Layout) -> xr.Dataset:
    """The Dataset with its small arrays decoded, and stand-ins for the large ones."""
    from zarr.core.buffer import default_buffer_prototype
    from zarr.storage import MemoryStore

    keys = layout.small_keys()
    objects = dict(zip(keys, map(checked, keys, folder.each(folder.get, keys)), strict=True))
    for name in layout.foreign:
        if len((meta := layout.metadata[name])["shape"]) < 2:
            objects |= {key: data for key in chunk_keys(name, meta) if (data := folder.get(key))}
    objects[ROOT] = layout.serialise()
    buffer = default_buffer_prototype().buffer
    store = MemoryStore({key: buffer.from_bytes(data) for key, data in objects.items()})
    return xr.open_zarr(store, chunks=None, consolidated=True, zarr_format=3)


def open_with_xarray(folder: Folder) -> xr.Dataset:
    """What plain Zarr reads, without hfpanel's checks."""
    options: dict[str, Any] = {"storage_options": folder.options} if folder.options else {}
    return xr.open_zarr(folder.url, consolidated=False, decode_timedelta=True, **options)


def open_dataset(folder: Folder, layout: Layout, *, group: bool = False) -> xr.Dataset:
    """Open a store. With ``group``, a Dask chunk holds several blocks if they are small."""
    import dask.array as da
    from dask.base import tokenize

    try:
        stored, fault = _open_small(folder, layout), None
    except ChunkFault as error:
        fault = error
    latest = read_layout(folder)
    if latest and (latest.metadata, latest.origin) != (layout.metadata, layout.origin):
        return open_dataset(folder, latest, group=group)  # a writer committed meanwhile
    if fault:
        raise StoreError(f"Cannot open {folder}: {fault}. {_REMEDY}")

    variables: dict[Any, xr.Variable] = {}
    for name, variable in stored.variables.items():
        if name in layout.foreign and variable.ndim > 1:
            variables[name] = open_with_xarray(folder)[name].variable
        elif name not in layout.arrays:
            values = variable.to_numpy()
            values = values.astype(object) if values.dtype.kind == "T" else values
            variables[name] = xr.Variable(variable.dims, values, variable.attrs)

    snapshot = Snapshot(folder, layout)
    labels = pickle.dumps({dim: stored.get_index(dim) for dim in layout.steps})
    chunks = {
        name: [*array.chunks[: array.leading], *array.shape[array.leading :]]
        for name, array in layout.arrays.items()
    }
    largest = max(math.prod(chunks[k]) * array.dtype.itemsize for k, array in layout.arrays.items())
    is_grouped = group and layout.steps and not layout.is_compressed
    together = max(_TASK_BYTES // largest, 1) if is_grouped else 1
    state = folder.url, layout.generation, layout.revision, layout.stage, snapshot.packed, together
    for name, array in layout.arrays.items():
        steps = [step * together for step in chunks[name][:1]] + chunks[name][1:]
        reader = _BlockReader(snapshot, name, together, labels)
        data = da.map_blocks(
            reader.from_store,
            chunks=da.core.normalize_chunks(tuple(steps), array.shape),
            meta=np.empty((0,) * len(steps), array.dtype),
            name=f"read-{name}-{tokenize(state, array.shape)}",
        )
        STAMPED[data.name] = reader
        variables[name] = xr.Variable(array.dims, data, stored[name].attrs)

    attrs = {key: value for key, value in stored.attrs.items() if key not in OWN_ATTRIBUTES}
    ds = xr.Dataset(variables, attrs=attrs).set_coords(list(stored.coords))
    names = {k: v.attrs.pop(OWN_NAME) for k, v in ds.variables.items() if OWN_NAME in v.attrs}
    ds = ds.rename_vars(names)
    ds.encoding["source"] = folder.url
    return ds
