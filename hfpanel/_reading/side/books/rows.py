"""What each row is: a holding, cash, a total, or something else that has a holding's label."""

import re
from typing import NamedTuple

import pandas as pd

from ...._core.errors import listing
from ...columns.cells import plain_name
from .. import markets, words
from ..table import is_blank
from ..words import mentions
from .entries import Entries, each_distinct
from .money import Currencies
from .sections import Sections, find_sections

#: An option's terms in a description: a put or call with a strike, and no fund that writes them.
_OPTION = re.compile(r"(?i)(?!.*(covered|write|etf|fund))(?=.*\d).*(\b(put|call)\b|\d ?[PC]$)")


class Rows(NamedTuple):
    """These are along the rows."""

    is_held: pd.Series  # it is one of the panel's assets
    is_cash: pd.Series
    is_total: pd.Series
    #: The panel's label, or else words for what the row holds.
    names: pd.Series
    sections: Sections


def _texts(entries: Entries) -> list[int]:
    return [i for i in entries.rows if i != entries.asset and not entries.is_numeric(i)]


def _totals(entries: Entries) -> pd.Series:
    is_named = entries.mentioning(words.TOTAL, [entries.asset])
    is_unnamed = is_blank(entries.labels) & entries.mentioning(words.TOTAL, _texts(entries))
    return ~entries.known & (is_named | is_unnamed)


def _doubt_cash(entries: Entries, names: list[int], is_unsure: pd.Series) -> None:
    """USD and CASH are tickers too. Only their names can show it."""
    for i in names[:1]:
        cells = entries.rows[i][is_unsure]
        labels = entries.labels[is_unsure]
        is_company = cells.str.contains(" ") & labels.str.fullmatch("[A-Z]{3,4}")
        is_company &= cells.str[:3].str.upper() != labels.str[:3]  # "USD account" restates it
        for row in cells.index[is_company][:1]:
            entries.doubt(
                f"{entries.labels[row]} was left out as cash, though it is called {cells[row]!r}. "
                "If it is a holding, the panel lacks it."
            )


def _cash(entries: Entries, sections: Sections) -> pd.Series:
    """A label such as USD or NOK may be a ticker too, and then the rest of its row tells."""
    labels = each_distinct(entries.labels, plain_name)
    is_code = labels.str.fullmatch(f"({words.CURRENCIES})(curncy)?")
    is_worded = entries.mentioning(f"{words.CASH}|^currency$|^fx$", [entries.asset])
    names = entries.headed(words.NAME, _texts(entries))
    # A broker's "Type" may say Cash in every row, to mean that nothing is on margin.
    stocks = entries.known & ~is_code & ~is_worded
    telling = [i for i in _texts(entries) if not entries.mentioning(words.CASH, [i])[stocks].any()]
    classes = entries.headed(words.CLASS, telling)
    is_classed = entries.mentioning(f"{words.CASH}|^currency$|forex|^fx$", classes)
    is_classed |= each_distinct(sections.title, lambda title: mentions(words.CASH, title))
    is_described = entries.mentioning(words.MONEY_WORDS, {*telling, *names})
    is_bare = is_blank(entries.labels) | entries.labels.str.endswith("**")
    is_unknown_cash = (
        is_worded
        | is_classed
        | entries.mentioning("money market", names)
        | labels.str.fullmatch(f"({words.PLAIN_CURRENCIES})|({words.CURRENCIES})curncy")
        | (is_code & is_described)
        | (is_bare & entries.mentioning(words.CASH, {*telling, *names}))
    )
    is_said = entries.mentioning(words.CASH, {*telling, *names})
    _doubt_cash(entries, names, is_unknown_cash & ~entries.known & ~is_described & ~is_classed)
    is_known_cash = (is_code & is_said) | (is_worded & is_classed)
    is_known_cash |= is_worded & (entries.assets != entries.labels)  # Cash is not the ticker CASH
    return is_unknown_cash.where(~entries.known, is_known_cash).astype(bool)


def _instruments(entries: Entries, sections: Sections) -> pd.Series:
    """Words for each row that is an option or a bond, and so not the share whose ticker it has."""
    found = pd.Series("", entries.rows.index, object)

    def note(cells: pd.Series, where: pd.Series) -> None:
        found[where & (found == "")] = cells[where].str.lower()

    for i in (i for i in _texts(entries) if i in entries.free):
        cells = entries.rows[i]
        if entries.headed(words.PUT_OR_CALL, [i]):
            is_other = cells.str.fullmatch("(?i)p|c|put|call")
            note(cells.str[:1].str.lower().map({"p": "put", "c": "call"}).astype(object), is_other)
        elif entries.headed(words.NAME, [i]):
            is_other = each_distinct(cells, lambda cell: bool(_OPTION.match(cell)))
            note(cells, is_other)
        elif entries.headed(words.CLASS, [i]) or not entries.headed(words.DESCRIBES, [i]):
            is_other = entries.mentioning(words.NO_SHARE, [i])
            note(cells, is_other)
        else:
            continue
        if (is_other & entries.known).any():
            entries.take("instrument", [i], "its values")
    for i in entries.headed("strike(price)?"):
        has_strike = entries.is_number(i) & entries.rows[i].str.contains("[1-9]")
        note(pd.Series("option", found.index), has_strike)
        entries.take("instrument", [i])
    is_debt = entries.mentioning("bonds?|fixed income", entries.headed(words.CLASS))
    for i in entries.headed("maturity(date)?"):  # a fund of bonds has none
        note(pd.Series("bond", found.index), is_debt & ~is_blank(entries.rows[i]))
    titles = sections.title
    note(titles, each_distinct(titles, lambda title: mentions(words.NO_SHARE, title)))
    return found


def _namesakes(entries: Entries, countries: pd.Series) -> pd.Series:
    """One ticker under two countries and two names is two companies. The panel's is at home."""
    found = pd.Series(None, countries.index, object)
    names = entries.headed(words.NAME)
    if (home := entries.panel.home) and names:
        is_home = each_distinct(countries, lambda text: mentions(home.country, text)).astype(bool)
        is_other = ~is_home & ~is_blank(countries) & entries.known
        is_twice = entries.assets.isin(set(entries.assets[is_home]) & set(entries.assets[is_other]))
        is_twice &= entries.rows[names[0]].groupby(entries.assets).transform("nunique") > 1
        for row in countries.index[is_twice & (is_home | is_other)]:
            found.at[row] = home if is_home[row] else markets.ELSEWHERE
    return found


def _listings(entries: Entries, currencies: Currencies) -> tuple[pd.Series, pd.Series]:
    """Each row's market, if it says, and its words for that."""
    rows = entries.rows
    column = entries.map.one("exchange")
    countries = entries.headed(words.COUNTRY)
    said = pd.Series("", rows.index, object) if column is None else rows[column]
    listed = each_distinct(said, markets.of_exchange)
    if countries and "exchange" not in entries.map.given:
        places = rows[countries[0]] + "|" + currencies.listing
        inferred = each_distinct(places, lambda text: markets.of_place(*text.rsplit("|", 1)))
        inferred = inferred.where(inferred.notna(), _namesakes(entries, rows[countries[0]]))
        said = said.where(listed.notna(), rows[countries[0]].where(inferred.notna(), said))
        listed = listed.where(listed.notna(), inferred)
    return listed, said


def _doubt_countries(entries: Entries, currencies: Currencies, is_unplaced: pd.Series) -> None:
    """A country alone is no listing, but a doubt if the panel lacks most of its rows."""
    home = entries.panel.home
    for i in entries.headed(words.COUNTRY)[:1] if home else ():
        assert home
        countries = entries.rows[i]
        is_home = entries.mentioning(home.country, [i]) | (currencies.listing == home.currency)
        is_odd = entries.known.groupby(countries).transform("mean") < 0.5
        is_odd &= is_unplaced & ~is_home & ~is_blank(countries) & (entries.labels == entries.assets)
        if is_odd.any():
            entries.doubt(
                f"{entries.quoted(i)} puts {listing(entries.labels[is_odd].unique())} abroad, "
                "among assets that the panel lacks. If any is a namesake, change its label."
            )


def _foreign(entries: Entries, currencies: Currencies, is_share: pd.Series) -> pd.Series:
    """Where each of the panel's namesakes is listed, if that is on another market.

    A file that has only the panel's assets, all abroad, is a book of them that is held there.
    """
    listed, said = _listings(entries, currencies)
    home = entries.panel.home
    if home is None and listed[entries.known].notna().any():
        home = listed[entries.known].value_counts().index[0]
    is_home = each_distinct(listed.fillna(""), lambda market: market == home).astype(bool)
    is_abroad = listed.notna() & ~is_home & is_share
    is_strange = entries.known & is_share & listed.isna() & ~is_blank(said)
    is_strange &= ~said.str.contains("(?i)no market|unlisted")
    if is_strange.any() and (is_home & is_share).any():
        entries.doubt(
            f"{listing(entries.labels[is_strange].unique())} is listed on "
            f"{listing(map(repr, said[is_strange].unique()))}, and was taken for the panel's asset "
            "of that name. If it is a namesake, change its label."
        )
    _doubt_countries(entries, currencies, is_share & listed.isna())
    is_mixed = (is_home & is_share).any() or (is_abroad & ~entries.known).any()
    return said.where(is_abroad & is_mixed, "")


def sort_rows(entries: Entries, currencies: Currencies) -> Rows:
    is_total = _totals(entries)
    sections = find_sections(entries, is_total)
    is_cash = _cash(entries, sections) & ~is_total & ~sections.is_title
    names = entries.assets.fillna(entries.labels).astype(object)
    is_held = entries.known & ~is_cash
    if not entries.wide:
        instruments = _instruments(entries, sections)
        places = _foreign(entries, currencies, ~is_cash & ~is_total)
        is_derived = is_held & (instruments != "")
        is_foreign = is_held & (places != "")
        names[is_foreign] = names + " listed at " + places
        names[is_derived] = instruments + " on " + entries.labels
        is_held &= ~is_derived & ~is_foreign
    names[is_blank(names) & ~is_held] = "(no name)"
    pairs = (entries.labels + " as " + names)[is_held & (entries.labels != names)]
    if len(pairs):
        entries.audit.notes.append(f"Read {listing(pairs.unique())}.")
    return Rows(is_held, is_cash, is_total, names, sections)
