"""Intervals and comparisons of frequencies: their statements, error rates and outputs."""

import functools
import io
import json
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import hfpanel
from benchmarks import frequencies as study
from benchmarks.changing import slots
from benchmarks.frequencies import as_result
from hfpanel import DataWarning, HfpanelError
from hfpanel._results import reading
from hfpanel._storage.snapshot import Snapshot

from ...support import awkward_panel, no_computing, run_command, small_blocks

PANEL = awkward_panel(66, 16)
TOO_FEW = "ignore:.*too few to tell"


@functools.cache
def screened():
    return PANEL.spot.screen("A00", 60, size=5)


def lists(life, seed, days=252):
    """Five drivers that come and go among 30 assets, and two places of noise."""
    random = np.random.default_rng(seed)
    score = (slots(random, days, 30, 5, life) != 0) + random.random((days, 30))
    return score >= np.sort(score, axis=1)[:, [-7]]


def autocorrelations(columns):
    """The statement of docs/frequencies.md, for (day, series) values."""
    n, u = len(columns), columns - columns.mean(axis=0)
    c = np.array([(u[lag:] * u[: n - lag]).sum() for lag in range(n)])
    lags = np.arange(1 - np.argmax(c <= 0), np.argmax(c <= 0))
    c, pairs = c[abs(lags)], n - abs(lags)
    of_mean = c.sum() / (n**2 - pairs.sum())
    return lags, (c / pairs + of_mean) * (n - 1) / c.max()


def inflation(columns, weights):
    lags, rho = autocorrelations(columns)
    overlap = np.correlate(weights, weights, "full")[len(weights) - 1 + lags]
    return max(rho @ overlap / (weights @ weights), 1)


def exact(share, n):
    k = share * n
    return np.nan_to_num(stats.beta.ppf(0.025, k, n - k + 1)), np.nan_to_num(
        stats.beta.ppf(0.975, k + 1, n - k), nan=1
    )


def test_an_interval_equals_its_statement():
    hits = lists(8, 0)
    expected = exact(hits.mean(axis=0), 252 / inflation(hits, np.ones(252)))
    found = as_result(hits).spot.frequency(interval=0.95)
    assert np.isclose(found[1:], expected).all(axis=0).mean() > 0.9  # the rest outlast the pool
    assert (found[1] <= expected[0] + 1e-9).all() and (found[2] >= expected[1] - 1e-9).all()


def test_a_difference_of_groups_equals_its_statement():
    hits, is_late = lists(8, 0), np.arange(252) >= 100
    factor = inflation(hits, is_late / 152 - ~is_late / 100)
    late, early = hits[is_late].mean(axis=0), hits[~is_late].mean(axis=0)
    below = np.hypot(late - exact(late, 152 / factor)[0], exact(early, 100 / factor)[1] - early)
    found = as_result(hits).spot.compare(is_late).squeeze()
    np.testing.assert_allclose(found.difference, late - early)
    assert np.isclose(found.lower, late - early - below).mean() > 0.9


def side_by_side(first, second, dim="target"):
    return xr.concat([as_result(first), as_result(second)], pd.Index(["a", "b"], name=dim))


def test_a_paired_difference_equals_its_statement_and_is_near_mcnemars():
    random = np.random.default_rng(1)
    first = lists(40, 1)
    second = first ^ (random.random(first.shape) < np.linspace(0.05, 0.6, 30) * (0.3 + first))
    found = side_by_side(first, second).spot.compare("target").squeeze()
    only_b, only_a = (second & ~first).mean(axis=0), (first & ~second).mean(axis=0)
    n = 252 / inflation(1.0 * second - first, np.ones(252))
    below, above = only_b - exact(only_b, n)[0], exact(only_a, n)[1] - only_a
    correlation = -np.sqrt(only_a * only_b / ((1 - only_a) * (1 - only_b)))
    reach = np.sqrt(below**2 + above**2 - 2 * correlation * below * above)
    assert np.isclose(found.lower, only_b - only_a - reach).mean() > 0.8

    first, second = random.random((2, 252, 30)) < [[[0.2]], [[0.27]]]
    found = side_by_side(first, second).spot.compare("target").squeeze()
    counts = zip((second & ~first).sum(axis=0), (second ^ first).sum(axis=0), strict=True)
    mcnemar = [stats.binomtest(k, n).pvalue for k, n in counts]
    assert np.median(abs(np.log(found.p_value / mcnemar))) < 0.25


@pytest.mark.parametrize("level", [0.5, 0.9, 0.99])
def test_the_p_value_and_the_interval_agree(level):
    found = screened().spot.compare("month", interval=level)
    is_clear = abs(found.p_value - (1 - level)) > 1e-3
    excludes_zero = (found.lower > 0) | (found.upper < 0)
    assert ((found.p_value < 1 - level) == excludes_zero).where(is_clear, True).all()
    assert ((found.lower <= found.difference) & (found.difference <= found.upper)).all()


@pytest.mark.parametrize("days", [1, 3, 9])
def test_independent_days_get_the_exact_interval_and_few_a_warning(days):
    hits = np.arange(days)[:, None] % 2 == [0, 1, 2]
    with pytest.warns(DataWarning, match="too few to tell") if days > 1 else no_computing():
        bounds = as_result(hits).spot.frequency(interval=0.95, block=2, seed=3)
    for count, found in zip(hits.sum(axis=0), bounds[1:].T, strict=True):
        np.testing.assert_allclose(found, stats.binomtest(count, days).proportion_ci(), atol=1e-9)
    replications = as_result(hits).rename(day="replication").spot.frequency(interval=0.95)
    np.testing.assert_allclose(replications, bounds)


@pytest.mark.filterwarnings(TOO_FEW)
@pytest.mark.parametrize("life", [5, 40])
def test_intervals_cover_and_tests_hold_their_size_where_drivers_last(life):
    years = xr.concat([as_result(lists(life, seed)) for seed in range(8)], "draw")
    _, lower, upper = years.spot.frequency(interval=0.95)
    assert ((lower < 7 / 30) & (upper > 7 / 30)).mean() > 0.9
    for run in (126, 21, 5) if life == 5 else (21,):
        found = years.isel(draw=slice(2)).spot.compare(np.arange(252) // run)
        assert (found.p_value < 0.05).mean() < 0.06 and (found.joint_p_value < 0.05).mean() < 0.08


@pytest.mark.filterwarnings(TOO_FEW)
def test_an_asset_that_outlasts_the_others_has_its_own_interval():
    covered, halves, months = np.mean([study.one_lasting(25, seed) for seed in range(12)], axis=0)
    assert covered > 90 and halves < 10 and months < 8


def test_a_real_change_does_not_pass_for_persistence():
    hits = np.random.default_rng(0).random((60, 20)) < 0.3
    hits[:, 0] = np.arange(60) >= 30
    assert as_result(hits).spot.compare(np.arange(60) // 30).q_value[0, 0] < 1e-6


def test_days_that_are_worth_too_little_get_a_warning():
    with pytest.warns(DataWarning, match=r"44 days, which are worth about \d independent ones"):
        as_result(lists(15, 0, 44)).spot.frequency(interval=0.95)


def test_replications_that_each_keep_their_drivers_count_as_one_day_each():
    steady = [as_result(lists(np.inf, seed, 20)) for seed in range(40)]
    result = xr.concat(steady, "replication")
    _, lower, upper = result.spot.frequency(interval=0.95)
    assert ((lower < 7 / 30) & (upper > 7 / 30)).mean() > 0.9
    assert (upper - lower).mean() > 0.2


@pytest.mark.slow
@pytest.mark.parametrize("shares", [(1, 1), (1, 7), (1, 1, 1)])
def test_it_holds_its_size_on_real_days_labelled_at_random(real_panel, shares):
    result = real_panel.spot.screen("SPX", "10:00", procedure="pr-sisis")
    assert 0.3 < np.mean([study.random_labels(result, shares, seed) for seed in range(30)]) <= 5


def test_a_clusters_interval_is_as_wide_as_its_daily_shares_vary():
    hits = np.random.default_rng(0).random((400, 60)).argsort(axis=1) < 12
    result = as_result(hits).assign_coords(cluster=("asset", np.arange(60) // 20))
    estimate, lower, upper = result.spot.cluster_share(interval=0.95)
    daily = hits.reshape(400, 3, 20).sum(axis=2) / 12
    np.testing.assert_allclose(estimate, daily.mean(axis=0))
    np.testing.assert_allclose((upper - lower) / 2, 1.96 * stats.sem(daily), rtol=0.15)
    same_each_day = as_result(np.tile(hits[0], (12, 1))).assign_coords(cluster=result.cluster)
    _, lower, upper = same_each_day.spot.cluster_share(interval=0.95)
    assert (upper - lower > 0.1).all()  # twelve equal days do not prove that all are


def test_any_mean_of_retained_is_a_frequency():
    result = screened()
    with no_computing():
        lazy = result.chunk(day=7).spot.retained()
    kept = result.spot.retained()
    xr.testing.assert_equal(lazy, kept)
    assert result.selected.mean("day").max() < kept.mean("day").max()
    np.testing.assert_allclose(kept.mean("day"), result.spot.frequency())
    np.testing.assert_allclose(kept.resample(day="QS").mean(), result.spot.frequency(by="quarter"))
    np.testing.assert_allclose(kept.resample(day="W").mean(), result.spot.frequency(by="week"))
    rolled = kept.rolling(day=10, min_periods=1).mean()[9:]
    np.testing.assert_allclose(rolled, result.spot.frequency(rolling=10)[9:])
    eligible = result.spot.retained(over="eligible", size=2).mean("day")
    np.testing.assert_allclose(eligible, result.spot.frequency(over="eligible", size=2))


def test_periods_have_plain_labels():
    assert list(screened().spot.frequency(by="quarter").quarter.values) == ["2024-Q1", "2024-Q2"]
    assert screened().spot.frequency(by="week").week.values[0] == "2024-W09"


@pytest.mark.parametrize("options", [{}, {"by": "month"}, {"rolling": 20}, {"over": "eligible"}])
def test_intervals_do_not_depend_on_chunks_or_the_days_order(options):
    expected = screened().spot.frequency(interval=0.9, **options)
    shuffled = screened().isel(day=np.random.default_rng(0).permutation(66)).chunk(day=7, asset=5)
    with no_computing():
        found = shuffled.spot.frequency(interval=0.9, **options)
    xr.testing.assert_allclose(found, expected)
    estimate, lower, upper = expected
    assert (((lower <= estimate) & (estimate <= upper)) == estimate.notnull()).all()
    assert (upper - lower).min() > 0.02


def test_replications_may_be_kept_apart():
    both = xr.concat([screened(), screened().roll(asset=1)], "replication")
    found = both.spot.frequency(interval=0.9, dim="day")
    xr.testing.assert_allclose(found.isel(replication=0), screened().spot.frequency(interval=0.9))


def test_tables_and_plots_show_the_same_intervals():
    result = screened()
    bounds = result.spot.frequency(interval=0.9).sel(procedure="m-sis")
    table = result.spot.table(None, interval=0.9).loc[bounds.asset.values]
    np.testing.assert_allclose(table[["m-sis", "m-sis lower", "m-sis upper"]].T, bounds)
    monthly = result.spot.frequency(by="month", interval=0.9).sel(procedure="m-sis")
    table = result.spot.table(None, by="month", interval=0.9).loc["m-sis"].loc[bounds.asset.values]
    np.testing.assert_allclose(table["2024-04 upper"], monthly.sel(bound="upper", month="2024-04"))
    joint = result.spot.compare("month").sel(procedure="m-sis")
    np.testing.assert_allclose(table["q_value"], joint.joint_q_value)

    ax = result.spot.plot.frequency(procedure="m-sis", interval=0.9)
    shown = bounds.sel(asset=[label.get_text() for label in ax.get_yticklabels()])
    np.testing.assert_allclose(np.array(ax.collections[0].get_segments())[..., 0].T, shown[1:])
    ax = result.spot.plot.rolling(20, top=2, procedure="m-sis")
    leader = {"procedure": "m-sis", "asset": ax.get_yticklabels()[0].get_text()}
    rolled = result.spot.frequency(rolling=20).sel(leader)[19:]
    np.testing.assert_allclose(ax.lines[0].get_ydata(), rolled)
    assert len(ax.collections) == 2
    ax = result.spot.plot.cluster_share("month", top=2, interval=0.9)
    assert ax.get_yticklabels()[-1].get_text() == "(2 more)"
    np.testing.assert_allclose(sum(ax.lines[0].get_xdata()), 1)


def test_a_legend_of_many_groups_stays_in_the_figure():
    figure = (ax := screened().spot.plot.frequency(by="week")).figure
    figure.canvas.draw()
    box = ax.get_legend().get_window_extent()
    assert box.x1 <= figure.bbox.x1 and box.y1 <= figure.bbox.y1


def test_a_comparison_is_of_the_days_that_both_screened():
    result = screened().copy(deep=True)
    result.status[:20, 1], result.selected[:20, 1] = 7, False
    found = result.spot.compare("procedure", baseline="m-sis")
    both = screened().isel(day=slice(20, None)).spot.frequency()
    assert list(found.procedure.values) == ["pr-sisis"] and (found.days == 46).all()
    np.testing.assert_allclose(found.difference[0], both[0] - both[1], atol=1e-12)
    tested = found.p_value.values[0][both.any("procedure")]
    expected = stats.false_discovery_control(tested)
    np.testing.assert_allclose(found.q_value.values[0][both.any("procedure")], expected)
    assert len(tested) < 16

    result.status[20:, 0], result.selected[20:, 0] = 7, False
    apart = result.spot.compare("procedure")
    shares = result.spot.frequency()
    np.testing.assert_allclose(apart.difference[0], shares[1] - shares[0])


def test_clusters_targets_responses_and_tracks_are_compared():
    result = PANEL.spot.screen(["A00", "A04"], [30, 200], size=3, keep="lists")
    found = result.spot.compare("target", of="cluster")
    shares = result.spot.cluster_share()
    np.testing.assert_allclose(
        found.difference.squeeze("target"), shares[:, 1] - shares[:, 0], atol=1e-9
    )
    found = result.spot.compare("response").isel(target=1, procedure=0, response=0)
    assert found.p_value[[0, 4]].isnull().all() and found.q_value.sel(asset="A02") < 0.001
    daily = PANEL.isel(day=slice(44)).spot.track("A00", exclude="A05")
    with pytest.warns(DataWarning, match="too few to tell"):
        table = daily.spot.table(interval=0.9)
        gap = daily.spot.compare(np.arange(44) // 30)
    assert (table["lower"] < table["frequency"]).all()
    assert gap.difference.sel(asset="A03") > 0.5


def test_a_comparison_has_a_table_a_plot_and_latex():
    found = screened().spot.compare("procedure")
    table = found.spot.table(3)
    assert (
        table["p_value"].is_monotonic_increasing and table["p_value"].iloc[0] == found.p_value.min()
    )
    row = table.iloc[0]
    cell = f"{row.difference:.3f} [{row.lower:.3f}, {row.upper:.3f}]".replace("-", "$-$")
    assert cell in found.spot.export("a.tex", top=3).read_text()
    ax = found.spot.plot.difference(top=16)
    hollow = np.isfinite(ax.lines[1].get_xdata())
    assert hollow.sum() == (found.q_value > 0.05).sum() and "PR-SISIS" in ax.get_xlabel()
    with pytest.raises(HfpanelError, match="This is a comparison"):
        found.spot.report("a.html")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"by": "target"}, "single target.*at="),
        ({"by": "year"}, "nothing to compare"),
        ({"by": "month", "baseline": "2024-07"}, "Unknown baseline"),
        ({"by": "month", "interval": 95}, "interval"),
        ({"by": "month", "of": "sector"}, "with_metadata"),
    ],
)
def test_what_cannot_be_compared(options, message):
    with pytest.raises(HfpanelError, match=message):
        screened().spot.compare(**options)


def test_the_commands(capsys):
    def printed(*command):
        assert run_command(*command) == 0
        return pd.read_csv(io.StringIO(capsys.readouterr().out))

    hfpanel.write_panel(PANEL, "p.zarr")
    asked = "screen p.zarr --response A00 --at 60 --size 5 --out r.zarr --format csv".split()
    expected = screened().spot.table(None, interval=0.9)["m-sis lower"]
    np.testing.assert_allclose(printed(*asked, "--interval", 0.9)["m-sis lower"], expected)
    assert "2024-04 upper" in printed("export", "r.zarr", "--interval", 0.9, "--by", "month")
    clusters = printed(
        "export", "r.zarr", "--what", "clusters", "--by", "quarter", "--interval", 0.9
    )
    assert list(clusters) == ["quarter", "procedure", "cluster", "share", "lower", "upper"]
    rolled = printed("export", "r.zarr", "--rolling", 60, "--top", 2, "--interval", 0.9)
    assert len(rolled) == 7 * 2 * 2 and (rolled.lower < rolled.frequency).all()
    assert (
        run_command(
            "compare", "r.zarr", "--by", "procedure", "--format", "json", "--latex", "a.tex"
        )
        == 0
    )
    rows = json.loads(capsys.readouterr().out)["table"]
    assert rows[0]["p_value"] == screened().spot.compare("procedure").p_value.min()
    assert "Difference" in Path("a.tex").read_text()


@pytest.mark.filterwarnings(TOO_FEW)
@pytest.mark.parametrize("keep", ["ranking", "lists"])
@pytest.mark.parametrize("held", [2**28, 1000])
def test_a_summary_reads_a_store_once(keep, held, monkeypatch):
    result = PANEL.spot.screen(["A00", "A01", "A04"], 60, size=3, keep=keep)
    with small_blocks(16):
        stored = hfpanel.run(PANEL, "r.zarr", ["A00", "A01", "A04"], 60, size=3, keep=keep)
    monkeypatch.setattr(reading, "HELD_BYTES", held)
    for summary in (
        lambda each: each.spot.table(None, interval=0.9),
        lambda each: each.spot.compare("response", baseline="A01").spot.table(),
    ):
        with mock.patch.object(Snapshot, "read", autospec=True, side_effect=Snapshot.read) as read:
            pd.testing.assert_frame_equal(summary(stored), summary(result), check_index_type=False)
        blocks = [call.args[1:] for call in read.call_args_list]
        assert len(blocks) == len(set(blocks)) > 0 and "score" not in dict(blocks)


@pytest.mark.filterwarnings("ignore:Prices are stale", "ignore:These betas")
def test_a_screens_report_opens_with_the_screen_and_says_each_caution_once():
    page = screened().spot.report("a.html", panel=PANEL).read_text("utf-8")
    order = ["most often retains", "PR-SISIS against M-SIS", "pr-sisis lower", "drivers found"]
    assert sorted(order, key=page.index) == order
    few = PANEL.isel(day=slice(8, 14))
    thin = few.assign(
        returns=few.returns.where(np.random.default_rng(0).random(few.returns.shape) < 0.6, 0)
    )
    page = thin.chunk().spot.screen("A00", 60).spot.report("a.html", panel=thin).read_text("utf-8")
    assert page.count("too few to tell") == 1 and "This holds under" not in page


def test_a_monte_carlo_table_has_a_column_for_each_procedure():
    sims = hfpanel.simulate("LW", 6, beta_min=[0.1, 0.3])
    scores = sims.spot.screen("y", 0.5).spot.evaluate(sims.active).compute()
    lines = scores.spot.export("a.tex", columns=["sure", "missed"]).read_text().splitlines()
    assert lines[2] == r"Beta min & Measure & PR-SISIS & M-SIS \\"
    own = scores.sel(beta_min=0.1, procedure="m-sis")
    assert lines[5].startswith(" & Missed & ")
    assert lines[5].endswith(f"& {own.missed:.3f} ({own.missed_se:.3f}) " + r"\\")
