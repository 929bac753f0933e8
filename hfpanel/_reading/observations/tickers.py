"""Whether headings such as O, C, PX or LOW are tickers, and not the fields of one asset."""

import re

import numpy as np

from . import headings
from .head import Head

_TICKER = re.compile(r"[\^$]?[A-Za-z]{1,5}([-./ ]\w{1,3})?|[A-Z]{1,3}\d{1,5}")
_LONGEST = 4  # letters of a ticker that is also a field's name; CLOSE and PRICE are none
_MANY = 8  # columns of prices, beyond what a table of one asset has
_WIDEST = 1.2  # a bar's usual high over its low, or a quote's ask over its bid
_FACTORS = frozenset({"value", "size", "vol"})  # that are also the names of fields
_UNLIKE = 30  # a trade's size moves thousands of times as much as its price, and a factor does not


def _brackets(low: np.ndarray, high: np.ndarray, *inner: np.ndarray) -> bool:
    if not (known := (low > 0) & (high > 0)).any():
        return True
    inside = np.all([~(x < low) & ~(x > high) for x in (low, *inner)], axis=0)
    return bool(inside[known].mean() >= 0.9 and np.median(high[known] / low[known]) < _WIDEST)


def _are_factors(head: Head, names: dict[int, str]) -> bool:
    """Whether a column headed "value" is one of several series that all move alike."""
    fields = {*headings.FIELDS, *headings.ASSETS} & set(names.values())
    if "value" not in fields or not fields <= _FACTORS:
        return False
    own = head.numbers([i for i in names if names[i] == "value"])[:, :1]
    others = head.numbers([i for i in names if names[i] != "value"][:64])
    if head.settings.quantity == "prices":
        with np.errstate(divide="ignore", invalid="ignore"):
            own, others = (np.diff(np.log(each), axis=0) for each in (own, others))
    is_alike = np.nansum(abs(others), axis=0) < _UNLIKE * np.nansum(abs(own))
    has_both_signs = (others > 0).any(axis=0) & (others < 0).any(axis=0)
    return bool((is_alike & has_both_signs).any())


def are_tickers(head: Head, row: list[str], names: dict[int, str]) -> bool:
    """``names`` are the usual names of the ``row``'s headings, by column."""
    if _are_factors(head, names):
        return True
    known = {*headings.FIELDS, *headings.ASSETS}
    alike = {i: name for i, name in names.items() if name in known}
    if not alike or len({row[i] for i in alike}) < len(alike):
        return False
    if any(len(row[i]) > _LONGEST or head.shape(i) == "text" for i in alike):
        return False
    values = dict(zip(alike.values(), head.numbers([*alike]).T, strict=True))
    others = [i for i in names if i not in alike]
    sample = head.numbers(others[:64])
    priced = [
        row[i]
        for i, own in zip(others, sample.T, strict=False)
        if _TICKER.fullmatch(row[i]) and (np.any(own % 1 > 0) or np.isnan(own).all())
    ]
    wide = len(priced) >= 0.8 * sample.shape[1] > 0
    wide &= len(priced) >= _MANY or all(map(str.isupper, priced))
    if any(np.any(x % 1 > 0) for name, x in values.items() if name in headings.CODES):
        return True  # no label is a fraction
    if {"high", "low"} <= set(values):
        low, high = values["low"], values["high"]
        if _brackets(low, high, *(x for name, x in values.items() if name == "open")):
            moves = np.nansum(abs(np.diff(high)))  # a bar's range is of the size of these
            return wide and bool(np.nansum(high - low) > 10 * moves > 0)
        return wide or (not others and bool(np.mean(abs(high - low) > 0.01 * low) > 0.5))
    if {"bid", "ask"} <= set(values):
        return wide and len(priced) >= _MANY and not _brackets(values["bid"], values["ask"])
    codes = any(np.all(x % 1 == 0) for name, x in values.items() if name in headings.ASSETS)
    return wide and (len(priced) >= _MANY or not (codes or ("bid" in values and len(priced) < 2)))
