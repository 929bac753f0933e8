"""A book is returned in silence only if nothing in its file speaks against it."""

import gzip
import json
import logging
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import hfpanel
from benchmarks import holdings as study
from hfpanel import DataWarning, HfpanelError
from hfpanel._reading import limits
from hfpanel._reading.side.holdings import read_holdings

from ..support import CASES, run_command
from .test_holdings import DAYS, DS, file, members_of, weights_of

FOLDER = CASES.parent / "statements"
#: These are read, and say so, or are refused, though their book could be guessed.
SAID = ("index-weight.csv", "log-of-changes.csv")


@pytest.mark.parametrize(
    ("name", "case"), json.loads((FOLDER / "expected.json").read_text()).items()
)
def test_a_case(name, case):
    read = members_of if isinstance(case["means"], list) else weights_of
    if case["means"] is None or name in SAID:
        with pytest.raises((HfpanelError, DataWarning), match=case["or_says"]):
            read(FOLDER / name)
    else:
        assert read(FOLDER / name)[-1] == case["means"]


@pytest.mark.parametrize(
    ("text", "first", "second"),
    [
        # Dates that do not date the book.
        ("ticker,value,Next Review/ ALFA,60,2024-01-02/ BRVO,40,2024-03-14", 60, 40),
        ("ticker,value,Zork/ ALFA,60,2024-01-02/ BRVO,40,2024-03-14", 60, 40),
        ("ticker,weight,Date/ ALFA,0.6,2024-01-02/ BRVO,0.4,2024-03-14", 0.6, 0.4),
        ("ticker,Price,As Of,Shares/ ALFA,6,2024-03-11,10/ BRVO,4,2024-03-12,10", 60, 40),
        ("ticker,value,Last Date/ ALFA,60,2024-03-11/ BRVO,40,2024-03-12", 60, 40),
        ("time,ticker,value/ 2024-03-12 16:00:01,ALFA,60/ 2024-03-12 16:00:02,BRVO,40", 60, 40),
        (
            "As Of,ticker,value,Date/ 03/04/24,ALFA,60,2020-01-02/ 03/04/24,BRVO,40,2021-01-04",
            60,
            40,
        ),
        # Units, and amounts that bear each other out.
        ("ticker,weight/ ALFA,60/ BRVO,40", 0.6, 0.4),
        ("ticker,weight/ ALFA,130/ BRVO,-30", 1.3, -0.3),
        ("ticker,weight/ ALFA,3/ BRVO,-1", 3, -1),
        ("ticker,weight,value/ ALFA,0.6,600/ BRVO,0.4,-400", 0.6, -0.4),
        ("ticker,Index Weight,value/ ALFA,0.6,600/ BRVO,0.4,400", 0.6, 0.4),
        ("ticker,Target Weight,Current Weight/ ALFA,0.5,0.6/ BRVO,0.5,0.4", 0.6, 0.4),
        ("ticker,Contracts,Price,Multiplier/ ALFA,2,3,10/ BRVO,-1,4,100", 60, -400),
        ("ticker,Qty,Price,Value,Type/ ALFA,2,3,6,Stock/ BRVO,1,4,200,Future", 6, 200),
        ("Total,20/ ticker,value/ Total,20/ ALFA,60/ BRVO,-40", 60, -40),
        (
            "ticker,value/ ALFA,60/ BRVO,-40/ Total long,60/ Total short,40/ Gross total,100",
            60,
            -40,
        ),
        ("ticker,Shares,Price,ccy,Rate/ ALFA,10,6,USD,1/ BRVO,10,400,JPY,0.01", 60, 40),
        ("ticker,value/ ALFA,60/ BRVO,40/ ,100/ USD,5/ ,105", 60, 40),
        ("ticker,value/ ALFA,60/ BRVO,40/ Subtotal,100/ Total,200", 60, 40),
        # Sides.
        ("ticker,value,Cap/ ALFA,60,L/ BRVO,40,S", 60, 40),
        ("ticker,weight/ Long/ ALFA,0.6/ Short/ BRVO,0.4", 0.6, -0.4),
        ("Shorts/ ticker,value/ BRVO,40/ Longs/ ticker,value/ ALFA,60", 60, -40),
        ("ticker,value/ Sold short (4%)/ Energy/ ALFA,6/ Utilities/ BRVO,4", -6, -4),
        ("ticker,value/ Shorts/ BRVO,40/ Total shorts,40/ ALFA,60", 60, -40),
        ("Long/Short Fund/ ticker,value/ ALFA,60/ Short-Term Funds/ BRVO,40", 60, 40),
        ("ticker,value,is_long/ ALFA,60,1/ BRVO,40,0", 60, -40),
        ("ticker,value,Short?/ ALFA,60,/ BRVO,40,x", 60, -40),
        ("ticker,value,Type/ ALFA,60,Margin/ BRVO,40,Short", 60, -40),
        ("ticker,value,Term/ ALFA,60,Long/ BRVO,40,Short", 60, 40),
        ("ticker,name,value/ ALFA,Alfa Inc,60/ BRVO,Short Bravo ETF,40", 60, 40),
        ("ticker,side,value/ ALFA,long,70/ ALFA,short,10/ BRVO,short,40", 60, -40),
        # Accounts and lots.
        (
            "ticker,Acquired,value/ ALFA,2020-01-02,50/ ALFA,2021-01-04,10/ BRVO,2020-01-02,40",
            60,
            40,
        ),
        ("ticker,Lot,value/ ALFA,,60/ ALFA,1,50/ ALFA,2,10/ BRVO,,40", 60, 40),
        ("account,ticker,value/ A,ALFA,50/ B,ALFA,10/ All,ALFA,60/ A,BRVO,40", 60, 40),
        ("ticker,value,Type/ ALFA,50,Cash/ ALFA,10,Margin/ BRVO,40,Cash", 60, 40),
        (
            "Joint ...1/ Symbol,Value,% Of Account/ ALFA,50,100%/ Account Total,50,--/ "
            "Roth IRA ...2/ Symbol,Value,% Of Account/ ALFA,10,20%/ BRVO,40,80%",
            60,
            40,
        ),
        (
            "Account Number,Symbol,Shares,Total Value/ 1,ALFA,6,60/ 1,BRVO,4,40/ "
            "Account Number,Trade Date,Symbol,Shares,Net Amount/ 1,12/29/2022,CHLY,2,-20",
            60,
            40,
        ),
        # Currencies.
        ("ticker,value,ccy,FX Rate/ ALFA,60,USD,1/ BRVO,6000,JPY,150", 60, 40),
        ("ticker,Qty,Price,Value,ccy/ ALFA,10,6,60,USD/ BRVO,10,600,40,JPY", 60, 40),
        ("ticker,Qty,Price,Value,ccy/ ALFA,10,6,60,GBP/ BRVO,10,400,40,GBp", 60, 40),
        ("ticker,Qty,Price (p)/ ALFA,10,600/ BRVO,10,400", 60, 40),
        ("ticker,Value,Value (USD),ccy/ ALFA,60,60,USD/ BRVO,6000,40,JPY", 60, 40),
        # Other rows and columns.
        ("ticker,name,value/ ALFA,a,60/ BRVO,b,40/ NOK,Norwegian krone,5", 60, 40),
        ("ticker,name,value/ ALFA,a,60/ BRVO,b,40/ SPAXX**,HELD IN MONEY MARKET,5", 60, 40),
        ("Fund,CHLY/ Name,Ticker,Value/ a,ALFA,60/ b,BRVO,40", 60, 40),
        ("ticker,value,Country,Exchange/ ALFA,60,US,NYSE/ BRVO,40,United Kingdom,NYSE", 60, 40),
        ("ticker,value,Sector,Rating,Rank/ ALFA,60,Oil,Buy,2/ BRVO,40,Mines,Sell,1", 60, 40),
        ("ticker,value,Zork/ ALFA,60,Alfa Works/ BRVO,40,Bravo Foods", 60, 40),
    ],
)
def test_what_is_understood_is_applied(text, first, second):
    assert weights_of(file(text)) == [{"ALFA": first, "BRVO": second}] * 2


@pytest.mark.parametrize(
    "text",
    [
        "date,ticker,weight/ 2024-03-12 16:00,ALFA,1/ 2024-03-13 16:00,BRVO,1",
        "date,ticker,weight/ 2024-03-12T20:00Z,ALFA,1/ 2024-03-13T20:00Z,BRVO,1",
        "date,ticker,weight/ 2024-03-13 09:30,ALFA,1/ 2024-03-14 07:00,BRVO,1",
        "date,time,ticker,weight/ 2024-03-12,16:00,ALFA,1/ 2024-03-13,16:00,BRVO,1",
        "EOD date,ticker,weight/ 2024-03-12,ALFA,1/ 2024-03-13,BRVO,1",
        ",ALFA,BRVO/ 2024-03-12 12:00,0,5/ 2024-03-12 16:00,1,0/ 2024-03-13 16:00,0,1",
        "Zork,ticker,weight/ 2024-03-13,ALFA,1/ 2024-03-14,BRVO,1",
    ],
)
def test_a_book_holds_from_the_first_open_after_its_stamp(text):
    assert weights_of(file(text)) == [{"ALFA": 1}, {"BRVO": 1}]


@pytest.mark.parametrize(
    "text",
    [
        "month,ticker,value/ Feb 2024,ALFA,5/ March 2024,BRVO,1",
        "period,ticker,value/ 202402,ALFA,5/ 202403,BRVO,1",
        "year,month,ticker,value/ 2024,2,ALFA,5/ 2024,3,BRVO,1",
        "year,ticker,value/ 2023,ALFA,5/ 2024,BRVO,1",
        "quarter,ticker,value/ 2023Q4,ALFA,5/ 2024Q1,BRVO,1/ 2024Q2,CHLY,1",
        "ticker,2024-02,2024-03/ ALFA,5,/ BRVO,,1",
        "month,ALFA,BRVO/ 2024-02,5,0/ 2024-03,0,1",
    ],
)
def test_a_month_holds_from_its_first_day(text):
    assert weights_of(file(text)) == [{"BRVO": 1}] * 2


@pytest.mark.parametrize(
    ("text", "says"),
    [
        (
            "date,ticker,value/ 2024-01-02,ALFA,6/ 2024-02-01,BRVO,4/ 2024-03-01,CHLY,4",
            "'date' were",
        ),
        (
            "Zork,ticker,weight/ 2021-06-15,ALFA,0.4/ 2021-06-15,BRVO,0.3/ 2022-06-15,ALFA,0.2/ "
            "2022-06-15,BRVO,0.1",
            "repeats ALFA, BRVO",
        ),
        ("ticker,weight,value/ ALFA,0.5,100/ BRVO,0.5,900", "'weight' is not in proportion"),
        ("ticker,Qty,Price,Value/ ALFA,10,6,60/ BRVO,10,4,90", "'Value' is not in proportion"),
        ("ticker,Qty,Value/ ALFA,10,-60/ BRVO,-10,40", "'Qty' gives ALFA, BRVO another sign"),
        ("ticker,value/ ALFA,60/ BRVO,40/ Total,20", "'Total' was left out.*20 is no sum"),
        ("ticker,value/ ALFA,60/ SUM,25/ BRVO,40", "'SUM' was left out"),
        ("ticker,value/ ALFA,40/ SUM,30/ BRVO,30", "'SUM' was left out"),
        ("ticker,weight/ ALFA,0.5/ SUM,0.5", "'SUM' was left out"),
        ("ticker,name,value/ ALFA,a,6/ CASH,Pathward Financial,4", "CASH was left out as cash"),
        ("ticker,weight/ ALFA,0.5/ BRVO,0.3/ * BRVO is a short position", "speaks of short"),
        ("Short positions on 12 March/ ticker,value/ BRVO,40", "speaks of short"),
        ("ticker,value,Signal/ ALFA,60,1/ BRVO,40,-1", "'Signal' has"),
        ("ticker,Amount,Price/ ALFA,100,50/ BRVO,50,60", "'Amount' was read as money"),
        ("ticker,Weight/ ALFA,2.5/ BRVO,1.5", "If they are in per cent"),
        ("ticker,value,Notional/ ALFA,60,60/ BRVO,0,3000", "BRVO has no value"),
        ("ticker,Index Weight,Shares/ ALFA,0.5,100/ BRVO,0.5,1", "'Index Weight' may not"),
        ("week,ticker,weight/ 2024-W10,ALFA,1/ 2024-W11,BRVO,1", "'week' has"),
        ("Date,ticker,Qty,Price/ 2024-01-02,ALFA,9,5/ 2024-02-01,BRVO,5,6", "'Date' were taken"),
        (
            "Trade Date,ticker,Qty,Price/ 2024-01-02,ALFA,9,5/ 2024-02-01,ALFA,5,6/ "
            "2024-02-02,BRVO,1,1",
            "what was paid",
        ),
        ("ticker,value,Instrument/ ALFA,60,Stock/ BRVO,40,Put Option", "'put option on BRVO'"),
        ("ticker,value,Zork/ ALFA,60,NYSE/ BRVO,40,Xetra", "BRVO listed at Xetra"),
        ("ticker,value,Leg/ ALFA,60,receive/ BRVO,40,pay", "'Leg' has 'receive', 'pay'"),
        ("ticker,value,Borrowed/ ALFA,60,0/ BRVO,40,1", "'Borrowed' has"),
        ("ticker,value,Status/ ALFA,60,Open/ BRVO,40,Closed", "'Status' has 'Closed'"),
        ("ticker,value,Notes/ ALFA,60,/ BRVO,40,we are short here", "'Notes' has"),
        ("ticker,value,Antal/ ALFA,60,10/ BRVO,40,-5", "'Antal' has"),
        ("ticker,Qty,Price,Faktor/ ALFA,10,6,1/ BRVO,1,4,100", "'Faktor' has"),
        ("ticker,Antal/ ALFA,100/ BRVO,50", "'Antal' is not known"),
        ("ticker,value/ Kupione/ ALFA,60/ Sprzedane/ BRVO,40", "the line 'Kupione', 'Sprzedane'"),
        ("ticker,value/ Sprzedane/ ALFA,60/ BRVO,40", "the line 'Sprzedane'"),
        ("ticker,value,Zork/ ALFA,60,-1/ BRVO,40,-1", "'Zork' has '-1'"),
        ("ticker,value,Borrowed/ ALFA,60,Y/ BRVO,40,Y", "'Borrowed' has 'Y'"),
        ("ticker,value/ ALFA,60/ Watchlist/ BRVO,40", "'Watchlist'"),
        ("ticker,value/ ALFA,60/ ZULU/ BRVO,40", "'ZULU'"),
        ("ticker,value/ ALFA,60/ BRVO,40/ ZULU,n/a", "where a number belongs, for ZULU"),
        ("ticker,value,Zork/ ALFA,60,USD/ BRVO,40,EUR", "'Zork' names EUR, USD"),
        ("ticker,value/ ALFA,$60/ BRVO,€40", "its cells name EUR, USD"),
        ("ticker,value,ccy,FX Rate/ ALFA,60,USD,1/ BRVO,40,EUR,1.09", "one currency"),
        ("ticker,value,ccy/ ALFA,60,GBP/ BRVO,4000,GBX", "read as pence"),
        ("account,ticker,weight/ A,ALFA,1/ B,BRVO,0.5/ B,CHLY,0.5", "of each account"),
        ("fund,ticker,value/ A,ALFA,1/ B,ALFA,2", "'fund' names A, B"),
        ("ticker,Lot,value/ ALFA,,70/ ALFA,1,50/ ALFA,2,10", "repeats ALFA"),
        ("ticker,value,level/ ALFA,70,summary/ ALFA,50,lot", "do not add up"),
        ("date,ticker,side,value/ 2024-03-01,ALFA,buy,6/ 2024-03-04,ALFA,sell,6", "trades"),
        ("ticker,value,Type/ ALFA,60,Cash/ ZULU,40,Cash", "'ZULU', which the panel lacks"),
        ("ticker,value,Class/ ALFA,60,STK/ BRVO,40,OPT", "'opt on BRVO'"),
        ("ticker,value,Strike/ ALFA,60,/ BRVO,40,55", "'option on BRVO'"),
        ("ticker,name,value/ ALFA,Alfa,60/ BRVO,BRVO 03/15/24 50 P,40", "50 p on BRVO"),
        ("ticker,value/ ALFA,60/ Options/ BRVO,40", "'options on BRVO'"),
        ("ticker,value,Class,Maturity/ ALFA,60,Equity,/ BRVO,4,Bond,2030-01-02", "'bond on BRVO'"),
        ("ticker,value,Country,Currency/ ALFA,60,US,USD/ BRVO,40,France,EUR", "listed at France"),
        ("ticker,value,Exchange/ ALFA,60,NYSE/ BRVO,40,Zork", "listed on 'Zork'"),
        ("ticker,value/ ALFA,60/ BRVO.L,40/ CHLY LN Equity,5", "'BRVO.L', 'CHLY LN Equity'"),
        ("Long,Weight,Short,Size/ ALFA,0.5,BRVO,0.3", "'Short' names assets too"),
        ("ticker,value/ ALFA,60/ Symbol,Contracts,Notional/ ESH4,2,500", "may hold positions too"),
        ("Papier,Zork/ Stocks/ ZULU,0.5/ Funds/ ALFA,0.5", "'ZULU', which the panel lacks"),
    ],
)
def test_what_speaks_against_a_book_is_named(text, says):
    with pytest.raises((HfpanelError, DataWarning), match=f"{says}.*hfpanel holdings FILE"):
        DS.spot.portfolio(file(text))


def test_a_country_alone_is_a_doubt_only_among_strangers():
    text = "ticker,value,Country/ ALFA,60,US/ BRVO,4,IN/ ZULU,9,IN/ YANK,9,IN"
    with pytest.warns(DataWarning, match="puts BRVO abroad"):
        DS.spot.portfolio(file(text), unknown="drop")


def test_a_long_head_of_unknown_holdings_is_counted():
    rows = "".join(f"Z{i},1/ " for i in range(300))
    with pytest.raises(HfpanelError, match="That is 75.0% of the book"):
        DS.spot.portfolio(file(f"ticker,value/ {rows}ALFA,100"))


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        *((each, "BRK.B") for each in ("brk.b", "BRK-B", "BRK/B", "BRKB", "BRK B", "BRKb.N")),
        ("BRK/B US Equity", "BRK.B"),
        *((each, "GOOG.L") for each in ("GOOGL", "GOOGL.O", "NASDAQ:GOOGL")),
        ("GOOG UW", "GOOG"),
        ("cost", "COST"),
        *((each, None) for each in ("BP.L", "BP LN", "LSE:BP", "BRK", "A/B")),
    ],
)
def test_a_label_is_matched_where_exactly_one_asset_fits(written, meant, caplog):
    names = ["ALFA", "BRK.B", "GOOG", "GOOG.L", "BP", "BPL", "COST", "AB", "A.B"]
    ds = hfpanel.as_panel(np.zeros((1, 390, len(names))), asset=names, day=DAYS[:1])
    with caplog.at_level(logging.INFO, "hfpanel"):
        found = read_holdings(file(f"ticker,weight/ ALFA,0.5/ {written},0.5"), ds, "drop").weights
    assert list(found.index) == ["ALFA", *[meant] * bool(meant)]
    assert (f"Read {written} as {meant}" if meant else f"{written}, which") in caplog.text


def test_a_listing_is_at_home_in_its_own_markets_panel():
    ds = DS.assign_attrs(tz="Europe/London")
    assert weights_of(file("ticker,w/ ALFA.L,0.6/ BRVO LN,0.4"), ds)[0] == {
        "ALFA": 0.6,
        "BRVO": 0.4,
    }
    with pytest.raises(HfpanelError, match="'BRVO US'"):
        ds.spot.portfolio(file("ticker,w/ ALFA.L,0.6/ BRVO US,0.4"))


def workbook(**sheets):
    with pd.ExcelWriter("book.xlsx") as writer:
        for name, rows in sheets.items():
            pd.DataFrame(rows).to_excel(writer, sheet_name=name, index=False)
    return Path("book.xlsx")


def test_every_sheet_is_accounted_for():
    one = {"ticker": ["ALFA"], "value": [60]}
    other = {"ticker": ["BRVO"], "value": [40]}
    cover = {"note": ["Our fund"]}
    assert weights_of(workbook(Cover=cover, Book=one, Trades=other))[0] == {"ALFA": 60}
    assert weights_of(workbook(Shorts=other, Longs=one))[0] == {"ALFA": 60, "BRVO": -40}
    with pytest.warns(DataWarning, match="the sheet 'April' may hold positions too"):
        DS.spot.portfolio(path := workbook(March=one, April=other))
    assert weights_of(path, sheet="April")[0] == {"BRVO": 40}


@pytest.mark.parametrize(
    ("text", "options", "second"),
    [
        ("ticker,weight,value/ ALFA,0.5,60/ BRVO,0.5,40", {"columns": {"value": "value"}}, 40),
        (
            "ticker,weight,value/ ALFA,60,1/ BRVO,40,1",
            {"columns": {"weight": 1}, "units": "decimal"},
            40,
        ),
        ("a,b,c/ ALFA,10,6/ BRVO,10,4", {"columns": {"quantity": "b", "price": "c"}}, 40),
        (
            "ALFA,x,6000/ BRVO,y,4000",
            {"columns": ["asset", None, "weight"], "units": "percent"},
            40,
        ),
        ("ticker,value,Leg/ ALFA,60,a/ BRVO,40,b", {"columns": {"ignore": ["Leg"]}}, 40),
        ("ticker,value,Zork/ ALFA,60,1/ BRVO,40,-1", {"columns": {"side": "Zork"}}, -40),
        ("ticker,value,k/ ALFA,50,a/ ALFA,10,b/ BRVO,40,a", {"columns": {"account": "k"}}, 40),
        ("ticker,value,r/ ALFA,60,1/ BRVO,32,1.25", {"columns": {"rate": "r"}}, 40),
        (
            "date,ticker,value/ 2024-03-13,ALFA,60/ 2024-03-14,BRVO,40",
            {"columns": {"date": None}},
            40,
        ),
        ("ticker,value,Venue/ ALFA,60,NYSE/ BRVO,40,Xetra", {"columns": {"ignore": "Venue"}}, 40),
        (
            "ticker,hedge,value/ CHLY,ALFA,60/ CHLY,BRVO,40",
            {"columns": {"asset": "hedge", "ignore": 0}},
            40,
        ),
    ],
)
def test_the_user_has_the_last_word(text, options, second):
    assert weights_of(file(text), **options) == [{"ALFA": 60, "BRVO": second}] * 2


def test_choices_that_cannot_apply_are_refused():
    path = file("ticker,value/ ALFA,60")
    for options, says in [
        ({"columns": {"value": "valeu"}}, "Did you mean 'value'"),
        ({"columns": {"wieght": "value"}}, "Did you mean 'weight'"),
        ({"columns": {"value": "ticker"}}, "'ALFA' where a number belongs"),
        ({"units": "%"}, "Unknown units"),
        ({"sheet": "A"}, "no workbook"),
    ]:
        with pytest.raises(HfpanelError, match=says):
            DS.spot.portfolio(path, **options)
    with pytest.raises(HfpanelError, match="describe a file"):
        DS.spot.portfolio({"ALFA": 1}, units="percent")


def test_the_command_shows_each_column_and_each_row_left_out(capsys):
    hfpanel.write_panel(DS, "p.zarr")
    file("Titel,Antal,Note/ ALFA,60,x/ ZULU,20,y/ BRVO,20,z/ USD,5,/ Total,105,")
    assert run_command("holdings", "book.csv", "p.zarr") == 1
    shown = capsys.readouterr()
    lines = [" ".join(line.split()) for line in shown.out.splitlines()]
    assert {"Antal 60 weight the only numbers", "Note x passed over"} <= set(lines)
    assert {"ZULU not in the panel 20.00%", "USD cash 5.00%"} <= set(lines)
    assert "--unknown drop" in shown.err and "--weights-columns and --weights-units" in shown.err
    flags = ["--unknown=drop", "--weights-columns=weight=Antal", "--weights-units=percent"]
    assert run_command("holdings", "book.csv", "p.zarr", *flags, "--format=json") == 0
    found = json.loads(capsys.readouterr().out)
    assert found["table"] == [{"asset": "ALFA", "weight": 0.6}, {"asset": "BRVO", "weight": 0.2}]
    assert not found["warnings"]
    assert run_command("holdings", "book.csv", "p.zarr", "--list", "--format=csv") == 0
    assert capsys.readouterr().out.replace('"', "").split() == ["asset", "ALFA", "BRVO"]
    ask = ["screen", "p.zarr", "--weights=book.csv", "--at=10:00", "--size=1"]
    assert run_command(*ask, *flags) == 0
    assert "gross 0.8 and net 0.8" in capsys.readouterr().err


BOOKS = pd.DataFrame({"ALFA": [0.1 / 3, 0.0], "BRVO": [np.nan, -1e-7]}, DAYS.rename("date"))


@pytest.mark.parametrize(
    "given",
    [
        BOOKS.tz_localize("America/New_York"),
        BOOKS.tz_localize("UTC"),
        BOOKS.set_axis(DAYS - pd.Timedelta("8h")),
        BOOKS.set_axis(DAYS.strftime("%F")),
        BOOKS.assign(cash=0.5),
        BOOKS.rename(columns=str.lower),
        BOOKS.stack(),
        BOOKS.stack().swaplevel().rename("weight"),
        BOOKS.stack().dropna().rename_axis(["date", "ticker"]).rename("weight").reset_index(),
    ],
)
def test_a_pandas_object_reads_as_its_csv_does(given):
    xr.testing.assert_equal(DS.spot.portfolio(given), DS.spot.portfolio(BOOKS))


def test_a_series_may_hold_cash_and_a_mask_may_be_zoned():
    assert weights_of(pd.Series({"ALFA": 60, "Cash": 40}))[0] == {"ALFA": 60}
    mask = (BOOKS.fillna(0) != 0).tz_localize("America/New_York")
    result = DS.spot.screen("CHLY", "10:00", size=1, candidates=mask)
    assert result.eligible.values.tolist() == [[True, False, False], [False, True, False]]


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("ZULU/ YANK/ ALFA", "names ZULU, YANK, which"),
        ("zulu/ alfa", "names zulu, which"),
        ("ticker,name/ ALFA,a/ Removed,/ BRVO,b", "the line 'Removed'"),
        ("ZULU,Zulu Inc/ ALFA,Alfa Inc", "names ZULU, which"),
        ("ticker/ ALFA/ NOK/ SUMO", "names NOK, SUMO, which"),
        ("ticker,Exchange/ ALFA,NYSE/ BRVO,Xetra", "BRVO listed at Xetra"),
        ("date,added,removed/ 2024-01-02,ALFA,BRVO/ 2024-02-01,CHLY,", "lists changes"),
        ("ticker,date/ ALFA,2020-01-02/ BRVO,2021-01-04/ CHLY,2022-01-03", "dates under 'date'"),
    ],
)
def test_what_speaks_against_a_list_is_named(text, says):
    with pytest.raises((HfpanelError, DataWarning), match=says):
        members_of(file(text))


@pytest.mark.parametrize(
    "text",
    [
        "My list/ alfa/ BRVO US Equity",
        "ALFA BRVO",
        "date,members/ 2024-01-02,\"['ALFA', 'BRVO']\"",
        "ticker,Ex-Date/ ALFA,2024-01-02/ BRVO,2024-02-01",
    ],
)
def test_lists_in_other_forms(text):
    assert members_of(file(text)) == [["ALFA", "BRVO"]] * 2


@pytest.mark.quick(first=1)
@pytest.mark.parametrize("first", range(0, 120, 20))
def test_a_known_book_among_ordinary_things_is_right_or_its_cause_is_named(first):
    outcomes = {seed: study.outcome(seed, Path("a.csv")) for seed in range(first, first + 20)}
    assert {seed: each for seed, each in outcomes.items() if each in study.OUTCOMES[3:]} == {}
    assert sum(each == "right" for each in outcomes.values()) >= 10


def test_too_many_cells_are_refused_before_they_are_kept(monkeypatch):
    monkeypatch.setattr(limits, "MOST_SIDE_CELLS", 5)
    with pytest.raises(HfpanelError, match="has over 5 cells"):
        DS.spot.portfolio(file("ticker,value/ ALFA,60/ BRVO,40"))


@pytest.mark.skipif(sys.platform != "linux", reason="ulimit is Linux's")
@pytest.mark.slow
@pytest.mark.parametrize(
    ("rows", "says"), [(300_000, "of memory"), (1_100_000, "20,000,000 cells")]
)
def test_a_large_gzip_is_refused_under_a_cap_on_memory(rows, says):
    random = np.random.default_rng(0)
    block = (
        pd.DataFrame(random.integers(10, 99, (10_000, 19)))
        .assign(a="ALFA")
        .to_csv(header=False, index=False)
    )
    Path("a.csv.gz").write_bytes(gzip.compress(block.encode(), 1) * (rows // 10_000))
    hfpanel.write_panel(DS, "p.zarr")
    code = (
        "import hfpanel, pathlib, psutil, resource; ds = hfpanel.open_panel('p.zarr').compute()\n"
        "resource.setrlimit(resource.RLIMIT_AS, [psutil.Process().memory_info().vms + 2**29] * 2)\n"
        "try: ds.spot.portfolio(pathlib.Path('a.csv.gz'))\n"
        "except hfpanel.HfpanelError as error: print(error)"
    )
    assert says in subprocess.check_output([sys.executable, "-c", code], text=True)
