"""Putting panels on common days and assets, for joining and appending."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ._clock import clock_text, nanoseconds
from ._errors import HfpanelError

#: Attributes that two panels must agree on, where both have them.
_CONVENTIONS = {"tz": "time zone", "kind": "kind of return"}


def _bars_text(ds: xr.Dataset) -> str:
    text = f"{ds.sizes['minute']} bars"
    if ds["minute"].dtype.kind == "m":
        first, last = nanoseconds(ds["minute"])[[0, -1]]
        text += f" ending {clock_text(first)} to {clock_text(last)}"
    return text


def check_same_bars(first: xr.Dataset, second: xr.Dataset) -> None:
    """Refuse panels that cannot share a `minute` axis, or that lack labels to be aligned by."""
    for ds in (first, second):
        for dim in ("day", "asset"):
            if dim not in ds.indexes:
                raise HfpanelError(
                    f"Panels are matched by their '{dim}' labels, and one has none. "
                    f"Give it some with ds.assign_coords({dim}=[...])."
                )
    if not first.get_index("minute").equals(second.get_index("minute")):
        raise HfpanelError(
            f"The panels' bars differ: {_bars_text(first)}, against {_bars_text(second)}. "
            "Read both with the same calendar= or session=, and the same every=."
        )
    for name, meaning in _CONVENTIONS.items():
        values = [ds.attrs[name] for ds in (first, second) if name in ds.attrs]
        if len(set(values)) > 1:
            raise HfpanelError(
                f"The panels differ in their {meaning}: {values[0]!r} against {values[1]!r}. "
                f"Read both with the same {name}=."
            )


def _absent(variable: xr.Variable) -> Any:
    return {"b": False, "O": "", "U": "", "T": ""}.get(variable.dtype.kind, xr.core.dtypes.NA)


def widen(ds: xr.Dataset, **labels: pd.Index) -> xr.Dataset:
    """Reindex a panel. What it did not have is absent: NaN, False or empty text."""
    changed = {dim: index for dim, index in labels.items() if not ds.indexes[dim].equals(index)}
    fills = {name: _absent(variable) for name, variable in ds.variables.items()}
    return ds.reindex(changed, fill_value=fills) if changed else ds


def merge_along(panels: Sequence[xr.Dataset], dim: str, index: pd.Index) -> dict[Any, xr.Variable]:
    """The coordinates along ``dim`` alone, each label taking the first value that is not empty."""
    merged: dict[Any, xr.Variable] = {}
    for ds in panels:
        names = [k for k, coord in ds.coords.items() if coord.dims == (dim,) and k != dim]
        wide = widen(xr.Dataset(coords={k: ds[k].variable for k in (dim, *names)}), **{dim: index})
        for name in names:
            new = wide[name].variable
            old = merged.get(name, new)
            empty = old.isnull().values | (old.values.astype(object) == "")
            merged[name] = xr.Variable(dim, np.where(empty, new.values, old.values), old.attrs)
    return merged
