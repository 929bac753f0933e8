"""A table of assets as entries, one to a row, and the roles that its columns have been given."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import pandas as pd

from ..audit import PASSED_OVER, Audit, ColumnUse, Use
from ..choices import Choices
from ..labels import Labels
from ..roles import ColumnMap, Role, Seen, given_columns, has_numbers, infer_map
from ..table import SideTable, is_blank, shapes
from ..words import heading_name, heads, mentions
from .columns import NAMED_ROLES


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
    map: ColumnMap = ColumnMap({}, {}, frozenset())  # noqa: RUF009 (it is frozen)
    #: The map's, and what the rows then show of the dates and the instruments.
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
        return has_numbers(self.column(column))

    def mentioning(self, pattern: str, columns: Iterable[int]) -> pd.Series:
        """The rows that have some words in any of these columns."""
        found = pd.Series(False, self.rows.index)
        for column in columns:
            cells = self.rows[column].mask(self.is_number(column), "")
            found |= each_distinct(cells, lambda cell: mentions(pattern, cell)).astype(bool)
        return found

    def take(self, role: str, found: Iterable[int], evidence: str = "its heading") -> int | None:
        """Give a role to the first of the columns that were ``found``, unless the user has."""
        if role in self.map.given:
            return self.map.one(role)
        column = next(iter(found), None)
        if column is not None:
            self.uses[column] = Use(role, evidence)
        return column

    def doubt(self, text: str) -> None:
        self.audit.doubts.append(f"In {self}, {text}")

    def column(self, column: int) -> Seen:
        return Seen(self.headings[column], self.seen(column))

    def with_map(self, roles: Sequence[Role], choices: Choices, audit: Audit) -> "Entries":
        """If the user names an amount, no other that would come before it is sought."""
        given = given_columns(choices, NAMED_ROLES, self.headings, self)
        named = {role for role, columns in given.items() if columns}
        skipped = ["weight", "value"] if "quantity" in named else ["weight"] * ("value" in named)
        sought = [role for role in roles if role.name not in skipped and not self.wide]
        columns = {i: self.column(i) for i in self.headings if i != self.asset}
        found = infer_map(sought, columns, given)
        return replace(self, map=found, uses=dict(found.uses), audit=audit)

    def described(self) -> list[ColumnUse]:
        first = self.rows[self.known][:1]
        uses = {self.asset: Use("asset", "its labels")} | self.uses
        return [
            ColumnUse(heading or str(i + 1), "".join(first[i]), *uses.get(i, Use(PASSED_OVER, "")))
            for i, heading in self.headings.items()
        ]
