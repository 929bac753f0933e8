"""First and last prices, and the gaps between them."""

import shutil
import warnings
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import hfpanel
from hfpanel import DataWarning, HfpanelError, append_panel, open_panel, write_panel
from hfpanel._core import sessions

from ..support import ROOT, run_command, small_blocks

#: Friday 29 March is a holiday.
DAYS = pd.DatetimeIndex([*pd.bdate_range("2024-03-25", "2024-03-28"), "2024-04-01", "2024-04-02"])
CLOCK = pd.timedelta_range("09:30:00", "16:00:00", freq="30min")


def prices(seed=0, days=DAYS):
    """A row at the open, and one at the end of each bar."""
    stamps = pd.DatetimeIndex([day + time for day in days for time in CLOCK], name="time")
    steps = np.random.default_rng(seed).normal(0, 0.003, (len(stamps), 3))
    return pd.DataFrame(50 * np.exp(steps.cumsum(axis=0)), stamps, ["A", "B", "C"])


def read(frame, **options):
    return hfpanel.read_prices(frame.reset_index(), stamps="end", **options)


def true_gaps(frame):
    days = frame.groupby(frame.index.normalize())
    return np.log(days.first() / days.last().shift()).to_numpy()


def scaled(frame, factor, day=DAYS[2], asset="A"):
    frame = frame.copy()
    frame.loc[day:, asset] *= factor
    return frame


@pytest.mark.parametrize("options", [{}, {"kind": "simple"}, {"dtype": "float32"}], ids=str)
@pytest.mark.parametrize("seed", range(3))
def test_sessions_and_nights_make_the_closes_returns(seed, options):
    frame = prices(seed)
    frame = frame.mask(np.random.default_rng(seed).random(frame.shape) < 0.2)
    ds = read(frame, **options)
    logs = np.log1p(ds.returns) if "kind" in options else ds.returns
    closes = frame.groupby(frame.index.normalize()).last()
    np.testing.assert_allclose(
        logs.sum("minute") + ds.spot.overnight(), np.log(closes).diff(), 0, 1e-8
    )
    np.testing.assert_array_equal(ds.last_price, closes)


def test_a_gap_over_an_unknown_session_is_missing_and_one_over_a_holiday_is_not():
    frame = prices()
    ds = read(frame)
    expected = true_gaps(frame)
    np.testing.assert_allclose(ds.spot.overnight(), expected)
    some = ds.isel(day=[5, 0, 1, 3, 4]).transpose("asset", ...).spot.overnight()
    assert some.dims == ("day", "asset")
    np.testing.assert_allclose(some[[0, 2, 4]], expected[[5, 1, 4]])
    assert some[[1, 3]].isnull().all()
    # Without a calendar, the holiday may have been a session.
    assert ds.drop_attrs(deep=False).spot.overnight().isnull().all("asset").values.tolist() == [
        True, False, False, False, True, False,
    ]  # fmt: skip
    frame.loc["2024-03-27", "B"] = np.nan
    assert read(frame).spot.overnight().sel(asset="B").isnull().values.nonzero()[0].tolist() == [
        0,
        2,
        3,
    ]


@pytest.mark.quick(first=1)
@pytest.mark.parametrize("seed", range(3))
def test_gaps_outlast_appends_joins_and_longer_bars(seed):
    frame = prices(seed)
    random = np.random.default_rng(seed)
    parts = np.split(DAYS.to_numpy(), np.sort(random.choice(range(1, 6), 2, replace=False)))
    panels = [read(frame[frame.index.normalize().isin(parts[i])]) for i in random.permutation(3)]
    with small_blocks(2):
        write_panel(panels[0].sel(asset=["A", "B"]), "p.zarr")
        append_panel(panels[1], "p.zarr")
        append_panel(panels[2], "p.zarr")
        append_panel(panels[0].sel(asset=["C"]), "p.zarr", replace=True)
    sideways = hfpanel.join(read(frame[["A"]]), read(frame[["B", "C"]]))
    for ds in (
        open_panel("p.zarr"),
        hfpanel.join(panels),
        sideways,
        sideways.spot.resample("390min"),
    ):
        np.testing.assert_allclose(ds.spot.overnight(), true_gaps(frame))


def test_a_store_without_prices_takes_them_and_one_with_them_takes_days_without():
    frame = prices()
    ds = read(frame)
    bare = ds.drop_vars(["first_price", "last_price"])
    with small_blocks(2):
        write_panel(bare.isel(day=slice(3)), "p.zarr")
    with pytest.raises(HfpanelError, match="store them with replace=True"):
        open_panel("p.zarr").spot.overnight()
    first_chunk = Path("p.zarr/returns/c/0/0/0").stat().st_mtime_ns
    with pytest.warns(DataWarning, match="lacks values of 'first_price' on days that it holds"):
        append_panel(ds.isel(day=slice(2, 5)), "p.zarr")
    append_panel(bare.isel(day=5), "p.zarr")
    assert Path("p.zarr/returns/c/0/0/0").stat().st_mtime_ns == first_chunk
    known = open_panel("p.zarr").spot.overnight().notnull().all("asset")
    assert known.values.nonzero()[0].tolist() == [4]
    append_panel(ds, "p.zarr", replace=True)
    append_panel(bare.isel(day=[1]), "p.zarr", replace=True)
    xr.testing.assert_equal(open_panel("p.zarr"), ds)
    xr.testing.assert_equal(xr.open_zarr("p.zarr").last_price, ds.last_price)


def released_panels():
    for archive in ("format-1.zip", "releases.zip", "jobs-0.3.0.zip"):
        with zipfile.ZipFile(ROOT / "tests/data" / archive) as file:
            file.extractall(archive)
        stores = sorted(path.parent.parent for path in Path(archive).rglob("returns/zarr.json"))
        yield from {store.parent: store for store in stores}.values()  # one of each release


def test_the_panels_of_every_release_can_be_filled_in():
    stores = list(released_panels())
    assert len(stores) >= 3
    for store in stores:
        shutil.rmtree(store / "_hfpanel/lease", ignore_errors=True)  # or it is watched for 20 s
        before = open_panel(store).compute()
        price = xr.ones_like(before.returns.isel(minute=0, drop=True), float)
        append_panel(before.assign(first_price=price, last_price=price), store, replace=True)
        after = open_panel(store)
        xr.testing.assert_equal(after.drop_vars(["first_price", "last_price"]), before)
        assert (after.last_price == 1).all()


@pytest.mark.parametrize("kind", ["log", "simple"])
def test_a_file_of_returns_keeps_its_overnight_row(kind):
    frame = prices()
    returns = np.log(frame).diff() if kind == "log" else frame.pct_change()
    ds = hfpanel.read_returns(returns.reset_index(), stamps="end", kind=kind)
    np.testing.assert_allclose(ds.spot.overnight(), true_gaps(frame))
    joined = hfpanel.join(ds.sel(asset=["A"]), read(frame[["B", "C"]], kind=kind))
    np.testing.assert_allclose(joined.spot.overnight(), true_gaps(frame))
    inside = returns[returns.index - returns.index.normalize() > CLOCK[0]]
    given = {"stamps": "end", "kind": kind, "calendar": "XNYS"}
    with warnings.catch_warnings(action="ignore"):
        assert "overnight" not in hfpanel.read_returns(inside.reset_index(), **given)


@pytest.mark.parametrize(
    ("factor", "words"),
    [(1 / 2, "2 for 1"), (1 / 10, "10 for 1"), (2 / 3, "1.5 for 1"), (8, "1 for 8")],
)
def test_a_split_is_no_loss(factor, words):
    frame = prices()
    ds = read(scaled(frame, factor))
    expected = true_gaps(frame)
    actions = pd.DataFrame({"asset": ["A", "Z"], "date": DAYS[2], "split": 1 / factor})
    np.testing.assert_allclose(ds.spot.overnight(actions), expected)
    with pytest.warns(DataWarning, match=rf"were kept as returns: A on 2024-03-27 \({words}\)"):
        assert ds.spot.overnight(actions[:0])[2, 0] == pytest.approx(
            expected[2, 0] + np.log(factor)
        )
    with pytest.warns(DataWarning, match="do not show some splits.*A on 2024-03-27"):
        np.testing.assert_allclose(read(frame).spot.overnight(actions), expected)
    expected = expected.copy()
    expected[2, 0] = np.nan
    with pytest.warns(DataWarning, match=rf"left out: A on 2024-03-27 \({words}\)"):
        np.testing.assert_allclose(ds.spot.overnight(), expected)


@pytest.mark.parametrize("factor", [0.7, 1.3, 0.75, 1.5, 0.6])
def test_a_real_move_is_kept(factor):
    frame = scaled(prices(), factor)
    np.testing.assert_allclose(read(frame).spot.overnight(), true_gaps(frame))


@pytest.mark.parametrize(
    "text",
    [
        "asset,date,split,dividend\nA,2024-03-27,2,\nB,2024-03-29,,0.5\n",
        "Ticker;Ex-Date;Pay Date;Split Ratio;Dividend\n"
        "A;27.03.2024;;2:1;0\nB;01.04.2024;09.04.2024;0;0,50\n",
        "Actions\nSymbol,Date,Type,Value\nA,3/27/2024,Split,2-for-1\nB,4/1/2024,Dividend,$0.50\n",
    ],
)
def test_a_file_of_splits_and_dividends(text):
    frame = scaled(prices(), 0.5)
    ds = read(frame)
    Path("actions.csv").write_text(text)
    expected = true_gaps(prices()).copy()
    expected[4, 1] = np.log((ds.first_price[4, 1] + 0.5) / ds.last_price[3, 1])
    np.testing.assert_allclose(ds.spot.overnight(Path("actions.csv")), expected)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("asset,date,price\nA,2024-03-27,2\n", "has no dividend or split.*'price' .passed over"),
        ("asset,date,split\nA,2024-03-27,-2\n", "new shares for each old one"),
        ("asset,date,split\nA,2024-03-27,two\n", "two"),
        ("asset,date,split\nA,,2\n", "without its asset or its date"),
        ("asset,date,split\nA,2024-03-27,2\nA,2024-03-27,2\n", "repeats an action of A"),
        ("asset,date,type,value\nA,2024-03-27,merger,2\n", "the action 'merger'"),
    ],
)
def test_actions_that_cannot_be_read(text, words):
    Path("actions.csv").write_text(text)
    with pytest.raises(HfpanelError, match=words):
        read(prices()).spot.overnight(Path("actions.csv"))


@pytest.mark.parametrize("roll", ["2024-03-27 09:30", "2024-03-27 12:00"])
def test_a_roll_is_no_return(roll):
    true = prices()[["A"]]
    rows = scaled(true, 1.02, roll).rename(columns={"A": "close"}).assign(symbol="ES")
    rows["contract"] = np.where(rows.index < roll, "ESH4", "ESM4")
    write_panel(read(rows[:"2024-03-26"]), "p.zarr")
    append_panel(read(rows["2024-03-27":]), "p.zarr")
    expected = true_gaps(true).copy()
    expected[2] = np.nan if roll.endswith("09:30") else expected[2]
    ds = open_panel("p.zarr")
    np.testing.assert_allclose(ds.spot.overnight(), expected)
    assert ds.last_price[2, 0].values == pytest.approx(rows["close"]["2024-03-27 16:00"])


def test_prices_that_were_computed_with_are_refused():
    with pytest.raises(HfpanelError, match="holds values that are no prices"):
        (-read(prices())).spot.overnight()


def test_ingest_keeps_the_prices_and_names_what_has_vanished(capsys):
    frame = prices()
    frame[:"2024-04-01"].to_csv("old.csv")
    frame["2024-04-02":].drop(columns="B").to_csv("new.csv")
    assert run_command("ingest", "old.csv", "p.zarr", "--stamps", "end") == 0
    assert run_command("ingest", "new.csv", "p.zarr", "--stamps", "end", "--append") == 0
    assert "B had returns on 2024-04-01, and none on 2024-04-02" in capsys.readouterr().err
    gaps = open_panel("p.zarr").spot.overnight().sel(asset=["A", "C"])
    np.testing.assert_allclose(gaps, true_gaps(frame[["A", "C"]]))


def test_shares_are_valued_at_each_days_last_close_and_through_a_split():
    frame = prices()
    ds = read(scaled(frame, 0.5))
    Path("now.csv").write_text("ticker,shares\nA,200\nB,-50\n")
    Path("dated.csv").write_text("date,ticker,shares\n2024-03-25,A,100\n2024-03-25,B,-50\n"
                                 "2024-04-02,A,200\n2024-04-02,B,-50\n")  # fmt: skip
    days = frame.groupby(frame.index.normalize())
    values = days.last().shift().fillna(days.first())[["A", "B"]] * [100, -50]
    for file in ("now.csv", "dated.csv"):
        with pytest.warns(DataWarning, match="The prices of A seem to have split"):
            xr.testing.assert_allclose(ds.spot.portfolio(Path(file)), ds.spot.portfolio(values))
    Path("old.csv").write_text("date,ticker,shares\n2024-03-25,A,100\n2024-03-26,A,101\n")
    with pytest.warns(DataWarning, match="A seem to have split, so the number of shares"):
        ds.spot.portfolio(Path("old.csv"))
    with pytest.raises(HfpanelError, match="has quantities"):
        ds.drop_vars("last_price").spot.portfolio(Path("now.csv"))


def test_holidays_are_known_up_to_a_calendars_last_day():
    """Bombay's calendar ends, a year at a time. Its last December has Christmas, or a weekend."""
    end = sessions.exchange_calendar("XBOM").bound_max()
    days = sessions.exchange_calendar("XBOM", end - pd.Timedelta(days=120), end).sessions
    assert len(days) < len(pd.bdate_range(days[0], days[-1]))
    assert sessions.follows(days, "XBOM")[1:].all()
    eve = days[days < end.replace(month=12, day=25)]
    assert sessions.next_session(eve, "XBOM") == days[len(eve)]
    assert sessions.next_session(days, "XBOM") == end + pd.offsets.BDay()
