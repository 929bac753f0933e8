"""Faulty rows, files of returns, and the limits on size."""

import gzip
import zipfile
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import hfpanel
from hfpanel import DataWarning, HfpanelError, read_prices, read_returns
from hfpanel._reading import limits
from hfpanel._reading.columns import text

from ..market import M


def test_unsorted_and_repeated_rows():
    frame = M.long()
    ds = read_prices(pd.concat([frame, frame[:40]]).sample(frac=1, random_state=0))
    M.check(ds)
    assert (ds.attrs["rows_repeated"], ds.attrs["rows_conflicting"]) == (40, 0)


def test_the_last_of_conflicting_repeats_is_used():
    frame = M.long()
    with pytest.warns(DataWarning, match="last is used: 000001 on 2024-03-08 at 09:36"):
        ds = read_prices([frame[5:6].assign(close=frame.close[5] + 0.01), frame])
    M.check(ds)
    assert ds.attrs["rows_conflicting"] == 1


def test_assets_that_share_a_label_are_refused():
    M.long().rename(columns={"symbol": "Papier"}).to_csv("all.csv", index=False)
    with pytest.raises(HfpanelError, match="several assets seem to share a label"):
        read_prices("all.csv")
    M.check(read_prices("all.csv", columns={"asset": "Papier"}))


@pytest.mark.parametrize("price", [0, -3, np.inf, np.nan])
def test_a_bad_or_absent_price_is_filled_from_the_last_good_one(price, recwarn):
    frame = M.wide()
    frame.iloc[10, 1] = price
    ds = read_prices(frame)
    assert len(recwarn) == ds.attrs["rows_invalid"] == (not np.isnan(price))
    np.testing.assert_allclose(ds.returns[0, 9:11, 1], [0, M.returns[0, 9:11, 1].sum()])
    assert (ds.attrs["bars_filled"], ds.coverage[0, 1]) == (1, 389 / 390)


def test_an_asset_is_absent_on_a_day_without_prices():
    frame = M.wide()
    frame.loc["2024-03-11", "NA"] = np.nan
    ds = read_prices(frame).sel(asset="NA")
    assert list(ds.returns.isnull().sum("minute")) == [0, 390, 0]
    assert list(ds.coverage) == [1, 0, 1]


@pytest.mark.quick(first=8)
@pytest.mark.parametrize("lost", range(2, 34))
def test_a_cut_off_last_line_never_becomes_a_return(lost):
    Path("a.csv").write_text(M.wide().to_csv(float_format="%.4f")[:-lost])
    with pytest.warns(DataWarning, match="cut off"):
        ds = read_prices("a.csv", stamps="end")
    assert (ds.returns[-1, -1] == 0).all()
    assert ds.attrs["lines_cut_off"] == 1


def test_a_whole_last_line_needs_no_line_end():
    Path("a.csv").write_text(M.wide().to_csv(float_format="%.4f")[:-1])
    M.check(read_prices("a.csv"))


def test_repeated_headers_and_footers_are_passed_over():
    parts = [M.wide().loc[day].to_csv() for day in M.days]
    Path("a.csv").write_text("".join(parts) + "Source: a vendor\n")
    ds = read_prices("a.csv")
    M.check(ds)
    assert ds.attrs["lines_skipped"] == 3


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("2024-03-13 12:00:00,1.5,oops,2.5", "'oops' where a number belongs"),
        ("noon,1.5,2.5,3.5", "'noon', cannot be read"),
        ("2024-03-13 12:00:00,1,5,2.5,3.5", "4 columns, but this row has 5"),
        ("9999-12-31 12:00:00,1.5,2.5,3.5", "9999-12-31.*outside the years"),
        ("0001-01-01 00:00:00,1.5,2.5,3.5", "0001-01-01.*outside the years"),
    ],
)
def test_a_row_that_cannot_be_read_is_named(row, message):
    Path("a.csv").write_text(f"{M.wide().to_csv()}{row}\n")
    with pytest.raises(HfpanelError, match=f"a.csv.*{message}"):
        read_prices("a.csv")


def test_a_stray_date_adds_no_days_between():
    stray = M.wide()[100:101].set_axis([pd.Timestamp("2090-03-01 11:10")])
    assert read_prices(pd.concat([M.wide(), stray])).sizes["day"] == 4


def test_a_wild_move_is_pointed_out():
    frame = M.wide()
    frame.iloc[10, 1] *= 100
    with pytest.warns(DataWarning, match="BRK.B on 2024-03-08 at 09:40"):
        read_prices(frame)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "no data rows"),
        (b"time,A,B\n", "no data rows"),
        (bytes(range(256)) * 9, "not text"),
        (gzip.compress(M.wide().to_csv().encode())[:-900], "cut off"),
        (b"PAR1 and nothing else", "damaged"),
        (b"\xd0\xcf\x11\xe0 old", "Save it as .xlsx"),
        (b"time,A,A\n2024-03-13 09:31,1.5,2.5\n", "duplicate asset labels: A"),
    ],
    ids=range(7),
)
def test_unusable_files(content, message):
    Path("a.csv").write_bytes(content)
    with pytest.raises(HfpanelError, match=message):
        read_prices("a.csv")


def test_a_mistyped_path():
    Path("closes.csv").touch()
    with pytest.raises(HfpanelError, match="Did you mean 'closes.csv'"):
        read_prices("close.csv")


@pytest.mark.parametrize("name", ["a.csv.gz", "a.zip", "nested.zip", "a.parquet"])
def test_a_compressed_bomb_is_refused(name, monkeypatch):
    monkeypatch.setattr(limits, "ALWAYS_FINE", 2**20)
    content = b"time,A\n" + b"2024-03-13 09:31:00,1.5\n" * 2**18
    Path("a.csv.gz").write_bytes(gzip.compress(content))
    with zipfile.ZipFile("a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.csv", content)
    with zipfile.ZipFile("nested.zip", "w") as archive:
        archive.write("a.csv.gz")
    pd.read_csv("a.csv.gz", parse_dates=["time"]).to_parquet("a.parquet")
    with pytest.raises(HfpanelError, match="expands to more than 200 times"):
        read_prices(name)


def test_a_day_too_large_for_memory_is_refused_before_it_is_loaded(monkeypatch):
    monkeypatch.setattr("hfpanel._core.memory._SMALL", 0)
    monkeypatch.setattr("psutil.virtual_memory", lambda: SimpleNamespace(available=10**5))
    with pytest.raises(HfpanelError, match="1,173 rows near 2024-03-08 needs.*fewer assets"):
        read_prices(M.wide())


def test_an_endless_line_is_refused(monkeypatch):
    monkeypatch.setattr(text, "LONGEST_LINE", 2**20)
    Path("a.csv").write_bytes(b"1," * 2**20)
    with pytest.raises(HfpanelError, match="line of more than 1 MiB"):
        read_prices("a.csv")


def with_overnight():
    return np.log(M.wide()).diff()


def test_overnight_rows_are_in_no_bar():
    ds = read_returns(with_overnight())
    M.check(ds)
    assert ds.attrs["rows_overnight"] == 6


def test_returns_in_percent():
    M.check(read_returns(100 * with_overnight(), units="percent"))
    (100 * with_overnight()).map("{!r}%".format, na_action="ignore").to_csv("a.csv")
    M.check(read_returns("a.csv"))
    M.check(read_returns("a.csv", units="percent"))
    with pytest.warns(DataWarning, match="units='percent'"):
        read_returns(100 * with_overnight())


def test_simple_returns_are_compounded():
    expected = np.expm1(M.returns.reshape(3, -1, 5, 3).sum(2))
    for ds in (
        read_returns(np.expm1(with_overnight()), kind="simple", every="5min"),
        read_prices(M.wide(), kind="simple", every="5min"),
    ):
        np.testing.assert_allclose(ds.returns, expected, atol=1e-14)


def test_prices_and_returns_are_not_taken_for_each_other():
    with pytest.raises(HfpanelError, match="price levels"):
        read_returns(M.wide())
    with pytest.raises(HfpanelError, match="price levels"):
        hfpanel.as_panel(M.wide())
    with pytest.raises(HfpanelError, match="read_returns"):
        read_prices(with_overnight())


def test_a_frame_of_returns_as_a_panel():
    ds = hfpanel.as_panel(pd.DataFrame(M.returns.reshape(-1, 3), M.times(), M.assets))
    M.check(ds.assign(coverage=1))


@pytest.mark.parametrize("layout", ["long", "fields", "parquet"])
def test_a_bar_filled_with_the_last_price_and_no_volume_is_stale(layout):
    times = pd.date_range("2024-03-01 09:30", "2024-03-01 16:00", freq="1min", name="time")
    prices = pd.Series(100 + np.arange(391) // 2 / 100, times)  # every other bar does not move
    volumes = {"FILLED": 5.0 * (np.arange(391) % 4 != 1), "INDEX": 0.0, "BUSY": 7.0}
    bars = {k: pd.DataFrame({"close": prices, "volume": v}) for k, v in volumes.items()}
    frame = pd.concat(bars, names=["ticker"], axis=int(layout == "fields"))
    frame.to_parquet("bars") if layout == "parquet" else frame.to_csv("bars")
    ds = hfpanel.read_prices("bars").isel(day=0)
    stale = (ds.returns == 0) & ~np.signbit(ds.returns)
    assert stale.sum("minute").to_series().to_dict() == {"BUSY": 0, "FILLED": 98, "INDEX": 0}
    assert (ds.attrs["bars_untraded"], ds.coverage.sel(asset="FILLED")) == (98, 292 / 390)


@pytest.mark.parametrize(
    ("volume", "zero"),
    [(text, True) for text in ["0", "00", "0.0", "0,00", ".0", " 0 "]]
    + [(text, False) for text in ["", ".", "-", "0.5", "010", "100", "1.2K"]],
)
def test_a_volume_of_zero_however_it_is_written(volume, zero):
    times = pd.date_range("2024-03-01 09:30", "2024-03-01 16:00", freq="1min", name="time")
    bars = pd.DataFrame({"close": 100 + np.arange(391) // 2 / 100, "volume": "7"}, times)
    bars.iloc[101, 1] = volume  # of a bar that does not move
    bars.to_csv("A.csv")
    assert hfpanel.read_prices("A.csv").attrs.get("bars_untraded", 0) == zero
