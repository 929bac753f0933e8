"""The large arrays of a store, read and written a block of days at a time.

A chunk is raw little-endian values and their CRC-32C, as Zarr's ``bytes`` and ``crc32c`` codecs
define them. They are handled here, and not through zarr, because zarr reads an absent chunk as the
fill value, and copies each chunk on its one event-loop thread; here a chunk is read once, in place.

An answer across days is mostly blank, so its chunks pass through ``zstd`` too, and may hold text.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

Index = tuple[int, ...]

#: Gives a chunk's bytes by its key, or None.
Fetch = Callable[[str], Any]
EVERY_ASSET = slice(None)

#: Zarr's two ways to name chunks. A rewrite uses the one that the present data do not.
KEY_STYLES = ("default", "v2")

#: The quickest level. Higher ones gain little on blanks and on the digits of floats.
ZSTD = {"name": "zstd", "configuration": {"level": 1, "checksum": False}}
TEXT = {"name": "vlen-utf8", "configuration": {}}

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

    Within a block only the asset axis, which is last, has several chunks.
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
    compressed: bool

    @classmethod
    def from_metadata(cls, name: str, meta: Mapping[str, Any], leading: int) -> "BlockedArray":
        fill = meta["fill_value"]
        is_text = TEXT in meta["codecs"]
        dtype = "object" if is_text else meta["attributes"].get("dtype", meta["data_type"])
        return cls(
            name=name,
            dims=tuple(meta.get("dimension_names") or ()),
            shape=tuple(meta["shape"]),
            chunks=tuple(meta["chunk_grid"]["configuration"]["chunk_shape"]),
            dtype=np.dtype(dtype).newbyteorder("<"),
            fill=float(fill) if isinstance(fill, str) and not is_text else fill,
            encoding=meta["chunk_key_encoding"],
            leading=leading,
            compressed=ZSTD in meta["codecs"],
        )

    @property
    def by_asset(self) -> bool:
        return self.dims[-1:] == ("asset",)

    def block_shape(self, block: Index) -> Index:
        lengths = (
            min(c, n - i * c) for i, c, n in zip(block, self.chunks, self.shape, strict=False)
        )
        return (*lengths, *self.shape[self.leading :])

    def whole_chunks(self, first: int, last: int) -> slice:
        """The assets of the chunks that hold the assets ``first`` to ``last``."""
        width = self.chunks[-1]
        return slice(first // width * width, min((last // width + 1) * width, self.shape[-1]))

    def pieces(
        self, block: Index, extent: Index, assets: slice = EVERY_ASSET
    ) -> Iterator[tuple[str, Any, Any]]:
        """Each written chunk with some of the ``assets``: its key, place and part in use."""
        if 0 in extent:
            return
        inner = self.shape[self.leading : len(self.shape) - self.by_asset]
        rest, index = tuple(map(slice, (*extent[:-1], *inner))), (*block, *[0] * len(inner))
        if not self.by_asset:
            yield chunk_key(self.name, self.encoding, index), rest, rest
            return
        width, (first, stop, _) = self.chunks[-1], assets.indices(extent[-1])
        for start in range(first // width * width, stop, width) if first < stop else ():
            low, high = max(start, first), min(start + width, stop)
            yield (
                chunk_key(self.name, self.encoding, (*index, start // width)),
                (*rest, slice(low - first, high - first)),
                (*rest, slice(low - start, high - start)),
            )

    def _decode(self, key: str, data: Any) -> np.ndarray:
        count = math.prod(self.chunks)
        if not self.compressed:
            return np.frombuffer(checked(key, data, count * self.dtype.itemsize), self.dtype, count)
        from numcodecs import VLenUTF8, Zstd

        plain = Zstd().decode(checked(key, data)[:-4])
        if self.dtype.kind == "O":
            return np.asarray(VLenUTF8().decode(plain))
        return np.frombuffer(plain, self.dtype, count).copy()  # or it could not be written to

    def _encode(self, chunk: np.ndarray) -> Any:
        values = np.ascontiguousarray(chunk, self.dtype).reshape(-1)
        if not self.compressed:
            return values.view(np.uint8)
        from numcodecs import VLenUTF8, Zstd

        plain = VLenUTF8().encode(values) if self.dtype.kind == "O" else values.view(np.uint8)
        return Zstd(level=1).encode(plain)

    def read(
        self, fetch: Fetch, block: Index, extent: Index, assets: slice = EVERY_ASSET
    ) -> np.ndarray:
        shape = self.block_shape(block)
        complete = 0 not in extent and extent[:-1] == shape[: self.leading]
        if self.by_asset:
            first, stop, _ = assets.indices(shape[-1])
            shape, complete = (*shape[:-1], stop - first), complete and stop <= extent[-1]
        out = np.empty(shape, self.dtype) if complete else np.full(shape, self.fill, self.dtype)
        for key, place, used in self.pieces(block, extent, assets):
            values = self._decode(key, fetch(key)).reshape(self.chunks)[*used, ...]
            if values.shape == shape:
                return values
            out[*place, ...] = values
        return out

    def write(
        self,
        put: Callable[..., None],
        block: Index,
        extent: Index,
        values: np.ndarray,
        assets: slice = EVERY_ASSET,
    ) -> list[str]:
        """Write the ``assets``, which fill whole chunks, and return those chunks' keys."""
        import google_crc32c

        keys = []
        for key, place, used in self.pieces(block, extent, assets):
            chunk = values[*place, ...]
            if chunk.shape != self.chunks:
                chunk = np.full(self.chunks, self.fill, self.dtype)
                chunk[used] = values[place]
            data = self._encode(chunk)
            put(key, data, google_crc32c.value(data).to_bytes(4, "little"))
            keys.append(key)
        return keys
