"""Which columns hold the weights, the values, the quantities and the prices."""

from typing import NamedTuple

import pandas as pd

from ...._core.errors import HfpanelError, listing
from .. import words
from .audit import Use
from .entries import Entries
from .figures import figures_of


class Sources(NamedTuple):
    """The columns of amounts. A lone column that no heading explains is in ``other``."""

    weight: int | None
    value: int | None
    quantity: int | None
    price: int | None
    multiplier: int | None
    other: int | None = None

    @property
    def first(self) -> int | None:
        """The one that gives the book, unless the others speak against it."""
        ranked = (self.weight, self.value, self.quantity, self.other)
        return next((i for i in ranked if i is not None), None)


def _best(entries: Entries, patterns: list[str], is_needed: bool) -> list[int]:
    """The column with the most preferred heading."""
    filled = [i for i in entries.free if len(entries.seen(i))]
    for pattern in patterns:
        found = entries.headed(pattern, filled)
        own = [i for i in found if not entries.headed(words.OTHER_WEIGHT, [i])] or found
        if len(own) > 1 and is_needed:
            raise HfpanelError(
                f"{entries} has {listing(map(entries.quoted, own))}, and either could be the "
                "weights. Head the one that is meant 'weight'."
            )
        if own:
            return own if len(own) == 1 else []
    return []


def has_whole_numbers(entries: Entries, column: int) -> bool:
    return bool(entries.seen(column).str.fullmatch(r"\D*\d+([, ]\d{3})*(\.0*)?\D*").all())


def find_sources(entries: Entries, is_needed: bool = True) -> Sources:
    """By their headings. If the user names one, no other that would come before it is sought."""
    if entries.wide:
        return Sources(None, None, None, None, None, entries.take("weight", [2], "the grid"))
    named = {role for role, columns in entries.given.items() if columns}
    is_open = is_needed and not named & {"weight", "value", "quantity"}
    weights = [] if named & {"value", "quantity"} else _best(entries, words.WEIGHTS, is_open)
    weight = entries.take("weight", weights)
    values = [] if "quantity" in named else _best(entries, words.VALUES, is_open and weight is None)
    value = entries.take("value", values)
    numeric = [i for i in entries.free if entries.is_numeric(i)]
    counts = entries.headed(words.QUANTITY, numeric)
    counts += [i for i in entries.headed(words.POSITION, numeric) if has_whole_numbers(entries, i)]
    prices = entries.headed(words.PRICE, numeric)
    if len(counts) > 1 and is_open and weight is None and value is None:
        raise no_values(entries, counts[0])
    return Sources(
        weight,
        value,
        entries.take("quantity", counts if len(counts) == 1 else []),
        entries.take("price", prices if len(prices) == 1 else []),
        entries.take("multiplier", entries.headed(words.MULTIPLIER, numeric)),
    )


def no_values(entries: Entries, quantity: int) -> HfpanelError:
    unknown = [i for i in entries.free if i != quantity and entries.is_numeric(i)]
    unknown = [i for i in unknown if not entries.headed(words.DESCRIBES, [i])]
    return HfpanelError(
        f"{entries} has quantities under {entries.quoted(quantity)}, which are no weights without "
        "the price of a share. Add a column 'value', with each holding's market value, or a "
        "column 'weight'."
        + (f" Or name the role of {listing(map(entries.quoted, unknown))}." if unknown else "")
    )


def with_lone_column(entries: Entries, sources: Sources, dates: list[int]) -> Sources:
    """Where no heading is known, the only column that could be the weights."""
    if sources.first is not None:
        return sources
    numeric = [i for i in entries.free if i not in dates and entries.is_numeric(i)]
    numeric = [i for i in numeric if not entries.headed(words.SIDE, [i])]
    if len(numeric) > 1 and not entries.headings[numeric[0]] and numeric[0] < entries.asset:
        numeric = numeric[has_whole_numbers(entries, numeric[0]) :]  # the rows' numbers
    usable = [i for i in numeric if not entries.headed(words.NO_WEIGHT, [i])]
    if len(usable) != 1:
        seen = sorted([*numeric, *(i for i in [sources.price] if i is not None)])
        has = f"numbers under {listing(map(entries.quoted, seen))}" if seen else "no numbers"
        raise HfpanelError(
            f"{entries} has {has}, and no column that is clearly the weights. Head one 'weight' or "
            "'value'."
        )
    entries.uses[usable[0]] = Use("weight", "the only numbers")
    return sources._replace(other=usable[0])


def first_numbers(entries: Entries, sources: Sources) -> pd.Series:
    """The likeliest amounts, or NaN."""
    if sources.first is None:
        return pd.Series(float("nan"), entries.rows.index)
    return figures_of(entries, sources.first, sources.first == sources.weight).values
