"""Which columns hold the time, the asset and the values."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import pairwise

from .._errors import HfpanelError, check_choice, listing, suggestion
from . import headings
from .cells import could_be_time, plain_name, shape_of
from .settings import Settings
from .tables import Row, Table

_ZONE_IN_HEADING = re.compile(r"(?i)(?<![a-z])(utc|gmt)(?![a-z])(\s?[+-]\d{1,2}(:?\d\d)?)?")

_ROLES = {"asset": "asset", "date": "date", "time": "time", "open": "open"}
_ROLES |= dict.fromkeys(("close", "price", "return"), "value")


@dataclass
class Roles:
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
    trade_prices: bool = False
    only_clock: bool = False  # the time column holds no dates
    first_rows: list[Row] = field(default_factory=list)  # (date, time) cells

    @property
    def columns(self) -> list[int]:
        single = [i for i in (self.time, self.date, self.asset, self.suffix) if i is not None]
        return sorted({*single, *self.values, *self.opens})


class _Head:
    """A table's first rows, padded to one width."""

    def __init__(self, table: Table) -> None:
        above, sample = table.head()
        self.name = table.name
        self.width = max(map(len, above[-1:] + sample[:1]))
        self.sample = [self._pad(row) for row in sample]
        self.rows = [self._pad(row) for row in above if any(map(str.strip, row))][-4:]
        self._shapes: dict[int, str] = {}

    def _pad(self, row: Row) -> Row:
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

    def names(self, column: int) -> list[str]:
        return [plain_name(row[column]) for row in reversed(self.rows)]

    def refuse(self, problem: str) -> HfpanelError:
        header = listing(filter(None, self.rows[-1]), 12) if self.rows else "unnamed"
        return HfpanelError(
            f"{self.name} {problem}. Its columns are {header}. Name their roles with columns=, "
            "as in {'time': 'Hora', 'close': 'Fechamento'}, or list them all in order, as in "
            "['time', 'open', 'high', 'low', 'close', 'volume']."
        )


def _find_times(head: _Head, roles: Roles) -> set[int]:
    """Choose the time columns, and return every column that tells time."""
    found: dict[int, tuple[int, str]] = {}
    for i in range(head.width):
        shape, cell = head.shape(i), head.sample[0][i]
        names = head.names(i)
        rank = min(
            (headings.TIMES.index(name) for name in names if name in headings.TIMES),
            default=len(headings.TIMES),
        )
        named = rank < len(headings.TIMES) or any(
            "time" in name or "date" in name for name in names
        )
        if shape == "number" and could_be_time(cell) and (named or (i == 0 and not any(names))):
            is_day = re.fullmatch(r"(19|20)\d{6}(\.0)?", cell)
            found[i] = rank, "date" if is_day else "stamp"
        elif shape == "number" and any(name in ("time", "tod", "hhmm", "minute") for name in names):
            found[i] = rank, "digits"
        elif shape == "number" and "date" in names and re.fullmatch(r"[2-7]\d{4}", cell):
            found[i] = rank, "date"
        elif shape in ("stamp", "date", "clock"):
            found[i] = rank, "clock" if re.match("1899-12-3|1900-01-01", cell) else shape

    def best(*shapes: str) -> int | None:
        ranked = [(rank, i) for i, (rank, shape) in found.items() if shape in shapes]
        return min(ranked)[1] if ranked else None

    stamp, date, clock = best("stamp"), best("date"), best("clock")
    if clock is None and date is not None:
        clock = best("digits")
    if stamp is not None and (
        clock is None or date is None or found[stamp][0] < len(headings.TIMES)
    ):
        roles.time = stamp
    elif clock is not None:
        roles.time, roles.date = clock, date
    elif date is not None:  # perhaps daily data, which the survey refuses
        roles.time = date
    return {i for i, (_, shape) in found.items() if shape != "digits" or i == roles.time}


def _field_names(row: Row, columns: list[int]) -> dict[int, str]:
    names = {i: plain_name(row[i]) for i in columns}
    if set("ohlc") <= set(names.values()):  # alone, C or O is a ticker
        names = {i: headings.LETTERS.get(name, name) for i, name in names.items()}
    return names


def _first_named(names: Mapping[int, str], wanted: list[str]) -> list[int]:
    """The columns that have the most preferred of some names."""
    present = set(names.values())
    name = next((name for name in wanted if name in present), None)
    return [i for i in names if names[i] == name]


def _split_flat_names(head: _Head, columns: list[int], wanted: list[str]) -> None:
    """Turn a header such as ``AAPL_close, MSFT_close`` into a ticker row and a field row."""
    for pattern, order in ((r"(.+)[_. :|/-](\w+)", 1), (r"(\w+?)[_. :|/-](.+)", -1)):
        pairs = [re.fullmatch(pattern, head.rows[-1][i]) for i in columns]
        split = [match.groups()[::order] for match in pairs if match]
        fields = [plain_name(name) for _, name in split]
        known = all(name in headings.FIELDS for name in fields) and set(fields) & set(wanted)
        if len(split) == len(columns) and known:
            labels, names = list(head.rows[-1]), list(head.rows[-1])
            for i, (label, name) in zip(columns, split, strict=True):
                labels[i], names[i] = label, name
            head.rows = [labels, names]
            return


def _ticker_row(head: _Head, field_row: int, columns: list[int], values: list[int]) -> Row | None:
    """The header row that says whose each field is."""
    for row in head.rows[field_row + 1 :] + head.rows[:field_row][::-1]:
        titled = plain_name(row[0]) in headings.ASSETS
        same = len(columns) > 1 and len({row[i] for i in columns}) == 1
        if len(values) > 1 or titled or same:
            row = list(row)
            for left, i in pairwise(columns):
                row[i] = row[i] or row[left]  # merged cells
            if all(row[i] for i in values) and len({row[i] for i in values}) == len(values):
                return row
    return None


def _read_fields(head: _Head, roles: Roles, columns: list[int], wanted: list[str]) -> bool:
    """Find a header row that names fields, such as open and close, and not assets."""
    for number, row in reversed(list(enumerate(head.rows))):
        names = _field_names(row, columns)
        labelled = _first_named(names, headings.ASSETS)
        labelled = [
            i for i in labelled if names[i] not in headings.VAGUE_CODES or head.shape(i) == "text"
        ]
        values = [i for i in _first_named(names, wanted) if head.shape(i) != "text"]
        known = sum(name in headings.FIELDS for name in names.values())
        bars = {"open", "high", "low"} <= set(names.values())
        if not values or not (bars or labelled or 2 * known >= len(names) or len(values) > 1):
            continue
        roles.values, roles.trade_prices = values, not bars and names[values[0]] in headings.TRADES
        opens = [] if names[values[0]].startswith("adj") else _first_named(names, headings.OPENS)
        tickers = _ticker_row(head, number, columns, values)
        if tickers:
            roles.layout, roles.labels = "fields", [tickers[i] for i in values]
            by_label = {tickers[i]: i for i in opens}
            if all(label in by_label for label in roles.labels):
                roles.opens = [by_label[str(label)] for label in roles.labels]
        elif len(values) > 1:
            raise head.refuse(f"has {len(values)} columns named {row[values[0]]!r}")
        else:
            roles.labels, roles.opens = [None], opens[:1]
            roles.asset = labelled[0] if labelled else None
        # yfinance stamps the start, and a download during the session would not show it.
        corner = [plain_name(other[0]) for other in head.rows]
        if {"price", "ticker"} <= set(corner) or (
            "datetime" in corner and {"adjclose", "stocksplits"} & set(names.values())
        ):
            roles.edge = "start"
        return True
    return False


def _is_bar(head: _Head, columns: list[int]) -> bool:
    """Whether four adjacent columns behave as one asset's open, high, low and close."""
    for first in range(min(len(columns) - 3, 3)):
        try:
            rows = [
                [float(row[i].replace(",", ".")) for i in columns[first : first + 4]]
                for row in head.sample
            ]
        except ValueError:
            continue
        tops = [j for j in range(4) if all(row[j] == max(row) for row in rows)]
        bottoms = [j for j in range(4) if all(row[j] == min(row) for row in rows)]
        touching = any(len(set(row)) < 4 for row in rows[1:])
        moving = any(len(set(row)) > 1 for row in rows)
        close = all(max(row) < 1.02 * min(row) for row in rows)
        if len(rows) > 8 and tops and bottoms and touching and moving and close:
            return True
    return False


def _read_wide(head: _Head, roles: Roles, columns: list[int], settings: Settings) -> None:
    rows = [row for row in head.rows if 2 * sum(bool(row[i]) for i in columns) > len(columns)]
    if not rows:
        if len(columns) == 1 and head.shape(columns[0]) == "number":
            roles.values, roles.labels = columns, [None]
            return
        raise head.refuse("has no header that names each column")
    distinct = [row for row in rows if len({row[i] for i in columns}) == len(columns)]
    titled = [
        row for row in distinct if plain_name(row[roles.time]) in headings.TIMES + headings.ASSETS
    ]
    row = (titled or distinct or rows)[-1]
    fields = [row[i] for i in columns if plain_name(row[i]) in headings.FIELDS]
    sure = {"volume", "high", "bid", "close"} & set(map(plain_name, fields))
    if (sure and len(columns) < 16) or 2 * len(fields) > len(columns) or _is_bar(head, columns):
        raise head.refuse(f"has no column that is clearly the {settings.quantity}")
    if text := {i: row[i] or f"column {i + 1}" for i in columns if head.shape(i) == "text"}:
        names, columns = listing(text.values()), [i for i in columns if i not in text]
        remarks = all(plain_name(name).startswith(headings.REMARKS) for name in text.values())
        if not columns or not (remarks or len(columns) > 8 * len(text)):  # perhaps a long table
            raise head.refuse(f"has text in {names}, and no column of {settings.quantity}")
        settings.caution("text", f"Passed over {names} in {head.name}, as text and not numbers.")
    if unnamed := [i + 1 for i in columns if not row[i]]:
        raise head.refuse(f"has values but no name in column {listing(unnamed)}")
    counts = Counter(row[i] for i in columns)
    if repeated := [label for label, count in counts.items() if count > 1]:
        raise HfpanelError(
            f"{head.name} has duplicate asset labels: {listing(repeated)}. Rename or remove them."
        )
    roles.values, roles.labels = columns, [row[i] for i in columns]


def _given_roles(head: _Head, settings: Settings) -> dict[str, int]:
    """Apply ``columns=``: a list replaces the header, and a mapping names some roles."""
    columns = settings.columns
    if columns is None:
        return {}
    if not isinstance(columns, Mapping):
        used = max(i + 1 for row in head.sample for i, cell in enumerate(row) if cell)
        if isinstance(columns, str) or not used <= len(columns) <= head.width:
            raise HfpanelError(
                f"columns={columns!r} must name each of the {used} columns of {head.name}, whose "
                f"first row is {listing(head.sample[0], 12)}. Use None for one to pass over."
            )
        head.rows = [head._pad([name or "ignore" for name in columns])]
        return {}
    given = {}
    for role, name in columns.items():
        check_choice("role in columns", role, [*_ROLES, "high", "low", "volume"])
        everything = range(head.width)
        matches = [i for i in everything if name == i or any(name == row[i] for row in head.rows)]
        matches = matches or [i for i in everything if plain_name(str(name)) in head.names(i)]
        if len(matches) != 1:
            header = [cell for row in head.rows[-1:] for cell in row if cell]
            raise HfpanelError(
                f"columns gives {role}={name!r}, but {head.name} has {len(matches)} such columns. "
                + (suggestion(name, header) if header else "Without a header, give positions.")
            )
        given[_ROLES.get(role, role)] = matches[0]
    return given


def _is_row_number(head: _Head, column: int) -> bool:
    unnamed = all(name in ("", "index", "unnamed0", "row") for name in head.names(column))
    return unnamed and bool(head.rows) and all(row[column].isdigit() for row in head.sample)


def find_roles(table: Table, settings: Settings) -> Roles:
    """Read a table's header."""
    head, roles = _Head(table), Roles()
    given = _given_roles(head, settings)
    timing = _find_times(head, roles)
    if "time" in given:
        roles.time = given["time"]
        alone = head.shape(roles.time) == "stamp" or len(head.sample[0][roles.time]) > 9
        roles.date = given.get(
            "date", None if alone and head.shape(roles.time) != "clock" else roles.date
        )
    elif "date" in given:
        split = roles.date is not None or (roles.time >= 0 and head.shape(roles.time) == "clock")
        roles.time, roles.date = (roles.time, given["date"]) if split else (given["date"], None)
    if roles.time < 0:
        raise head.refuse("has no column of times")
    if name := next(
        (name for name in head.names(roles.time) if name in headings.STARTS + headings.ENDS), None
    ):
        roles.edge = "start" if name in headings.STARTS else "end"

    columns = [
        i
        for i in range(head.width)
        if i not in timing | {roles.time, roles.date}
        and not (i == 0 and _is_row_number(head, i))
        and (head.shape(i) != "missing" or any(head.names(i)))
    ]
    if not columns:
        raise head.refuse(f"has no column of {settings.quantity}")
    wanted = (
        headings.CLOSES + headings.TRADES if settings.quantity == "prices" else headings.RETURNS
    )
    if "value" in given:
        names = _field_names(head.rows[-1], columns) if head.rows else {}
        roles.values, roles.labels = [given["value"]], [None]
        roles.trade_prices = "price" in (settings.columns or ())
        roles.asset = next(iter(_first_named(names, headings.CODES)), None)
        if names.get(given["value"]) in headings.UNADJUSTED_CLOSES:
            roles.opens = _first_named(names, headings.OPENS)[:1]
    elif not _read_fields(head, roles, columns, wanted):
        if head.rows:
            _split_flat_names(head, columns, wanted)
        if not _read_fields(head, roles, columns, wanted):
            if "asset" in given:
                raise head.refuse(f"has no column that is clearly the {settings.quantity}")
            _read_wide(head, roles, columns, settings)
    if roles.labels == [None]:
        roles.asset = given.get("asset", roles.asset)
        roles.opens = [given["open"]] if "open" in given else roles.opens
        roles.layout = "one asset a file" if roles.asset is None else "long"
    if roles.asset is not None and "symroot" in head.names(roles.asset):
        roles.suffix = next((i for i in columns if "symsuffix" in head.names(i)), None)
    if head.rows and (zone := _ZONE_IN_HEADING.search(head.rows[-1][roles.time])):
        roles.zone = zone[0]
    if settings.quantity == "returns":
        roles.opens = []
    roles.only_clock = head.shape(roles.time) == "clock"
    roles.first_rows = [
        ["" if roles.date is None else row[roles.date], row[roles.time]] for row in head.sample
    ]
    return roles
