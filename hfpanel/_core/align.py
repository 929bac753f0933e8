"""Putting panels on common days and assets, for joining and appending."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .clock import MINUTE, clock_text, nanoseconds
from .errors import HfpanelError, warn
from .grid import grid_attributes
from .hours import HOURS, bar_length, regular_hours, spans_of, spans_text
from .schema import SESSION_MINUTES
from .sessions import exchange_calendar

#: Attributes that two panels must agree on, where both have them.
_CONVENTIONS = {"tz": "time zone", "kind": "kind of return"}


def _bars_text(ds: xr.Dataset) -> str:
    text = f"{ds.sizes['minute']} bars"
    if ds["minute"].dtype.kind == "m":
        first, last = nanoseconds(ds["minute"])[[0, -1]]
        text += f" ending {clock_text(first)} to {clock_text(last)}"
    return text


def _follows_its_calendar(ds: xr.Dataset) -> bool:
    """Whether a panel's bars are the hours that it states, or that its exchange kept last."""
    if ds["minute"].dtype.kind != "m":
        return False
    if HOURS in ds.coords:
        return True
    if "calendar" not in ds.attrs or ds["day"].dtype.kind != "M":
        return False
    calendar = exchange_calendar(ds.attrs["calendar"])
    return spans_of(nanoseconds(ds["minute"])) == regular_hours(calendar, ds.indexes["day"].max())


def _hours_changed(panels: Sequence[xr.Dataset]) -> bool:
    """Whether bars differ only because an exchange changed its hours."""
    if any(ds["minute"].dtype.kind != "m" for ds in panels):
        return False
    ends = [nanoseconds(ds["minute"]) for ds in panels]
    lengths = {bar_length(each) for each in (*ends, np.unique(np.concatenate(ends)))}
    calendars = {ds.attrs["calendar"] for ds in panels if "calendar" in ds.attrs}
    stated = HOURS in panels[-1].coords
    regular = stated or all(map(_follows_its_calendar, panels))
    return len(lengths) == 1 and len(calendars) <= 1 and regular


def _with_hours(ds: xr.Dataset, minute: xr.Variable) -> xr.Dataset:
    if HOURS not in ds.coords:
        text = spans_text(spans_of(nanoseconds(ds["minute"])))
        ds = ds.assign_coords({HOURS: ("day", np.full(ds.sizes["day"], text, object))})
    return widen(ds, minute=minute.to_index()).assign_coords(minute=minute)


def common_bars(panels: Sequence[xr.Dataset]) -> list[xr.Dataset]:
    """Panels on one `minute` axis. Refuse those that cannot share one, or lack labels."""
    for ds, dim in itertools.product(panels, ("day", "asset")):
        if dim not in ds.indexes:
            raise HfpanelError(
                f"Panels are matched by their '{dim}' labels, and one has none. "
                f"Give it some with ds.assign_coords({dim}=[...])."
            )
    first = panels[0]
    others = [ds for ds in panels if not first.get_index("minute").equals(ds.get_index("minute"))]
    if others and not _hours_changed(panels):
        raise HfpanelError(
            f"The panels' bars differ: {_bars_text(first)}, against {_bars_text(others[0])}. "
            "Read both with the same calendar= or session=, and the same every=. If the exchange "
            f"changed its hours, state the new ones: ds.assign_coords({HOURS}=('day', [...]))."
        )
    for name, meaning in _CONVENTIONS.items():
        if len(values := [*dict.fromkeys(ds.attrs[name] for ds in panels if name in ds.attrs)]) > 1:
            raise HfpanelError(
                f"The panels differ in their {meaning}: {values[0]!r} against {values[1]!r}. "
                f"Read both with the same {name}=."
            )
    if len({ds.attrs.get("sample", "last") for ds in panels}) > 1:
        warn(
            "One panel holds mean prices and another last prices. A mean lags by half a bar, which "
            "lowers their correlations. Read both with the same sample=."
        )
    if not others and not any(HOURS in ds.coords for ds in panels):
        return list(panels)
    ends = np.unique(np.concatenate([nanoseconds(ds["minute"]) for ds in panels]))
    attrs = first["minute"].attrs | {SESSION_MINUTES: len(ends) * bar_length(ends) / MINUTE}
    minute = xr.IndexVariable("minute", ends.view("m8[ns]"), attrs | grid_attributes(ends))
    return [_with_hours(ds, minute) for ds in panels]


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
