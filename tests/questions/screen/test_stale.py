"""Screens of stale prices, and what a panel is said to bear."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import hfpanel
from hfpanel._questions.screen.asynchronous import overlapping_products

from ...support import make_panel, order_of, shared

DESIGN = hfpanel.Design(coefficients=[0.6] * 4, assets=120, loadings=np.full((120, 1), 0.6))
CORRECT = {"stale": "correct"}


def market(days=12, trading=0.5, noise=0.0, design=DESIGN, seed=5):
    sims = hfpanel.simulate(design, days=days, seed=seed, trading=trading, noise=noise)
    return sims.isel(replication=0).compute()


def kept(result):
    return float(result.selected.sel(procedure="pr-sisis").isel(asset=slice(4)).mean())


def test_the_correction_keeps_thin_drivers_that_the_paper_loses():
    ds = market(30, np.r_[[0.3] * 4, np.linspace(0.3, 1, 116)])
    with pytest.warns(hfpanel.DataWarning, match="stale='correct'"):
        plain = ds.spot.screen("y", 0.5, min_coverage=0)
    corrected = ds.spot.screen("y", 0.5, **CORRECT)
    assert corrected.eligible.all()
    assert kept(corrected) > kept(plain) + 0.25


def test_fresh_prices_give_the_papers_answer():
    ds = make_panel()
    plain, corrected = (ds.spot.screen("A00", "10:00", stale=how) for how in ("keep", "correct"))
    xr.testing.assert_equal(plain, corrected)


def test_a_backward_screen_reads_nothing_after_its_target():
    ds = market(4)
    other = ds.copy(deep=True)
    other.returns.values[:, 195:], other.y.values[:, 195:] = 0.0, 1.0
    other.returns.values[:, 195::7] = -3.0
    first, second = (
        each.spot.screen("y", 195, direction="backward", **CORRECT) for each in (ds, other)
    )
    assert (first.status == 1).all()
    xr.testing.assert_equal(first, second)


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.integers(0, 1000))
def test_units_and_the_order_of_assets_do_not_matter(seed):
    ds, random = market(2, seed=seed), np.random.default_rng(seed)
    other = ds.assign(returns=ds.returns * 2.0 ** random.integers(-3, 4, 120))
    other = other.isel(asset=random.permutation(120))
    first, second = (each.spot.screen("y", 0.5, **CORRECT) for each in (ds, other))
    xr.testing.assert_equal(first.selected, second.selected.sel(asset=ds.asset))


def test_a_corrected_result_is_explained_and_regressed():
    ds = market(20)
    result = ds.spot.screen("y", 0.5, procedure="pr-sisis", **CORRECT)
    betas = ds.spot.regress(result).beta.isel(asset=slice(4))
    dense = market(20, 1.0)
    truth = dense.spot.regress(dense.spot.screen("y", 0.5, procedure="pr-sisis")).beta
    assert float(betas.mean()) == pytest.approx(float(truth[..., :4].mean()), rel=0.3)
    day = result.isel(day=0)
    first = abs(day.spot.explain(ds).score.isel(stage=0))
    assert int(first.argmax("asset")) == order_of(day)[0]
    split = ds.spot.screen("y", 0.5, split=True, **CORRECT)
    with pytest.raises(hfpanel.HfpanelError, match="pool the days"):
        ds.spot.regress(split, interval=0.95)


def test_correlations_are_no_longer_shrunk():
    def mean_correlation(ds, **options):
        return float(ds.spot.correlation("y", 0.5, window=150, **options).vector.mean())

    truth, thin = mean_correlation(market(trading=1.0)), market()
    with pytest.warns(hfpanel.DataWarning, match="stale"):
        thin.spot.screen("y", 0.5, min_coverage=0)
    assert mean_correlation(thin, min_coverage=0) < 0.6 * truth
    assert mean_correlation(thin, **CORRECT) == pytest.approx(truth, rel=0.08)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 1000))
def test_overlapping_products_are_hayashi_and_yoshidas(seed):
    random = np.random.default_rng(seed)
    fresh = random.random((30, 3)) < [0.3, 0.6, 1]
    values = random.normal(size=fresh.shape) * fresh
    ends = [np.flatnonzero(column) for column in fresh.T]
    spans = [list(zip([-1, *each], each, strict=False)) for each in ends]
    expected = [
        [
            sum(
                values[b, i] * values[d, j]
                for a, b in spans[i]
                for c, d in spans[j]
                if max(a, c) < min(b, d)
            )
            for j in range(3)
        ]
        for i in range(3)
    ]
    np.testing.assert_allclose(overlapping_products(values, fresh, [0, 1, 2]), expected, atol=1e-12)


def test_simulated_trading_shows_the_same_paths_at_random_times():
    dense, thin = market(3, 1.0), market(3, 0.4)
    fresh = thin.returns != 0
    assert float(fresh.mean()) == pytest.approx(0.4, abs=0.01)
    np.testing.assert_allclose(thin.coverage, fresh.mean("minute"))
    gap = (thin.returns - dense.returns).cumsum("minute").where(fresh)
    assert float(abs(gap).max()) < 1e-12
    xr.testing.assert_equal(thin.y, dense.y)
    with pytest.raises(hfpanel.HfpanelError, match="one for each of the 120"):
        market(trading=[0.5, 0.5])


@pytest.mark.parametrize(
    ("trading", "noise", "advice", "longer"),
    [
        (1.0, 0.0, "suit these data", False),
        (0.4, 0.0, "stale='correct'", True),
        (1.0, 0.7, "sample='mean'", False),
        (1.0, 2.0, "sample='mean'", True),
    ],
)
def test_the_signature_advises(trading, noise, advice, longer):
    seen = market(6, trading, noise).spot.quality()
    assert advice in seen.attrs["advice"]
    assert (seen.attrs["advised_every"] != "1min") == longer
    assert (seen.volatility[0] > 1.2 * seen.volatility[-1]) == bool(noise)


def test_liquid_stocks_keep_their_minutes():
    ds = hfpanel.read_prices(shared("real/us-2018/closes.parquet")).isel(day=slice(5))
    assert ds.spot.quality().advised_every == "1min"
