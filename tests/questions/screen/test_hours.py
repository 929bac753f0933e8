"""Tokyo's close moved from 15:00 to 15:30 on 2024-11-05. Each day keeps its own session."""

import exchange_calendars
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import hfpanel
from hfpanel import append_panel, open_panel, write_panel


def prices(calendar, first, last):
    calendar = exchange_calendars.get_calendar(calendar, first[:4], f"{last[:4]}-12-30")
    minutes = calendar.sessions_minutes(first, last) + pd.Timedelta("1min")
    moves = np.random.default_rng(0).normal(0, 1e-3, (len(minutes), 8))
    moves[:, 0] += moves[:, 1]
    index = minutes.tz_convert(calendar.tz).tz_localize(None)
    return pd.DataFrame(100 * np.exp(moves.cumsum(axis=0)), index, list("YABDEFGJ"))


@pytest.fixture(
    scope="module",
    params=[
        ("XTKS", "2024-10-30", "2024-11-05", "2024-11-07"),
        ("XHKG", "2011-03-02", "2011-03-07", "2011-03-09"),  # the open and the break both moved
    ],
    ids=["Tokyo", "Hong Kong"],
)
def readings(request):
    calendar, first, change, last = request.param
    frame = prices(calendar, first, last)
    parts = frame, frame[frame.index < change], frame[frame.index >= change]
    return [hfpanel.read_prices(part, calendar=calendar) for part in parts]


@pytest.mark.quick(first=2)
@pytest.mark.parametrize(
    "question",
    [{"at": "10:15"}, {"at": [0.4, 30]}, {"at": "14:45", "direction": "backward"}],
    ids=str,
)
def test_each_day_is_screened_as_it_would_be_alone(readings, question):
    whole, *parts = readings
    assert len({part.sizes["minute"] for part in parts}) == 2
    result = whole.chunk(day=2).spot.screen("Y", size=2, **question).compute()
    assert (result.status == 1).all()
    betas = whole.spot.regress(result)
    for part in parts:
        alone = part.spot.screen("Y", size=2, **question)
        xr.testing.assert_equal(result.sel(day=part.day).drop_vars("session_hours"), alone)
        np.testing.assert_array_equal(betas.beta.sel(day=part.day), part.spot.regress(alone).beta)
    assert not whole.spot.quality().short.any()


def test_appends_joins_and_jobs_cross_the_change(readings, capsys):
    whole, old, new = readings
    xr.testing.assert_equal(hfpanel.join(old, new), whole)
    write_panel(old, "a.zarr")
    hfpanel.run(open_panel("a.zarr"), "r.zarr", "Y", "10:15", size=2)
    for day in new.day:
        append_panel(new.sel(day=day), "a.zarr")
    append_panel(old, "a.zarr")
    xr.testing.assert_equal(open_panel("a.zarr"), whole)
    for counts in ("3 new and 3 from before", "0 new and 6 from before"):
        result = hfpanel.run(open_panel("a.zarr"), "r.zarr", "Y", "10:15", size=2)
        assert counts in capsys.readouterr().err
    xr.testing.assert_equal(result, whole.spot.screen("Y", "10:15", size=2))


def test_a_target_that_only_the_new_hours_have():
    ds = hfpanel.read_prices(prices("XTKS", "2024-11-01", "2024-11-05"), calendar="XTKS")
    for direction in ("backward", "forward"):
        result = ds.spot.screen("Y", "15:10", size=2, windows=[10], direction=direction)
        assert result.status.values.tolist() == [[3, 3], [1, 1]]


def test_other_bars_are_still_refused(readings):
    _, old, new = readings
    write_panel(old, "a.zarr")
    with pytest.raises(hfpanel.HfpanelError, match="bars differ"):
        append_panel(new.isel(minute=slice(100)), "a.zarr")
