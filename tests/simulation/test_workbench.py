"""Drivers that come and go, covariances, and sweeps of designs."""

import numpy as np
import pytest
import xarray as xr

import hfpanel
from hfpanel import Design, HfpanelError

EXACT = {"residual_variance": 1e-20, "common_jumps": 3, "asset_jumps": 20}


def at_noon(t):
    return np.column_stack([np.ones_like(t), t >= 0.5, np.sin(2 * np.pi * t)])


@pytest.mark.parametrize("life", [None, 3])
def test_each_driver_follows_its_own_path(life):
    def path(t):
        return np.column_stack([t < 0.2, t >= 0.5])

    loadings = np.full(8, 0.5)
    design = Design(
        coefficients=[1, -2], assets=8, loadings=loadings, coefficient_path=path, **EXACT
    )
    sims = hfpanel.simulate(design, days=6, life=life).compute().squeeze("replication")
    betas = path(np.arange(390) / 390) * [1, -2]
    for d in range(6):
        x, y = sims.returns.values[d], sims.y.values[d]
        early = np.linalg.lstsq(x[:78], y[:78])[0].argmax()
        late = np.linalg.lstsq(x[195:], y[195:])[0].argmin()
        np.testing.assert_allclose(y, (x[:, [early, late]] * betas).sum(axis=1), atol=1e-8)
        active = sims.active.isel(day=d, missing_dims="ignore")
        assert np.flatnonzero(active).tolist() == [late]


def test_the_truth_is_that_at_the_target():
    design = Design(coefficients=[0.5, 0.4, 0.3], assets=5, coefficient_path=at_noon)
    for target, active in [(0.25, [0, 2]), (0.5, [0, 1]), (0.75, [0, 1, 2])]:
        own = design.replace(target=target)
        assert np.flatnonzero(hfpanel.simulate(own).active).tolist() == active
        assert np.flatnonzero(own.scores().round(9)).tolist() == active
    wide = design.replace(target=0.25).correlation(window=195).vector
    assert 0 < wide[1] < 0.6 * wide[0] and abs(wide[2]) < 0.05
    with pytest.raises(HfpanelError, match="column_stack"):
        hfpanel.simulate(design.replace(coefficient_path=lambda t: at_noon(t).T))


def test_drivers_last_as_long_as_they_are_given():
    design = Design(coefficients=[0.5, 0, 0.5, 0.5], assets=40)
    sims = hfpanel.simulate(design, 2, 600, life=10)
    active = sims.active.values
    assert (active.sum(axis=-1) == 3).all() and (active[:, 0, [0, 2, 3]]).all()
    assert (active[:, :-1] & ~active[:, 1:]).mean() * 40 / 3 == pytest.approx(0.1, abs=0.015)
    assert active.any(axis=(0, 1)).all() and (active[0] != active[1]).any()
    short = hfpanel.simulate(design, 1, 70, life=10)
    xr.testing.assert_equal(short, sims.isel(replication=[0], day=slice(70)))
    xr.testing.assert_equal(short.returns, hfpanel.simulate(design, 1, 70).returns)
    for life in (0.5, "long"):
        with pytest.raises(HfpanelError, match="life"):
            hfpanel.simulate(design, life=life)


def test_a_covariance_matrix_gives_its_assets_their_variances():
    random = np.random.default_rng(0)
    history = (random.normal(size=(200, 20)) + random.normal(size=(200, 1))) * np.geomspace(
        1, 9, 20
    )
    covariance = 1e-6 * np.cov(history.T)
    plain = {
        "periodicity": 0,
        "common_jumps": 0,
        "asset_jumps": 0,
        "coefficient_path": np.ones_like,
    }
    design = Design(coefficients=[2, -1], assets=21, blocks=[covariance], **plain)
    sims = hfpanel.simulate(design, 60).compute()
    x, y = sims.returns.values.reshape(-1, 21), sims.y.values.ravel()
    seen = x.T @ x / 60
    scale = np.sqrt(np.outer(np.diag(covariance), np.diag(covariance)))
    np.testing.assert_allclose(seen[:20, :20] / scale, covariance / scale, atol=0.04)
    assert seen[20, 20] == pytest.approx(np.diag(covariance).mean(), rel=0.04)
    np.testing.assert_allclose(np.linalg.lstsq(x[:, :2], y)[0], [2, -1], atol=0.15)
    np.testing.assert_allclose(np.corrcoef(y, x.T)[0, 1:], design.scores(), atol=0.03)
    with pytest.raises(HfpanelError, match="symmetric"):
        design.replace(blocks=[np.triu(covariance) * 1e-6])


def test_each_design_of_a_sweep_has_its_own_numbers():
    base = Design.named("LW")
    designs = {12: base.replace(assets=12), 30: base.replace(assets=30, chain=0.6)}
    options = {"replications": 3, "days": 2, "beta_min": [0.1, 0.2], "life": 2, "trading": 0.95}
    sims = hfpanel.simulate(designs, **options)
    result = sims.spot.screen("y", 0.5).compute()
    scores = result.spot.evaluate(sims.active)
    for count, design in designs.items():
        alone = hfpanel.simulate(design, **options)
        xr.testing.assert_equal(sims.sel(design=count, drop=True).isel(asset=slice(count)), alone)
        own = alone.spot.screen("y", 0.5).spot.evaluate(alone.active)
        xr.testing.assert_allclose(scores.sel(design=count, drop=True), own)
    job = hfpanel.run(sims, "a.zarr", "y", 0.5, progress=False)
    xr.testing.assert_equal(job.compute(), result)
    assert hfpanel.simulate(["LW", "LC-R"]).design.values.tolist() == ["LW", "LC-R"]
    assert hfpanel.simulate([base, base]).design.values.tolist() == [0, 1]
    with pytest.raises(HfpanelError, match="out of reach in design 12"):
        hfpanel.simulate(designs, beta_min=0.9)
    with pytest.raises(HfpanelError, match="78, 390 bars"):
        hfpanel.simulate([base, base.replace(bars=78)])


def test_released_seeds_give_the_same_numbers():
    """These were drawn by release 0.3.0."""
    dense = np.full((20, 20), 0.3) + 0.7 * np.eye(20)
    custom = Design(coefficients=[1, 0, 2], assets=30, blocks=[0.3, dense], common_jumps=3)
    for design, expected in [
        ("W-Fast", [3131.8418092137817, 58.27844499835322]),
        (custom, [990.8376284667396, 75.38870081482533]),
    ]:
        sims = hfpanel.simulate(design, 2, seed=5).compute()
        sums = [float(abs(sims[name]).sum()) for name in ("returns", "y")]
        assert sums == pytest.approx(expected, rel=1e-12)
