"""Tables as files in which every label stays text."""

import csv
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

import pandas as pd
import xarray as xr

from .._core.errors import HfpanelError, check_choice, listing
from .._core.questions import QUESTIONS, SharesWanted, kind_of
from .._core.results import flat
from .._core.values import as_list, whole_number
from .._display.latex import by_procedure_table, latex_table
from .cases import each_case
from .comparison import is_comparison
from .table import by_group, is_evaluation, table

Columns = str | Sequence[str] | Mapping[str, str]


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
    further = (what for each in QUESTIONS.values() for what in [*each.exports, *each.share_tables])
    return ["table", *dict.fromkeys(further)]


def exported(result: xr.Dataset, what: str, wanted: SharesWanted) -> pd.DataFrame:
    """The table, with the labels of its rows as its index."""
    check_choice("what", what, every_export())
    top = None if wanted.top is None else whole_number("top", wanted.top)
    if what == "table" and wanted.rolling is None:
        return table(result, top, by=wanted.by, interval=wanted.interval)
    what = "frequency" if what == "table" else what
    question = kind_of(result)
    if what in question.share_tables:
        return question.share_tables[what](result, wanted)
    if what not in question.exports:
        own = listing(map(repr, ["table", *question.exports, *question.share_tables]))
        raise HfpanelError(f"A result of {question.name} has no {what} to export. Choose {own}.")
    if wanted.rolling is not None or wanted.interval is not None:
        raise HfpanelError(
            f"A table of the {what} has no interval, and does not roll. Leave that out."
        )
    if wanted.by is None:
        return question.exports[what](result, top)
    return flat(by_group(result, wanted.by, lambda days: question.exports[what](days, top)))


def _chosen(frame: pd.DataFrame, columns: Columns, labels: list[str]) -> dict[str, str | None]:
    """The columns to write, with any headings. Those that label the rows are always among them."""
    names = as_list("columns", list(columns) if isinstance(columns, Mapping) else columns)
    for name in names:
        check_choice("column", name, frame.columns)
    own = {k: str(v) for k, v in columns.items()} if isinstance(columns, Mapping) else {}
    return {name: own.get(name) for name in [*(k for k in labels if k not in names), *names]}


def export(
    result: xr.Dataset,
    path: str | os.PathLike[str],
    *,
    what: Literal["table", "path", "network", "spells", "frequency", "clusters"] = "table",
    top: int | None = None,
    by: object = None,
    columns: Columns | None = None,
    interval: float | None = None,
    rolling: int | None = None,
) -> Path:
    """Write a table of a result to a file.

    Labels stay text. In CSV, one that a spreadsheet would run (``=cmd``) gets a leading apostrophe.
    Parquet keeps all labels exactly. LaTeX escapes them, and uses the booktabs package. It has
    headings in words, standard errors and intervals in brackets, and "<0.001" for a small p-value.
    For what ``drivers`` returns, it has only the finds, and by default is a regression table of
    each case. For what ``evaluate`` returns, the procedures are its columns.

    Parameters
    ----------
    result
        What ``screen``, ``drivers``, ``track``, ``hedge``, ``regress``, ``evaluate`` or ``compare``
        returned.
    path
        The file. Its suffix chooses the format: ``.csv``, ``.parquet`` or ``.tex``.
    what
        ``"table"`` writes the summary, ``"path"`` every day's list, betas or weights, and
        ``"network"`` the edges. ``"spells"`` is for what ``track`` returns. ``"frequency"`` has a
        row for each frequency, and ``"clusters"`` one for each cluster's share.
    top
        Keep only this many assets, spells or edges; or of each day's rows, the leading ones.
    by
        Group the days, as in ``table``.
    columns
        The columns to write after the rows' labels, or a mapping from them to their headings.
    interval, rolling
        As in ``frequency``. With ``rolling``, the summary has a row for each day and asset.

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
    is_latex = file.suffix.lower() == ".tex"
    is_derived = is_evaluation(result) or is_comparison(result)
    latex = None if is_derived or what != "table" else kind_of(result).latex
    wanted = SharesWanted(top, by, rolling, interval)
    if latex and is_latex and columns is None and by is None and wanted == SharesWanted(top):
        top = None if top is None else whole_number("top", top)
        tables = [latex(case, top) for case in each_case(result)]
        file.write_text("\n".join(tables), encoding="utf-8")
        return file
    frame = exported(result, what, wanted)
    if latex and is_latex and "found" in frame:  # a find in one case is shown in all of them
        assets = frame.index.get_level_values("asset")
        frame = frame[assets.isin(assets[frame["found"]])]
    labels = [str(name) for name in frame.index.names if name]
    frame = flat(frame)
    headings = None if columns is None else _chosen(frame, columns, labels)
    if is_latex and is_evaluation(result) and result.sizes.get("procedure", 1) > 1:
        file.write_text(by_procedure_table(frame, labels, headings), encoding="utf-8")
        return file
    if is_latex:
        groups = [name.removesuffix(" days") for name in frame if str(name).endswith(" days")]
        rules = map(str, result["procedure"].values.flat if "procedure" in result.coords else ())
        file.write_text(latex_table(frame, headings, [*groups, *rules]), encoding="utf-8")
        return file
    if headings:
        frame = frame[list(headings)].rename(columns={k: v for k, v in headings.items() if v})
    return write_table(frame, file, file.suffix.lower())
