"""Tables for a paper, in which every label stays text."""

import re
from collections.abc import Collection, Iterable, Mapping

import pandas as pd

from .._core.errors import printable
from .._core.results import ERROR
from .._core.schema import label_text
from .._kernel.procedures import PROCEDURES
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
_LEAST_P = 0.001  # journals print no smaller p-value
P_VALUES = {"p_value": "$p$-value", "q_value": "$q$-value", "change_p_value": "Change $p$-value"}
_HEADINGS = P_VALUES | {"r_squared": "$R^2$", "sure": "Sure screening"}


def tabular(sides: str, header: Iterable[str], *bodies: Iterable[Iterable[str]]) -> str:
    parts = ("".join(" & ".join(row) + " \\\\\n" for row in rows) for rows in ([header], *bodies))
    body = "\\midrule\n".join(filter(None, parts))
    return f"\\begin{{tabular}}{{{sides}}}\n\\toprule\n{body}\\bottomrule\n\\end{{tabular}}\n"


def latex_text(label: object) -> str:
    """TeX would obey a control character, or stop at it. Each is written out, as in an error."""
    spaced = re.sub(r"[^\S ]", " ", label_text(label))
    return printable(spaced).translate(str.maketrans(_LATEX))


def p_value_text(value: float) -> str:
    return "" if pd.isna(value) else "$<0.001$" if value < _LEAST_P else f"{value:.3f}"


def _heading(name: str, verbatim: Collection[str]) -> str:
    """One of our names in words. ``verbatim`` ones are the user's, such as a rule's."""
    if name in _HEADINGS:
        return _HEADINGS[name]
    first, space, rest = name.partition(" ")
    if first in PROCEDURES:
        return latex_text(PROCEDURES[first].title + space + rest)
    if any(name == each or name.startswith(f"{each} ") for each in verbatim):
        return latex_text(name)
    return latex_text(name[:1].upper() + name[1:].replace("_", " "))


def _cells(name: str, values: pd.Series, error: pd.Series | None) -> list[str]:
    if name == "procedure":
        return [latex_text(PROCEDURES[k].title if k in PROCEDURES else k) for k in values]
    if values.dtype.kind != "f":
        return ["" if each is None or each != each else latex_text(each) for each in values]
    if name in P_VALUES:
        return [*map(p_value_text, values)]
    written = number_format(name, values)
    cells = [
        "" if pd.isna(each) else written(each).replace("-", "$-$", each < 0) for each in values
    ]
    if error is None:
        return cells
    pairs = zip(cells, error, strict=True)
    return [cell if pd.isna(own) else f"{cell} ({written(own)})" for cell, own in pairs]


def _error_name(name: str) -> str:
    return "standard_error" if name == "beta" else name + ERROR


def latex_table(
    frame: pd.DataFrame,
    headings: Mapping[str, str | None] | None = None,
    verbatim: Collection[str] = (),
) -> str:
    """A standard error goes in brackets after its estimate.

    ``headings`` chooses the columns. One without a heading of its own gets its name in words.
    """
    frame = frame.rename(columns=str)
    if headings is None:
        errors = {*map(_error_name, frame.columns)}
        headings = dict.fromkeys(name for name in frame.columns if name not in errors)
    sides = "".join("r" if frame[name].dtype.kind in "fiu" else "l" for name in headings)
    header = [
        _heading(k, verbatim) if own is None else latex_text(own) for k, own in headings.items()
    ]
    columns = []
    for name in headings:
        error = None if _error_name(name) in headings else frame.get(_error_name(name))
        columns.append(_cells(name, frame[name], error))
    return tabular(sides, header, zip(*columns, strict=True))
