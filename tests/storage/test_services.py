"""What object stores, and Windows, really do."""

import os
import sys
import time
from pathlib import Path
from unittest import mock

import pytest
import xarray as xr
import zarr

import hfpanel
from hfpanel import StoreError, append_panel, open_panel, open_results, write_panel
from hfpanel._reading.pipeline import _fingerprint
from hfpanel._reading.settings import Settings
from hfpanel._storage import lease
from hfpanel._storage.folder import Folder
from hfpanel._storage.writer import check_place

from ..support import wait_for
from .test_store_faults import JOB, PANEL, quick  # noqa: F401

S3 = "s3://panels/a.zarr"
FIRST = PANEL.isel(day=slice(5))


@pytest.mark.slow
@pytest.mark.parametrize(("service", "bucket"), [("s3", "s3://panels"), ("azure", "az://panels")])
def test_a_stores_whole_life(service, bucket, request, capsys):
    access = {"storage_options": request.getfixturevalue(service)}
    store, out, job = f"{bucket}/a.zarr", f"{bucket}/r.zarr", JOB | {"progress": True} | access
    write_panel(FIRST, store, **access)
    hfpanel.run(open_panel(store, **access), out, **job)
    append_panel(PANEL, store, **access)
    append_panel(-PANEL.isel(day=[0]), store, replace=True, **access)
    meant = PANEL.where(PANEL.day != PANEL.day[0], -PANEL)
    xr.testing.assert_equal(ds := open_panel(store, **access), meant)
    result = hfpanel.run(ds, out, refresh=True, **job)
    assert "4 new and 4 from before" in capsys.readouterr().err
    xr.testing.assert_equal(result, meant.spot.screen("A00", 4, size=2))
    write_panel(FIRST, store, overwrite=True, **access)
    xr.testing.assert_equal(xr.open_zarr(store, **access).compute(), FIRST)
    folder = Folder(store, access["storage_options"])
    with lease.Lease(folder), pytest.raises(StoreError, match="Another job"):
        append_panel(PANEL, store, **access)
    assert not folder.names("_hfpanel/writes")


def test_no_copy_is_asked_of_azure_which_may_leave_it_unfinished(azure):
    with mock.patch("azure.storage.blob.aio.BlobClient.start_copy_from_url") as copy:
        write_panel(PANEL, "az://panels/b.zarr", storage_options=azure)
    xr.testing.assert_equal(open_panel("az://panels/b.zarr", storage_options=azure), PANEL)
    copy.assert_not_called()


def impatient(options):
    return options | {"config_kwargs": {"retries": {"total_max_attempts": 1}}}


@pytest.mark.slow
def test_the_heartbeat_outlasts_an_outage(s3_server):
    folder = Folder(S3, options := impatient(s3_server.options))
    write_panel(FIRST, S3, storage_options=options)
    with lease.Lease(folder), mock.patch.object(folder.fs, "retries", 1):
        s3_server.down, seen = True, len(s3_server.requests)
        wait_for(lambda: len(s3_server.requests) > seen + 2)
        with pytest.raises(OSError, match="A request to s3://panels/a.zarr failed"):
            folder.get("zarr.json")
        s3_server.down = False
        with pytest.raises(StoreError, match="Another job"):
            append_panel(PANEL, S3, storage_options=options)


def test_an_outage_does_not_count_as_the_holders_silence(monkeypatch):
    write_panel(FIRST, "a.zarr")
    (holder := lease.Lease(Folder("a.zarr"))).holder["space"] = "another"
    watcher, get, calls = Folder("a.zarr"), Folder.get, []

    def slow(key):
        calls.append(key)
        time.sleep(1.2 * lease.PATIENCE_SECONDS * (len(calls) == 2))
        return get(watcher, key) + b" " * (len(calls) > 4)  # the holder is heard again

    Path("a.zarr", lease.LEASES, "9").write_bytes(holder._record())
    monkeypatch.setattr(watcher, "get", slow)
    with pytest.raises(StoreError, match="Another job"):
        lease.Lease(watcher).__enter__()


@pytest.mark.slow
@pytest.mark.parametrize("lost", ["lease", "everything"])
def test_lost_replies_are_harmless(s3_server, lost):
    write_panel(FIRST, S3, storage_options=s3_server.options)
    seen = set()

    def loses(method, path):
        wanted = "/lease/" in path or (lost == "everything" and "/writes/" not in path)
        first = wanted and method in ("PUT", "DELETE") and (method, path) not in seen
        seen.add((method, path))
        return first

    s3_server.loses = loses
    append_panel(2 * PANEL, S3, replace=True, storage_options=impatient(s3_server.options))
    xr.testing.assert_equal(open_panel(S3, storage_options=s3_server.options), 2 * PANEL)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Consolidated metadata")
def test_a_reader_who_may_not_list(s3):
    reader = {"storage_options": s3 | {"key": "reader"}}
    folder = Folder(S3, s3)
    write_panel(PANEL, S3, storage_options=s3)
    folder.delete(["_hfpanel/revision"])  # as in the stores of earlier releases
    result = hfpanel.run(PANEL, "s3://panels/r.zarr", **JOB, storage_options=s3)
    xr.testing.assert_equal(open_results("s3://panels/r.zarr", **reader), result)
    xr.testing.assert_equal(open_panel(S3, **reader), PANEL)
    zarr.consolidate_metadata(zarr.storage.FsspecStore.from_url(S3, storage_options=s3))
    xr.testing.assert_equal(open_panel(S3, **reader), PANEL)
    folder.delete(["returns/c/0/0/0"])
    with pytest.raises(StoreError, match="is missing"):
        open_panel(S3, **reader).compute()
    with pytest.raises(PermissionError, match="Check the path and the credentials"):
        open_panel("s3://panels/absent.zarr", **reader)
    with pytest.raises(PermissionError):
        append_panel(PANEL, S3, **reader)


def test_googles_refusal_is_one_of_permission(monkeypatch):
    """gcsfs raises a plain OSError for a 403, in these words."""
    folder = Folder("memory://google.zarr")
    forbidden = OSError("Forbidden: b/panels/o\nAnonymous caller does not have access")
    for method in ("ls", "cat_file"):
        monkeypatch.setattr(folder.fs, method, mock.Mock(side_effect=forbidden))
    assert not folder.may_list
    with pytest.raises(PermissionError, match="Check the path and the credentials"):
        folder.get("zarr.json")


def test_the_gcsfs_that_misreads_ranges_is_refused(monkeypatch):
    monkeypatch.setattr("fsspec.implementations.memory.MemoryFileSystem.protocol", ("gs", "gcs"))
    monkeypatch.setitem(sys.modules, "gcsfs", mock.Mock(__version__="2026.8.0"))
    with pytest.raises(StoreError, match="pip install --upgrade gcsfs"):
        Folder("memory://google.zarr")


@pytest.mark.parametrize("look", ["is_vacant", "children", "get"])
def test_a_store_that_a_rival_makes_meanwhile_is_never_called_foreign(look, monkeypatch):
    folder = Folder("raced.zarr")
    plain = getattr(folder, look)

    def then_the_rival(*arguments, **options):
        found = plain(*arguments, **options)
        if not Path("raced.zarr").exists():
            write_panel(FIRST, "raced.zarr")
        return found

    monkeypatch.setattr(folder, look, then_the_rival)
    layout = check_place(folder, "panel")
    assert layout is None or layout.sizes["day"] == 5  # either way, the lease then decides


def test_the_heartbeat_is_slower_than_googles_limit(s3_server, monkeypatch):
    waits = []
    monkeypatch.setattr(lease, "BEAT_SECONDS", 1.0)
    held = lease.Lease(Folder(S3, s3_server.options))
    monkeypatch.setattr(held._stop, "wait", lambda seconds: waits.append(seconds) or True)
    with held:
        wait_for(lambda: waits)
    assert waits[0] >= 2


def test_windows_refuses_to_replace_what_a_reader_has_open():
    write_panel(FIRST, "a.zarr")
    replace, refused = os.replace, set()

    def busy(source, to):
        if os.path.exists(to) and (source, to) not in refused:
            refused.add((source, to))
            raise PermissionError(13, "Access is denied")
        replace(source, to)

    with mock.patch("os.replace", busy), mock.patch("hfpanel._storage.folder.sys") as system:
        system.platform = "win32"
        append_panel(2 * PANEL, "a.zarr", replace=True)
    assert len(refused) > 5
    xr.testing.assert_equal(open_panel("a.zarr"), 2 * PANEL)


def test_an_edited_file_is_noticed_where_ctime_is_the_time_of_creation():
    found = set()
    for changed in (1, 2):
        state = mock.Mock(st_size=9, st_ctime_ns=0, st_mtime_ns=changed)
        with mock.patch.object(Path, "stat", return_value=state):
            found.add(_fingerprint([Path("a.csv")], Settings()))
    assert len(found) == 2
