"""Which days were left out, and why."""

from typing import Any

import pandas as pd
import xarray as xr

from ...._core.questions import kind_of
from ...._core.results import MASKED, without_question
from ...._core.schema import UNFINISHED
from ...._kernel.records import Status
from ..restoring import as_lists
from .sample import by_procedure, sample_dims, screened

REASONS = {
    "ok": "screened",
    "singular": "screened, but stopped early at a singular active set",
    "short_session": "the session was short",
    "no_response": "the response was absent, or had too little coverage",
    "flat_response": "the response did not move in the window",
    "too_few_assets": "there were fewer candidates than the list size",
    "feed_gap": "the feed was silent in the window",
    "no_control": "a control was absent, flat, or a combination of the others",
    "unfinished": "the job has not reached them",
}
_NAMES = {0: "unfinished"} | {status.value: status.name for status in Status}


def status_counts(result: xr.Dataset, *, dim: Any = None) -> xr.DataArray:
    """How many days ended with each status. ``ok`` and ``singular`` days count as screened.

    Parameters
    ----------
    result
        What ``screen`` returned.
    dim
        The dimensions to count over. By default they are ``day`` and ``replication``.

    Returns
    -------
    xarray.DataArray
        The number of days for each procedure and status.

    Examples
    --------
    >>> import hfpanel
    >>> ds = hfpanel.load("demo").sel(day="2020-03").compute()
    >>> result = ds.spot.screen("Market", "10:00")
    >>> int(result.spot.status_counts().sel(procedure="m-sis", status="ok"))
    22
    """
    result = without_question(as_lists(result, "status", empty=True))
    dims = sample_dims(result, dim)
    names = {code: name for code, name in _NAMES.items() if code or result.attrs.get(UNFINISHED)}
    codes = xr.DataArray(list(names), {"status": list(names.values())})
    return (
        (result["status"].drop_attrs(deep=False).rename("days") == codes).sum(dims).rename("days")
    )


def left_out(result: xr.Dataset) -> pd.DataFrame:
    """The days that were not screened, and why.

    Parameters
    ----------
    result
        What ``screen``, ``track`` or ``hedge`` returned.

    Returns
    -------
    pandas.DataFrame
        A row for each such day and procedure, with its status and the reason.

    Examples
    --------
    >>> import hfpanel
    >>> ds = hfpanel.load("demo").sel(day="2020-03").compute()
    >>> ds["Market"].loc["2020-03-02"] = float("nan")
    >>> ds.spot.screen(procedure="m-sis").spot.left_out()["status"].tolist()
    ['no_response']
    """
    has_procedures = kind_of(result).name == "screen"
    result = by_procedure(result) if has_procedures else as_lists(result, "status")
    codes = result["status"].where(~screened(result), MASKED).reset_coords(drop=True).to_series()
    names = codes[codes != MASKED].map(_NAMES)
    return pd.DataFrame({"status": names, "reason": names.map(REASONS)}).reset_index()
