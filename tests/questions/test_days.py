"""What drivers, track and hedge share: the horizon, the factors, and answers that agree."""

import json
import warnings

import numpy as np
import pytest
import scipy.stats
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import hfpanel
from benchmarks import truths
from hfpanel import HfpanelError

from ..support import run_command, shared
from . import textbook
from .markets import DS, TRUE, bouncing, market, names, seen, thinned

BETAS = [0.5, -0.3, 0.2]
KINDS = ("fresh", "noisy", "thin response", "thin assets", "hidden factor")
SEEDS = st.integers(0, 10**6)


def panel(kind, seed, days=14, assets=30):
    ds = market(days, 2 * assets, seed, bars=200)
    if kind == "hidden factor":
        ds["y"] = ds.y + ds.returns[..., assets:].mean("asset")
    if kind == "thin response":
        ds["y"] = ds.y.copy(data=seen(ds.y.values[..., None], 0.5, seed)[..., 0])
    ds = ds.isel(asset=slice(assets))
    return bouncing(ds) if kind == "noisy" else thinned(ds, seed) if kind == "thin assets" else ds


def answers(ds, response="y", **options):
    with warnings.catch_warnings(action="ignore"):
        return [ask(response, **options) for ask in (ds.spot.drivers, ds.spot.track, ds.spot.hedge)]


def steady_betas(found, daily, plan):
    return found.beta, daily.beta.where(daily.found).mean("day"), plan.next_weight


@settings(max_examples=settings().max_examples // 3)
@given(st.sampled_from(KINDS), SEEDS)
def test_answers_do_not_depend_on_the_assets_order_units_or_empty_assets(kind, seed):
    ds, random = panel(kind, seed), np.random.default_rng(seed)
    units = xr.DataArray(2.0 ** random.integers(-7, 8, 30), {"asset": ds.asset})
    labels = random.permutation([*ds.asset.values, *(f"empty {j}" for j in range(40))])
    other = ds.assign(returns=ds.returns * units, y=8 * ds.y).reindex(asset=labels)
    for one, two in zip(answers(ds), answers(other), strict=True):
        two = two.sel(asset=ds.asset)
        xr.testing.assert_equal(one["horizon"], two["horizon"])
        for name in {"found", "direct", "factors_used"} & set(one):
            np.testing.assert_array_equal(one[name], two[name])
        for name in {"probability", "share", "total_r_squared"} & set(one):
            np.testing.assert_allclose(one[name], two[name], atol=2e-3)
        for name in {"beta", "weight"} & set(one):
            np.testing.assert_allclose(one[name], two[name] * units / 8, atol=2e-3)


@settings(max_examples=settings().max_examples // 3)
@given(st.sampled_from(KINDS), st.sampled_from([0, 0.05, 1]), SEEDS)
def test_a_row_agrees_with_itself_and_shares_are_possible(kind, noise, seed):
    ds = panel(kind, seed)
    exact = market(14, 60, seed, bars=200).returns.sel(asset=TRUE) @ xr.DataArray(
        BETAS, dims="asset"
    )
    found, daily, _ = answers(ds, (exact + noise * (ds.y - exact)).rename("mix"))
    for result in (found, daily):
        assert ((result.r_squared >= 0) & (result.factor_share >= 0)).all()
        assert (result.total_r_squared <= 1).all()
        np.testing.assert_allclose(result.r_squared + result.factor_share, result.total_r_squared)
        np.testing.assert_allclose(result.share.sum("asset"), result.r_squared, atol=1e-9)
    steady = found.isel(asset=(found.kind == "steady").values)
    t = abs(steady.beta / steady.standard_error)
    np.testing.assert_allclose(
        steady.p_value, 2 * scipy.stats.t.sf(t, 3 * steady.days) / 0.8, rtol=1e-3
    )
    assert len(steady.asset) and (steady.p_value <= steady.q_value).all()


@pytest.mark.quick(first=3)
@pytest.mark.parametrize("kind", ["fresh", "noisy", "thin response"])
@pytest.mark.parametrize("seed", [0, 1])
def test_for_steady_drivers_the_three_questions_betas_agree(kind, seed):
    ds = panel(kind, seed, days=40, assets=15)
    exact = market(40, 30, seed, bars=200).returns.sel(asset=TRUE) @ xr.DataArray(
        BETAS, dims="asset"
    )
    if kind != "thin response":
        ds["y"] = exact + 0.3 * (ds.y - exact)
    results = answers(ds)
    for beta in steady_betas(*results):
        np.testing.assert_allclose(
            beta.sel(asset=TRUE), BETAS, atol=0.01 if kind == "fresh" else 0.08
        )
    horizons = [int(each["horizon"].max()) for each in results]
    # A thin response has its own clock, but a hedge is traded at the prices that are seen.
    are_longer = {"fresh": [0, 0, 0], "noisy": [1, 1, 1], "thin response": [0, 0, 1]}
    assert [horizon > 1 for horizon in horizons] == are_longer[kind]


@pytest.mark.parametrize("noise", [0, 0.3, 0.6])
def test_the_horizon_is_lepskis_on_least_squares_of_pre_averaged_returns(noise):
    ds = bouncing(market(16, 15, freedom=100).isel(asset=[0, 7, 12]), noise)
    found = ds.spot.drivers("y")
    trial = json.loads(found.horizon_trial.values[0])
    days = [textbook.prepare(day, 390) for day in np.dstack([ds.returns, ds.y])]
    for place, horizon in enumerate(trial["horizons"]):
        beta = textbook.pre_averaged_betas(days, horizon)[0]
        np.testing.assert_allclose([trial["betas"][name][place] for name in TRUE], beta, atol=2e-4)
    ideal = textbook.lepski(days, BETAS, trial["horizons"])
    assert 0 <= trial["horizons"].index(found.horizon) - ideal <= bool(noise)


def test_jumps_that_come_together_are_no_lateness():
    random = np.random.default_rng(0)
    jumps = 3e-3 * random.normal(size=DS.y.shape) * (random.random(DS.y.shape) < 0.01)
    ds = DS.assign(y=DS.y + jumps, returns=DS.returns + jumps[..., None] * (np.arange(40) % 5 == 3))
    assert ds.spot.drivers("y").horizon == 1


def test_looking_backward_the_horizon_is_of_earlier_days():
    ds = bouncing(market(20, 15))
    other = ds.copy(deep=True)
    other.returns[16:] = market(20, 15).returns.values[16:]
    one, two = (each.spot.track("y", 300, direction="backward") for each in (ds, other))
    xr.testing.assert_equal(one["horizon"][:17], two["horizon"][:17])
    xr.testing.assert_identical(one.isel(day=slice(16)), two.isel(day=slice(16)))
    assert one["horizon"][0] == 1 < one["horizon"][16]


def test_an_index_on_its_own_members_owes_the_factors_nothing():
    ds = market(14, 30)
    found, daily, _ = answers(
        ds, (ds.returns.mean("asset") + 0.03 * ds.y[::-1].values).rename("index")
    )
    assert found.direct.all() and daily.found.all()
    assert not found.factor_share and not daily.factors_used.any()
    assert daily.r_squared.min() > 0.97


def test_factors_are_kept_only_if_they_are_owed_and_their_part_is_shown():
    plain = DS.spot.track("y")
    assert not plain.factors_used.any() and not plain.factor_share.any()
    found, daily, _ = answers(panel("hidden factor", 0, assets=50))
    assert daily.factors_used.all() and set(daily.spot.table().index[:3]) == set(TRUE)
    for name in ("r_squared", "factor_share", "total_r_squared"):
        assert float(daily[name].mean()) == pytest.approx(float(found[name]), abs=0.06)
    assert "common factors a further" in daily.spot.report("a.html").read_text("utf-8")


def test_the_result_the_report_and_the_command_say_which_horizon_was_taken(capsys):
    ds = bouncing(DS.assign(y=DS.spot.portfolio(dict(zip(TRUE, BETAS, strict=True))).drop_attrs()))
    for result in answers(ds):
        bars = int(result["horizon"].values.ravel()[-1])
        ax = result.spot.plot.horizon()
        assert bars > 1 and ax.lines[-2].get_xdata()[0] == bars
        assert ax.lines[0].get_label() == " 0" and ax.lines[0].get_ydata()[-1] > 0.45
        assert f"summed over {bars} bars" in result.spot.report("a.html").read_text("utf-8")
        assert result.where(result.asset == "0").sizes == result.sizes
    hfpanel.write_panel(ds, "a.zarr")
    assert run_command("drivers", "a.zarr", "--response", "y", "--horizon", 12) == 0
    assert "Returns are summed over 12 bars." in capsys.readouterr().out


@pytest.mark.parametrize(
    ("horizon", "message"), [(0, "whole number"), (100, "over half of the window's 155")]
)
def test_a_horizon_that_cannot_be(horizon, message):
    for ask in (DS.spot.drivers, DS.spot.track):
        with pytest.raises(HfpanelError, match=message):
            ask("y", "10:00", horizon=horizon)


def test_a_response_that_the_sample_of_days_misses():
    ds = bouncing(market(120, 15))
    ds["y"] = ds.y.where((ds.day > ds.day[2]) & (ds.day < ds.day[16]))
    found = ds.spot.drivers("y")
    assert found.horizon > 1 and set(TRUE[:2]) <= set(names(found))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::hfpanel.DataWarning")
@pytest.mark.parametrize("case", truths.TUNED)
def test_real_truths(case):
    shared("real")
    truth = truths.TUNED[case]()
    _, found, false, off, covered = truths.tracked(truth)
    assert found >= 90 and false <= 15 and off <= 5 and covered >= 70
    _, off, _, strays = truths.over_all_days(truth)
    assert off <= 7 and strays < 5
    assert truths.hedged(truth)[1] <= 0.5


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::hfpanel.DataWarning")
def test_steady_drivers_with_near_twins_do_not_come_and_go():
    shared("real")
    changes, found = truths.false_changes("us-2025", {}, 0)
    assert changes <= 8 and found > 90
