"""From close to close: the profits, and the forecast of their volatility."""

import warnings

import numpy as np
import pytest
import scipy.stats
import xarray as xr

import hfpanel
from hfpanel import DataWarning, HfpanelError, StoreError

from .. import textbook
from .desk import BOOK, STOCKS, hedge, priced_market, without

pytestmark = pytest.mark.filterwarnings("ignore:The hedge('s gross| has not clearly)")

DS = priced_market()
with warnings.catch_warnings(action="ignore"):
    PLAN = hedge(DS, benchmark="FUND")
HOLDINGS = xr.DataArray([BOOK.get(name, 0.0) for name in DS.asset.values], [DS.asset])


def test_profits_are_the_positions_times_the_closes_returns():
    closes = DS.last_price / DS.last_price.shift(day=1) - 1
    for name, positions in {"profit": HOLDINGS, "profit_left": HOLDINGS - PLAN.weight}.items():
        np.testing.assert_allclose(PLAN[name], xr.dot(closes, positions, dim="asset"), 0, 0.1)
    nights = xr.dot(np.expm1(DS.spot.overnight()), HOLDINGS - PLAN.weight, dim="asset")
    np.testing.assert_allclose(PLAN.night_profit_left, nights, 0, 0.1)
    alone = PLAN.profit - PLAN.benchmark_weight * closes.sel(asset="FUND")
    np.testing.assert_allclose(PLAN.benchmark_profit_left, alone, 0, 0.1)
    table = PLAN.spot.performance()
    assert table.close_volatility["hedge"] == pytest.approx((PLAN.profit_left**2).mean() ** 0.5)
    assert table.close_share_left["hedge"] < table.close_share_left["FUND alone"] < 1


@pytest.mark.parametrize("horizon", [1, 3])
def test_the_forecast_equals_its_equations(horizon):
    ds = priced_market(60)
    plan = hedge(ds, horizon=horizon)
    gaps = np.expm1(ds.spot.overnight().values)
    closes = (ds.last_price / ds.last_price.shift(day=1) - 1).values
    weights = np.vstack([plan.weight, plan.next_weight])
    found = [*plan.volatility_forecast.values, float(plan.next_volatility)]
    for day in (10, 31, 59, 60):
        positions = HOLDINGS.values - weights[day]
        past = ds.returns.values[max(day - 45, 0) : day]
        expected = textbook.volatility(
            past, gaps[1:day], closes[1:day], positions, ~ds.asset.isin(STOCKS), horizon
        )
        assert found[day] == pytest.approx(expected, rel=1e-4)


def test_the_same_candidates_give_the_same_forecast_as_a_list_or_day_by_day():
    is_excluded = DS.asset.isin(STOCKS).broadcast_like(DS.day)
    by_day = hedge(DS, benchmark="FUND", exclude=is_excluded)
    np.testing.assert_allclose(by_day.volatility_forecast, PLAN.volatility_forecast, 1e-5)


def test_the_forecast_is_right_where_the_truth_is_known():
    plan = hedge(priced_market(400, seed=1))
    ratios = (plan.profit_left / plan.volatility_forecast).dropna("day")
    assert ratios.std() == pytest.approx(1, abs=0.08)
    risk = plan.spot.risk()
    assert risk["share"].sum() == pytest.approx(1)
    assert risk["night"].sum() == pytest.approx(1 / 3, abs=0.06)
    assert risk.index[:2].tolist() == ["S0", "S1"]
    assert risk["share"]["S0"] == pytest.approx(16 / 26, abs=0.08)
    tail = scipy.stats.t.ppf(0.99, 6) / scipy.stats.t.std(6)
    assert plan.next_value_at_risk == pytest.approx(tail * plan.next_volatility)


@pytest.mark.parametrize("day", [12, 25, 39])
def test_a_forecast_reads_nothing_of_its_own_day(day):
    changed = DS.copy(deep=True)
    changed.returns[day:] *= 2
    changed.first_price[day:] *= 1.01
    after = hedge(changed, benchmark="FUND")
    xr.testing.assert_equal(
        after.volatility_forecast[: day + 1], PLAN.volatility_forecast[: day + 1]
    )
    assert after.next_volatility > 1.2 * PLAN.next_volatility
    earlier = hedge(DS.isel(day=slice(day)), benchmark=None)
    assert float(earlier.next_volatility / PLAN.volatility_forecast[day]) == pytest.approx(1)


def test_the_worst_day_names_its_cause_and_a_split_is_none():
    ds = DS.copy(deep=True)
    for name in ("first_price", "last_price"):
        ds[name].loc["2024-02-05":, "S1"] *= 0.8
        ds[name].loc["2024-02-12":, "S0"] *= 0.5
    with pytest.warns(DataWarning, match="S0 on 2024-02-12"):
        plan = hedge(ds)
    worst = plan.spot.worst_days(2)
    assert str(worst.index[0].date()) == "2024-02-05"
    assert worst["behind"].iloc[0].startswith("S1 -")
    assert worst["night"].iloc[0] == pytest.approx(3e6 * -0.2, rel=0.1)
    assert worst["profit"].iloc[1] > -2e5
    page = plan.spot.report("hedge.html").read_text("utf-8")
    assert all(
        text in page for text in ("Where the risk lies", "The worst days", "the 99% band on")
    )
    assert "intraday risk only" not in page
    (label,) = (text for text in plan.spot.plot.risk().get_legend_handles_labels()[1][2:])
    assert label == "Beyond it: 1 day"


def test_an_unknown_session_has_no_profit_and_an_absent_asset_is_cash():
    assert hedge(DS.drop_isel(day=20)).profit_left[10:].isnull().values.nonzero()[0].tolist() == [
        10
    ]
    lacking = without(DS, ["OIL"], slice(20, 21))
    assert hedge(lacking).profit_left[10:].notnull().all()
    assert hedge(lacking.fillna(0)).profit_left[10:].notnull().all()


def test_without_nights_the_weights_are_the_same_and_it_says_what_it_lacks():
    bare = hedge(DS.drop_vars(["first_price", "last_price"]), benchmark="FUND")
    series = DS.spot.hedge(DS.spot.portfolio(BOOK).drop_attrs(), exclude=STOCKS)
    xr.testing.assert_equal(bare.weight, PLAN.weight)
    assert list(bare.spot.table()) == ["weight", "position", "last_position", "trade"]
    assert "close_volatility" not in bare.spot.performance()
    others = [hedge(ds) for ds in (DS.isel(minute=slice(40)), 2 * DS, -DS)]
    for plan in (bare, series, *others):
        assert plan.profit_left.isnull().all()
        assert plan.next_volatility.isnull()
        assert "intraday risk only" in plan.spot.report("hedge.html").read_text("utf-8")
        for call in (plan.spot.risk, plan.spot.worst_days, plan.spot.plot.risk):
            with pytest.raises(HfpanelError, match="first and last prices"):
                call()


def test_a_few_nights_give_profits_and_no_forecast():
    recent = DS.day > DS.day[-5]
    plan = hedge(DS.assign(DS[["first_price", "last_price"]].where(recent)))
    assert plan.profit_left.count() == 3
    assert plan.next_volatility.isnull()
    assert "There is no forecast yet" in plan.spot.report("hedge.html").read_text("utf-8")


def test_a_job_forecasts_as_one_from_scratch_and_notices_a_changed_night():
    def job(ds, **options):
        hfpanel.write_panel(ds, "p.zarr", overwrite=True)
        panel = hfpanel.open_panel("p.zarr")
        asked = {"question": "hedge", "exclude": STOCKS, "horizon": 1, "benchmark": "FUND"}
        return hfpanel.run(
            panel, "h.zarr", panel.spot.portfolio(BOOK), **asked, **options
        ).compute()

    job(DS.isel(day=slice(30)))
    xr.testing.assert_allclose(job(DS).drop_vars("names_behind"), PLAN.drop_vars("names_behind"))
    changed = DS.copy(deep=True)
    changed.first_price[20, 0] *= 1.05
    with pytest.raises(
        StoreError, match="changed on 1 finished day, in the nights: day 2024-02-05"
    ):
        job(changed)
    assert job(changed, refresh=True).night_profit_left[20] > PLAN.night_profit_left[20] + 1e5
