"""From a Zarr store to frequencies, against only reading it."""

import itertools
from collections.abc import Callable, Iterator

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
    yield _against_memory(quick)
    yield _amending(quick)
    yield from _tables(quick)


def _tables(quick: bool) -> Iterator[Row]:
    """Of stored screens of 260 assets. The larger ones go through a scratch file."""

    def table_of(days: int, responses: int) -> Callable[[], object]:
        ds = lazy_panel(days, 260)
        store = f"{days}-{responses}.zarr"
        hfpanel.run(ds, store, list(ds.asset.values[:responses]), "10:00", progress=False)
        return lambda: hfpanel.open_results(store).spot.table()

    days, responses = (2, 1) if quick else (252, 26)
    small = table_of(days, responses)
    for name, sizes in {
        "responses": (days, 10 * responses),
        "days": (10 * days, responses),
    }.items():
        times, spent = ratio(table_of(*sizes), small, 3)
        title = f"A stored screen's `table`, with ten times the {name} / of 26 responses on a year"
        yield Row(title, times, 12, note=f"{spent:.2g} s")


def _against_memory(quick: bool) -> Row:
    def frequencies(ds: xr.Dataset) -> None:
        ds.spot.screen("y", "10:00").spot.frequency().compute()

    held = hfpanel.open_panel("panel.zarr").isel(day=slice(756)).compute()
    hfpanel.write_panel(held, "three.zarr")
    times, spent = ratio(
        lambda: frequencies(hfpanel.open_panel("three.zarr")), lambda: frequencies(held)
    )
    title = "Three years x 500 from Zarr to frequencies / the same in memory"
    return Row(title, times, 2, note=f"{spent:.2g} s")


def _amending(quick: bool) -> Row:
    """Correct one day, against starting again. Both read the panel from a store."""
    source, factors = hfpanel.open_panel("panel.zarr"), itertools.count(2)
    job = {"response": "y", "at": "10:00", "progress": False}
    day = source.isel(day=[source.sizes["day"] // 2]).compute()

    def again() -> None:
        hfpanel.write_panel(source, "copy.zarr", overwrite=True)
        hfpanel.run(hfpanel.open_panel("copy.zarr"), "results.zarr", overwrite=True, **job)

    def amend() -> None:
        moved = day.assign(y=day.y + day.returns.isel(asset=next(factors), drop=True))
        hfpanel.append_panel(moved, "copy.zarr", replace=True)
        hfpanel.run(hfpanel.open_panel("copy.zarr"), "results.zarr", refresh=True, **job)

    times, spent = ratio(again, amend, 3)
    fresh = hfpanel.run(hfpanel.open_panel("copy.zarr"), "fresh.zarr", **job)
    xr.testing.assert_equal(hfpanel.open_results("results.zarr"), fresh)
    title = "Replacing one day of ten years x 500 and refreshing / writing and screening it all"
    return Row(title, 1 / times, 0.1, note=f"{spent / times:.2g} s; equals a fresh run")
