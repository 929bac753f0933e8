"""The estimators' smaller rules, each on a case that goes wrong without it."""

import numpy as np
import pytest
import xarray as xr

import hfpanel
from benchmarks import truths
from hfpanel._days.summing import overlap_factor
from hfpanel._questions.track.chain import Counts
from hfpanel._questions.track.smoothing import Evidence, Smoother

from ..support import shared
from . import textbook
from .hedge.desk import BOOK, hedge, priced_market, without
from .markets import TRUE, bouncing, market, seen

pytestmark = pytest.mark.filterwarnings("ignore::hfpanel.DataWarning")


def normal(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def panel(x, y):
    return hfpanel.as_panel(1e-3 * x).assign(y=(("day", "minute"), 1e-3 * y))


def horizon_of(result):
    return int(result["horizon"].values.ravel()[-1])


def exact_but_noisy(days):
    ds = market(days, 15)
    exact = ds.returns.sel(asset=TRUE) @ xr.DataArray([0.5, -0.3, 0.2], dims="asset")
    return bouncing(ds.assign(y=exact), 0.3)


@pytest.mark.parametrize("has_twins", [False, True])
def test_neither_noise_nor_a_pair_of_twins_is_a_common_factor(has_twins):
    x = normal(8, 200, 101)
    x[..., 1] = x[..., 0] + 0.3 * x[..., 1] if has_twins else x[..., 1]
    assert panel(x[..., :100], x[..., 5] + x[..., 100]).spot.drivers("y").factors_used == 0


def test_a_short_day_feels_only_the_leading_factors():
    common = normal(12, 60, 11, seed=1)
    x = normal(12, 60, 240) + np.repeat(common[..., 1:], 24, axis=2) + common[..., :1]
    ds = panel(x, normal(12, 60, seed=2) + common[..., 0] + 0.5 * x[..., 30])
    assert ds.spot.drivers("y").factors_used == 10
    assert ds.spot.track("y").factors_used.max() == 2


def test_a_horizon_leaves_a_day_enough_returns_for_its_own_regression():
    ds = market(20, 15, bars=40)
    daily = bouncing(ds.assign(y=ds.returns.sel(asset="0", drop=True)), 1.5).spot.track("y")
    assert horizon_of(daily) > 1
    assert 40 / overlap_factor(horizon_of(daily)) >= 9


def test_a_longer_horizon_is_taken_if_noise_makes_it_cheap():
    beta = exact_but_noisy(16).spot.track("y").beta.sel(asset="0")
    assert float(beta.mean()) == pytest.approx(0.5, abs=0.002)


def test_the_noise_that_cancels_between_rows_is_no_part_of_a_days_error():
    daily = exact_but_noisy(30).spot.track("y", horizon=5)
    assert 0.78 < daily.daily_t.drop_sel(asset=TRUE).std() < 1.05


def test_a_very_late_response_does_not_take_the_longest_horizon():
    x = normal(16, 390, 11)
    y = 0.5 * x[..., :3].sum(axis=2) + x[..., 10]
    late = sum(0.2 * 0.8**bars * np.roll(y, bars, axis=1) for bars in range(60))
    found = panel(x[..., :10], late).spot.drivers("y")
    assert horizon_of(found) <= 30
    assert float(found.beta[:3].mean()) == pytest.approx(0.5, rel=0.2)


def test_a_thin_responses_hedge_keeps_most_of_its_weights_however_weak():
    x = normal(24, 390, 11)
    y = seen(0.3 * x[..., :3].sum(axis=2, keepdims=True) + x[..., 10:], 0.5, 0)[..., 0]
    assert panel(x[..., :10], y).spot.hedge("y").next_weight[:3].mean() > 0.8 * 0.3


def test_a_hedge_bears_a_small_bias():
    assert horizon_of(bouncing(market(24, 15), 0.3).spot.hedge("y")) <= 2


def test_days_that_lack_much_of_the_book_are_no_part_of_its_forecast():
    ds = priced_market(60)
    newer = without(ds, list(BOOK)[:2], slice(0, 40))
    ratio = hedge(newer).next_volatility / hedge(ds).next_volatility
    assert float(ratio) == pytest.approx(1, abs=0.07)


def test_weak_drivers_stay_beside_the_factors_that_would_take_their_part():
    random = np.random.default_rng(2)
    x = random.normal(size=(12, 150, 201))
    common = random.normal(size=(12, 150, 9))
    x[..., :200] += 0.7 * common[..., :1] + 0.5 * np.repeat(common[..., 1:], 25, axis=2)
    found = panel(x[..., :200], 0.11 * x[..., :200:10].sum(axis=2) + x[..., 200]).spot.drivers("y")
    assert found.direct[::10].sum() >= 16


def test_an_asset_at_the_hurdle_is_not_worth_another_pass():
    ds = market(20, 100, seed=1, bars=130)
    passes = [ds.spot.drivers(name).attrs["passes"] for name in ds.asset.values[::10]]
    assert sum(passes) <= 25


def test_a_day_fits_no_more_betas_of_its_own_than_it_has_room_for():
    random = np.random.default_rng(0)
    x = random.normal(size=(120, 20, 61))
    y = (random.normal(1, 1, (120, 1, 30)) * x[..., :30]).sum(axis=2) + 0.3 * x[..., 60]
    found = panel(x[..., :60], y).spot.drivers("y").found
    assert found[:30].all() and found[30:].sum() <= 1


def test_a_strong_driver_that_is_there_on_half_of_the_days_is_episodic():
    x = normal(40, 200, 11)
    y = x[..., 0] * (np.arange(40) % 2)[:, None] + x[..., 10]
    assert panel(x[..., :10], y).spot.drivers("y").kind[0] == "episodic"


@pytest.fixture(scope="module")
def sector():
    """One of ten assets that share a factor, so that the other nine drive it weakly."""
    x = normal(30, 150, 60)
    x[..., :10] += 0.8 * normal(30, 150, 1, seed=1)
    return hfpanel.as_panel(1e-3 * x).spot.track("0", factors=0)


def test_a_day_is_settled_again_with_the_weak_drivers_that_other_days_show(sector):
    assert float(sector.beta[:, 1:10].mean()) == pytest.approx(0.64 / (1 + 9 * 0.64), rel=0.08)


def test_a_short_sample_learns_that_its_drivers_last(sector):
    assert sector.life[0] > 55


@pytest.mark.parametrize("seed", range(3))
def test_the_chain_is_the_textbooks(seed):
    counts = np.random.default_rng(seed).exponential(size=(17, 17))
    chain = Counts(counts, 30.0).chain(200)
    for own, expected in zip(chain, textbook.chain(counts, 30, 200), strict=True):
        np.testing.assert_allclose(own, expected, rtol=1e-12)


def test_a_sweep_that_follows_no_asset_counts_no_move():
    evidence = Evidence(*np.ones((3, 5, 4), np.float32))
    chances = np.zeros((5, 4), np.float32)
    smoother = Smoother(Counts.none().chain(4), evidence, np.ones((5, 4), bool), chances)
    assert not smoother.finish().moves.any()


@pytest.mark.slow
def test_jumps_in_an_exact_relation_leave_the_ladder_no_residual():
    shared("real")
    _, off, _, _ = truths.over_all_days(truths.TUNED["`AUDNZD` on `AUDUSD` and `NZDUSD`"]())
    assert off < 0.6
