"""A small, seeded run of the paper's experiments."""

from pathlib import Path

import pandas as pd
import pytest

from hfpanel._paper.comparison import compare
from hfpanel._paper.experiments import run_experiments

from ..support import run_command


@pytest.fixture(scope="module")
def found():
    return run_experiments(150, seed=0)


def disagreeing(found):
    """PR-SISIS's mean last rank rests on rare misses, of which so small a run may have none."""
    cells = compare(found).query("not (measure == 'last_active_rank' and procedure == 'pr-sisis')")
    assert len(cells) == 118
    return cells[~cells.agrees]


@pytest.mark.slow
def test_the_published_cells_agree(found):
    assert disagreeing(found).to_dict("records") == []


@pytest.mark.slow
def test_the_comparison_notices_a_wrong_design(found):
    swapped = found | {"HC-R": found["LC-R"], "W-Slow": found["W-Fast"]}
    assert set(disagreeing(swapped).case) == {"HC-R", "W-Slow"}


@pytest.mark.slow
def test_the_command_on_a_cluster(cluster, capsys):
    assert (
        run_command("reproduce", "--replications", 3, "--cluster", cluster.scheduler_address) == 0
    )
    assert "/ 97.8 (" in capsys.readouterr().out
    folder = Path("hfpanel-reproduction")
    ours = compare(run_experiments(3, seed=0)).ours
    assert list(pd.read_csv(folder / "cells.csv").ours) == pytest.approx(list(ours))
    assert len(list(folder.glob("*.png"))) == 2
