"""The kinds of file behind tests/data/downloads, each in other forms."""

import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from hfpanel import DataWarning, read_prices, read_returns

from ..market import ZONE, M, market

ONE = market(assets=["AAA"])


def ticks(heading, words):
    trades = ONE.wide()["AAA"].rename("value").reset_index().assign(**{heading: words[0]})
    later = trades.timestamp + pd.Timedelta("20s")
    bids = trades.assign(timestamp=later, value=trades.value - 0.05, **{heading: words[1]})
    asks = bids.assign(
        timestamp=later + pd.Timedelta("9s"), value=trades.value + 0.05, **{heading: words[2]}
    )
    return pd.concat([trades, bids, asks]).sort_values("timestamp").assign(symbol="AAA")


@pytest.mark.parametrize("quotes_first", [0, 40])
@pytest.mark.parametrize(
    ("heading", "words"),
    [("type", ["TRADE", "BID", "ASK"]), ("Event", ["Trade", "Best_Bid", "Best_Ask"])],
)
def test_only_the_trades_of_mixed_ticks_count(heading, words, quotes_first):
    frame = ticks(heading, words)
    early = frame[frame[heading] != words[0]][:quotes_first]
    early = early.assign(timestamp=early.timestamp - pd.Timedelta("1h"))
    pd.concat([early, frame]).to_csv("a.csv", index=False)
    ONE.check(ds := read_prices("a.csv"))
    assert ds.attrs["rows_not_trades"] == 2 * 391 * 3 + quotes_first


def test_bids_and_asks_without_trades_are_warned_of_unless_they_are_a_trades_side():
    frame = ticks("type", ["BID", "BID", "ASK"])
    with pytest.warns(DataWarning, match="bids and asks in one column"):
        read_prices(frame)
    assert read_prices(frame.rename(columns={"type": "side"})).attrs["rows_not_trades"] == 0


def test_a_bar_at_both_the_open_and_the_close_is_not_read_early_in_silence():
    bars = ONE.bars("AAA", "start").drop(columns="volume")
    last = bars[bars.timestamp.dt.strftime("%R") == "15:59"]
    auction = last.assign(timestamp=last.timestamp + pd.Timedelta("1min"))
    frame = pd.concat([bars, auction]).assign(symbol="AAA")
    with pytest.warns(DataWarning, match="a move of its own.*stamps='start'"):
        read_prices(frame)
    ONE.check(read_prices(frame, stamps="start"))
    ONE.check(read_prices(frame.assign(numEvents=7)))


@pytest.mark.parametrize(
    "names", [["size", "value"], ["Value", "momentum"], ["size", "value", "quality", "vol"]]
)
def test_a_factor_may_be_called_value(names):
    own = market(assets=names)
    own.check(read_prices(own.wide()))
    own.check(read_returns(pd.DataFrame(own.returns.reshape(-1, len(names)), own.times(), names)))


def test_a_value_beside_a_size_is_still_a_price():
    sizes = np.random.default_rng(0).lognormal(size=3 * 391)
    ONE.wide().set_axis(["value"], axis=1).assign(size=sizes).to_csv("AAA.csv")
    ONE.check(read_prices("AAA.csv"))


@pytest.mark.parametrize("dtype", ["float64", "float32"])
@pytest.mark.parametrize("code", [-99.99, -999])
def test_a_code_for_no_return_is_no_return(code, dtype):
    frame = pd.DataFrame(100 * M.returns.reshape(-1, 3), M.times(), M.assets).astype(dtype)
    frame.iloc[7, 1] = code
    frame.iloc[390:780, 2] = code
    ds = read_returns(frame, units="percent")
    assert ds.equals(read_returns(frame.mask(frame < -99), units="percent"))
    assert ds.returns[1, :, 2].isnull().all() and "no return" in ds.reading_notes


def test_a_named_close_keeps_the_opens_that_are_on_its_scale():
    bars = ONE.bars("AAA", "start").rename(columns={"close": "Final"}).assign(symbol="AAA")
    ONE.check(read_prices(bars, columns={"close": "Final"}))
    ONE.check(read_prices(bars.drop(columns=["high", "low"]), columns={"close": "Final"}))
    with pytest.warns(DataWarning, match="opens were not used"):
        ds = read_prices(bars.assign(Final=0.99 * bars.Final), columns={"close": "Final"})
    assert not ds.returns[:, 0].any()


@pytest.mark.parametrize(
    "footer",
    [
        "Saved as of 03-15-2024 09:52am CDT",
        "Downloaded 03/15/2024 09:52 PST",
        "Created 2024-03-15 09:52:11",
        "As of Mar 15 2024 9:52 AM MST",
    ],
)
def test_a_footer_may_end_in_a_time(footer):
    Path("AAA.csv").write_text(ONE.bars("AAA").to_csv(index=False) + footer + "\n")
    ONE.check(read_prices("AAA.csv"))


def test_a_factors_portfolios_are_assets():
    own = market(assets=["BM.01", "BM.LS", "Mom.01"])
    wide = pd.DataFrame(own.returns.reshape(-1, 3), own.times().rename("date"), own.assets)
    long = wide.melt(value_name="ret", ignore_index=False).reset_index()
    long[["signalname", "port"]] = long.pop("variable").str.split(".", expand=True)
    long[["signalname", "port", "date", "ret"]].assign(Nlong=40).to_csv("a.csv", index=False)
    own.check(read_returns("a.csv"))


def test_notes_beside_a_table_are_passed_over():
    Path("bars").mkdir()
    M.wide().to_csv("bars/closes.csv")
    Path("bars/about.txt").write_text("Notes\n\nBars of 1 minute.\nMade on 2024-03-15,\nby us.\n")
    with zipfile.ZipFile("a.zip", "w") as archive:
        for file in Path("bars").iterdir():
            archive.write(file)
    for source in ("a.zip", "bars"):
        M.check(ds := read_prices(source))
        assert "about.txt" in ds.reading_notes


def test_a_week_on_another_clock_is_not_cut_in_silence():
    times = pd.date_range("2024-04-08 00:05", "2024-04-13", freq="5min", tz="UTC")
    walk = np.exp(np.random.default_rng(0).normal(0, 1e-4, len(times)).cumsum())
    frame = pd.DataFrame({"EURUSD": walk}, times.tz_convert(ZONE).tz_localize(None))
    with pytest.warns(DataWarning, match="48 rows fall on days without a session.*source_tz="):
        read_prices(frame, calendar="24/5", stamps="end")
    ds = read_prices(frame, calendar="24/5", stamps="end", source_tz=ZONE)
    assert ds.attrs["rows_outside_session"] == 0
