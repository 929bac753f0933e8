"""The large arrays of a store, read and written a block of days at a time.

A chunk is raw little-endian values and their CRC-32C, as Zarr's ``bytes`` and ``crc32c`` codecs
define them. They are handled here, and not through zarr, because zarr reads an absent chunk as the
fill value, and copies each chunk on its one event-loop thread; here a chunk is read once, in place.
"""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .folder import Folder

Index = tuple[int, ...]

#: Zarr's two ways to name chunks. A rewrite uses the one that the present data do not.
KEY_STYLES = ("default", "v2")

_SOUND = 0x48674BC7  # the CRC-32C of any bytes followed by their own CRC-32C


class ChunkFault(Exception):
    """A chunk is missing or damaged."""


def checked(key: str, data: bytes | None, size: int | None = None) -> bytes:
    """The chunk, if it is there and whole."""
    import google_crc32c

    if data is None:
        raise ChunkFault(f"chunk {key} is missing")
    if size not in (None, len(data) - 4) or google_crc32c.value(data) != _SOUND:
        raise ChunkFault(f"chunk {key} is damaged (its checksum fails)")
    return data


def chunk_key(name: str, encoding: Mapping[str, Any], index: Index) -> str:
    """A chunk's key, under an array's ``chunk_key_encoding``."""
    parts = ["c"] * (encoding["name"] == "default") + [*map(str, index)] or ["0"]
    return f"{name}/{encoding['configuration']['separator'].join(parts)}"


@dataclass(frozen=True)
class BlockedArray:
    """An array whose leading axes are cut into blocks.

    Within a block only the asset axis has several chunks, and only after assets were appended.
    A block's *extent* is how much of it was written: its lengths along the leading axes, then its
    number of assets. The rest reads as the fill value.
    """

    name: str
    dims: tuple[str, ...]
    shape: tuple[int, ...]
    chunks: tuple[int, ...]
    dtype: np.dtype[Any]
    fill: Any
    encoding: Mapping[str, Any]
    leading: int

    @classmethod
    def from_metadata(cls, name: str, meta: Mapping[str, Any], leading: int) -> "BlockedArray":
        fill = meta["fill_value"]
        return cls(
            name=name,
            dims=tuple(meta.get("dimension_names") or ()),
            shape=tuple(meta["shape"]),
            chunks=tuple(meta["chunk_grid"]["configuration"]["chunk_shape"]),
            dtype=np.dtype(meta["attributes"].get("dtype", meta["data_type"])).newbyteorder("<"),
            fill=float(fill) if isinstance(fill, str) else fill,
            encoding=meta["chunk_key_encoding"],
            leading=leading,
        )

    def pieces(self, block: Index, extent: Index) -> Iterator[tuple[str, Any, Any]]:
        """Each chunk of a block: its key, its place in the block, and the part of it in use."""
        if 0 in extent:
            return
        written = [*extent[:-1]] + [
            extent[-1] if dim == "asset" else size
            for dim, size in zip(self.dims[self.leading :], self.shape[self.leading :], strict=True)
        ]
        starts = [range(0, size, step) for size, step in zip(written, self.chunks, strict=True)]
        for start in itertools.product(*starts):
            inner = (first // step for first, step in zip(start, self.chunks, strict=True))
            index = (*block, *list(inner)[self.leading :])
            used = [min(c, n - s) for c, n, s in zip(self.chunks, written, start, strict=True)]
            place = tuple(slice(s, s + n) for s, n in zip(start, used, strict=True))
            yield chunk_key(self.name, self.encoding, index), place, tuple(map(slice, used))

    def block_shape(self, block: Index) -> Index:
        lengths = (
            min(c, n - i * c) for i, c, n in zip(block, self.chunks, self.shape, strict=False)
        )
        return (*lengths, *self.shape[self.leading :])

    def read(self, folder: Folder, block: Index, extent: Index) -> np.ndarray:
        shape, out = self.block_shape(block), None
        for key, place, used in self.pieces(block, extent):
            count = math.prod(self.chunks)
            data = checked(key, folder.get_large(key), count * self.dtype.itemsize)
            values = np.frombuffer(data, self.dtype, count).reshape(self.chunks)[*used, ...]
            if values.shape == shape:
                return values
            out = np.full(shape, self.fill, self.dtype) if out is None else out
            out[place] = values
        return np.full(shape, self.fill, self.dtype) if out is None else out

    def write(
        self, folder: Folder, block: Index, extent: Index, values: np.ndarray, durable: bool
    ) -> None:
        import google_crc32c

        for key, place, used in self.pieces(block, extent):
            chunk = values[*place, ...]
            if chunk.shape != self.chunks:
                chunk = np.full(self.chunks, self.fill, self.dtype)
                chunk[used] = values[place]
            data: Any = np.ascontiguousarray(chunk, self.dtype).reshape(-1).view(np.uint8)
            folder.put(key, data, google_crc32c.value(data).to_bytes(4, "little"), durable=durable)
