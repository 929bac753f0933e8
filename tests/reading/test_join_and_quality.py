"""Joining panels, attaching metadata, and looking for faults."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from hfpanel import DataWarning, HfpanelError, join, read_prices

from ..market import M
from ..support import make_panel, no_computing


def test_feeds_with_different_stamps_line_up():
    index = read_prices(M.bars("NA", "start").assign(symbol="NA"))
    ds = join(read_prices(M.wide().drop(columns="NA")), index)
    M.check(ds)
    assert "stamps" not in ds.attrs


def test_days_that_one_panel_lacks():
    ds = make_panel(4, 5)
    first, second = ds.isel(asset=[0, 1], day=[0, 1, 2]), ds.isel(asset=[2, 3, 4], day=[1, 2, 3])
    xr.testing.assert_equal(join(first, second, how="inner"), ds.isel(day=[1, 2]))
    ds.returns[3, :, :2] = ds.returns[0, :, 2:] = np.nan
    with no_computing():
        lazy = join(first.chunk(), second.chunk())
    xr.testing.assert_equal(lazy, ds)


def test_later_days_with_the_assets_in_another_order():
    ds = make_panel(4, 5)
    xr.testing.assert_equal(
        join(ds.isel(day=[0, 1]), ds.isel(day=[2, 3], asset=[4, 2, 0, 1, 3])), ds
    )


def test_panels_that_cannot_be_joined():
    ds = read_prices(M.wide())
    with pytest.raises(HfpanelError, match="both hold NA"):
        join(ds, ds.sel(asset=["NA"]))
    with pytest.raises(HfpanelError, match="390 bars.*78 bars"):
        join(ds, read_prices(M.wide().add_prefix("X"), every="5min"))
    with pytest.raises(HfpanelError, match="kind of return"):
        join(ds, read_prices(M.wide().add_prefix("X"), kind="simple"))


FACTS = pd.DataFrame(
    {"ticker": ["NA", "ZZZ", "000001", "BRK.B"], "cluster": ["007", "None", "NA", "A, B"]}
)


@pytest.mark.parametrize("name", ["a.csv", "b.csv", "a.xlsx", "a.parquet", None])
def test_metadata_is_matched_by_label_and_stays_text(name):
    FACTS.to_csv("a.csv", index=False)
    FACTS.rename(columns=str.title).to_csv("b.csv", index=False, sep=";", encoding="utf-16")
    FACTS.to_excel("a.xlsx", index=False)
    FACTS.to_parquet("a.parquet")
    ds = read_prices(M.wide(), metadata=name or FACTS.set_index("ticker"))
    assert list(ds.cluster.values) == ["NA", "A, B", "007"]
    assert ds.spot.screen("NA", 30, size=1).cluster.equals(ds.cluster)


def test_metadata_keep_numbers_code_pages_and_two_rows_of_headings():
    ds = read_prices(M.wide())
    rows = ["000001;Nestlé;1.200,5;0042;1;4", "BRK.B;平安;7;0043;2;5", "NA;x;;0044;3;6"]
    for header in (
        [";;Size;;Beta;", "Ticker;Name;Cap;Code;2023;2024"],
        ["Ticker;Name;Cap;Code;2023;2024", ";;EUR m;;;"],
        ["Ticker;Name;Size;;Beta;", ";;Cap;Code;2023;2024"],
    ):
        Path("a.csv").write_text("\n".join([*header, *rows]), "gb18030")
        found = ds.spot.with_metadata("a.csv", encoding="gb18030")
        np.testing.assert_array_equal(found.cap, [1200.5, 7, np.nan])
        assert (found.name[1], found.code[0], found["2024"].sum()) == ("平安", "0042", 15)
    M.wide().to_csv("b.csv")
    assert read_prices("b.csv", metadata="a.csv", encoding="gb18030").name[0] == "Nestlé"


def test_faulty_metadata():
    ds = read_prices(M.wide())
    with pytest.warns(DataWarning, match="no row for NA"):
        assert ds.spot.with_metadata(FACTS[1:]).cluster.sel(asset="NA") == ""
    with pytest.raises(HfpanelError, match="conflicting rows for NA"):
        ds.spot.with_metadata(pd.concat([FACTS, FACTS[:1].assign(cluster="other")]))
    with pytest.raises(HfpanelError, match="No column"):
        ds.spot.with_metadata(FACTS.assign(ticker=list("abcd")))
    Path("a.csv").write_text("ticker,name\nNA,Bank, Ltd\n")
    with pytest.raises(HfpanelError, match="needs quotes"):
        ds.spot.with_metadata("a.csv")


@pytest.mark.parametrize("lazy", [False, True])
def test_quality_finds_each_planted_fault_and_no_other(lazy):
    ds = make_panel(12, 30).drop_sel(day="2024-03-06").assign_attrs(calendar="XNYS")
    returns = ds.returns.values
    returns[..., 10] = np.roll(returns[..., 10], 1, axis=1)
    returns[..., 11] = np.roll(returns[..., 11], -1, axis=1)
    returns[..., 13] = -2 * returns[..., 12]
    returns[:, ::2, 14] = 0
    returns[:4, :, 15] = np.nan
    returns[:, ::39, 16] = 0.05
    returns[5, 210:] = np.nan
    found = (ds.chunk(day=4) if lazy else ds).spot.quality()

    def unusual(name, usual):
        values = found[name].to_series()
        return values[values != usual].to_dict()

    assert unusual("best_lag", 0) == {"A10": 1, "A11": -1}
    assert unusual("twin", "") == {"A12": "A13", "A13": "A12"}
    assert unusual("stale", 0) == {"A14": 0.5}
    assert unusual("days_present", 11) == {"A15": 7}
    assert unusual("bars", 390) == {ds.indexes["day"][5]: 210}
    assert found.truncated.sel(asset="A16").item() == pytest.approx(1 / 39, abs=0.003)
    assert found.truncated.median() < 0.005
    assert list(found.indexes["missing_day"]) == [pd.Timestamp("2024-03-06")]
