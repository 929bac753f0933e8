"""Observations on disk, filed by date, so that memory need not hold years of them."""

import array
import itertools
import threading
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from tempfile import SpooledTemporaryFile, gettempdir
from typing import Any

import numpy as np

from ..._core.clock import DAY
from ..._core.errors import HfpanelError
from ..columns.cells import plain_label
from ..limits import MOST_ASSETS, check_room

#: For a quote, "open" holds the spread as a share of the price, with a minus sign.
RECORD = np.dtype([("time", "i8"), ("asset", "i8"), ("value", "f8"), ("open", "f8")])
_ROOM = 2**29
_WORKING_BYTES = 5 * RECORD.itemsize  # for each row of a day, while it is sorted and sampled


def _bytes_of(values: np.ndarray) -> memoryview:
    return values.reshape(-1).view(np.uint8).data


class Scratch:
    """A file of arrays, which threads may share. A small temporary one stays in memory."""

    def __init__(self, path: Path | None = None) -> None:
        self._file: Any = path.open("w+b", 0) if path else SpooledTemporaryFile(2**23, buffering=0)  # noqa: SIM115
        self._folder = path.parent if path else gettempdir()
        self._lock, self._size = threading.Lock(), 0

    def append(self, values: np.ndarray) -> int:
        """Add a contiguous array, and return where it starts."""
        with self._lock:
            start, self._size = self._size, self._size + values.nbytes
            try:
                self._transfer(self._file.write, start, _bytes_of(values))
            except OSError as error:
                raise HfpanelError(
                    f"Cannot write scratch data in {self._folder}: {error}. Point TMPDIR, or "
                    f"ingest's --scratch, at a disk with {RECORD.itemsize} bytes free for each "
                    "price."
                ) from None
        return start

    def _transfer(self, move: Callable[[memoryview], int], start: int, data: memoryview) -> None:
        self._file.seek(start)
        while data:  # an unbuffered file may move only a part
            if not (moved := move(data)):
                raise OSError("the scratch file is shorter than what was written to it")
            data = data[moved:]

    def read_into(self, values: np.ndarray, pieces: Iterable[Sequence[int]]) -> np.ndarray:
        """Fill an array from pieces of the file, each a start and a number of bytes."""
        rest = _bytes_of(values)
        with self._lock:
            for start, size in pieces:
                self._transfer(self._file.readinto, start, rest[:size])
                rest = rest[size:]
        return values

    def close(self) -> None:
        self._file.close()


class Spool(Scratch):
    """Observations by the date of their wall time, in the order of their tables and rows."""

    def __init__(self, path: Path | None = None) -> None:
        super().__init__(path)
        self.assets: dict[str, int] = {}
        self._runs: dict[int, array.array[int]] = defaultdict(lambda: array.array("q"))

    def asset_numbers(self, labels: list[str]) -> np.ndarray:
        with self._lock:
            numbers = [self.assets.setdefault(plain_label(x), len(self.assets)) for x in labels]
        if len(self.assets) > MOST_ASSETS:
            raise HfpanelError(
                f"The source has more than {MOST_ASSETS:,} assets, such as {labels[-1]!r}. "
                "Name the right column with columns={'asset': ...}."
            )
        return np.array(numbers, np.int64)

    def add(self, order: int, records: np.ndarray) -> None:
        """File a batch. Batches may arrive in any order, and ``order`` says which came first."""
        dates = records["time"] // DAY
        if np.any(dates[1:] < dates[:-1]):
            by_date = np.argsort(dates, kind="stable")
            records, dates = records[by_date], dates[by_date]
        edges = np.flatnonzero(np.diff(dates, prepend=-1, append=-1)).tolist()
        start = self.append(np.ascontiguousarray(records))
        with self._lock:
            for first, end in itertools.pairwise(edges):
                run = (order, start + first * RECORD.itemsize, (end - first) * RECORD.itemsize)
                self._runs[int(dates[first])].extend(run)

    def index(self) -> dict[str, Any]:
        """Where everything lies in the file, in JSON's types."""
        return {"assets": [*self.assets], "runs": {d: v.tolist() for d, v in self._runs.items()}}

    def near(self, first: int, last: int) -> "Spool":
        """What a worker needs to read some dates."""
        return self

    def room_for_days(self) -> int:
        """How many days to work on at once."""
        most = max(self.rows_by_date().values())
        return max(_ROOM // (_WORKING_BYTES * most), 1)

    @property
    def dates(self) -> list[int]:
        """Days since 1970 on which there are observations."""
        return sorted(self._runs)

    def rows_by_date(self) -> dict[int, int]:
        return {date: sum(self._runs[date][2::3]) // RECORD.itemsize for date in self.dates}

    def times_on(self, date: int, most: int = 400) -> np.ndarray:
        """The times of up to ``most`` of a date's runs, evenly chosen."""
        runs = np.array(self._runs[date], np.int64).reshape(-1, 3)
        runs = runs[np.argsort(runs[:, 0], kind="stable"), 1:]
        runs = runs[np.unique(np.linspace(0, len(runs) - 1, most).astype(int))]
        times = (
            self.read_into(np.empty(size // RECORD.itemsize, RECORD), [(start, size)])["time"]
            for start, size in runs.tolist()
        )
        return np.concatenate([each[:: len(each) // 2**14 + 1].copy() for each in times])

    def between(self, first: int, last: int) -> np.ndarray:
        """The observations between two times, by asset and time; repeats keep their order."""
        dates = [date for date in range(first // DAY, last // DAY + 1) if date in self._runs]
        runs = np.array([n for date in dates for n in self._runs[date]], np.int64).reshape(-1, 3)
        count = int(runs[:, 2].sum()) // RECORD.itemsize
        what = f"Sorting the {count:,} rows near {np.datetime64(last // DAY, 'D')}"
        check_room(
            _WORKING_BYTES * count, what, "Read fewer assets at a time, and join the panels."
        )
        records = np.empty(count, RECORD)
        self.read_into(records, runs[np.argsort(runs[:, 0], kind="stable"), 1:].tolist())
        times = records["time"].copy()
        if not (inside := (times >= first) & (times <= last)).all():
            records, times = records.compress(inside), times[inside]
        # Usually each asset's rows already lie together and in order, which is all that is needed.
        assets = records["asset"]
        new = assets[1:] != assets[:-1]
        firsts = assets[np.r_[True, new][: len(assets)]]
        if len(np.unique(firsts)) == len(firsts) and np.all(new | (times[1:] >= times[:-1])):
            return records
        return records.take(np.lexsort((times, assets)))

    def each_between(self, spans: Iterable[tuple[int, int]]) -> Iterator[np.ndarray]:
        """The same for some spans, each read while the caller works on the one before."""
        with ThreadPoolExecutor(1) as reader:
            coming = deque[Future[np.ndarray]]()
            for span in spans:
                coming.append(reader.submit(self.between, *span))
                if len(coming) > 1:
                    yield coming.popleft().result()
            yield from (future.result() for future in coming)
