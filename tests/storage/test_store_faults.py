"""No write but the committed one changes a store, and no write harms anything else."""

import errno
import json
import os
import shutil
import threading
import time
import warnings
from functools import partial
from pathlib import Path
from unittest import mock

import dask
import numpy as np
import pytest
import xarray as xr

import hfpanel
from hfpanel import DataWarning, StoreError, append_panel, open_panel, open_results, write_panel
from hfpanel._storage import lease
from hfpanel._storage.folder import Folder
from hfpanel._storage.writer import Writer

from ..support import ROOT, make_panel, small_blocks, wait_for

PANEL = make_panel(8, 6, bars=40).assign_attrs(tz="America/New_York")
JOB = {"response": "A00", "at": 4, "size": 2, "progress": False}


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    monkeypatch.setattr(lease, "BEAT_SECONDS", 0.05)
    monkeypatch.setattr(lease, "PATIENCE_SECONDS", 1.0)
    with small_blocks(4), dask.config.set(num_workers=2):
        yield


def same(store, expected, **options):
    xr.testing.assert_equal(open_panel(store, **options), expected)
    xr.testing.assert_equal(xr.open_zarr(store, **options).compute(), expected)


def _fail_or_linger(signals, block, block_id=None):
    if block_id[0] == 1:
        wait_for((signals / "begun").exists)
        raise RuntimeError("a bad block")
    (signals / "begun").touch()
    wait_for((signals / "go").exists)
    return -block


def fails_with_a_late_task(write):
    """Write a panel of which one block fails. Returns a function that lets the other end."""
    signals = Path.cwd()
    data = PANEL.chunk(day=4).returns.data
    late = data.map_blocks(partial(_fail_or_linger, signals), meta=np.empty((0, 0, 0)))
    with pytest.raises(RuntimeError, match="a bad block"):
        write(PANEL.copy(data={"returns": late}))

    def finish():
        (signals / "go").touch()
        time.sleep(1.5)

    return finish


@pytest.mark.parametrize("where", ["threads", "workers", "s3"])
@pytest.mark.slow
def test_a_late_task_of_a_failed_write_changes_nothing(where, request):
    store, options = "a.zarr", {}
    if where == "workers":
        request.getfixturevalue("client")
    if where == "s3":
        store, options = "s3://panels/a.zarr", {"storage_options": request.getfixturevalue("s3")}
    finish = fails_with_a_late_task(lambda ds: write_panel(ds, store, **options))
    write_panel(PANEL, store, **options)
    finish()
    same(store, PANEL, **options)
    assert not Folder(store, options.get("storage_options")).names("_hfpanel/writes")


@pytest.mark.slow
def test_a_late_task_of_a_failed_job_changes_nothing():
    finish = fails_with_a_late_task(
        lambda ds: hfpanel.run(
            ds.assign(y=PANEL.returns[..., 0].drop_vars("asset")),
            "r.zarr",
            **JOB | {"response": "y"},
        )
    )
    ds = PANEL.assign(y=PANEL.returns[..., 0].drop_vars("asset"))
    expected = hfpanel.run(ds, "r.zarr", **JOB | {"response": "y"}).compute()
    finish()
    xr.testing.assert_equal(open_results("r.zarr"), expected)


@pytest.mark.slow
def test_a_writer_that_stalls_at_any_step_changes_nothing_once_it_is_replaced(monkeypatch):
    monkeypatch.setattr(lease.Lease, "_await_vacancy", lambda *_: None)
    move, outcomes = os.replace, set()
    for countdown in range(100):
        shutil.rmtree("a.zarr", ignore_errors=True)
        write_panel(PANEL, "a.zarr")
        steps = iter(range(countdown + 1))

        def stall(source, to, steps=steps, countdown=countdown):
            own = threading.current_thread() is threading.main_thread()
            if own and "lease" not in to and next(steps, None) == countdown:
                for factor in (3, 4):  # the second has the stalled one's keys
                    write_panel(factor * PANEL, "a.zarr", overwrite=True)
            move(source, to)

        with mock.patch("os.replace", stall):
            try:
                write_panel(2 * PANEL, "a.zarr", overwrite=True)
            except StoreError:
                outcomes.add("stopped")
        if next(steps, None) is not None:
            break
        same("a.zarr", 4 * PANEL)
    assert countdown > 15
    assert outcomes == {"stopped"}


def test_tidying_leaves_the_users_files():
    write_panel(PANEL, "a.zarr")
    Path("mine").mkdir()
    Path("a.zarr/notes").mkdir()
    for link in ("link", "returns/link"):
        Path("a.zarr", link).symlink_to(Path("mine").absolute())
    names = ["mine/2024", "mine/x.partial", "a.zarr/notes/2024", "a.zarr/notes/x.partial"]
    for name in names:
        Path(name).write_text("mine")
    write_panel(2 * PANEL, "a.zarr", overwrite=True)
    assert [Path(name).read_text() for name in names] == ["mine"] * 4


def test_an_array_may_lie_behind_a_link():
    write_panel(PANEL.isel(day=slice(3)), "a.zarr")
    Path("a.zarr/returns").rename("elsewhere")
    Path("a.zarr/returns").symlink_to(Path("elsewhere").absolute())
    Path("elsewhere/2024").write_text("mine")
    append_panel(PANEL, "a.zarr")
    write_panel(2 * PANEL, "a.zarr", overwrite=True)
    same("a.zarr", 2 * PANEL)
    assert Path("elsewhere/2024").exists()
    assert not Path("elsewhere/c/0/0/0").exists()


def test_a_container_with_the_same_host_name_holds_the_store():
    write_panel(PANEL.isel(day=[0]), "a.zarr")
    other = lease.Lease(Folder("a.zarr"))
    other.holder |= {"space": "another", "pid": 2**22 + 1}  # no such process here
    with other, pytest.raises(StoreError, match="Another job"):
        append_panel(PANEL, "a.zarr")


@pytest.mark.parametrize("asker", ["this process", "another"])
def test_a_release_that_fails_leaves_the_store_free(asker):
    write_panel(PANEL.isel(day=[0]), "a.zarr")
    held = lease.Lease(Folder("a.zarr")).__enter__()
    with mock.patch("os.replace", side_effect=OSError(errno.EIO, "lost")):
        held.__exit__()
    if asker == "another":
        lease._given_up.clear()
    append_panel(PANEL, "a.zarr")
    same("a.zarr", PANEL)


def size(store):
    return sum(path.stat().st_size for path in Path(store).rglob("*") if path.is_file())


def test_a_write_that_fills_the_disk_gives_the_room_back():
    write_panel(PANEL.isel(day=[0]), "a.zarr")
    before, sync = size("a.zarr"), os.fsync

    def small_disk(descriptor):
        if size("a.zarr") > before + 20_000:
            raise OSError(errno.ENOSPC, "No space left on device")
        sync(descriptor)

    full = pytest.raises(StoreError, match="no room left")
    with dask.config.set(num_workers=1), mock.patch("os.fsync", small_disk), full as caught:
        write_panel(make_panel(40, 6, bars=40), "a.zarr", overwrite=True)
    assert isinstance(caught.value, OSError)
    assert size("a.zarr") < before + 200
    same("a.zarr", PANEL.isel(day=[0]))


def test_folders_are_synced_before_the_root_names_their_chunks():
    events, move, sync = [], os.replace, os.fsync

    def moving(source, to):
        move(source, to)
        events.append(("moved", os.stat(os.path.dirname(to)).st_ino, to))

    def syncing(descriptor):
        sync(descriptor)
        events.append(("synced", os.fstat(descriptor).st_ino, ""))

    with mock.patch("os.replace", moving), mock.patch("os.fsync", syncing):
        write_panel(PANEL, "a.zarr")
    commit = next(i for i, event in enumerate(events) if event[2].endswith("a.zarr/zarr.json"))
    chunks = [i for i in range(commit) if "/c/" in events[i][2]]
    assert len(chunks) == 4
    for i, until in [*((i, commit) for i in chunks), (commit, None)]:
        assert ("synced", events[i][1], "") in events[i:until]


def add_with_xarray(ds, store, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        ds.to_zarr(store, mode="a", **options)


def is_checked(store, chunk="returns/c/0/0/0"):
    shutil.copytree(store, "harmed.zarr", dirs_exist_ok=True)
    Path("harmed.zarr", chunk).unlink()
    with pytest.raises(StoreError, match="is missing"):
        open_panel("harmed.zarr").compute()
    return True


@pytest.mark.parametrize("consolidated", [True, False])
def test_a_variable_that_xarray_adds_keeps_the_checks_and_the_appends(consolidated):
    whole = PANEL.assign(y=PANEL.returns.mean("asset"), cap=("asset", np.arange(6.0)))
    first = whole.isel(day=slice(5))
    write_panel(first[["returns"]], "a.zarr")
    add_with_xarray(first[["y", "cap"]].drop_attrs(), "a.zarr", consolidated=consolidated)
    xr.testing.assert_identical(open_panel("a.zarr").compute(), first)
    assert is_checked("a.zarr")
    append_panel(whole, "a.zarr")
    same("a.zarr", whole)
    assert xr.open_zarr("a.zarr").attrs["tz"] == "America/New_York"


def test_a_variable_added_to_results_outlasts_the_next_run():
    result = hfpanel.run(PANEL.isel(day=slice(5)), "r.zarr", **JOB)
    add_with_xarray(xr.Dataset({"pnl": ("day", np.arange(5.0))}), "r.zarr")
    assert open_results("r.zarr").attrs == result.attrs
    result = hfpanel.run(PANEL, "r.zarr", **JOB)
    np.testing.assert_array_equal(result.pnl, [0, 1, 2, 3, 4, *[np.nan] * 3])


def test_a_released_store_that_lost_its_attributes_says_so_and_is_repaired():
    shutil.unpack_archive(ROOT / "tests/data/format-1.zip")
    before = open_panel("panel.zarr").compute()
    add_with_xarray(xr.Dataset({"cap": ("asset", np.arange(5.0))}), "panel.zarr")
    with pytest.warns(DataWarning, match="replaced the attributes"):
        xr.testing.assert_equal(open_panel("panel.zarr").returns, before.returns)
        append_panel(before, "panel.zarr")
    xr.testing.assert_equal(open_panel("panel.zarr").returns, before.returns)
    assert "hfpanel_format" in json.loads(Path("panel.zarr/zarr.json").read_text())["attributes"]


def test_a_copy_without_the_private_folder_keeps_the_checks_and_the_appends():
    write_panel(PANEL.isel(day=slice(5)), "a.zarr")
    shutil.rmtree("a.zarr/_hfpanel")
    assert is_checked("a.zarr")
    append_panel(PANEL, "a.zarr")
    same("a.zarr", PANEL)


def test_a_copy_that_xarray_made_is_read_as_xarrays():
    write_panel(PANEL, "a.zarr")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        xr.open_zarr("a.zarr").isel(day=slice(3), asset=slice(2)).to_zarr("b.zarr")
    xr.testing.assert_equal(open_panel("b.zarr"), PANEL.isel(day=slice(3), asset=slice(2)))


def test_a_copy_that_lacks_a_half_moved_replacement_is_refused():
    write_panel(PANEL, "a.zarr")
    settle = Writer.settle

    def stuck(writer):
        if writer.committed.pending:
            raise OSError("lost")
        settle(writer)

    with mock.patch.object(Writer, "settle", stuck), pytest.raises(OSError, match="lost"):
        append_panel(2 * PANEL, "a.zarr", replace=True)
    xr.testing.assert_equal(open_panel("a.zarr"), 2 * PANEL)
    shutil.rmtree("a.zarr/_hfpanel")
    with pytest.raises(StoreError, match="copied during a replacement"):
        open_panel("a.zarr")


@pytest.mark.slow
@pytest.mark.parametrize("cache", ["filecache", "simplecache", "blockcache"])
def test_a_cached_url_is_remote_and_never_out_of_date(cache, s3):
    store = f"{cache}::s3://panels/a.zarr"
    options = {"storage_options": {"s3": s3, cache: {"cache_storage": os.path.abspath("cache")}}}
    write_panel(PANEL.isel(day=slice(5)), store, **options)
    xr.testing.assert_equal(open_panel(store, **options), PANEL.isel(day=slice(5)))
    append_panel(2 * PANEL, "s3://panels/a.zarr", replace=True, storage_options=s3)
    xr.testing.assert_equal(open_panel(store, **options), 2 * PANEL)
    assert os.listdir() == ["cache"]


@pytest.mark.slow
def test_an_s3_folder_marker_is_an_empty_place(s3):
    Folder("s3://panels", s3).fs.call_s3("put_object", Bucket="panels", Key="a.zarr/", Body=b"")
    write_panel(PANEL, "s3://panels/a.zarr", storage_options=s3)
    xr.testing.assert_equal(open_panel("s3://panels/a.zarr", storage_options=s3), PANEL)
