"""Columns that are parsed straight into their types are read as their text would be."""

import warnings
from unittest import mock

import pytest

from hfpanel import HfpanelError, read_prices

from ..market import M

ODD = {
    "close": ["N/A", "nan", "inf", "-1", "0", "4e1", " 40.1", "1,040.5", "40,1", "0x28", "forty"],
    "timestamp": [
        "2024-03-11",
        "2024-03-11 11:20",
        "2024-03-11T11:20:00",
        "2024-03-11 11:20:00.5",
        "2024-03-11 11:20:00.000000001",
        "2024-03-11 15:20:00Z",
        "2024-03-11 24:00:00",
        "2024-02-30 11:20:00",
        "9999-03-11 11:20:00",
        "",
    ],
    "date": ["2024-02-30", "20240311", "03/11/2024", "9999-03-11", ""],
    "time": ["11:20", "24:00:00", "11:19:60", "11:20:00.5", "11:20:00 AM", ""],
}


def outcome():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            found = read_prices("a.csv").returns.values.tobytes()
        except HfpanelError as error:
            found = str(error)
    return found, [str(each.message) for each in caught]


@pytest.mark.parametrize(("column", "cell"), [(k, cell) for k in ODD for cell in ODD[k]])
def test_an_odd_cell_far_below_the_head(column, cell):
    frame = M.bars("NA").astype(str)
    if column in ("date", "time"):
        frame[["date", "time"]] = frame.pop("timestamp").str.split(expand=True)
    frame.loc[499, column] = cell
    frame.to_csv("a.csv", index=False)
    with mock.patch("hfpanel._reading.observations.source.Source._expect_types") as untyped:
        as_text = outcome()
    assert untyped.called
    assert outcome() == as_text
