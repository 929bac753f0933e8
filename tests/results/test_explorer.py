"""A map's page in a real browser."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hfpanel

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::hfpanel.DataWarning")]

SCRIPT = "</script><img src=x onerror=document.title=1>"
NAMES = ["Alpha", SCRIPT, "Gamma<!--", *(f"S{j}" for j in range(23))]


@pytest.fixture(scope="module")
def ds():
    """A chain from the first asset through the second to the third."""
    x = np.random.default_rng(0).standard_normal((12, 130, len(NAMES)))
    x[..., 1] += 0.8 * x[..., 0]
    x[..., 2] -= 0.8 * x[..., 1]
    panel = hfpanel.as_panel(1e-3 * x, day=pd.bdate_range("2024-01-08", periods=12), asset=NAMES)
    return panel.assign_coords(cluster=("asset", ["<b>chain"] * 3 + ["rest"] * 23))


def opened(browser, result):
    browser.get(Path(result.spot.report("map.html")).absolute().as_uri())
    return browser.find_element("id", "search")


def shows(browser, name):
    """The rows of the asset's first table, once it is shown."""
    from selenium.webdriver.support.wait import WebDriverWait

    heading = "return document.querySelector('#detail h3')?.textContent"
    WebDriverWait(browser, 20).until(lambda _: browser.execute_script(heading) == name)
    rows = browser.execute_script(
        "return [...document.querySelector('#detail table').rows]"
        ".map(row => [...row.cells].map(cell => cell.textContent))"
    )
    return pd.DataFrame(rows[1:], columns=rows[0]).set_index("driver")


@pytest.mark.parametrize("question", ["screen", "drivers", "track"])
def test_search_click_and_follow_an_edge(browser, ds, question):
    result = getattr(ds.spot, question)(NAMES, 30)
    opened(browser, result).send_keys("alp")
    (match,) = browser.find_elements("css selector", "#matches a")
    match.click()
    drivers = shows(browser, "Alpha")
    if question != "screen":
        edges = result.spot.network().set_index(["driver", "response"])
        beta = edges.loc[(SCRIPT, "Alpha"), "beta"]
        assert float(drivers.loc[SCRIPT, "beta"]) == pytest.approx(beta, abs=1e-3)
    if question != "drivers":
        assert drivers.loc[SCRIPT, "days"] == "12"
    browser.find_element("id", "detail").find_element("link text", SCRIPT).click()
    assert {"Alpha", "Gamma<!--"} <= set(shows(browser, SCRIPT).index)
    browser.back()
    assert SCRIPT in shows(browser, "Alpha").index
    assert browser.title != "1"
    assert not browser.find_elements("css selector", "b, img[src=x]")
    assert browser.execute_script("return performance.getEntriesByType('resource')") == []


def test_by_keyboard_on_a_narrow_screen(browser, ds):
    from selenium.webdriver import ActionChains, Keys

    phone = {"width": 360, "height": 700, "deviceScaleFactor": 1, "mobile": True}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", phone)
    opened(browser, ds.spot.drivers(NAMES)).send_keys("gamma", Keys.ENTER)
    shows(browser, "Gamma<!--")
    ActionChains(browser).send_keys(Keys.TAB, Keys.ENTER).perform()
    shows(browser, SCRIPT)
    assert browser.execute_script("return document.documentElement.scrollWidth") <= 360
    browser.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})


def test_the_summary_reads_without_scripts(browser, ds):
    browser.execute_cdp_cmd("Emulation.setScriptExecutionDisabled", {"value": True})
    try:
        assert not opened(browser, ds.spot.drivers(NAMES)).is_displayed()
        text = browser.find_element("tag name", "body").text
    finally:
        browser.execute_cdp_cmd("Emulation.setScriptExecutionDisabled", {"value": False})
    for words in ("26 of 26 responses", "where chance would give", "Who drives the most", "Alpha"):
        assert words in text
