"""How often each asset is retained, and what share of the lists each cluster takes."""

from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from ...._core.errors import HfpanelError, check_choice, listing
from ...._core.groups import PERIODS
from ...._core.questions import SharesWanted
from ...._core.results import asset_facts, without_question
from ...._core.values import whole_number
from ..restoring import as_lists, with_dims
from ..scans import warn_of_scan
from .sample import candidate_counts, list_marks, sample_dims, screened
from .shares import Counts, share_frame, shares

Over = Literal["screened", "eligible"]


def asset_counts(
    result: xr.Dataset, size: int | None = None, over: Over = "screened", dim: Any = None
) -> Counts:
    check_choice("over", over, ("screened", "eligible"))
    hits = list_marks(result, size)
    trials = screened(result)
    if over == "eligible":
        eligible = without_question(as_lists(result, "eligible"))["eligible"]
        trials = trials & eligible.drop_attrs(deep=False)
    return Counts(hits, trials, "asset", sample_dims(result, dim))


def cluster_labels(result: xr.Dataset, cluster: str) -> pd.Series:
    if cluster not in asset_facts(result):
        raise HfpanelError(
            f"The assets have no {cluster!r}; "
            f"they have {listing(asset_facts(result)) or 'no metadata'}. "
            "Attach a table with result.spot.with_metadata('assets.csv')."
        )
    labels = pd.Series(result[cluster].values, dtype=object).fillna("").astype(str)
    return labels.replace("", "(none)")


def _cluster_sums(codes: np.ndarray, marks: np.ndarray) -> np.ndarray:
    order = np.argsort(codes, kind="stable")
    starts = np.flatnonzero(np.diff(codes[order], prepend=-1))
    return np.add.reduceat(marks[..., order], starts, axis=-1, dtype=np.int32)


def cluster_counts(
    result: xr.Dataset, cluster: str, size: int | None = None, dim: Any = None
) -> Counts:
    """Each day's trials are the places of its list."""
    result = with_dims(as_lists(result, "status"), "asset")
    codes, names = pd.factorize(cluster_labels(result, cluster), sort=True)
    places = xr.apply_ufunc(
        partial(_cluster_sums, codes),
        list_marks(result, size).drop_vars(asset_facts(result)),
        input_core_dims=[["asset"]],
        output_core_dims=[[cluster]],
        dask="parallelized",
        output_dtypes=[np.int32],
        dask_gufunc_kwargs={"output_sizes": {cluster: len(names)}, "allow_rechunk": True},
    )
    places = places.assign_coords({cluster: names.to_numpy(object)})
    return Counts(places, places.sum(cluster), cluster, sample_dims(result, dim))


def retained(
    result: xr.Dataset, *, over: Over = "screened", size: int | None = None
) -> xr.DataArray:
    """Each day's list as numbers, of which any of xarray's means is a frequency.

    The variable ``selected`` is False on a day that was not screened, so its own mean is too small.

    Parameters
    ----------
    result
        What ``screen`` or ``track`` returned.
    over, size
        As in ``frequency``.

    Returns
    -------
    xarray.DataArray
        Along ``day`` and ``asset``: 1 if the asset is retained, 0 if it is not, and NaN on a day
        that does not count. It is lazy if the result is.

    Examples
    --------
    >>> import hfpanel
    >>> result = hfpanel.load("demo").sel(day=slice("2020-01", "2020-03")).spot.screen()
    >>> result.spot.retained().resample(day="MS").mean().sizes["day"]
    3
    """
    counts = asset_counts(result, size, over)
    return counts.hits.astype(np.float64).where(counts.trials).rename("retained")


def frequency(
    result: xr.Dataset,
    *,
    over: Over = "screened",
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
        What ``screen`` or ``track`` returned.
    over
        Count all ``"screened"`` days, or only those on which the asset was ``"eligible"``.
    by
        Group the days: by ``"week"``, ``"month"``, ``"quarter"``, ``"year"``, ``"weekday"``, the
        name of a coordinate along ``day``, or one label for each day, such as a regime. A
        ``pathlib.Path`` names a file of dates and labels.
    rolling
        Instead, give for each day the frequency over that many days up to it.
    size
        Use only the first ``size`` places of each list.
    interval
        A confidence level, such as 0.95. It adds a dimension ``bound``: estimate, lower, upper.
        It is the exact binomial interval of as many independent days as these are worth, given
        how long the lists persist. A warning says if the days are too few to tell that.
    block, seed
        They have no effect, and are accepted for the sake of older programs.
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
    warn_of_scan(result)
    result = as_lists(result, "status", empty=by is None and interval is None)
    if block is not None:
        whole_number("block", block)
    found = shares(result, asset_counts(result, size, over, dim), by, rolling, interval)
    return found.rename("frequency").assign_attrs(long_name=f"share of {over} days retained")


def cluster_share(
    result: xr.Dataset,
    by: str = "cluster",
    *,
    period: Any = None,
    rolling: int | None = None,
    size: int | None = None,
    interval: float | None = None,
    dim: Any = None,
) -> xr.DataArray:
    """The share of all retained places that each cluster of assets takes.

    Parameters
    ----------
    result
        What ``screen`` or ``track`` returned.
    by
        A coordinate along ``asset`` that names the clusters. Assets that have no value count as
        ``"(none)"``. A word such as ``"month"`` is taken for the ``period``.
    period
        Group the days, as ``by`` does in ``frequency``.
    rolling, size, interval, dim
        As in ``frequency``.

    Returns
    -------
    xarray.DataArray
        Each procedure's shares, which sum to 1 over the clusters.

    Examples
    --------
    >>> import hfpanel
    >>> ds = hfpanel.load("demo").sel(day="2020-03").compute()
    >>> result = ds.spot.screen("Market", "10:00")
    >>> result.spot.cluster_share().sum("cluster").values.round(6).tolist()
    [1.0, 1.0]
    """
    if by in PERIODS and by not in asset_facts(result) and period is None:
        by, period = "cluster", by
    counts = cluster_counts(result, by, size, dim)
    return shares(result, counts, period, rolling, interval).rename("cluster_share")


def _frequency_rows(result: xr.Dataset, wanted: SharesWanted) -> pd.DataFrame:
    result = with_dims(as_lists(result, "status"), "asset")
    found = frequency(result, by=wanted.by, rolling=wanted.rolling, interval=wanted.interval)
    return share_frame(found, "asset", wanted.top)


def _cluster_rows(result: xr.Dataset, wanted: SharesWanted) -> pd.DataFrame:
    options: dict[str, Any] = {"rolling": wanted.rolling, "interval": wanted.interval}
    found = cluster_share(result, period=wanted.by, **options)
    return share_frame(found.rename("share"), "cluster", wanted.top)


#: For ``export(what=)``.
SHARE_TABLES = {"frequency": _frequency_rows, "clusters": _cluster_rows}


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
