"""What a cell of text looks like. Sniffing uses these on a few rows; nothing here converts."""

import itertools
import re
import unicodedata

import numpy as np

#: Spellings of "no value", in lower case. A label column is never read through these.
MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "nan", "nat", "null", "none", "nil", "<na>", "#n/a", "#na", "\\n"}
    | {"-", "--", "\u2013", "\u2014", ".", "?", "#n/a n/a", "#n/d", "#nv"}
)

#: Decoration around a number: currency signs, spaces and apostrophes between groups of digits.
DECORATION = "R\\$|US\\$|[$\u20ac\u00a3\u00a5\u20b9\\s\u00a0\u202f\u2009'\u2019]"

#: A bond's price in 32nds, with a last digit or a plus for a part of one. Bonds trade near 100.
THIRTY_SECONDS = r"([5-9]\d|1\d\d|2[0-4]\d)['-]([0-2]\d|3[01])([0-8+]|\.\d+)?"

_MONTH = r"[^\W\d_]{3,9}\.?"
_DATE = (
    r"(?:[A-Za-z]{3,9},?\s+)??"
    r"(?:\d{1,4}[-/.]\s?\d{1,2}[-/.]\s?\d{1,4}|(?:19|20)\d{6}|\d{4}\u5e74\d\d?\u6708\d\d?\u65e5"
    rf"|\d{{1,4}}[-/. ]*{_MONTH}[-/, ]*\d{{1,4}}|{_MONTH}[-/ ]\d{{1,2}}[-/, ]+\d{{2,4}})"
)
_CLOCK = r"\d{1,2}:\d{2}(?::\d{2})?(?:[.,]\d+)?(?:\s*[AaPp]\.?[Mm]\.?)?"
_ZONE = r"\s*[A-Za-z/_]*(?:[+-]\d{1,2}:?\d{0,2})?"
_FRACTION = re.compile(THIRTY_SECONDS)
_SHAPES = {
    "number": re.compile(r"[(+\-\u2212]?(?:\d[\d.,]*|[.,]\d+)(?:[eE][+-]?\d+)?(?:%\)|\)%|[)%])?"),
    "date": re.compile(_DATE),
    "clock": re.compile("(?:0D)?" + _CLOCK + _ZONE),
    "stamp": re.compile(rf"{_DATE}[\sTtD_,-]+(?:{_CLOCK}|\d\d\.\d\d(?:\.\d\d)?|\d{{4,6}}){_ZONE}"),
}


def shape_of(cell: str) -> str:
    """One of "missing", "stamp", "date", "clock", "number" and "text"."""
    cell = cell.strip()
    if cell.lower() in MISSING:
        return "missing"
    if cell.replace(".", "", 1).isdigit() or _FRACTION.fullmatch(cell):
        return "number"
    for shape in ("stamp", "date", "clock"):
        if _SHAPES[shape].fullmatch(cell):
            return shape
    return "number" if _SHAPES["number"].fullmatch(re.sub(DECORATION, "", cell)) else "text"


def could_be_time(cell: str) -> bool:
    """Whether a cell could say when: as text, an epoch, compact date or spreadsheet serial."""
    shape = shape_of(cell)
    if shape == "number":
        return bool(
            re.fullmatch(r"\d{8,19}(\.\d+)?|[2-7]\d{4}[.,]\d{3,}|\d[.,]\d+E\+\d+", cell.strip())
        )
    return shape in ("stamp", "date", "clock")


def is_data(row: list[str]) -> bool:
    """Whether a row has a time, and a number beside it."""
    ends = itertools.chain(range(min(len(row), 64)), range(len(row))[64:][-4:])
    when = next((i for i in ends if could_be_time(row[i])), None)
    if when is None and row and re.fullmatch(r"[2-8]\d{4}([.,]\d+)?", row[0].strip()):
        when = 0  # seconds from midnight
    if when is None and len(row) > 2 and row[0].isdigit() and row != [*map(str, range(len(row)))]:
        return all(shape_of(cell) == "number" for cell in row[:16])  # any count from midnight
    return when is not None and any(
        shape_of(cell) == "number" for i, cell in enumerate(row) if i != when
    )


def far_apart(values: np.ndarray) -> bool:
    """Whether some numbers, such as 998 and 1.002, may have been written with a thousands mark."""
    if not (most := np.fmax.reduce(values, initial=0)) > 0:
        return False
    least = np.fmin.reduce(values)
    return bool(most > 300 * (least if least > 0 else values[values > 0].min()))


def plain_name(name: str) -> str:
    """A name without case, spaces, accents or punctuation: ``<Adj Close>`` is ``adjclose``."""
    name = name if name.isascii() else unicodedata.normalize("NFKD", name)
    return re.sub(r"^\d\.\s|[\W_]", "", name.casefold())


def plain_label(label: str) -> str:
    """A label without padding, and with its accents composed, as macOS does not write them."""
    return unicodedata.normalize("NFC", label.strip("\0").strip())
