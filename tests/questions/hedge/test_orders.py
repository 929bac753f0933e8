"""Orders that can be sent: from what is held, in lots, and never on missing data."""

import functools
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.optimize import minimize

import hfpanel
from hfpanel import DataWarning, HfpanelError
from hfpanel._questions.hedge.choice import Limits, _within_gross

from ...support import run_command
from .desk import BOOK, STOCKS, hedge, priced_market, without

pytestmark = pytest.mark.filterwarnings("ignore:The hedge's gross exposure")

DS = priced_market(30)


@functools.cache
def usual_plan():
    with warnings.catch_warnings(action="ignore"):
        return hedge(DS)


@functools.cache
def usual_table():
    return usual_plan().spot.table()


def test_trades_and_their_cost_start_from_what_is_held():
    held = {"FUND": -9e6, "S5": 2e5}
    table = hedge(DS, held=held).spot.table()
    assert table["last_position"][table["last_position"] != 0].to_dict() == pytest.approx(held)
    assert table["trade"]["S5"] == -2e5
    assert table["position"]["FUND"] == pytest.approx(usual_table()["position"]["FUND"], rel=0.05)
    near = usual_table()["position"] * 1.01
    dear = hedge(DS, held=near, cost=0.001)
    assert not dear.next_trade.any()
    xr.testing.assert_equal(dear.weight, hedge(DS, cost=0.001).weight)
    assert (hedge(DS, held={}).spot.table()["last_position"] == 0).all()


def test_it_says_what_it_assumed_and_how_large_the_hedge_is():
    assumed = usual_plan().spot.report("a.html").read_text("utf-8")
    assert "The last positions are assumed" in assumed
    assert "gross exposure is" in assumed
    given = hedge(DS, held=usual_table()["position"]).spot.report("b.html").read_text("utf-8")
    assert "assumed" not in given


PRICE = float(DS.last_price[-1].sel(asset="FUND"))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("asset,position\nFUND,-5000000\n", -5e6),
        ("Our hedge\n\nweight,position,asset\n5,-5,FUND\n", -5),
        ("Symbol,Position,Market Value\nFUND,-100,-8000\n", -100 * PRICE),
        ("Symbol,Position,Market Value\nFUND,-100,-80000\n", -80000),
        ("Ticker;Market Value\nFUND;-1.500.000,00\n", -1.5e6),
        ("ticker,shares\nFUND,-1000\n", -1000 * PRICE),
        ("asset,weight,position,last_position,trade\n", 0),
    ],
)
def test_files_of_positions(text, expected):
    Path("held.csv").write_text(text)
    table = hedge(DS, held=Path("held.csv")).spot.table()
    assert table["last_position"].sum() == pytest.approx(expected)


def test_positions_that_cannot_be_used():
    Path("held.csv").write_text("asset,weight\nFUND,0.5\n")
    Path("broker.csv").write_text("Symbol,Position\nFUND,-100\n")
    refused = {
        "has quantities under 'Position'": Path("broker.csv"),
        "a hedge's weight is minus its position": Path("held.csv"),
        "held names 'FUNDS', which the panel lacks. Did you mean": {"FUNDS": 1.0},
        "no number for FUND": {"FUND": "much"},
        "held is a mapping": [1.0],
    }
    for words, held in refused.items():
        with pytest.raises(HfpanelError, match=words):
            hedge(DS, held=held)
    assert "OLD" not in hedge(DS, held={"OLD": 1e6}, gone="OLD").spot.table().index
    with pytest.raises(HfpanelError, match="hedge of one response"):
        DS.spot.hedge(["S0", "S1"], held={"FUND": -1})
    with pytest.warns(DataWarning, match="held is for 2024-02-19, and the panel ends on"):
        hedge(DS, held=usual_table())
    with pytest.raises(HfpanelError, match="lot= needs each asset's price"):
        hedge(DS.drop_vars("last_price"), lot=100)


@pytest.mark.parametrize("days", [1, 4])
def test_missing_data_are_no_order(days):
    ds = without(DS, ["FUND"], slice(-days, None))
    with pytest.warns(DataWarning, match="FUND had no returns on 2024-02-16. Missing data are no"):
        table = hedge(ds).spot.table()
    assert table["trade"]["FUND"] == 0
    assert table["position"]["FUND"] == pytest.approx(usual_table()["position"]["FUND"], rel=0.1)
    assert table["trade"].abs().sum() < 0.05 * table["position"].abs().sum()
    given_up = hedge(ds, gone=["FUND"]).spot.table()
    assert given_up["position"]["FUND"] == hedge(DS, gone="FUND").next_weight.sel(asset="FUND") == 0
    assert given_up["position"]["TRIPLE"] < -1e6


def test_a_position_without_data_is_given_up_after_a_week():
    weights = hedge(without(priced_market(), ["OIL"], slice(20, None))).weight.sel(asset="OIL")
    assert weights[20] != 0
    assert (weights[20:26] == weights[20]).all()
    assert not weights[26:].any()


def test_what_the_book_buys_tomorrow_is_no_hedge():
    rows = ["date,ticker,value", "2024-01-08,S0,4e6", "2024-02-19,S0,4e6", "2024-02-19,S3,5e6"]
    Path("book.csv").write_text("\n".join(rows))
    plan = DS.spot.hedge(Path("book.csv"), exclude=Path("book.csv"))
    assert plan.next_weight.sel(asset="S3") == 0
    assert plan.spot.risk()["exposure"]["S3"] == 5e6


@pytest.mark.parametrize("seed", range(8))
def test_weights_within_a_gross_limit_are_the_best_of_their_signs(seed):
    random = np.random.default_rng(seed)
    x = random.normal(size=(40, 5))
    gram = x.T @ x / 40
    target = random.normal(size=5)
    limits = Limits(-random.choice([0.4, np.inf], 5), np.full(5, np.inf), np.zeros(5))
    sizes = random.uniform(1, 3, 5)
    signs = np.sign(_within_gross(gram, target, limits, np.zeros(5), 0 * sizes))
    found = _within_gross(gram, target, limits, np.zeros(5), sizes)
    best = minimize(
        lambda w: w @ gram @ w - 2 * target @ w,
        np.zeros(5),
        bounds=[(low, 0) if s < 0 else (0, None) for s, low in zip(signs, limits.low, strict=True)],
        constraints={"type": "ineq", "fun": lambda w: 1 - (sizes * signs) @ w},
        tol=1e-12,
    )
    np.testing.assert_allclose(found, best.x, atol=1e-5)


def test_the_gross_exposure_is_limited_and_warned_of():
    with pytest.warns(DataWarning, match="more than the book's 8.00M. To limit it, give gross="):
        hedge(DS, book={"S1": 4e6, "S3": 4e6})
    plan = hedge(DS, gross=4e6, lot=100, cost=0.0001)
    assert abs(plan.weight).sum("asset")[10:].values == pytest.approx(4e6)
    assert 3.9e6 < abs(plan.next_weight).sum() <= 4e6
    for name in ("bounds", "gross"):
        with pytest.warns(DataWarning) as caught:
            hedge(DS, **{name: 0.2})
        assert any(f"so is {name}, whose 0.2" in str(each.message) for each in caught)


def test_orders_reach_a_paper_a_store_and_several_responses():
    assert "2024-02-19" in usual_plan().spot.export("orders.tex").read_text()
    hfpanel.write_results(usual_plan(), "plan.zarr")
    stored = hfpanel.open_results("plan.zarr")
    pd.testing.assert_frame_equal(stored.spot.table(), usual_table(), check_index_type=False)
    pd.testing.assert_frame_equal(stored.spot.worst_days(), usual_plan().spot.worst_days())
    both = DS.spot.hedge(["S0", "S1"], exclude=STOCKS, horizon=1)
    alone = DS.spot.hedge("S1", exclude=STOCKS, horizon=1)
    risk = both.spot.risk().loc["S1"]
    pd.testing.assert_frame_equal(risk, alone.spot.risk(), check_index_type=False)


def test_orders_are_whole_lots_within_their_bounds():
    table = hedge(DS, lot={"FUND": 1000, "OIL": 100}, bounds=2e6).spot.table()
    assert (table["date"] == "2024-02-19").all()
    np.testing.assert_allclose(table["price"], DS.last_price[-1].sel(asset=table.index))
    np.testing.assert_allclose(table["shares"].astype(float) * table["price"], table["position"])
    assert not (table.loc["FUND", ["shares", "trade_shares"]] % 1000).any()
    assert table["shares"]["OIL"] % 100 == 0
    assert table["position"].abs().max() <= 2e6
    assert "shares" not in hedge(DS, book={"S0": 0.5}).spot.table()


def futures(days=40):
    """JAN expires on the 26th day, and FEB lists three days before."""
    ds = without(without(priced_market(days), ["JAN"], slice(26, None)), ["FEB"], slice(22))
    expiry = ["2024-02-12" if name == "JAN" else "" for name in ds.asset.values]
    return ds.assign_coords(expiry=("asset", expiry))


def test_a_future_is_closed_before_its_expiry_and_the_next_takes_over():
    ds = futures()
    weights = hedge(ds).weight.sel(asset=["JAN", "FEB"])
    assert not weights[25:, 0].any()
    assert not weights[10:25, 1].any()
    np.testing.assert_allclose(weights[10:].sum("asset"), 3e6, rtol=0.25)
    tomorrow = hedge(ds.isel(day=slice(25))).spot.table()
    assert tomorrow["position"]["JAN"] == 0
    assert tomorrow["position"]["FEB"] == pytest.approx(-float(weights[25, 1]))
    # Without a date, only the day after its last is lost.
    undated = hedge(ds.drop_vars("expiry")).weight.sel(asset="FEB")
    np.testing.assert_allclose(undated[27:], 3e6, rtol=0.25)
    with pytest.warns(DataWarning, match="is no date, and was passed over: 'March'"):
        hedge(ds.assign_coords(expiry=("asset", ["March"] * 11)))


@pytest.mark.slow
def test_twenty_nights_of_a_desk(capsys):
    """The book changes twice, OIL's file is missing once, FUND splits, and JAN expires."""
    ds = without(futures(35), ["OIL"], slice(20, 21))
    for name in ("first_price", "last_price"):
        ds[name].loc["2024-02-15":, "FUND"] /= 3
    Path("actions.csv").write_text("asset,date,split\nFUND,2024-02-15,3\n")
    days = [f"{day:%Y-%m-%d}" for day in ds.get_index("day")]
    books = {days[0]: BOOK, days[18]: BOOK | {"S3": 2e6}, days[30]: {"S3": 2e6}}
    hfpanel.write_panel(ds.isel(day=slice(15)), "p.zarr")
    Path("orders.csv").write_text("asset,position\n")
    shares = pd.Series(0, ds.asset.values)
    for night in range(15, 35):
        hfpanel.append_panel(ds.isel(day=[night]), "p.zarr")
        known = {day: book for day, book in books.items() if day <= days[min(night + 1, 34)]}
        rows = [f"{day},{k},{v}" for day, book in known.items() for k, v in book.items()]
        Path("book.csv").write_text("\n".join(["date,ticker,value", *rows]))
        asked = ["--weights=book.csv", "--exclude=book.csv"]
        flags = ["--held=orders.csv", "--lot=100", "--actions=actions.csv", "--csv=orders.csv"]
        assert run_command("hedge", "p.zarr", *asked, *flags, "--out=hedge.zarr") == 0
        said = capsys.readouterr()
        assert ("OIL had no returns" in said.err) == (night == 20)
        assert "assumed" not in said.out
        assert (" 1 new" in said.err) == (night > 15)

        orders = pd.read_csv("orders.csv", index_col="asset").drop(columns=["date", "expiry"])
        orders = orders.reindex(shares.index, fill_value=0)
        shares["FUND"] *= 3 if days[night] == "2024-02-14" else 1  # the orders are for its split
        assert orders["last_shares"].tolist() == shares.tolist()
        shares += orders["trade_shares"]
        assert orders["shares"].tolist() == shares.tolist()
        assert not (shares % 100).any()
        np.testing.assert_allclose(orders["position"], shares * orders["price"])
        assert (shares["JAN"] < 0) == (night < 24)
        assert (shares["FEB"] < 0) == (night >= 24)
        assert not shares[list(known[max(known)])].any()
        if night == 20:
            assert orders["trade_shares"]["OIL"] == 0 > shares["OIL"]
        if night not in (15, 17, 24, 29):
            assert orders["trade"].abs().sum() < 0.35 * orders["position"].abs().sum()
