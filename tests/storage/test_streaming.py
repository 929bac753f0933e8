"""Large local blocks, which are read some rows at a time."""

from pathlib import Path

import pytest
import xarray as xr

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
