"""What the user has said of a table. It wins over whatever the table itself says."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass

from ..._core.errors import HfpanelError, check_choice

#: What a number is divided by.
UNITS = {"decimal": 1, "percent": 100, "bps": 10_000}

Column = str | int
Columns = Mapping[str, Column | Sequence[Column] | None] | Sequence[str | None]


@dataclass(frozen=True)
class Table(os.PathLike[str]):
    """A file of holdings, actions, events or the like, with your word on how to read it.

    It goes wherever the path of such a file does. docs/tables.md has each kind's roles.

    Parameters
    ----------
    path
        The file.
    columns
        A mapping from roles to headings or positions, as in ``{"dividend": "Betrag"}``, or a list
        of every column's role. None says that no column has the role, and ``ignore`` takes a list.
    sheet
        The one worksheet to read.

    Examples
    --------
    >>> import hfpanel, pathlib
    >>> _ = pathlib.Path("news.csv").write_text("Tag,Beginn,Ende\\n2020-03-03,10:00,11:00\\n")
    >>> news = hfpanel.Table("news.csv", columns={"time": "Beginn"})
    >>> hfpanel.load("demo").spot.events(news).dt.hour.item()
    10
    """

    path: str | os.PathLike[str]
    _: KW_ONLY
    columns: Columns | None = None
    sheet: str | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.path, str | os.PathLike):
            raise HfpanelError(
                "columns and sheet describe a file. Rename a DataFrame's own columns instead."
            )

    def __fspath__(self) -> str:
        return os.fspath(self.path)

    def __str__(self) -> str:
        return os.fspath(self.path)


@dataclass(frozen=True)
class Choices:
    columns: Columns | None = None
    units: str | None = None
    sheet: str | None = None

    def __post_init__(self) -> None:
        check_choice("units", self.units, [None, *UNITS])
        if isinstance(self.columns, str):
            raise HfpanelError("columns is a mapping from roles to headings, or a list of roles.")

    def over(self, source: object) -> "Choices":
        """These, or else those that a ``Table`` brings."""
        if not isinstance(source, Table):
            return self
        return Choices(self.columns or source.columns, self.units, self.sheet or source.sheet)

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
