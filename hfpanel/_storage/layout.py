"""A store's root ``zarr.json``: what it says, and how it is made from a Dataset.

It holds every array's metadata, consolidated, so replacing that one object is the commit.
"""

import itertools
import json
import math
import uuid
import warnings
from collections.abc import Collection, Hashable, Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._clock import DAY, SECOND, nanoseconds
from .._errors import StoreError
from .._version import __version__
from .chunks import KEY_STYLES, BlockedArray, Index, chunk_key
from .folder import Folder

FORMAT_VERSION = 1
ROOT = "zarr.json"

#: hfpanel's own objects. The folder is a Zarr group, so that other readers pass over it.
PRIVATE = "_hfpanel"
MARKER = f"{PRIVATE}/{ROOT}"

#: Root attributes that belong to the store, and not to the Dataset in it.
OWN_ATTRIBUTES = ("hfpanel_format", "hfpanel_kind", "hfpanel_layout")

#: Results have many small chunks, and making folders for each would cost more than writing it.
_SEPARATORS = {"panel": "/", "results": "."}


def block_name(block: Index) -> str:
    return ".".join(map(str, block)) or "all"


class Layout:
    """The arrays of a store, and which blocks of the large ones are written."""

    def __init__(self, root: dict[str, Any]) -> None:
        self.root = root
        self.attrs: dict[str, Any] = root["attributes"]
        self.metadata: dict[str, Any] = root["consolidated_metadata"]["metadata"]
        self.kind: str = self.attrs["hfpanel_kind"]
        notes = json.loads(self.attrs["hfpanel_layout"])
        #: Changes when the large arrays are replaced, and not when they grow.
        self.generation: str = notes["generation"]
        self.steps: dict[Any, int] = notes["steps"]
        #: The extents of the blocks that are not written in full.
        self.extents: dict[str, Index] = {k: tuple(v) for k, v in notes["extents"].items()}
        self.arrays = {
            name: BlockedArray.from_metadata(name, self.metadata[name], len(self.steps))
            for name in notes["blocked"]
        }

    @classmethod
    def read(cls, folder: Folder) -> "Layout | None":
        """The committed layout, or None if hfpanel has committed nothing here."""
        if (data := folder.get(ROOT)) is None:
            return None
        try:
            root = json.loads(data)
            version = root.get("attributes", {}).get("hfpanel_format")
            if version is not None and version > FORMAT_VERSION:
                raise StoreError(
                    f"{folder} has format version {version}, and hfpanel {__version__} reads up to "
                    f"{FORMAT_VERSION}. Upgrade hfpanel."
                )
            # A copy that xarray made has the attributes, which no longer describe its chunks.
            return None if version is None or folder.get(MARKER) is None else cls(root)
        except StoreError:
            raise
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            raise StoreError(
                f"{folder} is damaged: its {ROOT} cannot be read ({error!r}). "
                "Restore it from a copy, or delete the store and write it again."
            ) from None

    def serialise(self) -> bytes:
        notes = {
            "generation": self.generation,
            "steps": self.steps,
            "extents": self.extents,
            "blocked": list(self.arrays),
        }
        self.attrs["hfpanel_layout"] = json.dumps(notes)
        return json.dumps(self.root, indent=1).encode()

    @cached_property
    def sizes(self) -> dict[str, int]:
        pairs = (zip(array.dims, array.shape, strict=True) for array in self.arrays.values())
        return dict(itertools.chain.from_iterable(pairs))

    def blocks(self) -> Iterator[Index]:
        counts = (math.ceil(self.sizes[dim] / step) for dim, step in self.steps.items())
        return itertools.product(*map(range, counts))

    def region(self, block: Index) -> dict[str, slice]:
        """A block's place along each of its dimensions."""
        return {
            dim: slice(i * step, min((i + 1) * step, self.sizes[dim]))
            for (dim, step), i in zip(self.steps.items(), block, strict=True)
        }

    def full_extent(self, block: Index) -> Index:
        lengths = (place.stop - place.start for place in self.region(block).values())
        return (*lengths, self.sizes["asset"])

    def extent(self, block: Index) -> Index:
        return self.extents.get(block_name(block)) or self.full_extent(block)

    def days(self, block: Index) -> tuple[int, int]:
        """How many of a block's days are written, and how many it has."""
        *lengths, assets = self.extent(block)  # a lone day has no lengths, so the assets tell
        return math.prod(lengths) if assets else 0, math.prod(self.full_extent(block)[:-1])

    def set_extent(self, block: Index, extent: Index) -> None:
        self.extents.pop(block_name(block), None)
        if extent != self.full_extent(block):
            self.extents[block_name(block)] = extent

    def small_keys(self) -> list[str]:
        """The chunks of the coordinates and other small arrays."""
        keys = []
        for name, meta in self.metadata.items():
            if name not in self.arrays and meta["node_type"] == "array":
                chunks = meta["chunk_grid"]["configuration"]["chunk_shape"]
                counts = (math.ceil(n / c) for n, c in zip(meta["shape"], chunks, strict=True))
                indices = itertools.product(*map(range, counts))
                keys += [chunk_key(name, meta["chunk_key_encoding"], i) for i in indices]
        return keys

    def block_keys(self, block: Index) -> list[str]:
        extent = self.extent(block)
        return [key for array in self.arrays.values() for key, *_ in array.pieces(block, extent)]


def _storable(variable: xr.Variable) -> tuple[xr.Variable, dict[str, Any]]:
    """A small variable as the store holds it, and its encoding."""
    values, encoding = variable.to_numpy(), dict[str, Any]()
    if values.dtype.kind in "OUT":  # fixed-width text has no Zarr 3 specification
        texts = ["" if pd.isna(value) else str(value) for value in values.ravel()]
        values = np.array(texts, object).reshape(values.shape)
    elif values.dtype.kind in "mM":  # pinned, so that no writer can infer other units later
        ticks = nanoseconds(values)[~np.isnat(values)]
        whole = {"days": DAY, "seconds": SECOND, "nanoseconds": 1}
        unit = next(unit for unit, length in whole.items() if not np.any(ticks % length))
        since = " since 1970-01-01" if values.dtype.kind == "M" else ""
        values = values.astype(f"{values.dtype.kind}8[ns]")
        encoding = {"units": unit + since, "dtype": "int64"}
    encoding["chunks"] = tuple(max(size, 1) for size in values.shape)
    return xr.Variable(variable.dims, values, variable.attrs), encoding


def draft(
    ds: xr.Dataset,
    kind: str,
    blocked: Collection[Hashable],
    steps: Mapping[Hashable, int],
    previous: Layout | None,
    extend: bool,
) -> tuple[Layout, dict[str, bytes]]:
    """The layout that would hold ``ds``, and the chunks of its small arrays. Nothing is written.

    No new chunk takes the key of a committed one, except that with ``extend`` the large arrays
    keep their keys and chunk shapes.
    """
    import dask.array as da
    from zarr.codecs import Crc32cCodec
    from zarr.storage import MemoryStore

    kept = previous.arrays if previous and extend else {}
    variables, encodings = {}, dict[Hashable, dict[str, Any]]()
    for name, variable in ds.variables.items():
        if name in blocked:
            outline = da.empty(variable.shape, dtype=variable.dtype, chunks=-1)
            variables[name] = xr.Variable(variable.dims, outline, variable.attrs)
            chunks = tuple(steps.get(dim, size) for dim, size in variable.sizes.items())
            encodings[name] = {"chunks": kept[name].chunks if name in kept else chunks}
        else:
            variables[name], encodings[name] = _storable(variable)
        encodings[name]["compressors"] = (Crc32cCodec(),)
        if variable.dtype.kind == "f":
            encodings[name]["fill_value"] = np.nan
    attrs = {key: value for key, value in ds.attrs.items() if key not in OWN_ATTRIBUTES}
    notes = {
        "generation": previous.generation if previous and extend else uuid.uuid4().hex,
        "steps": dict(steps),
        "extents": {},
        "blocked": list(blocked),
    }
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
        if name not in blocked and (key := chunk_key(name, drafted, only)) in objects:
            small[chunk_key(name, encoding, only)] = objects[key].to_bytes()
    return Layout(root), small
