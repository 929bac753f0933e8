"""The kernel against hfsis's answers, and against the paper's formulas."""

import json

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from hfpanel._kernel.jit import entry
from hfpanel._kernel.ranking import take_strongest

from .. import reference
from ..support import ROOT, order_of

CASES = ROOT / "tests/data/hfsis-cases"
EXPECTED = json.loads((CASES / "expected.json").read_text())


def one_day(z):
    return xr.Dataset({"returns": (("minute", "asset"), z[:, :-1]), "y": ("minute", z[:, -1])})


def steps_of(result):
    return [window for window in result.step_window.values.tolist() if window]


@pytest.mark.parametrize("dtype", ["float32", "float64"])
@pytest.mark.parametrize("name", EXPECTED)
def test_equals_hfsis(name, dtype):
    case = EXPECTED[name]
    ds = one_day(np.load(CASES / "inputs.npz")[name].astype(dtype))
    result = ds.spot.screen("y", **case["options"])
    for procedure in ("m-sis", "pr-sisis"):
        ours, theirs = result.sel(procedure=procedure), case[procedure]
        assert order_of(ours) == theirs["order"]
        assert ours.window == theirs["window"]
        assert steps_of(ours) == theirs.get("step_windows", [theirs["window"]])
        assert ours.status == (2 if theirs.get("singular") else 1)
        assert set(np.flatnonzero(ours.selected)) == set(theirs["order"][: case["options"]["size"]])
        np.testing.assert_allclose(ours.score, np.array(theirs["score"], float), rtol=0, atol=1e-9)


@given(
    seed=st.integers(0, 10**6),
    p=st.integers(8, 140),
    n=st.integers(110, 260),
    at=st.integers(0, 30),
    windows=st.sets(st.integers(18, 80), min_size=1, max_size=6).map(sorted),
    size=st.integers(1, 8),
    block_size=st.integers(1, 4),
    constant=st.floats(0.1, 0.6),
    x=st.floats(0, 2),
    truncation=st.sampled_from(["bipower", "fixed", "none"]),
    floor=st.sampled_from([1e-12, 0.3]),
)
def test_equals_the_dense_formulas(
    seed, p, n, at, windows, size, block_size, constant, x, truncation, floor
):
    rng = np.random.default_rng(seed)
    z = rng.standard_t(3, (n, p + 1)) + rng.normal(size=(n, 1)) * rng.normal(size=p + 1)
    z[at + 35 :, :3] *= [1, -1, 2]
    z *= rng.uniform(0.2, 2, p + 1) / np.sqrt(n)
    scales = rng.uniform(0.5, 2, p + 1) if truncation == "fixed" else None
    kept = reference.truncate(z, truncation, scales, 3, 0.45)
    matrices = {k: reference.correlation(kept[at : at + k], n, floor) for k in windows}

    result = one_day(z).spot.screen(
        "y",
        at,
        size=size,
        block_size=block_size,
        windows=windows,
        lepski_constant=constant,
        confidence_index=x,
        truncation=truncation,
        scales=scales,
        threshold_multiplier=3,
        threshold_exponent=0.45,
        variance_floor=floor,
    )
    for procedure, cap in (("pr-sisis", size), ("m-sis", 0)):
        order, score, window, steps = reference.screen(matrices, cap, block_size, constant, x)
        ours = result.sel(procedure=procedure)
        assert (order_of(ours), ours.window, steps_of(ours)) == (order, window, steps)
        np.testing.assert_allclose(ours.score, score, rtol=0, atol=1e-10)


@pytest.mark.parametrize("p", [37, 4133])  # past the end of a strip, and of a tile
def test_identical_columns_tie_by_position_wherever_they_lie(p):
    z = np.random.default_rng(p).normal(size=(390, p + 1))
    z[:, -1] += z[:, :3].sum(axis=1)
    copies = [5, 31, 32, p - 6, p - 1]
    z[:, copies] = z[:, [5]]
    result = one_day(z).spot.screen("y", 30, size=3, block_size=1)
    for procedure in result.procedure:
        ours = result.sel(procedure=procedure).isel(asset=sorted(set(copies)))
        assert len(set(ours.score.values)) == 1
        assert (np.diff(ours.asset_rank) == 1).all()


@entry
def strongest(strength, out):
    return take_strongest(strength, out)


@given(st.integers(0, 10**6), st.integers(1, 200), st.integers(0, 45), st.integers(2, 300))
def test_the_strongest_are_the_head_of_a_stable_sort(seed, p, wanted, levels):
    strength = np.random.default_rng(seed).integers(-1, levels, p) / 7
    order, out = np.argsort(-strength, kind="stable"), np.empty(wanted, np.int32)
    assert [*out[: strongest(strength, out)]] == [*order[strength[order] >= 0][:wanted]]


def test_ranks_are_sorted_when_scores_crowd_together():
    rng = np.random.default_rng(0)
    z = rng.normal(size=(390, 5001))
    z[:, 1:-1] *= 10.0 ** rng.uniform(-14, -9, 4999)  # under the floor, so their scores are tiny
    z[:, 100:200] = 0
    z[:, 0] = z[:, -1]
    ours = one_day(z).spot.screen("y", 30, procedure="m-sis", truncation="none")
    assert order_of(ours) == list(np.argsort(-abs(ours.score.values), kind="stable"))


def test_a_linear_combination_in_the_active_set_is_singular():
    z = np.random.default_rng(1).normal(size=(390, 7))
    z[:, 2] = z[:, 0] + z[:, 1]
    z[:, -1] = z[:, 2] + 0.1 * z[:, -1]
    ours = one_day(z).spot.screen(
        "y", 30, procedure="pr-sisis", size=5, block_size=3, truncation="none"
    )
    assert ours.status == 2
    assert sorted(order_of(ours)) == [0, 1, 2]
    assert ours.score.isnull().values.tolist() == [False] * 3 + [True] * 3


def test_many_short_unsteady_days_choose_the_dense_windows():
    """With three candidates, p counts in the radius. A shorter window need not be admissible."""
    random, windows = np.random.default_rng(0), [10, 12, 14, 17, 20, 24]
    z = random.normal(size=(1500, 24, 4)) * random.lognormal(0, 0.8, (1500, 24, 1))
    ds = xr.Dataset(
        {"returns": (("day", "minute", "asset"), z[..., :3]), "y": (("day", "minute"), z[..., 3])}
    )
    options = {"size": 2, "block_size": 1, "windows": windows, "lepski_constant": 0.1}
    result = ds.spot.screen("y", 0, procedure="pr-sisis", truncation="none", **options)
    matrices = ({k: reference.correlation(day[:k], 24) for k in windows} for day in z)
    expected = [reference.screen(each, 2, 1, 0.1)[2] for each in matrices]
    np.testing.assert_array_equal(result.window, expected)


def marginal_scores(z, at, **options):
    return one_day(z).spot.screen("y", at, procedure="m-sis", size=1, **options).score


def test_a_return_at_its_threshold_is_kept():
    z = np.random.default_rng(0).uniform(-0.9, 0.9, (256, 3))
    z[5] = 1
    limit = {"truncation": "fixed", "scales": np.ones(3), "threshold_exponent": 0.25}
    kept = marginal_scores(z, 0, windows=[20], **limit)
    np.testing.assert_allclose(kept, reference.correlation(z[:20], 256)[:2, 2])


def test_looking_backward_the_bipower_sum_is_stretched_to_a_whole_session():
    z = np.random.default_rng(0).standard_t(2, (390, 9))
    scales = np.sqrt(np.pi / 2 * np.abs(z[1:60] * z[:59]).sum(axis=0) * 389 / 59)
    kept = reference.truncate(z, "fixed", scales)[20:60]
    found = marginal_scores(z, 60, windows=[40], direction="backward")
    np.testing.assert_allclose(found, reference.correlation(kept, 390)[:-1, -1])


@pytest.mark.parametrize(("apart", "status"), [(1e-5, 1), (1e-8, 2)])
def test_only_assets_that_differ_by_rounding_are_singular(apart, status):
    z = np.random.default_rng(0).normal(size=(390, 3))
    z[:, 1] = z[:, 0] + apart * z[:, 1]
    assert one_day(z).spot.screen("y", 0, size=2, procedure="pr-sisis").status == status


@pytest.mark.parametrize(
    ("silent", "movers", "status"), [(4, 0, 1), (5, 0, 7), (5, 2, 7), (5, 3, 1)]
)
def test_an_outage_is_five_minutes_in_which_at_most_two_per_cent_move(silent, movers, status):
    z = np.random.default_rng(0).normal(size=(390, 101))
    z[50 : 50 + silent, movers:-1] = 0
    assert one_day(z).spot.screen("y", 30, procedure="m-sis").status == status
