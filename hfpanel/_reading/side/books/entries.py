"""A table of assets as entries, one to a row, and the roles that its columns have been given."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property

import pandas as pd

from ...._core.errors import HfpanelError, suggestion
from ...columns.cells import plain_name
from ..table import SideTable, is_blank, shapes
from ..words import heading_name, heads, mentions
from .audit import PASSED_OVER, Audit, Column, ColumnUse, Use
from .labels import Labels

#: So many of a column's distinct cells tell what kind of column it is.
SAMPLE = 100


def each_distinct(cells: pd.Series, function: Callable[[str], object]) -> pd.Series:
    """A function of each cell, called once for each distinct one."""
    return cells.map({cell: function(cell) for cell in cells.unique()})


@dataclass
class Entries:
    table: SideTable
    rows: pd.DataFrame  # below the headings. Its columns are their positions in the file.
    headings: dict[int, str]  # as they are written, or empty
    asset: int
    panel: Labels
    title: str = ""  # the line above the headings
    wide: bool = False  # it was a grid, and now has an asset, a date and a cell in each row
    audit: Audit = field(default_factory=Audit)
    #: The columns that the user has given to some roles.
    given: dict[str, list[int]] = field(default_factory=dict)
    uses: dict[int, Use] = field(default_factory=dict)
    _numbers: dict[int, pd.Series] = field(default_factory=dict)
    _seen: dict[int, pd.Series] = field(default_factory=dict)

    def __str__(self) -> str:
        return str(self.table)

    @property
    def labels(self) -> pd.Series:
        """As they are written."""
        return self.rows[self.asset]

    @cached_property
    def assets(self) -> pd.Series:
        """The panel's asset that each label means, or None."""
        return self.panel.match(self.labels)

    @cached_property
    def known(self) -> pd.Series:
        return self.assets.notna()

    @cached_property
    def filled(self) -> pd.Series:
        """How many cells each row has."""
        return (self.rows != "").sum(axis=1)

    @property
    def free(self) -> list[int]:
        """The columns that have no role yet."""
        return [i for i in self.headings if i != self.asset and i not in self.uses]

    def name(self, column: int) -> str:
        return heading_name(self.headings[column])

    def quoted(self, column: int) -> str:
        return repr(self.headings[column]) if self.headings[column] else f"column {column + 1}"

    def headed(self, pattern: str, among: Iterable[int] | None = None) -> list[int]:
        among = self.free if among is None else among
        return [i for i in among if heads(pattern, self.headings[i])]

    def seen(self, column: int) -> pd.Series:
        """The distinct cells that the panel's assets have in a column, without blanks."""
        if column not in self._seen:
            cells = pd.Series(self.rows[column][self.known].unique(), dtype=object)
            self._seen[column] = cells[~is_blank(cells)]
        return self._seen[column]

    def is_number(self, column: int) -> pd.Series:
        if column not in self._numbers:
            self._numbers[column] = shapes(self.rows[column]) == "number"
        return self._numbers[column]

    def is_numeric(self, column: int) -> bool:
        some = self.seen(column)[:SAMPLE]
        return len(some) > 0 and bool((shapes(some) == "number").mean() >= 0.5)

    def mentioning(self, pattern: str, columns: Iterable[int]) -> pd.Series:
        """The rows that have some words in any of these columns."""
        found = pd.Series(False, self.rows.index)
        for column in columns:
            cells = self.rows[column].mask(self.is_number(column), "")
            found |= each_distinct(cells, lambda cell: mentions(pattern, cell)).astype(bool)
        return found

    def take(self, role: str, found: Iterable[int], evidence: str = "its heading") -> int | None:
        """Give a role to the first of the columns that were ``found``, unless the user has."""
        if role in self.given:
            return next(iter(self.given[role]), None)
        column = next(iter(found), None)
        if column is not None:
            self.uses[column] = Use(role, evidence)
        return column

    def take_all(self, role: str, found: list[int]) -> list[int]:
        if role not in self.given:
            self.uses |= dict.fromkeys(found, Use(role, "its heading"))
        return self.given.get(role, found)

    def doubt(self, text: str) -> None:
        self.audit.doubts.append(f"In {self}, {text}")

    def locate(self, role: str, column: Column) -> int:
        """The column that the user means by a heading or a position."""
        if isinstance(column, int):
            found = [column] if column in self.headings else []
        else:
            exact = [i for i, heading in self.headings.items() if heading == column]
            alike = [i for i in self.headings if plain_name(self.headings[i]) == plain_name(column)]
            found = exact or alike
        if len(found) != 1:
            headings = [*filter(None, self.headings.values())]
            raise HfpanelError(
                f"columns gives {role}={column!r}, but {self} has {len(found)} such columns. "
                + (suggestion(column, headings) if headings else "Give positions, from 0.")
            )
        return found[0]

    def described(self) -> list[ColumnUse]:
        first = self.rows[self.known][:1]
        uses = {self.asset: Use("asset", "its labels")} | self.uses
        return [
            ColumnUse(heading or str(i + 1), "".join(first[i]), *uses.get(i, Use(PASSED_OVER, "")))
            for i, heading in self.headings.items()
        ]
