"""``hedge`` on what people bring: books that change, gaps, twins and stale prices."""

import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from hfpanel import DataWarning, HfpanelError
from hfpanel._questions.hedge.performance import compare

from ..markets import DS, TRUE, seen, thinned
from .test_hedge import held, usual_plan

OWN = ["0", "20"]  # in the sectors 0 to 4 and 20 to 24
TOMORROW = DS.indexes["day"][-1] + pd.offsets.BDay()


def rotating(days=DS.indexes["day"], at=20):
    return (
        pd.DataFrame({"0": np.arange(len(days)) < at, "20": np.arange(len(days)) >= at}, days) * 1.0
    )


def hedged(weights, ds=DS, **options):
    return ds.spot.hedge(ds.spot.portfolio(weights, **options), exclude=OWN, size=4)


def without(ds, asset, days):
    ds = ds.copy(deep=True)
    ds.returns.loc[{"asset": asset}][days] = np.nan
    return ds


def test_a_book_is_hedged_as_it_stands_on_each_day():
    plan = hedged(rotating())
    assert held(plan.weight[19]).keys() == {"1", "2", "3", "4"}
    np.testing.assert_allclose(plan.weight[20:], hedged({"20": 1}).weight[20:], atol=1e-6)


@pytest.mark.parametrize("calendar", [None, "XNYS"])
@pytest.mark.parametrize("later", [0, 1, 9])
def test_the_next_days_book_is_used_and_no_later_one(later, calendar):
    ds = DS.assign_attrs(calendar=calendar) if calendar else DS
    days = DS.indexes["day"].append(pd.DatetimeIndex([TOMORROW + pd.Timedelta(days=later)]))
    # That Monday is a holiday in New York.
    sector = "21" if later <= bool(calendar) else "1"
    assert sector in held(hedged(rotating(days, at=30), ds).next_weight)


def test_a_book_that_is_closed_closes_its_hedge():
    weights = rotating(DS.indexes["day"].append(pd.DatetimeIndex([TOMORROW])))
    weights.iloc[-1] = 0
    table = hedged(weights).spot.table()
    assert (
        len(table) == 4 and not table.weight.any() and (table.trade == -table.last_position).all()
    )


def test_a_book_may_be_kept_in_the_panel_and_cut_with_it():
    ds = DS.assign(book=DS.spot.portfolio(rotating())).isel(day=slice(5, 25)).chunk(day=7)
    plan = ds.spot.hedge("book", exclude=OWN, size=4, progress=False)
    assert held(plan.weight[15]).keys() == {"21", "22", "23", "24"}


def test_books_along_a_further_dimension_are_each_hedged_as_they_stand():
    books = [xr.DataArray(rotating(at=at), dims=["day", "asset"]) for at in (20, 25)]
    plan = hedged(xr.concat(books, pd.Index(["a", "b"], name="fund")))
    assert (plan.weight.sel(asset="21")[10:] == 0).sum("day").values.tolist() == [10, 15]


def test_arithmetic_on_a_book_is_never_hedged_by_its_old_weights():
    book = DS.spot.portfolio({"0": 1})
    double = book.copy(data=2 * book.values)
    plans = [DS.spot.hedge(each, exclude=OWN) for each in (book, double)]
    np.testing.assert_allclose(2 * plans[0].weight, plans[1].weight, atol=1e-5)


@pytest.mark.parametrize("change", [lambda x: x.drop_encoding(), lambda x: x.copy(data=2 * x.data)])
def test_a_changing_book_that_has_lost_its_weights_says_so(change):
    with pytest.warns(DataWarning, match="hedged by its past returns"):
        DS.spot.hedge(change(DS.spot.portfolio(rotating())), exclude=OWN)


@pytest.mark.parametrize("method", ["hedge", "drivers", "track"])
@pytest.mark.parametrize("weights", [{"0": 0.5, "20": 0.5}, rotating()], ids=["fixed", "by day"])
def test_a_books_own_holdings_among_the_candidates_are_warned_of(method, weights):
    ask, book = getattr(DS.spot, method), DS.spot.portfolio(weights)
    with pytest.warns(DataWarning, match=r"what portfolio itself holds \(0, 20\)"):
        ask(book)
    ask(book, exclude=[])
    ask(book, candidates=~DS.asset.isin(OWN))


def test_a_new_listing_in_the_book_is_hedged_in_full():
    ds = without(DS, "20", slice(18))
    weights = hedged({"0": 0.5, "20": 0.5}, ds, absent="zero").next_weight
    whole = hedged({"0": 0.5, "20": 0.5}).next_weight
    assert float(weights[21:25].sum()) == pytest.approx(float(whole[21:25].sum()), abs=0.08)
    with pytest.warns(DataWarning, match="The book holds 20, of which"):
        hedged({"0": 0.5, "20": 0.5}, without(DS, "20", slice(28)), absent="zero")


@pytest.mark.parametrize(("absent", "size"), [("zero", 0.5), ("rescale", 1)])
def test_a_holding_that_stops_trading_is_no_longer_hedged(absent, size):
    ds = without(DS, "20", slice(20, None))
    plan = hedged({"0": 0.5, "20": 0.5}, ds, absent=absent)
    np.testing.assert_allclose(plan.next_weight, hedged({"0": size}).next_weight, atol=1e-5)


def test_a_held_asset_that_stops_trading_is_replaced_after_a_week():
    plan = without(DS, "0", slice(20, None)).spot.hedge("y", size=3)
    assert plan.weight[25].sel(asset="0") > 0.4 and not plan.weight[26:].sel(asset="0").any()
    assert held(plan.weight[26]).keys() & {"1", "2", "3", "4"}
    assert plan.variance_left[20] > 1.3 * usual_plan().variance_left[20]


def test_a_new_listing_is_held_once_it_has_a_history():
    own = without(DS, "0", slice(6)).spot.hedge("y").weight.sel(asset="0")
    assert not own[10:18].any() and own[-1] > 0.4


def test_a_control_that_stops_trading_is_dropped_with_a_warning():
    with pytest.warns(DataWarning, match="leaves out the control 30"):
        plan = without(DS, "30", slice(25, None)).spot.hedge("y", controls="30", gone="30")
    assert plan.weight[25].sel(asset="30") != 0 and "30" not in held(plan.next_weight)


def test_outages_and_missing_days_leave_the_weights_alone():
    ds = DS.copy(deep=True)
    fresh = np.ones(ds.returns.shape, bool)
    fresh[::2, 100:200] = False
    ds.returns[:] = seen(ds.returns.values, np.where(fresh, 1, 0))
    ds.returns[15], ds.y[18] = np.nan, np.nan
    plan = ds.spot.hedge("y", benchmark="1")
    np.testing.assert_allclose(plan.next_weight, usual_plan().next_weight, atol=0.01)
    assert plan.spot.left_out().status.tolist() == ["too_few_assets", "no_response"]
    assert plan.variance_left[10:].isnull().sum() == 2 and plan.weight[10:].notnull().all()


def test_a_last_day_without_the_response_is_warned_of():
    with pytest.warns(DataWarning, match=r"last day, 2024-02-16, could not be used \(no_response"):
        without(DS, "3", slice(28, None)).spot.hedge("3")
    with pytest.warns(DataWarning, match="next_weight is NaN"):
        plan = without(DS, "3", slice(20, None)).spot.hedge("3", half_life=2)
    with pytest.raises(HfpanelError, match="no weights for the next day"):
        plan.spot.table()


@pytest.mark.parametrize("noise", [0, 0.05])
def test_a_leveraged_twin_is_not_held_against_its_fund(noise):
    ds, random = DS.copy(deep=True), np.random.default_rng(0)
    own = noise * ds.returns[..., 39].values[random.permutation(30)]
    ds.returns[..., 1] = 3 * (ds.returns[..., 0] + own)
    ds["y"] = ds.y + 4 * own  # which a large long and a large short position would catch
    weights = ds.spot.hedge("y").weight[10:]
    assert ((weights[:, :2] != 0).sum("asset") == 1).all() and abs(weights).max() < 0.6


def test_a_twin_takes_over_what_a_bound_leaves():
    ds = DS.copy(deep=True)
    ds.returns[..., 1] = ds.returns[..., 0]
    weights = held(ds.spot.hedge("y", bounds=0.35).next_weight)
    assert weights["0"] + weights["1"] == pytest.approx(0.5, abs=0.02)
    both = ds.spot.hedge("y", controls=["0", "1"]).next_weight
    np.testing.assert_allclose(both[:2], 0.25, atol=0.02)


@pytest.mark.parametrize("stale", ["candidates", "response", "holdings"])
def test_stale_prices_do_not_shrink_the_weights(stale):
    ds = thinned(DS) if stale == "candidates" else DS.copy()
    if stale == "response":
        ds["y"] = ds.y.copy(data=seen(ds.y.values[..., None], 0.35)[..., 0])
    if stale == "holdings":  # such a series has no zeros to show it
        parts = seen(np.repeat(ds.y.values[..., None], 20, axis=2), 0.35)
        ds["y"] = ds.y.copy(data=parts.mean(axis=2))
    with warnings.catch_warnings(action="ignore"):  # it may bear a bias of a little over a tenth
        plan = ds.spot.hedge("y")
    assert plan.horizon > 5 and plan.next_weight[0] > 0.3 and plan.next_weight[7] < -0.18
    with pytest.warns(DataWarning, match=r"weights are too small\. Give horizon=\d"):
        assert ds.spot.hedge("y", horizon=1, candidates=TRUE).next_weight[0] < 0.25


def test_the_interval_covers_at_its_rate():
    random, covered = np.random.default_rng(0), []
    for days in [20, 60, 250] * 400:
        shocks = random.normal(0, 0.3, (2, days + 1))
        level = random.lognormal(0, 0.5, days)
        left, other = level * np.exp(shocks[:, 1:] + 0.4 * shocks[:, :-1])
        found = compare(0.7 * left, other)
        covered.append(found.lower < -0.3 < found.upper)
    assert 0.92 < np.mean(covered) < 0.97
