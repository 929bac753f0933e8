"""Each summary equals a direct calculation in pandas."""

import csv
import functools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import hfpanel
from hfpanel import HfpanelError

from ... import reference
from ...support import awkward_panel, make_panel, no_computing, shared

PANEL = awkward_panel(45).assign_coords(regime=("day", ["calm", "wild", "wild"] * 15))
KEYS = ["procedure", "asset"]


@functools.cache
def eager():
    return PANEL.spot.screen("A00", 60, size=6)


@functools.cache
def all_rows():
    return eager().drop_dims("step").to_dataframe().reset_index().query("status <= 2")


@pytest.fixture(params=["in memory", "lazy"])
def spot(request):
    return (eager() if request.param == "in memory" else eager().chunk(day=7)).spot


def same(found, expected):
    found = found.to_series().reorder_levels(expected.index.names).dropna().sort_index()
    assert found.to_dict() == pytest.approx(expected.dropna().to_dict())


def lists(procedure, size=6):
    rows = all_rows().query("procedure == @procedure and 0 < asset_rank <= @size")
    return rows.groupby("day").asset.agg(set)


def test_the_sample_has_skipped_days_and_changing_assets():
    assert all_rows().day.nunique() == 43
    assert all_rows().groupby("day").eligible.sum().nunique() > 1
    assert all_rows().window.nunique() > 1


def test_array_summaries_stay_lazy():
    spot = PANEL.chunk(day=7).assign_coords(PANEL.coords).spot.screen("A00", 60).spot
    with no_computing():
        found = [
            spot.frequency(over="eligible", by="month", size=3, interval=0.9),
            spot.frequency(rolling=5),
            spot.cluster_share(),
            spot.overlap(),
            spot.turnover(),
            spot.window_frequency(stages=True),
            spot.status_counts(),
            spot.evaluate(["A01"]),
        ]
    assert all(each.chunks for each in found)


def test_frequency(spot):
    same(spot.frequency(), all_rows().groupby(KEYS).selected.mean())
    same(
        spot.frequency(over="eligible"),
        all_rows()[all_rows().eligible].groupby(KEYS).selected.mean(),
    )
    shorter = all_rows().assign(selected=all_rows().asset_rank.between(1, 2))
    same(spot.frequency(size=2), shorter.groupby(KEYS).selected.mean())
    xr.testing.assert_equal(
        spot.frequency(size=4), PANEL.spot.screen("A00", 60, size=4).spot.frequency()
    )


@pytest.mark.parametrize("by", ["month", "year", "weekday", "regime"])
def test_frequency_by_group(spot, by):
    day = all_rows().day.dt
    rows = all_rows().assign(month=day.strftime("%Y-%m"), year=day.year, weekday=day.day_name())
    same(spot.frequency(by=by), rows.groupby([by, *KEYS]).selected.mean())


def test_labels_are_matched_by_day(spot):
    backwards = PANEL.regime.to_series()[::-1]
    xr.testing.assert_equal(spot.frequency(by=backwards), spot.frequency(by="regime"))


def test_rolling_frequency(spot):
    wide = all_rows().pivot(index="day", columns=KEYS, values="selected").astype(float)
    rolled = wide.reindex(PANEL.indexes["day"]).rolling(10, min_periods=1).mean()[9:]
    same(spot.frequency(rolling=10), rolled.stack(KEYS, future_stack=True))


def test_intervals_do_not_depend_on_chunks(spot):
    xr.testing.assert_equal(spot.frequency(interval=0.9), eager().spot.frequency(interval=0.9))


def test_table(spot):
    table = spot.table(top=None, sort="m-sis")
    assert table["m-sis"].is_monotonic_decreasing
    assert table.cluster.to_dict() == PANEL.cluster.to_series().to_dict()
    for name, rows in all_rows().groupby("procedure"):
        ranks, held = (
            rows.asset_rank.where(rows.eligible).groupby(rows.asset),
            rows.groupby("asset"),
        )
        expected = [held.selected.mean(), held.selected.sum(), ranks.mean(), ranks.median()]
        found = table[[name, f"{name} count", f"{name} mean rank", f"{name} median rank"]]
        np.testing.assert_allclose(found.sort_index(), np.transpose(expected))
    pd.testing.assert_frame_equal(spot.table(top=3, sort="m-sis"), table[:3])


def test_cluster_share(spot):
    places = all_rows().groupby(["procedure", "cluster"]).selected.sum()
    same(spot.cluster_share(), places / (6 * 43))


def test_windows(spot):
    found = spot.window_frequency()
    same(
        found.where(found > 0), all_rows().groupby("procedure").window.value_counts(normalize=True)
    )
    steps = eager().step_window.to_series().loc[lambda w: w > 0].rename("window").reset_index()
    found = spot.window_frequency(stages=True).drop_sel(stage="final")
    by_stage = steps.assign(stage=steps.step.astype(str)).groupby(["procedure", "stage"])
    same(found.where(found > 0), by_stage.window.value_counts(normalize=True))
    final = all_rows().groupby(["procedure", "day"]).window.first().astype(str)
    paths = steps.groupby(["procedure", "day"]).window.agg(lambda w: " ".join(map(str, w)))
    expected = (paths + " " + final).groupby("procedure").value_counts().to_dict()
    assert spot.window_sequences().set_index(["procedure", "windows"]).days.to_dict() == expected


def test_overlap_and_turnover(spot):
    first, second, found = lists("pr-sisis"), lists("m-sis"), spot.overlap().compute()
    assert found.common.notnull().sum() == 43
    for day, a, b in zip(first.index, first, second, strict=True):
        today = found.sel(day=day)
        assert (today.common, today.jaccard) == (len(a & b), len(a & b) / len(a | b))
        assert set(today.asset.values[today.only.sel(procedure="m-sis")]) == b - a
    days = first.reindex(PANEL.indexes["day"])
    pairs = pd.DataFrame({"now": days, "before": days.shift()}).dropna()
    expected = (pairs.now - pairs.before).map(len) / 6
    assert spot.turnover().sel(procedure="pr-sisis").to_series().dropna().to_dict() == dict(
        expected
    )


def test_statuses(spot):
    counts = spot.status_counts().sel(procedure="m-sis").to_series()
    assert counts[counts > 0].to_dict() == {"ok": 43, "short_session": 1, "no_response": 1}
    out = spot.left_out().drop_duplicates("day").set_index("day").status
    assert list(out.items()) == [
        (PANEL.indexes["day"][3], "short_session"),
        (PANEL.indexes["day"][7], "no_response"),
    ]


def test_evaluate(spot):
    drivers = ["A01", "A02", "A04"]
    rows = all_rows()[all_rows().asset.isin(drivers)].groupby(["procedure", "day"])
    days = rows.agg(
        sure=("selected", "all"),
        recovered=("selected", "mean"),
        last_active_rank=("asset_rank", "max"),
    )
    days = days.assign(missed=3 - rows.selected.sum()).astype(float).groupby("procedure")
    found = spot.evaluate(drivers).to_dataframe().sort_index()
    for name, means in days.mean().items():
        np.testing.assert_allclose(found[name], means)
        np.testing.assert_allclose(found[f"{name}_se"], days.sem()[name], atol=1e-12)


def test_one_day_stage_by_stage(spot):
    day = spot._ds.isel(day=30)
    columns = np.flatnonzero(day.eligible)
    z = reference.truncate(PANEL.returns.values[30][:, [*columns, 0]])
    matrices = {k: reference.correlation(z[60:][:k], 390) for k in reference.PAPER_WINDOWS}
    order, score, _, steps = reference.screen(matrices, 6, 2)
    assert day.spot.selection("pr-sisis") == list(PANEL.asset.values[columns[order[:6]]])
    path = day.spot.path().query("procedure == 'pr-sisis'")
    np.testing.assert_allclose(path.score, score[order[:6]])
    assert (list(path.step), list(path.window)) == ([1, 1, 2, 2, 3, 3], list(np.repeat(steps, 2)))

    stage, active = day.spot.explain(PANEL).sel(stage="3"), order[:4]
    expected = reference.partial_scores(matrices[steps[2]], active)
    expected[active] = np.nan
    np.testing.assert_allclose(stage.score[columns], expected)
    assert list(stage.asset_rank[columns[order[4:6]]]) == [1, 2]
    block = matrices[steps[2]][np.ix_(active, active)]
    assert stage.min_eigenvalue.item() == pytest.approx(np.linalg.eigvalsh(block)[0])
    assert stage.condition_number.item() == pytest.approx(np.linalg.cond(block))


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda: PANEL.spot.frequency(), "needs a screening result"),
        (lambda: eager().spot.frequency(size=7), "Screen again"),
        (lambda: eager().spot.frequency(by="mnth"), "Did you mean 'month'"),
        (lambda: eager().spot.frequency(by=[1, 2]), "each of the 45 days"),
        (lambda: eager().spot.cluster_share("sector"), "with_metadata"),
        (lambda: eager().sel(procedure="m-sis").spot.overlap(), "two procedures"),
        (lambda: eager().spot.selection("m-sis"), "result.sel.day='2024-03-01'"),
        (lambda: eager().spot.evaluate(["nobody"]), "nobody"),
        (lambda: eager().isel(day=3).spot.explain(PANEL), "not screened"),
        (
            lambda: eager().isel(day=0).spot.explain(PANEL.roll(minute=9)),
            "does not give this result",
        ),
        (lambda: eager().spot.export("a.docx"), "'.csv'"),
    ],
)
def test_misuse(ask, message):
    with pytest.raises(HfpanelError, match=message):
        ask()


def test_labels_stay_text_in_exports():
    labels = ["=cmd|' /C calc'!A0", "A&B_1", "000001", "\\input{x}", "-1+2", "@a"]
    result = eager().isel(asset=slice(6)).assign_coords(asset=labels)
    for name in ("a.csv", "a.parquet", "a.tex"):
        result.spot.export(name)
    frame = pd.read_parquet("a.parquet").set_index("asset")
    pd.testing.assert_frame_equal(
        frame, result.spot.table(None), check_index_type=False, check_dtype=False
    )
    lines = Path("a.csv").read_text().splitlines()
    cells = {row[0] for row in csv.reader(lines[1:], quoting=csv.QUOTE_NONNUMERIC)}
    assert cells == {"'" + label if label[0] in "=-@" else label for label in labels}
    latex = Path("a.tex").read_text()
    assert r"A\&B\_1 &" in latex
    assert r"\textbackslash{}input\{x\} &" in latex


def test_the_real_panels_summaries_follow_from_the_lists_of_hfsis(real_panel):
    spot = hfpanel.screen(real_panel, "SPX", "10:00").spot
    days = pd.read_csv(shared("real/us-2018/expected.csv"), parse_dates=["day"])
    rows = days.assign(asset=days.selected.str.split()).explode("asset")
    found = spot.frequency()
    same(found.where(found > 0), rows.groupby(KEYS).size() / 44)
    found = spot.window_frequency()
    same(found.where(found > 0), days.groupby("procedure").window.value_counts(normalize=True))
    sets = rows.groupby(["procedure", "day"]).asset.agg(set)
    common = [len(a & b) for a, b in zip(sets["m-sis"], sets["pr-sisis"], strict=True)]
    assert list(spot.overlap().common) == common
    entered = (sets["m-sis"][1:] - sets["m-sis"].shift()[1:]).map(len) / 10
    assert list(spot.turnover().sel(procedure="m-sis")[1:]) == list(entered)
    assert list(spot.table(1).loc["JPM", ["m-sis count", "pr-sisis count"]]) == [36, 21]


def with_status(code):
    """The first day of PR-SISIS alone ends so."""
    result = eager().isel(day=(eager().status == 1).all("procedure").values).copy(deep=True)
    result.status.loc[{"procedure": "pr-sisis", "day": result.day[0]}] = code
    return result


def test_a_singular_day_counts():
    xr.testing.assert_equal(with_status(2).spot.frequency(), with_status(1).spot.frequency())


def test_procedures_are_compared_on_the_days_that_both_screened():
    result = with_status(7)
    assert np.isnan(result.spot.overlap().common[0])
    found = result.spot.evaluate(["A01"], baseline="pr-sisis")
    expected = result.isel(day=slice(1, None)).spot.evaluate(["A01"], baseline="pr-sisis")
    xr.testing.assert_allclose(found[["sure", "screened"]], expected[["sure", "screened"]])


def test_turnover_follows_time_and_not_the_order_of_the_days():
    backwards = eager().isel(day=slice(None, None, -1))
    xr.testing.assert_equal(backwards.spot.turnover().sortby("day"), eager().spot.turnover())


def test_an_edge_at_just_the_least_share_is_kept():
    result = make_panel(2, 6).spot.screen(["A00", "A01"], 60, size=2)
    edges = result.spot.network(least=1)
    assert len(edges) == result.selected.sel(procedure="pr-sisis").all("day").sum() > 0


def test_chance_is_the_size_over_the_candidates():
    ax = make_panel(2, 9).spot.screen("A00", 60, size=2).spot.plot.frequency()
    [line] = (each for each in ax.lines if each.get_label() == "Chance")
    assert line.get_xdata()[0] == 2 / 8


def test_ties_in_a_table_go_to_the_other_procedure():
    table = eager().isel(day=slice(2)).spot.table(None)
    counts = [*zip(table["pr-sisis count"], table["m-sis count"], strict=True)]
    assert counts == sorted(counts, reverse=True)
