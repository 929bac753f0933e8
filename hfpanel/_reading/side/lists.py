"""Lists of assets, and groups of days, from files."""

import os

import pandas as pd
import xarray as xr

from ..._core.errors import HfpanelError, inform, listing, plural, warn
from ..._core.groups import OTHER
from . import words
from .entries import Dating, Entries, find_entries
from .holdings import is_cash, is_total
from .table import SideTable, is_blank, is_dated, read_table, shapes
from .words import heading_name, says


def _answers(cells: pd.Series) -> pd.Series:
    """In lower case, with 1 and 0 however they are written. A blank is 0."""
    numbers = pd.to_numeric(cells.str.normalize("NFKC").str.replace(",", "."), errors="coerce")
    return cells.str.lower().mask(is_blank(cells) | (numbers == 0), "0").mask(numbers == 1, "1")


def _flags(entries: Entries, known: pd.Series, dating: Dating, option: str) -> pd.Series:
    """Whether each row puts its asset on the list."""
    table, listed = entries.table, pd.Series(True, entries.rows.index)
    among = [i for i in entries.others if i not in dating.columns]
    texts = {i: _answers(entries.rows[i]) for i in among}
    if entries.wide:
        text = texts[among[-1]]
        return ~(text.isin(words.NO) | text.str.fullmatch(r"[-+]?[0.,]+%?"))
    for i in among:
        seen, name = set(texts[i][known]), heading_name(entries.headings[i])
        if seen & words.CHANGES and seen <= words.CHANGES | words.NO:
            raise HfpanelError(
                f"{table} lists changes under {entries.title(i)}, and not members. Give each "
                "asset a row, with columns 'start' and 'end'."
            )
        banned, answers = says(words.EXCLUSION, name), words.YES | words.NO
        titled = banned or says(words.FLAG, name)
        numbers = any(says(pattern, name) for pattern in words.WEIGHTS + words.VALUES)
        if titled and seen <= answers and not is_blank(entries.rows[i]).all():
            listed &= texts[i].isin(words.YES) != (banned and option != "exclude")
        elif titled and seen & (answers - {"0"}) and name != "index":
            odd = listing(map(repr, sorted(seen - answers)))
            raise HfpanelError(f"{table} has {odd} under {entries.title(i)}. Write 1 or 0.")
        elif (
            seen <= answers and seen & words.YES and seen & words.NO and (name or i) and not numbers
        ):
            warn(
                f"{table} has yes and no under {entries.title(i)}, which was passed over. If it "
                "says which assets are on the list, head it 'member'."
            )
    return listed


def _as_column(table: SideTable, assets: pd.Index) -> SideTable:
    """Labels that stand side by side without a heading, one under another."""
    cells, known = pd.Series(table.cells.to_numpy().ravel()), table.cells.isin(assets)
    across = (table.cells.where(known).nunique(axis=1) > 1).mean() >= 0.5 and known.iloc[0].any()
    only_labels = shapes(cells[~cells.isin(assets)]).isin(["text", "missing"]).all()
    if not (across and only_labels):
        return table
    return SideTable(table.source, pd.DataFrame({0: ["asset", *cells[cells != ""]]}, dtype=object))


def read_labels(
    path: str | os.PathLike[str], ds: xr.Dataset, option: str
) -> list[object] | pd.DataFrame:
    """The panel's assets that a file lists; by day, if it has dates."""
    assets = pd.Series(ds.get_index("asset"), ds.get_index("asset").astype(str))
    entries = find_entries(table := _as_column(read_table(path), assets.index), assets.index)
    labels = entries.labels
    known = labels.isin(assets.index)
    listed = _flags(entries, known, dating := Dating.of(entries, known, lists=True), option)
    lines = (entries.rows != "").sum(axis=1) < min(2, entries.rows.shape[1])  # as in a footer
    rows = known | ~(is_blank(labels) | lines | is_total(entries, known))
    if len(unknown := labels[rows & listed & ~known & ~is_cash(entries, known)].unique()):
        warn(f"{table} names {listing(unknown)}, which the panel lacks.")
    found, when = dating.spread(listed[rows], ds)
    found = found.T.loc[found.T.index.isin(assets.index)].rename(index=assets).T
    if isinstance(found, pd.DataFrame):
        inside = found[: ds["day"].values.max()]
        if dating.date is not None and (early := int((~inside.any(axis=1).cummax()).sum())):
            warn(
                f"{table} lists nothing for the panel's first {plural(early, 'day')}. If that is "
                "not meant, check its dates."
            )
        found = found if len(inside.drop_duplicates()) > 1 else inside.iloc[0]
    count = int(found.any().sum() if isinstance(found, pd.DataFrame) else found.sum())
    inform(f"{option.title()}: {plural(count, 'asset')} from {table}{when}.")
    if option == "controls" and isinstance(found, pd.DataFrame):
        raise HfpanelError(f"{table} changes by day, and controls cannot. Leave its dates out.")
    return found if isinstance(found, pd.DataFrame) else found.index[found].tolist()


def read_groups(path: str | os.PathLike[str], ds: xr.Dataset) -> pd.Series:
    """Each day's label, from a file of dates and labels. Days that it lacks are "other"."""
    cells = (table := read_table(path)).cells
    titled = cells[:20].map(lambda cell: bool(cell) and says(words.DATE, heading_name(cell))).any()
    dated = pd.DataFrame({i: is_dated(cells[i], titled[i]) for i in cells})
    if "day" not in ds.indexes or ds["day"].dtype.kind != "M" or not dated.any(axis=None):
        raise HfpanelError(
            f"{table} needs a column of dates like 2024-03-01, and the panel days that are dates."
        )
    column = dated.sum().idxmax()
    # Titles and footers are lines of text, and a heading is above the first cell with a figure.
    figures = cells[column].str.match(r"\d") | dated[column]
    rows = cells[
        figures.cummax() & (figures[::-1].cummax()[::-1] | ((cells != "").sum(axis=1) > 1))
    ]
    above = cells[~figures.cummax()][-1:].to_numpy().tolist()
    rows = rows[(rows != above[0]).any(axis=1)] if above else rows
    others = [i for i in rows if i != column and (rows[i] != "").any()]
    if others[1:] and others[0] == 0 and (rows[0].str.isdigit().all() and rows[0].is_unique):
        others = others[1:]  # the rows' numbers
    if others[1:] and above:
        others = [i for i in others if says(words.GROUP, heading_name(above[0][i]))] or others
    if len(others) > 1 or (dated.loc[rows.index, others].all(axis=None) and others):
        raise HfpanelError(
            f"{table} has {plural(len(others), 'other column')} beside its dates. Give each day a "
            "row, with its date and one label, or head the labels 'group'."
        )
    dates = table.dates(rows[column], ds.attrs.get("tz"))
    labels = rows[others[0]].replace("", OTHER) if others else pd.Series("listed", rows.index)
    if dates.isna().any():
        raise HfpanelError(f"{table} has no date for {listing(labels[dates.isna()])}. Add it.")
    pairs = pd.DataFrame({"day": dates, "group": labels}).drop_duplicates()
    if len(twice := pairs["day"][pairs["day"].duplicated()].dt.date):
        raise HfpanelError(f"{table} gives two labels for {listing(twice)}. Keep one of each.")
    if not pairs["day"].isin(ds.indexes["day"]).any():
        raise HfpanelError(
            f"{table} names none of the panel's days. Check it, and the panel's span."
        )
    return pairs.set_index("day")["group"].reindex(ds.indexes["day"], fill_value=OTHER)
