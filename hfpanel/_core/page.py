"""What a section of the report is made of. Text is escaped, unless it is ``Markup``."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple


@dataclass(frozen=True)
class Text:
    text: str
    role: Literal["plain", "finding", "aside", "notice", "finding notice", "heading"] = "plain"


@dataclass(frozen=True)
class Bullets:
    lines: list[str]
    role: Literal["plain", "finding"] = "plain"


class Figure(NamedTuple):
    caption: str
    data: str  # SVG, in base 64


@dataclass(frozen=True)
class Figures:
    figures: list[Figure]
    wide: bool = False


class Cell(NamedTuple):
    text: str
    number: float | Literal[""] | None  # to sort by. It is "" if it is missing, and None for text.


class Column(NamedTuple):
    name: str
    numeric: bool


@dataclass(frozen=True)
class Grid:
    columns: list[Column]
    rows: list[list[Cell]]


@dataclass(frozen=True)
class Matrix:
    labels: list[str]  # of its rows, and of its columns
    values: list[list[float]]
    shades: list[list[float]]  # from 0 to 1


@dataclass(frozen=True)
class Folded:
    """A line that opens to show more."""

    summary: str
    lines: list[str]


@dataclass(frozen=True)
class Explorer:
    data: Mapping[str, object]  # for its script, as JSON


Element = Text | Bullets | Figures | Grid | Matrix | Folded | Explorer


class Section(NamedTuple):
    title: str
    elements: list[Element]
    #: What must be read before the page's own notices.
    verdict: Text | None = None
