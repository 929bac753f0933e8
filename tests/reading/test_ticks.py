"""Mean prices, and the cleaning of ticks."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import hfpanel

OPEN = pd.Timestamp("2024-03-11 09:30")
SECONDS = 23_400


def trades(seed=0, count=3000, assets=("A", "B"), day=OPEN):
    random, parts = np.random.default_rng(seed), []
    for asset in assets:
        seconds = np.r_[0, np.sort(random.choice(np.arange(1, SECONDS), count, replace=False))]
        price = (50 * np.exp(random.normal(0, 2e-4, count + 1).cumsum())).round(4)
        times = day + pd.to_timedelta(seconds, "s")
        parts.append(pd.DataFrame({"time": times, "symbol": asset, "price": price}))
    return pd.concat(parts, ignore_index=True)


@settings(max_examples=5, deadline=None, derandomize=True)
@given(st.integers(0, 1000))
def test_a_mean_price_is_weighted_by_time(seed):
    frame = trades(seed, 20_000, ["A"])
    ds = hfpanel.read_prices(frame, sample="mean")
    standing = frame.set_index("time").price.reindex(pd.date_range(OPEN, periods=SECONDS, freq="s"))
    means = np.log(standing.ffill().to_numpy().reshape(390, 60).mean(axis=1))
    np.testing.assert_allclose(ds.returns[0, 1:, 0], np.diff(means), atol=2e-7)
    assert ds.attrs["sample"] == "mean"


def test_panels_sampled_in_different_ways_warn_when_joined(tmp_path):
    last, mean = (
        hfpanel.read_prices(trades(assets=[asset]), sample=sample)
        for asset, sample in [("A", "last"), ("B", "mean")]
    )
    with pytest.warns(hfpanel.DataWarning, match="same sample="):
        hfpanel.join(last, mean)
    hfpanel.write_panel(last, tmp_path / "p.zarr")
    later = hfpanel.read_prices(trades(day=OPEN + pd.Timedelta("1D")), sample="mean")
    with pytest.warns(hfpanel.DataWarning, match="same sample="):
        hfpanel.append_panel(later, tmp_path / "p.zarr")


@pytest.mark.parametrize("length", [1, 2])
def test_a_print_that_comes_straight_back_is_dropped_and_counted(length):
    clean, rows = trades(), [500, 4000]
    rows = [row + step for row in rows for step in range(length)]
    dirty = clean.assign(price=clean.price * np.where(clean.index.isin(rows), 1.05, 1))
    ds = hfpanel.read_prices(dirty, every="1s")
    xr.testing.assert_equal(ds, hfpanel.read_prices(clean.drop(rows), every="1s"))
    assert ds.attrs["rows_bounced"] == len(rows)
    assert abs(hfpanel.read_prices(dirty, every="1s", clean=False).returns).max() > 0.04


def test_a_jump_that_stays_is_kept():
    frame = trades()
    frame.loc[500:3000, "price"] *= 1.05
    xr.testing.assert_equal(hfpanel.read_prices(frame), hfpanel.read_prices(frame, clean=False))


def test_crossed_zero_and_wide_quotes_are_dropped():
    clean = trades().assign(bid=lambda f: f.price - 0.01, ask=lambda f: f.price + 0.01)
    clean = clean.drop(columns="price")
    dirty = clean.copy()
    dirty.loc[100, "bid"] += 0.1
    dirty.loc[200, "bid"] = 0
    dirty.loc[300, "ask"] += 5
    ds = hfpanel.read_prices(dirty, every="1s")
    xr.testing.assert_equal(ds, hfpanel.read_prices(clean.drop([100, 200, 300]), every="1s"))
    assert [ds.attrs[f"rows_{kind}"] for kind in ("crossed", "one_sided", "wide")] == [1, 1, 1]


def test_intervals_on_mean_prices_cover():
    random = np.random.default_rng(1)
    steps = random.normal(0, 1e-4, (150, 391 * 6, 12))
    steps[..., 0] += steps[..., 1]
    means = steps.cumsum(axis=1).reshape(150, 391, 6, 12).mean(axis=2)
    ds = hfpanel.as_panel(np.diff(means, axis=1)).assign_attrs(sample="mean")
    result = ds.spot.screen("0", "10:00", size=3, split=True, procedure="pr-sisis")
    betas = ds.spot.regress(result, interval=0.9).sel(asset="1")
    covered = (betas.lower < 1) & (betas.upper > 1)
    assert 0.84 < covered.mean() < 0.97


@pytest.mark.parametrize("typed", ["a", "A.", "\uff21"])
def test_a_label_that_was_retyped_is_named(typed):
    frame = trades()
    frame.loc[7, "symbol"] = typed
    with pytest.warns(hfpanel.DataWarning, match="read as different assets"):
        hfpanel.read_prices(frame)


def test_full_width_digits_are_numbers():
    frame = trades()
    wide = frame.price.astype(str).str.translate({48 + i: 0xFF10 + i for i in range(10)})
    xr.testing.assert_equal(
        hfpanel.read_prices(frame.assign(price=wide)), hfpanel.read_prices(frame)
    )


def test_a_file_that_stops_when_another_exchange_closes_is_read():
    frame = trades()
    ds = hfpanel.read_prices(frame[frame.time < OPEN.replace(hour=14, minute=0)])
    assert ds.attrs["calendar"] == "XNYS" and ds.returns.count("minute").max() == 270
