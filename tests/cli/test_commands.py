"""The command line."""

import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr

import hfpanel

from ..market import M, market
from ..support import ROOT, run_command, shared

WIDE = market(assets=["SPY", "=cmd", *(f"S{j}" for j in range(12))]).wide()
WIDE["SPY"] = WIDE["=cmd"] * WIDE["S3"] * WIDE["SPY"] ** 0.1
WIDE.loc["2024-03-11", "SPY"] = None
SCREEN = ["screen", "closes.csv", "--response", "SPY", "--at", "10:00"]


@pytest.fixture(autouse=True)
def closes(in_scratch_folder):
    WIDE.to_csv("closes.csv")


def test_screen_prints_lists_windows_and_days_left_out(capsys):
    assert run_command(*SCREEN, "--size", 2, "--csv", "a.csv") == 0
    out, err = capsys.readouterr()
    assert "SPY at 10:00: 2 of 3 days screened" in out
    assert ["S3", "1.000"] * 2 in [line.split() for line in out.splitlines()]
    assert "PR-SISIS: 155 bars on 100.0% of days" in out
    assert "1 day, as the response was absent, or had too little coverage: 2024-03-11" in out
    assert "Screening: 3 of 3 days (100%)" in err
    assert list(pd.read_csv("a.csv").asset[:2]) == ["'=cmd", "S3"]


@pytest.mark.slow
def test_options_reach_the_screen():
    flags = "--at 0.5 --procedure pairwise --windows 20,30 --direction backward --out a.zarr"
    assert run_command(*SCREEN, *flags.split()) == 0
    options = {"procedure": "pairwise", "windows": [20, 30], "direction": "backward"}
    expected = hfpanel.read_prices("closes.csv").spot.screen("SPY", ["10:00", 0.5], **options)
    xr.testing.assert_equal(hfpanel.open_results("a.zarr"), expected)
    assert run_command("report", "a.zarr") == 0
    assert "Pairwise most often retains" in Path("report.html").read_text("utf-8")


@pytest.mark.quick("address")
@pytest.mark.parametrize("spec", ["address", "file"])
@pytest.mark.slow
def test_clusters_give_the_same_output(spec, cluster, capsys):
    run_command("ingest", "closes.csv", "a.zarr")
    capsys.readouterr()
    run_command(*SCREEN)
    expected = capsys.readouterr().out
    spec = cluster.scheduler_address if spec == "address" else ROOT / "cluster/local.yaml"
    assert run_command("screen", "a.zarr", *SCREEN[2:], "--cluster", spec) == 0
    assert capsys.readouterr().out == expected


def test_ingest_append_and_check(capsys):
    for day in M.days:
        M.wide().loc[day].to_csv(f"{day}.csv")
        assert run_command("ingest", f"{day}.csv", "a.zarr", "--append") == 0
    assert "Stamps: end (rows run to the close" in capsys.readouterr().err
    assert run_command("ingest", "closes.csv", "a.zarr") == 1
    M.check(hfpanel.open_panel("a.zarr"))
    assert run_command("check", "a.zarr") == 0
    assert "Missing days: 2024-03-12" in capsys.readouterr().out
    Path("a.zarr/returns/c/0/0/0").unlink()
    assert run_command("check", "a.zarr") == 1
    assert "2024-03-08 to 2024-03-13" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["screen", "closes.csv", "--response", "SPX", "--at", "10:00"], "Did you mean 'SPY'"),
        ([*SCREEN[:-1], "17:00"], "09:30 to 16:00"),
        ([*SCREEN, "--windows", "50,40"], "must increase"),
        ([*SCREEN, "--returns"], "price levels"),
        ([*SCREEN, "--csv", "no/such.csv"], "folder that exists"),
        ([*SCREEN, "--cluster", "slurm"], "not 'local', a file, or"),
        (SCREEN[:2], "--response SPY --at 10:00"),
        (["screen", "demmo"], "Did you mean 'demo'"),
        (["screen", "a.zarr"], "is not there"),
        (["ingest", "closes.csv", "closes.csv", "--overwrite"], "not an hfpanel store"),
        (["report", "a.zarr"], "not a results store"),
    ],
)
def test_bad_input_gets_a_message_and_an_exit_code(arguments, message, capsys):
    assert run_command(*arguments) == 1
    last = capsys.readouterr().err.splitlines()[-1]
    assert last.startswith("hfpanel: error:")
    assert message in last


@pytest.mark.slow
def test_a_fault_that_a_worker_finds_is_one_line_too():
    ds = hfpanel.read_prices("closes.csv")
    ds.returns[2, 5, 1] = float("inf")
    hfpanel.write_panel(ds, "a.zarr")
    command = [
        sys.executable,
        "-m",
        "hfpanel",
        "screen",
        "a.zarr",
        *SCREEN[2:],
        "--cluster",
        "local",
    ]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 1
    assert "hfpanel: error: Infinite returns on day 2024-03-13 for S0" in done.stderr
    assert "Traceback" not in done.stderr


@pytest.mark.slow
def test_the_demo_finds_its_drivers_and_warns_of_nothing():
    done = subprocess.run([sys.executable, "-m", "hfpanel", "demo"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "warning" not in done.stderr.lower()
    assert "These data are synthetic" in done.stdout
    assert "synthetic" in Path("hfpanel-demo/report.html").read_text("utf-8")
    ds = hfpanel.open_panel("hfpanel-demo/panel.zarr")
    top = hfpanel.open_results("hfpanel-demo/results.zarr").spot.table(7)
    assert set(top.index) == set(ds.asset.values[ds.active])


def test_the_real_panel(capsys):
    source = shared("real/us-2018/closes.parquet")
    assert run_command("screen", source, "--response", "SPX", "--at", "10:00") == 0
    assert ["JPM", "0.477", "JPM", "0.818"] in map(str.split, capsys.readouterr().out.splitlines())
