"""Replacing values, refreshing results, and stores that grow."""

from pathlib import Path
from unittest import mock

import dask
import numpy as np
import pytest
import xarray as xr

import hfpanel
from hfpanel import HfpanelError, StoreError, append_panel, open_panel, open_results, write_panel
from hfpanel._questions.screen.task import Task

from ..support import make_panel, run_command, small_blocks

PANEL = make_panel(11, 12)


def run(ds, **options):
    return hfpanel.run(ds, "out.zarr", "A00", "10:00", size=3, progress=False, **options)


def check(result, ds):
    xr.testing.assert_equal(result.compute(), ds.compute().spot.screen("A00", "10:00", size=3))


def chunks(store):
    paths = (path for path in Path(store, "returns").rglob("*") if path.name[0].isdigit())
    return {path: path.stat().st_ino for path in paths if path.is_file()}


@pytest.fixture
def screened():
    """The number of days in each run of the kernel."""
    days, kernel = [], Task.run_kernel

    def counted(self, question, work, out, run, places):
        days.append(len(places))
        return kernel(self, question, work, out, run, places)

    with small_blocks(4), mock.patch.object(Task, "run_kernel", counted):
        yield days


def test_a_correction_changes_only_its_own_values_and_chunks(screened):
    ds = PANEL.assign(y=PANEL.returns.mean("asset"))
    write_panel(ds, "a.zarr")
    before, early = chunks("a.zarr"), open_panel("a.zarr")
    expected = ds.copy(deep=True)
    expected.returns[[1, 9], :, 4] *= 2
    expected.returns[9, 7, 4] = np.nan
    append_panel(expected[["returns"]].isel(day=[9, 1], asset=[4]), "a.zarr", replace=True)
    xr.testing.assert_equal(open_panel("a.zarr"), expected)
    xr.testing.assert_equal(xr.open_zarr("a.zarr").compute(), expected)
    assert (len(before), len(chunks("a.zarr").items() - before.items())) == (12, 2)
    with pytest.raises(StoreError, match="replaced after it was opened"):
        early.compute()


def test_a_new_assets_past_costs_one_chunk_a_block():
    ds = make_panel(70, 41)
    write_panel(ds.isel(asset=slice(40)), "a.zarr")
    before = chunks("a.zarr")
    append_panel(ds.isel(asset=[40]).chunk(day=9), "a.zarr", replace=True)
    xr.testing.assert_equal(open_panel("a.zarr"), ds)
    assert (len(before), len(chunks("a.zarr").items() - before.items())) == (16, 2)


@pytest.mark.slow
def test_a_store_is_corrected_from_itself_by_workers(client):
    sims = hfpanel.simulate("LW", replications=3, days=5)
    write_panel(sims, "a.zarr")
    append_panel(2 * open_panel("a.zarr")[["returns"]].isel(day=[3]), "a.zarr", replace=True)
    expected = sims.compute()
    expected.returns[:, 3] *= 2
    xr.testing.assert_equal(open_panel("a.zarr"), expected)


def test_the_command_finishes_a_half_appended_day(capsys):
    from ..market import M

    frame = M.wide()
    frame.iloc[:-100].to_csv("noon.csv")
    frame.to_csv("night.csv")
    question = ["--response", frame.columns[0], "--at", "10:00", "--size", 1, "--out", "out.zarr"]
    assert run_command("ingest", "noon.csv", "a.zarr") == 0
    assert run_command("screen", "a.zarr", *question) == 0
    assert run_command("ingest", "night.csv", "a.zarr", "--append") == 1
    assert run_command("ingest", "night.csv", "a.zarr", "--replace") == 0
    assert run_command("screen", "a.zarr", *question) == 1
    assert run_command("screen", "a.zarr", *question, "--refresh") == 0
    said = capsys.readouterr().err
    assert all(part in said for part in ("--replace", "--refresh", "1 new and 2 from before"))
    xr.testing.assert_equal(open_panel("a.zarr"), hfpanel.read_prices("night.csv"))


def test_a_refresh_screens_only_changed_and_inserted_days(screened):
    write_panel(PANEL.drop_isel(day=[0, 6]), "a.zarr")
    early = run(open_panel("a.zarr"))
    steps = [(-PANEL.isel(day=[2], asset=[1]), 1), (PANEL.isel(day=[0, 6]), 2)]
    for given, days in [*steps, (PANEL.isel(day=[2, 3]), 1)]:
        append_panel(given, "a.zarr", replace=True)
        with pytest.raises(StoreError, match="refresh=True"):
            run(open_panel("a.zarr"))
        screened.clear()
        result = run(open_panel("a.zarr"), refresh=True)
        assert sum(screened) == days
        check(result, open_panel("a.zarr"))
        check(xr.open_zarr("out.zarr"), open_panel("a.zarr"))
        with pytest.raises(StoreError, match="replaced after it was opened"):
            early.compute()


def test_a_refresh_that_fails_leaves_the_last_result(screened):
    run(PANEL)
    broken = PANEL.copy(deep=True)
    broken.returns[5, 7, 3] = np.inf
    with pytest.raises(HfpanelError, match="Infinite"):
        run(broken, refresh=True)
    check(open_results("out.zarr"), PANEL)
    screened.clear()
    result = run(PANEL)
    assert not screened
    check(result, PANEL)


def test_an_unfinished_job_shows_no_day_that_is_out_of_date(screened):
    broken = PANEL.copy(deep=True)
    for day in (10, 5):
        broken.returns[day, 7, 3] = np.inf
        with pytest.raises(HfpanelError, match="Infinite"), dask.config.set(num_workers=1):
            run(broken, refresh=True)
        assert open_results("out.zarr", partial=True).status[5].any() == (day == 10)
    check(run(PANEL), PANEL)


@pytest.mark.slow
def test_blocks_stay_small_as_the_assets_grow(screened):
    with small_blocks(64):
        days = make_panel(70, 20).day
        write_panel(first := make_panel(66, 20), "a.zarr")
        early = open_panel("a.zarr")
        run(early)
        for day, assets in zip(days[66:], [21, 200, 700, 2000], strict=True):
            append_panel(make_panel(1, assets, start=day.values), "a.zarr")
        grown = open_panel("a.zarr")
        assert grown.returns.data.blocks[0].nbytes <= 64 * 2**20
        xr.testing.assert_equal(early, first)
        screened.clear()
        result = run(grown)
    assert sum(screened) == 4
    assert xr.open_zarr("out.zarr").status.chunks[0] == grown.returns.chunks[0]
    check(result, grown)


@pytest.mark.quick(first=1)
@pytest.mark.parametrize("released", [False, True])
@pytest.mark.parametrize("assets", [20, 64])
def test_one_new_asset_wastes_little(assets, released):
    ds = make_panel(128, assets + 1)
    with mock.patch("hfpanel._storage.drafting._CHUNKS_A_BLOCK", 1 if released else 8):
        write_panel(ds.isel(day=slice(64), asset=slice(assets)), "a.zarr")
    append_panel(ds.isel(day=slice(64, None)), "a.zarr")
    size = sum(path.stat().st_size for path in Path("a.zarr").rglob("*") if path.is_file())
    assert size <= 1.25 * ds.returns.nbytes
    ds.returns[:64, :, -1] = np.nan
    xr.testing.assert_equal(xr.open_zarr("a.zarr").compute(), ds)


@pytest.mark.parametrize(("replace", "meant"), [(False, "old"), (True, "new")])
def test_new_metadata_win_only_in_a_replacement(replace, meant):
    write_panel(PANEL.isel(day=slice(5)).assign_coords(cluster=("asset", ["old"] * 12)), "a.zarr")
    later = PANEL.isel(day=[5]).assign_coords(cluster=("asset", ["new"] * 12))
    append_panel(later, "a.zarr", replace=replace)
    assert set(open_panel("a.zarr").cluster.values) == {meant}


def test_an_append_drops_the_counts_of_the_first_reading():
    write_panel(PANEL.isel(day=slice(5)).assign_attrs(rows_read=7, tz="UTC"), "a.zarr")
    append_panel(PANEL.isel(day=[5]), "a.zarr")
    assert open_panel("a.zarr").attrs == PANEL.attrs | {"tz": "UTC"}


def test_days_of_other_replications_are_not_appended():
    write_panel(PANEL.isel(day=slice(5)).expand_dims(replication=[1, 2]), "a.zarr")
    with pytest.raises(StoreError, match="Only days and assets may differ"):
        append_panel(PANEL.isel(day=[5]).expand_dims(replication=[2, 1]), "a.zarr")


def test_one_new_assets_past_leaves_the_other_new_ones_absent(monkeypatch):
    monkeypatch.setattr("hfpanel._storage.drafting._least_bytes", lambda name: 1)  # several chunks
    ds = make_panel(8, 24, bars=20)
    with small_blocks(4):
        write_panel(ds.isel(day=slice(4), asset=slice(16)), "a.zarr")
        append_panel(ds.isel(day=slice(4, None)), "a.zarr")
        append_panel(ds.isel(day=slice(4), asset=[23]), "a.zarr", replace=True)
    ds.returns[:4, :, 16:23] = np.nan
    xr.testing.assert_equal(open_panel("a.zarr"), ds)
