"""The notebooks run, and show what their text says."""

import nbformat
import pytest
from nbclient import NotebookClient

from .support import ROOT

SHOWN = {
    "1-first-screen": "Leverage 02",
    "2-files-to-store": "rows are stamped at the open",
    "3-empirical-study": "jaccard",
    "4-monte-carlo": "last_active_rank",
    "5-cluster-job": "21 new and 230 from before",
}


@pytest.mark.parametrize("file", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda f: f.stem)
@pytest.mark.slow
def test_a_notebook(file):
    outputs = [
        output
        for cell in NotebookClient(nbformat.read(file, 4), timeout=300).execute().cells
        for output in cell.get("outputs", [])
    ]
    text = "".join(
        each.get("text") or each.get("data", {}).get("text/plain", "") for each in outputs
    )
    assert SHOWN[file.stem] in text
    assert "DataWarning" not in text
