"""The kinds of file behind tests/data/traps, each in other forms."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hfpanel
from hfpanel import DataWarning, HfpanelError, read_prices, read_returns

from ..market import ZONE, M, market
from ..support import run_command

PLAIN = market(assets=["AAA", "BBB"])
MANY = [f"Q{a}{b}" for a in "ABC" for b in "ABCD"]


@pytest.mark.parametrize("level", [False, True])
@pytest.mark.parametrize(
    "tickers",
    [
        ["H", "O", "C", "L", "V", *MANY],
        [name.lower() for name in ["C", "H", "L", "O", *MANY]],
        ["OPEN", "HIGH", "LOW", "PX", "SYM", "ID", *MANY],
        ["BID", "ASK", "T", "MS", "DAY", *MANY],
        ["PX", "AAPL"],
        ["SYM", "PX"],
        ["LOW", "OPEN", "HD"],
        ["BID", "AAPL", "MSFT"],
        ["O", "H", "L", "C", "JPM"],
        ["R", "RET", "CODE", *MANY],
    ],
)
def test_tickers_spelt_like_fields(tickers, level):
    own = market(assets=tickers)
    if level:  # as in a simulation
        own.prices[:] = (100 * own.prices / own.prices[:1, :1]).round(4)
    own.check(read_prices(own.wide()))
    own.check(
        read_returns(pd.DataFrame(own.returns.reshape(-1, len(tickers)), own.times(), tickers))
    )


def test_four_tickers_alone_and_fields_beside_many_indicators():
    own = market(assets=["C", "H", "L", "O"])
    own.check(read_prices(own.wide()))
    bars = PLAIN.bars("AAA").set_axis(["time", *"OHLCV"], axis=1)
    bars.assign(**dict.fromkeys(MANY, bars.C * 1.0001)).to_csv("AAA.csv", index=False)
    np.testing.assert_allclose(read_prices("AAA.csv").returns, PLAIN.returns[..., :1], atol=1e-14)


@pytest.mark.parametrize("given", [False, True])
@pytest.mark.parametrize("stamps", ["start", "end"])
@pytest.mark.parametrize(("low", "high"), [(0, 3), (-4000, 4000), (-(10**6), 0), (10**6, 10**6)])
def test_bars_a_little_off_the_minute(low, high, stamps, given):
    frame = M.long(stamps)
    off = np.random.default_rng(0).integers(low, high + 1, len(frame))
    frame["timestamp"] += pd.to_timedelta(off, "us")
    M.check(ds := read_prices(frame, stamps=stamps if given else None))
    assert "grid of 1min" in ds.reading_notes


def test_snapshots_that_come_late_and_bars_that_keep_to_no_grid():
    late = M.wide().stack().rename("price").rename_axis(["time", "symbol"]).reset_index()
    M.check(read_prices(late.assign(time=late.time + pd.Timedelta("3ms"))))
    M.check(read_prices(late.assign(time=late.time + pd.Timedelta("9s")), stamps="end"))
    frame = M.long()
    frame["timestamp"] -= pd.to_timedelta(np.random.default_rng(0).random(len(frame)), "min")
    with pytest.warns(DataWarning, match="keep to no grid"):
        read_prices(frame, stamps="start")


CME = {"session": "17:00-16:00", "tz": "America/Chicago"}
SHANGHAI = {"session": "21:00-02:30,09:00-15:00", "tz": "Asia/Shanghai"}
WEEK = ["2024-03-14", "2024-03-15", "2024-03-18", "2024-03-19"]


def futures(spans):
    own = market(WEEK, ["AA", "BB"], [(f"{a}h", f"{b}h") for a, b in spans])
    own.prices[:] = (
        50
        * np.exp(own.returns.reshape(-1, 2).cumsum(axis=0)).reshape(4, -1, 2)[
            :, np.r_[0, : len(own.ends)]
        ]
    )
    frame = own.long()
    return own, frame.assign(day=pd.to_datetime(np.tile(np.repeat(WEEK, len(own.ends)), 2)))


@pytest.mark.quick(first=2)
@pytest.mark.parametrize("order", ["true", "sorted"])
@pytest.mark.parametrize(
    ("options", "spans"), [(CME, [(-7, 16)]), (SHANGHAI, [(-3, 2.5), (9, 15)])]
)
def test_a_trade_date_beside_a_clock(options, spans, order):
    own, frame = futures(spans)
    frame = frame.assign(day=frame.day.dt.date, time=frame.pop("timestamp").dt.strftime("%T"))
    frame = frame if order == "true" else frame.sort_values(["day", "time"])
    frame.to_csv("a.csv", index=False)
    own.check(ds := read_prices("a.csv", **options))
    assert "trade dates" in ds.reading_notes
    flags = [f"--{name}={value}" for name, value in options.items()]
    assert run_command("ingest", "a.csv", "a.zarr", "--trade-dates", *flags) == 0
    own.check(hfpanel.open_panel("a.zarr"))
    assert read_prices("a.csv", trade_dates=False, stamps="end", **options).sizes["day"] > 4


@pytest.mark.parametrize("days", [slice(None), slice(2)])
def test_calendar_dates_stay_as_they_are(days):
    own, frame = futures([(-7, 16)])
    ds = read_prices(frame[frame.pop("day").isin(pd.to_datetime(WEEK[days]))], **CME)
    np.testing.assert_allclose(ds.returns, own.returns[days], atol=1e-14)


@pytest.mark.parametrize("end", ["02:30", "23:00"])
def test_a_night_before_a_weekend_is_mondays(end):
    own, frame = futures([(-3, 2.5 if end == "02:30" else -1), (9, 15)])
    night = (frame.day == WEEK[2]) & (frame.timestamp < frame.pop("day") + pd.Timedelta("3h"))
    frame.loc[night, "timestamp"] -= pd.Timedelta("48h")
    options = SHANGHAI | {"session": f"21:00-{end},09:00-15:00", "stamps": "end"}
    own.check(read_prices(frame, **options))
    own.check(read_prices(frame, **options, calendar="XSHG"))
    until_friday = read_prices(frame[frame.timestamp < "2024-03-17"], **options)
    assert list(until_friday.indexes["day"]) == list(pd.to_datetime(WEEK[:3]))


@pytest.mark.parametrize(
    ("heading", "old", "new"),
    [("instrument_id", 17, 5), ("Contract", "H24", "M24"), ("expiry", "2024-03-15", "2024-06-21")],
)
def test_the_gap_at_a_roll_is_no_return(heading, old, new):
    frame = PLAIN.long()
    after = (frame.symbol == "AAA") & (frame.timestamp > "2024-03-11 12:00")
    frame.loc[after, ["open", "high", "low", "close"]] *= 1.012
    PLAIN.check(ds := read_prices(frame.assign(**{heading: np.where(after, new, old)})))
    assert "AAA on 2024-03-11 at 12:01" in ds.reading_notes
    with pytest.warns(DataWarning, match="several contracts alternate"):
        read_prices(frame.assign(**{heading: np.resize([old, new], len(frame))}))


@pytest.mark.parametrize(
    ("cells", "prices"),
    [
        ("111'315 112'000 112'002", [111 + 31.5 / 32, 112, 112 + 0.25 / 32]),
        ("103'087 103'091 103'093", 103 + np.array([8.75, 9.125, 9.375]) / 32),
        ("119'05 119'31 120'00", [119 + 5 / 32, 119 + 31 / 32, 120]),
        ("99-16+ 99-167 99-17", 99 + np.array([16.5, 16.875, 17]) / 32),
        ("111-015 111-02.5 111-030", 111 + np.array([1.5, 2.5, 3]) / 32),
        ("450'2 450'6 451'0", [450.25, 450.75, 451]),
        ("111'000 111'200 111'100", [111000, 111200, 111100]),
        ("111'015 111'335 111'020", [111015, 111335, 111020]),
        ("38'015 38'020 38'025", [38015, 38020, 38025]),
    ],
)
def test_prices_in_fractions(cells, prices):
    wide = M.wide().iloc[:391, :0]
    wide.assign(ZN=np.resize(cells.split(), 391)).to_csv("a.csv")
    found = read_prices("a.csv").returns[0, :2, 0]
    np.testing.assert_allclose(found, np.diff(np.log(prices)), atol=1e-14)


@pytest.mark.parametrize("factor", [0.998, 0.25, 1.03])
def test_an_adjusted_close_beside_a_raw_open(factor):
    frame = PLAIN.long().drop(columns=["high", "low"])
    frame["open"] *= 1 + np.random.default_rng(0).normal(0, 1e-4, len(frame)) * (frame.symbol < "B")
    frame.loc[frame.symbol == "AAA", "close"] *= factor
    with pytest.warns(DataWarning, match="look adjusted.*AAA on 2024-03-08"):
        ds = read_prices(frame)
    expected = PLAIN.returns
    expected[:, 0, 0] = 0
    np.testing.assert_allclose(ds.returns, expected, atol=1e-14)


def on_clock(zone, days=PLAIN.days):
    frame = (own := market(days, ["AAA", "BBB"])).long()
    times = frame.timestamp.dt.tz_localize(ZONE).dt.tz_convert(zone).dt.tz_localize(None)
    return own, frame.assign(timestamp=times)


def said(*given, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            read_prices(*given, **options)
        except HfpanelError as error:
            return str(error)
    return " ".join(str(each.message) for each in caught)


@pytest.mark.parametrize("zone", ["Europe/Berlin", "Europe/London", "Asia/Kolkata", "UTC"])
@pytest.mark.parametrize("wrong", [None, "America/New_York+06:00", "Europe/Athens"])
def test_the_advice_on_zones_fits_every_day(zone, wrong):
    own, frame = on_clock(zone, [*PLAIN.days, "2024-04-03"])
    assert f"give source_tz={zone!r}." in said(frame, source_tz=wrong)
    own.check(read_prices(frame, source_tz=zone))


@pytest.mark.parametrize("wrong", [None, "UTC", "America/New_York-05:00"])
@pytest.mark.parametrize("typed", ["UTC", "Europe/Berlin", "Etc/GMT+5"])
@pytest.mark.parametrize("as_text", [False, True])
def test_wall_time_typed_as_another_zones(wrong, typed, as_text):
    frame = PLAIN.long()
    frame["timestamp"] = frame.timestamp.dt.tz_localize(typed)
    advice = said(frame.astype({"timestamp": str}) if as_text else frame, source_tz=wrong)
    assert "give source_tz='wall'." in advice and "New_York-0" not in advice


def test_a_clock_without_daylight_saving():
    own, frame = on_clock("Etc/GMT+5")
    assert "give source_tz='UTC-05:00'." in said(frame)
    own.check(read_prices(frame, source_tz="UTC-05:00"))


def test_shifted_days_are_named_even_with_extended_hours():
    frame = market(assets=["AAA"], hours=[("04:00:00", "20:00:00")]).long()
    frame.loc[frame.timestamp > "2024-03-12", "timestamp"] += pd.Timedelta("1h")
    assert "rows of 2024-03-13 run 60 minutes later" in said(frame, stamps="end")


def quotes(venue="N", half=0.01, shift=0.0):
    frame = PLAIN.wide().stack().rename_axis(["time", "symbol"]).rename("bid").reset_index()
    return frame.assign(EX=venue, bid=frame.bid + shift - half, ask=frame.bid + shift + half)


@pytest.mark.parametrize("early", ["0s", "7s"])
def test_a_small_venues_quotes_do_not_move_the_midpoint(early):
    wide = quotes("B", 0.6, 0.3)
    others = [wide.assign(time=wide.time - pd.Timedelta(early) * k) for k in range(3)]
    frame = pd.concat([quotes(), *others])
    PLAIN.check(ds := read_prices(frame))
    assert "main exchange" in ds.reading_notes and ds.rows_other_exchange > 2 * len(wide)
    assert not np.allclose(read_prices(frame, exchange="B").returns, ds.returns, atol=1e-9)


def test_the_exchange_is_found_above_a_row_of_units():
    heading, *rows = pd.concat([quotes(), quotes("B", 0.6, 0.3)]).to_csv(index=False).splitlines()
    Path("a.csv").write_text("\n".join([heading, ",,(USD),,(USD)", *rows, ""]))
    PLAIN.check(read_prices("a.csv"))


def test_stub_quotes_on_whole_minutes():
    frame = quotes()
    frame.loc[200, ["bid", "ask"]] = 0.01, 199.99
    ds = read_prices(frame)
    assert ds.rows_wide == 1 and abs(ds.returns).max() < 0.005


def test_the_advice_for_a_spread_works():
    spread = (M.wide() - M.wide().mean()).iloc[:, :1]
    with pytest.raises(HfpanelError, match=r"as in read_returns\(prices.diff\(\) / 100\)"):
        read_prices(spread)
    found = read_returns(spread.diff() / 100).returns
    np.testing.assert_allclose(found, np.diff(M.prices[..., :1], axis=1) / 100, atol=1e-14)
    assert "000001 has negative prices. A spread's" in said(M.wide().assign(**spread))


@pytest.mark.parametrize("name", ["P/E", "a\\b", "..", "__x", "zarr.json", "_hfpanel"])
def test_any_heading_of_metadata_is_stored(name):
    ds = read_prices(PLAIN.long(), metadata={"ticker": ["AAA", "BBB"], name: [11.0, 22.0]})
    hfpanel.write_panel(ds.isel(day=[0]), "a.zarr")
    hfpanel.append_panel(ds.isel(day=[1]), "a.zarr")
    stored = hfpanel.open_panel("a.zarr")
    assert set(stored.coords) == set(ds.coords) and stored[name].identical(ds[name])
