"""Delimited text: decode it, find its separator and header, and parse it with Arrow in blocks."""

import codecs
import contextlib
import csv
import io
import itertools
import re
import statistics
from collections.abc import Callable, Iterator
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.csv as arrow_csv

from ..._core.encodings import decode, marked_encoding
from ..._core.errors import HfpanelError
from ..limits import LONGEST_LINE, MOST_ASSETS, check_cells, check_expansion
from ..log import Log
from ..settings import Settings
from .cells import far_apart, is_data
from .tables import Batch, Row, Table, rows_to_batch, split_head

Opener = Callable[[], contextlib.AbstractContextManager[IO[bytes]]]

SEPARATORS = ",;\t|"
_BLOCK, _HEAD = 2**21, 2**15
_HEAD_LINES = 256
_INK = re.compile(rb"\S")


def split_lines(text: str, separator: str) -> Iterator[Row]:
    return csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True)


def _end_of_last_row(block: bytes) -> int:
    """Where a block's last whole row ends. A line break inside quotes ends nothing."""
    end = last = block.rfind(b"\n") + 1
    quotes = block.count(b'"', 0, block.rfind(b'"', 0, end) + 1)  # often only a header has any
    for _ in range(16):
        if quotes % 2 == 0 and end:
            return end
        earlier = block.rfind(b"\n", 0, max(end - 1, 0)) + 1
        quotes, end = quotes - block.count(b'"', earlier, end), earlier
    return last  # a stray quote, such as an inch mark


def _has_long_line(block: bytes) -> bool:
    start = 0
    while len(block) - start > LONGEST_LINE:
        if not (start := block.rfind(b"\n", start, start + LONGEST_LINE + 1) + 1):
            return True
    return False


def _precision(cell: str) -> tuple[int, int]:
    """Digits before and after the decimal mark."""
    parts = [re.sub(r"\D", "", part) for part in re.split(r"[.,](?=\d*\D*$)", cell.strip())]
    return len(parts[0]), len(parts[1]) if len(parts) > 1 else 0


def _looks_whole(cell: str, earlier: list[str]) -> bool:
    """Whether a file's very last cell is as long as the cells above it."""
    earlier = [other for other in earlier if other.strip()]
    if not earlier:
        return True
    if not re.search(r"\d", earlier[-1]) or not re.fullmatch(r"[^A-Za-z]*(\d[eE][-+]?\d*)?", cell):
        return cell in earlier  # a label
    if re.search(r"[eE][-+]?\d?$", cell):
        return False
    whole, decimals = _precision(cell)
    usual = [
        statistics.median_low(digits) for digits in zip(*map(_precision, earlier), strict=True)
    ]
    return whole + decimals >= 10 or (decimals >= usual[1] and (decimals > 0 or whole >= usual[0]))


class TextTable(Table):
    """A CSV file or the like. If it is compressed, ``unpack`` reads it from ``stored`` bytes."""

    def __init__(
        self,
        name: str,
        parts: tuple[str, ...],
        settings: Settings,
        log: Log,
        opener: Opener,
        unpack: Callable[[IO[bytes]], Any] | None,
        stored: int,
    ) -> None:
        super().__init__(name, parts, settings, log)
        self.opener, self.unpack, self.stored = opener, unpack, stored
        self.separator, self.skip, self.width, self.block_size = ",", 0, 0, _BLOCK

    def _pieces(self, size: int) -> Iterator[bytes]:
        """The file in an encoding that extends ASCII."""
        total, decoder = 0, None
        with self.opener() as raw, (self.unpack or contextlib.nullcontext)(raw) as file:
            while piece := file.read(max(size, min(total, _BLOCK))):
                if total == 0 and (encoding := marked_encoding(piece)):
                    decoder = codecs.getincrementaldecoder(encoding)()
                total += len(piece)
                if self.unpack:
                    check_expansion(self.name, total, min(raw.tell(), self.stored))
                yield decoder.decode(piece).encode() if decoder else piece

    def _blocks(self, size: int) -> Iterator[bytes]:
        """The file as UTF-8 in whole rows. Only a last block of one row can lack its line end."""
        rest = b""
        for piece in self._pieces(size):
            if (end := piece.rfind(b"\n") + 1) and b'"' not in rest and b'"' not in piece:
                block = rest + memoryview(piece)[:end] if rest else piece[:end]  # at most one copy
                rest = piece[end:]
            else:
                block = rest + piece
                if b"\n" not in block:  # old Macintosh line ends
                    block = block[:-1].replace(b"\r", b"\n") + block[-1:]
                end = _end_of_last_row(block)
                block, rest = block[:end], block[end:]
            if len(rest) > LONGEST_LINE or _has_long_line(block):
                raise HfpanelError(
                    f"{self.name} has a line of more than {LONGEST_LINE // 2**20} MiB, so it is "
                    "not a table. Leave it out."
                )
            if block:
                yield self._as_utf8(block)
        if rest := rest.rstrip(b"\x1a\x00"):
            yield self._as_utf8(rest.replace(b"\r", b"\n") if rest.endswith(b"\r") else rest)

    def _as_utf8(self, block: bytes) -> bytes:
        if not block.isascii():
            text, guessed = decode(block, self.encoding)
            self.guessed_encoding |= guessed
            block = text.encode()
        if self.separator == " ":
            block = re.sub(rb"(?m)^[ \t]+|[ \t]+(?=\r?$)", b"", re.sub(rb"[ \t]+", b" ", block))
        return block

    def _lines(self) -> Iterator[str]:
        for block in self._blocks(_HEAD):
            yield from io.StringIO(block.decode(), newline="")

    def head(self) -> tuple[list[Row], list[Row]]:
        lines: list[str] = []
        size = 0
        for line in itertools.islice(self._lines(), _HEAD_LINES):
            lines.append(line)
            size += len(line)
            if size > LONGEST_LINE or (size > 2**20 and len(lines) > 32):
                break
        self._refuse_binary(text := "".join(lines))
        self.separator = next(
            (mark for mark in SEPARATORS + " " if mark in text and self._has_data(text, mark)), ","
        )
        above, sample = split_head(split_lines(text, self.separator), self.name)
        reader: Any = split_lines(text, self.separator)
        list(itertools.islice(reader, len(above)))
        self.skip = reader.line_num
        self.width = max(len(row) for row in above[-1:] + sample[:1])
        if self.separator == " ":
            self.width = len(sample[0]) - (sample[0][-1] == "")
        self.block_size = max(_BLOCK, 256 * len(lines[-1]))
        return above, sample

    def is_prose(self) -> bool:
        """Whether its first lines are mostly words, and no rows of times and numbers."""
        start = "".join(itertools.islice(self._lines(), _HEAD_LINES))
        words = re.findall(r"[^\W\d]{2,}", start)
        figures = re.findall(r"\d[\d.:/-]*", start)
        has_rows = any(self._has_data(start, mark) for mark in SEPARATORS + " ")
        return len(words) > 2 * len(figures) and not has_rows

    def text_rows(self) -> Iterator[Row]:
        def spread(mark: str) -> int:
            return sum(len(row) > 1 for row in split_lines(start, mark))

        first = itertools.islice(self._lines(), _HEAD_LINES)
        start = "".join(line[:_HEAD].rstrip("\r\n") + "\n" for line in first)
        self._refuse_binary(start)
        self.separator = max(SEPARATORS[1:] + ",", key=spread)  # beside another, a comma is decimal
        return csv.reader(self._narrow_lines(), delimiter=self.separator, skipinitialspace=True)

    def _narrow_lines(self) -> Iterator[str]:
        for line in self._lines():
            if len(line) > MOST_ASSETS:  # one line may hold more cells than memory does
                check_cells(self.name, line.count(self.separator), len(line))
            yield line

    def _refuse_binary(self, text: str) -> None:
        if "\0" in text:
            raise HfpanelError(
                f"{self.name} is not text, Parquet, Feather or xlsx. Export it as one of those."
            )

    @staticmethod
    def _has_data(text: str, separator: str) -> bool:
        # A title can pass for data under the wrong separator, so the last lines decide.
        rows = list(split_lines("".join(text.splitlines(keepends=True)[-12:]), separator))
        wanted = min(3, max(len([row for row in rows if row]) - 3, 1))
        return len(list(itertools.islice(filter(is_data, rows), wanted))) == wanted

    def _read_csv(self, block: memoryview, columns: list[int]) -> Batch:
        types = {str(i): self.types.get(i, pa.string()) for i in columns}
        table = arrow_csv.read_csv(
            pa.BufferReader(block),
            arrow_csv.ReadOptions(
                column_names=[*map(str, range(self.width))], use_threads=False, block_size=2**30
            ),
            arrow_csv.ParseOptions(delimiter=self.separator),
            arrow_csv.ConvertOptions(
                include_columns=[*types],
                column_types=types,
                null_values=[""],
                strings_can_be_null=True,
                check_utf8=False,
            ),
        )
        arrays = (c.chunk(0) if c.num_chunks == 1 else c.combine_chunks() for c in table.columns)
        return dict(zip(columns, arrays, strict=True))

    def _parse(self, block: memoryview, columns: list[int]) -> Batch:
        if self.types:
            with contextlib.suppress(pa.ArrowInvalid):
                batch = self._read_csv(block, columns)
                numbers = [each for each in batch.values() if each.type == pa.float64()]
                if self.decimal == "." or not (
                    numbers and far_apart(np.concatenate([n.to_numpy(False) for n in numbers]))
                ):
                    return batch
            self.types = {}  # the text must be looked at, here and most likely from here on
        try:
            return self._read_csv(block, columns)
        except pa.ArrowInvalid:  # rows of other lengths: rare, so they may be slow
            rows = [row for row in split_lines(str(block, "utf-8"), self.separator) if row]
            return rows_to_batch(rows, columns, self.width, self.name)

    def _is_cut_off(self, line: bytes, before: memoryview, columns: list[int]) -> bool:
        """Whether a last line that has no line end stops short in a cell that is used."""
        row = next(split_lines(line.decode(), self.separator), [])
        if len(row) > max(set(columns) - self.optional) + 1 or not re.search(rb"\d", line):
            return False
        if len(row) < self.width or line.count(b'"') % 2:
            return True
        if line.endswith((b'"', b" ")):
            return False
        recent = b"\n".join(bytes(before).rsplit(b"\n", 65)[1:]).decode()
        rows = (other for other in split_lines(recent, self.separator) if len(other) == len(row))
        return not _looks_whole(row[-1], [other[-1] for other in rows])

    def batches(self, columns: list[int]) -> Iterator[Batch]:
        skip, before = self.skip, memoryview(b"")
        for block in self._blocks(self.block_size):
            start = 0
            while skip and start < len(block):
                start, skip = block.find(b"\n", start) + 1 or len(block), skip - 1
            rows = memoryview(block)[start:]
            if rows and rows[-1:] != b"\n" and self._is_cut_off(bytes(rows), before, columns):
                self.log.count("lines_cut_off")
                self.log.caution(
                    "cut off",
                    f"The last line of {self.name} looks cut off, and was dropped: "
                    f"{block.decode()[-60:]!r}. If it is whole, end it with a line break.",
                )
            elif _INK.search(block, start):
                yield self._parse(rows, columns)
            before = rows
