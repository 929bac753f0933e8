"""What is outside the paper: pairwise, scans, other directions, and spot betas."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import hfpanel
from benchmarks.intervals import coverage
from hfpanel import HfpanelError
from hfpanel._questions.regress.lasso import lasso_supports

from ... import reference
from ...market import M, market
from ...support import awkward_panel, make_panel, no_computing, order_of

PANEL = awkward_panel(10)


def matrices_of(day, target, windows=reference.PAPER_WINDOWS, before=lambda k: 0):
    """The dense correlation matrices, with the first column as the response."""
    z = reference.truncate(np.roll(day, -1, axis=1))
    return {k: reference.correlation(z[target - before(k) :][:k], len(day)) for k in windows}


@given(seed=st.integers(0, 10**6), assets=st.sampled_from([14, 30, 70]), size=st.integers(1, 10))
def test_pairwise_equals_its_dense_statement(seed, assets, size):
    ds = make_panel(1, assets, seed=seed).isel(day=0)
    found = ds.spot.screen("A00", 60, procedure="pairwise", size=size).isel(asset=slice(1, None))
    order, window, steps = reference.pairwise(matrices_of(ds.returns.values, 60), size)
    assert order_of(found)[:size] == order
    assert (found.window, list(found.step_window)) == (window, steps)


def test_pairwise_finds_drivers_that_cancel():
    sims = hfpanel.simulate("HC-R", 200, beta_min=0.3, seed=3)
    result = sims.spot.screen("y", 0.5, procedure=["pr-sisis", "pairwise", "m-sis"]).compute()
    sure = result.spot.evaluate(sims.active).sure
    assert sure.sel(procedure="pr-sisis") < 0.5 < 0.75 < sure.sel(procedure="pairwise")
    alone = sims.isel(replication=slice(16)).spot.screen("y", 0.5).compute()
    assert result.score.sel(procedure=alone.procedure)[:16].equals(alone.score)


def test_pairwise_passes_over_twins_and_absent_assets():
    ds = PANEL.copy(deep=True)
    ds.returns[..., 9] = ds.returns[..., 1].values
    result = ds.spot.screen("A00", 30, procedure="pairwise")
    screened = result.isel(day=result.window > 0)
    assert (screened.status == 1).all()
    assert (screened.selected.sum("asset") == 10).all()
    assert not (screened.selected & ~screened.eligible).any()
    assert (screened.selected.sel(asset=["A01", "A09"]).sum("asset") == 1).all()


@pytest.mark.quick(first=2)
@pytest.mark.parametrize("direction", ["forward", "backward", "centered"])
@pytest.mark.parametrize("short_sessions", ["skip", "screen"])
def test_a_scan_equals_separate_screens_exactly(direction, short_sessions):
    options = {"direction": direction, "short_sessions": short_sessions}
    options["procedure"] = ["pr-sisis", "m-sis", "pairwise"]
    scan = PANEL.chunk(day=3).spot.screen(
        ["A00", "A02"], slice("10:05", "15:25", "40min"), **options
    )
    assert list(scan.target.values[[0, 1, -1]]) == ["10:05", "10:45", "15:25"]
    scan = scan.compute()
    for at in scan.target.values:
        for response in scan.response.values:
            expected = PANEL.spot.screen(response, at, **options)
            xr.testing.assert_equal(scan.sel(target=at, response=response, drop=True), expected)


def test_a_scan_of_every_bar():
    assert PANEL.isel(day=0).spot.screen("A00", slice(None)).sizes["target"] == 390 - 32 + 1


@pytest.mark.parametrize(
    ("direction", "before"), [("backward", lambda k: k), ("centered", lambda k: k // 2)]
)
def test_other_directions_move_the_window(direction, before):
    ds = make_panel(1).isel(day=0)
    target = 390 if direction == "backward" else 130  # at the close, the past is the whole day
    found = ds.spot.screen("A00", target, direction=direction, procedure="pr-sisis")
    order, score, window, _ = reference.screen(
        matrices_of(ds.returns.values, target, before=before), 10, 2
    )
    assert (order_of(found.isel(asset=slice(1, None))), found.window) == (order, window)
    np.testing.assert_allclose(found.score[1:], score, atol=1e-12)


@given(
    target=st.integers(32, 389),
    future=st.sampled_from(["cut", np.nan, np.inf, 0.0, 100.0, "noise"]),
    truncation=st.sampled_from(["bipower", "none"]),
    by_clock=st.booleans(),
)
def test_a_backward_screen_never_sees_the_future(target, future, truncation, by_clock):
    ds = PANEL.assign(coverage=PANEL.returns.notnull().mean("minute"))
    changed = ds.copy(deep=True)
    changed.coverage[:] = np.random.default_rng(target).random(ds.coverage.shape)
    if future == "cut":
        changed = changed.isel(minute=slice(target))
    else:
        noise = np.random.default_rng(0).normal(size=ds.returns[:, target:].shape)
        changed.returns[:, target:] = noise if future == "noise" else future
    at = f"{(570 + target) // 60}:{(570 + target) % 60:02d}" if by_clock else target
    first, second = (
        each.spot.screen("A00", at, direction="backward", truncation=truncation)
        for each in (ds, changed)
    )
    xr.testing.assert_identical(first, second)
    assert first.score.values.tobytes() == second.score.values.tobytes()
    assert first.selected.any()


def test_todays_unfinished_file_gives_what_the_whole_day_will():
    whole = market(days=M.days, assets=[f"S{j}" for j in range(12)]).wide()
    first, second = (
        hfpanel.read_prices(rows, stamps="end").spot.screen("S0", "11:00", direction="backward")
        for rows in (whole, whole[:"2024-03-13 11:00"])
    )
    xr.testing.assert_identical(first, second)
    assert (second.status == 1).all()


@pytest.mark.parametrize("split", [False, True])
def test_betas_equal_least_squares_on_the_truncated_window(split):
    result = PANEL.spot.screen("A00", 60, size=5, split=split)
    found = PANEL.spot.regress(result)
    with no_computing():
        lazy = PANEL.chunk(day=3).spot.regress(result.chunk(day=4))
    xr.testing.assert_identical(lazy.compute(), found)
    assert ((found.bars > 0) == (result.window > 0)).all()
    for d, p in np.argwhere(result.window.values):
        z = reference.truncate(PANEL.returns.values[d])[60:][: result.window.values[d, p]]
        z, listed = z[1::2] if split else z, result.selected.values[d, p]
        beta, (squares,), *_ = np.linalg.lstsq(z[:, listed], z[:, 0])
        ours = found.isel(day=d, procedure=p)
        np.testing.assert_array_equal(ours.beta[listed], beta)
        assert ours.beta[~listed].isnull().all()
        assert ours.r_squared.item() == pytest.approx(1 - squares / (z[:, 0] @ z[:, 0]))
        assert ours.residual_volatility.item() == pytest.approx(
            np.sqrt(390 * squares / (len(z) - 5))
        )


def test_a_split_screen_does_not_see_the_bars_of_the_regression():
    changed = PANEL.copy(deep=True)
    changed.returns[:, 61::2, 0] *= -1
    first, second = (each.spot.screen("A00", 60, split=True) for each in (PANEL, changed))
    xr.testing.assert_identical(first, second)


def test_betas_follow_every_dimension_of_the_result():
    sims = hfpanel.simulate("LW", 2, beta_min=[0.2, 0.3]).compute()
    found = sims.spot.regress(sims.spot.screen(["y", "X1"], [0.1, 0.5]))
    alone = sims.sel(beta_min=0.3, drop=True)
    expected = alone.spot.regress(alone.spot.screen("y", 0.5))
    xr.testing.assert_equal(found.sel(response="y", target=0.5, beta_min=0.3, drop=True), expected)


def test_intervals_need_the_split_and_then_cover():
    with pytest.raises(HfpanelError, match="split=True"):
        PANEL.spot.regress(PANEL.spot.screen("A00", 60), interval=0.95)
    assert 92 < coverage("HC-R", 200)["covers the window's"] < 98


def test_the_adaptive_lasso_prunes_to_the_drivers():
    sims = hfpanel.simulate("LW", 60, assets=300).compute()
    result = sims.spot.screen("y", 0.5, procedure="pr-sisis")
    kept = sims.spot.regress(result, estimator="adaptive-lasso").beta.fillna(0) != 0
    assert (kept == sims.active).all("asset").mean() > 0.75


@given(st.integers(0, 10**6))
def test_the_lasso_path_equals_scikit_learns(seed):
    from sklearn.linear_model import lars_path

    random = np.random.default_rng(seed)
    x = random.normal(size=(40, 8)) + 2 * random.normal(size=(40, 1))
    y = x @ random.normal(size=8) + random.normal(size=40)
    knots = lars_path(x, y, method="lasso")[2].T
    expected = np.abs(knots[1:] + knots[:-1]) > 1e-12
    np.testing.assert_array_equal(list(lasso_supports(x.T @ x, x.T @ y)), expected)
