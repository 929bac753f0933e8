"""Plots draw what the summaries say, and the report works in a browser."""

import functools
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest

from hfpanel import HfpanelError

from ...support import awkward_panel

HTML = "<img src=x onerror=\"document.title='run'\">"
PANEL = awkward_panel(30)
PANEL = PANEL.assign_coords(asset=["A00", HTML, r"$\frac$", *PANEL.asset.values[3:]])


@functools.cache
def usual_result():
    return PANEL.spot.screen("A00", "10:30", size=6)


@functools.cache
def usual_scan():
    return PANEL.spot.screen("A00", slice("09:35", "13:00", "30min"), size=6)


def one_day():
    return usual_result().isel(day=20)


PLOTS = {
    **dict.fromkeys(["frequency", "selection_map", "cluster_share", "windows"], usual_result),
    **dict.fromkeys(["window_stages", "ranks"], usual_result),
    **dict.fromkeys(["scores", "path", "lepski"], one_day),
    "time_of_day": usual_scan,
}


def rows(ax):
    return [label.get_text() for label in ax.get_yticklabels()]


@pytest.mark.parametrize("name", PLOTS)
def test_each_plot_draws_on_the_axes_given_or_its_own(name):
    result, more = PLOTS[name](), [PANEL] * (name == "lepski")
    ax = plt.subplots()[1]
    assert getattr(result.spot.plot, name)(*more, ax=ax) is ax
    own = getattr(result.chunk().spot.plot, name)(*more)
    own.figure.canvas.draw()  # a label read as mathematics would fail here
    assert own is not ax
    assert own.has_data()


def test_plots_show_the_summaries():
    table = usual_result().spot.table(None)
    ax = usual_result().spot.plot.frequency(top=30)
    np.testing.assert_allclose(ax.lines[0].get_xdata(), table["pr-sisis"][: len(rows(ax))])
    assert ax.lines[0].get_marker() != ax.lines[1].get_marker()

    ax = usual_result().spot.plot.selection_map("m-sis")
    image = ax.images[0].get_array()
    assert list(np.flatnonzero(image.mask.all(axis=0))) == [3, 7]
    expected = usual_result().selected.sel(procedure="m-sis", asset="A03")
    np.testing.assert_array_equal(image.filled(0)[rows(ax).index("A03")], expected)

    ax = usual_scan().spot.plot.time_of_day()
    expected = usual_scan().spot.frequency().sel(procedure="pr-sisis", asset="A03")
    np.testing.assert_allclose(ax.images[0].get_array()[rows(ax).index("A03")], expected)


def test_a_plot_says_what_to_choose():
    with pytest.raises(HfpanelError, match="result.sel.target='09:35'"):
        usual_scan().spot.plot.frequency()
    with pytest.raises(HfpanelError, match="needs a scan"):
        usual_result().spot.plot.time_of_day()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("result", "words"),
    [
        (usual_scan, "by time of day"),
        (one_day, "1 of 1 day screened"),
        (lambda: usual_result().sel(procedure="m-sis"), "M-SIS most often retains"),
        (lambda: usual_result().isel(day=[3, 7]), "No day could be screened"),
    ],
)
def test_reports_of_other_shapes(result, words):
    assert words in result().spot.report("a.html").read_text("utf-8")


@pytest.mark.slow
def test_the_report_in_a_browser(browser):
    browser.get(Path(usual_result().spot.report("a.html", brief=True)).absolute().as_uri())
    ask = browser.execute_script
    text = ask("return document.body.innerText")
    assert text.index("most often retains") < text.index("not a p-value") < text.index("Settings")
    assert "the session was short: 2024-03-06" in text

    def column(number):
        cells = f"document.querySelectorAll('tbody td:nth-child({number})')"
        return ask(f"return [...{cells}].map(cell => cell.textContent)")

    assert HTML in column(1)
    assert browser.title == "What drives A00 at 10:30"
    assert ask(
        "return [...document.images].every(i => i.src.startsWith('data:') && i.naturalWidth)"
    )
    assert ask("return performance.getEntriesByType('resource')") == []

    heading = browser.find_elements("css selector", "th button")[11]
    assert heading.text == "m-sis count"
    counts, assets = list(map(int, column(12))), column(1)
    for descending in (True, False):
        heading.click()
        assert list(map(int, column(12))) == sorted(counts, reverse=descending) != counts
        assert set(zip(column(1), map(int, column(12)), strict=True)) == set(
            zip(assets, counts, strict=True)
        )

    phone = {"width": 375, "height": 700, "deviceScaleFactor": 1, "mobile": True}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", phone)
    assert ask("return document.documentElement.scrollWidth") <= 375
