"""The one regression on moments, and the states that a later run goes on from."""

from typing import Annotated, NamedTuple

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from hfpanel._days.moments import Moments
from hfpanel._days.products import product
from hfpanel._days.regression import Regression, rivals_of
from hfpanel._days.states import as_arrays, column_labels, from_arrays

SEEDS = st.integers(0, 10**6)


def rows_of(seed, columns=12):
    random = np.random.default_rng(seed)
    rows = random.normal(size=(200, columns)) + random.normal(size=(200, 1))
    rows[:, 0] += rows[:, 1:5] @ random.normal(size=4)
    return rows.astype(np.float32)


def moments_of(rows):
    return Moments.of_rows(rows, rows, np.ones(len(rows), np.float32), len(rows))


def squares(rows, regressors):
    x, y = rows[:, regressors].astype(float), rows[:, 0].astype(float)
    return np.sum((y - x @ np.linalg.lstsq(x, y)[0]) ** 2)


@given(SEEDS, st.integers(1, 6))
def test_a_search_ends_where_least_squares_has_no_better_move(seed, room):
    """It starts from the wrong columns, so it must drop, add and swap."""
    rows = rows_of(seed)
    fit = Regression.of_column(moments_of(rows), 0, [11, 10][:room], room)
    hurdle = np.r_[np.inf, np.full(11, 8.0)]
    fit.search(lambda fit: fit.gains - hurdle)
    chosen = fit.regressors
    left = squares(rows, chosen)
    np.testing.assert_allclose(fit.unexplained, left, rtol=1e-3)
    np.testing.assert_allclose(
        fit.coefficients, np.linalg.lstsq(rows[:, chosen], rows[:, 0])[0], atol=1e-3
    )
    for j in range(1, 12):
        gain = abs(squares(rows, sorted(set(chosen) ^ {j})) - left)
        np.testing.assert_allclose(fit.gains[j], gain, rtol=2e-3, atol=0.02)
        assert (gain > 8) == (j in chosen) or len(chosen) == room or fit.swept.exits[j] == 2


@given(SEEDS)
def test_a_factor_is_fitted_without_the_responses_own_part(seed):
    rows = rows_of(seed)
    loadings = np.random.default_rng(seed).normal(size=(12, 2))
    wide = np.c_[rows, rows @ loadings].astype(np.float32)
    fit = Regression.of_column(moments_of(wide), 0, [12, 3, 13], leaks=loadings[0].copy())
    x = np.c_[rows[:, 1:] @ loadings[1:], rows[:, 3]][:, [0, 2, 1]]
    np.testing.assert_allclose(fit.coefficients, np.linalg.lstsq(x, rows[:, 0])[0], atol=2e-3)
    np.testing.assert_allclose(fit.among, x.T @ x, rtol=1e-3, atol=0.1)


def test_a_rival_has_its_gain_and_beta_in_the_regressors_place():
    rows = rows_of(0)
    rows[:, 7] = -2 * rows[:, 1] + 0.2 * rows[:, 7]
    fit = Regression.of_column(moments_of(rows), 0, [1, 2])
    (rival,) = rivals_of(fit.swept, np.arange(12) > 0)
    assert (rival.regressor, rival.column) == (1, 7)
    np.testing.assert_allclose(rival.gain, squares(rows, [1, 2]) - squares(rows, [7, 2]), atol=0.02)
    np.testing.assert_allclose(rival.relative_beta, -0.5, atol=0.02)


@given(SEEDS, st.integers(0, 120), st.integers(1, 40))
def test_a_product_is_the_same_whichever_rows_are_beside_it(seed, depth, width):
    random = np.random.default_rng(seed)
    left, right = random.normal(size=(9, depth)), random.normal(size=(depth, width))
    whole = product(left, right)
    np.testing.assert_allclose(whole, left @ right, atol=1e-4)
    np.testing.assert_array_equal(product(left[4:5], right), whole[4:5])


class Inner(NamedTuple):
    weights: Annotated[np.ndarray, "factor", "column"]
    name: str


class Outer(NamedTuple):
    inner: Inner
    counts: np.ndarray
    days: int


def test_a_state_follows_its_labels_when_the_panel_gains_assets():
    """Two assets and a control become three and the control."""
    state = Outer(Inner(np.array([[1.0, 2, 9]]), "é"), np.eye(2), np.int64(7))
    arrays = as_arrays(state, {"column": column_labels(np.arange(3), 2)})
    later = from_arrays(Outer, arrays, {"column": column_labels(np.arange(4), 3)})
    assert (later.inner.weights.tolist(), later.inner.name, later.days) == ([[1, 2, 0, 9]], "é", 7)
    np.testing.assert_array_equal(later.counts, np.eye(2))
