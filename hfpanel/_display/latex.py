"""Tables for a paper, in which every label stays text."""

import re
from collections.abc import Iterable

import pandas as pd

from .._core.errors import printable
from .._core.schema import label_text
from .numbers import number_format

_LATEX = {character: "\\" + character for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # after a row's \\, these two would be read as its options
    "*": "{*}",
}


def tabular(sides: str, header: Iterable[str], *bodies: Iterable[Iterable[str]]) -> str:
    parts = ("".join(" & ".join(row) + " \\\\\n" for row in rows) for rows in ([header], *bodies))
    body = "\\midrule\n".join(filter(None, parts))
    return f"\\begin{{tabular}}{{{sides}}}\n\\toprule\n{body}\\bottomrule\n\\end{{tabular}}\n"


def latex_text(label: object) -> str:
    """TeX would obey a control character, or stop at it. Each is written out, as in an error."""
    spaced = re.sub(r"[^\S ]", " ", label_text(label))
    return printable(spaced).translate(str.maketrans(_LATEX))


def _cells(name: str, values: pd.Series) -> list[str]:
    if values.dtype.kind != "f":
        return ["" if each is None or each != each else latex_text(each) for each in values]
    written = number_format(name, values)
    return ["" if pd.isna(each) else written(each) for each in values]


def latex_table(frame: pd.DataFrame) -> str:
    sides = "".join("r" if kind.kind in "fiu" else "l" for kind in frame.dtypes)
    columns = [_cells(str(name), values) for name, values in frame.items()]
    return tabular(sides, map(latex_text, frame.columns), zip(*columns, strict=True))
