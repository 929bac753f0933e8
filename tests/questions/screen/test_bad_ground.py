"""Outages, relabelled bars, unfinished files and wrong panels give no confident answer."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import hfpanel
from hfpanel import DataWarning, HfpanelError

from ...market import market
from ...support import make_panel, run_command

WIDE = market(days=["2024-03-12", "2024-03-13"], assets=[f"S{j}" for j in range(12)]).wide()
PANEL = make_panel(4)


def statuses(ds, at="10:00", response="S0", **options):
    return ds.spot.screen(response, at, size=2, **options).status.values[:, 0].tolist()


@pytest.mark.parametrize("hole", [("10:20", "11:05"), ("09:30", "10:59")])
@pytest.mark.parametrize("assets", [3, 12])
def test_an_outage_that_touches_the_windows(hole, assets, capsys):
    frame = WIDE.iloc[:, :assets].drop(WIDE.loc[slice(*(f"2024-03-13 {t}" for t in hole))].index)
    ds = hfpanel.read_prices(frame, stamps="end")
    assert statuses(ds) == statuses(ds, "11:30", direction="backward") == [1, 7]
    assert statuses(ds, gaps="screen", windows=[155]) == statuses(ds, "11:30") == [1, 1]
    assert "feed was silent" in ds.spot.screen("S0", "10:00", size=2).spot.left_out().reason[0]
    frame.to_csv("a.csv")
    run_command("check", "a.csv", "--stamps", "end")
    assert "Outages of the feed: 2024-03-13 (" in capsys.readouterr().out


def test_an_outage_of_one_of_two_feeds():
    ds = make_panel(3, 120)
    ds.returns[1, 50:95, 2:] = 0
    ds.returns[2, 50:95, 0] = 0
    assert statuses(ds, response="A00") == [1, 7, 7]


@pytest.mark.filterwarnings("ignore:Prices are stale")
@given(st.integers(0, 10**6), st.integers(3, 12), st.floats(0.05, 0.9), st.booleans())
def test_a_small_panels_quiet_minutes_are_no_outage(seed, assets, rate, together):
    random, ds = np.random.default_rng(seed), make_panel(8, 12).isel(asset=slice(assets))
    lull = rate * (1 - 0.7 * np.sin(np.linspace(0, np.pi, 390)))[:, None]
    ds = ds.where(
        random.random((8, 390, 1 if together else assets)) < lull + 0 * ds.returns.values, 0
    )
    assert 7 not in statuses(ds, "11:00", "A00")
    assert not ds.spot.quality().outage_bars.any()


@pytest.mark.filterwarnings("ignore:Prices are stale")
@given(
    st.integers(0, 10**6), st.integers(120, 380), st.sampled_from([0, 1, 3, 20, 38]), st.booleans()
)
def test_a_backward_screen_of_a_file_never_depends_on_its_later_rows(seed, bar, silence, skip):
    random, now = np.random.default_rng(seed), WIDE.index[391 + bar]
    frame = WIDE.round(1).mask(random.random(WIDE.shape) < np.linspace(0, 0.8, 12))
    frame = frame.drop(WIDE.index[392 + bar - silence : 392 + bar])
    frame.loc[:now, "S5"] = np.nan  # it first trades after the target
    options = {"direction": "backward", "size": 2, "gaps": "skip" if skip else "screen"}
    whole, then = (
        hfpanel.read_prices(rows, stamps="end").spot.screen("S0", f"{now:%H:%M}", **options)
        for rows in (frame, frame[:now])
    )
    xr.testing.assert_equal(whole.sel(asset=then.asset), then)
    assert then.status[1, 0] in (
        [7] if skip and silence > 30 else [1, 2, 7] if skip and silence > 3 else [1, 2, 5]
    )


def test_an_early_close_is_still_a_short_session_looking_back():
    ds = hfpanel.read_prices(
        market(["2024-11-27", "2024-11-29"], WIDE.columns).wide(), stamps="end"
    )
    assert statuses(ds, "14:00", direction="backward") == [1, 3]


def test_a_stock_that_trades_often_and_rarely_moves_is_a_candidate_looking_back():
    frame = WIDE.assign(S3=(WIDE.S3 * 2).round() / 2)
    frame["S4"] = frame.S3.where(frame.S3.diff() != 0)  # the same prices, from few trades
    hfpanel.write_panel(hfpanel.read_prices(frame), "a.zarr")
    result = hfpanel.open_panel("a.zarr").spot.screen("S0", "14:00", direction="backward", size=2)
    assert result.eligible.sel(asset=["S3", "S4"]).values.tolist() == [[True, False]] * 2


@pytest.mark.parametrize("ds", [hfpanel.read_prices(WIDE), hfpanel.as_panel(np.zeros((390, 12)))])
@pytest.mark.parametrize("minutes", [2, 3, 5])
def test_bars_that_xarray_relabelled_are_refused(ds, minutes):
    ds, name = ds[["returns"]], ds.asset.item(0)
    for longer in (ds.coarsen(minute=minutes).sum(), ds.resample(minute=f"{minutes}min").sum()):
        with pytest.raises(HfpanelError, match=rf"spot.resample\('{minutes}min'\)"):
            longer.spot.screen(name, "10:00")
    ends = ds.coarsen(minute=minutes, coord_func="max").sum()
    assert statuses(ends, response=name) == statuses(
        ds.spot.resample(f"{minutes}min"), response=name
    )


def test_relabelled_bars_without_attributes_are_questioned():
    with pytest.warns(DataWarning, match="labelled 09:33"):
        PANEL.coarsen(minute=5).sum().drop_attrs().spot.screen("A00", "10:00")


@pytest.mark.parametrize("ds", [hfpanel.read_prices(WIDE), PANEL])
def test_slicing_the_bars_keeps_the_default_windows(ds):
    result = ds.isel(minute=slice(20, 140)).spot.screen(ds.asset.item(0), "10:00")
    assert result.attrs["windows"] == [32, 40, 50, 63, 79, 99]


def test_betas_refuse_another_panel_and_follow_joined_questions():
    parts = [PANEL.spot.screen(y, at, size=4) for y, at in [("A00", "10:00"), ("A02", 0.5)]]
    other = make_panel(4, seed=1)
    for wrong in (other, PANEL.where(PANEL.asset != "A01", other), PANEL * np.nan):
        with pytest.raises(HfpanelError, match="does not give this result"):
            wrong.spot.regress(parts[0])
    betas = [PANEL.spot.regress(part) for part in parts]
    how = {"data_vars": "all", "coords": "different", "compat": "equals"}

    def by_day(pair):
        return xr.concat([pair[0].isel(day=[0, 2]), pair[1].isel(day=[1, 3])], "day", **how).sortby(
            "day"
        )

    for join in (by_day, lambda pair: xr.concat(pair, "target", **how)):
        joined = join(parts)
        xr.testing.assert_equal(
            PANEL.spot.regress(joined).beta.transpose("day", ...),
            join(betas).beta.transpose("day", ...),
        )
    last = joined.isel(target=1, day=2)
    xr.testing.assert_equal(
        last.spot.explain(PANEL).score, parts[1].isel(day=2).spot.explain(PANEL).score
    )
    mixed = by_day([parts[0], PANEL.spot.screen("A00", "10:00", size=4, split=True)])
    with pytest.raises(HfpanelError, match="one set of options"):
        PANEL.spot.regress(mixed)


def test_means_of_results_are_refused_and_two_days_have_an_interval():
    result = make_panel(30).spot.screen("A00", "10:00")
    with pytest.raises(HfpanelError, match="means or sums"):
        result.groupby("day.month").mean().spot.table()
    with pytest.warns(DataWarning, match="too few to tell"):
        bounds = result.isel(day=[0, 1]).spot.frequency(interval=0.9).compute()
    assert (bounds.diff("bound")[1] > 0).any()


@pytest.mark.slow
def test_the_summary_and_the_report_say_what_decided_the_answer(capsys):
    ds = make_panel(6, 14)
    ds["coverage"] = xr.ones_like(ds.returns[:, 0]).reset_coords(drop=True)
    ds.coverage[:, 10:], ds.coverage[0, 9], ds.returns[0, :, 9] = 0.2, 0, np.nan
    ds.returns[2, :, 5] = 0
    ds.returns[..., 0] = ds.returns[..., 0].shift(minute=1, fill_value=0).values
    hfpanel.write_panel(ds, "a.zarr")
    assert run_command(*"screen a.zarr --response A00 --at 10 --size 9 --out r.zarr".split()) == 0
    assert run_command("report", "r.zarr") == 0
    ds.spot.screen("A00", 10, size=9).spot.report("b.html", panel=ds)
    for text in (
        capsys.readouterr().out,
        *(Path(f).read_text("utf-8") for f in ("report.html", "b.html")),
    ):
        for part in (
            "A00 at 09:40",
            "9 of 14 assets were candidates",
            "4: had a fresh price in under 50% of bars",
            "stopped early on 1 day (singular)",
            "did not move in the window: A05",
            "The response moves a bar after",
        ):
            assert part in text
    make_panel().spot.screen("A00", 10).spot.report("b.html", panel=make_panel())
    assert "moves a bar" not in Path("b.html").read_text("utf-8")


def test_results_in_memory_are_stored_whatever_was_selected():
    result = PANEL.spot.screen(["A00", "A01"], ["10:00", "11:00"])
    for part in (
        result,
        result.isel(day=1),
        result.sel(procedure="m-sis").chunk(day=3).transpose(),
    ):
        hfpanel.write_results(part, "r.zarr", overwrite=True)
        stored = hfpanel.open_results("r.zarr")
        xr.testing.assert_identical(
            stored, part.transpose(*stored.selected.dims, ...).transpose(..., "asset", "step")
        )
    with pytest.raises(hfpanel.StoreError, match="overwrite=True"):
        hfpanel.write_results(result, "r.zarr")
    assert isinstance(stored.spot.table(), pd.DataFrame)
