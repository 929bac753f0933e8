"""Lists of assets, and groups of days, from files."""

import contextlib
import os
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from ..._core.errors import HfpanelError, listing, plural
from ..._core.groups import OTHER
from . import ranges, words
from .books import splits
from .books.audit import Audit, Choices, LeftOut
from .books.dating import date_columns, find_dating
from .books.days import spread
from .books.entries import Entries, each_distinct
from .books.labels import Labels
from .books.layout import naming
from .books.money import find_currencies
from .books.parts import open_entries
from .books.reading import empty_start, of_panel, reporting
from .books.rows import sort_rows
from .books.sources import find_sources, first_numbers
from .table import SideTable, Source, is_blank, is_dated, read_table, read_tables, shapes
from .words import heading_name, says


def _answers(cells: pd.Series) -> pd.Series:
    """In lower case, with 1 and 0 however they are written. A blank is 0."""
    numbers = pd.to_numeric(cells.str.normalize("NFKC").str.replace(",", "."), errors="coerce")
    return cells.str.lower().mask(is_blank(cells) | (numbers == 0), "0").mask(numbers == 1, "1")


def _flags(entries: Entries, option: str) -> pd.Series:
    """Whether each row puts its asset on the list."""
    listed = pd.Series(True, entries.rows.index)
    texts = {i: _answers(entries.rows[i]) for i in ([2] if entries.wide else entries.free)}
    if entries.wide:
        text = texts[2]
        return ~(text.isin(words.NO) | text.str.fullmatch(r"[-+]?[0.,]+%?"))
    for i in texts:
        seen = set(texts[i][entries.known])
        name = entries.name(i)
        is_log = says(words.LEAVERS, name) and entries.rows[i].map(entries.panel.could_be_one).any()
        is_log &= not seen <= words.YES | words.NO
        if is_log or (seen & words.CHANGES and seen <= words.CHANGES | words.NO):
            raise HfpanelError(
                f"{entries} lists changes under {entries.quoted(i)}, and not members. Give each "
                "asset a row, with columns 'start' and 'end'."
            )
        banned = says(words.EXCLUSION, name)
        answers = words.YES | words.NO
        titled = banned or says(words.FLAG, name)
        if titled and seen <= answers and not is_blank(entries.rows[i]).all():
            listed &= texts[i].isin(words.YES) != (banned and option != "exclude")
            entries.take("member or not", [i])
        elif titled and seen & (answers - {"0"}) and name != "index":
            odd = listing(map(repr, sorted(seen - answers)))
            raise HfpanelError(f"{entries} has {odd} under {entries.quoted(i)}. Write 1 or 0.")
        elif seen <= answers and seen & words.YES and seen & words.NO and (name or i):
            entries.audit.doubts.append(
                f"{entries} has yes and no under {entries.quoted(i)}, which was passed over. If it "
                "says which assets are on the list, head it 'member'."
            )
    return listed


def _with_cells_split(table: SideTable, panel: Labels) -> SideTable:
    """A cell that holds several labels, as a row for each."""

    def parts(cell: str) -> list[str]:
        if panel.find(cell):
            return [cell]
        mark = r"\s*[,;|]\s*" if re.search("[,;|]", cell) else r"\s+"
        pieces = [piece.strip("'\"") for piece in re.split(mark, cell.strip("[]{}")) if piece]
        is_list = all(panel.find(piece) or panel.could_be_one(piece) for piece in pieces)
        is_foreign = len(pieces) == 2 and " ".join(pieces) == cell and not panel.find(pieces[1])
        return pieces if pieces and is_list and not is_foreign else [cell]

    cells = table.cells
    most = naming(cells, panel).sum().max()
    for i in cells:
        if cells[i].str.contains(r"[A-Za-z]['\"]?[,;| ]").any():
            split = cells.copy()
            split[i] = each_distinct(cells[i], parts)
            split = split.explode(i, ignore_index=True)
            if naming(split[[i]], panel).sum().max() > most:
                return replace(table, cells=split)
    return table


def _as_column(table: SideTable, panel: Labels) -> SideTable:
    """Labels that stand side by side without a heading, one under another."""
    cells = pd.Series(table.cells.to_numpy().ravel())
    known = naming(table.cells, panel)
    assets = table.cells.apply(panel.match).where(known)
    across = known.iloc[0].any() and (assets.nunique(axis=1) > 1).mean() >= 0.5
    if not (across and shapes(cells[~known.to_numpy().ravel()]).isin(["text", "missing"]).all()):
        return table
    return replace(table, cells=pd.DataFrame({0: ["asset", *cells[cells != ""]]}, dtype=object))


def _members(entries: Entries, ds: xr.Dataset, option: str) -> list[object] | pd.DataFrame:
    if entries.headed(words.LEAVERS, [entries.asset]) and entries.headed(".*add.*"):
        raise HfpanelError(
            f"{entries} lists changes under {entries.quoted(entries.asset)}, and not members. Give "
            "each asset a row, with columns 'start' and 'end'."
        )
    sources = find_sources(entries, is_needed=False)
    rows = sort_rows(entries, find_currencies(entries))
    numbers = None
    with contextlib.suppress(HfpanelError):  # they only help to tell what the dates are
        if sources.first is not None and not entries.wide:
            numbers = first_numbers(entries, sources)[~rows.is_total]
    dating = find_dating(entries, date_columns(entries), numbers)
    listed = _flags(entries, option)
    is_line = entries.filled < min(2, entries.rows.shape[1])  # as in a footer
    is_text = is_line | is_blank(entries.labels)
    is_entry = rows.is_held | ~(is_text | rows.is_total)
    unknown = rows.names[is_entry & listed & ~rows.is_held & ~rows.is_cash].unique()
    if len(unknown):
        entries.audit.doubts.append(f"{entries} names {listing(unknown)}, which the panel lacks.")
    entries.audit.left_out += [LeftOut(name, "not in the panel", np.nan) for name in unknown]
    for reason, which in {"cash": rows.is_cash, "total": rows.is_total, "no": ~listed}.items():
        names = rows.names[which & (not entries.wide)].unique()
        entries.audit.left_out += [LeftOut(name, reason, np.nan) for name in names]
    if not entries.wide:
        splits.doubt_other_assets(entries)
    if not entries.wide and entries.rows.shape[1] > 1:
        splits.doubt_titles(entries, rows, rows.is_held)
    is_other = is_entry & ~rows.is_held
    values, when = spread(entries, dating, listed[rows.is_held], rows.names, is_other, ds)
    found = of_panel(values, entries.panel)
    if isinstance(found, pd.DataFrame):
        inside = found[: ds["day"].values.max()]
        if dating.date is not None and (early := empty_start(inside)):
            entries.audit.doubts.append(
                f"{entries} lists nothing for the panel's first {plural(early, 'day')}. If that is "
                "not meant, check its dates."
            )
        found = found if len(inside.drop_duplicates()) > 1 else inside.iloc[0]
    count = int(found.any().sum() if isinstance(found, pd.DataFrame) else found.sum())
    entries.audit.summary = f"{option.title()}: {plural(count, 'asset')} from {entries}{when}."
    if option == "controls" and isinstance(found, pd.DataFrame):
        raise HfpanelError(f"{entries} changes by day, and controls cannot. Leave its dates out.")
    return found if isinstance(found, pd.DataFrame) else found.index[found].tolist()


def read_labels(
    source: Source,
    ds: xr.Dataset,
    option: str,
    choices: Choices | None = None,
    quiet: bool = False,
    audit: Audit | None = None,
) -> list[object] | pd.DataFrame:
    """The panel's assets that a file lists; by day, if it has dates."""
    choices = choices or Choices()
    audit = audit or Audit()
    panel = Labels(ds)
    with reporting(audit, is_list=True, quiet=quiet):
        tables = read_tables(source, choices.sheet)
        tables = [_as_column(_with_cells_split(table, panel), panel) for table in tables]
        entries = open_entries(tables, panel, choices, audit)
        try:
            return _members(entries, ds, option)
        finally:
            audit.columns = entries.described()


def _label_column(
    table: SideTable, rows: pd.DataFrame, headings: pd.Series, taken: list[int]
) -> int | None:
    others = [i for i in rows if i not in taken and (rows[i] != "").any()]
    if others[1:] and others[0] == 0 and (rows[0].str.isdigit().all() and rows[0].is_unique):
        others = others[1:]  # the rows' numbers
    others = [i for i in others if says(words.GROUP, heading_name(headings[i]))] or others
    if len(others) > 1 or any(is_dated(rows[i]).all() for i in others):
        raise HfpanelError(
            f"{table} has {plural(len(others), 'other column')} beside its dates. Give each day a "
            "row, with its date and one label, or head the labels 'group'."
        )
    return others[0] if others else None


def read_groups(path: str | os.PathLike[str], ds: xr.Dataset) -> pd.Series:
    """Each day's label, from a file of dates or ranges. Days that it lacks are "other"."""
    table = read_table(path)
    cells = ranges.with_ranges_split(table.cells)
    pattern = f"(?!$)({words.DATE}|{words.START}|{words.END})"
    titled = cells[:20].map(lambda cell: says(pattern, heading_name(cell))).any()
    dated = pd.DataFrame({i: is_dated(cells[i], titled[i]) for i in cells})
    if "day" not in ds.indexes or ds["day"].dtype.kind != "M" or not dated.any(axis=None):
        raise HfpanelError(
            f"{table} needs a column of dates like 2024-03-01, and the panel days that are dates."
        )
    column = dated.sum().idxmax()
    # Titles and footers are lines of text, and a heading is above the first cell with a figure.
    figures = cells[column].str.match(r"\d") | dated[column]
    is_inside = figures[::-1].cummax()[::-1] | ((table.cells != "").sum(axis=1) > 1)
    above = cells[~figures.cummax()]
    headings = above.iloc[-1] if len(above) else pd.Series("", cells.columns)
    rows = cells[figures.cummax() & is_inside]
    rows = rows[(rows != headings).any(axis=1)]
    columns = [i for i in cells if dated[i][rows.index].any() or ranges.is_end(headings[i])]
    column = next((i for i in columns if says(words.START, heading_name(headings[i]))), column)
    end = ranges.end_column(headings, [column, *(i for i in columns if i != column)])
    label = _label_column(table, rows, headings, [column] if end is None else [column, end])
    labels = pd.Series("listed", rows.index) if label is None else rows[label].replace("", OTHER)
    zone = ds.attrs.get("tz")
    firsts = table.dates(rows[column], zone)
    if firsts.isna().any():
        raise HfpanelError(f"{table} has no date for {listing(labels[firsts.isna()])}. Add it.")
    last = column if end is None else end
    lasts = ranges.last_days(table, firsts, rows[last], headings[last], end is not None, zone)

    days = ds.indexes["day"]
    groups = pd.Series(None, days.rename("day"), object, name="group")
    for first, until, name in zip(firsts, lasts.fillna(days.max()), labels, strict=True):
        is_within = (days >= first) & (days <= until)
        if len(twice := days[is_within & groups.notna() & (groups != name)]):
            raise HfpanelError(
                f"{table} gives two labels for {listing(twice.date)}. Keep one of each."
            )
        groups[is_within] = name
    if groups.isna().all():
        raise HfpanelError(
            f"{table} names none of the panel's days. Check it, and the panel's span."
        )
    return groups.fillna(OTHER)
