"""Add days to a panel store."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from .._align import check_same_bars, merge_along, widen
from .._errors import StoreError, listing
from .._schema import COUNTS, check_panel, label_text
from .folder import Folder, Location
from .layout import Layout
from .panels import store_panel
from .reader import open_dataset
from .writer import writing


def _daily(ds: xr.Dataset) -> list[Any]:
    return [name for name, variable in ds.data_vars.items() if "day" in variable.dims]


def _conform(new: xr.Dataset, stored: xr.Dataset, folder: Folder) -> xr.Dataset:
    """The new days' variables in the store's dimensions and types, if nothing is lost by that."""
    check_same_bars(stored, new)
    if set(_daily(new)) != set(_daily(stored)):
        raise StoreError(
            f"{folder} holds {listing(_daily(stored))} for each day, and the new days hold "
            f"{listing(_daily(new))}. Add or drop variables until they agree."
        )
    if (new["day"].dtype.kind == "M") != (stored["day"].dtype.kind == "M"):
        raise StoreError(
            f"The days of {folder} are {stored['day'].dtype}, and the new ones {new['day'].dtype}. "
            "Convert them with ds.assign_coords(day=...)."
        )
    for name in _daily(stored):
        old, given = stored[name], new[name]
        others = set(old.dims) - {"day", "asset"}
        if set(old.dims) != set(given.dims) or not all(
            stored.get_index(dim).equals(new.get_index(dim)) for dim in others
        ):
            raise StoreError(
                f"'{name}' has {dict(old.sizes)} in {folder}, and {dict(given.sizes)} in the new "
                "days. Only days and assets may differ, in number or in labels."
            )
        if not np.can_cast(given.dtype, old.dtype):
            raise StoreError(
                f"'{name}' is {old.dtype} in {folder}, which would round the new {given.dtype}. "
                f"If that is intended, convert it first with .astype('{old.dtype}')."
            )
        new = new.assign({name: given.transpose(*old.dims).astype(old.dtype)})
    return new


def _refuse_changes(repeated: xr.Dataset, stored: xr.Dataset, folder: Folder) -> None:
    old = widen(stored.sel(day=repeated["day"].values), asset=repeated.indexes["asset"])
    for name in _daily(stored):
        a, b = old[name].variable, repeated[name].variable
        differs = (a != b) & ~(a.isnull() & b.isnull())
        differs = differs.any([d for d in differs.dims if d not in ("day", "asset")]).compute()
        if differs.any():
            found = {
                dim: listing(map(label_text, repeated[dim].values[hits.values]))
                for dim in differs.dims
                for hits in [differs.any([other for other in differs.dims if other != dim])]
            }
            assets = f", for {found['asset']}" if "asset" in found else ""
            raise StoreError(
                f"{folder} already holds different '{name}' on {found['day']}{assets}, so nothing "
                "was appended. Leave those days out, or build the corrected panel and replace the "
                "store with write_panel(..., overwrite=True)."
            )


def append_panel(
    ds: xr.Dataset, store: Location, *, storage_options: Mapping[str, Any] | None = None
) -> None:
    """Add a panel's days to a store.

    Assets are matched by label. New ones join at the end, and are absent (NaN) on earlier days.
    A day that is already stored with the same data is passed over, so repeating an append changes
    nothing; different data for it is refused. Days earlier than the store's last are put in their
    place, which rewrites the store. A killed or refused append leaves the earlier panel whole.

    Examples
    --------
    >>> import hfpanel, numpy as np
    >>> friday = hfpanel.as_panel(np.zeros((1, 390, 2)), day=["2024-03-01"], asset=["A", "B"])
    >>> monday = hfpanel.as_panel(np.zeros((1, 390, 2)), day=["2024-03-04"], asset=["C", "A"])
    >>> hfpanel.write_panel(friday, "us.zarr")
    >>> hfpanel.append_panel(monday, "us.zarr")
    >>> list(hfpanel.open_panel("us.zarr").asset.values)
    ['A', 'B', 'C']
    """
    check_panel(ds)
    if "day" in ds.coords and "day" not in ds.dims:
        timed = [k for k, v in ds.data_vars.items() if k == "coverage" or "minute" in v.dims]
        ds = ds.assign({name: ds[name].expand_dims("day") for name in timed})
    folder = Folder(store, storage_options)
    if Layout.read(folder) is None:
        raise StoreError(
            f"{folder} is not an hfpanel store, so there is nothing to append to. "
            "Check the path, or start the store with write_panel."
        )
    with writing(folder, "panel") as writer:
        assert writer.committed
        stored = open_dataset(folder, writer.committed)
        new = _conform(ds, stored, folder)
        known = new.indexes["day"].isin(stored.indexes["day"])
        if known.any():
            _refuse_changes(new.isel(day=known), stored, folder)
        if known.all():
            writer.tidy()
            return
        new = new.isel(day=~known) if known.any() else new
        new = new if new.indexes["day"].is_monotonic_increasing else new.sortby("day")

        assets = stored.indexes["asset"].append(new.indexes["asset"]).unique()
        days = stored.indexes["day"].append(new.indexes["day"])
        old, added = widen(stored, asset=assets), widen(new, asset=assets)
        grown = old.drop_dims("day").assign_coords(day=("day", days, stored["day"].attrs))
        for name in _daily(stored):
            grown[name] = xr.Variable.concat([old[name].variable, added[name].variable], "day")
        grown = grown.assign_coords(
            merge_along([stored, new], "asset", assets) | merge_along([stored, new], "day", days)
        )
        grown.attrs = {key: value for key, value in stored.attrs.items() if key not in COUNTS}
        here = not ds["returns"].chunks
        if new.indexes["day"][0] > stored.indexes["day"].max():
            store_panel(writer, grown, keep_days=stored.sizes["day"], here=here)
        else:
            store_panel(writer, grown.sortby("day"), here=here)
