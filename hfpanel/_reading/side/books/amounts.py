"""Which column holds the book, in what unit, and whether the other amounts bear it out."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...._core.errors import HfpanelError, listing
from .. import words
from ..choices import UNITS
from .columns import has_whole_numbers
from .entries import Entries
from .figures import DRIFT, Figures, figures_of, out_of_proportion
from .money import Currencies, conversion
from .rows import Rows
from .sources import Sources, no_values

_WHOLE = 0.1  # how near to 100 some weights must sum, for that to show that they are per cent
#: Shares of a book are seldom larger than these: each or net, and gross.
_LARGEST_WEIGHT, _LARGEST_GROSS = 3, 10
#: A broker's price is within this factor of the panel's close, unless it is that of another unit:
#: after a split, in another currency, or of a contract whose multiplier is not known.
_SAME_UNIT = 1.2


class Book(NamedTuple):
    """The amounts of all the rows, before their signs are settled."""

    columns: list[int]  # that were multiplied
    figures: Figures
    written: pd.Series  # in the same unit, but each in its own currency
    is_money: bool
    is_shares: bool = False  # they still need the panel's prices


@dataclass
class Amounts:
    """A table's columns of amounts, set against each other."""

    entries: Entries
    sources: Sources
    rows: Rows
    currencies: Currencies
    periods: pd.Series
    accounts: pd.Series
    counted: pd.Series  # the rows of positions and of cash
    units: str | None
    multipliers: pd.Series  # the panel's, or NaN

    def _read(self, column: int | None) -> Figures | None:
        """One that only serves as a check is passed over if it cannot be read."""
        if column is None:
            return None
        is_small = column == self.sources.weight and "bp" not in self.entries.name(column)
        is_needed = column == self.sources.first or self.sources.first == self.sources.quantity
        with contextlib.nullcontext() if is_needed else contextlib.suppress(HfpanelError):
            return figures_of(self.entries, column, is_small)
        return None

    def __post_init__(self) -> None:
        self.figures = {i: each for i in self.sources if (each := self._read(i)) is not None}
        self.held = self.rows.is_held & self.counted

    def signs(self, book: Book) -> dict[int, pd.Series]:
        """The other columns that may show a short position."""
        columns = (self.sources.weight, self.sources.value, self.sources.quantity)
        others = [i for i in columns if i is not None and i not in book.columns]
        if self.entries.headed(words.OTHER_WEIGHT, others[:1]):
            others = others[1:]
        return {i: self.figures[i].values for i in others if i in self.figures}

    def _product(self) -> Figures | None:
        """The quantity times the price."""
        sources = self.sources
        if sources.quantity not in self.figures or sources.price not in self.figures:
            return None
        assert sources.quantity is not None
        product = self.figures[sources.quantity].times(self.figures[sources.price])
        if sources.multiplier in self.figures:
            stated = self.figures[sources.multiplier].values
            return product.scaled(stated.fillna(self.multipliers).fillna(1))
        if self.multipliers[self.held].notna().any():
            product = product.scaled(self.multipliers.fillna(1))
        is_given = "quantity" in self.entries.map.given
        are_contracts = self.entries.headed(words.CONTRACTS, [sources.quantity]) and not is_given
        return None if are_contracts and not self._are_all_futures else product

    @property
    def _are_all_futures(self) -> bool:
        return bool(self.held.any() and self.multipliers[self.held].notna().all())

    def at_own_prices(self, book: Book, unit_values: pd.Series) -> pd.Series:
        """By how much each row's value changes, if its quantity is valued at the panel's close.

        The orders then start from just that quantity.
        """
        if book.is_shares or self.sources.quantity not in self.figures:
            return pd.Series(1.0, book.figures.values.index)
        assert self.sources.quantity is not None
        counts = self.figures[self.sources.quantity].values
        ratios = abs(counts * unit_values / book.figures.values)
        return ratios.where(ratios.between(1 / _SAME_UNIT, _SAME_UNIT), 1.0)

    def _disagreeing(self, first: Figures, second: Figures, *splits: pd.Series) -> str:
        groups = self.periods + "|" + self.currencies.listing + self.currencies.codes
        for split in splits:
            groups = groups + "|" + split.astype(str)
        odd = out_of_proportion(first, second, groups[self.held])
        return listing(self.rows.names[odd].unique(), 3)

    def _check_value(self, value: Figures, product: Figures) -> None:
        entries = self.entries
        sources = self.sources
        assert sources.value is not None and sources.quantity is not None
        assert sources.price is not None
        is_converted = entries.headed(words.IN_ONE_CURRENCY, [sources.value])
        if is_converted and self.currencies.column is None:  # the prices may be in any currency
            return
        classes = [entries.rows[i] for i in entries.headed(words.CLASS, entries.headings)]
        if odd := self._disagreeing(value, product, self.currencies.in_hundredths, *classes):
            entries.doubt(
                f"{entries.quoted(sources.value)} is not in proportion to "
                f"{entries.quoted(sources.quantity)} times {entries.quoted(sources.price)}, as for "
                f"{odd}. Mend the one that is wrong, or name the one that is meant."
            )

    def _check_meaning(self, value: int) -> None:
        """A value may be a future's profit, and an "amount" a number of shares."""
        entries = self.entries
        is_nothing = self.held & (self.figures[value].values == 0)
        for i in entries.headed(words.VALUES[2]):
            if (is_open := is_nothing & entries.rows[i].str.contains("[1-9]")).any():
                entries.doubt(
                    f"{listing(self.rows.names[is_open].unique())} has no value, but some "
                    f"{entries.quoted(i)}, as a future does. To hold it, name that as the value."
                )
        is_priced = self.sources.quantity is None and entries.headed(".*price.*", entries.headings)
        if (
            is_priced
            and entries.name(value) == "amount"
            and has_whole_numbers(entries.column(value))
        ):
            entries.doubt(
                f"{entries.quoted(value)} was read as money, though it has whole numbers beside a "
                "price. If they count shares, name it as the quantity."
            )

    def _check_prices(self, price: int) -> None:
        """An asset's lots have one price now. Its trades had several."""
        prices = self.figures[price].values[self.held]
        keys = [self.rows.names, self.periods, self.currencies.codes]
        is_off = prices > (1 + DRIFT) * prices.groupby(keys).transform("min")
        if is_off.any():
            self.entries.doubt(
                f"{self.entries.quoted(price)} differs between the rows of "
                f"{listing(self.rows.names[is_off.index[is_off]].unique())}, so it may be what was "
                "paid. Give each holding's present price or value."
            )

    def _in_money(self) -> Book | None:
        """From the values, or else from the quantities and prices."""
        sources = self.sources
        product = self._product()
        if sources.value is not None and sources.value in self.figures:
            columns = [sources.value]
            figures = self.figures[sources.value]
        elif product and sources.quantity is not None and sources.price is not None:
            columns = [sources.quantity, sources.price]
            figures = product
        else:
            return None
        return Book(columns, figures, figures.values, is_money=True)

    def _converted(self, book: Book) -> Book:
        product = self._product()
        ratio = book.figures.values / (product.values if product else np.nan)
        factor = conversion(self.entries, self.currencies, book.columns[-1], self.held, ratio)
        return book._replace(figures=book.figures.scaled(factor))

    def _sums(self, values: pd.Series) -> Iterator[float]:
        """The net, gross and long sums of a usual account on a usual date."""
        values = values[self.counted]
        for groups in (self.periods, self.periods + "|" + self.accounts):
            for each in (values, values.abs(), values.clip(lower=0)):
                yield each.groupby(groups).sum().median()

    def _scale(self, column: int, values: pd.Series) -> int:
        """What the numbers of a column are divided by, unless they have a per cent sign."""
        entries = self.entries
        start = f"the numbers under {entries.quoted(column)}"
        if self.units:
            return UNITS[self.units]
        sums = list(self._sums(values))
        is_bare = not entries.rows[column][self.counted].str.contains("%").any()
        if entries.headed(".*bps?", [column]):
            return UNITS["bps"]
        if entries.headed(".*(percent|pct).*", [column]):
            if is_bare and abs(sums[0] - 1) < _WHOLE / 2 and self.counted.sum() > 1:
                entries.doubt(
                    f"{start} were read as per cent, and sum to only 1%. If they are shares of 1, "
                    "head them 'weight'."
                )
            return UNITS["percent"]
        if column != self.sources.weight:
            return 1
        stated = values[self.rows.is_total].tolist()
        if is_bare and any(abs(each / 100 - 1) < _WHOLE for each in sums + stated):
            entries.audit.notes.append("The weights sum to about 100, so they are per cent.")
            return UNITS["percent"]
        largest = values[self.counted].abs().max()
        is_large = max(largest, sums[0]) > _LARGEST_WEIGHT or sums[1] > _LARGEST_GROSS
        if is_large and largest <= 100:
            entries.doubt(
                f"{start} were read as they are, and sum to {sums[0]:.4g}. If they are in per "
                "cent, head them 'weight (%)'."
            )
        return 1

    def _as_given(self, column: int) -> Book:
        figures = self.figures[column]
        scale = self._scale(column, figures.values)
        has_sign = self.entries.rows[column].str.contains("%")
        figures = Figures(*(each.where(has_sign, each / scale) for each in figures))
        is_money = column != self.sources.weight and scale == 1
        return Book([column], figures, figures.values, is_money)

    def _of_lone_column(self, column: int) -> Book:
        book = self._as_given(column)
        entries = self.entries
        is_large = book.figures.values[self.counted].abs().max() > _LARGEST_WEIGHT
        is_explained = entries.headed(f"|{words.MONEY}|{words.POSITION}", [column]) or self.units
        if is_large and not is_explained:
            entries.doubt(
                f"the heading {entries.quoted(column)} is not known, and its numbers were read as "
                "amounts of money. If they are numbers of shares or per cent, name its role."
            )
        return self._converted(book) if is_large else book._replace(is_money=False)

    def _are_by_account(self, weights: Book, money: Book | None) -> bool:
        """Whether each account's weights are shares of that account alone."""
        if not (self.accounts[self.counted].groupby(self.periods).nunique() > 1).any():
            return False
        sums = weights.figures.values[self.counted].groupby(self.periods + self.accounts).sum()
        if self.entries.headed(".*(account|acct).*", weights.columns) or (sums > 1 - _WHOLE).all():
            return True
        if money is None or not self._disagreeing(weights.figures, money.figures):
            return False
        return not self._disagreeing(weights.figures, money.figures, self.accounts)

    def _of_weights(self, column: int, money: Book | None) -> Book:
        entries = self.entries
        weights = self._as_given(column)
        heading = entries.quoted(column)
        is_given = "weight" in entries.map.given
        is_anothers = bool(entries.headed(words.OTHER_WEIGHT, [column]))
        is_whole = money is not None and money.figures.values[self.held].notna().all()
        usable = money if is_whole and not is_given else None
        if not is_given and self._are_by_account(weights, money):
            if usable:
                entries.audit.notes.append(f"{heading} is of each account, so it was not used.")
                return self._converted(usable)
            entries.doubt(
                f"the weights under {heading} seem to be of each account or fund apart, and were "
                "added up as if those were of one size. Add their values, or keep one."
            )
        elif usable and (odd := self._disagreeing(weights.figures, usable.figures)):
            other = " times ".join(map(entries.quoted, usable.columns))
            entries.doubt(
                f"{heading} is not in proportion to {other}, as for {odd}. The book was taken from "
                f"{other if is_anothers else heading}. Name the one that is meant."
            )
            return self._converted(usable) if is_anothers else weights
        elif is_anothers and not money and not is_given and self.sources.quantity is not None:
            entries.doubt(
                f"{heading} may not be the weights of {entries.quoted(self.sources.quantity)}, and "
                "no price can show it. Name the one that is meant."
            )
        return weights

    def book(self, has_prices: bool) -> Book:
        """``has_prices`` says whether the panel could value numbers of shares."""
        sources = self.sources
        money = self._in_money()
        product = self._product()
        if product and sources.value in self.figures and "value" not in self.entries.map.given:
            self._check_value(self.figures[sources.value], product)
        is_given = self.entries.map.given & {"value", "weight"}
        if sources.value is not None and sources.value in self.figures and not is_given:
            self._check_meaning(sources.value)
        if sources.weight is not None:
            return self._of_weights(sources.weight, money)
        if sources.value is not None:
            return self._converted(self._as_given(sources.value))
        if money:
            self._check_prices(money.columns[-1])
            return self._converted(money)
        if sources.other is not None:
            return self._of_lone_column(sources.other)
        assert sources.quantity is not None
        are_shares = self.entries.headed(
            f"(?!{words.CONTRACTS}$){words.QUANTITY}", [sources.quantity]
        )
        is_plain = bool(are_shares) or "quantity" in self.entries.map.given
        is_known = self._are_all_futures or (is_plain and sources.multiplier is None)
        if not (has_prices and is_known):
            raise no_values(self.entries, sources.quantity)
        shares = self.figures[sources.quantity]
        if sources.multiplier in self.figures:
            stated = self.figures[sources.multiplier].values
            shares = shares.scaled((stated / self.multipliers).fillna(1))
        return Book([sources.quantity], shares, shares.values, is_money=True, is_shares=True)
