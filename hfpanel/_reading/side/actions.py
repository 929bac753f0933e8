"""Splits and dividends, as a kind of table."""

import os

import numpy as np
import pandas as pd
import xarray as xr

from ..._core.errors import HfpanelError, listing
from . import words
from .choices import Choices
from .markets import home_of
from .reader import Kind, Reading, read
from .roles import Role, Seen, could_be_dates, has_dates, is_filled
from .terms import Terms, ratio_in, terms_in
from .words import heads, mentions

_DATE = "(date|day|dt)"
_DIVIDEND = "(cash|gross)?(div(idend)?s?|distributions?)(amount|amt|cash|rate|value|paid)?"
_UNIT = "(per(share|unit))?(in)?(usd|eur|gbp|inr|cents?|pence|p|gbx)?(per(share|unit))?"
_HUNDREDTHS = "~?(cents?|pence|gbx)~?|~p"
#: Two dividends of one day are one, written twice, if they differ by no more than rounding does.
_ROUNDING_SHARE = 0.01
_ROUNDING_CASH = 0.005


def _has_no_dates(column: Seen) -> bool:
    """A ratio such as 3-for-2 has the shape of a date."""
    return not has_dates(column) or bool(column.cells.map(ratio_in).notna().any())


def _is_any_date(column: Seen) -> bool:
    return not _has_no_dates(column) and not heads(words.BESIDE_EX_DATE, column.heading)


def _ratios(rows: Reading, cells: pd.Series, column: int) -> pd.Series:
    """Some vendors write 0 for no split."""
    written = cells.map(ratio_in).astype(float)
    return written.fillna(rows.parse(cells.where(written.isna(), ""), column, True)).replace(0, 1)


def _cash(rows: Reading, cells: pd.Series, column: int) -> pd.Series:
    if len(odd := cells[cells.str.contains("%")]):
        raise HfpanelError(
            f"{rows} has the dividend {odd.iloc[0]!r}. Write the cash for each share."
        )
    amounts = rows.parse(cells, column, True)
    return amounts / 100 if heads(_HUNDREDTHS, rows.headings[column]) else amounts


def _in_own_columns(rows: Reading) -> pd.DataFrame:
    """NaN where they say nothing."""
    found = pd.DataFrame(np.nan, rows.rows, ["split", "dividend"])
    old, new = rows.map.one("from"), rows.map.one("to")
    if (old is None) != (new is None):
        raise rows.refusal("has only one side of its splits", "from" if old is None else "to")
    if old is not None:
        found["split"] = rows.numbers(new) / rows.numbers(old)
    elif (column := rows.map.one("split")) is not None:
        found["split"] = _ratios(rows, rows.text(column), column)
    columns = [*rows.map.all("dividend"), *rows.map.all("extra")]
    cash = pd.DataFrame({i: _cash(rows, rows.text(i), i) for i in columns}, rows.rows)
    return found.assign(dividend=cash.sum(axis=1, min_count=1))


def _type_of(rows: Reading, column: int) -> str:
    """What a column of values holds, if no column of types says."""
    dated = rows.map.one("date")
    assert dated is not None
    name = rows.table.sheet + " " + "".join(rows.table.source.parts[-1:])
    for text in (rows.headings[column], rows.headings[dated], name):
        is_split = mentions("splits?|ratio|factor", text)
        if is_split != mentions("div\\w*|amount", text):
            return "split" if is_split else "dividend"
    raise rows.refusal(f"does not say what {rows.quoted(column)} holds", "dividend")


def _by_type(rows: Reading, found: pd.DataFrame) -> pd.DataFrame:
    """Rows whose own columns are blank have a type beside a value, or their terms in words."""
    types = rows.text(rows.map.one("type"))
    terms = pd.DataFrame([*map(terms_in, types)], rows.rows, Terms._fields)
    is_open = found.isna().all(axis=1) | (
        (found["split"] == 1) & ~(found["dividend"] > 0) & types.ne("")
    )
    for column in rows.map.all("value"):
        cells = rows.text(column).where(is_open, "")
        if (cells != "").any():
            own = (
                terms["type"]
                if rows.map.all("type")
                else pd.Series(_type_of(rows, column), rows.rows)
            )
            split = _ratios(rows, cells.where(own == "split", ""), column)
            cash = _cash(rows, cells.where(own == "dividend", ""), column)
            terms = terms.assign(
                split=split.fillna(terms["split"]), dividend=cash.fillna(terms["dividend"])
            )
    stated = terms[["split", "dividend"]].astype(float)
    is_unread = is_open & (types != "") & (terms["type"] != "nothing") & stated.isna().all(axis=1)
    is_unread |= terms["type"] == "other"
    has_sizes = any(map(rows.map.all, ["value", "split", "from", "dividend"]))
    if is_unread.any() and not has_sizes and stated.isna().all(axis=None):
        raise rows.refusal(f"gives no size for the action {types[is_unread].iloc[0]!r}", "value")
    if is_unread.any():
        raise HfpanelError(
            f"{rows} has the action {types[is_unread].iloc[0]!r} of "
            f"{rows.labels[is_unread].iloc[0]}, which is no split or cash dividend of a known "
            "size. Give it as one, or remove it."
        )
    return found.mask(is_open, stated, axis=0)


def _doubt_currencies(rows: Reading, is_paid: pd.Series) -> None:
    home = home_of(rows.ds.attrs.get("tz"))
    codes = set(rows.text(rows.map.one("currency"))[is_paid]) - {"", "$"}
    if codes and {code if "p" in code[2:] else code.upper() for code in codes} != {
        home and home.currency
    }:
        rows.doubt(
            f"the dividends are in {listing(sorted(codes))}, and were taken to be in the unit of "
            "the prices. If they are not, convert them. If they are, ignore that column."
        )


def _refuse_faults(rows: Reading, actions: pd.DataFrame) -> None:
    is_odd = ~(actions["split"].between(0, np.inf, "neither") & (actions["dividend"] >= 0))
    for row in actions[is_odd].itertuples():
        raise HfpanelError(
            f"{rows} has a split of {row.split:g} and a dividend of {row.dividend:g} for "
            f"{row.asset}. A split is the new shares for each old one, as 2 or 1:10, and a "
            "dividend is the cash for each share."
        )
    if len(odd := rows.labels[actions.index][actions["day"].isna() | actions["asset"].isna()]):
        raise HfpanelError(f"{rows} has a row without its asset or its date: {odd.iloc[0]!r}.")
    ordered = actions.sort_values("dividend")
    before = ordered.groupby(["asset", "day"])["dividend"].shift()
    is_near = ordered["dividend"] - before <= _ROUNDING_CASH + _ROUNDING_SHARE * before
    is_repeat = (before > 0) & is_near
    splits = actions[actions["split"] != 1]
    split_twice = splits["asset"][splits.duplicated(["asset", "day"])]
    if repeats := [*ordered["asset"][is_repeat], *split_twice]:
        raise HfpanelError(f"{rows} repeats an action of {repeats[0]}. Keep one of each.")


def _is_yahoos(rows: Reading) -> bool:
    """Its dividends are for the shares of today, after every later split."""
    named = {rows.headings[i] for role in ("dividend", "split") for i in rows.map.all(role)}
    return named == {"Dividends", "Stock Splits"} and "dividend" not in rows.map.given


def _actions(rows: Reading) -> pd.DataFrame:
    days = rows.ds.indexes.get("day")
    if len(rows.rows) and not isinstance(days, pd.DatetimeIndex):
        raise HfpanelError("actions has dates, and the panel's days are none. Assign some.")
    dates = rows.dates(rows.map.one("date"))
    if isinstance(days, pd.DatetimeIndex):
        rows.set_aside(dates <= days.min(), "before the panel's first night")
    found = _by_type(rows, _in_own_columns(rows)).fillna({"split": 1, "dividend": 0})
    _doubt_currencies(rows, found["dividend"] > 0)
    actions = found.assign(asset=rows.assets, day=dates[rows.rows], is_restated=_is_yahoos(rows))
    actions = actions[(actions["split"] != 1) | (actions["dividend"] != 0)]
    _refuse_faults(rows, actions)
    return actions[["asset", "day", "split", "dividend", "is_restated"]]


ACTIONS = Kind(
    name="actions",
    roles=[
        Role(
            "date",
            [
                f"ex(div(idend)?|split|right)?{_DATE}?|(div(idend)?|split)ex{_DATE}",
                f"(effective|execution|split){_DATE}",
                f"(div(idend)?|action|event)?{_DATE}",
                words.PLAIN_DATE.lstrip("|"),
            ],
            fits=could_be_dates,
            shows=_is_any_date,
        ),
        Role("split", ["(stock)?splits?(ratio|factor|coefficient)?"], _has_no_dates),
        Role(
            "from",
            ["(split|ratio)?from(factor)?|forfactor|denominator|old(shares|rate)?"],
            _has_no_dates,
        ),
        Role("to", ["(split|ratio)?to(factor)?|numerator|new(shares|rate)?"], _has_no_dates),
        Role(
            "dividend",
            [
                f"(unadj(usted)?|raw)({_DIVIDEND}|value|amount)",
                f"((ex)?{_DIVIDEND}|cash(amount)?|dps|divcash){_UNIT}",
            ],
            _has_no_dates,
        ),
        Role(
            "extra",
            [f"((short|long)term)?cap(ital)?gains?|(special|extra){_DIVIDEND}"],
            _has_no_dates,
            ties="all",
        ),
        Role(
            "type",
            [
                "(corporate|div(idend)?|ca)?(action|event)?(type|kind)"
                "|(corporate)?actions?|event|purpose|subject",
                "details|terms",
            ],
            is_filled,
        ),
        Role("value", [f"value|(gross)?amount{_UNIT}|ratio|factor"], _has_no_dates, ties="all"),
        Role("currency", [words.CURRENCY], ties="first"),
    ],
    needs=[["date"], ["dividend", "split", "from", "to", "extra", "type", "value"]],
    harmless=f"{words.NAME}|{words.LABEL}|{words.BESIDE_EX_DATE}|{words.BESIDE_ACTIONS}",
    apply=_actions,
)


def read_actions(given: object, ds: xr.Dataset, choices: Choices | None = None) -> pd.DataFrame:
    """Rows of an ``asset``, an ex-``day``, a ``split`` or 1, and a ``dividend`` or 0.

    A dividend that ``is_restated`` has been divided by all the later splits.
    """
    if not isinstance(given, str | os.PathLike | pd.DataFrame):
        raise HfpanelError(f"actions is a DataFrame or a file, and no {type(given).__name__}.")
    if isinstance(given, pd.DataFrame) and given.columns.empty:
        given = pd.DataFrame(columns=["asset", "date", "split"])
    return read(ACTIONS, given, ds, choices)
