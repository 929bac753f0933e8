"""Which columns hold the values: fields such as open and close, or one for each asset."""

import re
from collections import Counter
from collections.abc import Mapping
from itertools import pairwise

import numpy as np

from ..._core.errors import HfpanelError, listing
from ..columns.cells import plain_name
from ..columns.tables import Row
from . import headings
from .head import ColumnRoles, Head
from .tickers import are_tickers

_WIDEST_MOVE = 1.02  # from a usual bar's open to its close


def field_names(head: Head, row: Row, columns: list[int]) -> dict[int, str]:
    names = {i: head.plain(row[i]) for i in columns}
    if set("ohlc") <= set(names.values()):  # alone, C or O is a ticker
        names = {i: headings.LETTERS.get(name, name) for i, name in names.items()}
    return names


def first_named(names: Mapping[int, str], wanted: list[str]) -> list[int]:
    """The columns that have the most preferred of some names."""
    present = set(names.values())
    name = next((name for name in wanted if name in present), None)
    return [i for i in names if names[i] == name]


def opens_beside(head: Head, names: Mapping[int, str], close: int) -> list[int]:
    """The opens that go with a column that the user has named, unless it is on another scale."""
    opens = first_named(names, headings.OPENS)[:1]
    name = names.get(close, "")
    if not opens or name in headings.UNADJUSTED_CLOSES:
        return opens
    if "adj" in name or name in headings.FIELDS - set(headings.TRADES):
        return []
    prices = head.numbers(
        [close, *opens, *first_named(names, ["low"]), *first_named(names, ["high"])]
    )
    closes = prices[:, 0]
    has_range = prices.shape[1] == 4
    lows = prices[:, 2] if has_range else prices[:, 1] / _WIDEST_MOVE
    highs = prices[:, 3] if has_range else prices[:, 1] * _WIDEST_MOVE
    if np.mean((closes < lows) | (closes > highs)) < 0.5:
        return opens
    head.log.caution(
        "opens",
        f"In {head.name}, the closes lie outside their bars, so the opens were not used and each "
        "day's first return is 0. If the opens belong to them, name both in columns=.",
    )
    return []


def split_flat_names(head: Head, columns: list[int], wanted: list[str]) -> None:
    """Turn a header such as ``AAPL_close, MSFT_close`` into a ticker row and a field row."""
    for pattern, order in ((r"(.+)[_. :|/-](\w+)", 1), (r"(\w+?)[_. :|/-](.+)", -1)):
        pairs = [re.fullmatch(pattern, head.rows[-1][i]) for i in columns]
        split = [match.groups()[::order] for match in pairs if match]
        fields = [plain_name(name) for _, name in split]
        known = all(name in headings.FIELDS for name in fields) and set(fields) & {
            *wanted,
            *headings.BIDS,
        }
        if len(split) == len(columns) and known:
            labels, names = list(head.rows[-1]), list(head.rows[-1])
            for i, (label, name) in zip(columns, split, strict=True):
                labels[i], names[i] = label, name
            head.rows = [labels, names]
            return


def _ticker_row(head: Head, field_row: int, columns: list[int], values: list[int]) -> Row | None:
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


def read_fields(head: Head, roles: ColumnRoles, columns: list[int], wanted: list[str]) -> bool:
    """Find a header row that names fields, such as open and close, and not assets."""
    for number, row in reversed(list(enumerate(head.rows))):
        names = field_names(head, row, columns)
        if are_tickers(head, row, names):
            continue
        labelled = first_named(names, headings.ASSETS)
        labelled = [
            i for i in labelled if names[i] not in headings.VAGUE_CODES or head.shape(i) == "text"
        ]
        values = [i for i in first_named(names, wanted) if head.shape(i) != "text"]
        bids, asks = (first_named(names, side) for side in (headings.BIDS, headings.ASKS))
        traded = any(re.search("[1-9]", row[i]) for row in head.sample for i in values)
        if (
            "return" not in wanted
            and bids
            and len(bids) == len(asks)
            and not (traded or (values and "type" in names.values()))
        ):
            values, roles.asks = bids, asks
        known = sum(name in headings.FIELDS for name in names.values())
        bars = {"open", "high", "low"} <= set(names.values())
        if not values or not (
            bars or labelled or 2 * known >= len(names) or len(values) > 1 or roles.asks
        ):
            continue
        roles.values, roles.trade_prices = (
            values,
            not bars and names[values[0]] in headings.TRADES + headings.BIDS,
        )
        opens = (
            []
            if names[values[0]].startswith("adj") or roles.asks
            else first_named(names, headings.OPENS)
        )
        tickers = _ticker_row(head, number, columns, values)
        if tickers:
            roles.layout, roles.labels = "fields", [tickers[i] for i in values]
            by_label = {tickers[i]: i for i in opens}
            roles.asks = [
                {tickers[i]: i for i in roles.asks}[tickers[i]] for i in values[: len(roles.asks)]
            ]
            if all(label in by_label for label in roles.labels):
                roles.opens = [by_label[str(label)] for label in roles.labels]
            by_label = {tickers[i]: i for i in first_named(names, headings.VOLUMES)}
            if not roles.asks and all(label in by_label for label in roles.labels):
                roles.volumes = [by_label[str(label)] for label in roles.labels]
        elif len(values) > 1:
            raise head.refuse(f"has {len(values)} columns named {row[values[0]]!r}")
        else:
            roles.labels, roles.opens = [None], opens[:1]
            roles.asset = labelled[0] if labelled else None
        return True
    return False


def _is_bar(head: Head, columns: list[int]) -> bool:
    """Whether columns behave as one asset's open, high, low and close, or as its volume."""
    few, sample = len(columns) <= 16, head.numbers(columns[:16])
    if len(sample) <= 8 or head.settings.quantity != "prices":
        return False
    for first in range(min(len(columns), 16 if few else 6) - 3):
        rows = sample[:, first : first + 4]
        high, low = rows.max(axis=1, keepdims=True), rows.min(axis=1, keepdims=True)
        tops, bottoms = (rows == high).all(axis=0), (rows == low).all(axis=0)
        if tops.any() and bottoms.any() and np.any(high > low) and np.all(high < 1.2 * low):
            touching = any(len(set(row)) < 4 for row in rows[1:].tolist()) and np.all(
                high < 1.02 * low
            )
            inner = np.diff(rows[:, ~tops & ~bottoms], axis=1)
            if touching or (
                inner.size and np.sum(np.diff(np.sign(inner[:, 0])) != 0) > len(rows) // 4
            ):
                return True
    counts = (
        sample[:, np.all((sample >= 0) & (sample < np.inf) & (sample == np.floor(sample)), axis=0)]
        + 1
    )
    return few and bool(
        np.any(np.mean(np.abs(np.diff(np.log(counts), axis=0)) > 0.3, axis=0) > 0.4)
    )


def read_wide(head: Head, roles: ColumnRoles, columns: list[int]) -> None:
    rows = [row for row in head.rows if 2 * sum(bool(row[i]) for i in columns) > len(columns)]
    if not rows:
        if len(columns) == 1 and head.shape(columns[0]) == "number":
            roles.values, roles.labels = columns, [None]
            return
        raise head.refuse("has no header that names each column")
    distinct = [row for row in rows if len({row[i] for i in columns}) == len(columns)]
    titled = [
        row for row in distinct if head.plain(row[roles.time]) in headings.TIMES + headings.ASSETS
    ]
    row = (titled or distinct or rows)[-1]
    tickers = are_tickers(head, row, field_names(head, row, columns))
    fields = [row[i] for i in columns if plain_name(row[i]) in headings.FIELDS and not tickers]
    sure = {"volume", "high", "bid", "close"} & set(map(plain_name, fields))
    if (sure and len(columns) < 16) or 2 * len(fields) > len(columns) or _is_bar(head, columns):
        raise head.refuse(f"has no column that is clearly the {head.settings.quantity}")
    if text := {i: row[i] or f"column {i + 1}" for i in columns if head.shape(i) == "text"}:
        names, columns = listing(text.values()), [i for i in columns if i not in text]
        remarks = all(plain_name(name).startswith(headings.REMARKS) for name in text.values())
        if not columns or not (remarks or len(columns) > 8 * len(text)):  # perhaps a long table
            raise head.refuse(f"has text in {names}, and no column of {head.settings.quantity}")
        head.log.caution("text", f"Passed over {names} in {head.name}, as text and not numbers.")
    if unnamed := [i + 1 for i in columns if not row[i]]:
        raise head.refuse(f"has values but no name in column {listing(unnamed)}")
    counts = Counter(row[i] for i in columns)
    if repeated := [label for label, count in counts.items() if count > 1]:
        raise HfpanelError(
            f"{head.name} has duplicate asset labels: {listing(repeated)}. Rename or remove them."
        )
    roles.values, roles.labels = columns, [row[i] for i in columns]
