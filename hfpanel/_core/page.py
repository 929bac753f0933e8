"""What a section of the report is made of. Text is escaped, unless it is ``Markup``."""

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


Element = Text | Bullets | Figures | Grid


class Section(NamedTuple):
    title: str
    elements: list[Element]
    #: What must be read before the page's own notices.
    verdict: Text | None = None
