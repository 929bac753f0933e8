"""The command line does what the library does, and gives programs the same numbers."""

import contextlib
import inspect
import io
import json
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import hfpanel
from hfpanel._accessor import Spot
from hfpanel._cli import build_parser

from ..market import M
from ..support import awkward_panel, run_command

DS = awkward_panel(12)
ASK = ["p.zarr", "--response", "A00", "--at", "10:00"]

#: The command whose flags serve each public function.
COMMANDS = {
    "screen": "screen",
    "run": "screen",
    "drivers": "drivers",
    "regress": "betas",
    "read_prices": "ingest",
    "read_returns": "ingest",
    "write_panel": "ingest",
    "append_panel": "ingest",
    "join": "join",
    "export": "export",
    "table": "export",
    "network": "export",
    "report": "report",
    "open_results": "report",
    "portfolio": "screen",
    "resample": "screen",
    "load": "catalog",
    "quality": "check",
    "compare": "compare",
    "portfolios": "portfolios",
    "track": "track",
    "spells": "export",
    "hedge": "hedge",
    "performance": "hedge",
    "overnight": "hedge",
    "risk": "hedge",
    "worst_days": "hedge",
}
_FROM_THE_PATH = "a sum over the rows of `export --what path`"
WITHOUT_A_COMMAND = {
    "as_panel": "it takes arrays in memory",
    "open_panel": "a SOURCE may be a store",
    "write_results": "`screen --out` writes results",
    "with_metadata": "it is --metadata",
    "simulate": "a catalog entry takes its options, and is a SOURCE",
    "rates": "a formula",
    "retained": "a command gives its mean, which is the table",
    "correlation": "it gives a matrix for each day, and no table",
    "explain": "it gives arrays for one day, to be plotted",
    "events": "it is --events",
    "eigenvalues": "it needs both a result and its panel",
    "evaluate": "it needs the truth of a simulation; `reproduce` runs the paper's",
    "path": "it is `export --what path`",
    "left_out": "it is in the JSON of `screen`",
    "status_counts": "it is in the JSON of `screen`, as left_out",
} | dict.fromkeys(
    "frequency cluster_share overlap turnover selection window_frequency window_sequences".split(),
    _FROM_THE_PATH,
)
WITHOUT_A_FLAG = {
    "storage_options": "credentials belong in the catalog, and not in a shell's history",
    "question": "each has a command of its own",
    "progress": "it goes to standard error",
    "sort": "--procedure picks the column",
    "size": _FROM_THE_PATH,
    "signs": "it is --reverse",
    "least": "a filter on a column of the table",
}
POSITIONAL = {"ds", "result", "plan", "source", "store", "path", "panels", "options"}


def test_every_option_has_a_flag_or_a_reason():
    (commands,) = (action.choices for action in build_parser()._actions if action.choices)
    functions = {
        name: value
        for owner in (hfpanel, Spot)
        for name, value in vars(owner).items()
        if inspect.isfunction(value) and not name.startswith("_")
    }
    assert functions.keys() == COMMANDS.keys() | WITHOUT_A_COMMAND.keys()
    lacking = set()
    for name, command in COMMANDS.items():
        flags = {action.dest for action in commands[command]._actions}
        lacking |= inspect.signature(functions[name]).parameters.keys() - flags - POSITIONAL
    assert lacking == WITHOUT_A_FLAG.keys()


@pytest.fixture
def ask(capsys):
    hfpanel.write_panel(DS, "p.zarr")

    def output(*arguments, form="json"):
        capsys.readouterr()
        assert run_command(*arguments, "--format", form) == 0
        text = capsys.readouterr().out
        return json.loads(text) if form == "json" else text

    return output


def same(rows, frame):
    frame = frame.reset_index(drop=frame.index.names == [None])
    found = pd.DataFrame(rows)
    assert list(found) == list(frame) and len(found) == len(frame) > 0
    for name in frame:
        if frame[name].dtype.kind in "fiub":
            np.testing.assert_allclose(found[name].astype(float), frame[name], rtol=1e-12)
        else:
            assert list(found[name].fillna("")) == list(frame[name].astype(str))


def test_screen(ask):
    result = DS.spot.screen("A00", "10:00")
    found = ask("screen", *ASK)
    same(found["table"], result.spot.table(None))
    same(found["left_out"], result.spot.left_out())
    text = ask("screen", *ASK, "--top", 3, "--csv", "top.csv", form="csv")
    same(pd.read_csv(io.StringIO(text)), result.spot.table(3))
    same(pd.read_csv("top.csv"), result.spot.table(3))
    assert ask("screen", *ASK, "--top", 3, "--csv", "-", form="table") == text
    assert run_command("screen", *ASK, "--csv", "x.parquet") == 1
    assert "A01" in ask("screen", *ASK, "--keep", "lists", form="table")


def test_days_and_assets(ask):
    some = DS.sel(day=slice("2024-03-05", "2024-03-14"), asset=["A00", "A01", "A02", "A07"])
    chosen = ["--from", "2024-03-05", "--to", "2024-03-14", "--assets", "A01,A02,A07", "--size", 2]
    same(
        ask("screen", *ASK, *chosen)["table"], some.spot.screen("A00", "10:00", size=2).spot.table()
    )


def test_the_network_and_exports(ask):
    result = DS.spot.screen(list(DS.asset.values), "10:00", keep="lists")
    found = ask("screen", "p.zarr", "--every-response", "--at", "10:00", "--out", "r.zarr")
    same(found["table"], result.spot.network())
    edges = ask("export", "r.zarr", "--what", "network", "--top", 5, "--procedure", "m-sis")
    same(edges["table"], result.spot.network("m-sis", top=5))
    late = result.sel(day=slice("2024-03-13", None))
    same(
        ask("export", "r.zarr", "--what", "path", "--from", "2024-03-13")["table"], late.spot.path()
    )
    assert run_command("export", "r.zarr", "t.parquet", "--top", 2) == 0
    same(pd.read_parquet("t.parquet"), result.spot.table(2))


def test_betas(ask):
    betas = DS.spot.regress(DS.spot.screen("A00", "10:00"))
    same(ask("betas", *ASK)["table"], betas.spot.table(None))
    ask("screen", *ASK, "--out", "r.zarr")
    same(ask("betas", "p.zarr", "--results", "r.zarr", "--top", 4)["table"], betas.spot.table(4))
    assert run_command("betas", "p.zarr", "--results", "r.zarr", "--size", 3) == 1
    split = DS.spot.regress(DS.spot.screen("A00", "10:00", split=True), interval=0.9)
    daily = pd.read_parquet(split.spot.export("b.parquet", what="path"))
    same(ask("betas", *ASK, "--interval", 0.9)["table"], daily)


@pytest.mark.filterwarnings("ignore:A03 drives the response")
def test_drivers_and_check(ask):
    same(ask("drivers", *ASK)["table"], DS.spot.drivers("A00", "10:00").spot.table(None))
    found, seen = ask("check", "p.zarr"), DS.spot.quality()
    same(found["table"], seen[list(found["table"][0])[1:]].to_dataframe())
    assert [day["bars"] for day in found["days"]] == list(seen.bars.values)
    assert [row["volatility"] for row in found["signature"]] == pytest.approx(
        seen.volatility.values
    )


def test_ingest_join_and_catalog(ask):
    M.bars("NA", "start").to_csv("NA.csv", index=False)
    M.bars("BRK.B").to_csv("BRK.B.csv", index=False)
    read = [hfpanel.read_prices(name) for name in ("NA.csv", "BRK.B.csv")]
    (row,) = ask("ingest", "NA.csv", "a.zarr")["table"]
    assert (row["days"], row["rows_read"], row["stamps"]) == (
        3,
        read[0].attrs["rows_read"],
        "start",
    )
    ask("ingest", "BRK.B.csv", "b.zarr")
    assert ask("join", "a.zarr", "b.zarr", "both.zarr")["table"][0]["assets"] == 2
    xr.testing.assert_equal(hfpanel.open_panel("both.zarr"), hfpanel.join(*read))
    assert run_command("join", "a.zarr", "b.zarr", "both.zarr") == 1
    assert [row["name"] for row in ask("catalog")["table"]] == ["demo", "demo-changing"]
    assert ask("catalog", "demo")["sizes"] == dict(hfpanel.load("demo").sizes)


@pytest.mark.slow
def test_demo_and_reproduce(ask, monkeypatch):
    short = hfpanel.load("demo").isel(day=slice(12))
    monkeypatch.setattr("hfpanel._cli.studies.DEMO", SimpleNamespace(open=lambda: short))
    monkeypatch.setattr("hfpanel._cli.studies.connect", lambda *_: contextlib.nullcontext())
    found = ask("demo")
    same(
        found["table"],
        hfpanel.open_panel("hfpanel-demo/panel.zarr").spot.drivers(at="10:00").spot.table(),
    )
    cells = pd.DataFrame(ask("reproduce", "--replications", 2)["table"])
    written = pd.read_csv("hfpanel-reproduction/cells.csv").select_dtypes("number")
    same(cells[written.columns], written.replace([np.inf, -np.inf], np.nan))


def test_weights_as_an_accountant_writes_them(ask):
    Path("book.csv").write_text(
        "My book\n\nticker,weight\nA01,25%\nA02,(1.5)\nA04,2-\nTotal,-3.25\n"
    )
    book = DS.spot.portfolio({"A01": 0.25, "A02": -1.5, "A04": -2})
    found = ask("betas", "p.zarr", "--weights", "book.csv", "--at", "10:00", "--top", 3)
    same(found["table"], DS.spot.regress(DS.spot.screen(book, "10:00")).spot.table(3))
