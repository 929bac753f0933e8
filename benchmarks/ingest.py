"""``hfpanel ingest`` on a file for each ticker, against only parsing them with pandas."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import exchange_calendars
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

import hfpanel

from .tools import Row, peak_memory, python, ratio, threads

_INGEST = (
    "from hfpanel._cli import main; assert main(['ingest', '{0}', '{0}.zarr', '--overwrite']) == 0"
)
_PARSE = "import glob, pandas\nfor file in glob.glob('{0}/*.csv'): pandas.read_csv(file)"


def write_bars(folder: str, days: int, tickers: int, apart: bool = False) -> None:
    calendar = exchange_calendars.get_calendar("XNYS", "2023-01-01", "2023-12-31")
    minutes = calendar.sessions_minutes(calendar.sessions[0], calendar.sessions[days - 1])
    times = pd.Series(minutes.tz_convert(calendar.tz).tz_localize(None).as_unit("s"))
    stamps = {"date": times.dt.strftime("%Y-%m-%d"), "time": times.dt.strftime("%H:%M:%S")}
    stamps = stamps if apart else {"timestamp": times}
    unquoted = pyarrow.csv.WriteOptions(quoting_style="none")
    random = np.random.default_rng(0)
    Path(folder).mkdir()
    for ticker in range(tickers):
        prices = (100 * np.exp(np.cumsum(random.normal(0, 5e-4, len(times) + 1)))).round(2)
        opens, closes = prices[:-1], prices[1:]
        bars = {
            **stamps,
            "open": opens,
            "high": (np.maximum(opens, closes) + 0.01).round(2),
            "low": (np.minimum(opens, closes) - 0.01).round(2),
            "close": closes,
            "volume": random.integers(100, 100_000, len(times)),
        }
        pyarrow.csv.write_csv(pa.table(bars), f"{folder}/T{ticker:03d}.csv", unquoted)


def _against_arrow(folder: str, stamps: list[str]) -> Row:
    needed = pyarrow.csv.ConvertOptions(include_columns=[*stamps, "open", "close"])
    serial = pyarrow.csv.ReadOptions(use_threads=False)

    def parse(file: Path) -> int:
        return len(pyarrow.csv.read_csv(file, serial, convert_options=needed))

    with threads(2), ThreadPoolExecutor(2) as pool:
        times, spent = ratio(
            lambda: hfpanel.read_prices(folder),
            lambda: list(pool.map(parse, Path(folder).iterdir())),
            3,
        )
    title = f"`read_prices` / Arrow's parse of the needed columns, the stamp in {len(stamps)}"
    return Row(title, times, 1.8, note=f"{spent:.1f} s")


def measure(quick: bool) -> Iterator[Row]:
    for folder, stamps in [("one", ["timestamp"]), ("two", ["date", "time"])]:
        write_bars(folder, *((2, 3) if quick else (250, 100)), apart=len(stamps) > 1)
        yield _against_arrow(folder, stamps)
    for folder, days in [("month", 25), ("year", 250)]:
        write_bars(folder, *((days // 25, 3) if quick else (days, 300)))
    times, spent = ratio(
        lambda: python(_INGEST.format("year")),
        lambda: python(_PARSE.format("year")),
        1 if quick else 3,
    )
    yield Row(
        "`hfpanel ingest` / `pandas.read_csv`, a year of 300 CSV files",
        times,
        1,
        note=f"{spent:.1f} s",
    )
    month, year = (peak_memory(_INGEST.format(folder)) for folder in ("month", "year"))
    yield Row("Its peak memory, 250 days / 25", year / month, 1.5, note=f"{year / 2**20:.0f} MiB")
