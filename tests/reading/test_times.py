"""Times, zones, sessions, and the edge of the bar that is stamped."""

import numpy as np
import pandas as pd
import pytest

from hfpanel import DataWarning, HfpanelError, read_prices

from ..market import MINUTE, ZONE, M, market


def utc(times):
    return times.dt.tz_localize(ZONE).dt.tz_convert("UTC")


def epoch(times, unit):
    return (utc(times) - pd.Timestamp(0, tz="UTC")) // pd.Timedelta(1, unit)


SPELLINGS = {
    "ISO with T": lambda t: t.dt.strftime("%FT%T.000"),
    "Z": lambda t: utc(t).dt.strftime("%FT%TZ"),
    "offsets": lambda t: t.dt.tz_localize(ZONE).astype(str),
    "another zone's offsets": lambda t: utc(t).dt.tz_convert("Asia/Kolkata").astype(str),
    "zone names": lambda t: t.dt.tz_localize(ZONE).dt.strftime("%F %T %Z"),
    "compact": lambda t: t.dt.strftime("%Y%m%d %H%M%S"),
    "digits": lambda t: t.dt.strftime("%Y%m%d%H%M"),
    "day first": lambda t: t.dt.strftime("%d/%m/%Y %H:%M"),
    "month first": lambda t: t.dt.strftime("%m/%d/%Y %I:%M:%S %p"),
    "month names": lambda t: t.dt.strftime("%d-%b-%Y %H:%M"),
    "spreadsheet serial": lambda t: (t - pd.Timestamp("1899-12-30")) / pd.Timedelta("1D"),
    **{f"epoch {u}": lambda t, u=u: epoch(t, u) for u in ("s", "ms", "us", "ns")},
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_one_column(name):
    frame = M.long()
    frame.assign(timestamp=SPELLINGS[name](frame.timestamp)).to_csv("a.csv", index=False)
    M.check(read_prices("a.csv"))


@pytest.mark.parametrize(
    ("date", "time"),
    [("%F", "%T"), ("%Y%m%d", "%H%M"), ("%d.%m.%Y", "%H:%M"), ("%Y%m%d", "%H%M%S")],
)
def test_date_and_time_columns(date, time):
    frame = M.long()
    times = frame.pop("timestamp").dt
    frame.assign(Date=times.strftime(date), Time=times.strftime(time)).to_csv("a.csv", index=False)
    M.check(read_prices("a.csv"))


def test_dates_that_could_be_either_way_are_asked_about():
    early = market(days=["2024-03-04", "2024-03-05"])
    early.wide().to_csv("a.csv", date_format="%d/%m/%Y %H:%M")
    with pytest.raises(HfpanelError, match="04/03/2024.*dayfirst"):
        read_prices("a.csv")
    early.check(read_prices("a.csv", dayfirst=True))


def test_zones_that_the_file_does_not_tell_truly():
    frame = M.long()
    M.check(read_prices(frame.assign(timestamp=utc(frame.timestamp))))
    bare = frame.assign(timestamp=utc(frame.timestamp).dt.tz_localize(None))
    mistyped = frame.assign(timestamp=frame.timestamp.dt.tz_localize("UTC"))
    for wrong, remedy in [(bare, "UTC"), (mistyped, "wall")]:
        M.check(read_prices(wrong, source_tz=remedy))
        with pytest.warns(DataWarning, match="outside the session.*source_tz"):
            read_prices(wrong, stamps="end")


@pytest.mark.parametrize("stamps", ["start", "end"])
def test_stamps_are_inferred_from_whole_sessions(stamps):
    ds = read_prices(M.long(stamps))
    M.check(ds)
    assert ds.attrs["stamps"] == stamps


@pytest.mark.parametrize("stamps", ["start", "end"])
def test_extended_hours_hide_the_stamps_and_are_cut(stamps):
    whole = market(hours=[("08:00:00", "17:00:00")])
    with pytest.raises(HfpanelError, match="stamps='start' or stamps='end'"):
        read_prices(whole.long(stamps))
    ds = read_prices(whole.long(stamps), stamps=stamps)
    np.testing.assert_allclose(ds.returns, whole.returns[:, 90:480], atol=1e-14)
    assert ds.attrs["rows_outside_session"] == 9 * (150 - (stamps == "end"))


def test_mixed_stamps_are_refused():
    frames = [
        M.bars(a, s).assign(symbol=a)
        for a, s in zip(M.assets, ["end", "end", "start"], strict=True)
    ]
    with pytest.raises(HfpanelError, match="mixed.*start of the bar in NA"):
        read_prices(frames)


def test_given_stamps_that_the_data_contradict_are_questioned():
    with pytest.warns(DataWarning, match="look stamped at the start"):
        read_prices(M.long("start"), stamps="end")


def test_holidays_and_half_days():
    thanksgiving = market(days=["2024-11-27", "2024-11-28", "2024-11-29"])
    with pytest.warns(DataWarning, match="closed on 2024-11-28"):
        ds = read_prices(thanksgiving.long(), stamps="end")
    expected = thanksgiving.returns[[0, 2]]
    expected[1, 210:] = np.nan
    np.testing.assert_allclose(ds.returns, expected, atol=1e-14)
    assert (ds.coverage == 1).all()


@pytest.mark.parametrize(("silent", "last"), [(29, 0), (30, np.nan)])
def test_a_feed_that_stops_early(silent, last):
    ds = read_prices(M.wide().iloc[:-silent], stamps="end")
    np.testing.assert_array_equal(ds.returns[-1, -silent:], np.full((silent, 3), last))


@pytest.mark.parametrize("stamps", ["start", "end"])
@pytest.mark.parametrize("hours", [{"calendar": "XSHG"}, {"session": "09:30-11:30,13:00-15:00"}])
def test_a_lunch_break(stamps, hours):
    shanghai = market(hours=[("09:30:00", "11:30:00"), ("13:00:00", "15:00:00")])
    shanghai.check(read_prices(shanghai.long(stamps), **hours))


@pytest.mark.parametrize("stamps", ["start", "end"])
def test_round_the_clock(stamps):
    crypto = market(days=["2024-03-09", "2024-03-10"], hours=[("0:00:00", "24:00:00")])
    crypto.check(read_prices(crypto.long(stamps), calendar="24/7"))


def test_a_session_across_midnight_belongs_to_its_closing_date():
    futures = market(days=["2024-03-12", "2024-03-13"], hours=[("-6h", "17h")])
    ds = read_prices(futures.long("start"), session="18:00-17:00", tz=ZONE)
    futures.check(ds)
    evening = ds.spot.screen("NA", "20:00", size=1, procedure="m-sis")
    assert evening.score.equals(ds.spot.screen("NA", 120, size=1, procedure="m-sis").score)


def test_data_older_than_the_default_calendar():
    old = market(days=["1998-03-02", "1998-03-03"])
    old.check(read_prices(old.wide()))


@pytest.mark.parametrize("stamps", ["start", "end"])
@pytest.mark.parametrize("minutes", [5, 30])
def test_longer_bars(stamps, minutes):
    ds = read_prices(M.long(stamps), every=f"{minutes}min")
    np.testing.assert_allclose(ds.returns, M.returns.reshape(3, -1, minutes, 3).sum(2), atol=1e-14)
    assert ds.minute[0] == pd.Timedelta("09:30:00") + minutes * MINUTE


@pytest.mark.parametrize("every", ["1s", "1min", "5min"])
def test_trades_are_sampled_at_the_previous_tick(every):
    random, opening = np.random.default_rng(0), pd.Timestamp("2024-03-13 09:30")
    times = opening + pd.to_timedelta(np.sort(random.integers(1, 23_400_000, 9000)), "ms")
    price = pd.Series(100 * np.exp(random.normal(0, 1e-4, len(times)).cumsum()), times)
    ds = read_prices(pd.DataFrame({"sym": "A", "price": price, "size": 1}), every=every)
    grid = pd.date_range(opening, "2024-03-13 16:00", freq=every)
    expected = np.log(price.asof(grid).fillna(price.iloc[0])).diff()[1:]
    np.testing.assert_allclose(ds.returns[0, :, 0], expected, atol=1e-14)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"calendar": "XNSY"}, "Did you mean.*XNYS"),
        ({"session": "9 to 5"}, "09:30-16:00"),
        ({"session": "09:30-16:00", "tz": "New York"}, "America/New_York"),
        ({"tz": "UTC"}, "source_tz"),
        ({"every": "30s"}, "not a multiple"),
        ({"every": "7min"}, "do not divide"),
        ({"every": "1h"}, "30min"),
        ({"every": 5}, "'5min'"),
        ({"stamps": "left"}, "'start', 'end'"),
        ({"columns": {"close": "cloze"}}, "Did you mean 'close'"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(HfpanelError, match=message):
        read_prices(M.long(), **options)


def test_daily_data_are_refused():
    with pytest.raises(HfpanelError, match="intraday"):
        read_prices(M.wide().resample("D").last().dropna())


@pytest.mark.parametrize(
    ("heading", "hours"), [("Gmt time", 0), ("timestamp_utc", 0), ("Date (GMT+2)", 2)]
)
def test_a_zone_in_the_heading(heading, hours):
    frame = M.long()
    times = utc(frame.pop("timestamp")).dt.tz_localize(None) + pd.Timedelta(hours=hours)
    frame.assign(**{heading: times}).to_csv("a.csv", index=False)
    M.check(read_prices("a.csv"))


@pytest.mark.parametrize(
    ("calendar", "hours"),
    [
        ("XETR", [("09:00:00", "17:30:00")]),
        ("XLON", [("08:00:00", "16:30:00")]),
        ("XHKG", [("09:30:00", "12:00:00"), ("13:00:00", "16:00:00")]),
        ("XSHG", [("09:30:00", "11:30:00"), ("13:00:00", "15:00:00")]),
    ],
)
def test_another_exchanges_hours_are_refused_with_its_calendar(calendar, hours):
    other = market(hours=hours)
    with pytest.raises(HfpanelError, match=f"^The data's hours.*They fit .*{calendar}"):
        read_prices(other.long())
    other.check(read_prices(other.long(), calendar=calendar))


def test_another_exchange_in_utc():
    frame = market(hours=[("08:00:00", "16:30:00")]).long()
    with pytest.raises(HfpanelError, match="They fit XLON"):
        read_prices(frame.assign(timestamp=frame.timestamp.dt.tz_localize("Europe/London")))


def test_a_full_day_on_a_holiday_is_named():
    with pytest.warns(DataWarning, match="closed on 2024-07-04"):
        read_prices(market(["2024-07-02", "2024-07-04", "2024-07-05"]).long())


@pytest.mark.parametrize("after", [2, 10**6])
def test_start_stamped_bars_that_run_through_the_close(after):
    frame = M.long("start").assign(volume=5000)
    clock = frame.timestamp.dt.strftime("%H:%M")
    frame.loc[clock == "09:30", "volume"] = 90_000
    last = frame[clock == "15:59"]
    frame = pd.concat([frame, last.assign(timestamp=last.timestamp + MINUTE, volume=after)])
    if after == 2:
        M.check(read_prices(frame))
    else:  # the closing auction: either row could be one
        with pytest.warns(DataWarning, match="may be the first bar"):
            read_prices(frame)


def test_the_mornings_last_five_minutes_stamped_after_lunch():
    shanghai = market(hours=[("09:30:00", "11:30:00"), ("13:00:00", "15:00:00")])
    frame = shanghai.long()[lambda f: f.timestamp.dt.minute % 5 == 0].drop(columns="open")
    moved = frame.timestamp + 90 * MINUTE * (
        frame.timestamp.dt.strftime("%H:%M") == "11:30"
    ).astype(int)
    ds = read_prices(frame.assign(timestamp=moved), calendar="XSHG")
    np.testing.assert_allclose(
        ds.returns[:, 1:], shanghai.returns.reshape(3, -1, 5, 3).sum(2)[:, 1:], atol=1e-14
    )


def test_a_stray_bar_at_a_half_days_close():
    days = market(["2024-07-02", "2024-07-03"])
    frame = days.long("start")[lambda f: f.timestamp <= "2024-07-03 13:00"]
    ds = read_prices(frame)
    np.testing.assert_allclose(ds.returns[1, :210], days.returns[1, :210], atol=1e-14)
