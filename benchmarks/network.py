"""Every asset as the response, and every bar as the target, against screens of their own."""

from collections.abc import Iterator
from pathlib import Path

import xarray as xr

import hfpanel

from .tools import Row, panel, ratio, screen, threads


def _stored(result: xr.Dataset, store: str) -> int:
    hfpanel.write_results(result, store)
    return sum(file.stat().st_size for file in Path(store).rglob("*") if file.is_file())


def measure(quick: bool) -> Iterator[Row]:
    ds = panel(500, quick)
    few, assets = ds.isel(day=slice(64)), list(ds.asset.values)
    share = few.sizes["day"] / ds.sizes["day"]

    def network(keep: str = "lists") -> xr.Dataset:
        return few.spot.screen(assets, "10:00", keep=keep)

    with threads(1):
        times, spent = ratio(network, screen(ds), 5)
        note = f"{1e3 * spent / few.sizes['day']:.1f} ms a day"
        yield Row(
            "Each of 500 responses, as lists / a lone screen", times / share / 500, 0.08, note=note
        )
        scan = screen(few, slice(1, 235), keep="lists")
        times = ratio(scan, screen(ds), 3)[0] / share / scan().sizes["target"]
        yield Row("A target in an every-bar scan, as lists / a lone screen", times, 0.25)

    lists = network()
    for asset in assets[:: 100 if quick else 10]:
        alone = few.spot.screen(asset, "10:00", keep="lists")
        assert (alone.listed.values == lists.listed.sel(response=asset).values).all()
    sizes = _stored(network("ranking"), "ranking.zarr") / _stored(lists, "lists.zarr")
    yield Row("Their stored rankings / their stored lists", sizes, at_least=20)
