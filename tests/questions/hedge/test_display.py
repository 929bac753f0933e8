"""A hedge as tables, a plot, a page and a command."""

import csv
import functools
import io
import json

import numpy as np
import pandas as pd
import pytest

import hfpanel
from hfpanel import DataWarning, HfpanelError

from ...support import run_command
from ..markets import DS

ODD = "=1+1<b>$x$"
PANEL = DS.assign_coords(asset=[ODD, *(f"S{i}" for i in range(1, 40))])


@functools.cache
def usual_plan():
    return PANEL.spot.hedge("y", size=3, benchmark="S1")


def test_the_table_gives_positions_and_the_trades_that_reach_them():
    gone = PANEL.copy(deep=True)
    gone.returns[-1, :, 7] = np.nan
    plan = gone.spot.hedge("y", gone="S7")
    table = plan.spot.table()
    assert table.index[0] == ODD and table.position[ODD] == -plan.next_weight[0] < -0.4
    assert table.position["S7"] == 0 and table.trade["S7"] == plan.weight[-1, 7] < -0.25
    np.testing.assert_allclose(table.last_position + table.trade, table.position, atol=1e-15)
    pd.testing.assert_frame_equal(plan.isel(day=slice(15)).spot.table(), table)


def test_performance_judges_all_three_on_the_same_days():
    plan = usual_plan().copy(deep=True)
    plan.benchmark_variance_left[-5:] = np.nan
    table, own = plan.spot.performance(), usual_plan().isel(day=slice(10, 25)).sum("day")
    assert table.index.tolist() == ["hedge", "S1 alone", "no hedge"] and set(table.days) == {15}
    row = table.loc["S1 alone"]
    assert row.difference == pytest.approx(own.variance_left / own.benchmark_variance_left - 1)
    assert row.lower < row.difference < row.upper < 0
    assert table.share_left["hedge"] == pytest.approx(own.variance_left / own.variance)


def test_a_mangled_result_is_refused():
    for plan in (
        usual_plan().isel(day=-1),
        usual_plan().where(usual_plan().weight > 0),
        usual_plan().drop_vars("next_trade"),
    ):
        with pytest.raises(HfpanelError, match="lost or gained|needs all"):
            plan.spot.table()
    with pytest.raises(HfpanelError, match="needs all that ds.spot.hedge"):
        DS.spot.performance()


def test_exports_keep_labels_as_text(tmp_path):
    assert f'"\'{ODD}"' in usual_plan().spot.export(tmp_path / "next.csv").read_text()
    daily = pd.read_parquet(usual_plan().spot.export(tmp_path / "days.parquet", what="path"))
    assert len(daily) == 60 and daily.weight.sum() == pytest.approx(usual_plan().weight.sum())


def test_the_plot_shows_the_variance_left_and_the_positions():
    from matplotlib.figure import Figure

    ax = usual_plan().spot.plot.hedge(ax=Figure().subplots())
    ax.figure.savefig(io.BytesIO())
    ends = [line.get_ydata()[-1] for line in ax.child_axes[0].lines]
    np.testing.assert_allclose(ends[::-1], usual_plan().spot.performance().share_left)
    np.testing.assert_array_equal(ax.images[0].get_array(), -usual_plan().weight[10:, [0, 7, 12]].T)


def test_the_page_opens_with_a_failure_and_keeps_its_cautions(tmp_path):
    with pytest.warns(DataWarning):
        book = PANEL.spot.portfolio({ODD: 1, "S9": 0.01})
        plan = PANEL.spot.hedge(book, benchmark=ODD, candidates=["S9", "S1"])
    page = plan.spot.report(tmp_path / "page.html").read_text()
    body = page.partition("</h1>")[2].lstrip()
    assert body.startswith('<p class="finding notice">The hedge did not beat =1+1&lt;b&gt;')
    assert "itself holds (S9)" in page and "intraday risk only" in page and ODD not in page


@pytest.fixture
def store():
    hfpanel.write_panel(PANEL, "panel.zarr")
    return "panel.zarr"


def test_the_command_prints_the_verdict_first(store, capsys):
    assert run_command("hedge", store, "--response=y", "--benchmark=S1", "--assets=S7,S12") == 0
    out = capsys.readouterr().out
    assert out.startswith("On 20 days out of sample") and "intraday risk only" in out
    assert "For the day after 2024-02-16" in out


def test_the_commands_csv_is_the_table(store, capsys):
    flags = ["--bounds=-0.25,", "--cost=1e-5", "--control=S3", "--size=4", "--horizon=2"]
    assert run_command("hedge", store, "--response=y", *flags, "--csv=-") == 0
    rows = list(csv.DictReader(io.StringIO(capsys.readouterr().out)))
    options = {"bounds": (-0.25, None), "cost": 1e-5, "controls": "S3", "size": 4, "horizon": 2}
    table = PANEL.spot.hedge("y", **options).spot.table()
    assert [row["asset"] for row in rows] == [f"'{ODD}", "S7", "S12", "S3"]
    np.testing.assert_allclose([float(row["trade"]) for row in rows], table.trade, atol=1e-7)


def test_the_command_hedges_tomorrows_holdings(store, capsys, tmp_path):
    (tmp_path / "book.csv").write_text("day,asset,weight\n2024-01-01,S5,1\n2024-02-19,S20,1\n")
    flags = ["--weights=book.csv", "--exclude=S5,S20", "--size=4", "--format=json"]
    assert run_command("hedge", store, *flags) == 0
    rows = json.loads(capsys.readouterr().out)["table"]
    assert {row["asset"] for row in rows if row["weight"]} == {"S21", "S22", "S23", "S24"}


def test_it_runs_on_a_cluster(store, client, tmp_path):
    plan = hfpanel.open_panel(tmp_path / store).spot.hedge("y", size=3, benchmark="S1")
    np.testing.assert_array_equal(plan.weight, usual_plan().weight)
