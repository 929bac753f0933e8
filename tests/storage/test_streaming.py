"""Large local blocks, which are read some rows at a time, inside the task that uses them."""

import shutil
from pathlib import Path

import pytest
import xarray as xr
from dask.callbacks import Callback

import hfpanel

from ..support import make_panel, small_blocks


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: data[:-9] + b"\xff" + data[-8:],
        lambda data: data[:-1],
        lambda data: data + b"0",
    ],
    ids=["changed", "short", "long"],
)
def test_they_are_read_whole_and_checked(damage, monkeypatch):
    monkeypatch.setattr("hfpanel._storage.streaming._PIECE_BYTES", 5000)
    ds = make_panel(7, 45)
    with small_blocks(3):
        hfpanel.write_panel(ds, "p.zarr")
    with monkeypatch.context() as patch:
        patch.delattr("hfpanel._storage.chunks.BlockedArray.read")
        xr.testing.assert_equal(hfpanel.open_panel("p.zarr").returns[:6], ds.returns[:6])
    chunk = Path("p.zarr/returns/c/1/0/2")
    chunk.write_bytes(damage(chunk.read_bytes()))
    with pytest.raises(hfpanel.StoreError, match="checksum fails"):
        hfpanel.open_panel("p.zarr").compute()


def test_a_persisted_panel_is_not_read_again():
    hfpanel.write_panel(ds := make_panel(), "p.zarr")
    held = hfpanel.open_panel("p.zarr").persist()
    shutil.rmtree("p.zarr")
    xr.testing.assert_equal(held.spot.screen("A00", 30), ds.spot.screen("A00", 30))


def test_a_block_is_read_screened_and_added_up_in_one_task():
    def tasks(days):
        with small_blocks(1):
            hfpanel.write_panel(make_panel(days), "p.zarr", overwrite=True)
        shares, ran = hfpanel.open_panel("p.zarr").spot.screen("A00", 30).spot.frequency(), []
        with Callback(pretask=lambda key, *_: ran.append(key)):
            shares.compute()
        return len(ran)

    assert tasks(12) - tasks(4) == 8
