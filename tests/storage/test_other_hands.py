"""A store stays one whole panel when Zarr, a backup or an earlier release has been at it."""

import contextlib
import io
import itertools
import json
import os
import shutil
import subprocess
import sys
import tarfile
import warnings
from pathlib import Path
from unittest import mock

import pytest
import xarray as xr
import zarr

import hfpanel
from hfpanel import StoreError, append_panel, open_panel, open_results, write_panel
from hfpanel._jobs.draft import Draft
from hfpanel._storage.folder import Folder
from hfpanel._storage.root import read_layout

from ..support import ROOT
from .test_store_faults import JOB, PANEL, add_with_xarray, quick, same  # noqa: F401

FIRST = PANEL.isel(day=slice(5), asset=slice(5))
WRITES = {
    "replace": lambda: append_panel(2 * PANEL, "a.zarr", replace=True),
    "overwrite": lambda: write_panel(2 * PANEL, "a.zarr", overwrite=True),
}


class Killed(OSError):
    pass


@contextlib.contextmanager
def killed_at(step):
    """From that rename on, nothing more reaches the disk. It yields whether that came about."""
    steps, hit = itertools.count(), []

    def failing(function, counts):
        def call(*args, **kwargs):
            if hit or (counts and "/lease/" not in str(args[1]) and next(steps) >= step):
                hit.append(True)
                raise Killed
            return function(*args, **kwargs)

        return call

    calls = {k: failing(getattr(os, k), k == "replace") for k in ("replace", "rename", "remove")}
    with mock.patch.multiple(os, **calls), contextlib.suppress(Killed):
        yield hit


def consolidate(store):
    with warnings.catch_warnings(action="ignore"):
        zarr.consolidate_metadata(store)


def reformat(store):
    (root := Path(store, "zarr.json")).write_text(json.dumps(json.loads(root.read_text())))


def wipe(store):
    add_with_xarray(xr.Dataset(), store, consolidated=False)


@pytest.mark.quick("overwrite-consolidate")
@pytest.mark.parametrize("hand", [consolidate, reformat, wipe])
@pytest.mark.parametrize("write", WRITES)
def test_a_kill_at_any_step_and_then_another_program(write, hand):
    write_panel(FIRST, "first.zarr")
    outcomes = []
    for step in itertools.count():
        shutil.rmtree("a.zarr", ignore_errors=True)
        shutil.copytree("first.zarr", "a.zarr")
        with killed_at(step) as hit:
            WRITES[write]()
        if not hit:
            break
        before = open_panel("a.zarr").compute()
        hand("a.zarr")
        found = open_panel("a.zarr").compute()
        assert found.equals(before) or (hand is wipe and found.equals(FIRST)), step
        outcomes.append(found.equals(FIRST))
        append_panel(found, "a.zarr")
        same("a.zarr", FIRST if outcomes[-1] else 2 * PANEL)
    assert set(outcomes) == {True, False}


@pytest.mark.quick(first=4)
@pytest.mark.parametrize("consolidated", [False, True])
@pytest.mark.parametrize("since", [["replace"], ["overwrite"] * 2, ["replace", "overwrite"]])
@pytest.mark.parametrize("released", [False, True])
def test_a_backup_that_is_copied_over_the_store(since, released, consolidated):
    write_panel(FIRST, "a.zarr")
    shutil.copytree("a.zarr", "backup")
    if released:
        Path("backup/_hfpanel/revision").unlink()
    for write in since:
        WRITES[write]()
    later = open_panel("a.zarr")
    shutil.copytree("backup", "a.zarr", dirs_exist_ok=True)
    if consolidated:
        consolidate("a.zarr")
    xr.testing.assert_equal(restored := open_panel("a.zarr"), FIRST)
    if not released:
        with pytest.raises(StoreError, match="replaced after it was opened"):
            later.compute()
    append_panel(3 * PANEL, "a.zarr", replace=True)
    same("a.zarr", 3 * PANEL)
    with pytest.raises(StoreError, match="replaced after it was opened"):
        restored.compute()


def test_a_backup_voids_the_receipts_of_a_job_that_was_killed_since():
    hfpanel.run(PANEL, "r.zarr", **JOB)
    shutil.copytree("r.zarr", "backup")
    changed = PANEL.roll(minute=7)
    expected = hfpanel.run(changed, "expected.zarr", **JOB).compute()
    with mock.patch.object(Draft, "commit", side_effect=OSError), pytest.raises(OSError):
        hfpanel.run(changed, "r.zarr", **JOB, refresh=True)
    shutil.copytree("backup", "r.zarr", dirs_exist_ok=True)
    assert not open_results("r.zarr").equals(expected)
    xr.testing.assert_equal(hfpanel.run(changed, "r.zarr", **JOB, refresh=True), expected)


@pytest.fixture(scope="module", params=["9aa75ba", "7ea4902"])
def release(request, tmp_path_factory):
    """Runs a line with an earlier release, and returns its errors."""
    ask = ["git", "-C", ROOT, "archive", request.param, "hfpanel"]
    if not shutil.which("git") or (found := subprocess.run(ask, capture_output=True)).returncode:
        pytest.skip("the earlier releases are taken from git's history")
    folder = tmp_path_factory.mktemp(request.param)
    with tarfile.open(fileobj=io.BytesIO(found.stdout)) as archive:
        archive.extractall(folder, filter="data")

    def run(line):
        code = f"import hfpanel as h; assert h.__version__ == '0.1.0'; {line}"
        environment = os.environ | {"PYTHONPATH": str(folder)}
        done = subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True)
        return done.stderr.decode() * bool(done.returncode)

    return run


@pytest.mark.slow
def test_an_earlier_release_refuses_pending_chunks_and_appends_after_them(release):
    week = PANEL.isel(day=slice(5))
    write_panel(week, "a.zarr")
    write_panel(2 * PANEL.isel(day=slice(5, None)), "more.zarr")
    for step in itertools.count():
        with killed_at(step):
            append_panel(2 * week, "a.zarr", replace=True)
        if read_layout(Folder("a.zarr")).pending:
            break
    append = "h.append_panel(h.open_panel('more.zarr'), 'a.zarr')"
    assert "has format version 2" in release(append)
    append_panel(2 * week, "a.zarr")
    assert release(append) == ""
    same("a.zarr", 2 * PANEL)
    consolidate("a.zarr")
    same("a.zarr", 2 * PANEL)
