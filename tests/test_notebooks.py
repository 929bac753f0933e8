"""The notebooks run in an empty folder, and show what their text says."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest

from notebooks.refresh import NOTEBOOKS, executed

from .support import ROOT

SHOWN = {
    "tutorial": "All found: True",
    "track": "2020-03-02",
    "portfolio": "Market alone",
    "real-drivers": "episodic",
    "backtest": "True",
    "taq": "rows_bounced",
    "nightly": "Missing data are no order",
    "cluster": "200 new and 2,320 from before",
    "empirical-study": "jaccard",
    "monte-carlo": "last_active_rank",
    "follow-up": "Noon entry & HOLP",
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
        assert SHOWN[file.stem] in text_of(notebook)
        assert "Warning" not in text_of(notebook)
