"""Tables of what ``track`` found."""

import json
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..._core.errors import HfpanelError
from ..._core.questions import Wanted, check_kind
from ..._core.results import flat, in_time_order
from ..._kernel.records import Status
from ..._results.cases import asset_frame, by_case, leading_by_day
from ..screen.tables import bound_columns
from .variables import VARIABLES

_DOUBTFUL, _SURE = 0.1, 0.9  # the probabilities between which a spell's ends may lie


def restore(daily: xr.Dataset) -> xr.Dataset:
    if "asset" in daily["status"].dims or not {"day", "asset"} <= daily.coords.keys():
        raise HfpanelError(
            "The result has lost its days' or assets' labels, or was masked by asset. Choose "
            "assets with sel, and without drop=True."
        )
    for dim in {"day", "asset"} - set(daily.dims):
        own = [name for name in daily.data_vars if dim in VARIABLES[str(name)].dims]
        daily = daily[own].expand_dims(dim).assign(daily.drop_vars([*own, dim]).data_vars)
    return in_time_order(daily)


def usable_days(case: xr.Dataset) -> xr.Dataset:
    """A case's days that could be used, in memory."""
    case = case.compute().transpose("day", "asset", ...)
    case = case.isel(day=(case["status"] == Status.ok).values)
    return case.assign(found=case["found"].astype(bool))


def twins_of(case: xr.Dataset, asset: Any, days: slice = slice(None)) -> str:
    texts = set(case["twins"].values[days]) if "twins" in case else ()
    pairs = (pair for text in texts if isinstance(text, str) and text for pair in json.loads(text))
    return ", ".join(
        sorted({x for pair in pairs if str(asset) in pair for x in pair} - {str(asset)})
    )


def _reach(probability: np.ndarray, first: int, last: int) -> tuple[int, int]:
    """The earliest day on which a spell may have begun, and the day by which it surely had."""
    before = np.flatnonzero(probability[:first] < _DOUBTFUL)
    sure = np.flatnonzero(probability[first : last + 1] >= _SURE)
    return before[-1] + 1 if len(before) else 0, first + sure[0] if len(sure) else last


def spells_of(case: xr.Dataset) -> pd.DataFrame:
    days, found = case.get_index("day"), case["found"].values.T
    probability, beta, share = (case[name].values.T for name in ("probability", "beta", "share"))
    edges = np.diff(found.astype(np.int8), axis=1, prepend=0, append=0)
    (assets, firsts), stops, end = np.nonzero(edges == 1), np.nonzero(edges == -1)[1], len(days) - 1
    runs: list[Any] = [(j, slice(a, b)) for j, a, b in zip(assets, firsts, stops, strict=True)]
    starts = [_reach(probability[j], run.start, run.stop - 1) for j, run in runs]
    ends = [_reach(probability[j, ::-1], end + 1 - run.stop, end - run.start) for j, run in runs]
    began, ended = (np.array(each, np.intp).reshape(-1, 2) for each in (starts, ends))
    labels = case["asset"].values
    columns = {"asset": labels[assets], "first": days[firsts], "last": days[stops - 1]}
    columns |= {"days": stops - firsts, "ongoing": stops == len(days)}
    for name, values in {"beta": beta, "share": share, "probability": probability}.items():
        columns[name] = np.array([values[run].mean() for run in runs])
    columns |= {"first_from": days[began[:, 0]], "first_to": days[began[:, 1]]}
    columns |= {"last_from": days[end - ended[:, 1]], "last_to": days[end - ended[:, 0]]}
    columns["twin"] = np.array([twins_of(case, labels[j], run) for j, run in runs], object)
    return pd.DataFrame(columns).sort_values(["first", "last"], kind="stable", ignore_index=True)


def spells(result: xr.Dataset) -> pd.DataFrame:
    """A row for each run of days on which ``track`` found an asset.

    Days that could not be used do not break a run.

    Parameters
    ----------
    result
        What ``track`` returned.

    Returns
    -------
    pandas.DataFrame
        The ``asset``, its ``first`` and ``last`` day, the number of ``days``, and whether it is
        ``ongoing`` on the last of all. Then its mean ``beta``, ``share`` of the response's variance
        and ``probability``. The spell may have begun between ``first_from`` and ``first_to``, while
        its probability rose from 0.1 to 0.9, and ended between ``last_from`` and ``last_to``. A
        ``twin`` is an asset that it could not be told from.

    Examples
    --------
    >>> import hfpanel
    >>> daily = hfpanel.load("demo-changing").isel(day=slice(30)).compute().spot.track()
    >>> daily.spot.spells().set_index("asset")["days"]["Software"]
    np.int64(30)
    """
    check_kind(result, "track")
    return flat(by_case(result, lambda case: spells_of(usable_days(case))))


def track_table(case: xr.Dataset, rows: Wanted) -> pd.DataFrame:
    """Each asset that was ever found, by how much it explained over all the days."""
    bounds = bound_columns(case, rows)
    case = usable_days(case)
    is_ever_found = case["found"].any("day").values
    case = case.isel(asset=is_ever_found)
    found = case["found"]
    columns = {
        "days": found.sum("day").values,
        "frequency": found.values.sum(axis=0) / max(len(found), 1),
    }
    columns |= {side: values[is_ever_found] for side, values in bounds.items()}
    columns |= {name: case[name].where(found).mean("day").values for name in ("beta", "share")}
    frame = asset_frame(case, columns)
    order = np.argsort(-(frame["days"] * frame["share"]).abs(), kind="stable")
    return frame.iloc[order][: None if rows.usual else rows.top]


def _finds(case: xr.Dataset) -> pd.DataFrame:
    case = usable_days(case)
    days, assets = np.nonzero(case["found"].values)
    columns = {"day": case["day"].values[days], "asset": case["asset"].values[assets]}
    names = ("probability", "beta", "standard_error", "share")
    return pd.DataFrame(columns | {name: case[name].values[days, assets] for name in names})


def daily_finds(result: xr.Dataset, top: int | None) -> pd.DataFrame:
    """A row for each day and find."""
    return leading_by_day(flat(by_case(result, _finds)), "share", top)
