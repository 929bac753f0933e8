"""The lists that come from a sketch, or from the table, are those of the full screen."""

from unittest import mock

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import hfpanel
from hfpanel._kernel import workspace
from hfpanel._kernel.procedures import PROCEDURES, Procedure


def agree(ds, response="y", at="10:00", within=0, **options):
    """Compare the two, and say whether the sketch did without the full screen."""
    spaces = []

    def marked(*arguments):
        space = workspace.allocate(*arguments)  # each thread must get its own back
        space.spot.columns[0] = 7
        spaces.append(space)
        return space

    full = ds.spot.screen(response, at, **options)
    with (
        mock.patch("hfpanel._questions.screen.task.allocate", marked),
        mock.patch.object(workspace, "_FEWEST_SKETCHED", 0),
    ):
        lists = ds.spot.screen(response, at, keep="lists", **options)
    for name in ("status", "window", "step_window"):
        xr.testing.assert_equal(
            lists[name].reset_coords(drop=True), full[name].reset_coords(drop=True)
        )
    first = np.argsort(np.where(full.selected, full.asset_rank, 10**6), kind="stable")
    first = first[..., : lists.sizes["place"]]
    kept = np.take_along_axis(full.selected.values, first, -1)
    np.testing.assert_array_equal(lists.listed, np.where(kept, ds.asset.values[first], ""))
    scores = np.take_along_axis(full.score.values, first, -1)
    np.testing.assert_allclose(lists.listed_score, np.where(kept, scores, np.nan), 0, within)
    return all((space.spot.columns[0] == 7).all() for space in spaces)


def market(seed, assets, days=3):
    random = np.random.default_rng(seed)
    returns = random.standard_t(4, (days, 390, assets)) + random.normal(size=(days, 390, 1))
    returns *= 1e-3 * random.lognormal(size=assets)
    ds = hfpanel.as_panel(returns)
    noise = random.normal(0, 1e-3, (days, 390))
    return ds.assign(y=(("day", "minute"), returns[..., :5] @ random.normal(size=5) + noise))


def roughen(ds, random):
    """Give some columns what strains a bound."""
    x, assets = ds.returns.values, ds.sizes["asset"]
    for flaw, j, k in random.integers(0, (9, assets, assets), (8, 3)):
        if flaw == 0:
            x[..., j] = x[..., k] * random.choice([1, -1, 3])
        elif flaw == 1:
            x[..., j] = x[..., k % 5] * (1 + 1e-6 * random.normal(size=390))
        elif flaw == 2:
            x[..., j] *= random.random(390) < 0.05
        elif flaw == 3:
            x[:, 20:70, j] *= random.choice([0, 1e-5, 1e-3])
        elif flaw == 4:
            x[..., j] *= random.choice([1e-4, 1e-12, 1e-30])  # around the variance floor
        elif flaw == 5:
            x[0, 200, j] = np.nan
        elif flaw == 6:
            x[:, 30:62, j] = x[:, 30:62, k % 5]  # one entry moves a window
        elif flaw == 7:
            x[..., j] = np.abs(x[..., k]).max() * random.choice([-1, 1], 390)  # the largest sums
        else:
            x[1, 300:] = np.nan


OPTIONS = {
    "size": st.sampled_from([1, 3, 10, 18]),
    "block_size": st.integers(1, 4),
    "lepski_constant": st.sampled_from([0.1, 0.2, 0.3, 0.4]),
    "direction": st.sampled_from(["forward", "backward", "centered"]),
    "split": st.booleans(),
    "truncation": st.sampled_from(["bipower", "none"]),
    "procedure": st.sampled_from(["m-sis", "pr-sisis", ["m-sis", "pr-sisis"]]),
    "controls": st.sampled_from([["7"], ["0", "8", "9"]]),
    "exclude": st.just(["1", "20"]),
    "variance_floor": st.just(1e-4),
    "short_sessions": st.just("screen"),
    "windows": st.sampled_from([[21], [5, 10, 15, 100], list(range(20, 120, 5))]),
}


def test_rough_days_give_the_lists_of_the_ranking():
    by_sketch = []

    @settings(max_examples=4 * settings().max_examples)
    @given(st.integers(0, 10**6), st.integers(33, 200), st.fixed_dictionaries({}, optional=OPTIONS))
    def compare(seed, assets, options):
        ds = market(seed, assets)
        roughen(ds, np.random.default_rng(seed))
        at = [30, 33, 200] if "direction" not in options else [160, 161, 225]
        options["block_size"] = min(options.get("block_size", 2), options.get("size", 10))
        by_sketch.append(agree(ds, ["y", "3"] if seed % 2 else "y", at, **options))

    compare()
    assert np.mean(by_sketch) > 0.4  # in these, no case of any day fell back on the full screen


def test_a_procedure_that_the_sketch_does_not_know_gets_the_full_screen():
    ds = market(0, 300)
    assert agree(ds, procedure="pr-sisis")
    with mock.patch.dict(PROCEDURES, {"pr-sisis": Procedure("New", "block_size")}):
        assert not agree(ds, procedure="pr-sisis")
    assert not agree(ds, procedure="pairwise")


@pytest.mark.parametrize("assets", [128, 500, 1_100, 4_200])
def test_plain_days_need_no_full_screen(assets):
    assert agree(market(assets, assets), at=[30, 31, 120])


def test_a_scan_needs_no_full_screen():
    assert agree(market(1, 300, days=1), at=slice(1, 235), controls="9")


def test_an_exact_fit_is_left_to_the_full_screen():
    ds = market(0, 300)
    ds["y"] = ds.returns.sel(asset="3", drop=True) * 2
    assert not agree(ds)


@pytest.mark.slow
def test_single_precision_gives_the_lists_of_its_ranking():
    assert agree(market(2, 300).astype(np.float32))


@given(st.integers(0, 10**6), st.integers(33, 70), st.fixed_dictionaries({}, optional=OPTIONS))
def test_the_table_of_every_response_gives_the_lists_of_the_ranking(seed, assets, options):
    ds = market(seed, assets, days=2)
    ds.returns.values[:, 160:215, 30] = ds.returns.values[:, 160:215, 2]  # it moves some windows
    ds.returns.values[0, 200, 11] = np.nan
    options["block_size"] = min(options.get("block_size", 2), options.get("size", 10))
    responses = [k for k in ds.asset.values[::-1] if k not in options.get("controls", [])]
    agree(ds, ["y"] * (seed % 2) + responses, [160, 225], within=1e-9, **options)
