"""A table of splits and dividends, from a file or a DataFrame."""

import os
import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._core.errors import HfpanelError, listing
from . import words
from .table import is_blank, read_table
from .words import heads

_PATTERNS = {
    "asset": words.LABEL,
    "day": "(ex|effective|execution)?(div(idend)?|split)?(date|day|dt)",
    "split": "(stock)?splits?(ratio|factor)?",
    "dividend": "(cash)?div(idends?)?(amount|amt|cash|pershare)?",
    "kind": "(corporate)?(action|event)?(type|kind)?",
    "value": "value|amount|ratio",
}
_RATIO = re.compile(r"(\d+(?:\.\d+)?)\s*(?::|/|-?for-?)\s*(\d+(?:\.\d+)?)", re.IGNORECASE)
_FORM = "Head its columns 'asset', 'date', 'split' and 'dividend'."


class _Cells(NamedTuple):
    """A table as text, with the readers of its dates and its numbers."""

    name: str
    rows: pd.DataFrame  # under their headings
    dates: Callable[[pd.Series], pd.Series]
    numbers: Callable[[pd.Series], pd.Series]


def _of_file(path: str | os.PathLike[str]) -> _Cells:
    table = read_table(path)
    is_titled = table.cells.map(lambda cell: heads(words.LABEL, cell)).any(axis=1)
    top = int(is_titled.to_numpy().argmax())
    rows = table.cells[top + 1 :].set_axis(table.cells.loc[top], axis=1)
    return _Cells(str(table), rows, table.dates, lambda cells: table.numbers(cells, rows, True))


def _of_frame(frame: pd.DataFrame) -> _Cells:
    frame = frame.reset_index(drop=not any(frame.index.names)).rename(columns=str)
    rows = frame.astype(object).where(frame.notna(), "").astype(str).astype(object)

    def dates(cells: pd.Series) -> pd.Series:
        days = pd.to_datetime(cells.str[:10], format="%Y-%m-%d", errors="coerce")
        if len(odd := cells[days.isna() & ~is_blank(cells)]):
            raise HfpanelError(f"actions has the date {odd.iloc[0]!r}. Write it as 2024-03-01.")
        return days

    def numbers(cells: pd.Series) -> pd.Series:
        values = pd.to_numeric(cells, errors="coerce")
        if len(odd := cells[~np.isfinite(values)]):
            raise HfpanelError(f"actions has {odd.iloc[0]!r} where a number belongs. Mend it.")
        return values

    return _Cells("actions", rows, dates, numbers)


def _columns(cells: _Cells) -> dict[str, pd.Series]:
    """Each role's cells. A column of kinds beside one of values is spread over two."""
    found = {}
    for role, pattern in _PATTERNS.items():
        places = [i for i, heading in enumerate(cells.rows) if heading and heads(pattern, heading)]
        if role == "day":  # beside the dates of record and of payment, the ex-date counts
            places = [i for i in places if heads("ex.*", cells.rows.columns[i])] or places
        if len(places) > 1:
            headings = listing(map(repr, cells.rows.columns[places]))
            raise HfpanelError(f"{cells.name} has {headings}, and only one can be meant. {_FORM}")
        if places:
            found[role] = cells.rows.iloc[:, places[0]]
    if {"kind", "value"} <= found.keys() and not {"split", "dividend"} & found.keys():
        kinds = found["kind"].str.lower()
        is_split = kinds.str.fullmatch("(stock.?)?split")
        is_dividend = kinds.str.fullmatch("(cash.?|special.?)?div(idend)?")
        if len(odd := found["kind"][~is_split & ~is_dividend]):
            raise HfpanelError(f"{cells.name} has the action {odd.iloc[0]!r}. {_FORM}")
        found["split"] = found["value"].where(is_split, "")
        found["dividend"] = found["value"].where(is_dividend, "")
    if not ({"asset", "day"} <= found.keys() and {"split", "dividend"} & found.keys()):
        raise HfpanelError(f"{cells.name} has {listing(map(repr, cells.rows))}. {_FORM}")
    return found


def _amounts(cells: _Cells, texts: pd.Series, may_be_ratios: bool) -> pd.Series:
    """A blank is 0."""
    values = pd.Series(0.0, texts.index)
    ratios = texts.map(_RATIO.fullmatch).dropna() if may_be_ratios else texts[:0]
    values[ratios.index] = [float(match[1]) / (float(match[2]) or -1) for match in ratios]
    plain = texts[~is_blank(texts)].drop(ratios.index)
    if len(plain):
        values[plain.index] = cells.numbers(plain)
    if len(odd := texts[~(values >= 0)]):
        raise HfpanelError(
            f"{cells.name} has {odd.iloc[0]!r}. A split is the new shares for each old one, as 2 "
            "or 1:10, and a dividend is the cash for each share."
        )
    return values


def read_actions(given: object) -> pd.DataFrame:
    """Rows of an ``asset``, an ex-``day``, a ``split`` or 1, and a ``dividend`` or 0."""
    if isinstance(given, pd.DataFrame):
        cells = _of_frame(given)
    elif isinstance(given, str | os.PathLike):
        cells = _of_file(given)
    else:
        raise HfpanelError(f"actions is a DataFrame or a file, and no {type(given).__name__}.")
    if cells.rows.empty:
        return pd.DataFrame({"asset": [], "day": pd.DatetimeIndex([]), "split": [], "dividend": []})
    found = _columns(cells)
    blank = pd.Series("", cells.rows.index, object)
    actions = pd.DataFrame(
        {
            "asset": found["asset"],
            "day": cells.dates(found["day"]),
            # Some vendors write 0 for no split.
            "split": _amounts(cells, found.get("split", blank), True).replace(0, 1),
            "dividend": _amounts(cells, found.get("dividend", blank), False),
        }
    )
    actions = actions[(actions["split"] != 1) | (actions["dividend"] != 0)]
    if len(odd := actions["asset"][actions["day"].isna() | is_blank(actions["asset"])]):
        raise HfpanelError(
            f"{cells.name} has a row without its asset or its date: {odd.iloc[0]!r}."
        )
    is_repeat = actions.duplicated()
    is_repeat |= (
        actions[actions["split"] != 1]
        .duplicated(["asset", "day"])
        .reindex(actions.index, fill_value=False)
    )
    if len(odd := actions["asset"][is_repeat]):
        raise HfpanelError(f"{cells.name} repeats an action of {odd.iloc[0]}. Keep one of each.")
    return actions
