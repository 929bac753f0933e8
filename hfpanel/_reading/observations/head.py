"""A table's first rows, and the roles that are read from them."""

import contextlib
import re
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from ..._core.errors import HfpanelError, listing
from ..columns.cells import could_be_time, plain_name, shape_of
from ..columns.tables import Row, Table
from .vendors import UNKNOWN, Flag, Vendor, recognise, recognise_path


@dataclass
class ColumnRoles:
    """Column positions by role. A label of None is taken from the asset column or the path."""

    layout: str = "wide"
    time: int = -1
    date: int | None = None
    asset: int | None = None
    suffix: int | None = None  # TAQ keeps a share class apart from its ticker
    labels: list[str | None] = field(default_factory=list)
    values: list[int] = field(default_factory=list)
    opens: list[int] = field(default_factory=list)
    edge: str | None = None  # what the header says of the stamps
    zone: str = ""  # and of the times, as in "Time (UTC)"
    asks: list[int] = field(default_factory=list)  # if there are any, the values are the bids
    exchange: int | None = None  # of quotes
    contract: int | None = None
    volume: int | None = None
    volumes: list[int] = field(default_factory=list)  # of bars, one for each of the values
    unknown: dict[int, str] = field(default_factory=dict)  # columns that might name assets
    described: list[dict[str, str]] = field(default_factory=list)
    vendor: Vendor = UNKNOWN
    price_scale: float = 1.0
    flags: list[tuple[int, Flag]] = field(default_factory=list)
    trade_prices: bool = False
    only_clock: bool = False  # the time column holds no dates
    first_rows: list[Row] = field(default_factory=list)  # (date, time) cells

    @property
    def columns(self) -> list[int]:
        own = self.time, self.date, self.asset, self.suffix, self.exchange, self.contract
        single = [i for i in own if i is not None]
        flags = (i for i, _ in self.flags)
        return sorted({*single, *self.values, *self.opens, *self.asks, *self.unknown, *flags})


def _bare(heading: str) -> str:
    """A plain name without a unit in brackets."""
    return plain_name(re.sub(r"[(\uff08].*", "", heading))


def _over_its_columns(header: Row, first: Row, table: Table) -> Row:
    """A header with fewer cells than its rows lacks a heading, and the times may tell which."""
    width = max(i for i, cell in enumerate(first, 1) if cell.strip())
    if not width / 2 < len(header) < width or isinstance(table.settings.columns, list | tuple):
        return header
    timed = [i for i, cell in enumerate(first) if could_be_time(cell)]
    named = [i for i, cell in enumerate(header) if re.search("date|time|day", plain_name(cell))]
    if len(header) == width - 1 and timed:
        if len(named) == 1 and timed[:2] == [*named, named[0] + 1] and ":" in first[timed[1]]:
            return [*header[: timed[1]], "Time", *header[timed[1] :]]
        if timed[0] == (named[0] + 1 if named else 0):  # R gives its row names no heading
            return ["", *header]
    table.log.caution(
        "short header",
        f"{table.name} has {len(header)} headings over {width} columns, and they were taken for "
        "the first ones. If another lacks its heading, list every column's role in columns=.",
    )
    return header


class Head:
    """A table's first rows, padded to one width."""

    def __init__(self, table: Table) -> None:
        self.table = table
        above, sample = table.head()
        self.name, self.settings, self.log = table.name, table.settings, table.log
        if above and any(map(str.strip, sample[0])):
            above = [*above[:-1], _over_its_columns(above[-1], sample[0], table)]
        self.width = max(map(len, above[-1:] + sample[:1]))
        self.sample = [self.pad(row) for row in sample]
        self.rows = [self.pad(row) for row in above if any(map(str.strip, row))][-4:]
        self._shapes: dict[int, str] = {}
        self.vendor = UNKNOWN
        self.recognise()
        self.label = table.label
        if not self.rows and table.settings.columns is None:
            whole = not any("." in cell for row in self.sample for cell in row[1:])
            vendor, label = recognise_path("/".join(table.parts), whole)
            if len(names := vendor.columns.split()) in (self.width - 1, self.width) and label:
                self.vendor, self.label, self.rows = vendor, label, [self.pad(names)]

    def recognise(self) -> None:
        names = {plain_name(cell) for row in self.rows for cell in row}
        names |= {_bare(cell) for row in self.rows for cell in row if not cell.isascii()}
        names |= {"^block"} if self.table.label else set()
        self.vendor = recognise(names | {f"^{plain_name(row[0])}" for row in self.rows})

    def plain(self, heading: str) -> str:
        """The usual name for a heading."""
        usual, name = self.vendor.headings, plain_name(heading)
        return usual.get(name) or usual.get(_bare(heading), name) if usual else name

    def pad(self, row: Row) -> Row:
        return [cell.strip() for cell in row[: self.width]] + [""] * (self.width - len(row))

    def shape(self, column: int) -> str:
        """The usual shape of a column's cells. Stamps that are all at midnight are dates."""
        if column not in self._shapes:
            cells = [row[column] for row in self.sample[:: 1 if self.width < 64 else 8]]
            shapes = Counter(shape for shape in map(shape_of, cells) if shape != "missing")
            shape = shapes.most_common(1)[0][0] if shapes else "missing"
            midnight = r"[ T]0?0:00(:00(\.0+)?)?(Z|\+00:?00)?$"
            if shape == "stamp" and all(re.search(midnight, cell) for cell in cells):
                shape = "date"
            self._shapes[column] = shape
        return self._shapes[column]

    def numbers(self, columns: list[int]) -> np.ndarray:
        """The sample as (row, column) numbers, with NaN for any other cell."""

        def number(cell: str) -> float:
            try:
                return float(cell.replace(",", "."))
            except ValueError:
                return np.nan

        return np.array([[number(row[i]) for i in columns] for row in self.sample])

    def names(self, column: int) -> list[str]:
        return [self.plain(row[column]) for row in reversed(self.rows)]

    def refuse(self, problem: str) -> HfpanelError:
        header = listing(filter(None, self.rows[-1]), 12) if self.rows else "unnamed"
        header += ", if it is in cp1252; or else give encoding=" * self.table.guessed_encoding
        return HfpanelError(
            f"{self.name} {problem}. Its columns are {header}. Name their roles with columns=, "
            "as in {'time': 'Hora', 'close': 'Fechamento'}, or list them all in order, as in "
            "['time', 'open', 'high', 'low', 'close', 'volume']."
        )


def read_head(table: Table) -> Head:
    """In a legacy code page, headings that can be read show which one it is."""
    head = Head(table)
    garbled = table.guessed_encoding and not all(
        cell.isascii() for row in head.rows for cell in row
    )
    for encoding in ("gb18030", "cp932", "cp950") if garbled and head.vendor is UNKNOWN else ():
        table.encoding, table.guessed_encoding = encoding, False
        with contextlib.suppress(UnicodeError, HfpanelError):
            if (other := Head(table)).vendor is not UNKNOWN:
                return other
        table.encoding, table.guessed_encoding = None, True
    return head
