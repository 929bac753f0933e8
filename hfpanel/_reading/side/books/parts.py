"""Which of a file's sheets and sections hold the book."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ...._core.errors import HfpanelError, listing
from ...columns.cells import plain_name
from .. import words
from ..audit import Audit, LeftOut
from ..choices import Choices
from ..labels import Labels
from ..roles import Role, locate
from ..table import SideTable, shapes
from ..words import heading_name, heads, says, side_of
from .entries import Entries
from .layout import AMOUNT, find_entries, naming

_HEADING = f"{AMOUNT}|{words.PRICE}|{words.POSITION}|{words.NAME}|{words.CURRENCY}|date|tradedate"
_LABEL = f"(?!stock$)({words.LABEL}|(fund|investment|security)name)"  # Stock is a class too
_WORTH = "|".join([*words.WEIGHTS, *words.VALUES[:3]])
_TRADED = "(trade|transaction|order)(date|type|id)|proceeds|action|tprice"


class Part(NamedTuple):
    """A sheet, or some rows of one under headings of their own."""

    table: SideTable
    cells: pd.DataFrame
    known: pd.DataFrame
    headings: dict[int, str]  # if it starts with some
    title: str

    @property
    def name(self) -> str:
        return self.title or self.table.sheet or ", ".join(filter(None, self.headings.values()))

    @property
    def has_assets(self) -> bool:
        return bool(self.known.any(axis=None))

    def has(self, pattern: str) -> bool:
        return any(heads(pattern, heading) for heading in self.headings.values())

    @property
    def is_other(self) -> bool:
        """Whether it says that it holds trades, prices or the like."""
        titles = (plain_name(each) for each in (self.title, self.table.sheet))
        return self.has(_TRADED) or any(says(words.NO_BOOK, title) for title in titles)


def _heading_rows(cells: pd.DataFrame, known: pd.DataFrame) -> list[int]:
    """The rows that head a column of assets and one of amounts, unlike the last such row."""
    plain = cells[~known.any(axis=1)]
    for i in cells:
        plain = plain[~shapes(plain[i]).isin(["number", "date", "stamp"])]
        if plain.empty:
            return []

    def is_heading(row: list[str]) -> bool:
        labels = [x for x in row if says(_LABEL, plain_name(x))]
        amounts = [x for x in row if heads(_HEADING, x)]
        return bool(labels and amounts) and len({*labels, *amounts}) > 1

    distinct = {tuple(row) for row in plain.to_numpy().tolist() if is_heading(row)}
    is_first = cells.iloc[:, 0].isin([row[0] for row in distinct]) & ~known.any(axis=1)
    found: list[int] = []
    for place in np.flatnonzero(is_first).tolist():
        row = tuple(cells.iloc[place])
        if row in distinct and not (found and row == tuple(cells.iloc[found[-1]])):
            found.append(place)
    return found


def _parts(table: SideTable, panel: Labels) -> list[Part]:
    cells = table.cells
    known = naming(cells, panel)
    rows = _heading_rows(cells, known)
    is_line = ((cells != "").sum(axis=1) == 1).to_numpy() & ~known.any(axis=1).to_numpy()
    starts = [row - 1 if row and is_line[row - 1] else row for row in rows]
    parts = []
    for heading, start, stop in zip([None, *rows], [0, *starts], [*starts, None], strict=True):
        own = cells[start:stop]
        own = own.loc[:, (own != "").any()]
        headings = {} if heading is None else cells.iloc[heading].to_dict()
        title = "".join(cells.iloc[start]) if heading not in (None, start) else ""
        if 0 in headings and len(own) > 1 and (cells[0].iloc[start:stop] == headings[0]).all():
            title = headings[0]  # a broker's statement starts each row with its section
        if len(own):
            parts.append(Part(table, own, known[start:stop][own.columns], headings, title))
    return parts


def _entries(part: Part, panel: Labels, choices: Choices) -> Entries:
    """With the roles that the user has given."""
    entries = find_entries(part.table, part.cells, part.known, panel, None)
    if named := choices.named().get("asset"):
        if entries.wide:
            raise HfpanelError(f"{part.table} is a grid, with no column of assets. Leave it out.")
        asset = locate(entries.headings, "asset", named[0], entries)
        if not part.known[asset].any():
            raise _none_named(part.table, part.cells[[asset]], panel)
        entries = find_entries(part.table, part.cells, part.known, panel, asset)
    if not entries.known.any():
        raise HfpanelError(f"{part.table} names the panel's assets only in its headings. Check it.")
    return entries


def _none_named(table: SideTable, cells: pd.DataFrame, panel: Labels) -> HfpanelError:
    shown = listing(map(repr, cells.iloc[min(1, len(cells) - 1)]), 3)
    return HfpanelError(
        f"{table} names none of the panel's assets ({listing(panel.own.index, 3)}); one row has "
        f"{shown}. Give each asset a cell of its own, written as in the panel."
    )


def _joined(first: Entries, part: Part) -> Entries | None:
    """With a part's rows below its title, if it has the same headings in the same places."""
    wanted = {i: heading_name(heading) for i, heading in first.headings.items()}
    own = {i: heading_name(part.headings.get(i, "")) for i in part.cells}
    if part.title in part.headings.values():  # the first heading is the section's own title
        own[0] = wanted.get(0, "")
    if first.wide or not part.headings or own != wanted:
        return None
    title = pd.DataFrame({first.asset: [part.name]})
    rows = part.cells[(part.cells != pd.Series(part.headings)[part.cells.columns]).any(axis=1)]
    rows = pd.concat([first.rows, title, rows], ignore_index=True).fillna("").astype(object)
    return Entries(first.table, rows, first.headings, first.asset, first.panel, first.title)


def _account_for(part: Part, entries: Entries) -> None:
    """Say that a part was not read, and doubt the book if that part may belong to it."""
    what = "sheet" if part.table is not entries.table else "section"
    has_figures = (part.cells[part.known.any(axis=1)].apply(shapes) == "number").any(axis=None)
    is_list = part.has_assets and (has_figures or what == "sheet")
    if part.has_assets or part.headings:
        entries.audit.left_out.append(LeftOut(f"The {what} {part.name}", "not read", np.nan))
    if not part.is_other and (is_list or part.has(_WORTH) or part.has(words.QUANTITY)):
        choice = " To read it instead, give sheet=." if what == "sheet" else ""
        entries.doubt(
            f"the {what} {part.name!r} may hold positions too, and was not read. If it does, put "
            f"them under the same headings.{choice}"
        )


def open_entries(
    tables: list[SideTable], panel: Labels, roles: list[Role], choices: Choices, audit: Audit
) -> Entries:
    """The entries of the part that is most like a book, and of any that go on from it."""
    parts = [part for table in tables for part in _parts(table, panel)]
    named = [part for part in parts if part.has_assets]
    if not named:
        raise _none_named(tables[0], tables[0].cells, panel)
    fitting = [part for part in named if not part.is_other] or named
    beside = [part for part in fitting if part.table is fitting[0].table]
    main = max(beside, key=lambda part: (part.has(_WORTH), bool(part.headings)))
    entries = _entries(main, panel, choices)
    if side_of(main.name):
        entries.title = main.name
    unread = []
    for part in (part for part in parts if part is not main):
        goes_on = part.table is main.table or bool(side_of(part.name))
        joined = _joined(entries, part) if goes_on and not part.is_other else None
        entries = joined or entries
        unread += [] if joined else [part]
    entries = entries.with_map(roles, choices, audit)
    for part in unread:
        _account_for(part, entries)
    return entries
