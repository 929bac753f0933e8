"""What the command says about files that it reads, or cannot read."""

from pathlib import Path

import numpy as np

from ..market import M, market
from ..support import CASES, run_command


def test_check_finds_two_securities_under_one_label_and_namesakes(capsys):
    frame = M.wide().assign(**{"brk.b ": M.wide()["NA"] ** 2})
    frame["NA"] *= np.where(np.arange(len(frame)) // 50 % 2, 1.2, 1)
    frame.to_csv("a.csv")
    run_command("check", "a.csv")
    said = capsys.readouterr().out
    assert "under one label?): NA (" in said
    assert "only by case or spaces: BRK.B ('brk.b')" in said


def test_hints_on_the_command_line_are_flags(capsys):
    M.long().rename(columns={"symbol": "My thing"}).to_csv("a.csv", index=False)
    market(["2024-03-04"]).wide().to_csv("b.csv", date_format="%d/%m/%Y %H:%M")
    market(hours=[("08:00:00", "17:00:00")]).long().to_csv("c.csv", index=False)
    M.long().to_csv("d.csv", index=False, header=False)
    hints = {
        "a.csv": "--columns 'asset=My thing'",
        "b.csv": "--dayfirst or --no-dayfirst",
        "c.csv": "--stamps start or --stamps end.",
        "d.csv": "--columns time,open,high,low,close,volume",
        CASES / "other-exchange": "--calendar XBOM",
    }
    for source, hint in hints.items():
        assert run_command("ingest", source, "a.zarr") == 1
        assert hint in (said := capsys.readouterr().err)
        assert "='" not in said.replace("'asset=", "")


def test_a_dry_run_shows_its_evidence_and_writes_nothing(capsys):
    assert run_command("ingest", CASES / "refinitiv-gmt", "a.zarr", "--dry-run") == 0
    said = " ".join(capsys.readouterr().out.split())
    for part in (
        "#RIC AAA.N asset its heading",
        "UTC is named by Refinitiv",
        "the rows run 09:30-15:59",
        "bars of 1min 100%",
        "Stamps start",
        "09:31 0.00025",
    ):
        assert part in said
    assert not Path("a.zarr").exists()
    assert run_command("ingest", CASES / "other-exchange", "--dry-run") == 1
    out, err = capsys.readouterr()
    assert ("symbol" in out, "--calendar XBOM" in err) == (True, True)
