"""Which columns hold the weights, the values, the quantities and the prices."""

from typing import NamedTuple

import pandas as pd

from ...._core.errors import HfpanelError, listing
from .. import words
from ..audit import Use
from .columns import has_whole_numbers
from .entries import Entries
from .figures import figures_of

#: The first of these that a table has gives the book.
_AMOUNTS = ["weight", "value", "quantity"]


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


def find_sources(entries: Entries, is_needed: bool = True, in_money: bool = False) -> Sources:
    """A book ``in_money`` takes no weights."""
    if entries.wide:
        return Sources(None, None, None, None, None, entries.take("weight", [2], "the grid"))
    found = Sources(*map(entries.map.one, Sources._fields))
    has_weights = found.weight is not None or "weight" in entries.map.rivals
    if in_money and has_weights and found.value is None and found.quantity is None:
        raise HfpanelError(
            f"{entries} has weights, and a hedge's weight is minus its position. Head the "
            "columns 'asset' and 'position', with a minus sign for what is short."
        )
    found = found._replace(weight=None) if in_money else found
    is_given = any(entries.map.all(role) for role in entries.map.given & {*_AMOUNTS})
    for role in _AMOUNTS[in_money:] if is_needed and not is_given else ():
        if entries.map.one(role) is not None:
            break
        rivals = entries.map.rivals.get(role)
        if rivals and role == "quantity":
            raise no_values(entries, rivals[0])
        if rivals:
            raise HfpanelError(
                f"{entries} has {listing(map(entries.quoted, rivals))}, and either could be the "
                "weights. Head the one that is meant 'weight'."
            )
    return found


def no_values(entries: Entries, quantity: int) -> HfpanelError:
    unknown = [i for i in entries.free if i != quantity and entries.is_numeric(i)]
    unknown = [i for i in unknown if not entries.headed(words.DESCRIBES, [i])]
    return HfpanelError(
        f"{entries} has quantities under {entries.quoted(quantity)}, which are no weights without "
        "the price of a share. Add a column 'value', with each holding's market value, or a "
        f"column 'weight'. Its columns are {listing(map(entries.quoted, entries.headings), 16)}. "
        f"If the amounts are money, say so: columns={{'value': {entries.quoted(quantity)}}}."
        + (f" Or name the role of {listing(map(entries.quoted, unknown))}." if unknown else "")
    )


def with_lone_column(entries: Entries, sources: Sources, dates: list[int]) -> Sources:
    """Where no heading is known, the only column that could be the weights."""
    if sources.first is not None:
        return sources
    numeric = [i for i in entries.free if i not in dates and entries.is_numeric(i)]
    numeric = [i for i in numeric if not entries.headed(words.SIDE, [i])]
    if len(numeric) > 1 and not entries.headings[numeric[0]] and numeric[0] < entries.asset:
        numeric = numeric[has_whole_numbers(entries.column(numeric[0])) :]  # the rows' numbers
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
