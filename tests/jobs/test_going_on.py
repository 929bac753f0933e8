"""Changes that a job must not miss, and failures that must lose nothing."""

import dataclasses
import errno
import logging
import os
import re
import types
from pathlib import Path
from typing import Annotated
from unittest import mock

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import zarr
from distributed import Client, LocalCluster

import hfpanel
from hfpanel import DataWarning, HfpanelError, StoreError, append_panel, open_panel, open_results
from hfpanel._core.givens import CLOSING, Daily, given_to
from hfpanel._days.days import Days
from hfpanel._jobs.draft import Draft
from hfpanel._storage.staging import Stage

from ..support import ROOT, small_blocks
from .test_histories import OPTIONS, World, same, whole_market

pytestmark = pytest.mark.filterwarnings("ignore::hfpanel.DataWarning")

DS = whole_market().isel(day=slice(16))


@pytest.fixture(autouse=True)
def short_blocks():
    with small_blocks(4), mock.patch("hfpanel._days.job._MOST_DAYS", 6):
        yield


def hedge(ds=DS, store="out.zarr", response="y", **options):
    options = {"question": "hedge", "half_life": 2, "size": 3, "progress": False} | options
    return hfpanel.run(ds, store, response, **options).compute()


def test_the_engine_names_no_question():
    for path in (ROOT / "hfpanel/_jobs").glob("*.py"):
        assert not re.search(r"_questions|_days\b.* import|\"(held|lot)\"", path.read_text()), path


def test_a_field_that_nobody_marked_is_part_of_the_name():
    @dataclasses.dataclass
    class Task:
        inner: object
        weights: Daily
        tomorrow: Annotated[float, CLOSING] = 0

    def name(inner=1, days=2, assets=2, **changes):
        weights = Daily.of(np.eye(days, assets))
        return given_to(Task(inner, weights, **changes), np.zeros(2, int), assets)

    first = name()
    for other in (2, None, np.ones(2), [1], np.cos):
        assert name(other).daily["task.inner"] != first.daily["task.inner"]
    grown = name(days=3, assets=3, tomorrow=1)
    np.testing.assert_equal(grown.daily, first.daily)
    assert grown.closing["task.tomorrow"] != first.closing["task.tomorrow"]
    assert "task.weights" in grown.closing


@pytest.mark.quick("drivers")
@pytest.mark.parametrize("kind", OPTIONS)
def test_a_failed_night_leaves_the_last_result(kind, caplog):
    world = World(kind)
    finished = world.run("out.zarr")
    world.days += [14, 15]
    sound = world.ds.copy(deep=True)
    world.ds.returns[15, 30, 3] = np.inf
    with pytest.raises(HfpanelError, match="Infinite"):
        world.run("out.zarr")
    world.ds = sound
    full = OSError(errno.ENOSPC, "No space left on device")
    with (
        mock.patch.object(Stage, "put", side_effect=full),
        pytest.raises(StoreError, match="whole"),
    ):
        world.run("out.zarr")
    with caplog.at_level(logging.INFO, "hfpanel"):
        xr.testing.assert_identical(open_results("out.zarr").compute(), finished)
    assert "has not finished" in caplog.text
    same(world.run("out.zarr"), world.run("new.zarr"))
    assert not list(Path("out.zarr/_hfpanel").glob("waiting/**/c*"))


@pytest.mark.quick("hedge", "track")
@pytest.mark.parametrize("kind", ["drivers", "track", "backward", "hedge"])
def test_the_blocks_of_a_run_that_was_cut_short_are_not_done_again(kind):
    world = World(kind)
    world.run("out.zarr")
    world.days += range(14, 20)
    with mock.patch.object(Draft, "commit", side_effect=OSError), pytest.raises(OSError):
        world.run("out.zarr")
    expected = world.run("new.zarr")
    with mock.patch.object(Days, "prepared", side_effect=AssertionError):
        same(world.run("out.zarr"), expected)


def test_nor_are_a_screens_though_more_days_have_come(capsys):
    asked = {"response": "y", "at": "11:00", "size": 2}
    hfpanel.run(DS.isel(day=slice(3)), "out.zarr", **asked)
    with mock.patch.object(Draft, "commit", side_effect=OSError), pytest.raises(OSError):
        hfpanel.run(DS.isel(day=slice(13)), "out.zarr", **asked)
    xr.testing.assert_equal(hfpanel.run(DS, "out.zarr", **asked), DS.spot.screen(**asked))
    assert "4 new and 12 from before" in capsys.readouterr().err


def test_the_trades_of_a_killed_run_are_not_returned():
    expected = hedge()
    with mock.patch.object(Draft, "commit", side_effect=OSError), pytest.raises(OSError):
        hedge(held={"3": 5.0})
    same(hedge(), expected)


@pytest.mark.quick("backward")
@pytest.mark.parametrize("kind", ["drivers", "track", "backward"])
def test_relabelled_bars_are_refused(kind):
    world = World(kind, options={"at": "13:00", "window": 30})
    world.run("out.zarr")
    earlier = world.ds.minute.values - np.timedelta64(30, "m")
    world.ds = hfpanel.as_panel(world.ds.drop_vars("minute"), minute=earlier)
    with pytest.raises(StoreError, match="13 finished days, in the bars"):
        world.run("out.zarr")
    same(world.run("out.zarr", refresh=True), world.run("new.zarr"))


def test_a_late_event_that_narrows_the_shared_windows():
    world = World("events")
    world.run("out.zarr")
    world.events[14] = 14
    world.days.append(14)
    with pytest.raises(StoreError, match="13 finished days, in the windows"):
        world.run("out.zarr")
    same(world.run("out.zarr", refresh=True), world.run("new.zarr"))


def test_a_book_that_is_corrected_on_a_halted_day():
    ds = DS.copy(deep=True)
    ds.returns[13, :, 7] = np.nan
    weights = pd.DataFrame({"0": 1.0, "7": 0.5}, ds.indexes["day"])
    hedge(ds, response=ds.spot.portfolio(weights), exclude=["0", "7"])
    weights.iloc[13] = [-3, 0.5]
    with pytest.raises(StoreError, match="1 finished day, in a portfolio's holdings"):
        hedge(ds, response=ds.spot.portfolio(weights), exclude=["0", "7"])


def test_an_expiry_counts_from_the_day_that_it_bites():
    def expiring(date):
        return DS.assign_coords(expiry=("asset", np.array([date, *[""] * 14], object)))

    hedge(expiring("2023-01-02"))
    with pytest.raises(StoreError, match="in the assets' expiry"):
        hedge(expiring("2030-01-02"))
    hedge(expiring("2030-01-02"), refresh=True)
    assert hedge(expiring("2024-01-30")).next_weight[0] == 0


def test_a_longer_session_changes_no_earlier_forecast():
    hours = ("day", np.array(["09:30-15:00"] * 14 + ["09:30-16:00"] * 2, object))
    ds = DS.drop_vars(["first_price", "last_price"]).assign(overnight=DS.spot.overnight())
    ds = ds.assign_coords(session_hours=hours)
    before = hedge(ds.isel(day=slice(14)), response="0")
    assert before.volatility_forecast.notnull().any()
    same(hedge(ds, response="0"), hedge(ds, "new.zarr", "0"))


@dataclasses.dataclass(slots=True)
class Slots:
    power: float


HIDDEN = {
    "a DataArray": lambda value: xr.DataArray([value]).item,
    "a slot": lambda value: Slots(value).__getattribute__,
    "an underscore": lambda value: types.SimpleNamespace(_power=value).__getattribute__,
}


@pytest.mark.parametrize("keep", ["ranking", "lists"])
@pytest.mark.parametrize("place", HIDDEN)
def test_a_rule_is_tried_again_on_finished_days(place, keep):
    def run(days, value):
        get = HIDDEN[place](value)
        argument = {"a DataArray": 0, "a slot": "power", "an underscore": "_power"}[place]
        rule = hfpanel.Procedure("mine", lambda x, y: abs(y @ x) ** get(argument))
        hfpanel.run(DS.isel(day=slice(days)), "out.zarr", "y", 0.3, procedure=rule, keep=keep)

    run(5, 1.0)
    run(6, 1.0)
    with pytest.raises(StoreError, match="the rule 'mine' has changed: it gives other scores"):
        run(7, 1.01)


def test_a_random_rule_goes_on_with_a_warning():
    rule = hfpanel.Procedure("dice", lambda x, y: np.random.default_rng().random(x.shape[1]))
    hfpanel.run(DS.isel(day=slice(5)), "out.zarr", "y", 0.3, procedure=rule)
    with pytest.warns(DataWarning, match="other scores each time"):
        hfpanel.run(DS, "out.zarr", "y", 0.3, procedure=rule)


def test_a_new_asset_may_bring_a_cost_of_its_own(capsys):
    ds = DS.copy(deep=True)
    for name in ("returns", "first_price", "last_price"):
        ds[name][:15, ..., 14] = np.nan
    costs = dict.fromkeys(ds.asset.values[:14], 1e-4)
    hedge(ds.isel(day=slice(15), asset=slice(14)), cost=costs)
    result = hedge(ds, cost=costs | {"14": 1e-3}, progress=True)
    assert "1 new and 15 from before" in capsys.readouterr().err
    same(result, hedge(ds, "new.zarr", cost=costs | {"14": 1e-3}))


@pytest.mark.parametrize("name", ["last_price", "overnight"])
def test_other_prices_for_a_stored_day_are_refused(name):
    ds = DS.assign(overnight=DS.spot.overnight())
    hfpanel.write_panel(ds.drop_vars(name), "bare.zarr")
    with pytest.warns(DataWarning, match=f"lacks values of '{name}'"):
        append_panel(ds.isel(day=[5]), "bare.zarr")
    hfpanel.write_panel(ds, "panel.zarr")
    day = ds.isel(day=[5]).copy(deep=True)
    day[name][0, 1] *= 2
    with pytest.raises(StoreError, match=f"different '{name}' on 2024-01-15, for 1"):
        append_panel(day, "panel.zarr")


@pytest.mark.parametrize("question", ["screen", "drivers", "track", "hedge"])
def test_metadata_with_a_results_name_is_kept(question):
    names = ["beta", "status", "weight", "step", "response", "Beta", "Status"]
    ds = DS.assign_coords({name: ("asset", np.arange(15.0) + i) for i, name in enumerate(names)})
    at = None if question == "hedge" else 0.3
    result = hfpanel.run(ds, "out.zarr", ["y", "1"], at, question=question)
    for name in names:
        kept = result.coords.get(f"metadata_{name}", result.coords.get(name))
        np.testing.assert_equal(kept.values, ds[name].values)
    folders = [name.lower() for name in os.listdir("out.zarr")]
    assert len(set(folders)) == len(folders)
    assert len(result.sel(response="y").spot.table())


@pytest.mark.parametrize("pattern", ["asset/*0", "day/*0", "_hfpanel/*", "_hfpanel/ledger/*/*"])
def test_small_files_that_were_cut_short_are_mended(pattern):
    expected = hedge()
    for path in filter(Path.is_file, Path("out.zarr").glob(pattern)):
        os.truncate(path, path.stat().st_size // 2)
    same(hedge(refresh=True), expected)


def test_a_store_object_is_refused_in_words():
    for use in (open_panel, open_results, lambda store: hedge(store=store)):
        with pytest.raises(StoreError, match="path or URL, and not as a MemoryStore"):
            use(zarr.storage.MemoryStore())


def test_a_hedge_too_large_for_memory_is_refused_before_it_reads():
    import dask.array as da

    def unread(block):
        raise AssertionError

    huge = da.empty((3000, 390, 50_000), dtype="float32", chunks=(1, -1, -1))
    ds = hfpanel.as_panel(huge.map_blocks(unread, meta=np.empty((0, 0, 0), "float32")))
    for ask in (ds.spot.hedge, lambda response, **more: hedge(ds, response=response, **more)):
        with pytest.raises(HfpanelError, match="history needs .* GiB.*half_life"):
            ask("0", half_life=1000)
    assert not Path("out.zarr").exists()


def test_a_cluster_that_adapts_from_no_workers():
    options = {"processes": False, "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=0, threads_per_worker=1, host="127.0.0.1", **options) as cluster,
        Client(cluster),
    ):
        cluster.adapt(minimum=0, maximum=1, interval="100ms")
        result = hedge(DS.chunk(day=4), worker_timeout=np.inf)
    same(result, hedge(store="new.zarr"))
