"""Jobs give the screen's result, do only what is missing, and survive being killed."""

import json
import os
import signal
import threading
from pathlib import Path
from unittest import mock

import numpy as np
import psutil
import pytest
import xarray as xr
from distributed import Client, LocalCluster

import hfpanel
from hfpanel import HfpanelError, StoreError, append_panel, open_panel, open_results, write_panel
from hfpanel._core.version import code_digest
from hfpanel._storage.folder import Folder
from hfpanel._storage.writer import writing

from ..support import awkward_panel, is_alive, no_computing, small_blocks, start_command, wait_for

PANEL = awkward_panel(22)


@pytest.fixture(autouse=True)
def four_days_a_chunk():
    with small_blocks(4):
        yield


def run(ds, store="out.zarr", **options):
    return hfpanel.run(ds, store, **{"response": "A00", "at": "10:00"} | options)


def check(result, ds=PANEL):
    xr.testing.assert_equal(result.compute(), ds.compute().spot.screen("A00", "10:00"))


def stored(ds=PANEL):
    write_panel(ds, "in.zarr", overwrite=True)
    return open_panel("in.zarr")


def written(variable="score"):
    """Each chunk's identity on disk, which changes if it is written again."""
    chunks = Path("out.zarr", variable).glob("c.*.0")
    return {path: path.stat().st_mtime_ns for path in chunks if path.is_file()}


def receipts():
    return [
        path.name
        for path in Path("out.zarr").glob("_hfpanel/ledger/*/*")
        if path.name[-1].isdigit() and "partial" not in path.name
    ]


@pytest.mark.parametrize("form", [lambda: PANEL, lambda: PANEL.chunk(day=3, asset=5), stored])
def test_a_job_equals_the_screen(form):
    check(run(form()))
    check(xr.open_zarr("out.zarr"))


@pytest.mark.parametrize("lazy", [False, True])
def test_a_lone_day_is_a_job_too(lazy, client, capsys):
    day = PANEL.isel(day=0)
    for counts in ("1 new and 0 from before", "0 new and 1 from before"):
        check(run(day.chunk() if lazy else day), day)
        assert counts in capsys.readouterr().err
    with pytest.raises(StoreError, match="changed on 1 finished day"):
        run(PANEL.isel(day=1))


def test_the_store_says_how_it_was_made(client):
    result = run(stored(), size=10)
    check(result)
    assert result.attrs["input"].endswith("in.zarr")
    assert (result.attrs["hfpanel_version"], result.attrs["size"]) == (hfpanel.__version__, 10)
    with no_computing():
        frequency = open_results("out.zarr").spot.frequency()
    xr.testing.assert_equal(frequency, PANEL.spot.screen("A00", "10:00").spot.frequency())


def test_every_added_dimension_and_a_simulation_that_grows(capsys):
    question = {"response": ["y", "X9"], "at": [0.2, 0.5], "procedure": "m-sis"}
    for replications in (5, 9):
        sims = hfpanel.simulate("LW", replications, beta_min=[0.2, 0.3])
        xr.testing.assert_equal(run(sims, **question), sims.spot.screen(**question))
    assert "4 new and 5 from before" in capsys.readouterr().err
    with pytest.raises(StoreError, match="changed on 9 finished days"):
        run(hfpanel.simulate("LW", 9, beta_min=[0.2, 0.3], seed=1), **question)


def test_appended_days_and_assets_are_all_that_is_screened(capsys):
    run(stored(PANEL.isel(day=slice(10), asset=slice(20))))
    before = written()
    run(open_panel("in.zarr"))
    assert written() == before
    append_panel(PANEL.isel(day=slice(10, None), asset=slice(None, 0, -1)), "in.zarr")
    append_panel(PANEL.isel(day=[0], asset=[0]), "in.zarr")
    check(run(open_panel("in.zarr")), open_panel("in.zarr"))
    check(xr.open_zarr("out.zarr"), open_panel("in.zarr"))
    assert sum(written()[path] == before[path] for path in before) == 2  # the third was partial
    assert "Comparing finished days: 2 of 2 days" in capsys.readouterr().err


def test_the_same_data_from_elsewhere_continue_the_job():
    run(stored(PANEL.isel(day=slice(10))))
    check(run(PANEL.isel(asset=slice(None, None, -1))))


def test_another_question_or_input_is_refused_with_the_difference():
    run(stored())
    changed = PANEL.copy(deep=True)
    changed.returns[9, 300, 4] += 1e-9
    refused = {
        "size: stored 10, now 5": (PANEL, {"size": 5}),
        "at: stored '10:00', now '11:00'": (PANEL, {"at": "11:00"}),
        "changed on 1 finished day: day 2024-03-14": (stored(changed), {}),
        "lacks 2024-03-01": (PANEL.isel(day=slice(1, None)), {}),
        "lacks A07": (PANEL.drop_sel(asset="A07"), {}),
    }
    for message, (ds, options) in refused.items():
        with pytest.raises(StoreError, match=f"(?s){message}.*overwrite"):
            run(ds, **options)
        check(open_results("out.zarr"))
    check(run(changed, overwrite=True), changed)


def test_unfinished_days_are_never_read_as_empty_lists():
    broken = PANEL.copy(deep=True)
    broken.returns[21, 5, 5:] = np.inf
    with pytest.raises(HfpanelError, match="Infinite"):
        run(broken)
    with pytest.raises(StoreError, match="has not finished"):
        open_results("out.zarr")
    partial = open_results("out.zarr", partial=True).compute()
    done = (partial.status > 0).all("procedure")
    assert not done[20:].any()
    assert partial.spot.status_counts().sel(status="unfinished")[0] == (~done).sum()
    expected = PANEL.spot.screen("A00", "10:00").isel(day=done).spot.frequency()
    xr.testing.assert_equal(partial.spot.frequency(), expected)
    check(run(PANEL))


def test_a_lost_chunk_of_results_is_an_error_and_is_screened_again():
    run(PANEL)
    Path("out.zarr/selected/c.1.0.0").unlink()
    with pytest.raises(StoreError, match="2024-03-07 to 2024-03-12"):
        open_results("out.zarr").spot.frequency().compute()
    check(run(PANEL))


def test_stores_of_one_kind_are_not_taken_for_the_other():
    run(stored())
    for wrong in (
        lambda: run(PANEL, "in.zarr", overwrite=True),
        lambda: write_panel(PANEL, "out.zarr", overwrite=True),
        lambda: open_panel("out.zarr"),
        lambda: open_results("in.zarr"),
    ):
        with pytest.raises(StoreError, match="results"):
            wrong()


def test_two_jobs_cannot_write_one_store():
    with writing(Folder("out.zarr"), "results"), pytest.raises(StoreError, match="Another job"):
        run(PANEL)


@pytest.mark.slow
def test_workers_read_and_write_s3(s3, client):
    write_panel(PANEL, "s3://panels/in.zarr", storage_options=s3)
    ds = open_panel("s3://panels/in.zarr", storage_options=s3)
    for days in (slice(9), slice(None)):
        result = run(ds.isel(day=days), "s3://panels/out.zarr", storage_options=s3)
    check(result)


@pytest.mark.slow
def test_a_worker_is_killed(client):
    sims = hfpanel.simulate("HC-R", 400)
    victim = next(iter(client.run(os.getpid).values()))

    def kill():
        wait_for(lambda: len(receipts()) >= 10)
        os.kill(victim, signal.SIGKILL)
        done_by_then.extend(receipts())

    done_by_then, killer = [], threading.Thread(target=kill)
    killer.start()
    result = run(sims, response="y")
    killer.join()
    assert len(done_by_then) < 100
    client.wait_for_workers(2)
    xr.testing.assert_equal(result.compute(), sims.spot.screen("y", "10:00").compute())


@pytest.fixture(scope="module")
def uninterrupted():
    return hfpanel.simulate("HC-R", 640).spot.screen("y", 0.5).compute()


@pytest.mark.parametrize("how", ["kill", "interrupt"])
@pytest.mark.slow
def test_the_whole_job_is_stopped_and_resumed(how, uninterrupted):
    entry = {"design": "HC-R", "options": {"replications": 640}, "screen": {"response": "y"}}
    Path("data_catalog.yaml").write_text(json.dumps({"simulations": {"sims": entry}}))
    command = ["screen", "sims", "--at", "0.5", "--out", "out.zarr", "--cluster", "local"]
    job = start_command(*command)
    wait_for(lambda: len(receipts()) >= 5 or job.poll() is not None)
    family = psutil.Process(job.pid).children(recursive=True)
    os.killpg(job.pid, signal.SIGKILL if how == "kill" else signal.SIGINT)
    log = job.communicate()[1]
    wait_for(lambda: not any(map(is_alive, family)))
    if how == "interrupt":
        assert (job.returncode, log.count("Traceback")) == (130, 0), log
        assert "run it again" in log
    finished = {
        path: when
        for path, when in written().items()
        if f"{path.name.split('.')[1]}.0" in receipts()
    }
    assert 5 <= len(finished) < 40

    again = start_command(*command)
    log = again.communicate()[1]
    assert (again.returncode, log.count("Traceback")) == (0, 0), log
    assert f"{16 * len(finished)} from before" in log
    assert "Dashboard: http://127.0.0.1:" in log
    assert finished.items() <= written().items()
    xr.testing.assert_equal(open_results("out.zarr").compute(), uninterrupted)


@pytest.mark.parametrize(
    ("harm", "message"),
    [
        ("patch('hfpanel._core.version.BUILD', '0.3.0 (code edited)')", "version 0.3.0 .code ed"),
        ("patch.dict('sys.modules', {'hfpanel._core.version': object()})", "version"),
        (
            "patch.dict('sys.modules', {'hfpanel': None, 'hfpanel._core.version': None})",
            "no hfpanel",
        ),
    ],
)
def test_an_unfit_worker_is_named_before_work_starts(client, harm, message):
    address, worker = next(iter(client.scheduler_info()["workers"].items()))
    setup = f"import sys; from unittest.mock import patch; sys.harm = {harm}; sys.harm.start()"
    client.run(exec, setup, {}, workers=[address])
    try:
        with pytest.raises(
            HfpanelError, match=f"worker {worker['name']} at {address} has {message}"
        ):
            run(PANEL.chunk())
    finally:
        client.run(exec, "import sys; sys.harm.stop()", {}, workers=[address])
    assert not Path("out.zarr").exists()


def test_workers_that_never_arrive():
    empty = LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0")
    with empty, Client(empty), pytest.raises(HfpanelError, match="no worker for 0.5 s"):
        run(PANEL.chunk(), worker_timeout=0.5)


def test_the_check_of_workers_sees_any_change_of_the_code(client):
    Path("a").mkdir()
    digests = []
    for code in (b"x = 1\n", b"x = 1\r\n", b"x = 2\n"):
        Path("a/b.py").write_bytes(code)
        digests.append(code_digest(Path("a")))
    assert digests[0] == digests[1] != digests[2]
    Path("a/.ipynb_checkpoints").mkdir()
    for stray in (".ipynb_checkpoints/b.py", "._b.py", "b copy.py"):
        Path("a", stray).write_text("y = 3")
    Path("a/.#b.py").symlink_to("an editor's lock")
    assert code_digest(Path("a")) == digests[2]
    late = mock.patch("hfpanel._core.running.tasks.BUILD", "0.3.0 (code other)")
    with (
        late,
        pytest.raises(HfpanelError, match="A worker has hfpanel .* client 0.3.0 .code other"),
    ):
        PANEL.chunk().spot.screen("A00", "10:00").compute()
