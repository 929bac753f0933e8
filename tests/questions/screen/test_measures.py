"""Measures against a truth, groups of days, and the tables of a paper."""

import functools
import shutil
import subprocess
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import hfpanel
from hfpanel import DataWarning, Design, HfpanelError

from ...support import make_panel, no_computing, run_command

SMALL = Design(coefficients=[0.25, -0.25, 0.2], assets=30, chain=0.3)


@functools.cache
def simulated():
    return hfpanel.simulate(SMALL, 4, 12, life=6).compute()


@functools.cache
def usual_result():
    return simulated().spot.screen("y", 0.5, size=4)


def test_days_without_a_driver_do_not_count():
    active = simulated().active & (simulated().day < simulated().day[5])
    scores = usual_result().spot.evaluate(active)
    early = usual_result().isel(day=slice(5)).spot.evaluate(simulated().active)
    for name in ("sure", "recovered", "missed", "last_active_rank", "sure_se"):
        np.testing.assert_allclose(scores[name], early[name])
    hits = (usual_result().selected & simulated().active).isel(day=slice(5)).sum("asset") / 3
    np.testing.assert_allclose(early.recovered, hits.mean(["replication", "day"]))
    np.testing.assert_allclose(early.recovered_se, stats.sem(hits.mean("day"), axis=0))


def test_the_truth_is_matched_to_the_result_by_its_labels():
    one = usual_result().isel(replication=2, day=[7, 3])
    own = simulated().active.isel(replication=2, day=[7, 3])
    assert one.spot.evaluate(simulated().active).equals(one.spot.evaluate(own))
    with pytest.raises(HfpanelError, match="active lacks the result's day 2000-01-03"):
        usual_result().spot.evaluate(simulated().active.isel(day=slice(1, None)))
    with pytest.raises(HfpanelError, match="which replication"):
        usual_result().isel(replication=0, drop=True).spot.evaluate(simulated().active)
    lazy = hfpanel.simulate(SMALL, 4, 12, life=6)
    with no_computing():
        scores = lazy.spot.screen("y", 0.5, size=4).spot.evaluate(lazy.active)
    assert scores.compute().equals(usual_result().spot.evaluate(lazy.active))


def test_a_difference_has_the_error_of_its_pairs():
    sims = hfpanel.simulate("LC-R", 40, beta_min=0.2)
    result = sims.spot.screen("y", 0.5).compute()
    gap = result.spot.evaluate(sims.active, baseline="m-sis")
    hits = (result.selected & sims.active).sum("asset").squeeze() / 5
    pairs = hits.sel(procedure="pr-sisis") - hits.sel(procedure="m-sis")
    assert gap.procedure.values.tolist() == ["pr-sisis"]
    assert gap.recovered.item() == pytest.approx(float(pairs.mean()))
    assert gap.recovered_se.item() == pytest.approx(stats.sem(pairs))
    with pytest.raises(HfpanelError, match="Unknown baseline"):
        result.spot.evaluate(sims.active, baseline="holp")


def test_drivers_and_track_are_evaluated():
    daily = simulated().spot.track("y")
    truth = simulated().active.copy(
        data=simulated().active.values & (np.arange(30) != 1)
    )  # so X2 is false
    scores = daily.spot.evaluate(truth)
    assert scores.recovered == pytest.approx((daily.found & truth).sum() / truth.sum())
    assert scores.false_share == pytest.approx((daily.found & ~truth).sum() / daily.found.sum())
    assert scores.false_share > 0 and scores.false_share_se > 0
    assert daily.isel(replication=0).spot.evaluate(truth).false_share_se > 0

    found = simulated().spot.drivers("y")
    ever = truth.any("day")
    false = (found.found & ~ever).sum("asset") / found.found.sum("asset")
    scores = found.spot.evaluate(truth)
    assert scores.false_share == pytest.approx(false.mean())
    assert scores.false_share_se == pytest.approx(stats.sem(false))
    true = (found.found & ever).sum("asset") / ever.sum("asset")
    assert scores.recovered == pytest.approx(true.mean())
    none = found.spot.evaluate(truth & False)
    assert np.isnan(none.recovered) and none.false_share == 1
    with pytest.warns(DataWarning, match="select the pooled days"):
        simulated().isel(day=slice(9)).spot.drivers("y").spot.evaluate(truth)


def with_a_change():
    ds = make_panel(40)
    ds.returns.values[21:, :, 0] += 1.5 * ds.returns.values[21:, :, 9]  # from April
    return ds


def test_a_table_and_a_plot_by_group_find_a_change():
    ds = with_a_change()
    result = ds.spot.screen("A00", 200, size=4)
    table = result.spot.table(None, by="month").loc["pr-sisis"]
    shares = result.spot.frequency(by="month").sel(procedure="pr-sisis", asset=table.index)
    np.testing.assert_allclose(table[["2024-03", "2024-04"]].T, shares)
    assert table.loc["A09", "p_value"] < 0.001 and table.loc["A10", "p_value"] > 0.5
    months = result.day.dt.strftime("%Y-%m").values[::-1]
    backwards = result.isel(day=slice(None, None, -1))
    assert backwards.spot.table(None, by=months).loc["pr-sisis"].equals(table)
    ax = backwards.spot.plot.frequency(by=months)
    assert ax.get_legend().texts[1].get_text() == "2024-04 (19 days)"
    assert "q < 0.001 *" in [text.get_text() for text in ax.texts]
    daily = ds.spot.track("A00")
    with warnings.catch_warnings(action="ignore"):  # its finds may last too long to tell
        assert daily.spot.table(None, by="month").loc["A09", "2024-04"] == 1
        assert daily.spot.plot.frequency(by="month").texts
    assert ds.spot.regress(result).spot.table(by="month").index.names[0] == "month"
    with pytest.warns(DataWarning, match="too few to tell"):  # as one group, the change is a spell
        assert result.spot.table(by=["all"] * 40)["p_value"].isna().all()


def test_the_eigenvalues_of_all_days_are_those_that_explain_gives():
    ds = make_panel(4)
    result = ds.spot.screen(["A00", "A01"], 60, controls="A05")
    row = result.spot.eigenvalues(ds).loc["A00", "pr-sisis"]
    days = [result.sel(response="A00").isel(day=d).spot.explain(ds) for d in range(4)]
    least = [float(day.min_eigenvalue.min()) for day in days]
    assert row["min_eigenvalue"] == pytest.approx(min(least))
    assert row["worst_day"] == str(ds.indexes["day"][np.argmin(least)].date())
    assert row["max_condition_number"] == pytest.approx(max(d.condition_number.max() for d in days))
    with pytest.raises(HfpanelError, match="does not give this result"):
        result.spot.eigenvalues(make_panel(4, seed=1))


def journal_tables():
    ds = with_a_change()
    result = ds.spot.screen("A00", 200, size=4)
    scores = usual_result().spot.evaluate(simulated().active)
    found = ds.spot.drivers("A00", by="month", fdr=1e-15)
    files = [
        result.spot.export("a.tex", top=4, by="month", columns=["2024-03", "2024-04", "p_value"]),
        scores.spot.export("b.tex", columns={"recovered": "Found, 100%"}),
        found.spot.export("c.tex", columns=["beta", "change_p_value"]),
        found.spot.export("d.tex"),
        result.spot.export("e.tex", top=2, interval=0.9),
    ]
    result.spot.compare("procedure").spot.export("f.tex", top=2)
    return [file.read_text() for file in files], scores


@pytest.mark.filterwarnings("ignore:.*too few to tell")
def test_tables_for_a_journal():
    (by_group, measures, finds, cases, plain), scores = journal_tables()
    assert "Procedure & Asset & 2024-03 & 2024-04 & $p$-value" in by_group
    assert "PR-SISIS & A09" in by_group and "$<0.001$" in by_group
    cells = (
        f"{x:.3f} ({se:.3f})" for x, se in zip(scores.recovered, scores.recovered_se, strict=True)
    )
    assert "Measure & PR-SISIS & M-SIS" in measures
    assert " & ".join(["Found, 100\\%", *cells]) in measures
    assert "Month & Asset & Beta & Change $p$-value" in finds and "A02 & $-$" in finds
    assert finds.count("A09") == 2 and "A20" not in finds
    assert "Change $p$-value" in cases and "PR-SISIS mean rank" in plain
    with pytest.raises(HfpanelError, match="Did you mean 'sure'"):
        scores.spot.export("a.tex", columns=["sur"])
    assert list(pd.read_csv(scores.spot.export("a.csv", columns="sure"))) == ["procedure", "sure"]


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
@pytest.mark.filterwarnings("ignore:.*too few to tell")
def test_they_compile():
    body = "\n".join([*journal_tables()[0], Path("f.tex").read_text()])
    start = "\\documentclass{article}\\usepackage{booktabs}\\begin{document}"
    Path("paper.tex").write_text(start + body + "\\end{document}")
    subprocess.run(["pdflatex", "-halt-on-error", "paper.tex"], check=True, capture_output=True)
    assert Path("paper.pdf").stat().st_size


def test_the_command_writes_chosen_columns():
    hfpanel.write_results(make_panel(3).spot.screen("A00", 30), "a.zarr")
    assert run_command("export", "a.zarr", "a.csv", "--column", "m-sis") == 0
    assert list(pd.read_csv("a.csv")) == ["asset", "m-sis"]
