"""The labelled screen: options, statuses, laziness and bad input."""

import datetime
import inspect

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import hfpanel
from hfpanel._questions.screen.task import Task

from ...support import awkward_panel, make_panel, no_computing, order_of, shared

PANEL = awkward_panel(days=9)


def screen(ds=PANEL, response="A00", at="10:00", **options):
    return hfpanel.screen(ds, response, at, **options)


def statuses(result):
    names = dict(zip(result.status.flag_values, result.status.flag_meanings.split(), strict=True))
    return [names[code] for code in result.status.sel(procedure="pr-sisis").values]


def test_the_accessor_is_the_function():
    xr.testing.assert_identical(PANEL.spot.screen("A00", "10:00"), screen())
    assert "lepski_constant" in inspect.signature(PANEL.spot.screen).parameters
    assert PANEL.spot.screen.__doc__ == hfpanel.screen.__doc__


def test_the_result_is_labelled():
    result = screen()
    assert {name: variable.dims for name, variable in result.data_vars.items()} == {
        "selected": ("day", "procedure", "asset"),
        "asset_rank": ("day", "procedure", "asset"),
        "score": ("day", "procedure", "asset"),
        "window": ("day", "procedure"),
        "step_window": ("day", "procedure", "step"),
        "eligible": ("day", "asset"),
        "status": ("day", "procedure"),
    }
    xr.testing.assert_identical(result.cluster, PANEL.cluster)
    assert (result.attrs["response"], result.attrs["at"], result.attrs["size"]) == (
        "A00",
        "10:00",
        10,
    )
    assert not result.eligible.sel(asset="A00").any()
    single = screen(procedure="m-sis")
    xr.testing.assert_equal(single.score, result.score.sel(procedure="m-sis"))


@given(st.data())
def test_chunks_and_dimension_order_change_nothing(data):
    ds = xr.concat([PANEL, PANEL * 2], "scenario").assign(
        coverage=PANEL.returns.notnull().mean("minute")
    )
    order = data.draw(st.permutations(list(ds.returns.dims)))
    chunks = {dim: data.draw(st.integers(max(n // 4, 1), n)) for dim, n in ds.sizes.items()}
    changed = ds.transpose(*order)
    changed = changed.chunk(chunks) if data.draw(st.booleans()) else changed.copy(deep=True)
    expected = screen(ds)
    xr.testing.assert_identical(
        screen(changed).compute().transpose(*expected.dims), expected.transpose(*expected.dims)
    )


@pytest.mark.parametrize("scheduler", ["synchronous", "threads"])
def test_local_schedulers_agree(scheduler):
    with dask.config.set(scheduler=scheduler):
        found = screen(PANEL.chunk(day=2)).compute(), screen()
    for result in found:
        xr.testing.assert_identical(result, screen())


def test_worker_processes_agree(client):
    xr.testing.assert_identical(screen(PANEL.chunk(day=2)).compute(), screen())


def test_lazy_and_one_kernel_run_a_chunk(monkeypatch):
    runs, original = [], Task.run_kernel
    monkeypatch.setattr(Task, "run_kernel", lambda *args: (runs.append(1), original(*args))[1])
    with no_computing():
        result = screen(PANEL.chunk(day=3))
        frequency = result.spot.frequency()
    for collection in (result, frequency, result.window):
        runs.clear()
        collection.compute()
        assert len(runs) == 3


def test_a_bare_dataset_works():
    bare = xr.Dataset({"returns": (("asset", "minute"), PANEL.returns.values[0].T)})
    for ds in (bare, bare.chunk()):
        result = ds.spot.screen(0, at=30).compute()
        np.testing.assert_array_equal(result.score, screen().score[0])


def test_float32_is_screened_in_float64():
    narrow = PANEL.astype("float32")
    xr.testing.assert_identical(screen(narrow), screen(narrow.astype("float64")))


@pytest.mark.parametrize("at", [30, 30 / 390, "09:59:30", datetime.time(10), pd.Timedelta("10h")])
def test_ways_to_name_a_target(at):
    xr.testing.assert_equal(screen(at=at), screen(at="10:00"))


def test_a_share_is_not_pushed_a_bar_by_rounding():
    ds = make_panel(2, bars=100)
    xr.testing.assert_equal(screen(ds, at=0.55), screen(ds, at=55))


def test_lists_add_dimensions_and_equal_separate_screens():
    ds = PANEL.assign(y=PANEL.returns.sel(asset="A01", drop=True) * 2)
    responses, targets = ["A04", "y", "A00"], ["14:30", "10:00"]
    together = screen(ds, responses, targets)
    assert together.selected.dims == ("day", "response", "target", "procedure", "asset")
    for response in responses:
        for at in targets:
            part = together.sel(response=response, target=at, drop=True)
            xr.testing.assert_equal(part, screen(ds, response, at))


def test_a_dimension_of_the_response_alone_is_mapped_over():
    series = PANEL.returns.sel(asset=["A01", "A02"]).rename(asset="model").drop_vars("cluster")
    ds = PANEL.assign(y=series)
    result = screen(ds.chunk(day=4), "y").compute()
    xr.testing.assert_equal(result.sel(model="A02"), screen(ds.sel(model="A02"), "y"))


@pytest.mark.parametrize(
    ("bars", "at", "size", "windows"),
    [
        (390, 30, 20, [32, 40, 50, 63, 79, 99, 124, 155]),
        (390, 300, 10, [32, 40, 50, 63, 79]),
        (78, 6, 10, [20, 25, 31]),
        (780, 0, 10, [64, 80, 100, 126, 158, 198, 248, 310]),
        (39, 3, 10, [20]),
    ],
)
def test_the_default_grid(bars, at, size, windows):
    ds = make_panel(1, bars=bars)
    result = screen(ds, at=at, size=size)
    assert result.attrs["windows"] == windows
    xr.testing.assert_identical(result, screen(ds, at=at, size=size, windows=windows))


def test_every_odd_day_gets_its_status():
    ds = make_panel(8)
    returns = ds.returns.values
    returns[1, :, 2] = returns[1, :, 1] = returns[1, :, 0] + 1e-5 * np.sin(np.arange(390))
    returns[2, 210:] = np.nan
    returns[3, 100, 0] = np.nan
    returns[4, :, 0] = 0
    returns[5, 7, 10:] = np.nan
    returns[6] = np.nan
    returns[7, :60] = np.nan
    result = screen(ds)
    assert statuses(result) == [
        *["ok", "singular", "short_session", "no_response", "flat_response", "too_few_assets"],
        *["no_response", "short_session"],
    ]
    left = result.isel(day=slice(2, None))
    assert not (
        left.selected.any() or left.asset_rank.any() or left.window.any() or left.step_window.any()
    )
    assert left.score.isnull().all()
    assert result.spot.frequency().sel(procedure="m-sis").sum() == 10


def test_a_short_session_uses_its_own_length_and_the_windows_that_fit():
    result = screen(at=100, short_sessions="screen").isel(day=3)
    alone = screen(PANEL.isel(day=3, minute=slice(210)), at=100, windows=[32, 40, 50, 63, 79, 99])
    xr.testing.assert_equal(result, alone)
    assert statuses(screen(at=200, short_sessions="screen"))[3] == "short_session"


def test_an_ineligible_asset_is_as_if_it_were_not_there():
    ds = make_panel(3)
    coverage = xr.ones_like(ds.returns.isel(minute=0, drop=True))
    coverage[:, 1], coverage[:, 4], coverage[2, 0] = 0.49, 0.5, 0.1
    ds.returns[:, 380, 2] = np.nan
    result = screen(ds.assign(coverage=coverage), lepski_constant=0.3)
    gone = ["A01", "A02"]
    expected = screen(ds.drop_sel(asset=gone), lepski_constant=0.3)
    xr.testing.assert_equal(result.drop_sel(asset=gone).isel(day=[0, 1]), expected.isel(day=[0, 1]))
    assert not result.eligible.sel(asset=gone).any()
    assert statuses(result)[2] == "no_response"


def test_scales_by_position_and_by_label_agree():
    labelled = pd.Series(np.linspace(0.002, 0.01, 24), PANEL.asset.values)
    by_position = screen(truncation="fixed", scales=[*labelled[1:], labelled["A00"]])
    for scales in (labelled[::-1], labelled.to_dict(), labelled.rename_axis("asset").to_xarray()):
        xr.testing.assert_identical(screen(truncation="fixed", scales=scales), by_position)
    assert not by_position.score.equals(screen().score)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"response": "a01x"}, "Unknown response 'a01x'.*Did you mean 'A01'"),
        ({"response": None}, "Give a response"),
        ({"response": ["A00", "A00"]}, "repeats 'A00'"),
        ({"at": "08:00"}, "'08:00' is outside the session.*09:30 to 16:00"),
        ({"at": "16:00"}, "outside the session"),
        ({"at": "ten"}, "not a clock time"),
        ({"at": 390}, "outside the session"),
        ({"at": 1.5}, "outside the session"),
        ({"at": True}, "not a target"),
        ({"at": "15:45"}, "32 bars does not fit.*09:30 to 15:28"),
        ({"at": "14:00", "windows": [32, 155]}, "155 bars does not fit.*13:25"),
        ({"windows": [40, 32]}, "must increase"),
        ({"windows": [32.5]}, "whole number"),
        ({"size": 24}, "23 candidates"),
        ({"size": 0}, "size=0"),
        ({"lepski_constant": -1}, "above 0"),
        ({"procedure": "msis"}, "Did you mean 'm-sis'"),
        ({"sise": 3}, "Did you mean 'size'"),
        ({"truncation": "fixed"}, "go together"),
        ({"truncation": "fixed", "scales": [1, 2]}, "needs 24 numbers"),
        ({"truncation": "fixed", "scales": [-1] * 24}, "positive"),
        ({"ds": PANEL.rename(minute="time").chunk()}, "lacks 'minute'"),
        ({"ds": PANEL.rename(returns="r")}, "no variable 'returns'"),
        ({"ds": PANEL.isel(asset=[0, 1, 1])}, "Duplicate asset labels: A01"),
        ({"ds": PANEL.isel(day=[0, 0])}, "Duplicate day labels: 2024-03-01"),
        ({"ds": PANEL.isel(minute=slice(None, None, -1))}, "time order"),
        ({"ds": PANEL.drop_vars("minute")}, "holds none"),
        ({"ds": PANEL.returns}, "not a DataArray"),
    ],
)
def test_bad_options_are_refused_before_any_work(change, message):
    with no_computing(), pytest.raises(hfpanel.HfpanelError, match=message):
        screen(**{"ds": PANEL.chunk(day=2)} | change)


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("value", [np.inf, -np.inf])
@pytest.mark.parametrize("bar", [0, 389])
def test_an_infinite_return_names_its_day_and_asset(lazy, value, bar):
    ds = PANEL.copy(deep=True)
    ds.returns[6, bar, 5] = value  # an asset that is otherwise absent that day
    with pytest.raises(hfpanel.HfpanelError, match="Infinite returns on day 2024-03-11 for A05"):
        screen(ds.chunk(day=4) if lazy else ds).compute()


def test_prices_are_refused_even_in_the_response_alone():
    prices = 50 * np.exp(make_panel().cumsum("minute"))
    with pytest.raises(hfpanel.HfpanelError, match="price levels.*read_prices"):
        screen(prices, at=30)
    with pytest.raises(hfpanel.HfpanelError, match=r"price levels.*: y \(about"):
        screen(make_panel().assign(y=prices.returns.isel(asset=0, drop=True)), "y")


def test_a_risk_free_rate_is_not_taken_for_a_price():
    ds = make_panel(2)
    ds.returns[:, :, 9] = 1e-7 + 1e-12 * np.arange(390)
    assert statuses(screen(ds)) == ["ok", "ok"]


def test_the_real_panel_equals_hfsis_in_memory_and_from_zarr(real_panel, client):
    hfpanel.write_panel(real_panel, "us.zarr")
    result = screen(hfpanel.open_panel("us.zarr"), "SPX").compute()
    xr.testing.assert_identical(result, screen(real_panel, "SPX"))
    expected = pd.read_csv(shared("real/us-2018/expected.csv"), dtype=str)
    assert len(expected) == 88
    for row in expected.itertuples():
        ours = result.sel(day=row.day, procedure=row.procedure)
        assert " ".join(ours.asset.values[order_of(ours)[:10]]) == row.selected
        assert " ".join(str(w) for w in ours.step_window.values if w) == row.step_windows
        assert (ours.window, ours.eligible.sum()) == (int(row.window), int(row.candidates))
