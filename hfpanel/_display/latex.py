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


def _written(name: str, values: pd.Series, like: pd.Series) -> list[str]:
    written = number_format(name, like)
    return ["" if pd.isna(x) else written(x).replace("-", "$-$", x < 0) for x in values]


def _cells(name: str, values: pd.Series, beside: list[pd.Series]) -> list[str]:
    """``beside`` is a standard error, the two ends of an interval, or nothing."""
    if name == "procedure":
        return [latex_text(PROCEDURES[k].title if k in PROCEDURES else k) for k in values]
    if values.dtype.kind != "f":
        return ["" if each is None or each != each else latex_text(each) for each in values]
    if name in P_VALUES:
        return [*map(p_value_text, values)]
    form = "{} ({})" if len(beside) == 1 else "{} [{}, {}]"
    rows = zip(*(_written(name, each, values) for each in [values, *beside]), strict=True)
    return [form.format(*row) if beside and all(row) else row[0] for row in rows]


def _companions(name: str, frame: pd.DataFrame) -> list[str]:
    """The columns that say how sure one is."""
    options = [
        ["standard_error" if name == "beta" else name + ERROR],
        [f"{name} lower", f"{name} upper"],
    ]
    if name == next((each for each in ("difference", "frequency", "share") if each in frame), None):
        options += [] if "standard_error" in frame else [["lower", "upper"]]
    return next((names for names in options if set(names) <= set(frame.columns)), [])


def _columns(frame: pd.DataFrame, names: Collection[str]) -> dict[str, list[str]]:
    """A column's companions go in brackets, unless they are asked for themselves."""
    columns = {}
    for name in names:
        companions = _companions(name, frame)
        beside = [] if set(companions) & set(names) else [frame[each] for each in companions]
        columns[name] = _cells(name, frame[name], beside)
    return columns


def _all_headings(frame: pd.DataFrame) -> dict[str, str | None]:
    companions = {each for name in frame.columns for each in _companions(name, frame)}
    return dict.fromkeys(name for name in frame.columns if name not in companions)


def _header(headings: Mapping[str, str | None], verbatim: Collection[str] = ()) -> dict[str, str]:
    return {
        k: _heading(k, verbatim) if own is None else latex_text(own) for k, own in headings.items()
    }


def latex_table(
    frame: pd.DataFrame,
    headings: Mapping[str, str | None] | None = None,
    verbatim: Collection[str] = (),
) -> str:
    """A standard error or an interval goes in brackets after its estimate.

    ``headings`` chooses the columns. One without a heading of its own gets its name in words.
    """
    frame = frame.rename(columns=str)
    headings = _all_headings(frame) if headings is None else headings
    sides = "".join("r" if frame[name].dtype.kind in "fiu" else "l" for name in headings)
    rows = zip(*_columns(frame, headings).values(), strict=True)
    return tabular(sides, _header(headings, verbatim).values(), rows)


def by_procedure_table(
    frame: pd.DataFrame, labels: list[str], headings: Mapping[str, str | None] | None = None
) -> str:
    """Monte Carlo results: a column for each procedure, and a block of measures for each design."""
    headings = _all_headings(frame) if headings is None else headings
    header = _header(headings)
    cells = pd.DataFrame(_columns(frame, headings))
    designs = [name for name in labels if name != "procedure"]
    measures = [name for name in headings if name not in labels]
    procedures = list(cells["procedure"][: frame["procedure"].nunique()])
    blocks = []
    for first in range(0, len(cells), len(procedures)):
        own = cells[first : first + len(procedures)]
        design = list(own[designs].iloc[0])
        stubs = [design, *[[""] * len(design)] * (len(measures) - 1)]
        pairs = zip(stubs, measures, strict=True)
        blocks.append([[*stub, header[name], *own[name]] for stub, name in pairs])
    stub_headings = [header[name] for name in designs]
    sides = "l" * (len(designs) + 1) + "r" * len(procedures)
    return tabular(sides, [*stub_headings, "Measure", *procedures], *blocks)
