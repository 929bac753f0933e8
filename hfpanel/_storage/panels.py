"""Write and open panel stores."""

from collections.abc import Hashable, Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from .._core.blocks import usual_steps
from .._core.errors import StoreError
from .._core.running.execute import Executor
from .._core.running.tasks import Blocks
from .._core.schema import check_panel, mapped_dims
from .chunks import BlockedArray, Index
from .drafting import draft
from .folder import ROOT, Folder, Location
from .layout import MARKER, OWN_ATTRIBUTES
from .reader import open_dataset, open_with_xarray
from .root import read_layout
from .staging import PRIVATE, Stage
from .writer import Writer, check_place, writing


def is_zarr(folder: Folder) -> bool:
    """Whether a Zarr store of any origin is here, or the start of one of ours."""
    return any(folder.get(key) for key in (ROOT, ".zgroup", MARKER))


def open_panel(store: Location, *, storage_options: Mapping[str, Any] | None = None) -> xr.Dataset:
    """Open a panel store lazily, in chunks of whole days.

    Each chunk's checksum is tested as it is read, and a damaged or missing one is an error that
    names its days. A Zarr store that xarray wrote opens too, without those checks.

    Parameters
    ----------
    store
        A local path or an fsspec URL, such as ``s3://bucket/us.zarr``.
    storage_options
        Credentials and other settings for the URL's file system.

    Returns
    -------
    xarray.Dataset
        The panel, backed by Dask arrays.

    Examples
    --------
    >>> import hfpanel, numpy as np
    >>> hfpanel.write_panel(hfpanel.as_panel(np.zeros((3, 390, 20))), "us.zarr")
    >>> dict(hfpanel.open_panel("us.zarr").returns.sizes)
    {'day': 3, 'minute': 390, 'asset': 20}
    """
    folder = Folder(store, storage_options)
    layout = read_layout(folder)
    if layout and layout.kind != "panel":
        raise StoreError(f"{folder} holds results, not a panel. Open it with open_results.")
    if layout:
        return open_dataset(folder, layout)
    if not (folder.get(ROOT) or folder.get(".zgroup")):
        state = "was never finished" if folder.children(PRIVATE) else "is not there"
        raise StoreError(
            f"The panel store {folder} {state}. Check the path, or make the store with "
            "hfpanel.write_panel or `hfpanel ingest`. For price files, use read_prices."
        )
    ds = open_with_xarray(folder)
    check_panel(ds)
    ds.attrs = {key: value for key, value in ds.attrs.items() if key not in OWN_ATTRIBUTES}
    return ds


def arrange(ds: xr.Dataset) -> tuple[xr.Dataset, list[Hashable]]:
    """The panel with days first and assets last, and the variables to cut into blocks."""
    check_panel(ds)
    mapped = mapped_dims(ds)
    blocked = [
        name
        for name, variable in ds.data_vars.items()
        if variable.dtype.kind in "fiub" and set(mapped) <= set(variable.dims)
    ]
    return ds.transpose(*mapped, ..., "minute", "asset"), sorted(
        blocked, key=lambda n: n != "returns"
    )


def _write_block(
    stage: Stage, arrays: list[BlockedArray], origin: Index, *blocks: np.ndarray
) -> None:
    stage.check()
    block = tuple(at // step for at, step in zip(origin, arrays[0].chunks, strict=False))
    extent = (*blocks[0].shape[: len(block)], blocks[0].shape[-1])
    for array, values in zip(arrays, blocks, strict=True):
        array.write(stage.put, block, extent, values)


def store_blocks(
    writer: Writer,
    ds: xr.Dataset,
    kind: str,
    blocked: list[Hashable],
    steps: Mapping[Hashable, int],
    compressed: bool = False,
) -> None:
    """Write a whole Dataset, and commit it. The first of the ``blocked`` runs along the assets."""
    previous = writer.committed
    layout, small = draft(ds, kind, blocked, steps, previous, False, compressed=compressed)
    writer.begin(layout)
    task = partial(_write_block, writer.stage, list(layout.arrays.values()))
    blocks = Blocks(task, [ds[name].variable for name in blocked], steps, "write")
    Executor.for_writing(is_lazy=bool(ds[blocked[0]].chunks)).reduce("Writing", blocks)
    writer.commit(layout, small, layout.large_keys())


def store_panel(writer: Writer, ds: xr.Dataset) -> None:
    ds, blocked = arrange(ds)
    store_blocks(writer, ds, "panel", blocked, usual_steps(ds["returns"]))


def check_writable(folder: Folder, may_change: bool) -> None:
    """Refuse a place that a panel cannot be written to."""
    if check_place(folder, "panel") and not may_change:
        raise StoreError(
            f"{folder} already holds a panel. Add days with append_panel (--append), "
            "correct some or add their assets with replace=True (--replace), or start anew with "
            "overwrite=True (--overwrite). To put two feeds side by side, use `hfpanel join`."
        )


def write_panel(
    ds: xr.Dataset,
    store: Location,
    *,
    overwrite: bool = False,
    storage_options: Mapping[str, Any] | None = None,
) -> None:
    """Write a panel to a Zarr store that ``open_panel`` and plain ``xarray.open_zarr`` open.

    A lazy panel is written block by block. If the write is killed or refused, what was there
    before stays whole, and the write can be run again.

    Parameters
    ----------
    ds
        The panel.
    store
        A local path or an fsspec URL.
    overwrite
        Replace a panel store that is there. Nothing but a panel store is ever replaced.
    storage_options
        Credentials and other settings for the URL's file system.

    Returns
    -------
    None
        Open the store with :func:`open_panel`.

    Examples
    --------
    >>> import hfpanel, numpy as np
    >>> ds = hfpanel.as_panel(np.zeros((3, 390, 20)))
    >>> hfpanel.write_panel(ds, "us.zarr")
    >>> hfpanel.open_panel("us.zarr").returns.shape
    (3, 390, 20)
    """
    check_panel(ds)
    with writing(Folder(store, storage_options), "panel") as writer:
        check_writable(writer.folder, overwrite)
        store_panel(writer, ds)
