"""The notebooks run in an empty folder, and show what their text says."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest

from notebooks.refresh import NOTEBOOKS, executed

from .support import ROOT

#: Patterns of the findings that each one's text speaks of.
SHOWN = {
    "tutorial": ["All found: True"],
    "track": [r"Airlines 2020-03-02 2020-04-30 +43 -0\.3", r"Gold 2020-05-01 2020-06-30"],
    "portfolio": [r"hedge +0\.4\d+ ", r"Market alone +0\.5\d+ +-0\.1"],
    "real-drivers": [r"Oil +True +episodic", r"Software +True +steady +0\.[56]"],
    "backtest": ["The same weights: True", "The same lists: True"],
    "taq": [r"'rows_bounced': [12]\d\d}", r"S00 +1\.0 "],
    "nightly": ["Missing data are no order", "1 new and 122 from before"],
    "cluster": [
        "200 new and 2,320 from before",
        "fdr: stored 0.1, now 0.05",
        r"Oil 1 +Rail 3 .* came",
    ],
    "empirical-study": [r"Software +Industry +1\.00 +1\.00", r"beta +Risk +0\.[89]"],
    "monte-carlo": [r"pr-sisis +0\.9[4-9] ", r"m-sis +0\.0\d "],
    "follow-up": [
        "Measure & PR-SISIS & HOLP & Lasso",
        r"'before noon': 0\.0\d?, 'after noon': 0\.9",
    ],
}


def text_of(notebook):
    outputs = (output for cell in notebook.cells for output in cell.get("outputs", []))
    return "".join(
        each.get("text") or each.get("data", {}).get("text/plain", "") for each in outputs
    )


def install_the_wheel(monkeypatch):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", Path.cwd()]
    subprocess.run(build, cwd=ROOT, check=True)
    install = [
        sys.executable,
        "-m",
        "pip",
        "install",
        "--no-deps",
        "--no-index",
        "--target",
        "site",
    ]
    subprocess.run([*install, *Path().glob("*.whl")], check=True)
    for code in (ROOT / "hfpanel").rglob("*.nbc"):  # it is named by its sources, so it serves there
        shutil.copy(code, "site" / code.relative_to(ROOT))
    monkeypatch.setenv("PYTHONPATH", os.path.abspath("site"))
    found = subprocess.check_output(
        [sys.executable, "-c", "import hfpanel; print(hfpanel.__file__)"]
    )
    assert found.decode().startswith(os.path.abspath("site"))


@pytest.mark.parametrize("file", NOTEBOOKS, ids=lambda file: file.stem)
@pytest.mark.slow
def test_a_notebook(file, monkeypatch):
    if file.stem == "tutorial":
        install_the_wheel(monkeypatch)
    for notebook in (nbformat.read(file, 4), executed(file)):
        for pattern in SHOWN[file.stem]:
            assert re.search(pattern, text_of(notebook)), pattern
        assert "Warning" not in text_of(notebook)
