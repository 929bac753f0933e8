"""Each day's own target, and targets whose windows differ."""

import datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import hfpanel
from hfpanel import DataWarning, HfpanelError, StoreError

from ...support import make_panel, no_computing, run_command

PANEL = make_panel(12).assign_attrs(tz="America/New_York")
TIMES = {"2024-03-04": "10:15", "2024-03-08": "14:00", "2024-03-13": "11:07", "2024-03-14": "14:00"}
WALL = pd.to_datetime([f"{day} {time}" for day, time in TIMES.items()])
EVENTS = PANEL.spot.events(WALL)


@pytest.mark.quick(first=1)
@pytest.mark.parametrize("direction", ["forward", "backward", "centered"])
def test_an_event_day_equals_that_days_own_screen(direction):
    with no_computing():
        lazy = PANEL.chunk(day=5).spot.screen("A00", EVENTS, direction=direction)
    result = PANEL.spot.screen("A00", EVENTS, direction=direction)
    xr.testing.assert_equal(lazy.compute(), result)
    assert result.target_time.values.tolist() == [*TIMES.values()]
    betas = PANEL.spot.regress(result)
    for day, time in TIMES.items():
        own = PANEL.sel(day=day).spot.screen("A00", time, direction=direction)
        xr.testing.assert_equal(result.sel(day=day).drop_vars("event_time"), own)
        np.testing.assert_allclose(betas.beta.sel(day=day), PANEL.spot.regress(own).beta)
    assert "at each day&#39;s event" in result.spot.report("a.html", panel=PANEL).read_text()


def test_it_does_so_on_real_days_at_random_times(real_panel):
    days = real_panel.indexes["day"][::3]
    times = days + pd.to_timedelta(np.random.default_rng(0).integers(575, 920, len(days)), "min")
    result = real_panel.spot.screen("SPX", real_panel.spot.events(times))
    for day, time in zip(days, times, strict=True):
        own = real_panel.sel(day=day).spot.screen("SPX", time.time())
        xr.testing.assert_equal(result.sel(day=day).drop_vars("event_time"), own)


def test_drivers_and_track_take_events():
    ds = make_panel(16)
    events = ds.spot.events(ds.indexes["day"][::2] + pd.Timedelta("11h"))
    for ask in ("drivers", "track"):
        own = getattr(ds.isel(day=slice(None, None, 2)).spot, ask)("A00", "11:00")
        np.testing.assert_array_equal(getattr(ds.spot, ask)("A00", events).beta, own.beta)
    morning = np.arange(16) % 2 == 0
    ds.returns.values[morning, 30:90, 0] += 2 * ds.returns.values[morning, 30:90, 9]
    ds.returns.values[~morning, 270:330, 0] += 2 * ds.returns.values[~morning, 270:330, 9]
    events = ds.spot.events(ds.indexes["day"] + pd.to_timedelta(np.where(morning, 10, 14), "h"))
    found = ds.spot.drivers("A00", events, window=60)
    assert float(found.beta.sel(asset="A09")) == pytest.approx(2, abs=0.25)


ZONED = WALL.tz_localize("America/New_York")  # the clocks change among these days
LONDON = ZONED.tz_convert("Europe/London")


@pytest.mark.parametrize(
    ("times", "options"),
    [
        (ZONED.tz_convert("Asia/Tokyo"), {}),
        ([ZONED[0].tz_convert("UTC"), WALL[1], str(WALL[2]), f"{WALL[3]} ET", None], {}),
        (LONDON.tz_localize(None), {"tz": "Europe/London"}),
        (WALL.to_numpy()[::-1].repeat(2), {}),
        (TIMES, {}),
        (pd.Series(WALL.time, WALL.normalize()), {}),
        (pd.Series(WALL - WALL.normalize(), WALL.date), {}),
        (pd.Series(WALL), {}),
        ([*WALL, datetime.datetime(2019, 1, 1, 8)], {}),
        (EVENTS, {}),
    ],
)
def test_events_come_in_any_form_and_zone(times, options):
    xr.testing.assert_equal(PANEL.spot.events(times, **options), EVENTS)


@pytest.mark.parametrize(
    ("heading", "row", "times"),
    [
        ("", "%Y-%m-%d %H:%M", WALL),
        ("Releases\n\nwhen,what\n", "%Y-%m-%dT%H:%M:%S%z,FOMC", LONDON),
        ("date;time;name\n", "%d.%m.%Y;%H:%M;FOMC", WALL),
        ("Date,Time (UTC)\n", "%m/%d/%Y,%I:%M %p", ZONED.tz_convert("UTC")),
        ("time_utc\n", "%Y-%m-%d %H:%M", ZONED.tz_convert("UTC")),
        ("date,time,timezone\n", "%Y-%m-%d,%H:%M,Europe/London", LONDON),
        ("date,time,where\n", "%Y-%m-%d,%H:%M,UTC", ZONED.tz_convert("UTC")),
    ],
)
def test_events_come_from_a_file(heading, row, times):
    Path("a.csv").write_text(heading + "\n".join(times.strftime(row)))
    xr.testing.assert_equal(PANEL.spot.events("a.csv"), EVENTS)


@pytest.mark.parametrize(
    ("times", "says"),
    [
        (["2024-03-04"], "no date with a time"),
        (WALL.normalize(), "no times of day"),
        (["10:00"], "no date with a time"),
        ([], "no event"),
        (["2024-03-04 10:00", "2024-03-04 14:00"], "several events on 2024-03-04"),
        (["2024-03-04 08:30"], "No event lies in a session"),
        (["03/04/2024 10:00"], "day or the month"),
        (["2024-03-04 10:00 CST"], "no unambiguous zone"),
        (["2024-03-04 27:00"], "no time"),
    ],
)
def test_doubtful_events_are_refused(times, says):
    with pytest.raises(HfpanelError, match=says):
        PANEL.spot.events(times)


def test_events_that_are_left_out_are_named():
    with pytest.warns(DataWarning, match="2 events outside.*2024-03-05 08:30, 2024-03-09 10:00"):
        assert PANEL.spot.events([*WALL, "2024-03-05 08:30", "2024-03-09 10:00"]).size == 4
    with pytest.warns(DataWarning, match="EST in summer"):
        PANEL.spot.events(["2024-03-13 10:00 EST"])
    with pytest.warns(DataWarning, match="No forward window fits.*2024-03-05 15:45"):
        result = PANEL.spot.screen("A00", PANEL.spot.events([*WALL, "2024-03-05 15:45"]))
    assert result.sizes["day"] == 4
    with pytest.raises(HfpanelError, match="does not know its own"):
        make_panel(12).spot.events(ZONED)


def test_an_evening_event_belongs_to_the_next_days_session():
    ds = PANEL.assign_coords(minute=PANEL.minute - np.timedelta64(12, "h"))
    events = ds.spot.events(["2024-03-04 22:00"])
    own = ds.sel(day=["2024-03-05"]).spot.screen("A00", "22:00")
    xr.testing.assert_equal(ds.spot.screen("A00", events).drop_vars("event_time"), own)


def test_times_by_date_are_not_silently_a_scan():
    times = pd.Series(["10:00", "11:00"], WALL.normalize()[:2])
    for at in (times, times.set_axis(list(TIMES)[:2]), times.rename_axis("day").to_xarray()):
        with pytest.warns(DataWarning, match="spot.events"):
            PANEL.spot.screen("A00", at)


def test_a_job_takes_later_events_and_notices_a_moved_one():
    hfpanel.write_panel(PANEL, "a.zarr")
    ds = hfpanel.open_panel("a.zarr")
    for count in (1, 4):
        job = hfpanel.run(ds, "b.zarr", "A00", EVENTS[:count], progress=False)
    xr.testing.assert_equal(job.compute(), PANEL.spot.screen("A00", EVENTS))
    moved = ds.spot.events(TIMES | {"2024-03-08": "14:30"})
    with pytest.raises(StoreError, match="2024-03-08\n.*event"):
        hfpanel.run(ds, "b.zarr", "A00", moved, progress=False)
    job = hfpanel.run(ds, "b.zarr", "A00", moved, progress=False, refresh=True)
    xr.testing.assert_equal(job.compute(), PANEL.spot.screen("A00", moved))


def test_the_command_takes_a_file_of_events(capsys):
    hfpanel.write_panel(PANEL, "a.zarr")
    Path("a.csv").write_text("\n".join(LONDON.strftime("%Y-%m-%d %H:%M")))
    command = "screen a.zarr --response A00 --events a.csv --events-tz Europe/London --out b.zarr"
    assert run_command(*command.split()) == 0
    assert "A00 at each day's event: 4 of 4 days" in capsys.readouterr().out
    assert (hfpanel.open_results("b.zarr").event_time == EVENTS).all()


def test_targets_with_other_windows_are_not_compared_in_silence():
    scan = PANEL.spot.screen("A00", ["10:00", "13:00", "15:20"])
    says = "155 bars at 10:00, but 40 at 15:20.*windows='shared'"
    for compare in (scan.spot.frequency, scan.spot.table, lambda: scan.spot.evaluate("A01")):
        with pytest.warns(DataWarning, match=says):
            compare()
    with pytest.warns(DataWarning, match=says):
        ax = scan.spot.plot.time_of_day()
    assert len(ax.patches) == 1 and "down to 40" in ax.get_xlabel()
    assert "cannot be compared" in scan.spot.report("a.html").read_text()
    assert not scan.isel(target=[0, 1]).spot.plot.time_of_day().patches


def test_shared_windows_remove_the_false_decline():
    design = hfpanel.Design.named("HC-R", 100).replace(coefficient_path=np.ones_like)
    sims = hfpanel.simulate(design, 60).compute()
    shared = sims.spot.screen("y", ["10:00", "15:20"], windows="shared", procedure="pr-sisis")
    xr.testing.assert_equal(
        shared, sims.spot.screen("y", ["10:00", "15:20"], windows=[32, 40], procedure="pr-sisis")
    )
    assert abs(shared.spot.evaluate(sims.active).recovered.diff("target")) < 0.1
    assert PANEL.spot.screen("A00", EVENTS, windows="shared").attrs["windows"][-1] == 99
