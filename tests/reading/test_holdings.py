"""Files of weights and of members."""

import gzip
import json
import logging
import pickle
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr

import hfpanel
from hfpanel import DataWarning, HfpanelError
from hfpanel._reading.side.groups import read_groups
from hfpanel._reading.side.holdings import read_holdings
from hfpanel._reading.side.lists import read_labels

from ..questions.markets import DS as MARKET
from ..support import CASES, run_command

FOLDER = CASES.parent / "holdings"
NAMES = ["ALFA", "BRVO", "CHLY"]
DAYS = pd.to_datetime(["2024-03-13", "2024-03-14"])
RETURNS = np.random.default_rng(0).normal(0, 1e-3, (2, 390, 3))
DS = hfpanel.as_panel(RETURNS, asset=NAMES, day=DAYS).assign_attrs(tz="America/New_York")


def file(text):
    Path("book.csv").write_text(text.replace("/ ", "\n") + "\n")
    return Path("book.csv")


def weights_of(path, ds=DS, **options):
    """Each day's weights, from the portfolio's own returns."""
    book = ds.spot.portfolio(path, **options).fillna(0).values
    fits = [np.linalg.lstsq(x, y)[0] for x, y in zip(ds.returns.values, book, strict=True)]
    return [{k: v for k, v in zip(ds.asset.values, w.round(8), strict=True) if v} for w in fits]


def members_of(path, option="candidates"):
    found = read_labels(path, DS, option)
    return (
        [found] * 2 if isinstance(found, list) else [[*found.columns[found.loc[d]]] for d in DAYS]
    )


@pytest.mark.parametrize(
    ("name", "meant"), json.loads((FOLDER / "expected.json").read_text()).items()
)
def test_a_case(name, meant):
    assert (weights_of if isinstance(meant, dict) else members_of)(FOLDER / name)[-1] == meant


@pytest.mark.parametrize(
    ("text", "first", "second"),
    [
        ("ALFA,0.6/ BRVO,0.4", 0.6, 0.4),
        ("USD,0.1/ ALFA,0.6/ BRVO,0.4", 0.6, 0.4),
        ("My book/ ALFA,0.6/ BRVO,0.4", 0.6, 0.4),
        ("ALFA,BRVO/ 0.6,0.4", 0.6, 0.4),
        ("Titel;Gewicht in %/ ALFA;60,5/ BRVO;39,5", 0.605, 0.395),
        ("ticker;weight/ ALFA;1,250/ BRVO;-1,125", 1.25, -1.125),
        ("ticker;value;price/ ALFA;12.500;55,1/ BRVO;2.500;6", 12500, 2500),
        ('ticker,value/ ALFA,"12,500"/ BRVO,"2,500"', 12500, 2500),
        ('ticker,value/ ALFA,"$1,250.50"/ BRVO,"($2,500.00)"', 1250.5, -2500),
        ("ticker,weight (%)/ ALFA,60%/ BRVO,40%", 0.6, 0.4),
        ("ticker,% of Net Assets,Market Value/ ALFA,6,100/ BRVO,4,70", 0.06, 0.04),
        ("ticker,Weight (bps)/ ALFA,60/ BRVO,-40", 0.006, -0.004),
        ("ticker,Benchmark Weight,Weight,Active Weight/ ALFA,1,0.6,-0.4/ BRVO,0,0.4,0.4", 0.6, 0.4),
        ("ticker,Cost Basis,Price,Market Value/ ALFA,1,2,60/ BRVO,3,4,40", 60, 40),
        ("Symbol,Price,Mkt Val (Market Value)/ ALFA,1,$60/ BRVO,2,-$40", 60, -40),
        ("ticker,Shares,Last Price/ ALFA,10,6/ BRVO,-20,2", 60, -40),
        ("ticker,L/S,weight/ ALFA,L,0.6/ BRVO,S,0.4", 0.6, -0.4),
        ("ticker,book,weight/ ALFA,LONG,0.6/ BRVO,SHORT,-0.4", 0.6, -0.4),
        ("ticker,side,w/ ALFA,1,0.6/ BRVO,-1,0.4", 0.6, -0.4),
        ("ticker,position/ ALFA,0.6/ BRVO,0.4", 0.6, 0.4),
        (",ticker,x/ 0,ALFA,0.6/ 1,BRVO,0.4", 0.6, 0.4),
        ("ticker,weight/ ALFA,0.6/ ticker,weight/ BRVO,0.4/ ,1.0", 0.6, 0.4),
        ("ticker,name,weight/ ALFA,a,0.6/ BRVO,b,0.4/ -,Cash and other,0.1/ ZULU,z,0", 0.6, 0.4),
        ("ticker,weight/ ALFA,0.6/ BRVO,0.4/ Source: ours, unaudited", 0.6, 0.4),
        ("date,ticker,weight/ 12/19/2025,ALFA,0.6/ 12/19/2025,BRVO,0.4", 0.6, 0.4),
        ("ticker,Purchase Date,weight/ ALFA,2020-01-02,0.6/ BRVO,2024-03-14,0.4", 0.6, 0.4),
    ],
)
def test_fixed_weights(text, first, second):
    assert weights_of(file(text)) == [{"ALFA": first, "BRVO": second}] * 2


@pytest.mark.parametrize(
    "text",
    [
        "Rebalanced,ticker,weight/ 13.03.2024,ALFA,1/ 14.03.2024,BRVO,1",
        "ticker,weight,when/ BRVO,1,3/14/24/ ALFA,1,3/1/24",
        "ticker,date,weight/ ALFA,20240301,1/ BRVO,20240314,1",
        "date,ticker,weight/ 45364,ALFA,1/ 45365,BRVO,1",
        'date,ticker,weight/ "Mar 1, 2024",ALFA,1/ 14-Mar-2024,BRVO,1',
        "date,ticker,weight/ 2024-03-13T04:00:00Z,ALFA,1/ 2024-03-14T04:00:00Z,BRVO,1",
        "2024-03-13,ALFA,1/ 2024-03-14,BRVO,1",
        "Effective Date,ticker,weight/ 2024-03-13,ALFA,1/ 2024-03-14,BRVO,1",
        "ticker,weight,from,to/ ALFA,1,2024-01-02,2024-03-13/ BRVO,1,2024-03-14,",
        ",ALFA,BRVO,Cash/ 2024-03-13,1,,0/ 2024-03-14,,1,0.1",
        "ticker,2024-03-13,2024-03-14/ ALFA,1,0/ BRVO,,1",
    ],
)
def test_weights_by_day(text):
    assert weights_of(file(text)) == [{"ALFA": 1}, {"BRVO": 1}]


def test_a_date_with_only_cash_ends_the_holdings():
    path = file("date,ticker,weight/ 2024-03-13,ALFA,1/ 2024-03-14,CASH,1")
    assert weights_of(path) == [{"ALFA": 1}, {}]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("ticker,Shares/ ALFA,100/ BRVO,50", "quantities under 'Shares', which are no weights"),
        ("ticker,Position/ ALFA,100/ BRVO,-50", "quantities under 'Position'"),
        ("ticker,Contracts,Price/ ALFA,2,5000", "quantities under 'Contracts'"),
        ("ticker,Price/ ALFA,55.1/ BRVO,60.2", "numbers under 'Price', and no column that"),
        ("ticker,Old Weight,New Weight/ ALFA,1,2", "either could be the weights"),
        ("ticker,weight/ ALFA,/ BRVO,0.4", "'' where a number belongs, for ALFA"),
        ("ticker,weight/ ALFA,0.6/ ALFA,0.4", "repeats ALFA"),
        ("ticker,weight/ ALFA,0,6/ BRVO,0,4", "more cells than headings"),
        ("ticker;value/ ALFA;12,500/ BRVO;750", "could be a decimal mark or separate thousands"),
        ("ticker,side,weight/ ALFA,long,-0.6", "calls ALFA long, with a negative"),
        ("ticker,side,weight/ ALFA,flat,0.6", "'flat' under 'side'"),
        ("date,ticker,weight/ 03/01/2024,ALFA,1/ 03/04/2024,BRVO,1", "dates as 2024-03-01"),
        ("date,ticker,weight/ 2024-03-01,ALFA,1/ ,BRVO,1", "no date for BRVO"),
        ("date,ticker,weight/ 2024-03-01,ALFA,1/ soon,BRVO,1", "'soon' where a date belongs"),
        (
            "a,b,ticker,weight/ 2024-03-01,2024-03-04,ALFA,1/ 2024-03-05,2024-03-06,ALFA,1",
            "has dates under 'a', 'b'",
        ),
        ("ticker,weight/ ALFA LN,1", "names none of the panel's assets"),
        ("ticker,weight/ ALFA,0.6/ ,0.2/ BRVO,0.2", r"'\(no name\)', which the panel lacks"),
        ("ALPHA,0.25/ BRVO,-0.75", "'ALPHA', which the panel lacks. That is 25.0% .* 'ALFA'"),
        ("value,ticker/ weight,BRVO", "only in its headings"),
        ("", "is empty"),
    ],
)
def test_what_cannot_be_weights_is_refused(text, message):
    with pytest.raises(HfpanelError, match=message):
        DS.spot.portfolio(file(text))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("ticker,weight/ ALFA,6/ BRVO,4", "If they are in per cent"),
        ("ticker,weight %/ ALFA,0.6/ BRVO,0.4", "sum to only 1%"),
        ("ticker,value,ccy/ ALFA,60,USD/ BRVO,4000,JPY", "read as one currency"),
        (
            "date,ticker,weight/ 2024-03-14,ALFA,1/ 2024-03-15,BRVO,1",
            "nothing on the panel's first",
        ),
    ],
)
def test_doubts_are_warned_of(text, message):
    with pytest.warns(DataWarning, match=message):
        DS.spot.portfolio(file(text))


def test_unknown_holdings_may_be_dropped_and_all_is_said(caplog):
    path = file("ticker,Value/ ALFA,60/ BRVO,-20/ ZULU,20/ USD,5/ Total,65")
    with caplog.at_level(logging.INFO, "hfpanel"):
        assert weights_of(path, unknown="drop")[0] == {"ALFA": 60, "BRVO": -20}
    assert caplog.messages == [
        "Weights: from 'Value' of book.csv: 2 holdings, gross 80 and net 40. Left out: cash (USD); "
        "totals; ZULU, which the panel lacks (20.0% of the book)."
    ]
    with pytest.raises(HfpanelError, match="That is 50.0% of the book.*unknown='drop'"):
        DS.spot.portfolio({"ALFA": 1, "ZULU": -1})
    assert weights_of({"ALFA": 1, "ZULU": -1}, unknown="drop")[0] == {"ALFA": 1}


def test_a_fund_may_be_named_like_cash():
    ds = DS.assign_coords(asset=["ALFA", "USD", "NAME"])
    assert weights_of(file("name,weight/ USD,0.5/ NAME,0.1"), ds)[0] == {"USD": 0.5, "NAME": 0.1}
    assert weights_of(file("id,name,weight/ ALFA,a,0.9/ USD,USD CASH,0.1"), ds)[0] == {"ALFA": 0.9}


def test_a_spreadsheets_per_cent_is_divided_once():
    book = openpyxl.Workbook()
    for row in [["Ticker", "Weight (%)"], ["ALFA", 0.6], ["BRVO", 0.3]]:
        book.active.append(row)
    for cell in book.active["B"]:
        cell.number_format = "0.0%"
    book.save("book.xlsx")
    assert weights_of(Path("book.xlsx"))[0] == {"ALFA": 0.6, "BRVO": 0.3}


@pytest.mark.quick(first=1)
@pytest.mark.parametrize("read", [read_holdings, lambda path, ds: ds.spot.with_metadata(path)])
def test_side_files_keep_the_limit_on_compressed_input(read):
    Path("bomb.csv.gz").write_bytes(gzip.compress((b"ALFA," + b"1" * 10**5 + b"\n") * 700))
    with pytest.raises(HfpanelError, match="expands to more than"):
        read("bomb.csv.gz", DS)


@pytest.mark.parametrize(
    ("text", "first", "second"),
    [
        ("ALFA/ BRVO", "ALFA BRVO", "ALFA BRVO"),
        ("ALFA,BRVO", "ALFA BRVO", "ALFA BRVO"),
        ("Symbol/ ALFA/ ALFA", "ALFA", "ALFA"),
        ("ticker,In Index/ ALFA,yes/ BRVO,/ CHLY,No", "ALFA", "ALFA"),
        ("ticker,member/ ALFA,1.00E+00/ BRVO,0.00", "ALFA", "ALFA"),
        ("ticker,member/ ALFA,1/ BRVO,/ CHLY,NaN", "ALFA", "ALFA"),
        ("ticker,member/ ALFA,yes/ BRVO,n/a", "ALFA", "ALFA"),
        ("ticker,status/ ALFA,Active/ BRVO,Delisted", "ALFA", "ALFA"),
        ("ticker,excluded/ ALFA,FALSE/ BRVO,TRUE", "ALFA", "ALFA"),
        ("ticker,weight/ ALFA,1/ USD,0.1/ Total,1.1", "ALFA", "ALFA"),
        ("ticker,Date added/ ALFA,1957-03-04/ BRVO,2024-03-14", "ALFA", "ALFA BRVO"),
        ("ticker,start,ending/ ALFA,19900101,20240313/ BRVO,20240314,99991231", "ALFA", "BRVO"),
        ("ticker,added,removed/ ALFA,,2024-03-14/ BRVO,2024-03-14,", "ALFA", "BRVO"),
        ("ticker,from,to/ ALFA,2001-01-02,2002-01-02/ ALFA,2024-03-14,", "", "ALFA"),
        ("date,ticker/ 2024-03-01,ALFA/ 2024-03-14,BRVO", "ALFA", "BRVO"),
        ("date,ticker,member/ 2024-03-01,ALFA,1/ 2024-03-14,ALFA,0", "ALFA", ""),
        ("date,ALFA,BRVO/ 2024-03-13,True,False/ 2024-03-14,False,True", "ALFA", "BRVO"),
    ],
)
def test_members(text, first, second):
    assert members_of(file(text)) == [first.split(), second.split()]


def test_doubtful_lists():
    assert members_of(file("ticker,excluded/ ALFA,0/ BRVO,1"), "exclude")[0] == ["BRVO"]
    with pytest.warns(DataWarning, match="yes and no under 'is_etf', which was passed over"):
        members_of(file("ticker,is_etf/ ALFA,1/ BRVO,0"))
    with pytest.warns(DataWarning, match="names ZULU, which the panel lacks"):
        members_of(file("ALFA/ ZULU"))
    with pytest.raises(HfpanelError, match="lists changes under 'action'"):
        members_of(file("date,ticker,action/ 2024-03-01,ALFA,add/ 2024-03-04,ALFA,remove"))
    with pytest.raises(HfpanelError, match="'maybe' under 'member'"):
        members_of(file("ticker,member/ ALFA,yes/ BRVO,maybe"))


def test_a_path_stands_for_its_file_everywhere():
    Path("held.txt").write_text("0\n20\n")
    Path("by.csv").write_text("".join(f"{d:%F},FOMC\n" for d in MARKET.indexes["day"][::2]))
    ds, held, book = MARKET, Path("held.txt"), file("ticker,weight/ 0,0.5/ 20,0.5")
    y, names = ds.spot.portfolio({"0": 0.5, "20": 0.5}), ["0", "20"]
    found = ds.spot.drivers(book, "10:00", exclude=held, by=Path("by.csv"))
    by = np.tile(["FOMC", "other"], 15)
    xr.testing.assert_identical(found, ds.spot.drivers(y, "10:00", exclude=names, by=by))
    screened = ds.spot.screen(y, "10:00", exclude=names).selected
    assert hfpanel.screen(ds, book, "10:00", exclude=held).selected.equals(screened)
    stored = hfpanel.run(ds, Path("out.zarr"), y, "10:00", exclude=held, progress=False)
    np.testing.assert_array_equal(stored.selected, screened)
    assert pickle.loads(pickle.dumps(hfpanel.screen)) is hfpanel.screen
    with pytest.raises(HfpanelError, match="exclude names 'held.txt'"):
        ds.spot.screen(y, "10:00", exclude="held.txt")


def test_the_command_says_what_it_read_and_names_its_flag(capsys):
    hfpanel.write_panel(DS, "p.zarr")
    file("ticker,weight/ ALFA,0.75/ ZULU,0.25")
    ask = ["screen", "p.zarr", "--weights=book.csv", "--at=10:00", "--size=1"]
    assert run_command(*ask) == 1 and "give --unknown drop" in capsys.readouterr().err
    assert run_command(*ask, "--unknown=drop") == 0
    assert "1 holding, gross 0.75 and net 0.75" in capsys.readouterr().err


def _written(values, random, european, grouped):
    forms = ["-{}", "({})", "{}-", "\u2212{}"]
    form, swap = forms[random.integers(4)], str.maketrans(",.", ".," if european else ",.")
    texts = (f"{abs(x):{',' * grouped}.2f}".translate(swap) for x in values)
    return [form.format(text) if x < 0 else text for text, x in zip(texts, values, strict=True)]


@pytest.mark.quick(first=8)
@pytest.mark.parametrize("seed", range(150))
def test_random_holdings_in_random_layouts_are_read_back(seed):
    random = np.random.default_rng(seed)

    def pick(*choices):
        return choices[random.integers(len(choices))]

    dated, european, sided = random.random(3) < [0.5, 0.3, 0.3]
    days = DAYS if dated else DAYS[:1]
    heading, scale, size = pick(
        ("Weight", 1, 1), ("Weight (%)", 100, 25), ("% of NAV", 100, 25), ("Market Value", 1, 1e5)
    )
    rows = [
        (day, name, round(size * random.uniform(0.1, 1), 2) * pick(1, 1, -1))
        for day in days
        for name in ["ALFA", *random.permutation(NAMES[1:])[: random.integers(1, 3)]]
    ]
    meant = [{n: round(v / scale, 8) for d, n, v in rows if d == day} for day in days]
    rows += [(day, pick("USD", "Cash"), 0.02 * size) for day in days if random.random() < 0.4]
    when, names, values = zip(*(rows[i] for i in random.permutation(len(rows))), strict=True)
    shown = np.abs(values) if sided else values
    columns = {
        pick("Ticker", "symbol", "Asset"): names,
        heading: _written(shown, random, european, pick(0, 1)),
    }
    if sided:
        columns[pick("Side", "Long/Short")] = np.where(np.array(values) > 0, "Long", "Short")
    if dated:
        form = pick("%F", "%m/%d/%Y", "%d.%m.%Y", "%Y%m%d", "%d %b %Y", "%F 00:00:00")
        columns[pick("date", "As Of", "Position Date")] = [f"{day:{form}}" for day in when]
    extras = {
        "Name": [f"{name} Works, Inc." for name in names],
        "Price": _written(random.uniform(5, 2000, len(rows)), random, european, 1),
        "Volume": random.integers(1, 5000, len(rows)),
    }
    columns |= {name: each for name, each in extras.items() if random.random() < 0.5}
    frame = pd.DataFrame(columns)[random.permutation([*columns])]
    text = frame.to_csv(sep=pick(";", "\t", "|", ","), index=random.random() < 0.3)
    text = pick("", "Holdings of the fund\n\n") + text + pick("", "\nSubject to change.\n")
    data = text.replace("\n", pick("\n", "\r\n")).encode(pick("utf-8", "utf-8-sig", "utf-16"))
    kind = pick("csv", "csv", "gz", "xlsx", "parquet")
    path = Path(f"book.{kind}")
    if kind in ("csv", "gz"):
        path.write_bytes(gzip.compress(data) if kind == "gz" else data)
    else:
        frame = frame.assign(**{heading: shown}).drop(columns="Price", errors="ignore")
        (frame.to_excel if kind == "xlsx" else frame.to_parquet)(path)
    assert weights_of(path) == meant * (2 - dated)


def test_groups_are_chosen_by_their_heading():
    groups = read_groups(file("note,date,Event/ a,2024-03-13,FOMC"), DS)
    assert groups.tolist() == ["FOMC", "other"]
