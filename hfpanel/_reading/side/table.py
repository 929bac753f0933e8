"""A small table's cells, and its columns as numbers or dates, by the readers of prices."""

import contextlib
import csv
import functools
import io
import itertools
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ..._core.clock import DAY
from ..._core.errors import HfpanelError, listing, warn
from ..columns.cells import MISSING, plain_label, shape_of
from ..columns.sources import file_tables, reading
from ..columns.tables import RowTable, Table, as_text, frame_table
from ..limits import FIRST_YEAR, LAST_YEAR
from ..log import Log
from ..observations.dates import DateOrder
from ..observations.numbers import decimal_mark, parse_numbers
from ..observations.times import TimeParser, split_text
from ..observations.zones import NO_TIME
from ..settings import Settings

#: A file, or a pandas object that is read as its CSV would be.
Source: TypeAlias = str | os.PathLike[str] | pd.Series | pd.DataFrame

_DATED = ("date", "stamp")
_COMPACT = r"(19|20)\d\d[01]\d[0-3]\d"
_YEAR = r"(?:19|20)\d\d"
_NAMED_MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
#: A month or a quarter, which stands for its first day.
MONTH = (
    rf"(?i){_YEAR}(?:[-/m](?:0?[1-9]|1[0-2])|[- ]?q[1-4])|(?:0?[1-9]|1[0-2])/{_YEAR}"
    rf"|{_NAMED_MONTH}[- ]{_YEAR}|q[1-4][- ]?{_YEAR}"
)
_PLAIN_NUMBER = re.compile(r"-?\d+(\.\d+)?(e[-+]\d+)?")
_BETWEEN = r"\s+(?:to|through|-)\s+|\s*(?:\.\.|[\u2013\u2014])\s*|(?<=-\d\d)[/:](?=\d{4}-)"
_SHOWING = 2000  # rows, whose other numbers may show the decimal mark


def is_plain_number(cells: pd.Series) -> np.ndarray:
    """Which are numbers as a program writes them. A large table has many, so this is quick."""
    pattern = f"^{_PLAIN_NUMBER.pattern}$"
    return np.array(pc.match_substring_regex(pa.array(cells, pa.string()), pattern), bool)


@functools.lru_cache(maxsize=2**16)
def shape(cell: str) -> str:
    if _PLAIN_NUMBER.fullmatch(cell):
        return "number"
    return shape_of(re.sub(r"(?<=[\d%])-$", "", cell))


def shapes(cells: pd.Series) -> pd.Series:
    """What each cell looks like. An accountant's trailing minus is a number's."""
    return pd.Series([*map(shape, cells.tolist())], cells.index, object)


def plain_times(cell: str) -> str:
    """A time in words, such as ``May 1, 2024 at 2 PM``, as ``May 1, 2024 2:00 PM``."""
    return re.sub(r"(?i)(?<![\d:.])(\d\d?) ?([ap]\.?m)\b", r"\1:00 \2", cell.replace(" at ", " "))


def is_blank(cells: pd.Series) -> pd.Series:
    lower = pc.utf8_lower(pa.array(cells, pa.string(), from_pandas=True))
    is_missing = pc.is_in(lower, pa.array(sorted(MISSING)))
    return pd.Series(np.array(is_missing, bool), cells.index)


def is_dated(cells: pd.Series, titled: bool = False) -> pd.Series:
    """Which cells could be dates. In a column that is ``titled`` so, numbers count too."""
    digits = rf"(\d{{5}}|\d{{8,19}})(\.\d+)?|{_YEAR}([01]\d)?" if titled else _COMPACT
    return shapes(cells).isin(_DATED) | cells.str.fullmatch(digits) | cells.str.fullmatch(MONTH)


def range_ends(cell: str) -> tuple[str, str]:
    """The two ends of "2024-03-01 to 2024-03-05". Any other cell is both its own ends."""
    parts = re.split(_BETWEEN, cell, maxsplit=1)
    is_range = len(parts) == 2 and is_dated(pd.Series(parts, dtype=object)).all()
    return (parts[0], parts[1]) if is_range else (cell, cell)


def _first_day(text: str) -> str:
    """A month, quarter or year as a date. Other text stays as it is."""
    if re.fullmatch(f"{_YEAR}([01]\\d)?", text):
        return f"{text[:4]}-{text[4:] or '01'}-01"
    if not re.fullmatch(MONTH, text):
        return text
    year = re.findall(_YEAR, text)[0]
    rest = text.replace(year, "").strip("-/ ").lower()
    if rest.startswith("q"):
        return f"{year}-{3 * int(rest[1]) - 2:02}-01"
    month = rest.removeprefix("m")
    return f"{year}-{int(month):02}-01" if month.isdigit() else f"1 {rest} {year}"


@dataclass(frozen=True)
class SideTable:
    source: Table
    cells: pd.DataFrame  # of text, without empty rows and columns. The columns keep their places.

    def __str__(self) -> str:
        return self.source.name

    @property
    def sheet(self) -> str:
        return self.source.name.partition(" (sheet ")[2][:-1]

    def numbers(self, cells: pd.Series, others: pd.DataFrame, small: bool = False) -> pd.Series:
        """The ``others`` may show the decimal mark. ``small`` numbers have no thousands."""
        text = cells.str.replace(r"^(.*[\d%])-$", r"-\1", regex=True)
        shown = self.source.decimal or self._shown_mark(text, others[:_SHOWING])
        self.source.decimal = shown or self._usual_mark(text, small)
        try:
            values = pd.Series(parse_numbers(pa.array(text, pa.string()), self.source), cells.index)
        finally:
            self.source.decimal = shown
        if np.isinf(values).any():
            raise HfpanelError(f"{self} has {cells[np.isinf(values)].iloc[0]!r}. Mend that number.")
        return values

    def _shown_mark(self, text: pd.Series, others: pd.DataFrame) -> str | None:
        """A return is the same whether 12,500 is large or small, and a holding is not."""
        for cells in (text, pd.Series(others.to_numpy().ravel(), dtype=object)):
            numbers = pa.array([*cells[shapes(cells) == "number"], "0"], pa.string())
            digits = pc.replace_substring_regex(pc.utf8_normalize(numbers, "NFKC"), r"[^\d.,]", "")
            with contextlib.suppress(HfpanelError):  # the bare 0 makes it refuse to guess
                if mark := decimal_mark(digits, self.source):
                    return mark
        return None

    def _usual_mark(self, text: pd.Series, small: bool) -> str:
        if (marked := text[text.str.contains("[.,]")]).empty:
            return "."
        if small:
            return "," if "," in marked.iloc[0] else "."
        if getattr(self.source, "separator", ",") == ",":
            return "."
        raise HfpanelError(
            f"{self} has the number {marked.iloc[0]!r}, whose mark could be a decimal mark or "
            "separate thousands. Write the numbers without thousands, or with two decimals."
        )

    def dates(
        self, cells: pd.Series, zone: str | None = None, others: Sequence[str] = ()
    ) -> pd.Series:
        """Each date as it is written, or NaT if blank. A midnight in the ``zone`` is its date."""
        local = self.moments(cells, zone, others)
        written = self.moments(cells, None, others)
        return local.where(local == local.dt.normalize(), written.dt.normalize())

    def last_dates(
        self, cells: pd.Series, zone: str | None = None, others: Sequence[str] = ()
    ) -> pd.Series:
        """The same, but a month, a quarter or a year stands for its last day."""
        dates = self.dates(cells, zone, others)
        ends = {f"{MONTH}|{_YEAR}[01]\\d": pd.offsets.MonthEnd, "(?i).*q.*": pd.offsets.QuarterEnd}
        for pattern, end in (ends | {_YEAR: pd.offsets.YearEnd}).items():
            periods = [cell for cell in cells.unique() if re.fullmatch(pattern, cell)]
            dates = dates.mask(cells.isin(periods), dates + end(0)) if periods else dates
        return dates

    def moments(
        self, cells: pd.Series, zone: str | None = None, others: Sequence[str] = ()
    ) -> pd.Series:
        """Each time on the clock of the ``zone``. One that is written as midnight is a date.

        The ``others`` may show whether the day or the month comes first.
        """
        written = pd.Series(cells[~is_blank(cells)].unique(), dtype=object)
        text = written.map(_first_day).astype(object)
        # Lists of members reach back beyond any panel, and write "never" as 9999-12-31.
        years = text.str.extract(r"^(\d{4})(?:\D|\d{4}$)|\d\D\s?(\d{4})$").astype(float).max(axis=1)
        text = text.mask((years < FIRST_YEAR) & (years > 1700), f"{FIRST_YEAR}-01-02")
        text = text.mask(years > LAST_YEAR, f"{LAST_YEAR}-12-30")
        times = np.full(len(text), NO_TIME)
        texts = pa.array(text, pa.string())
        shown = pa.array([*text, *others], pa.string())
        order = DateOrder(None, lambda: split_text(shown)["date"].drop_null().to_pylist())
        numeric = text.str.fullmatch(r"[\d.]+").astype(bool) & (shapes(text) == "number")
        for some in (numeric.to_numpy(), ~numeric.to_numpy()):
            times[some] = self._times(texts.filter(some), order, zone) if some.any() else 0
        if len(odd := written[times == NO_TIME]):
            raise HfpanelError(
                f"{self} has {listing(map(repr, odd), 3)} where a date belongs. Write it as "
                "2024-03-01."
            )
        found = pd.Series(times.view("M8[ns]"), written)
        return pd.Series(found.reindex(cells).values, cells.index)

    def _times(self, text: pa.Array, order: DateOrder, zone: str | None) -> np.ndarray:
        try:
            times = TimeParser(str(self), order, None, "wall", "", None).parse(text, None)[0]
        except HfpanelError as error:  # its remedies are options for reading prices
            problem = re.split(r"\. (?=Give|Check|Mend|Export)", str(error))[0]
            raise HfpanelError(f"{problem}. Write the dates as 2024-03-01.") from None
        if zone and np.any(times % DAY):
            with contextlib.suppress(HfpanelError):
                local = TimeParser(str(self), order, zone, None, "", None).parse(text, None)[0]
                return np.where(times % DAY == 0, times, local)
        return times


def open_tables(
    path: str | os.PathLike[str], encoding: str | None = None, sheet: str | None = None
) -> list[Table]:
    if not (file := Path(path).expanduser()).is_file():
        raise HfpanelError(f"There is no file {file}. Check the path.")
    with reading(str(file)):
        return file_tables(file, Settings(encoding=encoding, sheet=sheet), Log())


def _as_csv(given: pd.Series | pd.DataFrame) -> Table:
    """Of a Series, NaN means not held."""
    name = f"The {type(given).__name__}"
    frame = given.dropna().to_frame(given.name or "") if isinstance(given, pd.Series) else given
    is_numbered = isinstance(frame.index, pd.RangeIndex) and frame.index.name is None
    text = frame.to_csv(index=not is_numbered)
    return RowTable(name, (), Settings(), Log(), lambda **_: csv.reader(io.StringIO(text)))


def filled_rows(source: Table) -> Iterator[list[str]]:
    return (row for row in source.text_rows() if _is_filled(row))


def _is_filled(row: list[str]) -> bool:
    return any(map(plain_label, row)) and not plain_label(row[0]).lower().startswith("sep=")


def text_of(values: pa.Array | pa.ChunkedArray) -> np.ndarray:
    """Cells of any type as plain text. Each distinct one is converted once."""
    distinct = values.unique()
    texts = np.array([*map(plain_label, as_text(distinct))], object)
    return np.asarray(texts[pc.index_in(values, distinct).to_numpy()] if len(values) else texts)


def _with_cells(source: Table, most: int | None) -> SideTable | None:
    with reading(source.name):
        if most is None:
            rows = [*filter(_is_filled, source.all_rows())]
        else:
            rows = [*itertools.islice(filter(_is_filled, source.opening_rows(most)), most)]
    if not rows:
        return None
    if source.guessed_encoding:
        warn(
            f"{source.name} is not UTF-8, and was read as cp1252. If names look wrong, save it as "
            "UTF-8."
        )
    width = max(map(len, rows))
    for row in rows:
        row[:] = [*map(plain_label, row), *[""] * (width - len(row))]
    cells = pd.DataFrame(rows, dtype=object)
    return SideTable(source, cells.loc[:, (cells != "").any()])


def _sources(source: Source, encoding: str | None, sheet: str | None, typed: bool) -> list[Table]:
    if not isinstance(source, pd.Series | pd.DataFrame):
        tables = open_tables(source, encoding, sheet)
    elif typed:
        tables = [frame_table(source, Settings(), Log())]
    else:
        tables = [_as_csv(source)]
    is_workbook = any("(sheet " in table.name for table in tables)
    if sheet is not None and not is_workbook:
        raise HfpanelError(f"The sheet {sheet!r} was named, but this is no workbook. Leave it out.")
    if len(tables) > 1 and not is_workbook:
        raise HfpanelError(f"{source} holds {len(tables)} files. Unpack it, and name one.")
    return tables


def read_tables(
    source: Source, sheet: str | None = None, most: int | None = None, encoding: str | None = None
) -> list[SideTable]:
    """Every sheet that holds anything, or the one that is named; or only their first rows."""
    sources = _sources(source, encoding, sheet, typed=most is not None)
    tables = [table for each in sources if (table := _with_cells(each, most))]
    if not tables:
        raise HfpanelError(f"{sources[0].name if sources else source} is empty. Check it.")
    return tables
