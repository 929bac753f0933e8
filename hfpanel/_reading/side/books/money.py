"""The currency of each row, and its amount in that of the book."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ...._core.errors import listing
from .. import words
from ..table import is_blank
from .columns import CURRENCY_SIGNS, HUNDREDTHS, currency_code
from .entries import Entries, each_distinct
from .figures import figures_of

#: A unit of each of the first is worth far more than one of the second, so a rate between two of
#: them shows which way it runs.
_LARGE = frozenset("USD EUR GBP CHF CAD AUD".split())
_SMALL = frozenset("JPY KRW INR HKD CNY CNH SEK NOK DKK MXN ZAR TWD".split())
_SAME = 0.03  # the log ratio within which a value is a quantity times a price


class Currencies(NamedTuple):
    """These are along the rows, and empty where the file names none."""

    column: int | None
    codes: pd.Series
    in_hundredths: pd.Series
    listing: pd.Series  # where it trades. A fund may give all amounts in its own.


def find_currencies(entries: Entries) -> Currencies:
    of_listing = entries.map.all("listing currency")
    column = entries.map.one("currency")
    if column is None and of_listing and "currency" not in entries.map.given:
        column = of_listing[0]
    written = pd.Series("", entries.rows.index, object) if column is None else entries.rows[column]
    written = written.mask(is_blank(written), "")
    codes = each_distinct(written, currency_code)
    is_small = written.isin([*HUNDREDTHS]) | written.str.upper().isin(["GBX", "PENCE"])
    traded = each_distinct(entries.rows[of_listing[0]], currency_code) if of_listing else codes
    return Currencies(column, codes, is_small, traded)


def with_signs(currencies: Currencies, amounts: pd.Series) -> Currencies:
    """Without a column of currencies, the sign before each amount may name its own."""
    if currencies.column is not None:
        return currencies
    signs = amounts.str.extract(f"([{''.join(CURRENCY_SIGNS)}])")[0]
    return currencies._replace(codes=signs.map(CURRENCY_SIGNS).fillna("").astype(object))


def _rates(entries: Entries, column: int, codes: pd.Series) -> pd.Series | None:
    """What a unit of each row's currency is worth, if the file shows which way its rates run."""
    rates = figures_of(entries, column, small=True).values
    if not (rates[codes.index] > 0).all():
        return None
    if "rate" in entries.map.given or entries.headed(".*to.+", [column]):
        return rates
    if entries.headed(".*per.+", [column]):
        return 1 / rates
    own = rates[codes.index]
    large = own[codes.isin(_LARGE)].median()
    small = own[codes.isin(_SMALL)].median()
    return rates if small < large else 1 / rates if small > large else None


def conversion(
    entries: Entries, currencies: Currencies, column: int, is_held: pd.Series, ratio: pd.Series
) -> pd.Series:
    """What brings each row's value or price, in a ``column``, to the book's currency.

    ``ratio`` is the amount over the quantity times the price, or NaN. If it is not 1, the amount
    is not in the price's currency, and so has been converted already.
    """
    factor = pd.Series(1.0, entries.rows.index)
    rate = entries.map.one("rate")
    if rate is None and currencies.column is not None:  # beside those, a bare "rate" is no coupon
        rate = entries.take("rate", filter(entries.is_numeric, entries.headed("rate")))
    if entries.headed(words.PRICE_IN_PENCE, [column]):
        factor /= 100
    elif entries.headed(words.IN_ONE_CURRENCY, [column]) and "rate" not in entries.map.given:
        return factor
    is_local = ~(np.log(ratio.abs().where(ratio != 0)).abs() > _SAME)
    is_small = currencies.in_hundredths & is_local
    factor[is_small] = 0.01
    if (is_small & is_held).any():
        entries.audit.notes.append("Amounts in pence were divided by 100.")
        if ratio[is_small & is_held].isna().any():
            entries.doubt(
                f"the numbers under {entries.quoted(column)} were read as pence where the "
                "currency is, though only the prices may be. If so, write GBP."
            )
    codes = currencies.codes[is_held]
    several = sorted({*codes} - {""})
    rates_differ = rate is not None and entries.rows[rate][is_held].nunique() > 1
    is_mixed = len(several) > 1 or (rates_differ and not several)
    is_converted = (~is_local & ~currencies.in_hundredths)[is_held].any()
    if "rate" not in entries.map.given and (not is_mixed or is_converted):
        return factor
    rates = None if rate is None else _rates(entries, rate, codes)
    if rate is not None and rates is not None:
        entries.audit.notes.append(f"Currencies were converted by {entries.quoted(rate)}.")
        return factor * rates.fillna(1)
    if is_mixed:
        source = currencies.column if several else rate
        named = listing(several) if several else "several rates"
        where = "its cells name" if source is None else f"{entries.quoted(source)} names"
        entries.doubt(
            f"the numbers under {entries.quoted(column)} were read as one currency, though {where} "
            f"{named}. If they are not, convert them, or name the rate that multiplies them."
        )
    return factor
