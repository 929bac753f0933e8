"""Each row of docs/vendors.md, with every column that the vendor's own layout has.

The prices are invented. Each layout is a header, or None, and a pattern for one row.
"""

import functools
import gzip
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from hfpanel import read_prices

from ..market import ZONE, market

US = market(assets=["AAA", "BBB"])
XETRA = market(assets=["AAA", "BBB"], hours=[("09:00:00", "17:30:00")])
TAQ_QUOTE = (
    "Time|Exchange|Symbol|Bid_Price|Bid_Size|Offer_Price|Offer_Size|Quote_Condition|"
    "Sequence_Number|National_BBO_Ind|FINRA_BBO_Indicator|FINRA_ADF_MPID_Indicator|"
    "Quote_Cancel_Correction|Source_Of_Quote|"
)
EVENT = "ts_recv,ts_event,rtype,publisher_id,instrument_id,"
LEVEL = "bid_px_00,ask_px_00,bid_sz_00,ask_sz_00,bid_ct_00,ask_ct_00,symbol"
REFINITIV = "#RIC,Domain,Date-Time,GMT Offset,Type,"

#: For each: ticks or the stamped edge, the path, the header, a row, and the options.
LAYOUTS = {
    "Daily TAQ trades": (
        "ticks",
        "EQY_US_ALL_TRADE_{t:%Y%m%d}.gz",
        "Time|Exchange|Symbol|Sale Condition|Trade Volume|Trade Price|Trade Stop Stock Indicator|"
        "Trade Correction Indicator|Sequence Number|Trade Id|Source of Trade|"
        "Trade Reporting Facility|Participant Timestamp|Trade Reporting Facility TRF Timestamp|"
        "Trade Through Exempt Indicator",
        "{t:%H%M%S%f}000|D|{s}|@F I|9|{c}|N|00|{n}|7167{n}|N|Q|{t:%H%M}00000000000|"
        "{t:%H%M%S%f}000|1",
    ),
    "Daily TAQ quotes": (
        "ticks",
        "SPLITS_US_ALL_BBO_A_{t:%Y%m%d}.gz",
        TAQ_QUOTE + "Retail_Interest_Indicator|Short_Sale_Restriction_Indicator|"
        "LULD_BBO_Indicator|SIP_Generated_Message_Identifier|National_BBO_LULD_Indicator|"
        "Participant_Timestamp|FINRA_ADF_Timestamp|FINRA_ADF_Market_Participant_Quote_Indicator|"
        "Security_Status_Indicator",
        "{t:%H%M%S%f}000|N|{s}|{b}|1|{a}|2|R|{n}|G||||C| |0| | | |{t:%H%M}00000000000||| \n"
        "{t:%H%M%S%f}000|B|{s}|31.5|1|99|2|R|{n}|A||||C| |0| | | |{t:%H%M}00000000000||| ",
    ),
    "Daily TAQ NBBO": (
        "ticks",
        "EQY_US_ALL_NBBO_{t:%Y%m%d}.gz",
        TAQ_QUOTE + "Best Bid Quote Condition|Best_Bid_Exchange|Best_Bid_Price|Best_Bid_Size|"
        "Best_Bid_FINRA_Market_Maker_ID|Best_Offer_Quote_Condition|Best_Offer_Exchange|"
        "Best_Offer_Price|Best_Offer_Size|Best_Offer_FINRA_Market_Maker_ID|LULD_Indicator|"
        "LULD_NBBO_Indicator|SIP_Generated_Message_Identifier|Participant_Timestamp|"
        "FINRA_ADF_Timestamp|Security_Status_Indicator",
        "{t:%H%M%S%f}000|{x}|{s}|31.5|1|{a}|2|R|{n}|U||||C|R|P|{b}|1||R|N|{a}|2|||||{t:%H%M%S%f}000||",
    ),
    "WRDS trades": (
        "ticks",
        "a.csv",
        "DATE,TIME_M,EX,SYM_ROOT,SYM_SUFFIX,TR_SCOND,SIZE,PRICE,TR_STOP_IND,TR_CORR,TR_SEQNUM,TR_ID,"
        "TR_SOURCE,TR_RF",
        "{t:%F},{t.hour}:{t:%M:%S.%f}000,{x},{s},,@,100,{c},N,00,{n},{n},C,",
    ),
    "WRDS quotes": (
        "ticks",
        "a.csv",
        "DATE,TIME_M,EX,BID,BIDSIZ,ASK,ASKSIZ,QU_COND,QU_SEQNUM,NATBBO_IND,QU_CANCEL,QU_SOURCE,"
        "SYM_ROOT,SYM_SUFFIX",
        "{t:%F},{t.hour}:{t:%M:%S.%f}000,N,{b},1,{a},2,R,{n},G,,C,{s},\n"
        "{t:%F},{t.hour}:{t:%M:%S.%f}000,K,31.5,1,99,2,R,{n},A,,C,{s},",
    ),
    "Databento trades": (
        "ticks",
        "a.csv",
        EVENT + "action,side,depth,price,size,flags,ts_in_delta,sequence,symbol",
        "{ns},{ns},0,2,38,T,A,0,{c9},5,130,16524,{n},{s}",
    ),
    "Databento MBP-1": (
        "ticks",
        "a.csv",
        EVENT + "action,side,depth,price,size,flags,ts_in_delta,sequence," + LEVEL,
        "{u:%FT%T.%f}000Z,{u:%FT%T.%f}000Z,1,2,38,T,A,0,{c},5,0,165,{n},{b},{a},1,1,1,1,{s}\n"
        "{u:%FT%T.%f}000Z,{u:%FT%T.%f}000Z,1,2,38,A,B,0,{b},5,0,165,{n},{b},{a},1,1,1,1,{s}",
    ),
    "Databento bars": (
        "start",
        "a.csv",
        "ts_event,rtype,publisher_id,instrument_id,open,high,low,close,volume,symbol",
        "{u:%FT%T}.000000000Z,33,2,38,{o},{h},{l},{c},7,{s}",
    ),
    "Databento BBO": (
        "closes",
        "a.csv",
        EVENT + "side,price,size,flags,sequence," + LEVEL,
        "{u:%FT%T}.000000000Z,,196,2,38,N,,0,130,{n},{b},{a},1,1,1,1,{s}",
    ),
    "Refinitiv trades": (
        "ticks",
        "a.csv",
        REFINITIV + "Price,Volume,Exch Time",
        "{s},Market Price,{u:%FT%T.%f}000Z,-5,Trade,{c},400,{u:%H:%M}:00.000000000",
    ),
    "Refinitiv bars": (
        "start",
        "a.csv",
        "#RIC,Date[G],Time[G],GMT Offset,Type,Open,High,Low,Last,Volume,VWAP",
        "{s},{u:%Y%m%d},{u:%T}.000,-5,Intraday 1Min,{o},{h},{l},{c},2791,",
    ),
    "Refinitiv bars with quotes": (
        "start",
        "a.csv",
        REFINITIV + "Open,High,Low,Last,Volume,No. Trades,Open Bid,Close Bid,Open Ask,Close Ask",
        "{s},Market Price,{u:%FT%T}.000000000Z,-5,Intraday 1Min,{o},{h},{l},{c},9,2,"
        "{b},{b},{a},{a}",
    ),
    "LOBSTER": (
        "ticks",
        "{s}_{t:%F}_34200000_57600000_message_10.csv",
        None,
        "{seconds:.9f},4,1604{n},18,{c4},-1\n{seconds:.9f},1,1704{n},18,315000,1",
    ),
    "Lean bars": (
        "start",
        "equity/usa/minute/{low}/{t:%Y%m%d}_{low}_minute_trade.csv",
        None,
        "{ms},{o4},{h4},{l4},{c4},90",
    ),
    "Lean quote bars": (
        "opening quotes",
        "equity/usa/minute/{low}/{t:%Y%m%d}_{low}_minute_quote.csv",
        None,
        "{ms},{o4},{h4},{l4},{c4},90,{o4},{h4},{l4},{c4},100",
    ),
    "Lean trades": (
        "ticks",
        "equity/usa/tick/{low}/{t:%Y%m%d}_{low}_Trade_Tick.csv",
        None,
        "{ms},{c4},100,D,1,0\n{ms},315000,100,D,2000,1",
    ),
    "Lean crypto bars": (
        "start",
        "crypto/gdax/minute/{s}/{u:%Y%m%d}_{s}_minute_trade.csv",
        None,
        "{utc_ms},{o},{h},{l},{c},0.5",
    ),
    "Lean crypto trades": (
        "ticks",
        "crypto/gdax/tick/{s}/{u:%Y%m%d}_{s}_tick_trade.csv",
        None,
        "{utc_ms},{c},93.1",
    ),
    "MetaTrader": (
        "start",
        "{s}_M1_202403080000_202403132359.csv",
        "<DATE>\t<TIME>\t<OPEN>\t<HIGH>\t<LOW>\t<CLOSE>\t<TICKVOL>\t<VOL>\t<SPREAD>",
        "{broker:%Y.%m.%d}\t{broker:%T}\t{o}\t{h}\t{l}\t{c}\t31\t0\t2",
        {"source_tz": "America/New_York+07:00"},
    ),
    "ThetaData": (
        "start",
        "{s}.csv",
        "ms_of_day,open,high,low,close,volume,count,date",
        "{ms},{o},{h},{l},{c},900,12,{t:%Y%m%d}",
    ),
    "Seconds from midnight": (
        "ticks",
        "a.csv",
        "date,seconds_after_midnight,symbol,price",
        "{t:%F},{seconds:.3f},{s},{c}",
    ),
    "Deutsche Börse": (
        "start",
        "{u:%F}_BINS_XETR{u:%H}.csv",
        "ISIN,Mnemonic,SecurityDesc,SecurityType,Currency,SecurityID,Date,Time,StartPrice,MaxPrice,"
        "MinPrice,EndPrice,TradedVolume,NumberOfTrades",
        '"DE000{s}","{s}","A LS-,10","Common stock","EUR",2504166,'
        "{u:%F},{u:%H:%M},{o},{h},{l},{c},9,2",
        {"calendar": "XETR"},
    ),
    "yfinance": (
        "start",
        "{s}.csv",
        "Datetime,Open,High,Low,Close,Volume,Dividends,Stock Splits,Capital Gains",
        "{zoned},{o},{h},{l},{c},900,0.0,0.0,0.0",
    ),
}


@functools.cache
def clocks(t, zone):
    u = t.tz_localize(zone).tz_convert("UTC")
    seconds = (t - t.normalize()).total_seconds()
    return {
        "t": t,
        "u": u,
        "ns": u.value,
        "seconds": seconds,
        "ms": round(1000 * seconds),
        "utc_ms": round(1000 * (u - u.normalize()).total_seconds()),
        "broker": t + pd.Timedelta("7h"),
        "zoned": t.tz_localize(zone),
    }


def cells(own, kind, zone):
    frame = own.long("start" if kind in ("start", "opening quotes") else "end")
    if kind in ("ticks", "closes"):  # with a row at the open
        first = frame.groupby(["symbol", frame.timestamp.dt.date]).head(1)
        first = first.assign(timestamp=first.timestamp - pd.Timedelta("1min"), close=first.open)
        early = np.random.default_rng(0).integers(1, 40_000, len(frame)) * (kind == "ticks")
        frame["timestamp"] -= pd.to_timedelta(early, "ms")
        frame = pd.concat([first, frame]).sort_values(["symbol", "timestamp"])
    for n, (t, s, *prices, _) in enumerate(frame.itertuples(index=False)):
        row = dict(zip("ohlc", prices, strict=True))
        yield {
            **row,
            **{f"{name}4": round(price * 1e4) for name, price in row.items()},
            "n": n,
            **clocks(t, zone),
            "s": s,
            "x": "NP"[n % 2],
            "low": s.lower(),
            "b": round(row["c"] - 0.01, 4),
            "a": round(row["c"] + 0.01, 4),
            "c9": round(row["c"] * 1e9),
        }


@pytest.mark.parametrize("name", LAYOUTS)
def test_a_full_layout(name):
    kind, path, header, pattern, *options = LAYOUTS[name]
    own, zone = (XETRA, "Europe/Berlin") if name == "Deutsche Börse" else (US, ZONE)
    files = {}
    for row in cells(own, kind, zone):
        files.setdefault(path.format(**row), [header] * bool(header)).append(pattern.format(**row))
    for file, lines in files.items():
        Path("in", file).parent.mkdir(parents=True, exist_ok=True)
        if packed := file.endswith(".gz"):
            lines.append(f"END|{file[-11:-3]}|{len(lines) - 1}" + "|" * (header.count("|") - 2))
        data = "\n".join([*lines, ""]).encode()
        Path("in", file).write_bytes(gzip.compress(data) if packed else data)
    ds = read_prices("in", **dict(*options))
    if kind == "opening quotes":  # only a bar's last quote is read
        ds.returns[:, 0] = own.returns[:, 0]
    own.check(ds)
