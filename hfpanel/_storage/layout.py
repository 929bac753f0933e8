"""What a store's root ``zarr.json`` says.

It holds every array's metadata, consolidated, so replacing that one object is the commit.
"""

import itertools
import json
import math
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any, NamedTuple

from .._core.blocks import view
from .chunks import ZSTD, BlockedArray, Index, chunk_key
from .folder import ROOT
from .staging import PRIVATE

#: A root says 2 only while chunks are pending, so that releases which would mix them refuse it.
FORMAT_VERSION, PENDING_VERSION = 1, 2
#: Results whose chunks are compressed say 3, so that no earlier release calls them damaged.
COMPRESSED_VERSION = 3
NEWEST_VERSIONS = {"panel": PENDING_VERSION, "results": COMPRESSED_VERSION}
#: A key beside the consolidated metadata, which Zarr drops whenever it writes them itself.
SIGNATURE = "hfpanel"

#: It marks a store as hfpanel's, and keeps a copy of the root's attributes.
MARKER = f"{PRIVATE}/{ROOT}"
#: The latest revision, by which a reader learns that stored values have changed.
REVISION = f"{PRIVATE}/revision"

#: Root attributes that belong to the store, and not to the Dataset in it.
OWN_ATTRIBUTES = ("hfpanel_format", "hfpanel_kind", "hfpanel_layout")
#: The attribute with an array's real name, if its folder cannot have that.
OWN_NAME = "hfpanel_name"


def block_name(block: Index) -> str:
    return ".".join(map(str, block)) or "all"


def chunk_keys(name: str, meta: Mapping[str, Any]) -> list[str]:
    """The key of every chunk that an array can have."""
    chunks = meta["chunk_grid"]["configuration"]["chunk_shape"]
    counts = (math.ceil(n / c) for n, c in zip(meta["shape"], chunks, strict=True))
    indices = itertools.product(*map(range, counts))
    return [chunk_key(name, meta["chunk_key_encoding"], index) for index in indices]


def has_own_codecs(meta: Mapping[str, Any]) -> bool:
    """Whether an array's chunks are values, raw or compressed, and a checksum."""
    return [codec["name"] for codec in meta["codecs"][1:] if codec != ZSTD] == ["crc32c"]


class Part(NamedTuple):
    """An array's share of a block."""

    array: BlockedArray
    block: Index
    extent: Index

    @property
    def chunk_keys(self) -> list[str]:
        return [key for key, *_ in self.array.pieces(self.block, self.extent)]


def region_of(block: Index, steps: Mapping[Any, int], sizes: Mapping[Any, int]) -> dict[Any, slice]:
    """A block's place along each of its dimensions."""
    return {
        dim: slice(i * step, min((i + 1) * step, sizes[dim]))
        for (dim, step), i in zip(steps.items(), block, strict=True)
    }


def part_of(array: BlockedArray, block: Index, extent: Index, is_closing: bool) -> Part:
    """An array that lacks the days, as tomorrow's weights do, is written with the last of them."""
    if array.leading == len(block):
        return Part(array, block, extent)
    return Part(array, block[1:], extent[1:] if is_closing else (0,) * len(block))


class Layout:
    """The arrays of a store, and which blocks of the large ones are written."""

    def __init__(self, root: dict[str, Any]) -> None:
        self.root = root
        self.attrs: dict[str, Any] = root["attributes"]
        self.metadata: dict[str, Any] = root["consolidated_metadata"]["metadata"]
        self.kind: str = self.attrs["hfpanel_kind"]
        notes = json.loads(self.attrs["hfpanel_layout"])
        #: Changes when the large arrays are written anew, and not when they grow.
        self.generation: str = notes["generation"]
        #: The first generation in which the days and assets had their present positions.
        self.origin: str = notes.get("origin", self.generation)
        #: Of a job's results, the name of the ledger that vouches for them.
        self.ledger: str = notes.get("ledger", self.generation)
        #: Counts the times that stored values were replaced in place.
        self.revision: int = notes.get("revision", 0)
        #: The write that committed it. Its stage holds the ``pending`` chunks until they are moved.
        self.stage: str = notes.get("stage", "")
        self.pending: set[str] = set(notes.get("pending", ()))
        self.steps: dict[Any, int] = notes["steps"]
        #: The extents of the blocks that are not written in full.
        self.extents: dict[str, Index] = {k: tuple(v) for k, v in notes["extents"].items()}
        self.arrays = {name: self._array(name) for name in notes["blocked"]}

    def _array(self, name: str) -> BlockedArray:
        meta = self.metadata[name]
        leading = self.steps.keys() & set(meta.get("dimension_names") or ())
        return BlockedArray.from_metadata(name, meta, len(leading))

    @property
    def is_compressed(self) -> bool:
        return any(array.compressed for array in self.arrays.values())

    def serialise(self) -> bytes:
        foreign = self.foreign
        notes: dict[str, Any] = {
            "generation": self.generation,
            "origin": self.origin,
            "revision": self.revision,
            "steps": self.steps,
            "extents": self.extents,
            "blocked": list(self.arrays),
            "stage": self.stage,
            # Consolidating replaces the root's own with the arrays' copies, which may be older.
            "metadata": {k: v for k, v in self.metadata.items() if k not in foreign},
        }
        notes |= {"ledger": self.ledger} if self.ledger != self.generation else {}
        notes |= {"pending": sorted(self.pending)} if self.pending else {}
        version = PENDING_VERSION if self.pending else FORMAT_VERSION
        self.attrs["hfpanel_format"] = COMPRESSED_VERSION if self.is_compressed else version
        self.attrs["hfpanel_layout"] = json.dumps(notes)
        self.root["consolidated_metadata"][SIGNATURE] = True
        return json.dumps(self.root, indent=1).encode()

    @property
    def holds_key(self) -> str:
        """The object that says which generation's chunks lie under the large arrays' keys."""
        return f"{PRIVATE}/holds-{next(iter(self.arrays.values())).encoding['name']}"

    @property
    def foreign(self) -> list[str]:
        """The arrays that another program added."""
        return [
            name
            for name, meta in self.metadata.items()
            if name not in self.arrays
            and not (has_own_codecs(meta) and len(chunk_keys(name, meta)) <= 1)
        ]

    @cached_property
    def sizes(self) -> dict[str, int]:
        pairs = (zip(array.dims, array.shape, strict=True) for array in self.arrays.values())
        sizes = dict(itertools.chain.from_iterable(pairs))
        return sizes if "asset" in sizes else sizes | {"asset": self.metadata["asset"]["shape"][0]}

    def blocks(self) -> Iterator[Index]:
        counts = (math.ceil(self.sizes[dim] / step) for dim, step in self.steps.items())
        return itertools.product(*map(range, counts))

    def region(self, block: Index) -> dict[str, slice]:
        return region_of(block, self.steps, self.sizes)

    def cells(self, block: Index) -> Any:
        """The same, as an index that gives a view of an array with one value a day."""
        return view(self.region(block).values())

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
        small = self.metadata.keys() - self.arrays.keys() - set(self.foreign)
        return [key for name in sorted(small) for key in chunk_keys(name, self.metadata[name])]

    def parts(self, block: Index, extent: Index) -> list[Part]:
        days = self.steps.get("day")
        is_closing = bool(days and block[0] * days + extent[0] == self.sizes["day"])
        return [part_of(array, block, extent, is_closing) for array in self.arrays.values()]

    def block_keys(self, block: Index) -> list[str]:
        return [key for part in self.parts(block, self.extent(block)) for key in part.chunk_keys]

    def large_keys(self) -> list[str]:
        return [key for block in self.blocks() for key in self.block_keys(block)]
