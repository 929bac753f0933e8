"""Pooled tests: what is found, what is not, and what is said."""

import json
import tracemalloc
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import pytest
import scipy.stats
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import false_discovery_control

import hfpanel
from benchmarks import drivers as study
from benchmarks.planted import carried
from hfpanel import DataWarning, HfpanelError
from hfpanel._questions.drivers.change import change_p
from hfpanel._questions.drivers.testing import episodic_p, q_values

from ...support import run_command, shared
from .. import textbook
from ..markets import BY_SHARE, DS, TRUE, market, names, seen


def test_drivers_are_found_with_their_betas_and_look_alikes_are_not():
    found = DS.spot.drivers("y", fdr=0.05)
    assert names(found) == TRUE
    own = found.sel(asset=TRUE)
    assert (abs(own.beta - [0.5, -0.3, 0.2]) < 3.5 * own.standard_error).all()
    assert (own.standard_error < 0.02).all()
    assert (set(own.kind.values), set(found.days.values)) == ({"steady"}, {30})
    assert list(found.spot.table().index) == BY_SHARE
    assert len(found.spot.table(10)) == 10
    loose = DS.spot.drivers("y", fdr=0.9)
    xr.testing.assert_equal(loose.q_value, found.q_value)
    xr.testing.assert_equal(loose.found, found.q_value <= 0.9)


@pytest.mark.slow
def test_null_p_values_are_no_smaller_than_uniform_and_intervals_cover():
    found = xr.concat(
        [market(12, seed=seed, bars=150).spot.drivers("y") for seed in range(25)], "draw"
    )
    nulls = found.p_value.drop_sel(asset=TRUE)
    assert 0.01 < (nulls < 0.05).mean() < 0.065
    errors = (found.beta.sel(asset=TRUE) - [0.5, -0.3, 0.2]) / found.standard_error.sel(asset=TRUE)
    assert (abs(errors) < 1.96).mean() > 0.9


def test_errors_allow_for_betas_that_persist_over_days():
    ds, slow = market(120, 15, bars=100), np.repeat([0.1, -0.1, 0.1, -0.1], 30)

    def error(path):
        y = ds.y + xr.DataArray(path, dims="day") * ds.returns.sel(asset="0", drop=True)
        return ds.spot.drivers(y).standard_error.sel(asset="0")

    assert error(slow) > 1.3 * error(np.random.default_rng(0).permutation(slow))


@pytest.mark.parametrize("signs", [[1, -1], [1, 1]])
def test_an_episodic_driver(signs):
    beta = xr.DataArray(np.resize([signs[0], 0, 0, 0, signs[1], 0, 0, 0], 30) * 0.5, dims="day")
    found = DS.spot.drivers(DS.y + beta * DS.returns.sel(asset="22", drop=True))
    assert (names(found), found.kind.sel(asset="22")) == ([*TRUE, "22"], "episodic")
    np.testing.assert_allclose(found.period_beta.sel(asset="22"), beta, atol=0.25)


def test_the_other_assets_set_the_scale_of_the_episodic_test():
    """Under a factor that is not seen, every asset's daily statistics run high."""
    z = np.random.default_rng(0).normal(2, 1.2, 400)
    z[0] = 10
    p = episodic_p(z, np.arange(400) > 0)
    assert p[0] < 1e-6 and (p[1:] < 0.05).mean() < 0.03


def assert_equals_textbook(found, name, expected):
    regressors, beta, error, p = expected
    is_found = false_discovery_control(p.clip(0, 1), method="by") <= 0.1
    np.testing.assert_array_equal(found[name], is_found)
    rows = found.isel(asset=regressors).isel(asset=is_found[regressors])
    np.testing.assert_allclose(rows.beta, beta[is_found[regressors]], atol=0.25 * error.min())
    np.testing.assert_allclose(rows.standard_error, error[is_found[regressors]], rtol=0.1)
    assert is_found.sum() >= 3


@pytest.mark.parametrize(
    ("seed", "assets_trade", "response_trades", "horizon"),
    [(0, 1, 1, 1), (1, 0.6, 1, 1), (2, 1, 0.5, 1), (5, 1, 0.7, 3), (4, 1, 1, 3)],
)
def test_it_equals_the_textbooks_statement(seed, assets_trade, response_trades, horizon):
    """From returns to finds. The statement borrows nothing, and chooses its own regressors."""
    ds = market(16, 15, seed, bars=220, freedom=5 if assets_trade == 1 else 100)
    values = np.dstack([ds.returns.values, ds.y.values])
    chances = np.r_[np.resize([assets_trade, 1], 15), response_trades]
    values = carried(values, np.random.default_rng(seed).random(values.shape) < chances)
    ds = hfpanel.as_panel(values[..., :-1]).assign(y=(("day", "minute"), values[..., -1]))
    found = ds.spot.drivers("y", 0, window=180, factors=0, horizon=horizon)
    expected = textbook.drivers(values, 180, horizon)
    assert_equals_textbook(found, "found", expected)
    p = expected[-1].clip(0, 1)
    is_steady = np.isclose(np.log(found.p_value), np.log(p), rtol=0.15, atol=0.3)
    assert is_steady.mean() > 0.7  # the others' are by their episodes


def test_by_default_direct_drivers_equal_the_textbooks_given_its_factors():
    ds = market(12, 60, bars=220)
    ds = ds.assign(y=ds.y + 2 * ds.returns[..., 30:].mean("asset")).isel(asset=slice(30))
    found = ds.spot.drivers("y")
    expected = textbook.drivers(np.dstack([ds.returns, ds.y]), 220, factors=None)
    assert_equals_textbook(found, "direct", expected)
    assert found.found.sum() > found.direct.sum()


def test_a_plain_case_equals_statsmodels():
    """With normal returns of one variance, the weights and the clipping do next to nothing."""
    import statsmodels.api as sm

    random = np.random.default_rng(0)
    x = random.normal(size=(200, 60, 8)) + random.normal(size=(200, 60, 1))
    y = x[..., :3] @ [0.5, -0.3, 0.2] + random.normal(size=(200, 60))
    found = hfpanel.as_panel(x).assign(y=(("day", "minute"), y)).spot.drivers("y")
    model = sm.OLS(y.ravel(), x[..., :3].reshape(-1, 3))
    peer = model.fit(cov_type="cluster", cov_kwds={"groups": np.repeat(range(200), 60)})
    assert names(found) == ["0", "1", "2"]
    np.testing.assert_allclose(found.beta[:3], peer.params, atol=0.4 * peer.bse.min())
    np.testing.assert_allclose(found.standard_error[:3], peer.bse, rtol=0.12)
    assert float(found.r_squared) == pytest.approx(peer.rsquared, abs=0.01)


@given(st.lists(st.floats(0, 1) | st.just(np.nan), min_size=1, max_size=30))
def test_q_values_are_scipys(p):
    p = np.array(p)
    expected = np.full(len(p), np.nan)
    expected[~np.isnan(p)] = false_discovery_control(p[~np.isnan(p)], method="by")
    np.testing.assert_allclose(q_values(p), expected, atol=1e-300)


@pytest.mark.filterwarnings("ignore::hfpanel.DataWarning")
def test_twins_are_the_textbooks_credible_set():
    sizes = set()
    for seed in range(6):
        random = np.random.default_rng(seed)
        x = random.normal(size=(40, 100, 8))
        x[..., 5:] = x[..., :1] + random.normal(size=(40, 100, 3)) * [0.02, 0.3, 0.5]
        y = x[..., :2] @ [0.4, 0.5] + random.normal(size=(40, 100))
        found = hfpanel.as_panel(x).assign(y=(("day", "minute"), y)).spot.drivers("y", fdr=0.01)
        (find,) = (int(name) for name in names(found) if name != "1")
        named = {find, *map(int, filter(None, found.twin.values[find].split(", ")))}
        assert named == textbook.twins(x.reshape(-1, 8), y.ravel(), [1, find], find)
        sizes.add(len(named))
    assert max(sizes) > 1


def test_shares_sum_to_the_r_squared_of_least_squares():
    found = DS.spot.drivers("y", controls="0")
    scale = DS.y.std("minute")
    x, y = (DS.returns.sel(asset=TRUE) / scale).values.reshape(-1, 3), (DS.y / scale).values.ravel()
    shares = np.linalg.lstsq(x, y)[0] * (y @ x) / (y @ y)
    np.testing.assert_allclose(np.r_[found.control_share, found.share[[7, 12]]], shares, atol=0.015)
    assert float(found.r_squared) == pytest.approx(
        float(found.share.sum() + found.control_share[0])
    )
    assert float(found.control_beta.sel(control="0")) == pytest.approx(0.5, abs=0.02)


def hidden_factor():
    ds = market(30, 100)
    return ds.assign(y=ds.y + ds.returns[..., 50:].mean("asset")).isel(asset=slice(50))


def test_stand_ins_for_a_hidden_factor_are_not_direct():
    ds = hidden_factor()
    found = ds.spot.drivers("y")
    assert found.found.sum() > 15
    assert set(TRUE) <= set(found.asset.values[found.direct]) and found.direct.sum() <= 4
    assert not (found.direct & ~found.found).any()
    assert found.factor_share > 0.2 and not found.share[~found.direct].any()
    assert set(found.spot.table().index[: int(found.direct.sum())]) >= set(TRUE)
    without = ds.spot.drivers("y", factors=0)
    assert without.direct.equals(without.found) and without.factors_used == 0
    page = found.spot.report("a.html").read_text("utf-8")
    assert "stand in for" in page and "Zhu" not in page
    latex = found.spot.export("a.tex").read_text()
    assert latex.count(r"\dagger") == int((found.found & ~found.direct).sum()) + 1
    assert "$R^2$" in latex and "Days &  &  & $30$" in latex


def test_without_a_hidden_factor_every_find_is_direct():
    found = DS.spot.drivers("y")
    assert found.factors_used > 0 and found.direct.equals(found.found)


def test_a_beta_that_differs_between_groups_or_targets(capsys):
    late, asset = DS.day > DS.day[14], DS.returns.sel(asset="7", drop=True)
    ds = DS.assign(y=DS.y + 0.15 * asset * late)
    found = ds.spot.drivers("y", by=late.rename("late"))
    assert found.change_p_value.dims == ("asset",)
    assert list(found.asset.values[found.change_p_value < 1e-3]) == ["7"]
    assert [text.get_text() for text in found.spot.plot.betas().get_yticklabels()] == BY_SHARE
    noon = DS.spot.drivers(DS.y + 0.15 * asset * (DS.minute > DS.minute[190]), ["10:00", "13:00"])
    assert list(noon.asset.values[noon.change_p_value < 1e-3]) == ["7"]
    assert "change_p_value" not in DS.spot.drivers("y")

    hfpanel.write_panel(ds, "a.zarr")
    days = pd.DatetimeIndex(DS.day[15:])
    pd.DataFrame({"date": days, "what": "=late"}).to_csv("by.csv", index=False)
    command = "drivers a.zarr --response y --by by.csv --format json --latex a.tex --report a.html"
    assert run_command(*command.split()) == 0
    table = pd.DataFrame(json.loads(capsys.readouterr().out)["table"]).set_index(["group", "asset"])
    assert table.beta["=late", "7"] == pytest.approx(float(found.beta.sel(late=True, asset="7")))
    assert Path("a.tex").read_text().count(r"\toprule") == 2


@settings(max_examples=10)
@given(st.integers(0, 10**6))
def test_the_test_for_change_is_cochrans_and_allows_for_overlap(seed):
    random = np.random.default_rng(seed)
    error = random.uniform(0.5, 2, (4, 3000))
    beta = error * random.normal(size=error.shape)
    mean = np.average(beta, 0, error**-2)
    expected = scipy.stats.chi2.sf((((beta - mean) / error) ** 2).sum(0), 3)
    np.testing.assert_allclose(change_p(beta, error, np.eye(4)), expected)
    overlap = np.maximum(1 - abs(np.subtract.outer(range(4), range(4))) / 5, 0)
    beta = np.linalg.cholesky(overlap) @ random.normal(size=error.shape)
    assert 0.035 < np.mean(change_p(beta, np.ones(error.shape), overlap) < 0.05) < 0.065


def test_an_outage_does_not_raise_its_days_weight():
    ds = DS.copy(deep=True)
    ds.y[0] += 3 * ds.returns[0, :, 0].values
    whole = ds.spot.drivers("y").beta.sel(asset="0")
    ds.returns[0, 30:300], ds.y[0, 30:300] = 0, 0
    assert abs(ds.spot.drivers("y").beta.sel(asset="0") - 0.5) <= abs(whole - 0.5) + 0.005


def test_looking_backward_coverage_is_that_of_the_bars_so_far():
    ds = DS.copy(deep=True)
    ds.returns[:, :200, 20] = seen(ds.returns.values[:, :200, 20:21], 0.3)[..., 0]
    found = ds.spot.drivers("y", 200, direction="backward", min_coverage=0.5)
    assert found.days.sel(asset=["20", "21"]).values.tolist() == [0, 30]


def test_a_search_that_does_not_settle_says_so():
    with (
        mock.patch("hfpanel._days.pilot._MOST_REGRESSORS", 1),
        mock.patch("hfpanel._questions.drivers.inquiry.MOST_PASSES", 1),
        pytest.warns(DataWarning, match="not settled"),
    ):
        DS.spot.drivers("y")


@pytest.mark.parametrize("noise", [0, 1e-7])
def test_twins_are_named(noise):
    ds = DS.copy(deep=True)
    ds.returns[..., 30] = ds.returns[..., 0].values + noise * np.random.default_rng(0).normal(
        size=(30, 390)
    )
    with pytest.warns(DataWarning, match="cannot tell (0 from 30|30 from 0)"):
        found = ds.spot.drivers("y", fdr=0.05)
    assert found.twin.sel(asset=["0", "30", "7"]).values.tolist() == ["30", "0", ""]
    assert found.found.sum() == 3


def test_odd_days_and_changing_universes():
    ds = DS.copy(deep=True)
    ds.returns[1, 210:], ds.y[1, 210:], ds.y[2] = np.nan, np.nan, np.nan
    ds.returns[3:9, 50:120], ds.returns[:15, :, 20], ds.returns[3:, :, 21] = 0, np.nan, np.nan
    found = ds.spot.drivers("y")
    assert (names(found), found.days_used) == (TRUE, 29)
    assert found.days.sel(asset=["20", "21"]).values.tolist() == [15, 2]
    assert found.p_value.sel(asset="21").isnull()
    ds.returns[:12, :, 0] = np.nan
    with pytest.warns(DataWarning, match="0 drives the response, and is absent"):
        ds.spot.drivers("y")


def test_controls_candidates_and_exclusions():
    assert names(DS.spot.drivers("y", controls="0")) == TRUE[1:]
    assert names(DS.spot.drivers("y", controls=DS.returns[..., 0], exclude="0")) == TRUE[1:]
    xr.testing.assert_allclose(
        DS.spot.drivers("y", exclude=["3", "4"]).drop_sel(asset=["3", "4"]),
        DS.drop_sel(asset=["3", "4"]).spot.drivers("y"),
        atol=1e-6,
    )


def test_responses_targets_and_groups_equal_separate_calls():
    ds = market(43, 20)
    with pytest.warns(DataWarning, match="2024-03: There are too few days"):
        found = ds.spot.drivers(["y", "3"], ["10:00", 0.5], by="month")
    assert found.found.dims == ("response", "target", "month", "asset")
    alone = ds.sel(day="2024-02").spot.drivers("y", "12:45")
    xr.testing.assert_allclose(
        found.sel(response="y", target="12:45", month="2024-02", drop=True)[[*alone]], alone
    )
    assert found.spot.table().index.names == ["response", "target", "month", "asset"]


@pytest.mark.parametrize(
    ("ds", "options", "message"),
    [
        (DS.isel(day=slice(4)), {}, "too few days"),
        (DS.isel(day=0), {}, "too few days"),
        (DS, {"factors": 30}, "more than half"),
        (DS, {"factors": "all"}, "must be .auto."),
        (DS, {"fdr": 10}, "below 1"),
        (DS, {"window": 50}, "Give at="),
        (DS, {"at": "15:00", "window": 155}, "does not fit"),
        (DS.where(DS.asset != "4", np.inf).assign(y=DS.y), {}, "Infinite returns"),
    ],
)
def test_what_cannot_be_tested(ds, options, message):
    with pytest.raises(HfpanelError, match=message):
        ds.spot.drivers("y", **options)


@pytest.mark.slow
def test_a_store_on_workers_gives_the_same_answer_each_time(client, capsys):
    hfpanel.write_panel(DS, "a.zarr")
    first, second = (hfpanel.open_panel("a.zarr").chunk(day=4).spot.drivers("y") for _ in range(2))
    xr.testing.assert_identical(first, second)
    xr.testing.assert_allclose(first, DS.spot.drivers("y"))
    assert "Testing drivers, pass 2: 30 of 30 days" in capsys.readouterr().err


@pytest.mark.slow
def test_memory_is_linear_in_the_assets():
    ds = market(6, 8000, bars=60)
    ds.isel(asset=slice(20)).spot.drivers("y")
    tracemalloc.start()
    ds.spot.drivers("y")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8000**2 * 8 / 5


def test_plots_exports_reports_and_the_command(capsys):
    found = DS.spot.drivers("y", "10:00")
    for plot in (found.spot.plot.betas, found.spot.plot.betas_over_time):
        assert [label.get_text() for label in plot().get_yticklabels()][:3] == BY_SHARE
    np.testing.assert_allclose(
        pd.read_csv(found.spot.export("a.csv")).beta[:3], found.beta.sel(asset=BY_SHARE)
    )
    assert "3 drivers found among 40 candidates" in found.spot.report("a.html").read_text("utf-8")
    page = DS.spot.screen("y", "10:00").spot.report("a.html", panel=DS).read_text("utf-8")
    assert page.index("Chance alone would retain an asset on 25.0%") < page.index("3 drivers found")
    noise = DS.y.copy(data=1e-4 * np.random.default_rng(0).normal(size=DS.y.shape))
    assert "Nothing stands out" in DS.spot.screen(noise, 30).spot.report(
        "a.html", panel=DS
    ).read_text("utf-8")
    hfpanel.write_panel(DS, "a.zarr")
    command = "drivers a.zarr --response y --at 10:00".split()
    assert run_command(*command, "--report", "b.html") == 0
    assert "y at 10:00: 3 drivers found" in capsys.readouterr().out
    assert Path("b.html").exists()
    run_command(*command, "--format", "json")
    rows = json.loads(capsys.readouterr().out)["table"]
    assert [row["q_value"] for row in rows] == pytest.approx(list(found.spot.table(None).q_value))


@pytest.mark.slow
def test_a_truth_planted_on_real_returns_and_the_nasdaq():
    shared("real")
    for case in ("twenty", "strong, thin feed"):
        found, false, _ = study.score(study.PLANTED[case], 3).mean(axis=0)
        assert (found > 85, false < 15) == (True, True)
    (members, _, _, direct, true), (*_, quoted, among) = study.indices().values()
    assert (true >= 0.95 * members, true >= 0.8 * direct) == (True, True)
    assert among >= max(30, 0.93 * quoted)
