"""Tables as files in which every label stays text."""

import csv
import os
import re
from pathlib import Path
from typing import Any, Literal

import pandas as pd
import xarray as xr

from .._core.errors import HfpanelError, check_choice, listing
from .._core.questions import QUESTIONS, kind_of
from .._core.results import flat
from .._core.values import whole_number
from .._display.latex import latex_table
from .cases import each_case
from .table import table


def _inert(value: Any) -> Any:
    """Text that a spreadsheet would run as a formula gets the apostrophe that keeps it text."""
    return (
        "'" + value if isinstance(value, str) and re.match(r"\s*[=+\-@]|[\t\r]", value) else value
    )


def csv_text(frame: pd.DataFrame) -> str:
    text = frame.select_dtypes(["object", "string"])
    frame = frame.assign(**{name: text[name].map(_inert) for name in text}).rename(columns=_inert)
    return frame.to_csv(index=False, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")


_WRITERS = {
    ".csv": lambda frame, file: file.write_text(csv_text(frame), encoding="utf-8"),
    ".parquet": lambda frame, file: frame.to_parquet(file, index=False),
    ".tex": lambda frame, file: file.write_text(latex_table(frame), encoding="utf-8"),
}


def check_destination(path: str | os.PathLike[str]) -> Path:
    """Refuse a file that could not be written, before the work that would fill it."""
    file = Path(path).expanduser()
    if file.is_dir() or not file.parent.is_dir():
        raise HfpanelError(f"Cannot write {file}. Give a file name in a folder that exists.")
    return file


def write_table(frame: pd.DataFrame, path: str | os.PathLike[str], extension: str) -> Path:
    """Write a table in the format of an extension."""
    check_choice("file extension", extension, _WRITERS)
    _WRITERS[extension](frame, file := check_destination(path))
    return file


def every_export() -> list[str]:
    """What ``what=`` may be, for some kind of result."""
    further = (what for question in QUESTIONS.values() for what in question.exports)
    return ["table", *dict.fromkeys(further)]


def exported(result: xr.Dataset, what: str, top: int | None) -> pd.DataFrame:
    check_choice("what", what, every_export())
    question = kind_of(result)
    if what == "table":
        return flat(table(result, top))
    if what not in question.exports:
        own = listing(map(repr, ["table", *question.exports]))
        raise HfpanelError(f"A result of {question.name} has no {what} to export. Choose {own}.")
    return question.exports[what](result, None if top is None else whole_number("top", top))


def export(
    result: xr.Dataset,
    path: str | os.PathLike[str],
    *,
    what: Literal["table", "path", "network", "spells"] = "table",
    top: int | None = None,
) -> Path:
    """Write a table of a result to a file.

    Labels stay text. In CSV, one that a spreadsheet would run (``=cmd``) gets a leading apostrophe.
    Parquet keeps all labels exactly. LaTeX escapes them, and uses the booktabs package. For what
    ``drivers`` returns, LaTeX gives a regression table of the finds and the controls alone.

    Parameters
    ----------
    result
        What ``screen``, ``drivers``, ``track``, ``hedge`` or ``regress`` returned.
    path
        The file. Its suffix chooses the format: ``.csv``, ``.parquet`` or ``.tex``.
    what
        ``"table"`` writes the summary, ``"path"`` every day's list, betas or weights, and
        ``"network"`` the edges. ``"spells"`` is for what ``track`` returns.
    top
        Keep only this many assets, spells or edges; or of each day's rows, the leading ones.

    Returns
    -------
    pathlib.Path
        The file that was written.

    Examples
    --------
    >>> import hfpanel
    >>> ds = hfpanel.load("demo").sel(day="2020-03").compute()
    >>> result = ds.spot.screen("Market", "10:00")
    >>> result.spot.export("top.csv", top=5).name
    'top.csv'
    """
    file = check_destination(path)
    check_choice("file extension", file.suffix.lower(), _WRITERS)
    latex = kind_of(result).latex
    if latex and file.suffix.lower() == ".tex" and what == "table":
        top = None if top is None else whole_number("top", top)
        tables = [latex(case, top) for case in each_case(result)]
        file.write_text("\n".join(tables), encoding="utf-8")
        return file
    return write_table(exported(result, what, top), file, file.suffix.lower())
