"""One table's rows, as observations."""

import binascii
import contextlib
import copy
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..._core.clock import MINUTE
from ..._core.errors import HfpanelError, listing
from ..columns.cells import MISSING, shape_of
from ..columns.sources import reading
from ..columns.tables import Batch, Table
from .head import ColumnRoles
from .mixed_assets import separates_assets
from .numbers import is_text, parse_numbers
from .paths import date_in_path
from .spool import RECORD, Spool
from .times import TimeParser, split_text
from .zones import NO_TIME

_DATE, _CLOCK = r"\d{4}-\d\d-\d\d", r"\d\d:\d\d(:\d\d)?"
#: What Kenneth French's library, CRSP and others write for a missing return.
_NO_RETURN = (-66, -77, -88, -99, -99.9, -99.99, -999, -999.9, -999.99, -9999, -99999)
_SPREADS = (
    "A spread's price has no return. Take its changes over a fixed amount, such as a leg's price, "
    "as in read_returns(prices.diff() / 100)."
)


def _all_prices(values: np.ndarray) -> bool:
    return bool(0 < values.min() <= values.max() < np.inf)


def _is_zero(volumes: pa.Array) -> np.ndarray:
    """However it is written. Other text, such as 1.2K, need not be understood."""
    if pa.types.is_integer(volumes.type) or pa.types.is_floating(volumes.type):
        return np.asarray(pc.fill_null(pc.equal(volumes, 0), False))
    text = volumes.cast(pa.string())
    zero = np.array(pc.fill_null(pc.less(text, "1"), False))  # every zero sorts there, and few else
    low = text.filter(zero)
    zero[zero] = pc.and_(pc.equal(pc.ascii_trim(low, "0., "), ""), pc.match_substring(low, "0"))
    return zero


def _digests(column: pa.Array) -> np.ndarray:
    """A number for each cell that is the same in every file and process; 0 for an empty one."""
    coded = pc.fill_null(column.cast(pa.string()), "").dictionary_encode()
    texts = (text.strip().encode() for text in coded.dictionary.to_pylist())
    return np.array([binascii.crc_hqx(text, 0) for text in texts])[coded.indices.to_numpy()]


@dataclass
class Source:
    """A table whose header has been read."""

    number: int
    table: Table
    roles: ColumnRoles
    parser: TimeParser
    date: str | None = None  # from the path
    newest_first: bool = False

    def times(self, batch: Batch) -> tuple[np.ndarray, np.ndarray]:
        time, date = batch[self.roles.time], batch.get(self.roles.date)  # type: ignore[arg-type]
        return self.parser.parse(time, pa.repeat(self.date, len(time)) if self.date else date)

    def look_at_first_rows(self) -> int:
        """Note a missing date column and the direction of time, and return the year."""
        dates, clocks = (pa.array(cells) for cells in zip(*self.roles.first_rows, strict=True))
        self._expect_types(*self.roles.first_rows[0])
        self.roles.first_rows = []
        if self.roles.date is None and self.roles.only_clock:
            self.date = date_in_path(self.table)
        dated = {} if self.roles.date is None else {self.roles.date: dates}
        times = self.times(dated | {self.roles.time: clocks})[0]
        times = times[times != NO_TIME]
        steps = np.diff(times)
        self.newest_first = bool(np.all(steps <= 0) and np.any(steps < 0))
        return 1970 + int(times[:1].view("M8[ns]").astype("M8[Y]").astype(int).sum())

    def _expect_types(self, date: str, time: str) -> None:
        """Parsing straight into types is faster than by way of text."""
        roles, types = self.roles, self.table.types
        if self.table.decimal != ",":
            types |= dict.fromkeys(roles.values + roles.opens + roles.asks, pa.float64())
        if roles.date is not None and re.fullmatch(_DATE, date):
            types[roles.date] = pa.date32()
        if roles.only_clock and re.fullmatch(_CLOCK, time):
            types[roles.time] = pa.time32("s")
        elif not roles.only_clock and re.fullmatch(f"{_DATE}[ T]{_CLOCK}", time):
            types[roles.time] = pa.timestamp("us")

    def _labels(self, column: pa.Array, suffix: pa.Array | None) -> tuple[list[str], np.ndarray]:
        """The distinct labels of an asset column, and each row's place among them, or -1."""
        if pa.types.is_floating(column.type):
            column = column.cast(pa.int64())
        coded = column.cast(pa.string())
        if suffix is not None:
            suffix = pc.utf8_trim_whitespace(pc.fill_null(suffix.cast(pa.string()), ""))
            suffix = pc.if_else(
                pc.is_in(pc.utf8_lower(suffix), pa.array(sorted(MISSING))), "", suffix
            )
            coded = pc.utf8_trim_whitespace(coded)
            coded = pc.utf8_rtrim(pc.binary_join_element_wise(coded, suffix, "."), ".")
        coded = coded.dictionary_encode()
        labels = pc.utf8_trim_whitespace(coded.dictionary).to_pylist()
        places = (pc.fill_null(coded.indices, -1) if coded.null_count else coded.indices).to_numpy()
        if "" in labels:
            named = np.array([*map(bool, labels), False])
            places = np.where(named, named.cumsum() - 1, -1)[places]
        return [*filter(None, labels)], places

    def _numbers(self, batch: Batch, columns: list[int]) -> np.ndarray:
        """(column, row). Text columns are converted as one, so that all show the decimal mark."""
        arrays, prices = [batch[i] for i in columns], self.table.settings.quantity == "prices"
        if all(array.type == pa.string() for array in arrays):
            joined = pa.concat_arrays(arrays)
            return parse_numbers(joined, self.table, prices).reshape(len(arrays), -1)
        return np.array([parse_numbers(array, self.table, prices) for array in arrays])

    def _drop_empty(self, batch: Batch) -> Batch:
        """Pass over the rows that have no value."""
        is_filled = np.any([batch[i].is_valid() for i in self.roles.values], axis=0)
        self.table.log.count("lines_skipped", np.sum(~is_filled))
        return {i: column.filter(is_filled) for i, column in batch.items()}

    def _drop_timeless(self, batch: Batch, timed: np.ndarray) -> Batch:
        """Pass over blank lines, footers and repeated headers, but not prices without a time."""
        for row in np.flatnonzero(~timed)[:1000].tolist():
            cells = [
                batch[i][row].as_py() for i in (self.roles.date, self.roles.time) if i in batch
            ]
            text = " ".join(str(cell) for cell in cells if cell is not None).strip()
            values = (batch[i][row].as_py() for i in self.roles.values)
            priced = any(shape_of(str(value)) == "number" for value in values)
            header = [str(batch[i][row]).strip() for i in self.roles.values] == self.roles.labels
            if priced and not header and not text.lower().startswith(("total", "sum")):
                raise HfpanelError(
                    f"{self.table.name} has a value whose time, {text!r}, cannot be read. "
                    "Write it like the others, or remove the row."
                )
        self.table.log.count("lines_skipped", np.sum(~timed))
        return {i: column.filter(timed) for i, column in batch.items()}

    def _midpoints(self, bids: np.ndarray, asks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The quotes' midpoints, and their spreads in the spool's form."""
        sided, crossed = (bids > 0) & (asks > 0), asks < bids
        self.table.log.count("rows_one_sided", np.sum(~sided & ~(np.isnan(bids) & np.isnan(asks))))
        self.table.log.count("rows_crossed", np.sum(sided & crossed))
        middle = np.where(sided & ~crossed, (bids + asks) / 2, np.nan)
        with np.errstate(invalid="ignore"):
            return middle, -((asks - bids) / middle)

    def _without_codes(self, returns: np.ndarray) -> np.ndarray:
        if np.fmin.reduce(returns, axis=None) > max(_NO_RETURN):
            return returns
        is_code = np.isin(returns.round(2), _NO_RETURN)
        if is_code.any():
            self.table.log.tell("codes", "Codes such as -99.99 and -999 were read as no return.")
        return np.where(is_code, np.nan, returns)

    def _check_unknown(self, batch: Batch, times: np.ndarray, prices: np.ndarray) -> None:
        for i, heading in self.roles.unknown.items():
            if values := separates_assets(batch[i], times, prices):
                raise HfpanelError(
                    f"In {self.table.name}, several assets seem to share a label: {heading!r} "
                    f"({listing(values, 3)}) tells their prices apart. Give "
                    f"columns={{'asset': {i if heading.startswith('column ') else heading!r}}}."
                )

    def volumes(self) -> tuple[np.ndarray, np.ndarray]:
        """The times and volumes of the table's first rows."""
        roles = self.roles
        columns = [i for i in (roles.time, roles.date, roles.volume) if i is not None]
        with reading(self.table.name), contextlib.suppress(HfpanelError):
            for batch in self.table.batches(sorted(columns)) if roles.volume is not None else ():
                return self.times(batch)[0], parse_numbers(batch[columns[-1]], self.table)
        return np.empty(0, np.int64), np.empty(0)

    def written_minutes(self) -> np.ndarray:
        """Each minute that has a row, as it is written, whatever zone it claims."""
        wall = replace(self, parser=copy.copy(self.parser))
        wall.parser.source_tz = "wall"
        columns = sorted(i for i in (self.roles.time, self.roles.date) if i is not None)
        found = np.empty(0, np.int64)
        with reading(self.table.name), self.table.log.diverted():
            for times, timed in map(wall.times, self.table.batches(columns)):
                found = np.union1d(found, (times[timed] + MINUTE // 2) // MINUTE * MINUTE)
        return found

    def _records(self, batch: Batch, spool: Spool) -> np.ndarray:
        roles, log = self.roles, self.table.log
        try:
            times, timed = self.times(batch)
        except HfpanelError:  # a footer may end in a time that no row could have
            batch = self._drop_empty(batch)
            times, timed = self.times(batch)
        if not timed.all():
            batch, times = self._drop_timeless(batch, timed), times[timed]
        for column, flag in roles.flags:
            if not (kept := flag.keeps(batch[column])).all():
                log.count(flag.counted_as, np.sum(~kept))
                batch, times = {i: each.filter(kept) for i, each in batch.items()}, times[kept]
        if not len(times):
            return np.empty(0, RECORD)
        numbers = self._numbers(batch, roles.values + roles.opens + roles.asks)
        if roles.vendor.no_price:
            numbers = np.where(numbers == roles.vendor.no_price, np.nan, numbers)
        if self.table.settings.quantity == "returns":
            numbers = self._without_codes(numbers)
        numbers = numbers if roles.price_scale == 1 else numbers * roles.price_scale
        values, opens = numbers[: len(roles.values)], numbers[len(roles.values) :]
        if roles.asks:
            values, opens = self._midpoints(values, opens)
        self._check_unknown(batch, times, values[0])
        labels = [str(label) for label in roles.labels]
        if roles.asset is None:
            assets = spool.asset_numbers(labels)[:, None]
        else:
            suffix = None if roles.suffix is None else batch[roles.suffix]
            labels, places = self._labels(batch[roles.asset], suffix)
            if places.min() < 0 and np.any((places < 0) & ~np.isnan(values)):
                raise HfpanelError(
                    f"{self.table.name} has a value with an empty asset cell. Fill it in. If the "
                    "label is NA, pandas may have emptied it: read with keep_default_na=False."
                )
            assets = np.r_[spool.asset_numbers(labels), -1][places]
        if self.table.guessed_encoding and (odd := [x for x in labels if not x.isascii()]):
            log.caution(
                "encoding",
                f"{self.table.name} is not UTF-8, and was read as cp1252, which gave the labels "
                f"{listing(odd)}. If they look wrong, give encoding=.",
            )

        usable = self._usable(values, times, assets, spool)
        spool.note_extents(times if usable is None else times[usable.any(axis=0)])
        records = np.zeros(values.shape, RECORD)  # each field that is written costs a pass
        records["time"], records["asset"], records["value"] = times, assets, values
        if roles.opens and not _all_prices(opens):
            opens = np.where((opens > 0) & (opens < np.inf), opens, np.nan)
        records["open"] = opens if len(opens) else np.nan
        if roles.exchange is not None:
            records["flag"] = _digests(batch[roles.exchange])
        elif roles.volumes:
            records["flag"] = [_is_zero(batch[i]) for i in roles.volumes]
        if roles.contract is not None:
            records["contract"] = _digests(batch[roles.contract])
        # Indexing by a mask would copy records a field at a time, which takes eight times as long.
        return records.ravel() if usable is None else records.take(np.flatnonzero(usable))

    def _usable(
        self, values: np.ndarray, times: np.ndarray, assets: np.ndarray, spool: Spool
    ) -> np.ndarray | None:
        """Count the values, and say which to keep, unless it is all of them."""
        log = self.table.log
        if _all_prices(values) and times.min() != NO_TIME:
            log.count("rows_read", values.size)
            return None

        def label_at(column: int, row: int) -> str:
            return list(spool.assets)[np.broadcast_to(assets, values.shape)[column, row]]

        present, usable = ~np.isnan(values), np.isfinite(values)
        if self.table.settings.quantity == "prices":
            usable &= values > 0
            if len(below := np.argwhere(values < 0)):
                log.count("negative", len(below))
                log.caution("negative", f"{label_at(*below[0])} has negative prices. {_SPREADS}")
        elif np.any(present & ~usable):
            column, row = np.argwhere(present & ~usable)[0]
            label = label_at(column, row)
            raise HfpanelError(
                f"{self.table.name} has an infinite return for {label} at "
                f"{np.datetime64(int(times[row]), 'ns').astype('M8[s]')}. "
                "Mend it, or empty the cell."
            )
        log.count("rows_read", present.sum())
        log.count("rows_invalid", np.sum(present & ~usable))
        return usable & (times != NO_TIME)

    def spool(self, spool: Spool, most: int | None) -> None:
        sign = -1 if self.newest_first else 1
        self.table.optional = set(self.roles.volumes)
        columns = sorted({*self.roles.columns, *self.roles.volumes})
        with reading(self.table.name):
            for count, batch in enumerate(islice(self.table.batches(columns), most)):
                if len(records := self._records(batch, spool)):
                    spool.add((self.number << 32) + sign * count, records[::sign])

    def date_texts(self) -> Iterator[str]:
        column = self.roles.time if self.roles.date is None else self.roles.date
        with reading(self.table.name):
            for batch in self.table.batches([column]):
                if not is_text(batch[column]):
                    return
                yield from (
                    split_text(batch[column].unique())["date"].unique().drop_null().to_pylist()
                )
