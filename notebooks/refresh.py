"""Run the notebooks, each in an empty folder, and store their output: make notebooks."""

import sys
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient

NOTEBOOKS = sorted(Path(__file__).parent.glob("[!.]*.ipynb"))


def executed(file: Path) -> nbformat.NotebookNode:
    with tempfile.TemporaryDirectory() as folder:
        client = NotebookClient(
            nbformat.read(file, 4),
            timeout=300,
            record_timing=False,
            coalesce_streams=True,
            resources={"metadata": {"path": folder}},
        )
        notebook = client.execute()
    for cell in notebook.cells:
        if "outputs" in cell:  # progress bars redraw one line, and only its last state is wanted
            for output in cell.outputs:
                if "text" in output:
                    lines = (line.rpartition("\r")[2] for line in output.text.split("\n"))
                    output.text = "\n".join(line for line in lines if "%|" not in line)
    return notebook


if __name__ == "__main__":
    for file in map(Path, sys.argv[1:]) if sys.argv[1:] else NOTEBOOKS:
        nbformat.write(executed(file), file)
