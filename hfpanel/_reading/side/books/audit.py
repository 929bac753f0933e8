"""What the user has said of a file, and what its reading made of each column and row."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from ...._core.errors import HfpanelError, check_choice

ROLES = """asset weight value quantity price multiplier side date start end account lot currency
rate exchange ignore""".split()
#: What a number is divided by.
UNITS = {"decimal": 1, "percent": 100, "bps": 10_000}
PASSED_OVER = "passed over"

Column = str | int
Columns = Mapping[str, Column | Sequence[Column] | None] | Sequence[str | None]


@dataclass(frozen=True)
class Choices:
    """These win over whatever the file says."""

    columns: Columns | None = None
    units: str | None = None
    sheet: str | None = None

    def __post_init__(self) -> None:
        check_choice("units", self.units, [None, *UNITS])
        if isinstance(self.columns, str):
            raise HfpanelError("columns is a mapping from roles to headings, or a list of roles.")
        for role in filter(None, self.columns or ()):
            check_choice("role in columns", role, ROLES)

    def named(self) -> dict[str, list[Column]]:
        """Each role's columns, by heading or by position. A role with none has no column."""
        named: dict[str, list[Column]] = {}
        if isinstance(self.columns, Mapping):
            for role, given in self.columns.items():
                named[role] = [given] if isinstance(given, str | int) else list(given or ())
        else:
            for position, own in enumerate(self.columns or ()):
                named.setdefault(own or "ignore", []).append(position)
        return named


class Use(NamedTuple):
    role: str
    evidence: str


class ColumnUse(NamedTuple):
    column: str
    first_value: str
    role: str
    evidence: str


class LeftOut(NamedTuple):
    row: str
    reason: str
    share: float  # of the book's gross amount, or NaN


@dataclass
class Audit:
    """It is filled in as the reading goes, so it holds what was known if that ends in an error."""

    columns: list[ColumnUse] = field(default_factory=list)
    left_out: list[LeftOut] = field(default_factory=list)
    #: Steps that the file called for, and what in it speaks against the reading.
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    summary: str = ""
