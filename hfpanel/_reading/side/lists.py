"""Lists of assets, from files."""

import contextlib
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from ..._core.errors import HfpanelError, listing, plural
from . import words
from .audit import Audit, LeftOut, advice_for
from .books import splits
from .books.columns import LIST_ROLES
from .books.dating import date_columns, find_dating
from .books.days import empty_start, spread
from .books.entries import Entries, each_distinct
from .books.layout import naming
from .books.money import find_currencies
from .books.parts import open_entries
from .books.rows import sort_rows
from .books.sources import find_sources, first_numbers
from .choices import Choices
from .labels import Labels
from .table import SideTable, Source, is_blank, read_tables, shapes
from .words import says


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
    values, when, _ = spread(entries, dating, listed[rows.is_held], rows.names, is_other, ds)
    found = entries.panel.of_own(values)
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
    audit: Audit | None = None,
) -> list[object] | pd.DataFrame:
    """The panel's assets that a file lists; by day, if it has dates."""
    choices = (choices or Choices()).over(source)
    audit = audit or Audit()
    panel = Labels(ds)
    with audit.reporting(advice_for("list")):
        tables = read_tables(source, choices.sheet)
        tables = [_as_column(_with_cells_split(table, panel), panel) for table in tables]
        entries = open_entries(tables, panel, LIST_ROLES, choices, audit)
        try:
            return _members(entries, ds, option)
        finally:
            audit.columns = entries.described()
