"""Which column of a table has which role. Every kind of table declares its roles in these terms."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import pandas as pd

from ..._core.errors import HfpanelError, check_choice, suggestion
from ..columns.cells import plain_name
from .audit import Use
from .choices import Choices
from .table import is_dated, shapes
from .words import heads

#: So many of a column's distinct cells tell what kind of column it is.
SAMPLE = 100
BY_HEADING, BY_VALUES, GIVEN = "its heading", "its values", "given"


class Seen(NamedTuple):
    """A column, by its distinct cells in the rows that matter, without blanks."""

    heading: str
    cells: pd.Series

    def share(self, *wanted: str) -> float:
        """Of the cells that have one of some shapes."""
        return float(shapes(self.cells[:SAMPLE]).isin(wanted).mean()) if len(self.cells) else 0


Test = Callable[[Seen], bool]


def anything(column: Seen) -> bool:
    return True


def nothing(column: Seen) -> bool:
    return False


def is_filled(column: Seen) -> bool:
    return len(column.cells) > 0


def has_numbers(column: Seen) -> bool:
    return column.share("number") >= 0.5


def has_words(column: Seen) -> bool:
    return not has_numbers(column)


def has_dates(column: Seen) -> bool:
    return is_filled(column) and bool(is_dated(column.cells[:SAMPLE]).mean() >= 0.5)


def could_be_dates(column: Seen) -> bool:
    """Under the heading of a date, a spreadsheet's serial numbers count, and so does a fault."""
    return not has_numbers(column) or bool(is_dated(column.cells[:SAMPLE], True).mean() >= 0.5)


@dataclass(frozen=True)
class Role:
    name: str
    #: Patterns of its headings, the most preferred first.
    headings: Sequence[str] = ()
    #: What the cells under such a heading must be like.
    fits: Test = anything
    #: Whether a column has the role by its cells alone, if no heading claims it or the role.
    shows: Test = nothing
    #: If several columns fit as well, it goes to them all, to the first, or to none.
    ties: Literal["all", "first", "open"] = "open"

    def rank(self, column: Seen) -> int | None:
        """Of the first pattern that the column's heading matches."""
        for rank, pattern in enumerate(self.headings):
            if heads(pattern, column.heading):
                return rank if self.fits(column) else None
        return None


@dataclass(frozen=True)
class ColumnMap:
    """Columns are their positions in the file."""

    uses: Mapping[int, Use]
    #: The columns between which a role was left open.
    rivals: Mapping[str, list[int]]
    #: The roles on which the user has spoken.
    given: frozenset[str]

    def all(self, role: str) -> list[int]:
        return [column for column, use in self.uses.items() if use.role == role]

    def one(self, role: str) -> int | None:
        return next(iter(self.all(role)), None)


def locate(headings: Mapping[int, str], role: str, column: str | int, table: object) -> int:
    """The column that the user means by a heading or a position."""
    if isinstance(column, int):
        found = [column] if column in headings else []
    else:
        exact = [i for i, heading in headings.items() if heading == column]
        found = exact or [i for i in headings if plain_name(headings[i]) == plain_name(column)]
    if len(found) != 1:
        known = [*filter(None, headings.values())]
        raise HfpanelError(
            f"{column!r} is given as the {role}, but {table} has {len(found)} such columns. "
            + (suggestion(column, known) if known else "Give positions, from 0.")
        )
    return found[0]


def given_columns(
    choices: Choices, roles: Iterable[str], headings: Mapping[int, str], table: object
) -> dict[str, list[int]]:
    known = [*roles, "ignore"]
    given = {}
    for role, columns in choices.named().items():
        check_choice("role in columns", role, known)
        given[role] = [locate(headings, role, column, table) for column in columns]
    return given


def _claim(roles: Sequence[Role], column: Seen) -> tuple[str, int] | None:
    """The first role that the heading names, or else that the cells show; and how well it fits."""
    for role in roles:
        if (rank := role.rank(column)) is not None:
            return role.name, rank
    return next(((role.name, len(role.headings)) for role in roles if role.shows(column)), None)


def infer_map(
    roles: Sequence[Role], columns: Mapping[int, Seen], given: Mapping[str, list[int]]
) -> ColumnMap:
    """Each column claims one role, whatever the others do. Each role then takes its best claim."""
    uses = {i: Use(role, GIVEN) for role, own in given.items() for i in own}
    sought = [role for role in roles if role.name not in given]
    claims = {i: _claim(sought, column) for i, column in columns.items() if i not in uses}
    rivals = {}
    for role in sought:
        ranks = {i: claim[1] for i, claim in claims.items() if claim and claim[0] == role.name}
        best = [i for i, rank in ranks.items() if rank == min(ranks.values())]
        if len(best) > 1 and role.ties == "open":
            rivals[role.name] = best
            continue
        for i in best if role.ties == "all" else best[:1]:
            uses[i] = Use(role.name, BY_HEADING if ranks[i] < len(role.headings) else BY_VALUES)
    return ColumnMap(uses, rivals, frozenset(given))
