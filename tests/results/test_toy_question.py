"""A question in one file gets its table, report, store and command. docs/code.md shows this one."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import hfpanel
from hfpanel._accessor import Spot, add_question
from hfpanel._core.command import Command
from hfpanel._core.declared import Declared, option
from hfpanel._core.errors import warn
from hfpanel._core.questions import QUESTIONS, Question
from hfpanel._core.schema import Variable

from ..support import ROOT, make_panel, run_command


@dataclass(frozen=True, kw_only=True)
class ToyOptions(Declared):
    power: float = option(1.0, "of each absolute correlation")


def closeness(ds, response, *, power=1.0):
    others = ds.returns.drop_sel(asset=response)
    own = ds.returns.sel(asset=response, drop=True)
    warn("A correlation is no cause.")
    strength = abs(xr.corr(others, own, ["day", "minute"])) ** power
    return xr.Dataset({"strength": strength}, attrs={"response": response, "power": power})


def closest(case, wanted):
    return case.to_dataframe().sort_values("strength", ascending=False)[: wanted.top]


TOY = Question(
    name="closeness",
    estimator=closeness,
    options=ToyOptions,
    variables={"strength": Variable(("asset",), "float64", "absolute correlation", np.nan)},
    needed=("strength",),
    table=closest,
    command=Command(description="Print the closest assets.", written="them", has_targets=False),
)


@pytest.fixture
def toy():
    add_question(TOY)
    yield
    del QUESTIONS["closeness"], Spot.closeness


def test_a_toy_question_needs_no_other_edit(toy, capsys):
    ds = make_panel()
    with pytest.warns(hfpanel.DataWarning, match="no cause"):
        result = ds.spot.closeness("A00", power=2.0)
    table = result.spot.table(3)
    assert set(table.index) == {"A01", "A02", "A03"}
    assert pd.read_csv(result.spot.export("toy.csv", top=3)).asset.tolist() == list(table.index)

    hfpanel.write_results(result, "toy.zarr")
    stored = hfpanel.open_results("toy.zarr")
    xr.testing.assert_identical(stored.compute(), result)
    page = stored.spot.report("toy.html").read_text("utf-8")
    for words in ("Closeness: A00", "A correlation is no cause.", f"{table.strength.iloc[0]:.3f}"):
        assert words in page

    hfpanel.write_panel(ds, "panel.zarr")
    assert (
        run_command("closeness", "panel.zarr", "--response", "A00", "--power", 2, "--top", 1) == 0
    )
    assert capsys.readouterr().out.split()[-2:] == [table.index[0], f"{table.strength.iloc[0]:.3g}"]


def test_the_docs_show_this_question():
    shown = (ROOT / "docs/code.md").read_text("utf-8").split("```python\n")[1].split("```")[0]
    assert "TOY = Question(" in shown
    assert shown in Path(__file__).read_text("utf-8")
