"""A question in one file gets its table, report, job and command. docs/code.md shows this one."""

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
from hfpanel._days.options import DaysOptions
from hfpanel._days.plan import plan_days
from hfpanel._days.tiling import answer_now
from hfpanel._days.work import Outcome, Work

from ..support import ROOT, make_panel, run_command


@dataclass(frozen=True, kw_only=True)
class ToyOptions(Declared):
    power: float = option(1.0, "of each absolute correlation")


STRENGTH = {"strength": Variable(("asset",), "float64", "absolute correlation", np.nan)}


@dataclass(frozen=True)
class Closeness(Work):
    power: float
    title = "Correlating"
    variables = STRENGTH

    def answer(self, cases, executor, days, states):
        returns = self.inputs.arrays()[0].reshape(-1, self.columns.assets)
        strengths = abs(np.corrcoef(returns.T)) ** self.power - np.eye(self.columns.assets)
        return (Outcome({"strength": strengths[self.subject(case).response]}) for case in cases)


def plan_closeness(ds, response, at, given):
    warn("A correlation is no cause.")
    options = ToyOptions.given(given)
    plan = plan_days(ds, response, at, DaysOptions())
    plan.labels.attrs |= options.as_attributes()
    return Closeness(**vars(plan), power=options.power)


def closeness(ds, response, *, power=1.0):
    plan = plan_closeness(ds, response, None, {"power": power})
    return answer_now(plan, plan.executor(None, 600))


def closest(case, wanted):
    return case.to_dataframe().sort_values("strength", ascending=False)[: wanted.top]


TOY = Question(
    name="closeness",
    estimator=closeness,
    plan=plan_closeness,
    options=ToyOptions,
    variables=STRENGTH,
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


@pytest.mark.filterwarnings("ignore::hfpanel.DataWarning")
def test_it_is_a_job_too(toy, capsys):
    ds = make_panel()
    asked = {"question": "closeness", "power": 2.0}
    hfpanel.run(ds.isel(day=slice(4)), "toy.zarr", ["A00", "A01"], **asked)
    hfpanel.run(ds, "toy.zarr", ["A00", "A01"], **asked)
    result = hfpanel.run(ds, "toy.zarr", ["A00", "A01", "A05"], **asked)
    assert "1 new and 2 from before" in capsys.readouterr().err
    xr.testing.assert_identical(
        result.compute(), ds.spot.closeness(["A00", "A01", "A05"], power=2.0)
    )
    expected = xr.corr(ds.returns.sel(asset="A03"), ds.returns.sel(asset="A00")) ** 2
    np.testing.assert_allclose(result.strength.sel(response="A00", asset="A03"), expected)
    with pytest.raises(hfpanel.StoreError, match="power: stored 2.0, now 1.0"):
        hfpanel.run(ds, "toy.zarr", ["A00", "A01", "A05"], question="closeness")


def test_the_docs_show_this_question():
    shown = (ROOT / "docs/code.md").read_text("utf-8").split("```python\n")[1].split("```")[0]
    assert "TOY = Question(" in shown
    assert shown in Path(__file__).read_text("utf-8")
