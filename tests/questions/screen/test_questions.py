"""Portfolios, series as responses, candidates, controls and longer bars."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import hfpanel
from hfpanel import DataWarning, HfpanelError

from ... import reference
from ...market import market
from ...support import awkward_panel, make_panel, no_computing, order_of, run_command

PANEL = awkward_panel(9)
WEIGHTS = {"A01": 0.6, "A03": -0.4}  # A03 lists on the fifth day
ALL = ["pr-sisis", "m-sis", "pairwise"]


def held(asset):
    return PANEL.returns.sel(asset=asset).reset_coords(drop=True)


def test_a_portfolio_and_its_absent_holdings():
    whole = 0.6 * held("A01") - 0.4 * held("A03")
    for weights in (
        WEIGHTS,
        pd.Series(WEIGHTS),
        pd.Series(WEIGHTS).rename_axis("asset").to_xarray(),
    ):
        with no_computing():
            lazy = PANEL.chunk(day=2).spot.portfolio(weights)
        xr.testing.assert_allclose(lazy.compute(), whole)
    for absent, factor in [("zero", 0.6), ("rescale", 1)]:
        found = PANEL.spot.portfolio(WEIGHTS, absent=absent)
        xr.testing.assert_allclose(found, whole.fillna(factor * held("A01")))
    assert list(PANEL.spot.screen(lazy, "10:00").status[:3, 0].values) == [4] * 3


def test_weights_that_vary_by_day():
    frame = pd.DataFrame({"A01": 1.0, "A03": [np.nan] * 5 + [2.0] * 4}, PANEL.day.values)
    with pytest.warns(DataWarning, match="lack 1 day.*2024-03-01"):
        found = PANEL.spot.portfolio(frame[:0:-1])
    assert found[0].isnull().all()
    xr.testing.assert_allclose(found[1:5], held("A01")[1:5])
    xr.testing.assert_allclose(found[5:], (held("A01") + 2 * held("A03"))[5:])


def test_a_series_is_aligned_by_label():
    y = held("A01") + held("A07")
    expected = PANEL.assign(y=y).spot.screen("y", "10:00")
    mixed = y.rename("y").isel(day=slice(None, None, -1), minute=slice(None, None, -1)).T
    xr.testing.assert_equal(PANEL.spot.screen(mixed, "10:00"), expected)
    xr.testing.assert_equal(PANEL.isel(day=2).spot.screen(mixed, "10:00"), expected.isel(day=2))
    with pytest.warns(DataWarning, match="lacks 1 day"):
        assert PANEL.spot.screen(y[1:], "10:00").status[0, 0] == 4


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"response": held("A01")[0].drop_vars("day")}, "no 'day' dimension"),
        ({"response": held("A01")[:, 4::5]}, "78 bars that are not the panel's"),
        ({"response": PANEL.returns}, "not 'asset'"),
        ({"response": held("A01").assign_coords(day=range(9))}, "none of the panel's day"),
        ({"controls": "A00"}, "both a response and a control"),
        ({"controls": "a1"}, "Unknown control"),
        ({"exclude": ["A01", "a02"]}, "'a02'.*Did you mean 'A02'"),
        ({"candidates": ["A01", "A02"]}, "2 candidates"),
        ({"candidates": xr.ones_like(PANEL.returns[1:, 0], bool)}, "nothing of day 2024-03-01"),
        ({"candidates": xr.ones_like(PANEL.returns[:, 0])}, "True and False"),
    ],
)
def test_bad_questions(change, message):
    with no_computing(), pytest.raises(HfpanelError, match=message):
        PANEL.chunk().spot.screen(**{"response": "A00", "at": "10:00"} | change)


def test_weights_as_the_response_are_questioned():
    with pytest.warns(DataWarning, match="2 separate responses.*portfolio"):
        assert PANEL.spot.screen(WEIGHTS, "10:00").sizes["response"] == 2


@given(st.sets(st.integers(1, 23), max_size=12), st.sampled_from(["forward", "backward"]))
def test_excluding_equals_dropping_bit_for_bit(columns, direction):
    gone, ds = list(PANEL.asset.values[sorted(columns)]), PANEL.copy(deep=True)
    ds.returns.loc[{"asset": gone[:1]}] = np.inf  # also after the short day's close
    options = {"procedure": ALL, "direction": direction, "size": 6}
    expected, mask = ds.drop_sel(asset=gone).spot.screen("A00", 150, **options), ds.asset.isin(gone)
    for how in ({"exclude": gone}, {"exclude": mask}, {"candidates": ds.asset[~mask][::-1]}):
        found = ds.spot.screen("A00", 150, **options, **how)
        xr.testing.assert_equal(found.drop_sel(asset=gone), expected)
        assert not found.eligible.sel(asset=gone).any()


def test_membership_that_varies_by_day_in_a_screen_and_a_job():
    member = PANEL.returns[:, 0].reset_coords(drop=True).fillna(0) > -4e-4
    result = PANEL.chunk(day=4).spot.screen("A00", "10:00", candidates=member, size=3).compute()
    for d in range(9):
        alone = PANEL.isel(day=d, asset=member[d].values | (PANEL.asset == "A00").values)
        expected = alone.spot.screen("A00", "10:00", size=3)
        xr.testing.assert_equal(result.isel(day=d).sel(asset=alone.asset.values), expected)
    job = {"response": "A00", "at": "10:00", "size": 3, "progress": False}
    xr.testing.assert_equal(hfpanel.run(PANEL, "r.zarr", candidates=member, **job), result)
    with pytest.raises(hfpanel.StoreError, match="input has changed"):
        hfpanel.run(PANEL, "r.zarr", candidates=~member, **job)
    assert result.isel(day=5).spot.explain(PANEL).active.sum() == 5


@given(seed=st.integers(0, 10**6), controls=st.integers(1, 3), size=st.integers(1, 7))
def test_controls_equal_the_dense_reference(seed, controls, size):
    ds = make_panel(1, 20, seed=seed).isel(day=0)
    z = reference.truncate(np.roll(ds.returns.values, -1, axis=1))
    matrices = {k: reference.correlation(z[60:][:k], 390) for k in reference.PAPER_WINDOWS}
    columns = [18, 1, 7][:controls]
    names = ["index", "A02", "A08"][:controls]
    ds = ds.isel(asset=slice(19)).assign(index=ds.returns[:, 19].reset_coords(drop=True))
    result = ds.spot.screen("A00", 60, procedure=ALL, size=size, controls=names)
    result = result.isel(asset=slice(1, None))
    for procedure, cap in (("pr-sisis", size), ("m-sis", 0)):
        order, score, window, steps = reference.screen(matrices, cap, 2, controls=columns)
        ours = result.sel(procedure=procedure)
        assert (order_of(ours), ours.window) == (order, window)
        assert [w for w in ours.step_window.values if w] == steps
        np.testing.assert_allclose(ours.score[order], score[order], atol=1e-12)
    ours = result.sel(procedure="pairwise")
    order, window, steps = reference.pairwise(matrices, size, columns)
    assert (order_of(ours)[:size], ours.window, list(ours.step_window)) == (order, window, steps)
    assert (result.selected.sum("asset") == size).all()


def test_a_control_looks_past_the_market():
    random = np.random.default_rng(5)
    factor = 3 * random.normal(size=(300, 390, 1))
    returns = 1e-4 * (factor + random.normal(size=(300, 390, 60)))
    y = returns[..., 3] + returns[..., 8] + 1e-4 * random.normal(size=(300, 390))
    ds = hfpanel.as_panel(returns).assign(
        y=(("day", "minute"), y), market=(("day", "minute"), 1e-4 * factor[..., 0])
    )
    result = ds.spot.screen("y", "10:00", size=2, controls="market", procedure=ALL)
    assert (result.spot.evaluate(["3", "8"]).sure > 0.95).all()
    betas = ds.isel(day=slice(20)).spot.regress(result.isel(day=slice(20))).mean("day")
    np.testing.assert_allclose(betas.beta.sel(asset=["3", "8"]), 1, atol=0.1)
    np.testing.assert_allclose(betas.control_beta, 0, atol=0.1)
    stages = result.isel(day=0).spot.explain(ds.isel(day=0))
    np.testing.assert_allclose(stages.score[0, [3, 8]], result.score[0, 0, [3, 8]])


def test_a_day_without_its_control():
    result = PANEL.spot.screen("A00", "10:00", controls=["A03"])
    assert list(result.status.values[:5, 0]) == [8, 8, 8, 3, 1]
    twice = PANEL.assign(copy=2 * held("A01")).spot.screen("A00", 30, controls=["A01", "copy"])
    assert (twice.status[0] == 8).all()


def test_betas_of_a_series_after_the_result_was_stored():
    book = PANEL.spot.portfolio({"A01": 2, "A02": -1})
    for response, remembered in [(book, True), (book.drop_attrs(), False)]:
        result = PANEL.spot.screen(response, "10:00", size=3, truncation="none")
        expected = PANEL.spot.regress(result)
        np.testing.assert_allclose(expected.beta[0, 0].sel(asset=["A01", "A02"]), [2, -1])
        hfpanel.write_results(result, "r.zarr", overwrite=True)
        for stored in (hfpanel.open_results("r.zarr"), pickle.loads(pickle.dumps(result))):
            xr.testing.assert_identical(stored, result)
            xr.testing.assert_equal(PANEL.spot.regress(stored, response=response), expected)
            if remembered:
                xr.testing.assert_equal(PANEL.spot.regress(stored), expected)
            else:
                with pytest.raises(HfpanelError, match="that series as response="):
                    PANEL.spot.regress(stored)


@pytest.mark.quick(first=4)
@pytest.mark.parametrize("kind", ["log", "simple"])
@pytest.mark.parametrize("every", ["2min", "5min", "30min"])
@pytest.mark.parametrize(
    "hours", [[("09:30:00", "16:00:00")], [("09:30:00", "11:30:00"), ("13:00:00", "15:00:00")]]
)
def test_resampling_equals_reading(every, kind, hours):
    frame = market(days=["2024-11-27", "2024-11-29", "2024-12-02"], hours=hours).wide().round(1)
    frame = frame.mask(np.random.default_rng(0).random(frame.shape) < [0, 0.5, 0.9]).iloc[:-47]
    frame.loc["2024-11-27", "NA"] = np.nan
    options = {"kind": kind, "stamps": "end", "calendar": "XNYS" if len(hours) == 1 else "XSHG"}
    frame = frame.drop(frame.loc["2024-11-29 13:01":"2024-11-29"].index)
    expected = hfpanel.read_prices(frame, every=every, **options)
    with no_computing():
        found = hfpanel.read_prices(frame, **options).chunk(day=2).spot.resample(every)
    xr.testing.assert_allclose(found, expected, atol=1e-14, rtol=0)
    assert found.minute.attrs == expected.minute.attrs
    np.testing.assert_array_equal(*(np.signbit(x.returns.fillna(0)) for x in (found, expected)))


def test_the_command_line_and_the_catalog_ask_the_same(capsys):
    hfpanel.write_panel(PANEL, "a.zarr")
    Path("book.csv").write_text("Ticker;Weight\nA01;60%\nA02;-0,4\n")
    Path("out.txt").write_text("A01\nA02\n")
    flags = (
        "--weights book.csv --at 6 --control A04 --exclude out.txt --exclude A06,A07 --every 5min"
    )
    assert run_command("screen", "a.zarr", *flags.split(), "--size", 3, "--out", "r.zarr") == 0
    assert "portfolio at 10:00, given A04" in capsys.readouterr().out
    ds, options = PANEL.spot.resample("5min"), {"controls": "A04", "size": 3}
    options["exclude"] = ["A01", "A02", "A06", "A07"]
    expected = ds.spot.screen(ds.spot.portfolio({"A01": 0.6, "A02": -0.4}), 6, **options)
    xr.testing.assert_equal(hfpanel.open_results("r.zarr"), expected)
    Path("data_catalog.yaml").write_text(
        "sources: {a: {driver: zarr, args: {urlpath: a.zarr}, metadata: {screen: {size: 3, at: 6,"
        " weights: {A01: 0.6, A02: -0.4}, controls: A04, exclude: [A01, A02, A06, A07]}}}}"
    )
    xr.testing.assert_equal(hfpanel.load("a").spot.resample("5min").spot.screen(), expected)


def test_members_and_weights_by_date_hold_until_the_next_date():
    hfpanel.write_panel(PANEL, "a.zarr")
    rows = "2024-02-01,A01,1\n2024-02-01,A02,1\n2024-03-05,A02,2\n2024-03-05,A04,1\n"
    Path("book.csv").write_text(f"date,asset,weight\n{rows}")
    flags = "--weights book.csv --candidates book.csv --at 10:00 --size 2 --out r.zarr"
    assert run_command("screen", "a.zarr", *flags.split()) == 0
    result = hfpanel.open_results("r.zarr").sel(procedure="m-sis")
    assert [set(result.isel(day=d).spot.selection()) for d in (1, 2)] == [
        {"A01", "A02"},
        {"A02", "A04"},
    ]
