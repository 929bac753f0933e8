"""Stores written in format version 1 open, grow and resume. Never write the archive again."""

import shutil

import numpy as np
import pytest
import xarray as xr

import hfpanel

from ..support import ROOT

QUESTION = {"response": "000001", "at": "09:31", "windows": [8, 12], "size": 2}


def panel():
    """What the stores were made from: three days of four assets, then days with a fifth."""
    returns = (np.arange(5 * 16 * 5).reshape(5, 16, 5) ** 2 % 101 - 50) / 2**16
    returns[:3, :, 4] = np.nan
    ds = hfpanel.as_panel(
        returns,
        day=[f"2024-03-0{day}" for day in range(4, 9)],
        minute=[f"09:{minute}" for minute in range(31, 47)],
        asset=["000001", "NA", "BRK.B", "Nestlé", "NEW"],
    )
    return ds.assign_coords(cluster=("asset", list("aabbc")))


@pytest.fixture(autouse=True)
def stores(in_scratch_folder):
    shutil.unpack_archive(ROOT / "tests/data/format-1.zip")


def test_a_panel_opens_and_grows():
    xr.testing.assert_equal(hfpanel.open_panel("panel.zarr"), panel().isel(day=slice(4)))
    hfpanel.append_panel(panel(), "panel.zarr")
    xr.testing.assert_equal(hfpanel.open_panel("panel.zarr"), panel())


def test_results_open_and_resume(capsys):
    before = hfpanel.open_results("results.zarr").compute()
    after = hfpanel.run(panel(), "results.zarr", **QUESTION)
    assert "1 new and 4 from before" in capsys.readouterr().err
    xr.testing.assert_allclose(before, after.isel(day=slice(4)))
    xr.testing.assert_allclose(after, panel().spot.screen(**QUESTION))
    assert before.selected.sum() == 16
