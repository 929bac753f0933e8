"""A table: header rows, a sample of its data as text, and its columns in batches."""

import ast
import contextlib
import datetime
import functools
import itertools
import re
import zipfile
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from ..._core.errors import HfpanelError, listing, suggestion
from ..limits import MOST_SIDE_CELLS, check_cells, check_expansion
from ..log import Log
from ..settings import Settings
from .cells import could_be_time, is_data, shape_of

Row = list[str]
Batch = dict[int, pa.Array]

SAMPLE_ROWS = 24
_PREAMBLE_ROWS = 200
_BATCH_CELLS = 2**20
_OPENED_COLUMNS = 16  # of about a megabyte each


class EmptyTable(Exception):
    """The table has no data rows."""


class Table(ABC):
    """``name`` is for messages, and ``parts`` is the path, which may hold the asset or the date."""

    def __init__(self, name: str, parts: tuple[str, ...], settings: Settings, log: Log) -> None:
        self.name, self.parts, self.settings, self.log = name, parts, settings, log
        self.decimal = settings.decimal  # once the numbers show it
        self.fractions = ""  # and what an apostrophe in a price means
        self.encoding, self.guessed_encoding = settings.encoding, False
        self.label: str | None = None  # its asset, if something other than its path says
        #: What some columns seem to hold. A reader of text may then parse them so, where it can.
        self.types: dict[int, pa.DataType] = {}
        self.optional: set[int] = set()  # columns without which a row is still of use

    @abstractmethod
    def head(self) -> tuple[list[Row], list[Row]]:
        """The rows above the data, and the first data rows."""

    @abstractmethod
    def batches(self, columns: list[int]) -> Iterator[Batch]:
        """The data, by column position. Call ``head`` first."""

    @abstractmethod
    def text_rows(self) -> Iterator[Row]:
        """Every row as text, whatever it holds."""

    def opening_rows(self, least: int) -> Iterator[Row]:
        """As ``text_rows``, but it may end after the ``least`` that are wanted."""
        return self.text_rows()

    def all_rows(self) -> list[Row]:
        """The whole of a small table. A larger one is measured before any of it is kept."""
        kept: list[Row] = []
        count = width = characters = 0
        for count, row in enumerate(self.text_rows(), 1):
            width = max(width, len(row))
            characters += len("".join(row))
            if count * width > MOST_SIDE_CELLS:
                break
            if max(count * width, characters // 16) <= _BATCH_CELLS:
                kept.append(row)
        check_cells(self.name, count * width, characters)
        return kept if len(kept) == count else list(self.text_rows())


def _is_spoiled(row: Row, first: Row, above: list[Row]) -> bool:
    """Whether a row just above the ``first`` good one is data whose numbers cannot be read."""
    timed = [i for i, cell in enumerate(first[:64]) if could_be_time(cell)]
    if len(row) != len(first) or not timed:
        return False
    has_header = any(len(other) == len(row) for other in above)
    has_error = any(cell.startswith("#") for cell in row[1:])
    return (has_header or has_error) and shape_of(row[timed[0]]) == shape_of(first[timed[0]])


def split_head(rows: Iterable[Row], name: str) -> tuple[list[Row], list[Row]]:
    """Tell titles and headers from data, in the first rows of a sheet or a text file."""
    above: list[Row] = []
    rows = iter(rows)
    for row in itertools.islice(rows, _PREAMBLE_ROWS):
        # A wide table may open with times at which nothing traded.
        quiet = len(row) > 1 and could_be_time(row[0]) and not any(map(str.strip, row[1:]))
        if is_data(row) or (quiet and any(sum(map(bool, old)) > 1 for old in above)):
            later = itertools.islice(rows, SAMPLE_ROWS)
            sample = [row, *(r for r in later if is_data(r) or any(map(could_be_time, r[:1])))]
            while above and _is_spoiled(above[-1], row, above[:-1]):
                sample.insert(0, above.pop())
            return above, sample
        above.append(row)
    filled = [row for row in above if any(map(str.strip, row))]
    if (
        len(above) < _PREAMBLE_ROWS
        and len(filled) <= 3
        and not any(character.isdigit() for row in filled[1:] for character in row[0])
    ):
        raise EmptyTable
    shown = ", ".join(filled[min(1, len(filled) - 1)])[:80] if filled else ""
    raise HfpanelError(
        f"{name} has no row with a time and a number among its first {len(above)}; one reads "
        f"{shown!r}. If it is no price table, leave it out with a pattern such as 'bars/*.csv'. "
        "Otherwise write its times as 2024-03-01 09:31:00."
    )


def rows_to_batch(rows: list[Row], columns: list[int], width: int, name: str) -> Batch:
    """Rows of text as columns. Short rows are padded, and a row with too many cells is refused."""
    for row in rows:
        if any(map(str.strip, row[width:])) and is_data(row):
            raise HfpanelError(
                f"{name} has {width} columns, but this row has {len(row)}: {','.join(row)[:120]!r}."
                " Mend the row; a value that holds the separator needs quotes."
            )
    return {
        i: pa.array([row[i] or None if i < len(row) else None for row in rows], pa.string())
        for i in columns
    }


class RowTable(Table):
    """A table that can only be read row by row."""

    def __init__(
        self,
        name: str,
        parts: tuple[str, ...],
        settings: Settings,
        log: Log,
        rows: Callable[..., Iterator[Row]],
    ) -> None:
        super().__init__(name, parts, settings, log)
        self.rows, self.skip, self.width = rows, 0, 0

    def head(self) -> tuple[list[Row], list[Row]]:
        above, sample = split_head(self.rows(), self.name)
        self.skip, self.width = len(above), max(map(len, above[-3:] + sample))
        return above, sample

    def batches(self, columns: list[int]) -> Iterator[Batch]:
        rows = itertools.islice(self.rows(), self.skip, None)
        while some := list(itertools.islice(rows, _BATCH_CELLS // (4 * self.width) + 1)):
            yield rows_to_batch(some, columns, self.width, self.name)

    def text_rows(self) -> Iterator[Row]:
        return self.rows(as_shown=True)


def _cell_text(value: Any) -> str:
    if isinstance(value, datetime.timedelta):  # a time formatted as a duration
        value = (datetime.datetime.min + value).time()
    return "" if value is None else str(value)


def _shown_text(cell: Any) -> str:
    if isinstance(cell.value, int | float) and re.search(r'(?<![\\"])%', cell.number_format):
        return f"{100 * cell.value:.15g}%"
    return _cell_text(cell.value)


def sheet_rows(path: Path, sheet: str, as_shown: bool = False) -> Iterator[Row]:
    """A worksheet's rows as text. ``as_shown`` gives a cell its per cent sign, and is slower."""
    import openpyxl

    # Opened as a file, because openpyxl judges a path by its extension.
    with (
        path.open("rb") as file,
        contextlib.closing(openpyxl.load_workbook(file, read_only=True, data_only=True)) as book,
    ):
        cells = book[sheet]
        cells.reset_dimensions()  # the stated size may be wrong, or absurd
        for row in cells.iter_rows(values_only=not as_shown):
            yield [*map(_shown_text if as_shown else _cell_text, row)]


def workbook_tables(path: Path, settings: Settings, log: Log) -> list[Table]:
    """A table for each sheet. With several, a sheet's name may be its asset's."""
    import openpyxl

    with zipfile.ZipFile(path) as archive:
        expanded = sum(member.file_size for member in archive.infolist())
    check_expansion(str(path), expanded, path.stat().st_size)
    with path.open("rb") as file:
        names = [sheet.title for sheet in openpyxl.load_workbook(file, read_only=True).worksheets]
    if settings.sheet is not None and settings.sheet not in names:
        raise HfpanelError(
            f"{path} has no sheet {settings.sheet!r}. {suggestion(settings.sheet, names)}"
        )
    tables: list[Table] = []
    for name in names if settings.sheet is None else [settings.sheet]:
        named = len(names) > 1 and not name.lower().startswith("sheet")
        parts = (*path.absolute().parts, *[name] * named)
        rows = functools.partial(sheet_rows, path, name)
        tables.append(RowTable(f"{path} (sheet {name})", parts, settings, log, rows))
    return tables


class ArrowTable(Table):
    """A table whose columns have types: Parquet, Feather or a DataFrame."""

    def __init__(
        self,
        name: str,
        parts: tuple[str, ...],
        settings: Settings,
        log: Log,
        names: list[Any],
        read: Callable[[list[int], int], Iterator[list[pa.Array]]],
    ) -> None:
        super().__init__(name, parts, settings, log)
        self.names, self.read = names, read

    def head(self) -> tuple[list[Row], list[Row]]:
        first = next(self.read(list(range(len(self.names))), SAMPLE_ROWS), None)
        if not first or not len(first[0]):
            raise EmptyTable
        columns = [as_text(column[:SAMPLE_ROWS]) for column in first]
        levels = [name if isinstance(name, tuple) else (name,) for name in self.names]
        header = itertools.zip_longest(*levels, fillvalue="")
        return [list(map(str, row)) for row in header], list(map(list, zip(*columns, strict=True)))

    def batches(self, columns: list[int]) -> Iterator[Batch]:
        rows = min(max(_BATCH_CELLS // len(columns), 64), 2**17)
        for arrays in self.read(columns, rows):
            yield dict(zip(columns, arrays, strict=True))

    def text_rows(self) -> Iterator[Row]:
        batches = self.batches(list(range(len(self.names))))
        rows = (
            list(row) for each in batches for row in zip(*map(as_text, each.values()), strict=True)
        )
        self.decimal = "."
        return itertools.chain([[*map(str, self.names)]], rows)

    def opening_rows(self, least: int) -> Iterator[Row]:
        """A few columns at a time, since Parquet unpacks far more of each than is asked for."""
        columns: list[Row] = []
        for start in range(0, len(self.names), _OPENED_COLUMNS):
            some = [*range(len(self.names))[start : start + _OPENED_COLUMNS]]
            texts: list[Row] = [[str(self.names[i])] for i in some]
            for batch in self.read(some, least):
                for text, array in zip(texts, batch, strict=True):
                    text += as_text(array)
                if len(texts[0]) >= least:
                    break
            columns += [text[:least] for text in texts]
        self.decimal = "."
        return map(list, zip(*columns, strict=True))


def as_text(column: pa.Array) -> Row:
    if pa.types.is_duration(column.type):
        return ["00:01"] * len(column)  # only its shape matters in a sample
    try:
        return [text or "" for text in column.cast(pa.string()).to_pylist()]
    except pa.ArrowException:
        return [_cell_text(value) for value in column.to_pylist()]


def _stored_name(name: str) -> Any:
    """A column name as it was in pandas, which stores a level pair as the text of a tuple."""
    if name.startswith("('") and name.endswith(")"):
        with contextlib.suppress(ValueError, SyntaxError):
            return ast.literal_eval(name)
    return "" if name.startswith("__index_level_") else name


def _plain(column: pa.Array) -> pa.Array:
    """Polars writes text as views, for which Arrow lacks many functions."""
    if getattr(column.type, "extension_name", "") == "pandas.period":
        return to_arrow(column.type.to_pandas_dtype().__from_arrow__(column))
    if pa.types.is_dictionary(column.type):
        return _plain(column.dictionary).take(column.indices)
    return column.cast(pa.string()) if pa.types.is_string_view(column.type) else column


def file_table(path: Path, file_format: str, settings: Settings, log: Log) -> Table:
    """A Parquet or Feather file."""
    import pyarrow.dataset as arrow
    import pyarrow.parquet as parquet

    dataset = arrow.dataset(str(path), format=file_format)
    names = dataset.schema.names
    check_expansion(str(path), 16 * dataset.count_rows(), path.stat().st_size)  # a time, a price
    if len(set(names)) < len(names):
        repeated = [name for name, count in Counter(names).items() if count > 1]
        raise HfpanelError(f"{path} has duplicate columns: {listing(repeated)}. Rename them.")

    def read(columns: list[int], rows: int) -> Iterator[list[pa.Array]]:
        wanted = [names[i] for i in columns]
        with contextlib.ExitStack() as stack:
            if file_format == "parquet":
                file = stack.enter_context(parquet.ParquetFile(path, pre_buffer=False))
                batches = file.iter_batches(rows, columns=wanted)
            else:
                batches = dataset.to_batches(columns=wanted, batch_size=rows, batch_readahead=1)
            for batch in batches:
                if len(batch):
                    yield [_plain(batch.column(name)) for name in wanted]

    return ArrowTable(
        str(path), path.absolute().parts, settings, log, [*map(_stored_name, names)], read
    )


def to_arrow(values: Any) -> pa.Array:
    if isinstance(getattr(values, "dtype", None), pd.PeriodDtype):  # as 2024-03, and no ordinal
        values = pd.Series(values).map(str, na_action="ignore").astype(object)
    try:
        array = pa.array(values, from_pandas=True)
    except pa.ArrowException:  # mixed objects
        array = pa.array([None if pd.isna(value) else str(value) for value in values])
    return array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array


def frame_table(frame: pd.DataFrame | pd.Series, settings: Settings, log: Log) -> Table:
    """A DataFrame, whose index counts as columns unless it only numbers the rows."""
    frame = frame.to_frame(frame.name or "close") if isinstance(frame, pd.Series) else frame
    index = frame.index
    numbering = index.name is None and index.dtype.kind in "iu" and not (index >= 10**8).any()
    levels = [] if numbering else [index.get_level_values(i) for i in range(index.nlevels)]
    series = [*levels, *(frame.iloc[:, i] for i in range(frame.shape[1]))]

    def read(columns: list[int], rows: int) -> Iterator[list[pa.Array]]:
        arrays = [to_arrow(series[i]) for i in columns]
        for start in range(0, len(frame), rows):
            yield [array[start : start + rows] for array in arrays]

    names = [*(level.name or "" for level in levels), *frame.columns]
    return ArrowTable("The DataFrame", (), settings, log, names, read)
