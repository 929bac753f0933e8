"""Stale, noisy or late prices pull spot betas towards zero, and a day is too short to mend that."""

import numpy as np
import xarray as xr

from ..._core.checks import STALE
from ..._core.errors import warn
from ..._days.horizon import MATERIAL
from ..screen.day import Day

_STALE_RESPONSE = 0.07  # a share of stale bars, by which every beta then falls short
_LATE = 3.3  # standard errors, which chance exceeds on one day in 2,000
_FEWEST_DAYS = 8  # whose spread gives a standard error


def warn_if_stale(day: Day, listed: np.ndarray, window: int) -> None:
    offsets, columns = (
        np.arange(*np.sort(day.used(window))[[0, -1]] + [0, 1]),
        [*listed, *day.controls],
    )
    bars = day.target + offsets
    seen = np.column_stack([day.returns[bars][:, columns], day.response[bars]])
    shares = np.mean((seen == 0) & ~(day.marked & np.signbit(seen)), axis=0)
    values = day.truncated(offsets)
    fit = values[:, columns] @ np.linalg.lstsq(values[:, columns], values[:, -1])[0]
    late = fit[:-1] * (values[1:, -1] - fit[1:])
    if day.filled is None and shares[-1] > _STALE_RESPONSE:
        why = f"the response has no fresh price in {shares[-1]:.0%} of the window's bars"
    elif day.filled is None and np.median(shares[:-1]) > STALE:
        why = f"the median listed asset is stale in {np.median(shares[:-1]):.0%} of the bars"
    elif shares[-1] > _STALE_RESPONSE or late.sum() > _LATE * np.linalg.norm(late):
        why = "the response goes on moving after its drivers, as a book of stale holdings does"
    else:
        return
    warn(
        f"These betas are likely to be too small: on the first day {why}. The betas of "
        "ds.spot.drivers allow for stale prices."
    )


def missed_share(day: Day, columns: np.ndarray, window: int) -> float:
    """By how much the fit would grow, if each bar's neighbours counted too (Dimson, 1979)."""
    used = day.used(window)
    values = day.truncated(np.arange(used.min(), used.max() + 1))
    fit = values[:, columns] @ np.linalg.lstsq(values[:, columns], values[:, -1])[0]
    residual = values[:, -1] - fit
    return float((fit[:-1] @ residual[1:] + fit[1:] @ residual[:-1]) / (fit @ fit or np.nan))


def warn_if_noisy(betas: xr.Dataset) -> None:
    """One day seldom shows noise in the prices, so this pools the days of a result in memory."""
    missed = betas["missed"]
    if missed.chunks or "day" not in missed.dims:
        return
    cases = missed.transpose(..., "day").values.reshape(-1, missed.sizes["day"])
    for days in (case[~np.isnan(case)] for case in cases):
        is_clear = len(days) >= _FEWEST_DAYS and days.mean() > _LATE * days.std() / len(days) ** 0.5
        if is_clear and days.mean() > MATERIAL:
            warn(
                f"These betas are likely to be too small: neighbouring bars would add "
                f"{days.mean():.0%} to them, as they do if prices are noisy or late. The betas of "
                "ds.spot.drivers allow for that."
            )
            return
