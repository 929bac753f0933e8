"""An ingest on workers, stopped and run again."""

import os
import signal
from pathlib import Path

import pytest
import xarray as xr

import hfpanel
from hfpanel._reading.observations.source import Source

from ..market import market
from ..support import run_command, small_blocks, start_command, wait_for


def write_files(days=6, assets=5):
    dates = [f"2024-04-{day:02d}" for day in (1, 2, 3, 4, 5, 8, 9, 10, 11, 12)][:days]
    made = market(dates, [f"T{j}" for j in range(assets)])
    Path("bars").mkdir()
    for j, asset in enumerate(made.assets):
        made.bars(asset).iloc[390 * (j % 3) :].to_csv(f"bars/{asset}.csv", index=False)


def is_whole(store):
    stored, read = hfpanel.open_panel(store).compute(), hfpanel.read_prices("bars")
    xr.testing.assert_identical(stored, read)
    return not [*Path().glob("*.ingest-*")]


def test_a_stopped_ingest_does_only_what_is_missing(monkeypatch, capsys):
    write_files()
    with small_blocks(2):
        with monkeypatch.context() as patch:
            patch.setattr("hfpanel._cli.data.write_panel", lambda *_, **__: os.listdir("nowhere"))
            assert run_command("ingest", "bars", "p.zarr") == 1
        (folder,) = Path().glob("p.zarr.ingest-*")
        (folder / "day-1.bin").write_bytes(bytes((folder / "day-1.bin").stat().st_size))
        with monkeypatch.context() as patch:
            patch.delattr(Source, "spool")
            assert run_command("ingest", "bars", "p.zarr") == 0
    said = capsys.readouterr().err
    assert "5 files were done before" in said and "4 days were done before" in said
    assert is_whole("p.zarr")


def test_files_that_changed_are_read_again(monkeypatch, capsys):
    write_files()
    with monkeypatch.context() as patch:
        patch.setattr("hfpanel._cli.data.write_panel", lambda *_, **__: os.listdir("nowhere"))
        assert run_command("ingest", "bars", "p.zarr") == 1
    Path("bars/T0.csv").write_text(Path("bars/T1.csv").read_text())
    assert run_command("ingest", "bars", "p.zarr") == 0
    assert "is left from an ingest of other files" in capsys.readouterr().err
    xr.testing.assert_equal(hfpanel.open_panel("p.zarr"), hfpanel.read_prices("bars"))


def test_faulty_files_leave_nothing_behind():
    write_files()
    with open("bars/T3.csv", "a") as file:
        file.write("2024-04-08 16:01:00,1,1,1,oops,1\n")
    assert run_command("ingest", "bars", "p.zarr") == 1
    assert os.listdir() == ["bars"]


@pytest.mark.slow
def test_an_ingest_on_worker_processes_is_killed_and_resumed():
    write_files(10, 30)
    command = ["ingest", "bars", "p.zarr", "--cluster", "local"]
    first = start_command(*command)
    wait_for(lambda: [*Path().glob("p.zarr.ingest-*/*.json")] or first.poll() is not None)
    os.killpg(first.pid, signal.SIGKILL)
    first.communicate()
    assert not Path("p.zarr/zarr.json").exists()
    second = start_command(*command)
    said = second.communicate()[1]
    assert second.returncode == 0 and "were done before" in said, said
    assert is_whole("p.zarr")
