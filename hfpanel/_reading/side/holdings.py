"""A portfolio's weights, from a file."""

import os

import numpy as np
import pandas as pd
import xarray as xr

from ..._core.errors import HfpanelError, check_choice, inform, listing, plural, warn
from ..._core.schema import label_text
from ..._core.study.portfolio import refuse_unknown
from ..columns.cells import plain_name
from . import words
from .entries import Dating, Entries, find_entries
from .table import is_blank, read_table, shapes
from .valuing import has_daily_prices, valued
from .words import heading_name, says


def _columns(entries: Entries, known: pd.Series, dating: Dating, has_prices: bool) -> list[int]:
    """The column of weights or values; or that of quantities, and then any of prices."""
    if entries.wide:
        return entries.others[-1:]
    rows, table = entries.rows[known], entries.table
    among = [i for i in entries.others if i not in dating.columns and not is_blank(rows[i]).all()]
    for pattern in words.WEIGHTS + words.VALUES:
        if len(found := entries.headed(pattern, among)) > 1:
            raise HfpanelError(
                f"{table} has {listing(map(entries.title, found))}, and either could be the "
                "weights. Head the one that is meant 'weight'."
            )
        if found:
            return found
    numeric = [i for i in among if (shapes(rows[i]) == "number").mean() >= 0.5]
    numeric = [i for i in numeric if i not in entries.headed(words.SIDE)]
    whole = [i for i in numeric if rows[i].str.fullmatch(r"\D*\d+([, ]\d{3})*(\.0*)?\D*").all()]
    if counts := entries.headed(words.QUANTITY, numeric) + entries.headed(words.POSITION, whole):
        prices = entries.headed(words.PRICE, numeric)
        if len(counts) == len(prices) == 1 and not entries.headed(words.MULTIPLIER):
            return counts + prices
        is_plain = entries.headed(words.QUANTITY, counts) and not entries.headed(words.MULTIPLIER)
        if has_prices and len(counts) == 1 and is_plain:
            return counts
        raise HfpanelError(
            f"{table} has quantities under {entries.title(counts[0])}, which are no weights "
            "without the price of a share. Add a column 'value', with each "
            "holding's market value, or a column 'weight'."
        )
    if len(numeric) > 1 and numeric[0] == 0 and not entries.headings[0] and 0 in whole:
        numeric = numeric[1:]  # the rows' numbers
    if len(usable := [i for i in numeric if i not in entries.headed(words.NO_WEIGHT)]) != 1:
        has = f"numbers under {listing(map(entries.title, numeric))}" if numeric else "no numbers"
        raise HfpanelError(
            f"{table} has {has}, and no column that is clearly the weights. Head one 'weight' or "
            "'value'."
        )
    return usable


def _signs(entries: Entries, values: pd.Series) -> pd.Series:
    """The values, with those of short positions negative."""
    table, rows = entries.table, entries.rows.loc[values.index]
    texts = {i: rows[i].str.lower().str.replace(r"[\s_]", "", regex=True) for i in entries.others}
    plain = [i for i, text in texts.items() if text.isin(["long", "short"]).any()]
    lettered = [i for i, text in texts.items() if {*text} == {"l", "s"}]
    if not (sides := entries.headed(words.SIDE) or plain or lettered):
        rest = pd.concat([entries.titles[-1:], entries.rows.drop(values.index)]).fillna("")
        if (values >= 0).all() and _mentions(rest, "shorts?(positions?|book)?").any():
            raise HfpanelError(
                f"{table} has a section of short positions, and no negative number. Give those "
                "a minus sign, or add a column 'side' with long and short."
            )
        return values
    signs = texts[sides[0]].map(words.SIGNS)
    if len(odd := rows[sides[0]][signs.isna() & (values != 0)]):
        raise HfpanelError(
            f"{table} has {odd.iloc[0]!r} under {entries.title(sides[0])}. Write long or short."
        )
    if (clash := (signs > 0) & (values < 0)).any():
        raise HfpanelError(
            f"{table} calls {listing(entries.labels[values.index][clash])} long, with a negative "
            "number. Mend one of the two."
        )
    return values.abs() * signs.fillna(0)


def _mentions(rows: pd.DataFrame, pattern: str) -> pd.Series:
    found = pd.Series(False, rows.index)
    for _, cells in rows.items():
        found |= cells.isin([x for x in cells.unique() if says(pattern, plain_name(x))])
    return found


def is_cash(entries: Entries, known: pd.Series) -> pd.Series:
    """A label such as USD may be a fund's too, and then the rest of its row tells."""
    own, rest = entries.rows[[entries.asset]], entries.rows[entries.others]
    described = _mentions(rest, ".*cash.*|usdollars?")
    classed = _mentions(entries.rows[entries.headed(words.CLASS)], words.CASH)
    foreign = _mentions(own, words.CASH) | classed | (is_blank(entries.labels) & described)
    return foreign.where(
        ~known,
        (_mentions(own, words.CURRENCIES) & described) | (classed & _mentions(own, words.CASH)),
    )


def is_total(entries: Entries, known: pd.Series) -> pd.Series:
    unnamed = is_blank(entries.labels) & _mentions(entries.rows[entries.others], words.TOTAL)
    return ~known & (_mentions(entries.rows[[entries.asset]], words.TOTAL) | unnamed)


def _values(entries: Entries, columns: list[int], known: pd.Series) -> pd.Series:
    """Each row's number. Lines of text, as in a footer, have none."""
    table, name = entries.table, heading_name(entries.headings[columns[0]])
    cells = entries.rows[columns]
    figures = (cells.apply(shapes) == "number").all(axis=1)
    if entries.wide:  # a grid leaves a cell empty for what is not held
        needed = ~is_blank(cells[columns[0]])
    else:
        amid = figures[::-1].cummax()[::-1] & ((entries.rows != "").sum(axis=1) > 1)
        needed = known | (amid & ~is_blank(entries.labels) & ~is_cash(entries, known))
    if len(odd := entries.rows[needed & ~figures]):
        raise HfpanelError(
            f"{table} has {odd[columns[-1]].iloc[0]!r} where a number belongs, for "
            f"{odd[entries.asset].iloc[0]}. Mend it, or write 0."
        )
    spilt = entries.rows[figures & (entries.rows.iloc[:, -1] != "")]
    if len(spilt) and entries.headings[columns[0]] and not entries.headings[-1]:
        raise HfpanelError(
            f"{table} has more cells than headings in the row {', '.join(spilt.iloc[0])!r}. A "
            "number that holds the separator needs quotes."
        )
    small = any(says(pattern, name) for pattern in words.WEIGHTS) and "bp" not in name
    rows, text = entries.rows[figures], cells[columns[0]][figures]
    values = table.numbers(text, rows, small or text.str.endswith("%").any())
    if columns[1:]:
        return values * table.numbers(rows[columns[1]], rows)
    scale = 100 if says(".*(percent|pct).*", name) else 10_000 if says(".*bps?", name) else 1
    values = values.where(text.str.contains("%"), values / scale)
    _doubt_units(entries, columns[0], values[~is_total(entries, known)[figures]], small, scale)
    return values


def _doubt_units(entries: Entries, column: int, values: pd.Series, share: bool, scale: int) -> None:
    start = f"In {entries.table}, the numbers under {entries.title(column)}"
    each = values.groupby(entries.labels[values.index]).last()
    if share and scale == 1 and 90 < each.sum() < 110:
        warn(
            f"{start} were read as they are, and sum to {each.sum():.4g}. If they are in per cent, "
            "head them 'weight (%)'."
        )
    if scale == 100 and 0.0095 < each.sum() < 0.0105 and len(each) > 1:
        warn(
            f"{start} were read as per cent, and sum to only 1%. If they are shares of 1, head "
            "them 'weight'."
        )
    converted = share or says(words.VALUES[0], heading_name(entries.headings[column]))
    for i in () if converted else entries.headed(words.CURRENCY)[:1]:
        if len(several := {*entries.rows[i][values.index]} - {""}) > 1:
            warn(
                f"{start} were read as one currency, though it names {listing(sorted(several))}. "
                "If they are not, convert them."
            )


def _exposure(weights: pd.Series) -> str:
    return f"gross {weights.abs().sum():,.6g} and net {round(weights.sum(), 12) + 0:,.6g}"


def read_holdings(
    path: str | os.PathLike[str], ds: xr.Dataset, unknown: str = "refuse", quiet: bool = False
) -> pd.Series | pd.DataFrame:
    """The weights by asset; and by day too, if the file has dates."""
    check_choice("unknown", unknown, ("refuse", "drop"))
    assets = pd.Series(ds.get_index("asset"), ds.get_index("asset").astype(str))
    entries = find_entries(table := read_table(path), assets.index)
    known = entries.labels.isin(assets.index)
    dating = Dating.of(entries, known, lists=False)
    columns = _columns(entries, known, dating, has_daily_prices(ds))
    values = _values(entries, columns, known)
    cash, total = (each(entries, known)[values.index] for each in (is_cash, is_total))
    if is_blank(entries.labels[values.index[-1:]]).all():  # a last line may be a bare sum
        sums = values[:-1][~total[:-1]].sum(), values[:-1][~total[:-1]].abs().sum()
        total.iloc[-1] |= np.isclose(values.iloc[-1], sums, rtol=0.005).any()
    spare = values[cash & ~total]
    values = _signs(entries, values[~cash & ~total])
    lacking = values[~known[values.index] & (values != 0)]
    left_out = [f"cash ({listing(entries.labels[spare.index].unique(), 3)})"] * bool(len(spare))
    left_out += ["totals"] * bool(total.any())
    if len(lacking):
        sizes = values.abs().groupby(entries.labels[values.index].replace("", "(no name)")).sum()
        if unknown == "refuse":
            raise refuse_unknown(f"The holdings in {table}", sizes, assets.index)
        names, share = entries.labels[lacking.index].unique(), lacking.abs().sum() / sizes.sum()
        left_out.append(f"{listing(names)}, which the panel lacks ({share:.1%} of the book)")
    # Rows that are left out keep their dates, since each date ends the holdings before it.
    others = entries.rows.loc[[*spare.index, *values.index[~known[values.index]]]]
    others = others[~known[others.index]].drop_duplicates([entries.asset, *dating.columns])
    values = values[known[values.index]]
    weights, when = dating.spread(
        values.reindex(values.index.union(others.index), fill_value=0), ds
    )
    weights = weights.T.loc[weights.T.index.isin(assets.index)].rename(index=assets).T
    if not entries.wide and len(columns) == 1 and entries.headed(words.QUANTITY, columns):
        weights = valued(weights, ds)
        when = f", valued at each day's last close{when}"
    if not quiet:
        _describe(entries, columns, weights, when, left_out, ds)
    return weights


def _describe(
    entries: Entries,
    columns: list[int],
    weights: pd.Series | pd.DataFrame,
    when: str,
    left_out: list[str],
    ds: xr.Dataset,
) -> None:
    last, source = weights, " times ".join(map(entries.title, columns))
    if isinstance(weights, pd.DataFrame):
        inside = weights[: ds["day"].values.max()]
        last, when = inside.iloc[-1], f"{when}. On {label_text(inside.index[-1])}"
        if early := int((~inside.any(axis=1).cummax()).sum()):
            warn(
                f"{entries.table} holds nothing on the panel's first {plural(early, 'day')}, so "
                "the portfolio has no return on those. If that is not meant, check its dates."
            )
    inform(
        f"Weights: from {'the cells' if entries.wide else source} of {entries.table}{when}: "
        f"{plural(int((last != 0).sum()), 'holding')}, {_exposure(last)}."
        + f" Left out: {'; '.join(left_out)}."
        * bool(left_out)
    )
