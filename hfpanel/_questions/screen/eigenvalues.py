"""How near to singular the active blocks were, over all the days."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..._core.results import SAMPLE_DIMS, split, stacked
from ..._core.schema import Variable, label_text
from .day import Day
from .revisit import DayList, Given, revisit
from .summaries.sample import by_procedure

_DAILY = {
    "least": Variable((), "float64", "smallest eigenvalue of any active block", np.nan),
    "condition": Variable((), "float64", "largest condition number of any", np.nan),
}


def _worst_block(day: Day, own: DayList, out: dict[str, np.ndarray]) -> None:
    spectra = []
    for active, window in own.stages:
        columns = day.standardised(window, np.r_[day.controls, active])
        spectra.append(np.linalg.eigvalsh(columns.T @ columns))
    out["least"][own.slot] = min(each[0] for each in spectra)
    ratios = [each[-1] / each[0] if each[0] > 0 else np.inf for each in spectra]
    out["condition"][own.slot] = max(ratios)


def _summary(case: xr.Dataset) -> pd.DataFrame:
    rows = []
    for own in split(case, ["procedure"]):
        least = own["least"].values
        condition = own["condition"].values
        known = np.isfinite(least)
        row: dict[str, Any] = {"days": int(known.sum())}
        if known.any():
            worst = np.unravel_index(np.nanargmin(least), least.shape)
            places = zip(own["least"].dims, worst, strict=True)
            row["min_eigenvalue"] = least[known].min()
            row["median_min_eigenvalue"] = np.median(least[known])
            row["max_condition_number"] = condition[known].max()
            row["median_condition_number"] = np.median(condition[known])
            row["worst_day"] = "/".join(label_text(own[dim].values[i]) for dim, i in places)
        rows.append(row)
    return pd.DataFrame(rows, case.get_index("procedure"))


def eigenvalues(
    result: xr.Dataset, ds: xr.Dataset, *, response: Any = None, controls: Any = None
) -> pd.DataFrame:
    """Summarise the active blocks' eigenvalues over all days, as the paper's supplement does.

    An active block is the correlation matrix R_AA of the assets that have entered, and of any
    controls, on that step's window. M-SIS and a user's rule have one, that of their list. The
    paper's Assumption on sparse eigenvalues needs them to stay away from zero.

    Parameters
    ----------
    result
        What ``screen`` returned.
    ds
        The panel that was screened.
    response, controls
        They are needed only if they were DataArrays and the result has been stored since.

    Returns
    -------
    pandas.DataFrame
        A row for each procedure. It has the number of ``days``, the smallest eigenvalue and the
        largest condition number of all their blocks, the median day's of each, and the
        ``worst_day``, which has the smallest eigenvalue. ``explain`` shows that day's stages.

    Examples
    --------
    >>> import hfpanel
    >>> ds = hfpanel.load("demo").sel(day="2020-03").compute()
    >>> ds.spot.screen("Market", "10:00").spot.eigenvalues(ds)["days"].to_dict()
    {'pr-sisis': 22, 'm-sis': 22}
    """
    given = Given(response, controls)
    daily = revisit(ds, by_procedure(result), _worst_block, _DAILY, given).compute()
    dims = [dim for dim in daily["least"].dims if dim not in (*SAMPLE_DIMS, "procedure")]
    return stacked([*map(_summary, split(daily, dims))], daily, dims)
