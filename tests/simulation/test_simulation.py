"""The simulated process has the law that its design states."""

import tracemalloc

import numpy as np
import pytest
import xarray as xr
from scipy.linalg import block_diag, sqrtm

import hfpanel
from hfpanel import Design, HfpanelError, simulate
from hfpanel._simulation.process import Process

from .. import reference
from ..support import no_computing, small_blocks

NO_JUMPS = {"common_jumps": 0, "asset_jumps": 0, "residual_jumps": 0}
STILL = NO_JUMPS | {"vol_of_vol": 0, "periodicity": 0, "coefficient_path": lambda t: 1}


def pair(rho):
    return [[1, rho], [rho, 1]]


def chain(phi, size):
    return phi ** np.abs(np.subtract.outer(range(size), range(size)))


def draws(design, replications, **options):
    """(replication, bar, asset + 1), scaled so that a bar's variance is about 1."""
    sims = simulate(design, replications, **options).isel(day=0).compute()
    return np.concatenate([sims.returns, sims.y.values[..., None]], axis=2) * np.sqrt(design.bars)


def covariance(values):
    values = values.reshape(-1, values.shape[-1])
    return values.T @ values / len(values)


def test_the_panel_is_lazy_and_labelled():
    with no_computing():
        sims = simulate("HC-R", replications=10**5, days=2, beta_min=[0.2, 0.3])
    assert dict(sims.returns.sizes) == {"replication": 10**5, "day": 2, "minute": 390, "asset": 500}
    assert list(sims.asset.values[sims.active]) == ["X1", "X2", "X3", "X4", "X5"]
    assert "beta_min" in sims.y.dims


@pytest.mark.slow
def test_numbers_depend_only_on_the_seed_and_the_index(client):
    few = simulate("W-Fast", 3, seed=5).compute(scheduler="sync")
    with small_blocks(2):
        many = simulate("W-Fast", 7, days=3, seed=5).compute()
    xr.testing.assert_identical(many.isel(replication=slice(3), day=[0]), few)
    assert len(np.unique(many.y[..., 0])) == 21
    assert not np.isin(simulate("W-Fast", 3, seed=6).y.values, many.y.values).any()


def test_signal_levels_share_their_random_numbers():
    swept = simulate("LC-R", 3, beta_min=[0.2, 0.3])
    xr.testing.assert_equal(swept.sel(beta_min=0.3, drop=True), simulate("LC-R", 3, beta_min=0.3))


LOADINGS = np.random.default_rng(0).uniform(-0.5, 0.5, (12, 2))
OWN = np.sqrt(1 - (LOADINGS**2).sum(axis=1))
STRUCTURES = {
    "blocks": (
        {"blocks": [0.6, chain(-0.4, 3)], "chain": 0.5},
        block_diag(pair(0.6), chain(-0.4, 3), chain(0.5, 7)),
    ),
    "chain": ({"chain": 0.1}, chain(0.1, 12)),
    "strong chain": ({"chain": -0.8}, chain(-0.8, 12)),
    "factors": (
        {"loadings": LOADINGS, "blocks": [0.5]},
        LOADINGS @ LOADINGS.T + np.outer(OWN, OWN) * block_diag(pair(0.5), np.eye(10)),
    ),
}


@pytest.mark.quick(first=1)
@pytest.mark.parametrize("name", STRUCTURES)
def test_covariances(name):
    structure, matrix = STRUCTURES[name]
    beta = np.r_[0.7, -0.5, 0, 0.3, np.zeros(8)]
    design = Design(coefficients=beta[:4], assets=12, residual_variance=0.5, **structure, **STILL)
    weights = np.c_[np.eye(12), beta]
    expected = weights.T @ matrix @ weights + np.diag([0] * 12 + [0.5])
    np.testing.assert_allclose(covariance(draws(design, 400)), expected, atol=0.02)
    truth = design.correlation()
    np.testing.assert_allclose(truth.matrix, matrix, atol=1e-12)
    np.testing.assert_allclose(
        truth.vector, expected[-1, :-1] / expected[-1, -1] ** 0.5, atol=1e-12
    )


@pytest.mark.slow
def test_periodicity_the_moving_coefficient_and_the_changing_correlation():
    values = draws(Design.named("W-Medium", 8).replace(**NO_JUMPS), 3000)
    beta = Design.named("W-Medium").coefficients
    for first in (92, 287, 195 + 76):
        some, t = values[:, first : first + 10], (first + 5) / 390
        z = np.clip((first + 5 - 195 - 63) / 36, 0, 1)
        found = covariance(some)
        assert found[7, 7] == pytest.approx((1 + 0.15 * np.sin(2 * np.pi * t)) ** 2, rel=0.03)
        rho = 0.6 - 1.2 * (3 * z**2 - 2 * z**3)
        assert found[0, 1] / found[0, 0] == pytest.approx(rho, abs=0.025)
        slopes = np.linalg.solve(found[:5, :5], found[:5, -1])
        np.testing.assert_allclose(slopes, beta * (1 - 0.1 * np.sin(2 * np.pi * t)), atol=0.03)


def test_the_variance_follows_full_truncation_euler():
    design = Design.named("LW").replace(vol_of_vol=6, reversion=2, common_jumps=3)
    head, state, expected = Process.of(design, 0).head((0, 0)), 1, []
    for step, shock in enumerate(head.shocks):
        expected.append(used := max(state, 1e-10))
        state += 2 * (1 - used) / 1950 + 6 * np.sqrt(used / 1950) * shock
        state *= np.prod([jump.multiplier for jump in head.jumps if jump.substep == step])
    assert min(expected) == 1e-10
    assert any(jump.multiplier != 1 for jump in head.jumps)
    np.testing.assert_allclose(head.variance, expected, rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize("name", ["blocks", "strong chain"])
def test_leverage(name):
    structure, matrix = STRUCTURES[name]
    design = Design(coefficients=[1], assets=12, **structure, **STILL)
    process = Process.of(design, 0)
    shocks = np.array([process.head((r, 0)).shocks.reshape(390, 5).sum(1) for r in range(300)])
    found = np.mean(draws(design, 300)[..., :-1] * shocks[..., None], axis=(0, 1)) / np.sqrt(5)
    np.testing.assert_allclose(found, -0.3 * sqrtm(matrix)[0], atol=0.012)


@pytest.mark.quick(first=1)
@pytest.mark.parametrize("kind", NO_JUMPS)
def test_jump_counts_and_sizes(kind):
    calm = Design(coefficients=[0.5], assets=6, variance_jump=(0, 0), **STILL)
    jumps = draws(calm.replace(**{kind: 2}), 1000) - draws(calm, 1000)
    jumps[..., -1] -= 0.5 * jumps[..., 0]  # what the response does not inherit
    hit = np.abs(jumps) > 1e-9
    assert hit.any(axis=2).sum() / 1000 == pytest.approx(2, abs=0.15)
    assert jumps[hit].std() == pytest.approx(12, rel=0.05)
    share = {"common_jumps": [1] * 7, "asset_jumps": [1 / 6] * 6 + [0]}.get(kind, [0] * 6 + [1])
    np.testing.assert_allclose(hit[hit.any(axis=2)].mean(axis=0), share, atol=0.03)


def test_the_volatility_jump():
    process = Process.of(Design(coefficients=[1], assets=1, common_jumps=20), 0)
    logs = np.log([j.multiplier for r in range(200) for j in process.head((r, 0)).jumps])
    assert (logs.mean(), logs.std()) == pytest.approx((-0.03, 0.1), abs=0.005)


@pytest.mark.parametrize("level", [0.15, 0.45])
def test_the_achieved_beta_min(level):
    design = Design.named("LC-R", 8).replace(**STILL)
    found = covariance(draws(design, 400, beta_min=level))
    slopes = np.linalg.solve(found[:5, :5], found[:5, -1])
    assert np.abs(slopes).min() / np.sqrt(found[-1, -1]) == pytest.approx(level, abs=0.008)
    assert design.with_beta_min(level).beta_min == pytest.approx(level)


def test_example_1():
    design = Design(coefficients=[0.5, -0.52, 0.4, -0.35, 0.3], assets=6, blocks=[0.9, 0.85, 0.8])
    marginal = abs(design.scores()).round(3)
    assert (marginal.sel(asset="X4"), marginal.sel(asset="X6")) == (0.009, 0.220)
    partners = [("X1", "X2"), ("X2", "X1"), ("X3", "X4"), ("X4", "X3")]
    partial = [round(abs(design.scores([given]).sel(asset=j).item()), 3) for j, given in partners]
    assert (min(partial), max(partial)) == (0.087, 0.102)


@pytest.mark.slow
def test_the_lower_bounds_alternative():
    values = draws(Design.lower_bound(0.3, 4, active=2), 3000)
    at_target, outside = covariance(values[:, 192:198]), covariance(values[:, :120])
    np.testing.assert_allclose(at_target[-1], [0, 0.3, 0, 0, 1], atol=0.03)
    np.testing.assert_allclose(outside, np.eye(5), atol=0.01)


def test_the_rates_balance_bias_and_noise():
    rates = hfpanel.rates(23_400, 5_000, smoothness=0.8)
    level, k = 2 * np.log(np.e * 5_001) + np.log(16), rates["oracle_window"]
    assert np.sqrt(level / k) == pytest.approx(rates["rate"])
    assert (k / 23_400) ** 0.8 == pytest.approx(rates["rate"])


def test_fifty_thousand_assets_need_no_square_matrix():
    tracemalloc.start()
    sims = simulate("HC-S", assets=50_000)
    result = sims.spot.screen("y", 0.5).compute()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.asset_rank.max() == 50_000
    assert peak < 2 * sims.returns.nbytes


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: simulate("HC-R", beta_min=0.6), "out of reach.*above 0 and below 0.50"),
        (lambda: simulate("HCR"), "Did you mean 'HC-R'"),
        (lambda: simulate("HC-R", assets=4), "6 or more"),
        (lambda: simulate("LW", replications=0), "replications=0"),
        (lambda: Design(coefficients=[1], assets=3, blocks=[1.25]), "not positive definite.*0.8"),
        (lambda: Design(coefficients=[1], assets=1, loadings=[[0.8, 0.8]]), "under 1"),
        (lambda: Design(coefficients=[1], assets=3, chain=1), "above -1 and below 1"),
        (lambda: Design.lower_bound(0.7, 50), "from 0 to under 0.5"),
    ],
)
def test_impossible_designs(make, message):
    with pytest.raises(HfpanelError, match=message):
        make()


@pytest.mark.parametrize("active", [None, [], ["X1", "X3"]])
def test_spot_correlations_equal_the_dense_formulas(active):
    sims = simulate("W-Fast", 6, assets=12).isel(day=0)
    with no_computing():
        lazy = sims.spot.correlation("y", 0.5, active=active)
    found, sims = lazy.compute(), sims.compute()
    columns = list(range(12)) if active is None else [int(name[1:]) - 1 for name in active]
    for r in range(6):
        z = reference.truncate(np.c_[sims.returns[r], sims.y[r]])
        matrices = {k: reference.correlation(z[195:][:k], 390) for k in reference.PAPER_WINDOWS}
        day, k = found.isel(replication=r), reference.lepski(matrices, columns)
        assert day.window == k == day.candidate[day.admissible].max()
        np.testing.assert_allclose(day.vector, matrices[k][:-1, -1], atol=1e-12)
        np.testing.assert_allclose(day.matrix, matrices[k][:-1, columns], atol=1e-12)
        gap = np.abs(matrices[155] - matrices[32])[:-1, [*columns, -1]].max()
        assert day.discrepancy.sel(candidate=155, shorter=32).item() == pytest.approx(gap)
    np.testing.assert_allclose(found.radius[0], reference.radius(found.candidate, 12, 8))
    fixed = sims.spot.correlation("y", 0.5, window=40)
    np.testing.assert_allclose(fixed.matrix[5], matrices[40][:-1, :-1], atol=1e-12)
