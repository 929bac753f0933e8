"""The positions of a hedge that is held, as its own table gives them or as a file of holdings."""

import os
from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from ..._core.errors import HfpanelError, listing
from . import words
from .holdings import read_holdings
from .table import is_blank, read_table
from .words import heading_name, says

_COLUMNS = ["position", "shares", "date"]
_MOST_TITLES = 200  # rows above the headings, as for holdings


def _of_file(path: str | os.PathLike[str], ds: xr.Dataset) -> pd.DataFrame | pd.Series:
    table = read_table(path)
    above = table.cells[:_MOST_TITLES].map(heading_name)
    is_own = (above == "asset").any(axis=1) & (above == "position").any(axis=1)
    if not is_own.any():  # then a "position" may be a number of shares, as a broker's is
        if above.map(lambda name: any(says(each, name) for each in words.WEIGHTS)).any(axis=None):
            raise HfpanelError(
                f"{table} has weights, and a hedge's weight is minus its position. Head the "
                "columns 'asset' and 'position', with a minus sign for what is short."
            )
        values = read_holdings(path, ds)
        return values if isinstance(values, pd.Series) else values.iloc[-1]
    top = int(is_own.to_numpy().argmax())
    names = above.loc[top]
    if names[names.isin(["asset", *_COLUMNS])].duplicated().any():
        raise HfpanelError(f"{table} has a heading twice. Keep one of each.")
    rows = table.cells[top + 1 :]
    found = pd.DataFrame(index=rows.index, columns=["position"], dtype=float)
    for i, name in names[names.isin(_COLUMNS)].items() if len(rows) else ():
        cells = rows[i][~is_blank(rows[i])]
        if len(cells):
            found[name] = table.dates(cells) if name == "date" else table.numbers(cells, rows)
    # A label that a spreadsheet would run was written with an apostrophe.
    known = ds.get_index("asset").astype(str)
    given = rows[names.index[names == "asset"][0]].rename("asset")
    return found.set_axis(given.where(given.isin(known), given.str.removeprefix("'")))


def read_positions(given: object, ds: xr.Dataset) -> pd.DataFrame:
    """By label: the ``position``, and any ``shares`` with their ``date``."""
    if isinstance(given, str | os.PathLike):
        given = _of_file(given, ds)
    if isinstance(given, xr.DataArray) and given.dims == ("asset",):
        given = given.to_series()
    if isinstance(given, Mapping | pd.Series):
        given = pd.Series(given, dtype=object).to_frame("position")
    if not isinstance(given, pd.DataFrame) or "position" not in given:
        raise HfpanelError(
            "held is a mapping such as {'SPY': -0.4}, a Series, the last day's table, or a file."
        )
    frame = given.set_index("asset") if "asset" in given else given
    frame = frame.reindex(columns=_COLUMNS).set_axis(frame.index.map(str))
    if not frame.index.is_unique:
        repeated = listing(frame.index[frame.index.duplicated()].unique())
        raise HfpanelError(f"held repeats {repeated}. Keep one position in each.")
    numbers = frame[["position", "shares"]].apply(pd.to_numeric, errors="coerce").astype(float)
    if len(odd := frame.index[~np.isfinite(numbers["position"])]):
        raise HfpanelError(f"held has no number for {listing(odd)}. Mend it, or write 0.")
    found = numbers.assign(date=pd.to_datetime(frame["date"]))
    return found[found["shares"].fillna(found["position"]) != 0]
