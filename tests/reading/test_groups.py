"""Files that sort the days into groups."""

from pathlib import Path

import pytest

from hfpanel import DataWarning, HfpanelError
from hfpanel._reading.side.groups import read_groups

from ..questions.markets import DS


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2024-01-09\n2024-01-10\n", ["other", "listed", "listed"]),
        ("Meetings\n\nwhat;date\nFOMC;2024-01-08\n;2024-01-09\n", ["FOMC", "other", "other"]),
        ("date,what\n01/09/2024,FOMC\n", "Write the dates as 2024-03-01"),
        ("date,what\n01/09/2024,FOMC\n1/31/2024,FOMC\nSource: ours\n", ["other", "FOMC", "other"]),
        (",day,what\n0,20240108,CPI\n1,20240110,CPI\n", ["CPI", "other", "CPI"]),
        ("start,end\n2024-01-08,2024-01-09\n", ["listed", "listed", "other"]),
        (
            "regime,from,to\ncalm,2023-01-02,2024-01-08\nwild,2024-01-09,\n",
            ["calm", "wild", "wild"],
        ),
        ("days,what\n2024-01-08 to 2024-01-09,CPI\n2024-01-10,FOMC\n", ["CPI", "CPI", "FOMC"]),
        ("2024-01-09/2024-01-12,CPI\n", ["other", "CPI", "CPI"]),
        ("start,what\n2023-06-01,calm\n2024-01-10,wild\n", ["calm", "calm", "wild"]),
        ("month,what\n2024-01,calm\n2024-02,wild\n", ["calm", "calm", "calm"]),
        ("start,end,what\n2024-01-08,2024-01-09,a\n2024-01-09,2024-01-10,b\n", "two labels"),
        ("start,end\n2024-01-10,2024-01-08\n", "comes before its start"),
        ("date,released\n2024-01-08,2024-01-10\n", "'released' has '2024-01-10'"),
        ("date,what\n01/08/2024,CPI\n2024-01-09,FOMC\n", "01/08/2024"),
        ("date,what\n2024-01-09,FOMC\n2024-01-09,CPI\n", "two labels"),
        ("date,what,more\n2024-01-09,FOMC,1\n", "only one can be the group"),
        ("date,what\n2023-01-09,FOMC\n", "none of the panel's days"),
    ],
)
def test_a_file_of_dates_and_labels(text, expected):
    Path("by.csv").write_text(text)
    if isinstance(expected, list):
        assert list(read_groups("by.csv", DS)[:3]) == expected
    else:
        with pytest.raises((HfpanelError, DataWarning), match=expected):
            read_groups("by.csv", DS)
