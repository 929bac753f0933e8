"""What the kinds of result say in the same way."""

import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import hfpanel
from hfpanel._display.numbers import amount

from ..support import make_panel, run_command

PANEL = make_panel(days=18, assets=14)


@pytest.mark.parametrize("name", ["drivers", "track"])
def test_a_target_keeps_its_clock_time_and_what_was_given(name):
    screen = PANEL.spot.screen("A00", [0.1, 0.5])
    other = getattr(PANEL.spot, name)("A00", [0.1, 0.5])
    assert other.target.values.tolist() == ["10:09", "12:45"]
    assert other.target_time.values.tolist() == screen.target_time[0].values.tolist()
    assert other.target_given.values.tolist() == screen.target.values.tolist()
    single = getattr(PANEL.spot, name)("A00", 0.5)
    assert (single.attrs["at"], single.attrs["target_given"]) == ("12:45", 0.5)


def test_days_that_by_lacks_are_other_from_a_series_as_from_a_file():
    labels = pd.Series(["wild"] * 6 + ["calm"] * 6, PANEL.indexes["day"][:12], name="group")
    labels.to_csv("by.csv")
    result = PANEL.spot.screen("A00", "10:00")
    by_series = result.spot.frequency(by=labels)
    assert by_series.group.values.tolist() == ["calm", "other", "wild"]
    xr.testing.assert_identical(by_series, result.spot.frequency(by=Path("by.csv")))
    assert PANEL.spot.drivers("A00", by=labels).days_used.values.tolist() == [6, 6, 6]

    numbered = result.spot.frequency(by=labels.map({"wild": 2, "calm": 1}))
    np.testing.assert_array_equal(numbered.sel(group=2), by_series.sel(group="wild"))
    in_no_group = labels.reindex(PANEL.indexes["day"])
    assert result.spot.frequency(by=in_no_group).group.values.tolist() == ["calm", "wild"]


def rows(ax):
    return [label.get_text() for label in ax.get_yticklabels()]


def test_a_track_has_the_plots_of_frequencies_and_betas():
    daily = PANEL.spot.track("A00", "10:00")
    table = daily.spot.table()
    ax = daily.spot.plot.frequency()
    np.testing.assert_allclose(ax.lines[0].get_xdata(), table.frequency[rows(ax)])
    ax = daily.spot.plot.betas()
    medians = daily.beta.where(daily.found).sel(asset=rows(ax)).median("day")
    np.testing.assert_allclose(ax.lines[0].get_xdata(), medians)
    assert rows(daily.spot.plot.betas_over_time()) == rows(ax) == list(table.index)
    assert set(rows(daily.spot.plot.selection_map())) == set(table.index)


def test_the_frequency_plot_shows_each_procedures_leaders():
    """M-SIS retains the same ten on every day, and they must not crowd out those of PR-SISIS."""
    result = make_panel(days=10, assets=24).spot.screen("A00", "10:00")
    selected = xr.zeros_like(result.selected)
    selected[:, 1, 1:11] = True
    selected[:, 0, 1:4] = selected[:8, 0, 20] = True
    shown = rows(result.assign(selected=selected).spot.plot.frequency(top=10))
    assert shown[:4] == ["A01", "A02", "A03", "A20"]
    assert len(shown) == 10


@pytest.mark.slow
def test_a_screens_report_runs_drivers_only_when_it_is_asked(capsys):
    hfpanel.write_panel(PANEL, "panel.zarr")
    command = ["screen", "panel.zarr", "--response", "A00", "--at", "10:00", "--out", "r.zarr"]
    assert run_command(*command, "--report", "a.html") == 0
    assert run_command("report", "r.zarr", "b.html") == 0
    assert "Testing drivers" not in capsys.readouterr().err
    for name in ("a.html", "b.html"):
        assert "drivers found" not in Path(name).read_text("utf-8")
        assert "Betas of the PR-SISIS lists" in Path(name).read_text("utf-8")
    assert run_command("report", "r.zarr", "c.html", "--drivers") == 0
    assert "Testing drivers" in capsys.readouterr().err
    assert "drivers found" in Path("c.html").read_text("utf-8")


def test_a_job_keeps_its_cautions_when_it_goes_on():
    fresh = np.random.default_rng(0).random(PANEL.returns.shape) < 0.65
    thin = PANEL.assign(returns=PANEL.returns.where(fresh, 0)).chunk(day=4)
    with warnings.catch_warnings(action="ignore"):
        for days in (8, 8, 18):
            result = hfpanel.run(thin.isel(day=slice(days)), "r.zarr", "A00", 30, progress=False)
            (caution,) = json.loads(result.attrs["cautions"])
            assert caution.startswith("Prices are stale")


@given(st.floats(-9e14, 9e14, allow_subnormal=False))
def test_an_amount_reads_back_within_three_digits(value):
    text = amount(value)
    scale = {"k": 1e3, "M": 1e6, "B": 1e9, "T": 1e12}.get(text[-1], 1)
    assert float(text.rstrip("kMBT")) * scale == pytest.approx(value, rel=0.005)
    assert "e+" not in text


def test_amounts():
    values = [1.6e7, 999.9, -250_000, 0.7312]
    assert [*map(amount, values)] == ["16.0M", "1.00k", "-250k", "0.731"]
