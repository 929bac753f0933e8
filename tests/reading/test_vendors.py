"""Invented files in vendors' layouts: a folder of cases, and a second of each kind written here."""

import json
import warnings
import zipfile
import zlib
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import hfpanel
from hfpanel import HfpanelError, read_prices

from ..market import ZONE, M, market
from ..support import CASES

EXPECTED = {
    folder / name: case
    for folder in (CASES, CASES.parent / "traps", CASES.parent / "downloads")
    for name, case in json.loads((folder / "expected.json").read_text()).items()
}
#: One date reads either way; and the first return is lost.
WARNED = ("side-by-side", "adjusted-close-raw-open")
PLAIN = market(assets=["AAA", "BBB"])


def is_right(ds, expected):
    def minute(at):
        own = pd.Timedelta(f"{at}:00")
        return own if own in ds.indexes["minute"] else own - pd.Timedelta("24h")

    return list(ds.asset.values) == sorted(expected["assets"]) and all(
        day in ds.indexes["day"]
        and abs(ds.returns.sel(day=day, minute=minute(at), asset=asset) - value) < 1e-11
        for day, at, asset, value in expected["log_returns"]
    )


@pytest.mark.parametrize("case", EXPECTED, ids=lambda case: case.name)
def test_a_case(case):
    expected = EXPECTED[case]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert is_right(read_prices(case, **expected["options"]), expected)
        assert len(caught) == (case.name in WARNED)
        if word := expected.get("without_options"):
            try:
                right, said = is_right(read_prices(case), expected), ""
            except HfpanelError as error:
                right, said = False, str(error)
            assert right or word in said + "".join(str(each.message) for each in caught)


def ticks(source=PLAIN):
    """A trade at the open, and one just before each bar's end."""
    frame = source.wide().stack().rename_axis(["time", "symbol"]).rename("price").reset_index()
    late = frame.time.dt.strftime("%H:%M") > "09:30"
    jitter = pd.to_timedelta(np.random.default_rng(0).integers(1, 900, len(frame)), "ms")
    return frame.assign(time=frame.time - jitter * late.to_numpy(int))


def seconds(times):
    return (times - times.dt.normalize()).dt.total_seconds()


def epoch(times):
    return times.dt.tz_localize(ZONE).dt.as_unit("ns").astype("int64")


def with_bad_rows(frame, **changes):
    """Rows that would be the last of their bars, at a price that is not quite a bounce."""
    bad = frame[5::7].assign(**changes)
    return pd.concat([frame, bad.assign(price=bad.price * 1.001)], ignore_index=True)


def test_monthly_taq():
    frame = with_bad_rows(ticks().assign(COND="@", CORR=0, EX="N"), CORR=8)
    frame = with_bad_rows(frame[frame.CORR == 0].copy(), COND="Z").merge(frame, how="outer")
    frame = frame.sort_values(["CORR", "COND"]).rename(columns={"price": "PRICE"})
    frame.assign(
        DATE=frame.time.dt.strftime("%Y%m%d"), time=frame.time.dt.strftime("%T.%f")
    ).to_csv("a.csv", index=False)
    PLAIN.check(ds := read_prices("a.csv"))
    assert ds.rows_irregular == ds.rows_corrected == 335
    assert read_prices("a.csv", conditions="all").rows_read == len(frame)
    assert read_prices("a.csv", conditions=["@", "Z"]).rows_read == len(frame) - 335


def test_one_exchanges_trades():
    frame = with_bad_rows(ticks().assign(condition="@  I", venue="N"), condition="C")
    frame = with_bad_rows(frame, venue="D").rename(columns={"condition": "Sale Condition"})
    PLAIN.check(read_prices(frame, exchange="N"))


@pytest.mark.parametrize("none", ["NA", "", None])
def test_a_suffix_beside_any_ticker_column(none):
    classes = market(assets=["BRK.A", "BRK.B", "NA"])
    frame = classes.long()
    parts = frame.symbol.str.partition(".")
    frame.assign(symbol=parts[0], Suffix=parts[2].replace("", none)).to_csv("a.csv", index=False)
    classes.check(read_prices("a.csv"))


@pytest.mark.parametrize("labels", [["x", "y"], [7, 9]])
@pytest.mark.parametrize("bars", [True, False])
def test_an_unknown_ticker_column_never_merges_assets(labels, bars):
    near = market(assets=labels)
    near.prices[..., 1] *= 0.51
    frame = near.long()[["timestamp", "symbol", "close"]] if bars else ticks(near)
    frame.rename(columns={"symbol": "Thing"}).to_csv("a.csv", index=False)
    with pytest.raises(HfpanelError, match="columns={'asset': 'Thing'}"):
        read_prices("a.csv")


@pytest.mark.parametrize("key", ["ticker", "permno", "thing"])
def test_hive_folders(key):
    frame = M.long().rename(columns={"symbol": key})
    frame.assign(month=frame.timestamp.dt.month).to_parquet("hive", partition_cols=[key, "month"])
    M.check(read_prices("hive"))


@pytest.mark.parametrize(
    "columns",
    [
        ["open", "high", "low", "close"],
        ["volume", "close", "open", "high", "low"],
        ["close", "volume"],
    ],
)
def test_unknown_headings_over_bars_are_not_assets(columns):
    bars = M.bars("NA").set_index("timestamp")
    volume = np.random.default_rng(0).integers(100, 9000, len(bars))
    bars = bars.assign(high=bars.high + 0.01, low=bars.low - 0.01, volume=volume)[columns]
    bars.set_axis([f"Sarake {i}" for i in range(len(columns))], axis=1).to_csv("a.csv")
    with pytest.raises(HfpanelError, match="Sarake 0.*columns="):
        read_prices("a.csv")


def test_databento_bars_in_zstd_and_its_book():
    bars = PLAIN.long("start")
    scaled = {
        name: (bars[name] * 1e9).round().astype("int64")
        for name in ("open", "high", "low", "close")
    }
    frame = pd.DataFrame(
        {
            "ts_event": epoch(bars.timestamp),
            "rtype": 33,
            "publisher_id": 2,
            "instrument_id": 38,
            **scaled,
            "volume": 5,
            "symbol": bars.symbol,
        }
    )
    with pa.CompressedOutputStream("a.csv.zst", "zstd") as file:
        file.write(frame.to_csv(index=False).encode())
    PLAIN.check(read_prices("a.csv.zst"))
    frame = with_bad_rows(ticks().assign(action="T"), action="A")
    frame = frame.assign(
        ts_recv=epoch(frame.time) + 10**9,
        ts_event=epoch(frame.pop("time")),
        bid_px_00=1.0,
        ask_px_00=2.0,
    )
    frame.to_csv("b.csv", index=False)
    PLAIN.check(read_prices("b.csv"))


def test_refinitivs_time_and_sales():
    frame = with_bad_rows(ticks().assign(Type="Trade"), Type="Correction")
    utc = frame.time.dt.tz_localize(ZONE).dt.tz_convert("UTC")
    rest = {
        "GMT Offset": -5,
        "Type": frame.Type,
        "Price": frame.price,
        "Bid Price": None,
        "Ask Price": None,
    }
    for times in (
        {"Date[G]": utc.dt.strftime("%Y%m%d"), "Time[G]": utc.dt.strftime("%T.%f")},
        {"Date[L]": frame.time.dt.strftime("%d-%b-%Y"), "Time[L]": frame.time.dt.strftime("%T.%f")},
        {"Domain": "Market Price", "Date-Time": utc.dt.strftime("%FT%T.%f000Z")},
    ):
        pd.DataFrame({"#RIC": frame.symbol, **times, **rest}).to_csv("a.csv", index=False)
        PLAIN.check(read_prices("a.csv"))


@pytest.mark.parametrize("name", ["a.csv", "a.xlsx"])
def test_bloombergs_blocks_each_have_their_own_times(name):
    blocks = []
    for asset, rows in zip(PLAIN.assets, [slice(None), slice(390, None)], strict=True):
        bars = PLAIN.bars(asset, "start")[["timestamp", "open", "close"]][rows].assign(gap=None)
        head = pd.DataFrame(
            [[f"{asset} US Equity", None, None, None], ["Dates", "OPEN", "LAST_PRICE", None]],
            columns=bars.columns,
        )
        blocks.append(pd.concat([head, bars.astype(object)], ignore_index=True))
    frame = pd.concat(blocks, axis=1)
    (frame.to_csv if name.endswith("csv") else frame.to_excel)(name, index=False, header=False)
    ds = read_prices(name)
    assert list(ds.asset.values) == ["AAA US Equity", "BBB US Equity"]
    np.testing.assert_allclose(ds.returns[1:], PLAIN.returns[1:], atol=1e-14)
    assert ds.returns[0, :, 1].isnull().all()


def test_kdbs_dates_and_timespans_and_a_brokers_ltp():
    frame = ticks().rename(columns={"price": "last_traded_price", "symbol": "tradingsymbol"})
    frame.assign(
        date=frame.time.dt.strftime("%Y.%m.%d"), time=frame.time.dt.strftime("0D%T.%f000")
    ).to_csv("a.csv", index=False)
    PLAIN.check(read_prices("a.csv"))


def test_a_brokers_clock_and_the_zone_that_is_suggested():
    frame = M.long("start")
    frame = frame.assign(timestamp=frame.timestamp + pd.Timedelta("7h"))
    with pytest.raises(HfpanelError, match=r"source_tz='America/New_York\+07:00'"):
        read_prices(frame)
    M.check(read_prices(frame, source_tz="America/New_York+07:00"))
    for wrong, place in [("EDT", "America/New_York"), ("cest", "Europe/Berlin")]:
        with pytest.raises(HfpanelError, match=f"Did you mean '{place}'\\?"):
            read_prices(frame, source_tz=wrong)


@pytest.mark.parametrize("units", [1, 1000, 10**9])
@pytest.mark.parametrize("where", ["column", "path"])
def test_time_from_midnight(units, where):
    frame = (
        ticks()
        if units > 1
        else PLAIN.long()[["timestamp", "symbol", "open", "close"]].rename(
            columns={"timestamp": "time"}
        )
    )
    for day, rows in frame.groupby(frame.time.dt.strftime("%F")):
        rows = rows.assign(time=(seconds(rows.time) * units).round().astype("int64"))
        dated = rows.assign(date=day) if where == "column" else rows
        dated.to_csv(f"{day if where == 'path' else 'x' + day[-2:]}.csv", index=False)
    PLAIN.check(read_prices("."))


def test_lobster_and_lean():
    frame = with_bad_rows(ticks().assign(kind=4), kind=1)
    for (asset, day), rows in frame.groupby(["symbol", frame.time.dt.strftime("%F")]):
        Path("lobster").mkdir(exist_ok=True)
        name = f"lobster/{asset}_{day}_34200000_57600000_%s_1.csv"
        columns = [
            seconds(rows.time),
            rows.kind,
            7,
            100,
            (rows.price * 1e4).round().astype(int),
            -1,
        ]
        pd.DataFrame(dict(enumerate(columns))).to_csv(
            name % "message", index=False, header=False, float_format="%.9f"
        )
        Path(name % "orderbook").write_text("400100,5,400000,7\n")
    PLAIN.check(read_prices("lobster"))
    frame = PLAIN.long("start")
    for (asset, day), rows in frame.groupby(["symbol", frame.timestamp.dt.strftime("%Y%m%d")]):
        Path(folder := f"equity/usa/minute/{asset.lower()}").mkdir(parents=True, exist_ok=True)
        prices = (rows[["open", "high", "low", "close"]] * 1e4).round().astype(int)
        text = (
            prices.assign(volume=5)
            .set_index((seconds(rows.timestamp) * 1000).astype(int))
            .to_csv(header=False)
        )
        with zipfile.ZipFile(f"{folder}/{day}_trade.zip", "w") as archive:
            archive.writestr(f"{day}_{asset.lower()}_minute_trade.csv", text)
    PLAIN.check(read_prices("equity"))


def test_stata_and_sas():
    import pyreadstat

    PLAIN.long().to_stata("a.dta", write_index=False, convert_dates={"timestamp": "tc"})
    PLAIN.check(read_prices("a.dta"))
    frame = with_bad_rows(ticks().assign(corr=0.0), corr=8.0)
    days = (frame.time.dt.normalize() - pd.Timestamp("1960-01-01")).dt.days.astype(float)
    columns = {
        "DATE": days,
        "TIME_M": seconds(frame.time),
        "SYM_ROOT": frame.symbol.astype(object),
        "PRICE": frame.price,
        "TR_CORR": frame["corr"],
    }
    pyreadstat.write_xport(pd.DataFrame(columns), "a.xpt", file_format_version=5)
    PLAIN.check(read_prices("a.xpt"))
    Path("b.dta").write_bytes(Path("a.dta").read_bytes()[:60])
    with pytest.raises(HfpanelError, match="Cannot read b.dta"):
        read_prices("b.dta")


@pytest.mark.parametrize("damaged", [False, True])
def test_a_zip_in_deflate64(damaged):
    import inflate64

    data, deflater = M.long().to_csv(index=False).encode(), inflate64.Deflater()
    with zipfile.ZipFile("a.zip", "w") as archive:
        archive.writestr("a.csv", deflater.deflate(data) + deflater.flush())
        (member,) = archive.infolist()
        member.compress_type, member.file_size, member.CRC = (
            9,
            len(data),
            zlib.crc32(data) ^ damaged,
        )
    if damaged:
        with pytest.raises(HfpanelError, match="checksum fails"):
            read_prices("a.zip")
    else:
        M.check(read_prices("a.zip"))


@pytest.mark.parametrize("names", [("BID", "OFR"), ("Bid Price", "Ask Price"), ("Geld", "Brief")])
def test_quotes_give_their_midpoints(names):
    frame = ticks().rename(columns={"time": "Zeit" if "Geld" in names else "time"})
    half = np.random.default_rng(0).integers(1, 9, len(frame)) / 100
    frame.assign(**{names[0]: frame.price - half, names[1]: frame.pop("price") + half}).to_csv(
        "a.csv", index=False
    )
    PLAIN.check(ds := read_prices("a.csv"))
    assert ds.source_bars == "quotes"


@pytest.mark.parametrize(
    ("header", "encoding"),
    [
        ("交易时间,股票代码,开盘价(元),最高价,最低价,收盘价(元),成交量", "gbk"),
        ("日時,銘柄コード,始値,高値,安値,終値,出来高", "cp932"),
        ("日時,コード,始値,高値,安値,終値,出来高", "utf-8"),
        ("Zeit,Kürzel,Eröffnung,Hoch,Tief,Schlusskurs,Volumen", "cp1252"),
        ("Date,Symbole,Ouverture,Plus haut,Plus bas,Clôture,Volume", "utf-8"),
        ("Fecha y hora,Símbolo,Apertura,Máximo,Mínimo,Cierre,Volumen", "cp1252"),
        ("Data,Ativo,Abertura,Máximo,Mínimo,Fechamento,Quantidade", "cp1252"),
    ],
)
def test_headings_in_other_languages(header, encoding):
    M.long().set_axis(header.split(","), axis=1).to_csv("a.csv", index=False, encoding=encoding)
    M.check(read_prices("a.csv"))


def test_a_polars_frame_keeps_its_names():
    import polars

    frame = pd.DataFrame(M.returns.reshape(-1, 3), M.times().rename("time"), M.assets)
    M.check(hfpanel.as_panel(polars.from_pandas(frame.reset_index())).assign(coverage=1))
