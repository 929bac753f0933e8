"""The same market, in each layout and file format, gives the same panel."""

import gzip
import json
import warnings
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hfpanel
from hfpanel import DataWarning, HfpanelError, read_prices
from hfpanel._reading.observations import vendors

from ..market import ZONE, M, market
from ..support import shared

VENDORS = """file-per-ticker headerless yfinance long-utc folder-per-ticker round-the-clock
lunch-break decimal-comma wide-fields""".split()


@pytest.mark.parametrize("case", VENDORS)
def test_real_vendor_files(case):
    expected = json.loads(shared("layouts/expected.json").read_text())[case]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)
        ds = read_prices(shared("layouts") / case, **expected["options"])
    assert list(ds.indexes["day"].strftime("%F")) == expected["days"]
    assert (ds.sizes["minute"], list(ds.asset.values)) == (expected["minutes"], expected["assets"])
    for day, minute, asset, value in expected["log_returns"]:
        found = ds.returns.sel(day=day, minute=pd.Timedelta(f"{minute}:00"), asset=asset)
        assert found.item() == pytest.approx(value, abs=1e-13)


WRITERS = {
    "a.csv": lambda frame, name: frame.to_csv(name, index=False),
    "a.csv.gz": lambda frame, name: frame.to_csv(name, index=False),
    "a.csv.bz2": lambda frame, name: frame.to_csv(name, index=False),
    "a.csv.xz": lambda frame, name: frame.to_csv(name, index=False),
    "a.csv.zip": lambda frame, name: frame.to_csv(name, index=False),
    "numbered.csv": lambda frame, name: frame.to_csv(name),
    "a.tsv": lambda frame, name: frame.to_csv(name, sep="\t", index=False),
    "a.txt": lambda frame, name: frame.to_csv(name, sep="|", index=False),
    "a.parquet": lambda frame, name: frame.to_parquet(name),
    "a.feather": lambda frame, name: frame.to_feather(name),
    "a.xlsx": lambda frame, name: frame.to_excel(name, index=False),
}


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("layout", ["wide", "long"])
def test_file_formats(name, layout):
    WRITERS[name](M.wide().reset_index() if layout == "wide" else M.long(), name)
    ds = read_prices(name)
    M.check(ds)
    assert ds.attrs["layout"] == layout


def test_frames():
    M.check(read_prices(M.wide()))
    M.check(read_prices(M.long()))
    M.check(read_prices(M.long().set_index(["symbol", "timestamp"])))
    M.check(read_prices([M.wide()[[asset]] for asset in M.assets]))


@pytest.mark.parametrize(
    "pattern",
    [
        "{asset}.csv",
        "{asset}_1min_2024.csv",
        "{asset}_full_1min_adjsplitdiv.txt",
        "{asset}_M1_202403080930_202403131559.csv",
        "{asset}/bars.csv",
        "{asset}/{day}.csv",
        "{day}/{asset}.csv",
        "{asset}_{day}.csv.gz",
        "symbol={asset}/date={day}/part-0.csv",
    ],
)
def test_the_asset_is_found_in_the_path(pattern):
    for asset in M.assets:
        bars = M.bars(asset, "start")
        days = bars.timestamp.dt.strftime("%F") if "{day}" in pattern else np.zeros(len(bars))
        for day, rows in bars.groupby(days):
            file = Path("bars", pattern.format(asset=asset, day=day))
            file.parent.mkdir(parents=True, exist_ok=True)
            rows.to_csv(file, index=False)
    Path("bars/README.md").write_text("Not data.")
    M.check(read_prices("bars"))


def test_patterns_lists_and_archives():
    Path("bars").mkdir()
    with zipfile.ZipFile("all.zip", "w") as archive:
        for asset in M.assets:
            M.bars(asset).to_csv(f"bars/{asset}.csv", index=False)
            M.bars(asset).to_csv(f"feed-{asset}-x.csv", index=False)
            archive.write(f"bars/{asset}.csv")
    M.check(read_prices("bars/*.csv"))
    M.check(read_prices(sorted(Path("bars").iterdir())))
    M.check(read_prices("all.zip"))
    M.check(read_prices("feed-*.csv", asset_pattern="feed-(.+)-x"))


def test_a_file_for_each_day_with_the_date_in_its_name():
    for day, rows in M.long().groupby(M.long().timestamp.dt.strftime("%Y%m%d")):
        rows.assign(timestamp=rows.timestamp.dt.strftime("%H:%M")).to_csv(f"{day}.csv", index=False)
    M.check(read_prices("."))


def test_a_sheet_for_each_asset():
    with pd.ExcelWriter("book.xlsx") as book:
        for asset in M.assets:
            M.bars(asset).to_excel(book, sheet_name=asset, index=False)
    M.check(read_prices("book.xlsx"))
    assert list(read_prices("book.xlsx", sheet="NA").asset.values) == ["NA"]


@pytest.mark.parametrize("tickers_first", [True, False])
@pytest.mark.parametrize("save", ["to_csv", "to_parquet", "flat", "frame"])
def test_a_ticker_row_and_a_field_row(tickers_first, save):
    frame = pd.concat({a: M.bars(a).set_index("timestamp") for a in M.assets}, axis=1)
    frame = frame if tickers_first else frame.swaplevel(axis=1).sort_index(axis=1)
    if save == "flat":
        frame.set_axis(["_".join(pair) for pair in frame.columns], axis=1).to_csv("file")
    elif save != "frame":
        getattr(frame, save)("file")
    M.check(read_prices(frame if save == "frame" else "file"))


def test_no_header():
    M.long().to_csv("a.csv", index=False, header=False, sep=";")
    with pytest.raises(HfpanelError, match="columns="):
        read_prices("a.csv")
    M.check(read_prices("a.csv", columns=["time", "asset", "open", None, None, "close", None]))
    M.check(read_prices("a.csv", columns={"time": 0, "asset": 1, "open": 2, "close": 5}))


def test_bars_with_foreign_headings_are_not_taken_for_assets():
    bars = M.bars("NA").set_axis(["Aika", "Avaus", "Ylin", "Alin", "Loppu", "Vaihto"], axis=1)
    bars.to_csv("NA.csv", index=False)
    with pytest.raises(HfpanelError, match="Avaus.*columns="):
        read_prices("NA.csv")
    ds = read_prices("NA.csv", columns={"open": "Avaus", "close": "Loppu"})
    np.testing.assert_allclose(ds.returns[..., 0], M.returns[..., 2], atol=1e-14)


def test_tickers_that_look_like_fields_are_assets():
    odd = market(assets=["C", "LOW", "O", "OPEN", "AAPL", "MSFT", "T", "V"])
    odd.wide().to_csv("a.csv")
    odd.check(read_prices("a.csv"))


SHORT = market(days=["2024-03-13"])


@given(
    layout=st.sampled_from(["wide", "long"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    marks=st.sampled_from([",.", ";,", ";.", "\t.", "\t,", "|."]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    title=st.sampled_from(["", "Prices, in €\n\n", "Exported 2024-03-14\n"]),
    quoting=st.sampled_from([0, 1]),
    blanks=st.booleans(),
    shuffled=st.booleans(),
    dates=st.sampled_from(["%F %T", "%m/%d/%Y %H:%M", "%d.%m.%Y %T", "%m/%d/%y %I:%M %p"]),
)
def test_however_it_was_saved(
    layout, encoding, marks, newline, title, quoting, blanks, shuffled, dates
):
    frame = (
        SHORT.wide().reset_index() if layout == "wide" else SHORT.long().rename(columns=str.upper)
    )
    frame = frame.sample(frac=1, random_state=0) if shuffled else frame
    text = frame.to_csv(
        index=False, sep=marks[0], decimal=marks[1], quoting=quoting, date_format=dates
    )
    lines = text.splitlines()
    if blanks:
        empty = marks[0] * (frame.shape[1] - 1)
        lines = [*lines[:50], "", empty, *lines[50:], empty, empty]
    text = title + "\n".join(lines) + "\n"
    Path("a.csv").write_bytes(text.replace("\n", newline).encode(encoding))
    SHORT.check(read_prices("a.csv"))


def test_decorated_numbers():
    large = market()
    large.prices *= 100
    for style in (
        lambda x: f"${x:,.2f}",
        lambda x: f"{x:_.2f}".replace(".", ",").replace("_", "."),
    ):
        large.wide().map(style).to_csv("a.csv")
        large.check(read_prices("a.csv"))


def test_a_mark_that_could_be_either_is_asked_about():
    frame = M.wide()[["NA"]].assign(NA=lambda f: 999 + np.arange(len(f)) % 3)
    frame.map("{:,}".format).to_csv("a.csv")
    with pytest.raises(HfpanelError, match="'1,000'.*decimal="):
        read_prices("a.csv")
    assert read_prices("a.csv", decimal=".").returns[0, 0, 0] == pytest.approx(np.log(1000 / 999))


def test_a_guessed_code_page_is_said():
    M.wide().rename(columns={"NA": "Nestlé"}).to_csv("a.csv", encoding="cp1252")
    with pytest.warns(DataWarning, match="cp1252.*Nestlé"):
        read_prices("a.csv")
    M.wide().rename(columns={"NA": "平安"}).to_csv("a.csv", encoding="gbk")
    assert "平安" in read_prices("a.csv", encoding="gbk").asset


def test_the_first_bytes_say_what_a_file_is():
    Path("a.csv").write_bytes(gzip.compress(M.wide().to_csv().encode()))
    M.check(hfpanel.read_prices("a.csv"))


def test_remarks_beside_a_wide_table_are_passed_over():
    M.wide().assign(Remarks="checked").to_csv("a.csv")
    with pytest.warns(DataWarning, match="Passed over Remarks"):
        M.check(read_prices("a.csv"))
    with pytest.raises(HfpanelError, match="has text in Papier"):
        read_prices(M.wide().assign(Papier="X"))


def test_one_label_however_its_bytes_are_written():
    frame = M.bars("NA").assign(symbol="Nestlé", remarks="")
    frame.loc[5:6, "symbol"] = ["Nestle\u0301", "Nestlé "]
    frame.loc[500, ["symbol", "remarks"]] = ["Nestlé\0", "?"]
    Path("a.csv").write_bytes(frame.to_csv().encode().replace(b"?", b"\xeb"))
    with pytest.warns(DataWarning, match="not UTF-8"):
        ds = read_prices("a.csv")
    assert (list(ds.asset.values), ds.coverage.min()) == (["Nestlé"], 1)


def test_a_share_class_in_its_own_column():
    classes = market(assets=["BRK", "BRK.A", "BRK.B"])
    frame = classes.long()
    parts = frame.pop("symbol").str.partition(".")
    frame.assign(SYM_ROOT=parts[0], SYM_SUFFIX=parts[2]).to_csv("a.csv", index=False)
    classes.check(read_prices("a.csv"))


def test_a_vendor_is_one_row_of_the_table(monkeypatch):
    vendor = vendors.Vendor(
        "Acme",
        signs=("acmetime",),
        headings={"acmetime": "time", "px4": "close", "first4": "open"},
        stamps="start",
        zone="UTC",
        price_scale=1e-4,
        flags=(vendors.Flag("state", frozenset({"OK"}), "lines_skipped"),),
    )
    monkeypatch.setattr(vendors, "VENDORS", [vendor])
    bars = M.long("start")
    frame = pd.DataFrame(
        {
            "AcmeTime": bars.timestamp.dt.tz_localize(ZONE).dt.tz_convert(None),
            "symbol": bars.symbol,
            "first4": (bars.open * 1e4).round().astype(int),
            "px4": (bars.close * 1e4).round().astype(int),
            "state": "ok",
        }
    )
    pd.concat([frame, frame[:5].assign(px4=1, state="bad")]).to_csv("a.csv", index=False)
    M.check(ds := read_prices("a.csv"))
    assert (ds.stamps_reason, ds.lines_skipped) == ("the header shows it", 5)
