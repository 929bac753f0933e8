"""Drivers that change: what is found on each day, what may be read, and the nightly job."""

import itertools
import json
import re
import zipfile
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import hfpanel
from benchmarks import changing
from benchmarks import track as study
from benchmarks.draws import each_seed
from hfpanel import DataWarning, HfpanelError
from hfpanel._questions.track import findings, sweeps
from hfpanel._questions.track.options import TrackOptions
from hfpanel._questions.track.state import Announced

from ...support import ROOT, run_command, shared
from .. import textbook
from ..markets import bouncing, market, seen

BETA = np.zeros((24, 40))
BETA[:, 0], BETA[:12, 7], BETA[9:, 12] = 0.5, -0.5, 0.6
LIVE = {"at": "13:00", "direction": "backward"}


def changing_market(seed=0):
    ds, random = market(24, seed=seed), np.random.default_rng(seed)
    noise = (
        random.standard_t(5, ds.y.shape) * ds.returns.std(["minute", "asset"]).values[:, None] / 2
    )
    return ds.assign(y=ds.y.copy(data=np.einsum("dbj,dj->db", ds.returns, BETA) + noise))


DS = changing_market()


@pytest.fixture(scope="module")
def daily():
    return DS.spot.track("y", "10:00")


def test_drivers_are_found_on_their_days_with_their_betas(daily):
    np.testing.assert_array_equal(daily.found, BETA != 0)
    errors = ((daily.beta - BETA) / daily.standard_error).values[BETA != 0]
    assert abs(errors).max() < 3.5 and daily.standard_error.values[BETA != 0].max() < 0.07
    assert float(daily.r_squared.mean()) == pytest.approx(0.6, abs=0.12)
    xr.testing.assert_identical(daily, DS.isel(day=slice(None, None, -1)).spot.track("y", "10:00"))


@pytest.mark.parametrize("direction", ["forward", "backward"])
def test_the_expected_share_of_false_finds_is_within_fdr(direction):
    weak = DS.y + 0.2 * DS.returns[..., 20::5].sum("asset") * (np.arange(24) % 6 < 2)[:, None]
    counts = []
    for fdr in (0.002, 0.2):
        daily = DS.spot.track(weak, 200, direction=direction, fdr=fdr)
        assert 1 - daily.probability.where(daily.found).mean() <= fdr
        counts.append(int(daily.found.sum()))
    assert counts[0] < 0.95 * counts[1]


@pytest.mark.parametrize(("life", "found"), [(5, [0, 1, 1, 0, 1, 0]), (40, [0, 0, 1, 1, 1, 0])])
def test_where_drivers_last_a_change_needs_more_evidence(life, found):
    chance = np.array([[0.1], [0.7], [0.99], [0.5], [0.99], [0.1]])
    options = TrackOptions(direction="backward", fdr=0.5)
    announced = findings.announce(
        chance, chance > 0, np.full(6, life), Announced(np.zeros(1, bool)), options
    )[0]
    assert announced.ravel().tolist() == found


def test_spells_and_the_summaries_of_a_screen(daily):
    spells, days = daily.spot.spells().set_index("asset"), DS.indexes["day"]
    assert spells.days.to_dict() == {"7": 12, "0": 24, "12": 15}
    assert (spells["first"]["12"], spells["last"]["7"]) == (days[9], days[11])
    assert spells.ongoing.to_dict() == {"7": False, "0": True, "12": True}
    assert (spells.first_from <= spells["first"]).all() and (spells["last"] <= spells.last_to).all()
    np.testing.assert_allclose(spells.beta, [-0.5, 0.5, 0.6], atol=0.05)
    np.testing.assert_allclose(daily.spot.frequency(), (BETA != 0).mean(axis=0))
    assert float(daily.spot.turnover()[9]) == pytest.approx(1 / 3)
    sectors = daily.assign_coords(cluster=("asset", np.arange(40) // 10))
    np.testing.assert_allclose(sectors.spot.cluster_share()[:2], [36 / 51, 15 / 51])
    assert daily.spot.table().days.to_dict() == spells.days.to_dict()
    assert len(pd.read_csv(daily.spot.export("a.csv", what="path"))) == 51
    assert list(daily.isel(day=-1).spot.spells().asset) == ["0", "12"]
    assert list(daily.sel(asset="7").spot.spells().days) == [12]
    assert len(daily.where(daily.day > days[11]).spot.spells()) == 2
    hfpanel.write_results(daily, "a.zarr")
    xr.testing.assert_identical(hfpanel.open_results("a.zarr").compute(), daily)


def test_the_timeline_and_the_report(daily):
    ax = daily.spot.plot.timeline()
    assert [text.get_text() for text in ax.get_yticklabels()] == ["0", "7", "12"]
    np.testing.assert_allclose(
        ax.images[0].get_array()[..., 3].T, BETA[:, [0, 7, 12]] != 0, atol=0.3
    )
    page = daily.assign_coords(asset=["<b>", *daily.asset.values[1:]]).spot.report("a.html")
    assert "there are 2 drivers: 12 (+0." in (text := page.read_text("utf-8"))
    assert "&lt;b&gt; (+0." in text and "Zhu" not in text


@pytest.mark.quick("1-1-2-1-forward", "3-3-0-0.7-forward", "4-1-0-1-backward")
@pytest.mark.parametrize(
    ("seed", "horizon", "factors", "response_trades", "direction"),
    [
        (0, 1, 0, 1, "forward"),
        (1, 1, 2, 1, "forward"),
        (2, 2, 0, 1, "forward"),
        (3, 3, 0, 0.7, "forward"),
        (4, 1, 0, 1, "backward"),
    ],
)
def test_it_equals_the_textbooks_statement(seed, horizon, factors, response_trades, direction):
    """From returns to finds. The statement borrows nothing, and chooses its own drivers."""
    ds = changing_market(seed).isel(day=slice(6, 16), asset=slice(15))
    ds["y"] = ds.y.copy(data=seen(ds.y.values[..., None], response_trades)[..., 0])
    options = {"horizon": horizon, "factors": factors, "direction": direction, "window": 300}
    daily = ds.spot.track("y", 300 if direction == "backward" else 0, **options)
    values = np.dstack([ds.returns.values, ds.y.values])
    probability, found, beta, error = textbook.track(
        values, 300, horizon, factors, direction == "backward"
    )
    np.testing.assert_allclose(daily.probability, probability, atol=0.05)
    np.testing.assert_array_equal(daily.found, found)
    assert found.sum() > 20
    np.testing.assert_allclose(daily.beta.values[found], beta[found], atol=0.3 * error[found].max())
    np.testing.assert_allclose(daily.standard_error.values[found], error[found], rtol=0.03)


@pytest.mark.parametrize("thin", [False, True])
def test_looking_backward_nothing_later_is_read(thin):
    ds = DS.assign(returns=DS.returns.copy(data=seen(DS.returns.values, 0.6))) if thin else DS
    other, later = ds.copy(deep=True), changing_market(1)
    for name in ("returns", "y"):
        other[name][14, 210:], other[name][15:] = (
            later[name].values[14, 210:],
            later[name].values[15:],
        )
    other.returns[16:, :, 5] = np.nan
    one, two = (each.spot.track("y", **LIVE) for each in (ds, other))
    xr.testing.assert_identical(one.isel(day=slice(15)), two.isel(day=slice(15)))
    assert not one.probability[15].equals(two.probability[15])
    assert (one.found.values == (BETA != 0)).mean() > 0.975


@pytest.mark.parametrize("noise", [0, 1e-6])
def test_twins_share_their_probability_and_are_named(noise):
    ds = DS.copy(deep=True)
    ds.returns[..., 30] = DS.returns.values[..., 0] + noise * np.random.default_rng(0).normal(
        size=DS.y.shape
    )
    with pytest.warns(DataWarning, match="cannot tell 0 from 30"):
        daily = ds.spot.track("y", "10:00")
    pair = daily.probability.sel(asset=["0", "30"])
    assert abs(pair.sum("asset") - 1).max() < 0.02 and pair.min() > 0.15
    np.testing.assert_allclose(daily.beta.sel(asset=["0", "30"]).mean("day"), 0.5, atol=0.05)
    assert sorted(json.loads(daily.twins.values[5])[0]) == ["0", "30"]
    assert sorted(daily.found.sel(asset=["0", "30"]).sum("day").values) == [0, 24]
    assert re.search(r"(0, or 30|30, or 0) \(\+0", daily.spot.report("a.html").read_text("utf-8"))


def test_odd_days_and_changing_universes():
    ds = DS.copy(deep=True)
    ds.returns[1, 100:], ds.y[1, 100:], ds.y[2] = np.nan, np.nan, np.nan
    ds.returns[3, 50:120], ds.returns[4, 25:200], ds.returns[:9, :, 12] = 0, 0, np.nan
    daily = ds.spot.track("y", "10:00")
    assert daily.spot.left_out().status.tolist() == ["no_response", "feed_gap"]
    assert daily.probability[[2, 4]].isnull().all() and not daily.probability[:2, 12].any()
    assert daily.spot.spells().set_index("asset").days.to_dict() == {"7": 10, "0": 22, "12": 15}


def test_several_questions_controls_and_exclusions(daily):
    both = DS.spot.track(["y", "3"], ["10:00", "12:00"])
    assert both.found.dims == ("day", "response", "target", "asset")
    xr.testing.assert_allclose(both.sel(response="y", target="10:00", drop=True), daily)
    assert not both.probability.sel(response="3", asset="3").any()
    assert list(both.spot.spells().columns[:3]) == ["response", "target", "asset"]
    for controls in ("0", DS.returns[..., 0]):
        held = DS.spot.track("y", "10:00", controls=controls, exclude=["0", "5"])
        assert set(held.spot.spells().asset) == {"7", "12"}
        np.testing.assert_allclose(held.r_squared.mean(), daily.r_squared.mean(), atol=0.03)


def test_an_exact_book_a_stale_response_and_too_many_drivers():
    weights = {"3": 0.7, "21": -0.05}
    exact = DS.spot.track(DS.spot.portfolio(weights), "10:00", exclude=[])
    assert exact.spot.table().beta.to_dict() == pytest.approx(weights, abs=2e-3)
    stale = DS.spot.track(DS.y.copy(data=seen(DS.y.values[..., None], 0.4)[..., 0]))
    assert stale.spot.table().beta.to_dict() == pytest.approx(
        {"0": 0.5, "7": -0.5, "12": 0.6}, abs=0.06
    )
    book = DS.y.copy(data=seen(np.repeat(DS.y.values[..., None], 9, 2), 0.6).mean(axis=2))
    assert DS.spot.track(book).spot.table().beta["0"] == pytest.approx(0.5, abs=0.06)
    with pytest.warns(DataWarning, match="goes on moving after its drivers.*Give horizon="):
        assert DS.spot.track(book, horizon=1).spot.table().beta["0"] < 0.35
    with pytest.warns(DataWarning) as caught:
        DS.spot.track(DS.spot.portfolio({str(j): 2.0**-j for j in range(7)}), 30, window=12)
    assert "more drivers than a window can hold" in str(caught[-1].message)


@pytest.mark.parametrize(
    ("ds", "message"),
    [(DS.isel(day=0), "a single day"), (DS.assign(y=DS.y * np.nan), "no_response")],
)
def test_what_cannot_be_tracked(ds, message):
    with pytest.raises(HfpanelError, match=message):
        ds.spot.track("y")


def test_a_store_on_workers_gives_the_same_answer(client, daily, capsys):
    hfpanel.write_panel(DS, "a.zarr")
    found = hfpanel.open_panel("a.zarr").chunk(day=5).spot.track("y", "10:00")
    xr.testing.assert_allclose(found, daily)
    assert "Tracking back: 24 of 24 days" in capsys.readouterr().err


NIGHTLY = "track a.zarr --response y --at 13:00 --direction backward --out daily.zarr".split()


def from_scratch():
    return hfpanel.open_panel("a.zarr").compute().spot.track("y", **LIVE)


def test_a_nightly_run_does_only_the_new_days(capsys):
    hfpanel.write_panel(DS.isel(day=slice(9), asset=slice(38)), "a.zarr")
    assert run_command(*NIGHTLY) == 0
    hfpanel.append_panel(DS.isel(day=slice(9, 14)), "a.zarr")
    capsys.readouterr()
    with mock.patch.object(sweeps, "settle", side_effect=sweeps.settle) as settle:
        assert run_command(*NIGHTLY, "--report", "a.html") == 0
    said = capsys.readouterr()
    assert settle.call_count == 5 and "5 new and 9 from before" in said.err
    assert "2024-01-19: 12 entered." in said.out and ": 7 left." in said.out
    xr.testing.assert_allclose(
        hfpanel.open_results("daily.zarr").compute(), from_scratch(), atol=1e-5
    )
    assert run_command(*NIGHTLY) == 0 and "0 new and 14" in capsys.readouterr().err
    assert run_command("export", "daily.zarr", "--what", "spells") == 0
    assert run_command("report", "daily.zarr") == 0 and Path("report.html").exists()

    assert run_command(*NIGHTLY, "--fdr", 0.2) == 1 and "fdr: stored 0.1" in capsys.readouterr().err
    afternoon, morning = (
        DS.isel(day=[13]).where(DS.minute != DS.minute[bar], 0) for bar in (300, 100)
    )
    hfpanel.append_panel(afternoon, "a.zarr", replace=True)
    assert run_command(*NIGHTLY) == 0
    hfpanel.append_panel(morning, "a.zarr", replace=True)
    assert run_command(*NIGHTLY) == 1 and "changed on 1 finished day" in capsys.readouterr().err
    assert run_command(*NIGHTLY, "--refresh") == 0
    xr.testing.assert_identical(hfpanel.open_results("daily.zarr").compute(), from_scratch())


@pytest.mark.slow
@pytest.mark.parametrize("stops", [[1, 2, 5], [16, 20, 33], [40, 55, 64, 65]])
def test_a_nightly_run_chooses_the_horizon_as_one_from_scratch_does(stops):
    ds = bouncing(market(68, 15))
    for start, stop in itertools.pairwise([0, *stops, 68]):
        (hfpanel.append_panel if start else hfpanel.write_panel)(
            ds.isel(day=slice(start, stop)), "a.zarr"
        )
        assert run_command(*NIGHTLY) == 0
    stored = hfpanel.open_results("daily.zarr").compute()
    assert stored.horizon[0] == 1 and stored.horizon[-1] > 1
    xr.testing.assert_identical(stored, from_scratch())


def test_a_nightly_store_of_0_3_0_opens_and_is_tracked_again(capsys):
    zipfile.ZipFile(ROOT / "tests/data/track-0.3.0.zip").extractall()
    old = hfpanel.open_results("daily.zarr").compute()
    assert old.attrs["question"] == "track" and "horizon" not in old
    assert set(old.spot.spells().asset) == {"0", "7", "9"}
    assert "Drivers explain" in old.spot.report("a.html").read_text("utf-8")
    hfpanel.write_panel(DS.isel(day=slice(8), asset=slice(10)), "a.zarr")
    assert run_command(*NIGHTLY) == 0
    said = capsys.readouterr().err
    assert "answered by an earlier model" in said and "8 new and 0 from before" in said
    xr.testing.assert_identical(hfpanel.open_results("daily.zarr").compute(), from_scratch())
    assert run_command(*NIGHTLY) == 0 and "0 new and 8" in capsys.readouterr().err


@pytest.mark.slow
@pytest.mark.parametrize(
    "case", ["Hidden factor", "Thin feed", "Rotation among real sector indices"]
)
def test_a_truth_planted_on_real_returns(case):
    shared("real")
    found, false = np.mean(
        [row for row, _ in each_seed(lambda s: study.one(changing.TUNED[case], s), 3)], 0
    )
    assert found > 80 and false < 15


def test_a_beta_that_breaks_owes_nothing_to_its_neighbours():
    path = np.repeat([0.8, -0.8], 12)
    y = DS.y + xr.DataArray(path, dims="day") * DS.returns.sel(asset="22", drop=True)
    np.testing.assert_allclose(DS.spot.track(y).beta.sel(asset="22"), path, atol=0.08)
