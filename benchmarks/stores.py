"""From a Zarr store to frequencies, against only reading it."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

import hfpanel

from .tools import Row, lazy_panel, ratio


def _read(ds: xr.Dataset) -> None:
    """Every block comes into memory, and one number of it is kept."""
    blocks = ds.returns.data
    blocks.map_blocks(
        lambda block: block[:1, :1, :1].copy(), chunks=(1, 1, 1), meta=np.empty((0, 0, 0))
    ).compute()


def measure(quick: bool) -> Iterator[Row]:
    hfpanel.write_panel(lazy_panel(4 if quick else 2_520, 500), "panel.zarr")

    def frequencies() -> None:
        hfpanel.open_panel("panel.zarr").spot.screen("y", "10:00").spot.frequency().compute()

    for name, opener in {
        "xarray.open_zarr": xr.open_zarr,
        "open_panel": hfpanel.open_panel,
    }.items():
        times, spent = ratio(frequencies, lambda opener=opener: _read(opener("panel.zarr")), 7)
        title = f"Ten years x 500 from Zarr to frequencies / only reading, by `{name}`"
        yield Row(title, times, 1.6, note=f"{spent:.2g} s")
