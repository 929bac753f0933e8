"""A sheet with a block of columns for each asset, each block with its own times."""

from collections.abc import Iterator

from ..columns.cells import shape_of
from ..columns.tables import Batch, Row, Table
from . import headings
from .head import Head


class Block(Table):
    """Some columns of a table."""

    def __init__(self, head: Head, table: Table, columns: range, label: str) -> None:
        super().__init__(f"{table.name} ({label})", table.parts, table.settings, table.log)
        self.table, self.columns, self.label = table, columns, label
        cut = slice(columns.start, columns.stop)
        named = [row[cut] for row in head.rows[-1:] if label not in row[cut]]
        self._head = named, [row[cut] for row in head.sample if row[columns.start]]

    def head(self) -> tuple[list[Row], list[Row]]:
        return self._head

    def batches(self, columns: list[int]) -> Iterator[Batch]:
        for batch in self.table.batches([self.columns[i] for i in columns]):
            yield {i: batch[self.columns[i]] for i in columns}

    def text_rows(self) -> Iterator[Row]:
        return (row[self.columns.start : self.columns.stop] for row in self.table.text_rows())


def _label(head: Head, columns: range) -> str:
    known = {*headings.TIMES, "dates", *headings.FIELDS, ""}
    cells = (row[i] for row in reversed(head.rows) for i in columns)
    labels = (
        c
        for c in cells
        if head.plain(c) not in known and shape_of(c) in ("text", "number", "missing")
    )
    return next(labels, "")


def blocks_of(head: Head, table: Table) -> list[Table]:
    """The table's blocks, or none if it has one column of times."""
    first = head.sample[0]
    starts = [i for i in range(head.width - 1) if ":" in first[i] and head.shape(i) == "stamp"]
    starts = [i for i in starts if head.shape(i + 1) == "number"]
    names = {head.plain(head.rows[-1][i].partition(".")[0]) for i in starts} if head.rows else set()
    alike = len(names) == 1 or not any(name in headings.TIMES or "time" in name for name in names)
    if len(starts) < 2 or not alike or table.settings.columns:
        return []
    spans = [range(a, b) for a, b in zip(starts, [*starts[1:], head.width], strict=True)]
    labels = [_label(head, span) for span in spans]
    if not all(labels) or len(set(labels)) < len(labels):
        raise head.refuse("has blocks with their own times, but no ticker above each of them")
    return [Block(head, table, *each) for each in zip(spans, labels, strict=True)]
