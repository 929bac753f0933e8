"""The layout that would hold a Dataset, and the shape of its chunks."""

import json
import math
import re
import sys
import uuid
import warnings
from collections.abc import Collection, Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._core.blocks import BLOCK_BYTES
from .._core.clock import DAY, SECOND, nanoseconds
from .._core.errors import StoreError
from .chunks import KEY_STYLES, TEXT, ZSTD, chunk_key
from .folder import ROOT
from .layout import FORMAT_VERSION, OWN_ATTRIBUTES, OWN_NAME, Layout

#: Results have many small chunks, and making folders for each would cost more than writing it.
_SEPARATORS = {"panel": "/", "results": "."}

# Zarr pads a chunk to its full shape, so a block is cut along the assets too. A new asset then
# costs one narrow chunk, and so does a correction.
_CHUNKS_A_BLOCK, _MOST_CHUNKS_A_BLOCK = 8, 32
_MOST_PADDING = 0.2


def _least_bytes(name: Hashable) -> int:
    """The size under which a further file costs more than it saves."""
    return 2**15 if name == "returns" else 2**18


def _chunk_shape(name: Hashable, variable: xr.Variable, steps: Mapping[Hashable, int]) -> list[int]:
    chunks = [steps.get(dim, size) for dim, size in variable.sizes.items()]
    if variable.dims[-1:] == ("asset",):
        least = math.ceil(_least_bytes(name) / (math.prod(chunks[:-1]) * variable.dtype.itemsize))
        chunks[-1] = min(max(math.ceil(chunks[-1] / _CHUNKS_A_BLOCK), least), chunks[-1])
    return chunks


def has_outgrown(layout: Layout, assets: int) -> bool:
    """Whether a store's chunks no longer suit so many assets, and it is to be written anew."""
    for name, array in layout.arrays.items():
        if array.by_asset and assets > array.shape[-1]:
            column = math.prod(array.chunks[:-1]) * array.dtype.itemsize
            chunks = math.ceil(assets / array.chunks[-1])
            padding = column * (chunks * array.chunks[-1] - assets)
            wasteful = padding > max(_MOST_PADDING * column * assets, _least_bytes(name))
            if wasteful or chunks > _MOST_CHUNKS_A_BLOCK:
                return True
    if "returns" not in layout.arrays or math.prod(layout.steps.values()) == 1:
        return False
    returns = layout.arrays["returns"]
    return math.prod(returns.chunks[:-1]) * returns.dtype.itemsize * assets > 2 * BLOCK_BYTES


def _storable(variable: xr.Variable) -> tuple[xr.Variable, dict[str, Any]]:
    """A small variable as the store holds it, and its encoding."""
    values, encoding = variable.to_numpy(), dict[str, Any]()
    if values.dtype.kind in "OUT":  # fixed-width text has no Zarr 3 specification
        codes, distinct = pd.factorize(values.astype(object).ravel())
        values = np.array([*map(str, distinct), ""], object)[codes].reshape(values.shape)
    elif values.dtype.kind in "mM":  # pinned, so that no writer can infer other units later
        ticks = nanoseconds(values)[~np.isnat(values)]
        whole = {"days": DAY, "seconds": SECOND, "nanoseconds": 1}
        unit = next(unit for unit, length in whole.items() if not np.any(ticks % length))
        since = " since 1970-01-01" if values.dtype.kind == "M" else ""
        values = values.astype(f"{values.dtype.kind}8[ns]")
        encoding = {"units": unit + since, "dtype": "int64"}
    encoding["chunks"] = tuple(max(size, 1) for size in values.shape)
    return xr.Variable(variable.dims, values, variable.attrs), encoding


def _escaped(ds: xr.Dataset, blocked: Collection[Hashable]) -> xr.Dataset:
    """With names such as P/E, which no folder can have, spelt otherwise and kept as attributes."""
    marks = r'/\\:*?"<>|' if sys.platform == "win32" else r"/\\"
    unfit = re.compile(rf"[{marks}\0]|^\.(?=\.?$)|^_(?=_|hfpanel$)|^z(?=arr\.json$)")
    taken = set[str]()
    for name in sorted(ds.variables, key=lambda name: name not in (*blocked, *ds.dims)):
        other = unfit.sub(lambda mark: f"%{ord(mark[0]):02X}", str(name))
        # The disks of Windows and macOS ignore case.
        if other.casefold() in taken and name not in blocked:
            other = "".join(f"%{ord(letter):02X}" for letter in str(name))
        taken.add(other.casefold())
        if other == str(name):
            continue
        if name in blocked or name in ds.dims or other in ds.variables:
            raise StoreError(f"A store cannot have an array named {name!r}. Rename it.")
        ds = ds.rename_vars({name: other}).copy()
        ds.variables[other].attrs[OWN_NAME] = name
    return ds


def _compress(meta: dict[str, Any], dtype: np.dtype[Any]) -> None:
    """Text is drafted as bytes, since xarray would read all of it to find its type."""
    values, checksum = meta["codecs"]
    meta["codecs"] = [TEXT if dtype.kind == "O" else values, ZSTD, checksum]
    if dtype.kind == "O":
        meta.update(data_type="string", fill_value="")


def draft(
    ds: xr.Dataset,
    kind: str,
    blocked: Collection[Hashable],
    steps: Mapping[Hashable, int],
    previous: Layout | None,
    extend: bool,
    *,
    compressed: bool = False,
) -> tuple[Layout, dict[str, bytes]]:
    """The layout that would hold ``ds``, and the chunks of its small arrays. Nothing is written.

    No new chunk takes the key of a committed one, except that with ``extend`` the large arrays
    keep their keys and chunk shapes. If they are ``compressed``, padding costs next to nothing, so
    a chunk holds all the assets.
    """
    import dask.array as da
    from zarr.codecs import Crc32cCodec
    from zarr.storage import MemoryStore

    ds, kept = _escaped(ds, blocked), previous.arrays if previous and extend else {}
    variables, encodings = {}, dict[Hashable, dict[str, Any]]()
    for name, variable in ds.variables.items():
        if name in blocked:
            dtype = np.uint8 if variable.dtype.kind == "O" else variable.dtype
            outline = da.empty(variable.shape, dtype=dtype, chunks=-1)
            variables[name] = xr.Variable(variable.dims, outline, variable.attrs)
            whole = [steps.get(dim, size) for dim, size in variable.sizes.items()]
            chunks = tuple(whole if compressed else _chunk_shape(name, variable, steps))
            encodings[name] = {"chunks": kept[name].chunks if name in kept else chunks}
        else:
            variables[name], encodings[name] = _storable(variable)
        encodings[name]["compressors"] = (Crc32cCodec(),)
        if variable.dtype.kind == "f":
            encodings[name]["fill_value"] = np.nan
    attrs = {key: value for key, value in ds.attrs.items() if key not in OWN_ATTRIBUTES}
    notes = {
        "generation": previous.generation if previous and extend else uuid.uuid4().hex,
        "revision": previous.revision if previous else 0,
        "steps": dict(steps),
        "extents": {},
        "blocked": list(blocked),
    }
    if previous and extend:
        notes["origin"] = previous.origin
    attrs |= dict(zip(OWN_ATTRIBUTES, (FORMAT_VERSION, kind, json.dumps(notes)), strict=True))

    objects: dict[str, Any] = {}
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Consolidated metadata")
            xr.Dataset(variables, attrs=attrs).set_coords(list(ds.coords)).to_zarr(
                MemoryStore(objects),
                zarr_format=3,
                consolidated=True,
                encoding=encodings,
                compute=False,
                safe_chunks=False,
                write_empty_chunks=True,
            )
    except (TypeError, ValueError) as error:
        raise StoreError(f"Zarr cannot hold this Dataset: {error}. Drop or convert that.") from None

    root, small = json.loads(objects[ROOT].to_bytes()), {}
    for name, meta in root["consolidated_metadata"]["metadata"].items():
        old = previous.metadata.get(name, {}).get("chunk_key_encoding") if previous else None
        style = KEY_STYLES[0]
        if old:
            style = old["name"] if name in kept else KEY_STYLES[old["name"] == KEY_STYLES[0]]
        drafted, only = meta["chunk_key_encoding"], (0,) * len(meta["shape"])
        encoding = {"name": style, "configuration": {"separator": _SEPARATORS[kind]}}
        meta["chunk_key_encoding"] = encoding
        if compressed and name in blocked:
            _compress(meta, ds[name].dtype)
        if name not in blocked and (key := chunk_key(name, drafted, only)) in objects:
            small[chunk_key(name, encoding, only)] = objects[key].to_bytes()
    return Layout(root), small
