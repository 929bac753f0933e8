"""Which blocks of a results store are finished, and under which names.

A block's receipt moves into place after its chunks. A job folds the receipts into one object when
it starts and when it ends. The store's root names the ledger of what it shows. A later run keeps
another, which takes its place when the root is replaced.
"""

import hashlib
import json
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from .._core.blocks import view
from .._core.jobs import Notes
from .._storage.chunks import Index
from .._storage.folder import PARTIAL, Folder
from .._storage.layout import Layout, block_name
from .._storage.staging import PRIVATE
from .._storage.writer import Writer
from .names import Names, from_hex

LEDGERS = f"{PRIVATE}/ledger"
FOLDED = "folded"


class Receipt(NamedTuple):
    """What is written of a block."""

    block: Index
    extent: Index
    notes: Notes = ()
    state: str = ""  # the key of the cases' state after its last day
    closes: bool = False  # it has all that follows the panel's last day
    has_holes: bool = False  # some days within its extent are out of date
    #: The run that keeps this ledger wrote it, so that its chunks may be waiting for their place.
    is_new: bool = False
    #: Of a block that has read its own days, until it is folded: where they begin, and their
    #: digests.
    origin: Index = ()
    digests: str = ""

    @classmethod
    def from_json(cls, record: dict[str, Any]) -> "Receipt":
        record = record | {name: tuple(record[name]) for name in ("block", "extent", "origin")}
        return cls._make(record[name] for name in cls._fields)


def receipt_key(ledger: str, block: Index) -> str:
    return f"{LEDGERS}/{ledger}/{block_name(block)}"


def successor_of(layout: Layout) -> str:
    """The name of the ledger that a later run keeps."""
    return hashlib.sha256(layout.ledger.encode()).hexdigest()[:32]


def read_objects(folder: Folder, name: str) -> tuple[dict[str, Any], dict[str, Any]]:
    """A ledger's folded object, and its loose receipts by block. What is damaged is left out."""

    def read(key: str) -> Any:
        try:
            return json.loads(folder.get(key) or b"{}")
        except ValueError:  # the blocks that it vouched for are done again
            return {}

    # Receipts are read first, so that one which is folded meanwhile is not missed.
    listed = folder.names(f"{LEDGERS}/{name}") if folder.may_list else []
    keys = [key for key in listed if not key.endswith((PARTIAL, FOLDED))]
    pairs = zip(keys, folder.each(read, keys), strict=True)
    loose = {key.rpartition("/")[2]: record for key, record in pairs if record}
    return read(f"{LEDGERS}/{name}/{FOLDED}"), loose


@dataclass
class Ledger:
    name: str
    names: Names
    receipts: dict[Index, Receipt] = field(default_factory=dict)
    #: For each block of the panel, text that changes with its digests.
    stamps: dict[str, str] = field(default_factory=dict)
    #: The generation and the shapes of the chunks.
    generation: str = ""
    form: str = ""

    @classmethod
    def read(cls, folder: Folder, name: str) -> "Ledger | None":
        folded, loose = read_objects(folder, name)
        if "names" not in folded:
            return None
        names = Names.from_json(folded["names"])
        ledger = cls(name, names, {}, folded["stamps"], folded["generation"], folded["form"])
        # Another run's loose receipts are left when a backup is copied over the store.
        own = [record for record in loose.values() if record.get("stage") == folded["stage"]]
        for record in [*folded["receipts"], *own]:
            ledger.add(Receipt.from_json(record))
        return ledger

    def add(self, receipt: Receipt) -> None:
        if receipt.digests:
            lengths = receipt.extent[:-1]
            cells = (slice(at, at + n) for at, n in zip(receipt.origin, lengths, strict=True))
            self.names.digests[view(cells)] = from_hex(receipt.digests).reshape(*lengths, -1)
        self.receipts[receipt.block] = receipt._replace(origin=(), digests="")

    def extent(self, block: Index) -> Index:
        receipt = self.receipts.get(block)
        return receipt.extent if receipt else (0,) * (len(block) + 1)

    def apply(self, layout: Layout, *, whole_only: bool = False) -> None:
        """Give a layout the written extents; ``whole_only``, none where a day is out of date."""
        for block in layout.blocks():
            extent = tuple(map(min, self.extent(block), layout.full_extent(block)))
            if whole_only and block in self.receipts and self.receipts[block].has_holes:
                extent = (0,) * len(extent)
            layout.set_extent(block, extent)

    def save(self, writer: Writer) -> None:
        """Fold the receipts into one object."""
        record = {
            "names": self.names.as_json(),
            "receipts": [receipt._asdict() for receipt in self.receipts.values()],
            "stamps": self.stamps,
            "generation": self.generation,
            "form": self.form,
            "stage": writer.stage.name,
        }
        place = f"{LEDGERS}/{self.name}"
        writer.put({f"{place}/{FOLDED}": json.dumps(record).encode()})
        writer.delete([key for key in writer.folder.names(place) if key != f"{place}/{FOLDED}"])

    def drop_others(self, writer: Writer) -> None:
        keys = writer.folder.names(LEDGERS)
        writer.delete([key for key in keys if not key.startswith(f"{LEDGERS}/{self.name}/")])
