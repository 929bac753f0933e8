"""Data on which a pooled regression goes wrong in silence, unless it is built against that."""

import warnings
from unittest import mock

import numpy as np
import pytest
import xarray as xr

import hfpanel
from benchmarks import hard
from benchmarks.draws import each_seed
from benchmarks.planted import carried
from hfpanel import DataWarning
from hfpanel._days.days import Days
from hfpanel._days.rows import SharedDay

from ..support import shared
from .markets import DS, TRUE, bouncing, market, names, seen, thinned

BETAS = [0.5, -0.3, 0.2]
SIGNAL = DS.returns.sel(asset=TRUE) @ xr.DataArray(BETAS, dims="asset")


def all_betas(ds, response="y"):
    daily = ds.spot.track(response)
    betas = [ds.spot.drivers(response).beta, daily.beta.where(daily.found).median("day")]
    return np.array(
        [beta.sel(asset=TRUE) for beta in (*betas, ds.spot.hedge(response).next_weight)]
    )


def test_a_beta_that_alternates_is_given_as_its_mean():
    path = xr.DataArray(np.resize([0.2, 2.0], 30), dims="day")
    found = DS.spot.drivers(DS.y + path * DS.returns.sel(asset="22", drop=True)).sel(asset="22")
    assert abs(found.beta - 1.1) < 0.1 and 0.1 < found.standard_error < 0.25
    np.testing.assert_allclose(found.period_beta, path, atol=0.15)


def test_a_responses_own_noise_is_in_no_weight():
    """In a small panel of short days, either weight would shrink the beta by several per cent."""
    random = np.random.default_rng(0)
    x = random.normal(size=(1500, 20, 10))
    x[..., 2] = x[..., 0] + 1.5 * random.normal(size=(1500, 20))
    found = hfpanel.as_panel(x).spot.drivers("2", horizon=1)
    assert float(found.beta[0]) == pytest.approx(1, abs=0.025)


def test_a_sign_that_flips_lets_no_look_alike_in():
    """The look-alikes follow the driver in one half only."""
    ds = DS.copy(deep=True)
    ds.returns[:15, :, 30:] += 0.7 * DS.returns.values[:15, :, 22:23]
    flips = xr.DataArray(np.repeat([1.0, -1.0], 15), dims="day")
    found = ds.spot.drivers(ds.y + flips * ds.returns.sel(asset="22", drop=True))
    assert names(found) == [*TRUE, "22"] and found.kind.sel(asset="22") == "episodic"


def test_drivers_that_each_lack_whole_hours():
    random = np.random.default_rng(0)
    values = np.dstack([DS.returns, SIGNAL + 0.2 * (DS.y - SIGNAL)])
    fresh = np.repeat(random.random((30, 6, 41)) > 0.15, 65, axis=1)
    values = carried(values, fresh)
    ds = DS.assign(
        returns=DS.returns.copy(data=values[..., :-1]), y=DS.y.copy(data=values[..., -1])
    )
    with warnings.catch_warnings(action="ignore"):
        np.testing.assert_allclose(all_betas(ds), [BETAS] * 3, rtol=0.06)


@pytest.mark.parametrize(("bars", "word"), [(1, "after"), (-1, "before")])
def test_stamps_that_are_a_bar_off_are_named(bars, word):
    y = DS.y.roll(minute=bars)
    for ask in (DS.spot.drivers, DS.spot.track, DS.spot.hedge):
        with pytest.warns(DataWarning) as said:
            result = ask(y)
        assert any(f"moves a bar {word} the assets" in str(line.message) for line in said)
        assert "weight" in result or result.spot.table().index[0] == "0"


@pytest.mark.parametrize("comes_back", [0, 1])
@pytest.mark.parametrize("column", ["0", "y"])
def test_one_bad_tick_changes_no_answer(column, comes_back):
    ds = DS.copy(deep=True)
    series = ds.y if column == "y" else ds.returns[..., 0]
    series[5, 50] += 2.3
    series[5, 51] -= 2.3 * comes_back
    np.testing.assert_allclose(all_betas(ds), all_betas(DS), atol=0.01)


@pytest.mark.parametrize("unit", [1e-12, 1e13])
@pytest.mark.parametrize("scaled", [["returns"], ["y"], ["returns", "y"]])
def test_extreme_units_change_nothing(unit, scaled):
    ds = DS.isel(day=slice(20))
    other = ds.assign({name: unit * ds[name] for name in scaled})
    ratio = unit ** (("y" in scaled) - ("returns" in scaled))
    np.testing.assert_allclose(all_betas(other) / ratio, all_betas(ds), rtol=1e-3)
    assert names(other.spot.drivers("y")) == names(ds.spot.drivers("y"))


def test_a_thin_driver_that_follows_its_response_is_named():
    x = DS.returns.values
    late = seen(np.repeat(x[..., :1], 9, axis=2), 0.4).mean(axis=2, keepdims=True)
    ds = DS.copy(deep=True)
    ds.returns[..., :1] = seen(late, 0.5, seed=5)
    with pytest.warns(DataWarning) as said:
        ds.spot.track(DS.returns.sel(asset="0", drop=True).rename("y"), "10:00", horizon=3)
    assert any("price of 0 is often stale, and follows" in str(line.message) for line in said)


def test_a_broad_index_is_named():
    x = np.random.default_rng(0).normal(size=(10, 390, 60))
    y = x[..., 1:] @ np.linspace(0, 1, 59) + 8 * x[..., 0]
    with pytest.warns(DataWarning, match="assets in doubt.*as they do a broad index"):
        hfpanel.as_panel(x[..., 1:]).assign(y=(("day", "minute"), y)).spot.track("y")


def test_regress_warns_of_noisy_prices():
    ds = bouncing(DS.assign(y=SIGNAL + 0.3 * (DS.y - SIGNAL)), 0.3)
    result = ds.spot.screen("y", "10:00", size=3, procedure="pr-sisis")
    with pytest.warns(DataWarning, match="too small: neighbouring bars would add 1.%"):
        ds.spot.regress(result)
    assert abs(DS.spot.regress(DS.spot.screen("y", "10:00", size=3)).missed.mean()) < 0.04


def test_period_betas_stay_tame_on_stale_prices():
    found = thinned(DS).spot.drivers("y")
    assert abs(found.period_beta.sel(asset=TRUE) - BETAS).max() < 0.5


@pytest.mark.filterwarnings("ignore::hfpanel.DataWarning")
@pytest.mark.parametrize("options", [{}, {"by": np.arange(12) // 6}])
def test_a_day_is_read_at_most_five_times_however_many_the_responses(options):
    ds = market(12, 150, bars=100)
    reads = []
    prepared = Days.prepared

    def counted(*arguments):
        for day in prepared(*arguments):
            reads.append(day.where.place[0])
            yield day

    with mock.patch.object(Days, "prepared", counted):
        ds.spot.drivers(ds.asset.values.tolist(), **options)
    assert 3 <= np.bincount(reads).max() <= 5


@pytest.mark.filterwarnings("ignore::hfpanel.DataWarning")
@pytest.mark.parametrize("question", ["drivers", "track", "hedge"])
def test_each_of_many_responses_equals_its_lone_answer(question):
    """They share moments where they can: one is thin, one lacks days, and one has an outage."""
    ds = market(14, 30, bars=200)
    ds.returns[7:, :, 3:4] = seen(ds.returns.values[7:, :, 3:4], 0.4)
    ds.returns[:3, :, 8] = np.nan
    ds.returns[9, 50:120, 13] = 0
    ds["z"] = ds.y.copy(data=seen(ds.y.values[..., None], 0.5)[..., 0])
    responses = ["3", "8", "13", "20", "21", "y", "z"]
    together = getattr(ds.spot, question)(responses)
    for response in responses:
        alone = getattr(ds.spot, question)(response)
        xr.testing.assert_allclose(
            together.sel(response=response, drop=True), alone, rtol=1e-9, atol=0
        )


@pytest.mark.slow
def test_the_hard_real_cases():
    shared("real")

    def mean(name, draws=1):
        return np.mean(each_seed(hard.TUNED[name], draws), axis=0)

    assert abs(mean("Real noise: `SPY`", 6)[0]) < 2.5
    assert mean("Exact: the peg")[0] < 40
    assert (mean("Exact: `AUDNZD`") < [5, 5, 3]).all()
    assert mean("A bar off: the Nasdaq-100, early")[2] == 3
    assert mean("A flip half way", 6)[1] < 13


def test_assets_that_only_jump_with_the_response_are_not_found():
    random = np.random.default_rng(0)
    jumps = 0.01 * random.choice([-1, 1], DS.y.shape) * (random.random(DS.y.shape) < 0.01)
    ds = DS.assign(y=DS.y + jumps, returns=DS.returns + jumps[..., None] * (np.arange(40) > 36))
    assert names(ds.spot.drivers("y", fdr=0.02)) == TRUE


def test_a_liquid_response_shares_the_days_of_a_stale_panel():
    ds = thinned(DS).assign(y=DS.y.copy(data=seen(DS.y.values[..., None], 0.97)[..., 0]))
    ds.returns[..., [0, 7, 12]] = seen(DS.returns.values[..., [0, 7, 12]], 0.99, seed=3)
    with mock.patch.object(SharedDay, "rows", autospec=True, side_effect=SharedDay.rows) as rows:
        ds.spot.drivers("y", horizon=1)
    assert all(call.args[1].is_common for call in rows.call_args_list)
