"""The one reader of a table that has a row for each item. docs/tables.md has the rule.

It finds the table, infers a map of its columns, sets aside the rows of other assets, lets the kind
apply the map, and names what is left. A book's own layouts and checks are in ``books/``.
"""

import contextlib
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Generic, Literal, TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import xarray as xr

from ..._core.errors import HfpanelError, listing, plural
from ..observations.numbers import is_text
from . import words
from .audit import PASSED_OVER, Audit, ColumnUse, LeftOut, Use, advice_for
from .choices import Choices
from .finding import HEAD_ROWS, Body, Head, find_head
from .labels import Labels
from .roles import SAMPLE, Role, Seen, given_columns, infer_map
from .table import Source, is_blank, read_tables
from .words import heads

T = TypeVar("T")

_MOST_LISTED = 100  # names of the rows that were set aside, for the command to show


@dataclass(frozen=True, kw_only=True)
class Kind(Generic[T]):
    """All that is particular to a kind of table."""

    name: str  # of the option that takes it, and so of its flags
    roles: Sequence[Role]
    #: Of each of these sets, a table must have one role.
    needs: Sequence[Sequence[str]]
    #: The headings that cannot change what a row means. Any other column is named.
    harmless: str
    #: Makes the table's meaning from the rows that matter.
    apply: Callable[["Reading"], T]
    #: Whether each row is of an asset. Those that the panel lacks are set aside, or are kept.
    assets: Literal["set aside", "kept"] | None = "set aside"

    @property
    def headings(self) -> str:
        patterns = (pattern for role in self.roles for pattern in role.headings)
        return "|".join([*patterns, *[words.LABEL] * bool(self.assets)])


def _asset_column(body: Body, panel: Labels, free: list[int]) -> int | None:
    """The one that names the most of the panel's assets. A heading that says so comes first."""
    rows = np.arange(len(body))
    headings = body.head.headings
    titled = [i for i in free if heads(words.LABEL, headings[i])]
    texts = (i for i in free if i not in titled and is_text(body.columns[i]))
    for columns in (titled, texts):
        counts = {i: panel.match(body.distinct(i, rows)).nunique() for i in columns}
        if any(counts.values()):
            return max(counts, key=counts.__getitem__)
    return next(iter(titled), None)


def _asset_in_name(head: Head, panel: Labels) -> str | None:
    """Of the sheet or the file, as in ``AAPL_dividends.csv``."""
    for name in (head.table.sheet, Path(str(head.table).partition(" (sheet ")[0]).stem):
        parts = (name, *re.split("[_ ]", name), *re.split(r"[_ .-]", name))
        for part in parts if head.table.source.parts else ():
            if (asset := panel.find(part)) and (part.isupper() or len(part) > 2):
                return asset
    return None


class Reading:
    """A table with its map. What it gives is along the rows that have not been set aside."""

    def __init__(self, kind: Kind[T], head: Head, ds: xr.Dataset, panel: Labels, choices: Choices):
        self.kind = kind
        self.ds = ds
        self.table = head.table
        self.headings = head.headings
        self.audit = Audit()
        names = [*(role.name for role in kind.roles), *["asset"] * bool(kind.assets)]
        given = given_columns(choices, names, head.headings, head.table)
        self.body = Body(head, self._wanted(head, panel, given))
        self.lines = [*head.titles, *self.body.footnotes]
        self.rows = np.arange(len(self.body))
        is_given = "asset" in given
        free = [i for i in self.body.columns if not any(i in own for own in given.values())]
        if kind.assets and not is_given:
            column = _asset_column(self.body, panel, free)
            given |= {} if column is None else {"asset": [column]}
            free = [i for i in free if i != column]
        self.labels = self._labels(head, panel, given.get("asset", []))
        self.assets = panel.match(self.labels)
        is_shown = self.assets.notna() if kind.assets == "set aside" else self.labels.notna()
        shown = self.rows[is_shown] if is_shown.any() else self.rows
        self.map = infer_map(kind.roles, {i: self._seen(i, shown) for i in free}, given)
        self.uses = dict(self.map.uses)
        if not is_given:
            self.uses |= dict.fromkeys(given.get("asset", ()), Use("asset", "its labels"))

    def __str__(self) -> str:
        return str(self.table)

    def _wanted(self, head: Head, panel: Labels, given: dict[str, list[int]]) -> list[int]:
        """Of a long table, only the columns that may have a role or may matter are held."""
        cells = head.table.cells
        if len(cells) < HEAD_ROWS:
            return list(cells.columns)

        def is_wanted(i: int) -> bool:
            heading = head.headings[i]
            column = Seen(heading, cells[i][head.start :])
            if heads(self.kind.headings, heading) or not heads(self.kind.harmless, heading):
                return True
            is_named = self.kind.assets and column.share("text") and panel.match(column.cells).any()
            return bool(is_named) or any(role.shows(column) for role in self.kind.roles)

        named = {i for columns in given.values() for i in columns}
        return [i for i in cells.columns if i in named or is_wanted(i)] or [cells.columns[0]]

    def _labels(self, head: Head, panel: Labels, columns: list[int]) -> pd.Series:
        if columns:
            return self.body.text(columns[0], self.rows)
        named = _asset_in_name(head, panel) if self.kind.assets else None
        return pd.Series(named or "", self.rows, object)

    def _seen(self, column: int, rows: np.ndarray) -> Seen:
        return Seen(self.headings[column], self.body.distinct(column, rows, 10 * SAMPLE))

    def quoted(self, column: int) -> str:
        return repr(self.headings[column]) if self.headings[column] else f"column {column + 1}"

    def text(self, column: int | None) -> pd.Series:
        """Blanks are empty, and so is a role that has no column."""
        if column is None:
            return pd.Series("", self.rows, object)
        cells = self.body.text(column, self.rows)
        return cells.mask(is_blank(cells), "")

    def written(self, column: int) -> list[str]:
        """A column's distinct cells, also in the rows that were set aside."""
        return self.body.distinct(column, np.arange(len(self.body))).tolist()

    def parse(self, cells: pd.Series, column: int, small: bool = False) -> pd.Series:
        """Some of a column's text as numbers. ``small`` ones have no thousands."""
        distinct = pd.Series(cells[cells != ""].unique(), dtype=object)
        try:
            values = self.table.numbers(distinct, self.table.cells, small)
        except HfpanelError as error:
            for text in distinct[distinct.str.fullmatch(r"\D*[^\W\d]\D*")][:1]:
                raise HfpanelError(
                    f"{self.quoted(column)} in {self} has the text {text!r} where a number is "
                    "needed. Mend it, or leave it blank."
                ) from None
            raise HfpanelError(f"Under {self.quoted(column)}: {error}") from None
        return cells.map(pd.Series(values.to_numpy(), distinct)).astype(float)

    def numbers(self, column: int | None, small: bool = False) -> pd.Series:
        """A blank is NaN."""
        if column is None:
            return pd.Series(np.nan, self.rows)
        cells = self.body.columns[column].take(self.rows)
        is_plain = not is_text(cells) or getattr(self.table.source, "separator", ",") == ","
        with contextlib.suppress(pa.ArrowException):  # quick, for a long table
            own = pc.if_else(pc.equal(cells, ""), None, cells) if is_text(cells) else cells
            values = own.cast(pa.float64(), safe=False).to_numpy()
            if is_plain and not np.isinf(values).any():
                return pd.Series(values, self.rows)
        return self.parse(self.text(column), column, small)

    def dates(self, column: int | None, at_end: bool = False) -> pd.Series:
        """A blank is NaT. A month is its first day, or with ``at_end`` its last."""
        if column is None:
            return pd.Series(pd.NaT, self.rows, "M8[ns]")
        read = self.table.last_dates if at_end else self.table.dates
        return read(self.text(column), self.ds.attrs.get("tz"), self.written(column))

    def set_aside(self, which: pd.Series, reason: str, names: pd.Series | None = None) -> None:
        if which.any():
            names = self.labels if names is None else names
            shown = names[which.index[which]].unique()[:_MOST_LISTED]
            self.audit.left_out += [LeftOut(name, reason, np.nan) for name in shown]
            self.rows = self.rows[~which.to_numpy(bool)]
            self.labels = self.labels[self.rows]
            self.assets = self.assets[self.rows]

    def doubt(self, text: str) -> None:
        self.audit.doubts.append(f"In {self}, {text}")

    def described(self) -> list[ColumnUse]:
        first = self.table.cells[self.body.head.start :][:1]
        return [
            ColumnUse(
                heading or str(i + 1),
                "".join(first[i]),
                *self.uses.get(i, Use(PASSED_OVER, "")),
            )
            for i, heading in self.headings.items()
        ]

    def missing(self) -> list[Sequence[str]]:
        has = {use.role for use in self.uses.values()} | self.map.rivals.keys()
        has |= {"asset"} if (self.labels != "").any() else set()
        needs = [*[["asset"]] * bool(self.kind.assets), *self.kind.needs]
        return [roles for roles in needs if has.isdisjoint(roles)]

    def refusal(self, problem: str, role: str) -> HfpanelError:
        """It says what each column was taken for, and how to give the ``role`` one."""
        taken = (f"{self.quoted(i)} ({self.uses.get(i, [PASSED_OVER])[0]})" for i in self.headings)
        return HfpanelError(
            f"{self} {problem}. Its columns are {listing(taken, 16)}. Name the one that is meant: "
            f"columns={{{role!r}: HEADING}}."
        )

    def check_map(self) -> None:
        for role, columns in self.map.rivals.items():
            rivals = listing(map(self.quoted, columns))
            raise self.refusal(f"has {rivals}, and only one can be the {role}", role)
        for roles in self.missing():
            raise self.refusal(f"has no {' or '.join(roles)}", roles[0])

    def name_the_rest(self) -> None:
        """A column that was not applied, and that is not known to be harmless."""
        for i in self.body.columns.keys() - self.uses.keys():
            if heads(self.kind.harmless, self.headings[i]):
                continue
            cells = self.body.distinct(i, self.rows, SAMPLE)
            cells = cells[~cells.str.fullmatch(r"[0.,]+")]
            is_numbering = not self.headings[i] and cells.str.fullmatch(r"\d+").all() and i == 0
            if len(cells) and not is_numbering:
                self.uses[i] = Use(PASSED_OVER, "not understood, and it may matter")
                self.doubt(
                    f"{self.quoted(i)} has {listing(map(repr, cells), 3)}, which may change what "
                    "those rows mean, and it was passed over. Name its role, or ignore it."
                )


def find_heads(kind: Kind[T], source: Source, choices: Choices) -> list[Head]:
    """One for each sheet."""
    tables = read_tables(source, choices.over(source).sheet, HEAD_ROWS)
    return [find_head(table, kind.headings) for table in tables]


def _best_sheet(
    kind: Kind[T], source: Source, ds: xr.Dataset, panel: Labels, choices: Choices
) -> Reading:
    """The first that has all that is needed. A cover sheet has not."""
    readings = []
    errors = []
    for head in find_heads(kind, source, choices):
        try:
            readings.append(Reading(kind, head, ds, panel, choices))
        except HfpanelError as error:
            errors.append(error)
    whole = [each for each in readings if not each.missing()]
    if errors and not whole:
        raise errors[-1]
    best = (
        whole[0]
        if whole
        else min(readings, key=lambda each: (len(each.missing()), -len(each.rows)))
    )
    others = [each for each in readings if each is not best]
    best.lines += [
        " ".join(row)
        for each in others
        if each not in whole
        for row in each.table.cells[:SAMPLE].to_numpy()
    ]
    for other in (each for each in others if each in whole):
        best.doubt(f"the sheet {other.table.sheet!r} may hold {kind.name} too, and was not read.")
    best.audit.doubts += [f"Another sheet was not read. {error}" for error in errors]
    return best


def read(
    kind: Kind[T],
    source: Source,
    ds: xr.Dataset,
    choices: Choices | None = None,
    audit: Audit | None = None,
    others: Iterable[str] = (),
) -> T:
    """``others`` are names that the table may hold beside the panel's assets."""
    audit = audit or Audit()
    with audit.reporting(advice_for(kind.name)):
        choices = (choices or Choices()).over(source)
        reading = _best_sheet(kind, source, ds, Labels(ds, others), choices)
        audit.doubts += reading.audit.doubts
        reading.audit = audit
        try:
            if len(reading.rows) or not reading.missing():
                reading.check_map()
            if kind.assets == "set aside":
                _without_other_assets(reading)
            found = kind.apply(reading)
            reading.name_the_rest()
        finally:
            audit.columns = reading.described()
        audit.summary = f"{kind.name.title()}: {plural(len(reading.rows), 'row')} from {reading}."
    return found


def _without_other_assets(reading: Reading) -> None:
    is_other = reading.assets.isna() & ~is_blank(reading.labels)
    if len(is_other) and is_other.all():
        names = listing(reading.labels.unique())
        reading.doubt(f"the rows name {names}, and none of the panel's assets.")
    reading.set_aside(is_other, "not in the panel")
