"""What a file's path says: its asset, or its date."""

import contextlib
import datetime
import re
import urllib.parse
from collections import defaultdict
from collections.abc import Sequence

from ..._core.errors import HfpanelError, listing
from ..columns.cells import plain_name
from ..columns.sources import EXTENSIONS
from ..columns.tables import Table
from .headings import CODES

_DAY = r"(?<!\d)((?:19|20)\d\d)([-_./]?)([01]\d)\2([0-3]\d)(?!\d)"
_FILLER = re.compile(
    r"\d+(s|secs?|m|mins?|minutes?)|m\d\d?|min|minutes?|intraday|bars?|data|prices?|trades|ticks"
    r"|ohlcv?|klines|candles|full|history|historical|(un)?adjusted|returns|ascii|part\d*|chunk\d*"
    r"|adjsplit(div)?|firstratedata|sample|download(ed)?|export(ed)?|(19|20)\d{10}(\d\d)?"
)
_PERIODS = (
    "date",
    "day",
    "dt",
    "year",
    "month",
    "quarter",
    "week",
    "hour",
    "tradedate",
    "yyyymm",
    "ym",
)
_WRITTEN_BY_A_PROGRAM = re.compile(
    r"(part|data|chunk)[-_.]\d.*|[0-9a-f]{32}(-\d+)?|[0-9a-f]{8}-[0-9a-f-]{27}.*|0{8}|\d{4}_part_\d+"
)


def _partition(table: Table) -> str | None:
    """The asset that a Hive folder names, as in ``symbol=AAA``."""
    pairs = (part.partition("=") for part in reversed(table.parts[:-1]))
    named = (value for key, _, value in pairs if value and plain_name(key) in CODES)
    return next(map(urllib.parse.unquote, named), None)


def find_date(path: str) -> datetime.date | None:
    for match in reversed(list(re.finditer(_DAY, path))):
        with contextlib.suppress(ValueError):
            return datetime.date(int(match[1]), int(match[3]), int(match[4]))
    return None


def date_in_path(table: Table) -> str:
    """The date of a table that has only times of day."""
    if date := find_date("/".join(table.parts[-4:])):
        return date.isoformat()
    raise HfpanelError(
        f"{table.name} has times of day but no dates, and its path holds none. Add a date column "
        "(name it with columns={'date': ...}), or put the date in the name, as in 2024-03-01.csv."
    )


def _label_in(part: str, year: int) -> str:
    """What is left of a file's or folder's name without extensions, dates and filler words."""
    while (dot := part.rfind(".")) > 0 and part[dot:].lower() in EXTENSIONS:
        part = part[:dot]
    key, is_pair, value = part.partition("=")
    if is_pair and key.isidentifier():
        return "" if plain_name(key) in _PERIODS else urllib.parse.unquote(value)
    if _WRITTEN_BY_A_PROGRAM.fullmatch(part):
        return ""
    # Only years near the table's own count, so that a ticker such as 2002 or 201003 is kept.
    years = "|".join(str(near) for near in range(year - 1, year + 2))
    date = rf"(?:{years})(?:[-_.]?(?:0[1-9]|1[0-2])(?:[-_.]?[0-3]\d)?|[-_]?[Qq][1-4])?"
    date = rf"(?:[0-3]\d[-_.][0-3]\d[-_.](?:{years})|{date})"
    if not re.fullmatch(r"\d{4}\.[A-Za-z]+", part):
        part = re.sub(rf"(?<![^\W_]){date}(?:[-_ ]+(?:to[-_ ]+)?[\d_-]{{4,}})?(?![^\W_])", "", part)
    part = re.sub(r"^part[-_]\d+.*|\s\(\d+\)$|^DAT_|, \d+$", "", part)
    pieces = re.split(r"([-_ ]+)", part)
    words = [
        (word, gap) for word, gap in zip(pieces[::2], ["", *pieces[1::2]], strict=True) if word
    ]
    # An upper-case word alone is a ticker, even DATA or MIN.
    if not (len(words) == 1 and words[0][0].isupper()):
        kept = [(word, gap) for word, gap in words if not _FILLER.fullmatch(word.lower())]
        words = kept or [word for word in words[:1] if word[0].isupper()]
    label = "".join(gap + word for word, gap in words).strip("-_. ")
    return "" if re.fullmatch(r"\d{1,2}", label) else label


def assets_in_paths(
    tables: Sequence[Table], years: Sequence[int], pattern: str | None
) -> list[str]:
    """The asset of each table that does not name its own: the file's name, or else a folder's."""
    if frames := [table for table in tables if not table.parts]:
        raise HfpanelError(
            f"{frames[0].name} does not say which asset it holds. Add a column, as in "
            "frame.assign(asset='SPY')."
        )
    if pattern:
        matches = [list(re.finditer(pattern, "/".join(table.parts))) for table in tables]
        if unmatched := [t.name for t, found in zip(tables, matches, strict=True) if not found]:
            raise HfpanelError(
                f"asset_pattern={pattern!r} does not match {listing(unmatched)}. Widen it."
            )
        return [found[-1][1] for found in matches]

    levels = [
        [_label_in(part, year) for part in reversed(table.parts[1:][-6:])]
        for table, year in zip(tables, years, strict=True)
    ]
    folders = defaultdict(list)
    for table, labels in zip(tables, levels, strict=True):
        folders[table.parts[:-1]].append((table.parts[-1], labels))
    for files in folders.values():
        if len({labels[0] for _, labels in files} - {""}) > 1:  # beside 2330.csv, 2024.csv is one
            for name, labels in files:
                labels[0] = labels[0] or name.partition(".")[0]
    # In AAPL/quotes.csv and MSFT/quotes.csv, the name that differs is the asset.
    own = {labels[0] for labels in levels}
    parents = {labels[1] for labels in levels if len(labels) > 1} - {""}
    if (
        len(own) == 1
        and len(parents) > 1
        and not (name := own.pop()).isupper()
        and not name.isdigit()
    ):
        levels = [labels[1:] for labels in levels]
    return [
        _partition(table) or next(filter(None, labels), table.parts[-1].partition(".")[0])
        for table, labels in zip(tables, levels, strict=True)
    ]
