"""Pooled tests and betas when the assets or the response are stale."""

import numpy as np
import pytest
import xarray as xr

from benchmarks.planted import carried
from hfpanel import DataWarning

from ..markets import DS, TRUE, market, names, seen, thinned


def test_stale_drivers_are_not_replaced_by_liquid_stand_ins():
    thin = thinned(DS)
    found = thin.spot.drivers("y")
    assert (names(found), bool(found.corrected)) == (TRUE, True)
    np.testing.assert_allclose(found.beta.sel(asset=TRUE), [0.5, -0.3, 0.2], atol=0.06)
    assert len(names(thin.spot.drivers("y", stale="keep"))) > 6


def test_an_episodic_driver_is_found_on_short_thin_days():
    """Such a day's own moments are too noisy to invert without the pooled ones."""
    ds = market(bars=80)
    beta = xr.DataArray(np.resize([1, 0, -1, 0], 30), dims="day")
    thin = ds.assign(returns=ds.returns.copy(data=seen(ds.returns.values, 0.3, 0)))
    found = thin.spot.drivers(ds.y + beta * ds.returns.sel(asset="22", drop=True))
    assert found.p_value.sel(asset="22") < 1e-3


def test_a_stale_response_and_a_portfolio_of_stale_prices():
    thin = thinned(DS)
    fresh = np.random.default_rng(1).random((30, 390, 1)) < 0.6
    assert (
        names(thin.spot.drivers(DS.y.copy(data=carried(DS.y.values[..., None], fresh)[..., 0])))
        == TRUE
    )
    found = thin.spot.drivers(thin.spot.portfolio(dict.fromkeys(TRUE, 0.3)), exclude=[])
    assert (names(found), bool(found.corrected)) == (TRUE, False)
    np.testing.assert_allclose(found.beta.sel(asset=TRUE), 0.3, atol=1e-3)


@pytest.mark.parametrize("chance", [0.3, 0.9])
@pytest.mark.parametrize("holdings", [1, 12])
def test_a_stale_response_or_book_has_its_true_betas(chance, holdings):
    y = DS.y.copy(data=seen(np.repeat(DS.y.values[..., None], holdings, 2), chance).mean(axis=2))
    found = DS.spot.drivers(y, controls="0")
    assert (names(found), found.delay > 0) == (TRUE[1:], holdings > 1)
    beta = np.r_[found.control_beta, found.beta.sel(asset=TRUE[1:])]
    error = np.r_[found.control_standard_error, found.standard_error.sel(asset=TRUE[1:])]
    assert (abs(beta - [0.5, -0.3, 0.2]) < 3 * error).all()
    assert error.max() < 0.04
    assert float(found.r_squared) == pytest.approx(float(DS.spot.drivers("y").r_squared), abs=0.05)


@pytest.mark.parametrize(("holdings", "said"), [(1, "no fresh price"), (12, "goes on moving")])
def test_regress_warns_of_a_stale_response(holdings, said):
    ds = DS.isel(day=slice(3))
    y = ds.y.copy(data=seen(np.repeat(ds.returns.values[..., :1], holdings, 2), 0.5).mean(axis=2))
    result = ds.spot.screen(y, "10:00", size=2)
    with pytest.warns(DataWarning, match=f"too small.*{said}"):
        ds.spot.regress(result)
