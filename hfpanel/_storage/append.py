"""Add days to a panel store, or replace some of its values."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from .._core.align import common_bars, merge_along, widen
from .._core.blocks import usual_steps
from .._core.errors import StoreError, check_choice, listing, warn
from .._core.hours import HOURS
from .._core.schema import COUNTS, OF_NIGHTS, PANEL, check_panel, label_text
from .amend import add_blank, carry_over, patch
from .drafting import draft, has_outgrown
from .folder import Folder, Location
from .panels import store_panel
from .reader import open_dataset
from .root import read_layout
from .writer import Writer, writing


def _daily(ds: xr.Dataset) -> list[Any]:
    return [name for name, variable in ds.data_vars.items() if "day" in variable.dims]


def _conform(new: xr.Dataset, stored: xr.Dataset, folder: Folder, correcting: bool) -> xr.Dataset:
    """The new days' variables in the store's dimensions and types, if nothing is lost by that.

    When only ``correcting`` stored days, a variable without assets may be left out, and stays.
    """
    needed = {k for k in _daily(stored) if not correcting or "asset" in stored[k].dims}
    if not needed <= set(_daily(new)) <= set(_daily(stored)):
        raise StoreError(
            f"{folder} holds {listing(_daily(stored))} for each day, and the new days hold "
            f"{listing(_daily(new))}. Add or drop variables until they agree."
        )
    if (new["day"].dtype.kind == "M") != (stored["day"].dtype.kind == "M"):
        raise StoreError(
            f"The days of {folder} are {stored['day'].dtype}, and the new ones {new['day'].dtype}. "
            "Convert them with ds.assign_coords(day=...)."
        )
    for name in _daily(new):
        old, given = stored[name], new[name]
        others = set(old.dims) - {"day", "minute", "asset"}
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


def _with_stored_nights(new: xr.Dataset, stored: xr.Dataset) -> xr.Dataset:
    """Where the new days tell nothing of the nights, the store keeps what it has, if anything."""
    lacking = [name for name in OF_NIGHTS if name in _daily(stored) and name not in new]
    if not lacking:
        return new
    own = widen(stored[lacking], day=new.indexes["day"], asset=new.indexes["asset"]).compute()
    return new.assign({name: own[name].variable for name in lacking})


def _refuse_changes(repeated: xr.Dataset, old: xr.Dataset, folder: Folder) -> None:
    for name in _daily(old):
        a, b = old[name].variable, repeated[name].variable
        differs = (a != b) & ~(a.isnull() & b.isnull())
        if name in OF_NIGHTS:  # either side may not know them
            differs &= a.notnull() & b.notnull()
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
                "was appended. Leave those days out, or let the new values win with replace=True "
                "(--replace)."
            )


def _warn_of_unknown(repeated: xr.Dataset, old: xr.Dataset, folder: Folder) -> None:
    """Prices may be new to days that are stored, and only a replacement takes them."""
    names = [name for name in OF_NIGHTS if name in _daily(repeated)]
    for name in names:
        is_new = repeated[name].variable.notnull()
        if name in old:
            is_new = is_new & old[name].variable.isnull()
        if is_new.any():
            warn(
                f"{folder} lacks values of '{name}' on days that it holds already, and those days "
                "were passed over. To store them, give replace=True (--replace)."
            )
            return


def _outline(stored: xr.Dataset, new: xr.Dataset, blocked: list[Any], replace: bool) -> xr.Dataset:
    """The amended panel's labels and small variables, around large ones that take no memory."""
    assets = stored.indexes["asset"].append(new.indexes["asset"]).unique()
    days = stored.indexes["day"].append(new.indexes["day"]).unique()
    added = days[stored.sizes["day"] :]
    days = days.sort_values() if len(added) and added[0] < stored.indexes["day"].max() else days
    outline = widen(stored.drop_vars(blocked).compute(), asset=assets, day=days)
    sizes = dict(stored.sizes) | dict(outline.sizes)
    for name in set(_daily(new)) - set(blocked):
        variable, labels = outline[name].variable, {"day": days, "asset": assets}
        at = {d: labels[d].get_indexer(new.indexes[d]) for d in labels if d in variable.dims}
        values = variable.values.astype(object if variable.dtype.kind == "U" else variable.dtype)
        (variable := variable.copy(data=values))[at] = new[name].variable.compute()
        kept = stored[name].dtype
        outline[name] = variable.astype(kept) if kept.kind in "iu" else variable
    for name in blocked:
        variable = stored[name].variable
        nothing = np.broadcast_to(np.zeros((), variable.dtype), [sizes[d] for d in variable.dims])
        outline[name] = xr.Variable(variable.dims, nothing, variable.attrs)
    ranked = [new, stored] if replace else [stored, new]
    outline = outline.assign_coords(
        merge_along(ranked, "asset", assets) | merge_along(ranked, "day", days)
    )
    outline.attrs = {key: value for key, value in stored.attrs.items() if key not in COUNTS}
    if HOURS in outline.coords and "session" in outline.attrs:
        outline.attrs["session"] = str(outline[HOURS].values[-1])
    return outline


def _amend(writer: Writer, outline: xr.Dataset, stored: xr.Dataset, new: xr.Dataset) -> None:
    """Commit the outline, with the stored values under the new ones."""
    previous = writer.committed
    assert previous
    labels = {dim: outline.get_index(dim) for dim in (*previous.steps, "minute")}
    sources = {dim: stored.get_index(dim).get_indexer(index) for dim, index in labels.items()}
    unmoved = all(labels[dim][: stored.sizes[dim]].equals(stored.get_index(dim)) for dim in labels)
    unmoved &= outline.sizes["minute"] == stored.sizes["minute"]
    in_place = unmoved and not has_outgrown(previous, outline.sizes["asset"])
    steps = previous.steps if in_place else usual_steps(outline["returns"])
    layout, small = draft(outline, "panel", list(previous.arrays), steps, previous, in_place)
    layout.origin = previous.origin if unmoved else layout.origin

    if np.any(np.diff(at := labels["day"].get_indexer(new.indexes["day"])) < 0):
        new = new.isel(day=np.argsort(at))
    targets = {d: outline.get_index(d).get_indexer(new.get_index(d)) for d in (*labels, "asset")}
    corrected = targets["day"][sources["day"][targets["day"]] >= 0]
    layout.revision += len(corrected) > 0
    if outline.sizes["minute"] == stored.sizes["minute"]:
        del sources["minute"]

    writer.begin(layout)
    written = patch(writer, layout, sources, new, targets)
    untouched = [block for block in layout.blocks() if block not in written]
    staged, replacing = [], set[str]()
    if in_place:
        for block in untouched:
            layout.set_extent(block, previous.extent(block))
    else:
        staged += carry_over(writer, layout, sources, untouched)
    axis, shown = list(steps).index("day"), set((corrected // steps["day"]).tolist())
    for block, keys in written.items():
        (replacing.update if in_place and block[axis] in shown else staged.extend)(keys)
    writer.commit(layout, small, staged, replacing)


def append_panel(
    ds: xr.Dataset,
    store: Location,
    *,
    replace: bool = False,
    storage_options: Mapping[str, Any] | None = None,
) -> None:
    """Add a panel's days to a store.

    Assets are matched by label. New ones join at the end, and are absent (NaN) on earlier days.
    A day that is already stored with the same data is passed over, so repeating an append changes
    nothing; different data for it is refused. Days earlier than the store's last are put in their
    place, which rewrites the store. A killed or refused append leaves the earlier panel whole.
    The first and last prices may be in the store alone or in the new days alone, and are NaN where
    they are not known.

    Parameters
    ----------
    ds
        The days to add.
    store, storage_options
        A local path or an fsspec URL, and its credentials.
    replace
        The given days and assets take the given values, NaN included, and all else stays. Use it
        to finish a half-appended day, take a vendor's corrections, or add a new asset's past or the
        prices. Only the chunks that hold them are written, and all of it happens or none.

    Returns
    -------
    None
        Open the store again to see the new days.

    Examples
    --------
    >>> import hfpanel, numpy as np
    >>> friday = hfpanel.as_panel(np.zeros((1, 390, 2)), day=["2024-03-01"], asset=["A", "B"])
    >>> monday = hfpanel.as_panel(np.zeros((1, 390, 2)), day=["2024-03-04"], asset=["C", "A"])
    >>> hfpanel.write_panel(friday, "us.zarr")
    >>> hfpanel.append_panel(monday, "us.zarr")
    >>> hfpanel.append_panel(friday.sel(asset=["B"]) - 0.001, "us.zarr", replace=True)
    >>> hfpanel.open_panel("us.zarr").returns.isel(minute=0).values
    array([[ 0.   , -0.001,    nan],
           [ 0.   ,    nan,  0.   ]])
    """
    check_panel(ds)
    check_choice("replace", replace, (False, True))
    if "day" in ds.coords and "day" not in ds.dims:
        timed = [k for k, v in ds.data_vars.items() if k in PANEL or "minute" in v.dims]
        ds = ds.assign({name: ds[name].expand_dims("day") for name in timed})
        if HOURS in ds.coords:
            ds = ds.assign_coords({HOURS: ds[HOURS].variable.set_dims("day")})
    folder = Folder(store, storage_options)
    if read_layout(folder) is None:
        raise StoreError(
            f"{folder} is not an hfpanel store, so there is nothing to append to. "
            "Check the path, or start the store with write_panel."
        )
    with writing(folder, "panel") as writer:
        assert writer.committed
        stored = open_dataset(folder, writer.committed)
        wide, new = common_bars([stored, ds])
        known = new.indexes["day"].isin(stored.indexes["day"])
        correcting = replace and known.all()
        dims = [dim for dim in stored["returns"].dims if dim != "minute"]
        added = [k for k in OF_NIGHTS if k not in stored and k in new and {*new[k].dims} == {*dims}]
        new = _with_stored_nights(new, wide)
        nights = new[added].astype(np.float64).transpose(*dims, ..., missing_dims="ignore")
        new = _conform(new.drop_vars(added), wide, folder, correcting).assign(nights.data_vars)
        if known.any() and not replace:
            repeated = new.isel(day=known)
            old = widen(wide.sel(day=repeated["day"].values), asset=repeated.indexes["asset"])
            _refuse_changes(repeated, old, folder)
            _warn_of_unknown(repeated, old, folder)
            if known.all():
                writer.tidy()
                return
            new = new.isel(day=~known)
        new = new if new.indexes["day"].is_monotonic_increasing else new.sortby("day")
        if any(stored[name].ndim > 1 for name in writer.committed.foreign):
            store_panel(writer, stored)  # so that what another program added has checksums too
            stored = open_dataset(folder, writer.committed)
        if added:
            add_blank(writer, stored, {name: new[name].attrs for name in added})
            stored = open_dataset(folder, writer.committed)
        wide = common_bars([stored, ds])[0]
        new = _conform(new, wide, folder, correcting)
        outline = _outline(wide, new, list(writer.committed.arrays), replace)
        _amend(writer, outline, stored, new)
