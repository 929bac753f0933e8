"""A hedge's amounts reconcile with a broker's, which are kept here in shares and cash."""

import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import hfpanel
from hfpanel import DataWarning, HfpanelError

from ...support import run_command, shared
from .desk import STOCKS, hedge, priced_market, without

pytestmark = pytest.mark.filterwarnings("ignore:The hedge('s gross| has not clearly)")

DAYS = pd.bdate_range("2024-01-22", periods=36).drop(pd.Timestamp("2024-02-19"))  # a holiday
SHARES = pd.Series({"S0": 50_000, "S1": 40_000, "S2": -12_000})
MULTIPLIERS = pd.Series({"JAN": 50, "FEB": 0.5})
ACTIONS = pd.DataFrame(
    [
        ("FUND", DAYS[20], 10, 0),  # the day after the holiday
        ("FUND", DAYS[23], 1, 0.07),
        ("S0", DAYS[27], 2, 0),
        ("S1", DAYS[18], 1, 1.1),
        ("OIL", DAYS[30], 0.25, 0),
    ],
    columns=["asset", "date", "split", "dividend"],
)
NO_ACTIONS = ACTIONS[:0]
DS = priced_market(30)


def raw_prices():
    """By time and asset. JAN expires on the 26th day, and S1 really halves on the 29th."""
    ds = priced_market(len(DAYS))
    opens = ds.first_price.values[:, None]
    paths = np.concatenate([opens, opens * np.exp(ds.returns.values.cumsum(axis=1))], axis=1)
    clock = pd.timedelta_range("09:30:00", "16:00:00", freq="5min").values
    times = pd.DatetimeIndex((DAYS.values[:, None] + clock).ravel(), name="timestamp")
    prices = pd.DataFrame(paths.reshape(len(times), -1), times, ds.asset.values)
    for asset, date, split, dividend in ACTIONS.itertuples(index=False):
        before = prices[asset][:date].iloc[-1]
        prices.loc[date:, asset] *= (1 - dividend / before) / split
    prices.loc[DAYS[28] :, "S1"] /= 2
    prices.loc[DAYS[26] :, "JAN"] = np.nan
    prices.loc[: DAYS[21], "FEB"] = np.nan
    return prices.round(4)


class Ledger:
    """Shares, contracts and cash."""

    def __init__(self, closes):
        self.values = closes.ffill().fillna(0) * MULTIPLIERS.reindex(closes.columns, fill_value=1)
        self.held = pd.Series(0.0, closes.columns)
        self.cash = 0.0

    def worth(self, day):
        return self.cash + self.held @ self.values.iloc[day]

    def buy(self, counts, day):
        """At that day's close."""
        counts = counts.reindex(self.held.index, fill_value=0)
        self.held += counts
        self.cash -= counts @ self.values.iloc[day]

    def open(self, day):
        for action in ACTIONS[ACTIONS["date"] == DAYS[day]].itertuples():
            self.cash += self.held[action.asset] * action.dividend
            self.held[action.asset] *= action.split

    def profit(self, day):
        before = self.worth(day - 1)
        self.open(day)
        return self.worth(day) - before


def statement(held, prices, day):
    """As three brokers write it, after the close."""
    held = held[held != 0]
    frame = pd.DataFrame({"Symbol": held.index, "Quantity": held.values})
    if day % 3:
        frame["Price"] = (1.002 * prices[held.index]).round(2).values
    if day % 3 == 2:
        frame["Date"] = f"{DAYS[day]:%Y-%m-%d}"
    frame.to_csv("broker.csv", index=False)
    return Path("broker.csv")


@pytest.mark.filterwarnings("ignore:Some overnight gaps look like splits that actions lacks")
@pytest.mark.parametrize("fed_back", ["statement", pytest.param("orders", marks=pytest.mark.slow)])
def test_twenty_nights_equal_an_independent_ledger(fed_back):
    prices = raw_prices()
    closes = prices.groupby(prices.index.normalize()).last()
    metadata = pd.DataFrame({"multiplier": MULTIPLIERS, "expiry": {"JAN": f"{DAYS[25]:%Y%m%d}"}})
    with warnings.catch_warnings(action="ignore"):
        panel = hfpanel.read_prices(prices, calendar="XNYS")
    panel = panel.assign_coords(metadata.reindex(panel.asset).rename_axis("asset").to_xarray())
    rows = [f"{DAYS[day]:%Y-%m-%d},{k},{v}" for day in (0, 1) for k, v in SHARES.items()]
    Path("book.csv").write_text("\n".join(["date,ticker,shares", *rows]))

    desk = Ledger(closes)
    held = {}
    for day in range(14, 34):
        asked = {"exclude": STOCKS, "actions": ACTIONS, "held": held, "lot": {"FUND": 100}}
        known = panel.isel(day=slice(day + 1))
        plan = hfpanel.run(known, "h.zarr", Path("book.csv"), question="hedge", **asked).compute()
        orders = plan.spot.table()
        assert set(orders["date"]) == {f"{DAYS[day + 1]:%Y-%m-%d}"}
        desk.open(day + 1)
        assert orders["last_shares"].to_dict() == desk.held[orders.index].round().to_dict()
        assert not desk.held.drop(orders.index).any()
        desk.held = desk.held.round() + orders["trade_shares"].reindex(closes.columns, fill_value=0)
        assert orders["shares"].to_dict() == desk.held[orders.index].to_dict()
        assert desk.held["FUND"] % 100 == 0
        assert (desk.held["JAN"] != 0) == (day < 24) != (desk.held["FEB"] != 0)
        # The order is of the size that the model wants, at the prices at which it will trade.
        opens = prices[DAYS[day + 1] :].iloc[0] * MULTIPLIERS.reindex(closes.columns, fill_value=1)
        money = (desk.held * opens)[orders.index].astype(float)
        np.testing.assert_allclose(money.fillna(0), orders["position"], rtol=0.1)
        held = (
            orders if fed_back == "orders" else statement(desk.held, closes.iloc[day + 1], day + 1)
        )

    book = Ledger(closes)
    book.buy(SHARES, 0)
    for day in range(1, 34):
        unhedged = book.profit(day)
        assert plan.profit[day] == pytest.approx(unhedged, abs=0.005)
        if day >= 10:
            model = Ledger(closes)
            counts = -plan.weight[day].to_series() / model.values.iloc[day - 1]
            model.buy(counts.fillna(0), day - 1)
            assert plan.profit_left[day] == pytest.approx(unhedged + model.profit(day), abs=0.005)
    assert plan.spot.performance().profit["hedge"] == pytest.approx(plan.profit_left.sum())


def test_a_real_books_profits_are_its_shares_times_the_changes_of_the_closes():
    files = [shared(f"real/us-2025/{name}.parquet") for name in ("closes", "opens")]
    with warnings.catch_warnings(action="ignore"):
        ds = hfpanel.read_prices(files)
        shares = pd.Series({"AAPL": 4000, "NVDA": 9000, "TSLA": -1500, "AMD": -2000})
        book = shares.rename("shares").rename_axis("ticker").reset_index()
        plan = ds.spot.hedge(
            ds.spot.portfolio(book), exclude=list(shares.index), actions=NO_ACTIONS
        )
    expected = ds.last_price.sel(asset=shares.index.tolist()).to_pandas().diff() @ shares
    np.testing.assert_allclose(plan.profit, expected, rtol=0, atol=0.005)
    assert "NVDL against NVDA" in plan.attrs["cautions"]


def halved(ds=DS, asset="S0", day=20):
    ds = ds.copy(deep=True)
    for name in ("first_price", "last_price"):
        ds[name].loc[ds.day[day] :, asset] /= 2
    return ds


@pytest.mark.filterwarnings("ignore:Some overnight gaps", "ignore:The prices of S0 seem")
def test_a_real_fall_of_a_half_is_no_split():
    ds = halved()
    expected = 50_000 * float(ds.last_price[-1, 0])

    def exposure(*rows, **options):
        Path("book.csv").write_text("\n".join(["date,ticker,shares", *rows]))
        book = ds.spot.portfolio(Path("book.csv"))
        return float(ds.spot.hedge(book, exclude=STOCKS, **options).next_exposure[0])

    first = "2024-01-08,S0,50000"
    assert exposure(first, actions=NO_ACTIONS) == pytest.approx(expected)
    assert exposure(first, "2024-02-09,S0,50000") == pytest.approx(expected)
    with pytest.warns(DataWarning, match="S0 seem to have split.*give actions="):
        assert exposure(first) == pytest.approx(2 * expected)


@pytest.mark.filterwarnings("ignore:Some overnight gaps", "ignore:held is for")
def test_orders_that_knew_of_no_split_are_fed_back():
    ds = halved(asset="FUND", day=29)
    split = pd.DataFrame({"asset": ["FUND"], "date": ds.day.values[29], "split": 2})
    for actions, factor in [(None, 2), (split, 1)]:
        orders = hedge(ds.isel(day=slice(29)), lot=1, actions=actions).spot.table()
        table = hedge(ds, held=orders, actions=split).spot.table()
        assert table["last_shares"]["FUND"] == factor * orders["shares"]["FUND"]
    again = hedge(ds.isel(day=slice(29)), held=orders, lot=1, actions=split).spot.table()
    assert again["last_shares"]["FUND"] == orders["shares"]["FUND"]
    Path("morning.csv").write_text("date,symbol,quantity\n2024-02-16,FUND,-200")
    morning = hedge(ds.isel(day=slice(29)), held=Path("morning.csv"), actions=split).spot.table()
    assert morning["last_shares"]["FUND"] == -200


def futures(multiplier=50.0):
    values = np.array([multiplier if name == "JAN" else np.nan for name in DS.asset.values], object)
    return DS.assign_coords(multiplier=("asset", values))


@pytest.mark.parametrize(
    "text",
    [
        "Symbol,Quantity\nJAN,-12",
        "Symbol,Contracts\nJAN,-12",
        "Symbol,Quantity,Price\nJAN,-12,{price}",
        "Symbol,Contracts,Price\nJAN,-12,{price}",
        "Symbol,Quantity,Multiplier\nJAN,-12,50",
        "Symbol,Quantity,Price,Multiplier\nJAN,-12,{price},50",
        "asset,position,shares\nJAN,-50000,-12",
    ],
)
def test_a_brokers_contracts(text):
    price = float(DS.last_price.sel(asset="JAN")[-1])
    Path("held.csv").write_text(text.format(price=round(price, 1)))
    row = hedge(futures(), held=Path("held.csv"), lot=1).spot.table().loc["JAN"]
    assert (row["last_shares"], row["last_position"]) == (-12, pytest.approx(-600 * price))
    assert row["position"] == pytest.approx(row["shares"] * 50 * price)


def test_contracts_that_cannot_be_meant():
    with pytest.raises(HfpanelError, match="multiplier of JAN is no positive number: 'fifty'"):
        hedge(futures("fifty"))
    with pytest.warns(DataWarning, match="lot of JAN equals its multiplier"):
        hedge(futures(), lot={"JAN": 50})
    earlier = hedge(DS.isel(day=slice(-1)), lot={"JAN": 50}).spot.table()
    with pytest.raises(HfpanelError, match="shares of JAN are no contracts"):
        hedge(futures(), held=earlier)


@pytest.mark.parametrize("text", ["202412", "2024-12", "2024122", "12/20/2024"])
def test_an_expiry_without_its_day_is_not_guessed(text):
    expiry = [text if name == "JAN" else "" for name in DS.asset.values]
    with pytest.warns(DataWarning, match="expiry of JAN is no date"):
        assert hedge(DS.assign_coords(expiry=("asset", expiry))).next_weight.sel(asset="JAN")


@pytest.mark.parametrize("text", ["2024-2-12", "20240212", 20240212.0, "2024/02/12 16:00"])
def test_ways_to_write_an_expiry(text):
    expiry = np.array([text if name == "JAN" else None for name in DS.asset.values], object)
    weights = hedge(DS.assign_coords(expiry=("asset", expiry))).weight.sel(asset="JAN")
    assert weights[24] and not weights[25]


def test_costs_and_assumed_positions_follow_the_prices():
    plan = hedge(DS, cost=1e-4)
    held = plan.weight * DS.last_price / DS.last_price.shift(day=1)
    traded = abs(plan.weight - held.shift(day=1)).sum("asset")
    np.testing.assert_allclose(plan.trading_cost[11:], 1e-4 * traded[11:], atol=1e-6)
    yesterday = hedge(DS.isel(day=slice(-1)), lot=1).spot.table()["shares"]
    assert hedge(DS, lot=1).spot.table()["last_shares"][yesterday.index].equals(yesterday)


def test_a_halt_loses_no_profit():
    ds = without(DS, ["S1"], slice(20, 22))
    Path("book.csv").write_text("ticker,shares\nS0,100\nS1,200")
    plan = ds.spot.hedge(Path("book.csv"), exclude=STOCKS)
    moves = (DS.last_price[-1] - DS.last_price[0]).values
    assert float(plan.profit.sum()) == pytest.approx(100 * moves[0] + 200 * moves[1])


def test_a_twin_of_an_excluded_holding_is_named():
    ds = DS.copy(deep=True)
    ds.returns.loc[..., "TRIPLE"] = 2 * ds.returns.sel(asset="S0") + 0.1 * ds.returns.sel(
        asset="S5"
    )
    with pytest.warns(DataWarning, match="twin of an excluded holding: TRIPLE against S0"):
        hedge(ds.drop_vars(["first_price", "last_price"]))


def test_a_tight_hedges_errors_in_prices_cancel():
    """The response is FUND with errors in its prices, of which the close has the least."""
    ds = priced_market(250).sel(asset=["FUND", "TRIPLE"])
    errors = 2e-3 * np.random.default_rng(0).normal(size=(250, 79))
    errors[:, -1] /= 4
    ds.returns[..., 1] = ds.returns[..., 0] + np.diff(errors)
    ds.first_price[:, 1] = ds.first_price[:, 0] * np.exp(errors[:, 0])
    ds.last_price[:, 1] = ds.last_price[:, 0] * np.exp(errors[:, -1])
    with warnings.catch_warnings(action="ignore"):
        plan = ds.spot.hedge("TRIPLE")
    assert 0.75 < (plan.profit_left / plan.volatility_forecast)[60:].std() < 1.3


def test_a_panel_past_its_calendar():
    import exchange_calendars

    end = exchange_calendars.get_calendar("XBOM").bound_max()
    ds = DS.assign_coords(day=pd.bdate_range(end=end + pd.Timedelta(days=9), periods=30))
    for ask in (hedge, lambda panel: panel.spot.overnight()):
        with pytest.warns(DataWarning, match=f"XBOM ends on {end:%Y-%m-%d}, and knows no later"):
            ask(ds.assign_attrs(calendar="XBOM"))


def test_the_orders_lead_in_one_sign(capsys):
    hfpanel.write_panel(DS, "p.zarr")
    Path("book.csv").write_text("ticker,value\nS0,4e6\nS1,3e6")
    asked = ["hedge", "p.zarr", "--weights=book.csv", f"--exclude={','.join(STOCKS)}", "--lot=7"]
    assert run_command(*asked, "--csv=orders.csv") == 0
    capsys.readouterr()
    assert run_command(*asked, "--held=orders.csv", "--report=a.html") == 0
    said = capsys.readouterr().out
    assert said.splitlines()[3].split()[:3] == ["asset", "trade_shares", "shares"]
    assert "weight" not in said.split("Positions and")[0] and not re.search(r"\de-", said)
    assert "with the hedge and" in said
    page = Path("a.html").read_text("utf-8")
    assert page.index("For the day after") < page.index("<figure")
    assert "What the positions made" in page
    plan = hedge(DS)
    line = plan.spot.plot.profit().lines[1]
    xr.testing.assert_allclose(xr.DataArray(line.get_ydata()[-1]), plan.profit_left.sum())
