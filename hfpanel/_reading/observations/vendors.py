"""What vendors do differently, a row each. A table is read by the first row that it matches."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc


@dataclass(frozen=True)
class Flag:
    """A column that says whether a row counts. Values are compared in upper case, unspaced."""

    headings: str
    keep: frozenset[str]
    counted_as: str

    def keeps(self, column: pa.Array) -> np.ndarray:
        coded = pc.fill_null(column.cast(pa.string()), "").dictionary_encode()
        kept = ["".join(text.split()).upper() in self.keep for text in coded.dictionary.to_pylist()]
        return np.array(kept, bool)[coded.indices.to_numpy()]


@dataclass(frozen=True)
class Vendor:
    """Headings are plain names: lower case, without spaces or punctuation."""

    name: str
    #: Sets of headings, any one of which tells the vendor. ^ marks one above the first column.
    signs: tuple[str, ...] = ()
    #: Its headings, and the usual ones that they stand for.
    headings: Mapping[str, str] = field(default_factory=dict)
    stamps: str | None = None
    #: The zone of times that name none.
    zone: str = ""
    #: What a price that is written as a whole number is multiplied by.
    price_scale: float = 1.0
    flags: tuple[Flag, ...] = ()


VENDORS = [
    # A download during the session would not show that it stamps the start.
    Vendor(
        "yfinance", ("^price ^ticker", "datetime adjclose", "datetime stocksplits"), stamps="start"
    ),
    Vendor("NYSE TAQ", ("symroot",), {"symsuffix": "suffix"}),
]

UNKNOWN = Vendor("")


def recognise(names: Collection[str]) -> Vendor:
    """The vendor of a table with these headings."""
    matches = (v for v in VENDORS if any(set(sign.split()) <= set(names) for sign in v.signs))
    return next(matches, UNKNOWN)
