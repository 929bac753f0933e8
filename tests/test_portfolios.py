"""Portfolios from stocks and their characteristics."""

import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import hfpanel
from hfpanel import DataWarning, HfpanelError
from hfpanel._portfolios import drift

from .support import run_command, shared

DAYS = pd.bdate_range("2024-01-29", periods=28)
ENDS = pd.to_datetime(["2023-12-31", "2024-01-31", "2024-02-29"])
ASSETS = [f"S{i:02}" for i in range(36)]
STUDY = {"groups": "sector", "sorts": ["value", "size"], "weights": "cap"}


def market(seed=0, bars=4):
    """Stocks with prices, absent days and bars, and a monthly table with blanks and ties."""
    rng = np.random.default_rng(seed)
    returns = rng.normal(0, 0.01, (len(DAYS), bars, len(ASSETS)))
    closes = 50 * np.exp(returns.sum(axis=1).cumsum(axis=0))
    opens = closes / np.exp(returns.sum(axis=1))
    is_absent = rng.random(closes.shape) < 0.05
    returns[is_absent[:, None] | (rng.random(returns.shape) < 0.02)] = np.nan
    returns[3, -1] = np.nan
    ds = hfpanel.as_panel(returns, day=DAYS, asset=ASSETS)
    for name, prices in {"first_price": opens, "last_price": closes}.items():
        ds[name] = ("day", "asset"), np.where(is_absent, np.nan, prices)
    table = pd.MultiIndex.from_product([ENDS, ASSETS], names=["eom", "ticker"]).to_frame(False)
    table["sector"] = [f"G{i % 12}" for i in range(len(table))]
    table["exchange"] = rng.choice(["NYSE", "Nasdaq"], len(table))
    table["cap"] = rng.lognormal(size=len(table))
    table["value"] = np.where(rng.random(len(table)) < 0.1, np.nan, rng.normal(size=len(table)))
    table["size"] = rng.integers(0, 30, len(table))
    return ds, table.drop(index=[40, 80])


def stated(ds, table, day, weights=None, quantiles=3, nyse=False, cap=None):
    """A day's portfolios, in pandas."""
    rows = table[table.eom < day].groupby("ticker").tail(1).set_index("ticker")
    is_basis = rows.exchange.eq("NYSE") | (not nyse)
    size = rows[weights] if weights else pd.Series(1.0, rows.index)
    size = size.clip(upper=cap and size[is_basis].quantile(cap))
    closes = ds.last_price.to_pandas().ffill()
    first = ds.first_price.to_pandas().bfill().iloc[0]
    for asset, date in rows.eom.items() if weights else ():
        own = closes[asset].dropna()
        now, then = own[own.index < day], own[own.index <= date]
        size[asset] *= [first[asset], *now][-1] / [first[asset], *then][-1]
    returns = ds.returns.sel(day=day).to_pandas()

    def leg(is_in):
        own = size[is_in]
        there = returns[own.index].notna().astype(float) @ own
        return (returns[own.index] * own).sum(axis=1, min_count=1) / there

    found = {"Market": leg(size > 0)}
    found |= {name: leg(rows.sector == name) for name in sorted(set(rows.sector))}
    for name in ("value", "size"):
        shares = [1 / quantiles, (quantiles - 1) / quantiles]
        low, high = rows[name][is_basis].quantile(shares) - 1e-12  # for its rounding
        found[name] = leg(rows[name] >= high) - leg(rows[name] < low)
    return pd.DataFrame(found).astype(float)


@pytest.mark.parametrize(
    ("options", "statement"),
    [
        ({"weights": None}, {}),
        ({}, {"weights": "cap"}),
        (
            {"quantiles": 4, "breakpoints": {"exchange": "NYSE"}, "weight_cap": 0.8},
            {"weights": "cap", "quantiles": 4, "nyse": True, "cap": 0.8},
        ),
    ],
)
def test_groups_and_sorts_equal_their_statement(options, statement, monkeypatch):
    monkeypatch.setattr(drift, "_DAYS", 5)
    ds, table = market()
    zoo = ds.spot.portfolios(table, **STUDY | options)
    for day in DAYS[[0, 2, 3, 6, 15, 24, 27]]:
        expected = stated(ds, table, day, **statement)
        assert [*zoo.asset.values] == [*expected]
        np.testing.assert_allclose(zoo.returns.sel(day=day), expected, atol=1e-15)
    assert zoo.cluster.values.tolist() == ["Market", *["sector"] * 12, "Sort", "Sort"]
    has_data = ds.returns.notnull().any("minute")
    np.testing.assert_array_equal(zoo.stocks.sel(asset="Market"), has_data.sum("asset"))


@pytest.mark.parametrize("seed", range(4))
def test_later_characteristics_and_prices_change_no_earlier_day(seed):
    ds, table = market(seed)
    other, other_table = market(seed + 100)
    day = DAYS[[2, 23, 11, 3][seed]]
    mixed = ds.copy(deep=True)
    mixed["returns"] = ds.returns.where(ds.day <= day, other.returns)
    for name in ("first_price", "last_price"):  # that day's own prices are later than its weights
        mixed[name] = ds[name].where(ds.day < day, other[name])
    mixed_table = pd.concat([table[table.eom < day], other_table[other_table.eom >= day]])
    with warnings.catch_warnings(action="ignore", category=DataWarning):  # of splits at the seam
        changed = mixed.spot.portfolios(mixed_table, **STUDY)
    zoo = ds.spot.portfolios(table, **STUDY)
    xr.testing.assert_equal(changed.sel(day=slice(day)), zoo.sel(day=slice(day)))
    assert not changed.equals(zoo)


def test_a_split_is_no_move():
    ds, table = market()
    split = ds.copy(deep=True)
    for name in ("first_price", "last_price"):
        split[name][10:, 0] /= 4
    actions = pd.DataFrame({"asset": ASSETS[:1], "date": DAYS[10], "split": 4})
    zoo = ds.spot.portfolios(table, **STUDY)
    xr.testing.assert_allclose(split.spot.portfolios(table, **STUDY, actions=actions), zoo)
    with pytest.warns(DataWarning, match="look like splits"):
        xr.testing.assert_allclose(split.spot.portfolios(table, **STUDY), zoo)
    still = ds.drop_vars(["first_price", "last_price"]).spot.portfolios(table, **STUDY)
    xr.testing.assert_equal(ds.spot.portfolios(table, **STUDY, drift=False), still)


def few(values, **options):
    """Six stocks whose returns are 1, 2, 4, 8, 16 and 32."""
    ds = hfpanel.as_panel(2.0 ** np.arange(6)[None, None], asset=ASSETS[:6])
    return (
        ds.assign_coords(x=("asset", values)).spot.portfolios(sorts="x", **options).sel(asset="x")
    )


@pytest.mark.parametrize(
    ("values", "options", "expected"),
    [
        ([1, 2, 3, 4, 5, 6], {}, 24 - 1.5),
        ([1, 2, 3, 4, 5, 6], {"signs": {"x": -1}}, 1.5 - 24),
        ([1, 2, 3, 4, np.nan, np.nan], {}, 6 - 1),
        ([0, 0, 0, 0, 0, 1], {}, 32 - 6.2),
        ([1, 2, 3, 5, 5, 5], {}, 56 / 3 - 1.5),
    ],
)
def test_ties_blanks_and_signs(values, options, expected):
    assert few(values, **options).returns.item() == pytest.approx(expected)


def test_a_thin_leg_has_no_return_and_is_named():
    with pytest.warns(DataWarning, match="under 3 stocks: x on 1"):
        found = few([1, 2, 3, 4, 5, 6], min_stocks=3)
    assert found.returns.isnull().all()
    assert found.stocks.item() == 4


def test_a_row_holds_until_it_is_too_old():
    ds, table = market()
    ds = ds.drop_sel(asset="S04")
    with pytest.warns(DataWarning, match="Market on 18"):
        zoo = ds.spot.portfolios(table[table.eom == ENDS[1]], max_age="14D")
    has_returns = zoo.returns.notnull().any(["minute", "asset"]).values
    assert [*DAYS[has_returns]] == [*pd.bdate_range("2024-02-01", "2024-02-14")]


def in_csv(table):
    table.to_csv("a.csv", index=False)
    return "a.csv"


def in_parquet(table):
    table.to_parquet("a.parquet")
    return Path("a.parquet")


FORMS = {
    "eom": lambda table: table,
    "yyyymm": lambda table: table.assign(
        yyyymm=table.eom.dt.strftime("%Y%m").astype(int), eom=None
    ),
    "month": lambda table: table.assign(month=table.eom.dt.strftime("%Y-%m-01"), eom=None),
    "periods": lambda table: table.assign(month=table.eom.dt.to_period("M"), eom=None),
}


@pytest.mark.parametrize("write", [in_csv, in_parquet, lambda table: table.set_index("permno")])
@pytest.mark.quick(form="yyyymm")
@pytest.mark.parametrize("form", FORMS)
def test_monthly_tables_as_they_come(form, write):
    ds, table = market()
    expected = ds.spot.portfolios(table, **STUDY)
    table = table.assign(permno=10_000 + table.pop("ticker").str[1:].astype(int))
    table = pd.concat([table.assign(permno=table.permno + 100 * i) for i in (3, 2, 1, 0)])
    table = table.assign(note="some text", **{f"c{i}": i / 7 for i in range(9)})
    ds = ds.assign_coords(asset=10_000 + np.arange(len(ASSETS)))
    given = write(FORMS[form](table).dropna(axis=1, how="all"))
    xr.testing.assert_allclose(ds.spot.portfolios(given, **STUDY), expected)


def test_every_column_of_numbers_but_codes_and_leads():
    ds, table = market()
    table = table.assign(gvkey=np.arange(len(table)), ret_exc_lead1m=table.cap**2)
    zoo = ds.spot.portfolios(table, sorts=True, weights="cap")
    assert zoo.asset.values.tolist() == ["Market", "value", "size"]


def test_the_panels_own_variables_hold_from_the_next_day():
    ds, table = market()
    table = table[table.eom == ENDS[1]]
    cap = table.set_index(["eom", "ticker"]).cap.rename_axis(["day", "asset"]).to_xarray()
    with pytest.warns(DataWarning):
        found = ds.assign(cap=cap).spot.portfolios(weights="cap")
        expected = ds.spot.portfolios(table, weights="cap")
    xr.testing.assert_equal(found, expected)


@pytest.mark.parametrize(
    ("change", "options", "says"),
    [
        (lambda x: x, {"sorts": "valeu"}, "'valeu'.*Did you mean 'value'"),
        (lambda x: x.assign(value=["high", *x.value[1:]]), {}, "'value'.*'high'"),
        (lambda x: x.assign(cap=-x.cap), {}, "'cap'.*S00.*negative"),
        (lambda x: x.drop(columns="eom"), {}, "several rows of S00, and no date"),
        (lambda x: pd.concat([x, x[:1]]), {}, "several rows of S00 on 2023-12-31"),
        (lambda x: x.assign(eom=x.eom + pd.Timedelta(days=400)), {}, "Check the dates"),
        (lambda x: x.assign(ticker=x.ticker + "Q"), {}, "none of the panel's assets"),
        (lambda x: x.assign(sector="value"), {}, "named 'value'"),
        (lambda x: x, {"signs": {"cap": -1}}, "signs names 'cap'"),
        (lambda x: x, {"breakpoints": "exchange"}, "not yes or no"),
        (lambda x: x, {"breakpoints": {"exchange": "N"}}, "leaves no stock"),
        (lambda x: x.assign(value=["A, Plc", *x.value[1:]]), {}, "the text 'A, Plc'"),
        (lambda x: x, {"signs": [1]}, "signs is a mapping"),
        (lambda x: x, {"quantiles": 1}, "quantiles=1"),
    ],
)
def test_bad_input_is_named(change, options, says):
    ds, table = market()
    with pytest.raises(HfpanelError, match=says):
        ds.spot.portfolios(change(table), **STUDY | options)


@pytest.mark.parametrize(
    ("change", "says"),
    [
        (lambda x: x.assign(size=x.value), "same but for their sign: value and size"),
        (lambda x: x.assign(sector=x.sector.str[:2]), "exact sum of the 10 portfolios"),
        (lambda x: x[x.ticker != "S07"], "2.8% of the panel's assets have no .*S07. 0.0% of"),
        (lambda x: x[x.eom == ENDS[0]].rename(columns={"eom": "Stand"}), "may look ahead"),
    ],
)
def test_what_would_mislead_gets_a_warning(change, says):
    ds, table = market()
    with pytest.warns(DataWarning, match=says):
        ds.spot.portfolios(change(table), **STUDY)


def test_it_is_lazy_over_a_store_and_an_ordinary_panel():
    ds, table = market(bars=390)
    zoo = ds.spot.portfolios(table, **STUDY)
    lazy = ds.chunk(day=5).spot.portfolios(table, **STUDY)
    assert lazy.returns.chunks
    xr.testing.assert_identical(lazy.compute(), zoo)
    backwards = slice(None, None, -1)
    xr.testing.assert_equal(
        ds.isel(day=backwards).spot.portfolios(table, **STUDY), zoo.isel(day=backwards)
    )
    hfpanel.write_panel(lazy, "zoo.zarr")
    both = hfpanel.join(hfpanel.open_panel("zoo.zarr"), ds.isel(asset=[0]))
    np.testing.assert_array_equal(both.returns[..., :-1], zoo.returns)


def test_the_command_adds_only_the_new_days(capsys):
    ds, table = market(bars=390)
    hfpanel.write_panel(ds.isel(day=slice(20)), "us.zarr")
    command = f"portfolios us.zarr --characteristics {in_csv(table)} --out zoo.zarr --groups sector"
    command = [*command.split(), "--sorts", "value,size", "--weights", "cap"]
    assert run_command(*command) == 0
    hfpanel.append_panel(ds, "us.zarr")
    assert run_command(*command) == 0
    assert "8 of 28 days are new" in capsys.readouterr().err
    stored = hfpanel.open_panel("zoo.zarr")
    xr.testing.assert_allclose(stored, ds.spot.portfolios(table, **STUDY))
    assert json.loads(stored.attrs["portfolios"])["weights"] == "cap"

    assert run_command(*command, "--out", "us.zarr") == 1
    assert "no portfolios. Name a new store." in capsys.readouterr().err
    assert run_command(*command, "--quantiles", 5) == 1
    assert "other quantiles" in capsys.readouterr().err
    in_csv(table.assign(cap=table.cap**2))
    assert run_command(*command) == 0
    assert "are not what the stocks and the characteristics now give" in capsys.readouterr().err


@pytest.mark.parametrize("absent", ["skip", "zero", "rescale"])
def test_many_portfolios_at_once_equal_each_alone(absent):
    ds, _ = market()
    ds.returns[5, 1, 0] = np.inf
    rng = np.random.default_rng(1)
    values = rng.normal(size=(3, len(ASSETS))) * (rng.random((3, len(ASSETS))) < 0.4)
    values[:, 0] = [0, 1, -1]
    weights = xr.DataArray(values, {"book": [*"abc"], "asset": ASSETS})
    many = ds.spot.portfolio(weights, absent=absent)
    assert many.dims == ("day", "book", "minute")
    for book in "abc":
        alone = ds.spot.portfolio(weights.sel(book=book, drop=True), absent=absent)
        np.testing.assert_allclose(many.sel(book=book), alone, atol=1e-15)
    assert not np.isinf(many.sel(book="a")).any()


@pytest.mark.parametrize("absent", ["zero", "rescale"])
def test_a_lone_portfolio_keeps_the_bits_that_stored_jobs_know(absent):
    ds, _ = market()
    weights = np.random.default_rng(2).normal(size=len(ASSETS))
    returns = ds.returns.isel(asset=np.arange(len(ASSETS))).values
    is_missing = np.isnan(returns)
    total = np.sum(np.where(is_missing, 0, returns) * weights, axis=-1)
    present = np.sum(np.abs(weights) * ~is_missing, axis=-1)
    total[present == 0] = np.nan
    if absent == "rescale":
        total *= np.abs(weights).sum() / np.where(present > 0, present, 1)
    found = ds.spot.portfolio(pd.Series(weights, ASSETS), absent=absent)
    np.testing.assert_array_equal(found, total)


@pytest.mark.slow
def test_the_real_market_follows_its_index():
    folder = shared("real/us-2018")
    ds = hfpanel.read_prices(folder / "closes.parquet")
    with pytest.warns(DataWarning, match="35.1% of the panel's assets"):
        zoo = ds.spot.portfolios(folder / "characteristics.csv", weights="Market Cap")
    assert xr.corr(zoo.returns.sel(asset="Market"), ds.returns.sel(asset="SPX", drop=True)) > 0.97


def test_one_day_alone():
    ds, table = market()
    zoo = ds.spot.portfolios(table, **STUDY, drift=False)
    xr.testing.assert_equal(ds.isel(day=5).spot.portfolios(table, **STUDY), zoo.isel(day=5))
