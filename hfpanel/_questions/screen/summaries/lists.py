"""What the retained lists are made of, and how they differ."""

from typing import Any

import numpy as np
import xarray as xr

from ...._core.errors import HfpanelError, check_choice, listing
from ...._core.results import in_time_order
from ..restoring import as_lists, with_dims
from ..variables import procedure_names
from .sample import list_marks, screened, share


def two_procedures(result: xr.Dataset, first: str | None, second: str | None) -> list[Any]:
    """The procedures to compare: those named, and then the result's first."""
    names = procedure_names(result)
    for name in (first, second):
        check_choice("procedure", name, [None, *names])
    rest = iter([name for name in names if name not in (first, second)])
    pair = [name or next(rest, None) for name in (first, second)]
    if None in pair or pair[0] == pair[1]:
        raise HfpanelError(
            f"This compares two procedures, and the result has {listing(names)}. "
            "Screen with procedure=['pr-sisis', 'm-sis']."
        )
    return pair


def overlap(result: xr.Dataset, first: str | None = None, second: str | None = None) -> xr.Dataset:
    """How two procedures' lists agree on each day.

    Parameters
    ----------
    result
        What ``screen`` returned.
    first, second
        The two procedures. By default they are the result's first two.

    Returns
    -------
    xarray.Dataset
        ``common``, the number of assets in both lists, and ``jaccard``, that over the number in
        either: NaN unless both were screened. ``only`` (procedure, asset) marks an asset that is
        in that procedure's list and not in the other.

    Examples
    --------
    >>> import hfpanel
    >>> ds = hfpanel.load("demo").sel(day="2020-03").compute()
    >>> result = ds.spot.screen("Market", "10:00")
    >>> list(result.spot.overlap())
    ['common', 'jaccard', 'only']
    """
    result = with_dims(as_lists(result, "status"), "asset")
    result = result.sel(procedure=two_procedures(result, first, second))
    lists, valid = list_marks(result), screened(result).all("procedure")
    both, either = lists.all("procedure"), lists.any("procedure")
    common = both.sum("asset").where(valid)
    jaccard = share(common, either.sum("asset"))
    return xr.Dataset({"common": common, "jaccard": jaccard, "only": lists & ~both & valid})


def turnover(result: xr.Dataset, *, size: int | None = None) -> xr.DataArray:
    """The share of each day's list that was not in the list of the result's day before it.

    Parameters
    ----------
    result
        What ``screen`` returned.
    size
        Count only the first ``size`` places of each list.

    Returns
    -------
    xarray.DataArray
        A share for each day and procedure. It is NaN on the first day, and where either day was
        left out.

    Examples
    --------
    >>> import hfpanel
    >>> ds = hfpanel.load("demo").sel(day="2020-03").compute()
    >>> result = ds.spot.screen("Market", "10:00")
    >>> result.spot.turnover().dims
    ('day', 'procedure')
    """
    if "day" not in result.dims:
        raise HfpanelError("turnover compares days, and this result has no 'day' dimension.")
    result = with_dims(as_lists(in_time_order(result), "status"), "asset")
    lists, valid = list_marks(result, size), screened(result)
    if result.sizes["day"] == 1:  # Dask cannot shift it
        return xr.full_like(valid, np.nan, np.float64).rename("turnover")
    entered = (lists & ~lists.shift(day=1, fill_value=False)).sum("asset")
    found = share(entered, lists.sum("asset")).where(valid & valid.shift(day=1, fill_value=False))
    return found.rename("turnover")
