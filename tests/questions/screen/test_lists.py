"""keep="lists", the work that responses share, and their network."""

from unittest import mock

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import hfpanel

from ...support import awkward_panel, make_panel, small_blocks

DS = awkward_panel(12)
ASSETS = list(DS.asset.values)


def both(ds=DS, response="A00", **options):
    return [ds.spot.screen(response, "10:00", keep=k, **options) for k in ("ranking", "lists")]


@given(st.integers(0, 1000), st.sampled_from([1, 5, 99]), st.sampled_from([0.05, 0.15, 0.4]))
def test_responses_that_share_their_work_equal_separate_screens(seed, room, constant):
    ds, random = make_panel(2, 20, seed=seed), np.random.default_rng(seed)
    ds.returns.values[0, :, 7] = np.nan
    ds.returns.values[:, 30:62, 9] = ds.returns.values[:, 30:62, 8]  # one entry moves a window
    ds["y"] = ds.returns.sum("asset")
    responses = [*random.permutation(ds.asset.values[:19]), "y"]
    options = {"size": 5, "block_size": int(random.integers(1, 4)), "lepski_constant": constant}
    options |= {"controls": "A19"} if seed % 2 else {"exclude": ["A04"]}
    with mock.patch("hfpanel._kernel.workspace._SHARED_BYTES", room * 8 * 8 * 20):
        full, lists = (
            ds.spot.screen(responses, [30, 100], keep=keep, **options)
            for keep in ("ranking", "lists")
        )
    for response in ["A07", "A08", "A09", "A04", "y", *responses[:3]]:
        alone = ds.spot.screen(response, [30, 100], **options)
        for name in alone.data_vars:
            np.testing.assert_array_equal(full[name].sel(response=response), alone[name])
    pd.testing.assert_frame_equal(lists.spot.path(), full.spot.path(), rtol=1e-9)
    xr.testing.assert_equal(lists.step_window, full.step_window)
    xr.testing.assert_equal(lists.eligible_count, full.eligible.sum("asset"))


@pytest.mark.filterwarnings("ignore:.*too few to tell")
@pytest.mark.parametrize("lazy", [False, True])
def test_summaries_of_the_lists_are_unchanged(lazy):
    full, lists = both(DS.chunk(day=5) if lazy else DS)
    for summary in [
        lambda r: r.spot.frequency(),
        lambda r: r.spot.frequency(size=3, interval=0.9),
        lambda r: r.spot.frequency(rolling=3),
        lambda r: r.sel(asset=["A03", "A01"]).spot.frequency(by="weekday"),
        lambda r: r.sel(asset="A01").spot.frequency(),
        lambda r: r.assign_coords(asset=ASSETS[::-1]).spot.frequency(),
        lambda r: r.where(r.day > r.day[2]).spot.frequency(),
        lambda r: r.spot.cluster_share(),
        lambda r: r.spot.overlap(),
        lambda r: r.spot.turnover(),
        lambda r: r.spot.window_frequency(),
        lambda r: DS.spot.regress(r),
    ]:
        xr.testing.assert_equal(summary(lists), summary(full))
    table = lists.spot.table()
    pd.testing.assert_frame_equal(table, full.spot.table()[table.columns])
    pd.testing.assert_frame_equal(lists.spot.left_out(), full.spot.left_out())
    day = lists.isel(day=0).sel(procedure="m-sis")
    assert day.spot.selection() == full.isel(day=0).spot.selection("m-sis") == [*day.listed.values]


def test_lists_of_different_assets_are_joined_by_name():
    parts = [DS.isel(day=slice(6)), DS.isel(day=slice(6, None), asset=slice(20, None, -1))]
    full, lists = (
        xr.concat(
            results, "day", join="outer", data_vars="minimal", coords="different", compat="equals"
        )
        for results in zip(*(both(part.drop_vars("cluster")) for part in parts), strict=True)
    )
    xr.testing.assert_equal(lists.spot.frequency(), full.spot.frequency())


def test_what_needs_the_ranking_says_so():
    lists = both()[1]
    for call in [
        lambda: lists.spot.frequency(over="eligible"),
        lambda: lists.spot.evaluate(["A01"]),
        lambda: lists.isel(day=0).spot.explain(DS),
        lambda: lists.spot.plot.ranks(),
    ]:
        with pytest.raises(hfpanel.HfpanelError, match="keep='ranking'"):
            call()


def test_lists_are_stored_resumed_and_copied(tmp_path):
    store, job = tmp_path / "r.zarr", {"keep": "lists", "progress": False}
    with small_blocks(5):
        hfpanel.run(DS.isel(day=slice(7), asset=slice(20)), store, ASSETS[:3], "10:00", **job)
        ds = DS.copy(deep=True)
        ds.returns.values[:7, :, 20:] = np.nan
        stored = hfpanel.run(ds, store, ASSETS[:3], "10:00", **job)
    xr.testing.assert_equal(stored, both(ds, ASSETS[:3])[1])
    assert [*stored.response_name.values[-1]] == ASSETS[:3]
    with pytest.raises(hfpanel.StoreError, match="keep: stored 'lists', now 'ranking'"):
        hfpanel.run(ds, store, ASSETS[:3], "10:00")
    hfpanel.write_results(part := stored.isel(asset=slice(None, 1, -1)), tmp_path / "copy.zarr")
    copy = hfpanel.open_results(tmp_path / "copy.zarr")
    xr.testing.assert_equal(copy.spot.frequency(), part.spot.frequency())
    with pytest.raises(hfpanel.HfpanelError, match="open_results"):
        xr.open_zarr(store).spot.frequency()


@pytest.mark.parametrize("assets", [24, 160])
def test_exact_ties_fall_as_in_the_ranking(assets):
    ds = make_panel(2, assets)
    ds.returns.values[..., assets // 2 :] = -3 * ds.returns.values[..., : assets // 2]
    full, lists = both(ds, list(ds.asset.values), procedure="m-sis")
    rank = full.asset_rank.values.astype(int)
    order = np.argsort(np.where(rank > 0, rank, assets), kind="stable")[..., :10]
    np.testing.assert_array_equal(lists.listed, ds.asset.values[order])
    np.testing.assert_array_equal(
        lists.listed_score, np.take_along_axis(full.score.values, order, -1)
    )


@pytest.mark.parametrize("lazy", [False, True])
def test_the_network_holds_the_frequencies(lazy):
    full, lists = both(DS.chunk(day=5) if lazy else DS, ASSETS, size=3)
    edges, frequency = (
        lists.spot.network(),
        full.spot.frequency().sel(procedure="pr-sisis").compute(),
    )
    pd.testing.assert_frame_equal(edges, full.spot.network())
    assert len(edges) == (frequency > 0).sum() and edges.frequency.is_monotonic_decreasing
    driver, response = (xr.DataArray(edges[end].to_numpy(object)) for end in ("driver", "response"))
    np.testing.assert_array_equal(edges.frequency, frequency.sel(asset=driver, response=response))
    np.testing.assert_array_equal(edges.reverse, frequency.sel(asset=response, response=driver))
    assert len(lists.spot.plot.network(top=12).patches) == 12
    with pytest.raises(hfpanel.HfpanelError, match="several responses"):
        both()[1].spot.network()


def test_lists_have_a_report_and_plots(tmp_path):
    lists = both()[1]
    page = lists.spot.report(tmp_path / "r.html", panel=DS).read_text()
    assert "A01" in page and "were candidates each day" in page
    assert len(lists.isel(day=0).spot.plot.scores().patches) == 10
