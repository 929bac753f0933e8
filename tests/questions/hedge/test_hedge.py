"""``hedge``: its equations, its limits, and that it never looks ahead."""

import functools
import itertools

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.optimize import minimize

import hfpanel
from hfpanel import DataWarning, HfpanelError
from hfpanel._questions.hedge.choice import Limits, _priced

from .. import textbook
from ..markets import DS, TRUE, market

SMALL = market(days=24, assets=15, bars=60)


@functools.cache
def usual_plan():
    return DS.spot.hedge("y", benchmark="1")


def held(weights):
    return weights.to_series()[lambda x: x != 0].to_dict()


def test_it_holds_the_drivers_and_nothing_that_only_luck_favours():
    assert held(usual_plan().next_weight) == pytest.approx(
        {"0": 0.5, "7": -0.3, "12": 0.2}, abs=0.015
    )
    assert usual_plan().weight[:10].isnull().all() and usual_plan().weight[10:].notnull().all()
    assert usual_plan().variance[:10].isnull().all() and usual_plan().turnover[:11].isnull().all()
    assert usual_plan().weight.dims == ("day", "asset")


@pytest.mark.quick("3-3-4")
@pytest.mark.parametrize(("seed", "size", "horizon"), [(0, 2, 1), (1, 3, 1), (2, 6, 1), (3, 3, 4)])
def test_it_equals_the_textbooks_statement(seed, size, horizon):
    ds = market(days=24, assets=15, seed=seed, bars=60)
    ds["y"] = ds.y + ds.returns[..., 3] * np.linspace(-1, 2, 24)[:, None] + 0.1 * ds.returns[..., 9]
    plan = ds.spot.hedge("y", size=size, half_life=4, horizon=horizon, benchmark="0")
    days, weights = np.dstack([ds.returns, ds.y]), np.zeros(15)
    for day, found in enumerate(np.vstack([plan.weight, plan.next_weight])[10:], 10):
        moments, bars = textbook.hedge_moments(days[:day], 15, 4, horizon)
        weights = textbook.hedge_step(moments, bars, weights, size)
        np.testing.assert_allclose(found, weights, atol=1e-4)
    moments = textbook.hedge_moments(days[:-1], 15, 4, horizon)[0]
    assert plan.benchmark_weight[-1] == pytest.approx(moments[0, -1] / moments[0, 0], rel=1e-4)
    assert len({tuple(row) for row in (plan.weight[10:] != 0).values}) > 1


def test_the_daily_figures_are_those_of_the_weights():
    hedged = DS.y - (usual_plan().weight * DS.returns).sum("asset")
    alone = DS.y - usual_plan().benchmark_weight * DS.returns.sel(asset="1")
    for name, series in [("variance", DS.y), ("variance_left", hedged)]:
        np.testing.assert_allclose(
            usual_plan()[name][10:], (series**2).sum("minute")[10:], rtol=1e-5
        )
    np.testing.assert_allclose(
        usual_plan().benchmark_variance_left[10:], (alone**2)[10:].sum("minute"), 1e-5
    )
    turnover = abs(usual_plan().weight.diff("day")).sum("asset") / abs(usual_plan().weight).sum(
        "asset"
    )
    np.testing.assert_allclose(usual_plan().turnover[11:], turnover[10:])
    np.testing.assert_allclose(
        usual_plan().next_trade, usual_plan().weight[-1] - usual_plan().next_weight
    )


@pytest.mark.filterwarnings("ignore::hfpanel.DataWarning")
@pytest.mark.parametrize("seed", range(6))
def test_changing_a_day_and_all_later_ones_changes_no_weight_up_to_it(seed):
    random = np.random.default_rng(seed)
    day, other = random.integers(10, 23), market(24, 15, seed + 1, 60)
    other = other.where(random.random() < 0.5 or other.asset != "0").assign(y=other.y)
    other["returns"] = other.returns * (random.random(other.returns.shape) < 0.5)
    changed = xr.concat([SMALL.isel(day=slice(day)), other.isel(day=slice(day, None))], "day")
    options = {"size": 3, "cost": 1e-6 * seed, "bounds": 0.4, "benchmark": "2"}
    before, after = (ds.spot.hedge("y", **options) for ds in (SMALL, changed))
    for name in ("weight", "benchmark_weight"):
        assert before[name][: day + 1].equals(after[name][: day + 1])
    assert not before.weight.equals(after.weight)
    shorter = SMALL.isel(day=slice(day)).spot.hedge("y", **options)
    np.testing.assert_array_equal(shorter.next_weight, before.weight[day])


@pytest.mark.parametrize("seed", range(4))
def test_chunks_and_the_order_of_days_do_not_matter(seed):
    random = np.random.default_rng(seed)
    chunks = {dim: int(random.integers(3, size)) for dim, size in SMALL.sizes.items()}
    lazy = SMALL.isel(day=random.permutation(24)).chunk(chunks)
    xr.testing.assert_identical(lazy.spot.hedge("y", progress=False), SMALL.spot.hedge("y"))


def test_responses_and_replications_are_hedged_as_they_would_be_alone():
    panels = [market(20, 15, seed, 390) for seed in range(2)]
    both = xr.concat(panels, "replication").spot.hedge(["y", "3"], size=3)
    assert both.weight.dims == ("replication", "day", "response", "asset")
    for (i, ds), name in itertools.product(enumerate(panels), ["y", "3"]):
        own, alone = both.isel(replication=i).sel(response=name), ds.spot.hedge(name, size=3)
        np.testing.assert_allclose(own.weight, alone.weight, atol=1e-6)
    assert both.spot.table().index.names == ["replication", "response", "asset"]


def test_an_asset_is_never_its_own_hedge():
    plan = DS.spot.hedge("3", candidates=["3", "4", "20"])
    assert held(plan.next_weight).keys() == {"4", "20"}


@pytest.mark.quick(first=1)
@pytest.mark.parametrize(
    ("options", "low", "high"),
    [
        ({"bounds": 0.25}, -0.25, 0.25),
        ({"bounds": (-0.1, None)}, -0.1, np.inf),
        ({"side": "short"}, 0, np.inf),
        ({"side": "long", "bounds": 0.1}, -0.1, 0),
    ],
)
def test_bounded_weights_are_the_best_that_the_bounds_allow(options, low, high):
    ds = DS.isel(asset=slice(15))
    plan = ds.spot.hedge("y", size=15, **options)
    assert low <= plan.weight.min() and plan.weight.max() <= high
    assert {low, high} & set(held(plan.next_weight).values()) or "side" in options
    moments, bars = textbook.hedge_moments(np.dstack([ds.returns, ds.y]), 15, 15)

    def left(w):
        return np.r_[w, -1] @ moments @ np.r_[w, -1] / moments[-1, -1]

    best = minimize(left, np.zeros(15), bounds=[(low, high)] * 15).fun
    assert best - 1e-6 <= left(plan.next_weight.values) < best * (1 + 40 / bars)


def test_bounds_by_asset_leave_the_others_free():
    weights = held(DS.spot.hedge("y", bounds={"0": (0, 0.1), "7": 0}).next_weight)
    assert weights["0"] == 0.1 and "7" not in weights and weights["12"] > 0.15


@pytest.mark.parametrize("seed", range(30))
def test_priced_weights_meet_the_conditions_of_a_minimum(seed):
    random = np.random.default_rng(seed)
    x = random.normal(size=(12, 6)) + random.normal(size=(12, 1))
    gram, target = x.T @ x / 12, random.normal(size=6)
    low, high = -random.choice([0, 0.3, np.inf], 6), random.choice([0.3, np.inf], 6)
    before, cost = np.clip(random.normal(size=6), low, high), random.random(6)
    w = _priced(gram, target, Limits(low, high, cost), before)
    slope = 2 * (gram @ w - target)
    assert np.all((low <= w) & (w <= high))
    assert np.all((w == high) | (slope + np.where(w >= before, cost, -cost) > -1e-7))
    assert np.all((w == low) | (slope + np.where(w <= before, -cost, cost) < 1e-7))


def test_a_trade_goes_as_far_as_it_lowers_volatility_by_more_than_it_costs():
    cost = 2e-4
    free, priced = (DS.spot.hedge("y", candidates=["0"], cost=x) for x in (0, cost))
    ds = DS.sel(asset=["0"])
    (own, both), (_, whole) = textbook.hedge_moments(np.dstack([ds.returns, ds.y])[:10], 1, 15)[0]
    short = cost * np.sqrt(whole - both**2 / own) / own
    assert float(free.weight[10, 0] - priced.weight[10, 0]) == pytest.approx(short, rel=1e-3)
    assert priced.turnover.mean() < free.turnover.mean() / 2 and (priced.turnover == 0).any()
    assert priced.trading_cost[10] == pytest.approx(cost * float(priced.weight[10, 0]))


def test_a_dear_asset_gives_way_to_a_cheap_one():
    cost = dict.fromkeys(DS.asset.values.tolist(), 0.0) | {"0": 0.01}
    assert "0" not in held(DS.spot.hedge("y", cost=cost).next_weight)


def test_controls_are_always_held_and_assets_among_them_count():
    ds = DS.assign(future=DS.returns.sel(asset="12", drop=True)).drop_sel(asset="12")
    plan = ds.spot.hedge("y", size=2, controls=["30", "future"], benchmark="future")
    assert (plan.weight[10:] != 0).sum("asset").max() == 2
    assert held(plan.next_weight).keys() == {"0", "30"}
    assert plan.control_weight[10:].min() > 0.1 and plan.control.values.tolist() == ["future"]
    assert set(plan.spot.table().index) == {"0", "30", "future"}
    hedged = ds.y - (plan.weight * ds.returns).sum("asset") - plan.control_weight[:, 0] * ds.future
    np.testing.assert_allclose(plan.variance_left[10:], (hedged**2).sum("minute")[10:], rtol=1e-5)


def test_a_benchmark_may_be_a_series_which_is_never_held():
    plan = DS.spot.hedge("y", benchmark=DS.returns.sel(asset="1", drop=True).rename("index"))
    assert "control" not in plan.dims and plan.attrs["benchmark"] == "index"
    xr.testing.assert_allclose(plan, usual_plan())


def test_a_mask_says_what_may_be_held_on_each_day():
    allowed = (DS.asset != "0") | (DS.day >= DS.day[20])
    own = DS.spot.hedge("y", candidates=allowed).weight.sel(asset="0")
    assert (own[10:20] == 0).all() and (abs(own[20:] - 0.5) < 0.03).all()


def test_it_says_first_that_it_did_not_beat_the_benchmark():
    with pytest.warns(DataWarning, match=r"^The hedge did not beat 0 alone\. On 20 .* controls=.$"):
        plan = DS.spot.hedge("y", benchmark="0", exclude=TRUE)
    assert plan.spot.performance().lower["0 alone"] > 0


def test_nothing_is_held_against_noise():
    noise = DS.y.copy(data=np.random.default_rng(5).normal(0, 1e-4, DS.y.shape))
    with pytest.warns(DataWarning, match="did not beat no hedge"):
        plan = DS.spot.hedge(noise)
    assert not plan.weight[10:].any() and plan.spot.table().empty and not plan.turnover[11:].any()


def test_a_panel_that_ends_with_the_warm_up_is_not_judged():
    with pytest.warns(DataWarning, match="has not been judged"):
        assert len(DS.isel(day=slice(10)).spot.hedge("y").spot.table()) == 3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"size": 0}, "size=0 must be a whole number"),
        ({"half_life": 0}, "half_life=0 must be"),
        ({"bounds": (0.1, 0.2)}, "with 0 between them"),
        ({"bounds": -1}, "bounds=-1 must be"),
        ({"bounds": (np.nan, 1)}, "must be a finite number"),
        ({"bounds": {"O": 1}}, "bounds names 'O', which the panel lacks"),
        ({"bounds": (0, 1), "side": "long"}, "leave every weight at 0"),
        ({"side": "shorts"}, "Did you mean 'short'"),
        ({"cost": 2}, "one basis point is 0.0001"),
        ({"cost": {"0": 1e-4}}, "cost says nothing of 1, 2"),
        ({"cost": pd.Series([0, 0], ["0", "0"])}, "repeats an asset"),
        ({"horizon": 300}, "over half of a day's 390 bars"),
        ({"benchmark": "y"}, "both a response and the benchmark"),
        ({"benchmark": ["1", "2"]}, "benchmark is one asset"),
        ({"benchmark": "SPY"}, "Unknown benchmark 'SPY'"),
        ({"size": 1, "controls": ["1", "2"]}, "no room for 2 controls"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(HfpanelError, match=message):
        DS.spot.hedge("y", **options)


def test_bad_panels_are_refused():
    with pytest.raises(HfpanelError, match="needs 10 days .* has 9"):
        DS.isel(day=slice(9)).spot.hedge("y")
    with pytest.raises(HfpanelError, match="single day"):
        DS.isel(day=0).spot.hedge("y")
    broken = DS.copy(deep=True)
    broken.returns[12, 5, 1] = np.inf
    with pytest.raises(HfpanelError, match="Infinite"):
        broken.spot.hedge("y", benchmark="1", exclude="1")
    with pytest.raises(HfpanelError, match="prices"):
        DS.spot.hedge(100 + DS.y.cumsum("minute"))


def test_it_runs_on_a_store_and_its_result_can_be_stored(tmp_path):
    hfpanel.write_panel(DS, tmp_path / "panel.zarr")
    plan = hfpanel.open_panel(tmp_path / "panel.zarr").spot.hedge(
        "y", benchmark="1", progress=False
    )
    xr.testing.assert_allclose(plan, usual_plan())
    hfpanel.write_results(plan, tmp_path / "plan.zarr")
    stored = hfpanel.open_results(tmp_path / "plan.zarr")
    xr.testing.assert_identical(stored.compute(), plan)
    pd.testing.assert_frame_equal(stored.spot.table(), plan.spot.table())
