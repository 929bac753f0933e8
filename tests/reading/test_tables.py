"""One rule for every small table: it is read right, or the cause is named."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hfpanel
from benchmarks import tables as study
from benchmarks.tables import PANEL, actions_of, events_of, held_of
from hfpanel import DataWarning, HfpanelError

from ..support import CASES, run_command
from .test_holdings import file

FOLDER = CASES.parent / "side-files"
EXPECTED = json.loads((FOLDER / "expected.json").read_text())
#: The others are read in silence, though a message would have been allowed.
SAID = {
    "actions-repeat-rounded.csv",
    "holdings-namesake-by-country-code.csv",
    *(name for name, case in EXPECTED.items() if case["means"] is None),
}


def book_of(path):
    from hfpanel._reading.side.holdings import read_holdings

    found = read_holdings(path, PANEL).weights
    last = found if isinstance(found, pd.Series) else found.iloc[-1]
    return last[last != 0].to_dict()


READERS = {
    "actions": actions_of,
    "events": events_of,
    "held": held_of,
    "holdings": book_of,
    "prices": hfpanel.read_prices,
}


@pytest.mark.parametrize("name", EXPECTED)
def test_a_case(name):
    case = EXPECTED[name]
    read = READERS[case["kind"]]
    if name in SAID:
        with pytest.raises((HfpanelError, DataWarning), match=case["or_says"]):
            read(FOLDER / name)
    elif case["kind"] == "prices":
        returns = read(FOLDER / name).returns
        for day, clock, asset, value in case["means"]:
            found = returns.sel(day=day, minute=pd.Timedelta(f"{clock}:00"), asset=asset)
            assert found.item() == pytest.approx(value, abs=1e-7)
    else:
        assert read(FOLDER / name) == case["means"]


@pytest.mark.quick(first=1)
@pytest.mark.parametrize("first", [0, 15, 30, 45])
@pytest.mark.parametrize("kind", study.KINDS)
def test_a_known_table_is_right_or_its_cause_is_named(kind, first):
    seeds = range(first, first + 15)
    outcomes = {seed: study.outcome(kind, seed, Path("a.csv")) for seed in seeds}
    assert {seed: each for seed, each in outcomes.items() if each in study.OUTCOMES[3:]} == {}
    assert sum(each.startswith("right") for each in outcomes.values()) >= 7


@pytest.mark.parametrize(
    ("read", "text", "columns", "means"),
    [
        (
            actions_of,
            "symbol,date,Betrag/ ALFA,2024-03-12,0.5",
            {"dividend": "Betrag"},
            [["ALFA", "2024-03-12", 1, 0.5]],
        ),
        (events_of, "date,A,B/ 2024-03-12,10:00,11:00", {"time": "B"}, ["2024-03-12 11:00"]),
        (
            held_of,
            "asset,A,B/ ALFA,5,-500/ BRVO,2,90",
            {"value": "B", "ignore": "A"},
            {"ALFA": -500, "BRVO": 90},
        ),
    ],
)
def test_a_refusal_shows_an_option_that_mends_it(read, text, columns, means):
    with pytest.raises(HfpanelError, match=r"hfpanel\.Table\(.*columns="):
        read(file(text))
    assert read(hfpanel.Table(file(text), columns=columns)) == means


def test_a_sheet_is_chosen_in_the_same_way_for_each_kind():
    with pd.ExcelWriter("two.xlsx") as book:
        for sheet, day in {"Old": "2024-03-12", "New": "2024-03-13"}.items():
            row = {"symbol": "ALFA", "date": day, "time": "10:00", "dividend": 0.5}
            pd.DataFrame([row]).to_excel(book, sheet_name=sheet, index=False)
    for read in (actions_of, events_of):
        with pytest.raises(DataWarning, match="the sheet 'New'"):
            read("two.xlsx")
    assert events_of(hfpanel.Table("two.xlsx", sheet="New")) == ["2024-03-13 10:00"]
    table = hfpanel.Table("two.xlsx", sheet="New", columns={"ignore": "time"})
    assert actions_of(table) == [["ALFA", "2024-03-13", 1, 0.5]]


def test_a_side_beside_a_position_makes_a_short():
    assert held_of(file("asset,position,side/ ALFA,9,short/ BRVO,4,long")) == {
        "ALFA": -9,
        "BRVO": 4,
    }


def test_accounts_in_blocks_are_added_by_value():
    header = "Symbol,Market Value,% of Account"
    text = f"Account 1/ {header}/ ALFA,600,60%/ BRVO,400,40%/ Account 2/ {header}/ ALFA,9000,100%"
    assert book_of(file(text)) == {"ALFA": 9600, "BRVO": 400}


def with_closes(closes):
    prices = (("day", "asset"), np.array(closes, float)[:, None])
    return PANEL.isel(asset=[0]).assign(first_price=prices, last_price=prices)


def test_a_dividend_in_cents_is_named_and_leaves_no_gap():
    ds = with_closes([100, 99.76, 99.76, 99.76, 99.76])
    with pytest.warns(DataWarning, match="not in cents"):
        gaps = ds.spot.overnight(file("symbol,date,dividend/ ALFA,2024-03-12,24"))
    assert abs(gaps).max() < 0.003
    gaps = ds.spot.overnight(file("symbol,date,dividend (cents)/ ALFA,2024-03-12,24"))
    assert abs(gaps).max() < 1e-12


@pytest.mark.parametrize(
    ("closes", "is_raw"), [([100, 99, 99, 24.75, 24.75], True), ([25] + [24.75] * 4, False)]
)
def test_yahoos_dividends_follow_the_splits_that_the_prices_show(closes, is_raw):
    text = "Ticker,Date,Dividends,Stock Splits/ ALFA,2024-03-12,0.25,0/ ALFA,2024-03-14,0,4"
    with pytest.warns(DataWarning, match="Yahoo" if is_raw else "do not show some splits"):
        gaps = with_closes(closes).spot.overnight(file(text))
    assert abs(gaps).max() < 1e-12


@pytest.mark.parametrize(
    ("kind", "name", "shown"),
    [
        ("actions", "actions-cash-amount.csv", "0.62"),
        ("events", "events-zone-in-a-title.csv", "2024-03-12 10:00"),
        ("held", "held-per-cent-of-account.csv", "-30000"),
    ],
)
def test_the_command_shows_how_each_kind_is_read(capsys, kind, name, shown):
    hfpanel.write_panel(PANEL, "panel.zarr")
    assert run_command("table", kind, FOLDER / name, "panel.zarr", "--format", "json") == 0
    found = json.loads(capsys.readouterr().out)
    assert shown in json.dumps(found["table"])
    assert any(column["role"] != "passed over" for column in found["columns"])


def half_hours(header, form="{time},{price}"):
    times = pd.date_range("2024-03-12 10:00", "2024-03-12 16:00", freq="30min")
    rows = [form.format(n=n, time=time, price=100 + n / 8) for n, time in enumerate(times, 1)]
    Path("ALFA.csv").write_text("\n".join([*header, *rows]))
    return "ALFA.csv"


@pytest.mark.parametrize(
    ("header", "form"),
    [("low,close", "{time},99.5,{price}"), ("time,low,close", "{n},{time},99.5,{price}")],
)
def test_row_names_have_no_heading(header, form):
    whole = hfpanel.read_prices(half_hours(["time,close"])).returns
    assert hfpanel.read_prices(half_hours([header], form)).returns.equals(whole)


def test_a_header_that_is_short_anywhere_else_is_named():
    with pytest.raises(DataWarning, match="3 headings over 4 columns"):
        hfpanel.read_prices(half_hours(["time,low,close"], "{time},101.5,99.5,{price}"))


def test_a_spoiled_first_row_is_named_without_a_header_too():
    with pytest.raises((HfpanelError, DataWarning), match="#VALUE!"):
        hfpanel.read_prices(half_hours(["2024-03-12 09:30:00,#VALUE!"]))


def test_a_total_is_no_position_and_wide_letters_are_a_ticker():
    assert held_of(file("asset,position/ \uff21LFA,9/ BRVO,4/ Total,13")) == {"ALFA": 9, "BRVO": 4}


def test_a_position_beside_a_price_alone_may_be_money_or_shares():
    path = file("asset,position,Last/ ALFA,-120,100/ CHLY,250,20")
    with pytest.warns(DataWarning, match="taken for money, but 'Last' is a price"):
        assert held_of(path) == {"ALFA": -120, "CHLY": 250}
    assert held_of(hfpanel.Table(path, columns={"position": 1})) == {"ALFA": -120, "CHLY": 250}
    assert held_of(hfpanel.Table(path, columns={"quantity": 1})) == {"ALFA": -12000, "CHLY": 5000}
