"""Which edges of a map came or went."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import hfpanel

pytestmark = pytest.mark.filterwarnings("ignore::hfpanel.DataWarning")

DAYS = pd.bdate_range("2024-01-08", periods=60)
NAMES = [f"S{j}" for j in range(10)]


@pytest.fixture(scope="module")
def ds():
    """S1 stops following S0, S3 starts to oppose S2, S5's beta halves, and S7's is barely seen."""
    x = np.random.default_rng(0).standard_normal((len(DAYS), 78, len(NAMES)))
    x[:30, :, 1] += 0.5 * x[:30, :, 0]
    x[40:, :, 3] -= 0.5 * x[40:, :, 2]
    x[:, :, 5] += np.repeat([1.2, 0.6], 30)[:, None] * x[:, :, 4]
    x[:, :, 7] += 0.08 * x[:, :, 6]
    return hfpanel.as_panel(1e-3 * x, day=DAYS, asset=NAMES)


@pytest.fixture(scope="module")
def tracked(ds):
    return ds.spot.track(NAMES)


def changed(result):
    return result.spot.network().query("changed").set_index(["driver", "response"]).sort_index()


def textbook(result):
    """Pettitt's test of each pair, and Benjamini and Hochberg's rule over all of them."""
    p_values = {}
    for response in NAMES:
        for driver in NAMES:
            own = result.sel(response=response, asset=driver).dropna("day", subset=["daily_t"])
            t, found = own.daily_t.values, own.found.values
            p_values[driver, response] = 1.0
            if found.any():
                n = len(t)
                u = np.abs([np.sign(t[:k, None] - t[k:]).sum() for k in range(1, n)])
                less, more = sorted(side.mean() for side in np.split(found, [u.argmax() + 1]))
                if more >= 1 / 4 and less <= more / 4:
                    p_values[driver, response] = stats.kstwobign.sf(
                        u.max() / n / np.sqrt((n + 1) / 3)
                    )
    q_values = stats.false_discovery_control(list(p_values.values()))
    return sorted(pair for pair, q in zip(p_values, q_values, strict=True) if q <= 0.1)


def test_only_an_edge_that_came_or_went_is_changed(tracked):
    edges = changed(tracked)
    assert edges["change"].to_dict() == {
        ("S0", "S1"): "went",
        ("S1", "S0"): "went",
        ("S2", "S3"): "came",
        ("S3", "S2"): "came",
    }
    np.testing.assert_allclose(DAYS.get_indexer(edges["change_day"]), [30, 30, 40, 40], atol=2)


@pytest.mark.parametrize("days", [slice(None), slice(18, 50), slice(22, 52), slice(24, 46)])
def test_it_is_the_textbooks(tracked, days):
    part = tracked.isel(day=days)
    assert list(changed(part).index) == textbook(part)


@pytest.mark.parametrize("seed", range(3))
def test_shuffled_days_change_no_edge(ds, seed):
    order = np.random.default_rng(seed).permutation(len(DAYS))
    edges = ds.isel(day=order).assign_coords(day=DAYS).spot.track(NAMES).spot.network()
    assert len(edges) >= 6
    assert not edges["changed"].any()


def test_a_compact_result_has_the_same(ds, tracked):
    compact = changed(
        hfpanel.run(ds, "a.zarr", NAMES, question="track", keep="finds", progress=False)
    )
    pd.testing.assert_frame_equal(compact, changed(tracked), rtol=1e-4, check_index_type=False)


def test_a_result_that_cannot_say_does_not_say_no(tracked):
    assert tracked.drop_vars("daily_t").spot.network()["changed"].isna().all()
