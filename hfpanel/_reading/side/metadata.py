"""Facts about assets, from a table."""

import itertools
import os
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from ..._core.errors import HfpanelError, listing, warn
from ..columns.cells import MISSING, plain_name
from ..observations.headings import CODES
from .choices import Choices
from .labels import Labels
from .roles import given_columns

_TYPED = {b"PAR1": pd.read_parquet, b"ARRO": pd.read_feather}


def _header(rows: list[list[str]]) -> tuple[list[str], int] | None:
    """The columns' names, from one row or from a row of groups and one below; and its last row."""
    filled = [i for i, row in enumerate(rows) if sum(map(bool, row)) > 1]
    if not filled:
        return None
    titled = [
        i
        for i, row in enumerate(rows[:12])
        if any(plain_name(cell) in (*CODES, "id") for cell in row)
    ]
    first = min(titled[0], filled[0] + 3) if titled and titled[0] >= filled[0] else filled[0]
    key = [j for j, cell in enumerate(rows[first]) if plain_name(cell) in (*CODES, "id")][:1]
    below = rows[first + 1] if first + 1 < len(rows) else []
    groups, names = rows[first - 1] if first > filled[0] else [], rows[first]
    if (
        key
        and not "".join(below[key[0] : key[0] + 1])
        and len(set(filter(None, names))) < len(below)
        and not all(names[1:])
    ):
        groups, names, first = names, below, first + 1
    pairs = list(itertools.zip_longest(groups, names, fillvalue=""))
    spread = pd.Series([group or None for group, _ in pairs], dtype=object).ffill().fillna("")
    header = [
        f"{wide} {name}".strip() if names.count(name) > 1 and name else name or group
        for wide, (group, name) in zip(spread, pairs, strict=True)
    ]
    return [name.lower() for name in header], first


def _numbers(column: pd.Series, table: Any) -> pd.Series:
    """A column of text as numbers, if all plainly are; codes such as 0042 stay text."""
    from .table import shapes

    text = column[~column.str.lower().isin(MISSING)]
    if text.empty or text.str.fullmatch(r"0\d+|\d{16,}").any() or (shapes(text) != "number").any():
        return column
    if text.str.fullmatch(r"[+-]?([1-9]\d{0,2},\d{3}|\d+)").all() and text.str.contains(",").any():
        return column
    if text.str.fullmatch(r"[+-]?\d+").all():
        return pd.to_numeric(text).reindex(column.index)
    try:
        table.source.decimal = None  # columns that were pasted together may differ
        return table.numbers(text, text.to_frame(), small=True).reindex(column.index)
    except HfpanelError:
        return column


def _read_file(path: Path, encoding: str | None, sheet: str | None) -> pd.DataFrame:
    from .table import open_tables, read_tables

    open_tables(path, encoding)  # which keeps the limits
    with path.open("rb") as file:
        if typed := _TYPED.get(file.read(4)):
            return typed(path)
    tables = read_tables(path, sheet, encoding=encoding)
    table = next((each for each in tables if each.cells.shape[1] > 1), tables[0])  # past a cover
    rows = table.cells.to_numpy().tolist()
    rows = [row[: max(i for i, cell in enumerate(row) if cell) + 1] for row in rows]
    if (found := _header(rows)) is None:
        raise HfpanelError(f"{path} needs a header, a column of assets, and at least one other.")
    header, first = found
    if long := [row for row in rows[first + 1 :] if any(row[len(header) :])]:
        raise HfpanelError(
            f"{path} has more cells than headings in the row {', '.join(long[0])!r}. "
            "A value that holds the separator needs quotes."
        )
    body = [(row + [""] * len(header))[: len(header)] for row in rows[first + 1 :]]
    frame = pd.DataFrame(body, columns=header, dtype=object)
    frame.attrs["numbers"] = partial(_numbers, table=table)
    return frame


def _as_chosen(frame: pd.DataFrame, choices: Choices) -> pd.DataFrame:
    """Without the columns to ignore. An attribute names that of the assets, if the user has."""
    given = given_columns(choices, ["asset"], dict(enumerate(map(str, frame.columns))), "the table")
    frame.attrs["key"] = next((frame.columns[i] for i in given.get("asset", ())), None)
    return frame.drop(columns=frame.columns[given.get("ignore", [])])


def read_metadata(table: Any, encoding: str | None = None) -> pd.DataFrame:
    """A file, DataFrame or mapping of columns, as a DataFrame with its index as a column."""
    from ..columns.sources import reading

    if isinstance(table, str | os.PathLike):
        with reading(os.fspath(table)):
            choices = Choices().over(table)
            table = _read_file(Path(table).expanduser(), encoding, choices.sheet)
            table = _as_chosen(table, choices)
    table = table.to_pandas() if hasattr(table, "schema") else table
    frame = table if isinstance(table, pd.DataFrame) else pd.DataFrame(table)
    numbered = frame.index.name is None and frame.index.dtype.kind in "iu"
    return frame if numbered else frame.reset_index()


def _assets_in(column: pd.Series, panel: Labels) -> pd.Series:
    """Another spelling counts only where no row has the panel's own."""
    labels = column.astype(object).map(str).astype(object)
    found = panel.match(labels)
    return found.where((found == labels) | ~found.isin(labels))


def with_metadata(ds: xr.Dataset, table: Any, *, encoding: str | None = None) -> xr.Dataset:
    """Attach a table's columns, such as ``cluster`` and ``name``, as coordinates along ``asset``.

    An asset that the table lacks gets empty text, with a warning. Columns of numbers become
    numbers.

    Parameters
    ----------
    ds
        The panel.
    table
        A CSV, Parquet, Feather or xlsx file, or a DataFrame. One column, or the index, must hold
        the assets' labels.
    encoding
        The file's code page, if it is a legacy one.

    Returns
    -------
    xarray.Dataset
        The panel with the new coordinates.

    Examples
    --------
    >>> import hfpanel, numpy as np, pandas as pd
    >>> ds = hfpanel.as_panel(np.zeros((390, 2)), asset=["XOM", "JPM"])
    >>> sectors = pd.DataFrame({"ticker": ["JPM", "XOM"], "cluster": ["Banks", "Oil"]})
    >>> ds.spot.with_metadata(sectors).cluster.values.tolist()
    ['Oil', 'Banks']
    """
    if "asset" not in ds.dims:
        raise HfpanelError(
            "Metadata go along 'asset', which this lacks. Attach them before selecting one."
        )
    frame, assets = read_metadata(table, encoding), ds.get_index("asset").astype(str)
    untyped, named = frame.attrs.get("numbers"), frame.attrs.get("key")
    frame = frame.set_axis(frame.index)
    frame.attrs = {}
    if twice := [name for name in frame.columns[frame.columns.duplicated()] if name != ""]:
        raise HfpanelError(f"The metadata has two columns named {listing(twice)}. Rename one.")
    frame = frame.drop(columns="", errors="ignore") if list(frame.columns).count("") > 1 else frame
    panel = Labels(ds)
    columns = frame.columns.unique() if named is None else [named]
    meant = {name: _assets_in(frame[name], panel) for name in columns}
    matches = {name: own.nunique() for name, own in meant.items()}
    titled = {name: plain_name(str(name)) in (*CODES, "id") for name in matches}
    key = max(matches, key=lambda name: (matches[name], titled[name]))
    # Under another heading a few matches may be chance, such as a cluster named like a ticker.
    if not matches[key] or (not titled[key] and 2 * matches[key] < min(len(assets), len(frame))):
        raise HfpanelError(
            f"No column of the metadata ({listing(frame.columns)}) holds the panel's assets "
            f"({listing(assets, 3)}). Add one, with the labels written the same way."
        )
    frame = frame.set_axis(pd.Index(meant[key].to_numpy(), object)).drop(columns=key)
    frame = frame[frame.index.isin(assets)].drop(columns="", errors="ignore")
    frame = frame[~frame.assign(_label=frame.index).duplicated().to_numpy()]
    if not frame.index.is_unique:
        repeated = listing(frame.index[frame.index.duplicated()].unique())
        raise HfpanelError(f"The metadata has conflicting rows for {repeated}. Keep one of each.")
    if taken := [name for name in frame.columns if name in ds.data_vars or name in ds.dims]:
        raise HfpanelError(f"The metadata's column {listing(taken)} needs another name.")
    if len(missing := assets.difference(frame.index)):
        warn(f"The metadata has no row for {listing(missing)}.")
    coords, frame = {}, frame.apply(untyped) if untyped else frame
    for name, column in frame.reindex(assets).items():
        text = column.astype(object).where(column.notna(), "").astype(str).to_numpy(object)
        coords[str(name)] = ("asset", column.to_numpy() if column.dtype.kind in "fiubM" else text)
    return ds.assign_coords(coords)
