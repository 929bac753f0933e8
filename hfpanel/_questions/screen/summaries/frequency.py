"""How often each asset is retained."""

import math
from collections.abc import Hashable
from functools import partial
from statistics import NormalDist
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from ...._core.errors import HfpanelError, check_choice, warn
from ...._core.groups import day_groups
from ...._core.results import in_time_order, without_question
from ...._core.values import real_number, whole_number
from ..restoring import as_lists
from ..scans import warn_of_scan
from .sample import candidate_counts, retained, sample_dims, screened, share, totals

_RESAMPLES = 2000
_BOOTSTRAP_CELLS = 2**23  # days times assets, in one task
_BOUNDS = ["estimate", "lower", "upper"]


def _resample(
    hits: np.ndarray, trials: np.ndarray, level: float, block: int, seed: int
) -> np.ndarray:
    """Percentile bounds from a circular block bootstrap along the last axis."""
    count = hits.shape[-1]
    starts = np.random.default_rng(seed).integers(
        count, size=(_RESAMPLES, math.ceil(count / block), 1)
    )
    drawn = (starts + np.arange(block)).reshape(_RESAMPLES, -1)[:, :count] % count
    times_drawn = np.array([np.bincount(row, minlength=count) for row in drawn], np.float32).T
    shape = hits.shape[:-1]
    hits, trials = hits.reshape(-1, count), np.broadcast_to(trials, hits.shape).reshape(-1, count)
    bounds = np.where(trials.any(axis=1), 0.0, np.nan)[:, None].repeat(2, axis=1)
    ever = np.flatnonzero(hits.any(axis=1))
    for rows in np.array_split(ever, len(ever) // 512 + 1) if len(ever) else ():
        with np.errstate(invalid="ignore"):
            ratios = (hits[rows] @ times_drawn).astype(np.float64) / (trials[rows] @ times_drawn)
        bounds[rows] = np.nanquantile(ratios, [(1 - level) / 2, (1 + level) / 2], axis=1).T
    return bounds.reshape(*shape, 2)


def _exact_bound(side: int, tail: float, hits: np.ndarray, trials: np.ndarray) -> np.ndarray:
    """Clopper and Pearson's lower (0) or upper (1) bound, for independent days."""
    from scipy.special import betaincinv

    own = trials - hits if side else hits
    lower = np.where(own > 0, betaincinv(np.maximum(own, 1), trials - own + 1, tail), 0)
    return np.where(trials > 0, 1 - lower if side else lower, np.nan)


def _bounds(
    hits: xr.DataArray,
    trials: xr.DataArray,
    dims: list[Hashable],
    level: float,
    block: int | None,
    seed: int,
) -> list[xr.DataArray]:
    long = [dim for dim in dims if hits.sizes[dim] > 1]
    if long and "day" not in long:  # one independent trial a replication: Wilson's interval
        z, n = NormalDist().inv_cdf((1 + level) / 2), trials.sum(dims)
        p, n = share(hits.sum(dims), n), n.where(n > 0)
        centre, half = p + z**2 / (2 * n), z * (p * (1 - p) / n + z**2 / (4 * n**2)) ** 0.5
        return [((centre + sign * half) / (1 + z**2 / n)).clip(0, 1) for sign in (-1, 1)]
    # Resampled days cannot show what they never saw, so no interval is narrower than this one.
    exact = [
        xr.apply_ufunc(
            partial(_exact_bound, side, (1 - level) / 2),
            hits.astype(np.int64).sum(dims),
            trials.astype(np.int64).sum(dims),
            dask="parallelized",
            output_dtypes=[np.float64],
        )
        for side in range(2)
    ]
    if not long:
        return exact
    unit = "replication" if "replication" in long else "day"
    count = hits.sizes[unit]
    length = 1 if unit == "replication" else block or min(math.ceil(count ** (1 / 3)), count // 2)
    if length >= count:
        raise HfpanelError(
            f"block={length} is as long as the {count} days, so every resample is the sample and "
            f"the interval has no width. Give a block of at most {count // 2}."
        )
    if 2 * length > count:
        warn(f"block={length} is over half of the {count} days, so the interval is far too narrow.")
    if rest := [dim for dim in dims if dim != unit]:
        hits, trials = hits.sum(rest), trials.sum(rest)
    if hits.chunks:
        chunks: dict[Hashable, int] = {unit: -1, "asset": _BOOTSTRAP_CELLS // hits.sizes[unit] + 1}
        hits, trials = (
            each.copy(data=each.variable.chunk({d: chunks.get(d, 1) for d in each.dims}).data)
            for each in (hits, trials)
        )
    both = xr.apply_ufunc(
        _resample,
        hits,
        trials,
        kwargs={"level": level, "block": length, "seed": seed},
        input_core_dims=[[unit], [unit]],
        output_core_dims=[["bound"]],
        dask="parallelized",
        output_dtypes=[np.float64],
        dask_gufunc_kwargs={"output_sizes": {"bound": 2}},
    )
    return [
        xr.ufuncs.fmin(exact[0], both.isel(bound=0)),
        xr.ufuncs.fmax(exact[1], both.isel(bound=1)),
    ]


def frequency(
    result: xr.Dataset,
    *,
    over: Literal["screened", "eligible"] = "screened",
    by: Any = None,
    rolling: int | None = None,
    size: int | None = None,
    interval: float | None = None,
    block: int | None = None,
    seed: int = 0,
    dim: Any = None,
) -> xr.DataArray:
    """The share of days on which each asset is retained.

    A frequency describes recurrence. It is not a p-value, nor the chance of being a true driver.

    Parameters
    ----------
    result
        What ``screen`` returned.
    over
        Count all ``"screened"`` days, or only those on which the asset was ``"eligible"``.
    by
        Group the days: by ``"month"``, ``"year"``, ``"weekday"``, the name of a coordinate along
        ``day``, or one label for each day, such as a regime. A ``pathlib.Path`` names a file
        of dates and labels.
    rolling
        Instead, give for each day the frequency over that many days up to it.
    size
        Use only the first ``size`` places of each list.
    interval
        A confidence level, such as 0.95. It adds a dimension ``bound``: estimate, lower, upper.
        Across days it is a circular block bootstrap, but never narrower than the exact binomial
        interval of as many independent days. Across replications it is binomial (Wilson).
    block, seed
        The bootstrap's blocks in days, by default the cube root of their number, and its seed.
    dim
        The dimensions to average over. By default ``day`` and ``replication``.

    Returns
    -------
    xarray.DataArray
        The shares, along ``procedure`` and ``asset``. They are lazy if the result is.

    Examples
    --------
    >>> import hfpanel
    >>> result = hfpanel.load("demo").sel(day=slice("2020-01", "2020-03")).spot.screen()
    >>> dict(result.spot.frequency(by="month", interval=0.9).sizes)
    {'bound': 3, 'month': 3, 'procedure': 2, 'asset': 271}
    """
    check_choice("over", over, ("screened", "eligible"))
    warn_of_scan(result)
    result = without_question(
        as_lists(
            in_time_order(result) if by is None or isinstance(by, str) else result,
            "status",
            empty=by is None and interval is None,
        )
    )
    dims, hits, trials = sample_dims(result, dim), retained(result, size), screened(result)
    if over == "eligible":
        result = as_lists(result, "eligible")
        trials = trials & result["eligible"].drop_attrs(deep=False)
    level = None if interval is None else real_number("interval", interval, 0, 1, strict=True)
    block = None if block is None else whole_number("block", block)
    if (by is not None or rolling is not None) and "day" not in dims:
        raise HfpanelError("by= and rolling= work along 'day', which is not being averaged over.")

    def estimate(hits: xr.DataArray, trials: xr.DataArray) -> xr.DataArray:
        point = share(*totals(hits, trials, dims))
        if level is None:
            return point
        bounds = _bounds(hits, trials, dims, level, block, seed)
        return xr.concat(
            [point, *bounds], pd.Index(_BOUNDS, name="bound"), coords="minimal", compat="override"
        )

    if rolling is not None:
        if by is not None or level is not None:
            raise HfpanelError("rolling= goes with neither by= nor interval=. Ask for them apart.")
        span, rest = whole_number("rolling", rolling), [d for d in dims if d != "day"]
        running = (x.sum(rest).astype(np.int32).cumsum("day") for x in (hits, trials))
        found = share(*(total - total.shift(day=span, fill_value=0) for total in running))
        found = found.where(xr.DataArray(np.arange(hits.sizes["day"]) >= span - 1, dims="day"))
    elif by is not None:
        name, labels = day_groups(result, by)
        labels = labels.remove_unused_categories()
        places = [np.flatnonzero(labels.codes == code) for code in range(len(labels.categories))]
        groups = [estimate(hits.isel(day=days), trials.isel(day=days)) for days in places]
        index = pd.Index(labels.categories.to_numpy(), name=name)
        found = xr.concat(groups, index, coords="minimal", compat="override")
    else:
        found = estimate(hits, trials)
    found = found.transpose("bound", ..., "procedure", "asset", missing_dims="ignore")
    return found.rename("frequency").assign_attrs(long_name=f"share of {over} days retained")


def chance(result: xr.Dataset) -> float | None:
    """The frequency that every candidate would have if the lists were drawn at random."""
    if (candidates := candidate_counts(result)) is None or "size" not in result.attrs:
        return None
    counts = candidates.where(screened(result)).values
    return (
        float(np.mean(np.minimum(result.attrs["size"] / known, 1)))
        if (known := counts[counts > 0]).size
        else None
    )
