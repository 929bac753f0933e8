"""Where a table is in its file: its sheet, its row of headings, and the lines around it."""

import itertools
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from ..._core.errors import HfpanelError
from ..._core.memory import check_memory
from ..columns.cells import plain_label
from ..columns.sources import reading
from ..columns.tables import ArrowTable, Table
from .table import MONTH, SideTable, filled_rows, is_blank, plain_times, range_ends, shape, text_of
from .words import heads

#: The rows in which the headings are sought, and from which a long table is judged.
HEAD_ROWS = 300
_BATCH_CELLS = 2**20
_COPIES = 4  # of a long table's cells that its reader may hold at once


@dataclass(frozen=True)
class Head:
    table: SideTable  # of the first rows
    headings: dict[int, str]  # by position, and empty if there are none
    start: int  # the first row of data, among those that are not empty

    @property
    def titles(self) -> list[str]:
        above = self.table.cells[: max(self.start - any(self.headings.values()), 0)]
        return [" ".join(filter(None, row)) for row in above.to_numpy()]


def _is_figure(cell: str) -> bool:
    """A number, a date or a time."""
    if not re.search(r"\d", cell):
        return False
    return (
        shape(plain_times(cell)) != "text"
        or bool(re.fullmatch(MONTH, cell))
        or range_ends(cell)[0] != cell
    )


def find_head(table: SideTable, pattern: str) -> Head:
    """The headings are in the row that has the most known ones, or else just above the figures."""
    cells = table.cells
    if isinstance(table.source, ArrowTable):
        return Head(table, cells.iloc[0].to_dict(), 1)
    has_figures = cells.map(_is_figure).any(axis=1).to_numpy()
    filled = (cells != "").sum(axis=1).to_numpy()
    is_wide = 2 * filled >= np.median(filled[filled >= min(2, filled.max())])
    is_wide &= filled >= min(2, filled[has_figures].max(initial=1))
    first = int(np.argmax(has_figures & is_wide)) if (has_figures & is_wide).any() else len(cells)
    known = np.zeros(len(cells), int)
    for row in np.flatnonzero(~has_figures & is_wide):
        known[row] = sum(heads(pattern, cell) for cell in cells.iloc[row] if cell)
    known[first:] *= known[first:] > 1  # among the figures, one word may be a cell of text
    if known.any():
        heading = int(known.argmax())
    elif first and is_wide[first - 1] and first < len(cells):
        heading = first - 1
    else:
        return Head(table, dict.fromkeys(cells.columns, ""), first % len(cells))
    return Head(table, cells.iloc[heading].to_dict(), heading + 1)


class _Stored(Mapping[int, pa.ChunkedArray]):
    """The columns of a long typed table. Each is read when it is asked for, and one is kept."""

    def __init__(self, source: Table, columns: Sequence[int]) -> None:
        self._source = source
        self._columns = columns
        self._last: dict[int, pa.ChunkedArray] = {}

    def __getitem__(self, column: int) -> pa.ChunkedArray:
        if column not in self._columns:
            raise KeyError(column)
        if column not in self._last:
            self._last = _gathered(self._source, self._source.batches([column]), [column])
        return self._last[column]

    def __contains__(self, column: object) -> bool:
        return column in self._columns

    def __iter__(self) -> Iterator[int]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)


def _gathered(
    source: Table, batches: Iterator[Mapping[int, pa.Array]], columns: Sequence[int]
) -> dict[int, pa.ChunkedArray]:
    parts: dict[int, list[pa.Array]] = {i: [] for i in columns}
    size = 0
    with reading(source.name):
        for batch in batches:
            size += sum(each.nbytes for each in batch.values())
            check_memory(_COPIES * size, f"Reading {source.name}", "Keep only the dates needed.")
            for i, array in batch.items():
                parts[i].append(array)
    empty = pa.array([], pa.string())
    return {i: pa.chunked_array(own or [empty]) for i, own in parts.items()}


class Body:
    """Some columns of the rows below the headings. They stay compact, and keep any types."""

    def __init__(self, head: Head, columns: Sequence[int]) -> None:
        self.head = head
        self.footnotes: list[str] = []
        source = head.table.source
        self.columns: Mapping[int, pa.ChunkedArray]
        if isinstance(source, ArrowTable):
            self.columns = _Stored(source, columns)
        else:
            self.columns = _gathered(source, self._batches(source, columns), columns)
        self._length = len(self.columns[columns[0]])

    def __len__(self) -> int:
        return self._length

    def _rows(self, source: Table) -> Iterator[list[str]]:
        """Without repeated headings, or lines of prose."""
        headings = self.head.headings
        is_headed = any(headings.values())
        width = max(i for i in headings if headings[i] or not is_headed) + 1
        written = [headings.get(i, "") for i in range(width)]
        for row in itertools.islice(filled_rows(source), self.head.start, None):
            if row[0].strip() == written[0] and [*map(plain_label, row[:width])] == written:
                continue
            if len(row) - row.count("") == 1 and _is_prose("".join(row)):
                self.footnotes.append("".join(row))
                continue
            if "".join(row[width:]).strip():
                raise HfpanelError(
                    f"{source.name} has more cells than headings in the row {', '.join(row)!r}. A "
                    "value that holds the separator needs quotes."
                )
            yield row + [""] * (max(headings) + 1 - len(row))

    def _batches(self, source: Table, columns: Sequence[int]) -> Iterator[Mapping[int, pa.Array]]:
        rows = self._rows(source)
        while some := list(itertools.islice(rows, _BATCH_CELLS // len(self.head.headings) + 1)):
            yield {i: pa.array([row[i] for row in some], pa.string()) for i in columns}

    def text(self, column: int, rows: np.ndarray) -> pd.Series:
        return pd.Series(text_of(self.columns[column].take(rows)), rows, object)

    def distinct(self, column: int, rows: np.ndarray, most: int | None = None) -> pd.Series:
        """Without blanks."""
        cells = pd.Series(text_of(self.columns[column].take(rows).unique()[:most]), dtype=object)
        return cells[~is_blank(cells)]


def _is_prose(cell: str) -> bool:
    return " " in cell.strip() and not _is_figure(cell.strip())
